"""A table of numbers and labels, read from text however it was saved."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.labels import words
from specalign._base.messages import warn
from specalign._base.parameters import check_integer, check_option, is_integer, refuse
from specalign.io._files import fail, listed, shown
from specalign.io._tables._dialect import SEPARATORS, Dialect, find_dialect, spread
from specalign.io._tables._lines import Lines, as_western, check_encoding, is_undecoded, read_lines
from specalign.io._tables._names import unguard_formula
from specalign.io._tables._outline import Outline, filled_width, find_outline

_LINES_SURVEYED = 8
_LONGEST_HEADER = 2**22  # characters
# Twice the points of the longest NMR and time-of-flight spectra.
_MOST_COLUMNS = 2**21
_SWAP_MARKS = str.maketrans(".,", ",.")


@dataclass(frozen=True)
class TextOptions:
    """What the user said about the spelling of a table."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int = 0

    @classmethod
    def checked(cls, separator: Any, decimal: Any, encoding: Any, skip_rows: Any) -> Self:
        """Check the parameters of these names."""
        return cls(
            None if separator is None else check_option("separator", separator, SEPARATORS),
            None if decimal is None else check_option("decimal", decimal, ".,"),
            check_encoding(encoding),
            check_integer("skip_rows", skip_rows),
        )


@dataclass(frozen=True)
class Table:
    """Rows of cells. `values` is NaN in the columns that `texts` holds as they were written."""

    path: Path
    dialect: Dialect
    headers: list[list[str]]  # the one with the names first
    values: FloatArray
    texts: dict[int, list[str]]
    lines: IntArray
    header_lines: list[int]

    @cached_property
    def header(self) -> list[str]:
        """The name of each column, blank if it has none."""
        return self.headers[0] if self.headers else [""] * self.values.shape[1]

    def describe(self, columns: Iterable[int]) -> str:
        """List columns for a message, as the user would pass them."""
        return listed(as_western(self.header[column]) or int(column) for column in columns)

    def column(self, parameter: str, key: Any) -> int:
        """Return the index of the column that `key`, a name or an index, stands for."""
        width = len(self.header)
        if not (is_integer(key) or isinstance(key, str)):
            refuse(parameter, key, "the name of a column, or its index counted from 0")
        if isinstance(key, str):
            for form in (str, str.casefold, words):
                found = [
                    i for i, n in enumerate(self.header) if n and form(as_western(n)) == form(key)
                ]
                if found:
                    break
        else:
            found = [int(key) % width] if -width <= key < width else []
        if len(found) != 1:
            fault = f"names {len(found)} columns; pass an index" if found else "is not a column"
            fail(self.path, f"{parameter}={key!r} {fault}. It has {self.describe(range(width))}")
        return found[0]

    def is_numeric(self, column: int) -> bool:
        """Return whether a column holds no text."""
        return not any(map(self.dialect.is_text, self.texts.get(column, ())))

    def numbers(self, column: int) -> FloatArray:
        """Return a column that must hold numbers."""
        if column not in self.texts:
            return self.values[:, column]
        values = [self.dialect.number(cell) for cell in self.texts[column]]
        if None in values:
            row = values.index(None)
            _fail_on_text(self.path, self.texts[column][row], column, self.lines[row])
        return np.array(values, dtype=np.float64)

    def columns(self, indices: list[int]) -> FloatArray:
        """Return columns that must hold numbers. If they are neighbours, nothing is copied."""
        adjacent = indices == list(range(indices[0], indices[-1] + 1))
        if adjacent and not self.texts.keys() & indices:
            return self.values[:, indices[0] : indices[-1] + 1]
        return np.column_stack([self.numbers(column) for column in indices])

    def is_filled(self, column: int) -> bool:
        """Return whether a column has a name or any content."""
        if self.header[column] or any(self.texts.get(column, ())):
            return True
        values = self.values[:, column]
        return not (np.isnan(values[0]) and np.isnan(values).all())

    def decoded(self, cells: list[str]) -> list[str]:
        """Return names or labels for the user, with a warning if their encoding is a guess."""
        if guessed := next(filter(is_undecoded, cells), None):
            warn(
                f"{self.path} is not UTF-8, so its text was read as Windows-1252, as in "
                f"{as_western(guessed)!r}; if that is wrong, pass encoding."
            )
        return [unguard_formula(as_western(cell)) for cell in cells]


def read_table(path: Path, options: TextOptions, progress: bool = False) -> Table:
    """Read the table in a text file."""
    with closing(read_lines(path, options.encoding, progress)) as pieces:
        return parse_table(path, pieces, options)


def parse_table(path: Path, pieces: Iterator[Lines], options: TextOptions) -> Table:
    """Find the table in the first of `pieces`, and parse it to the end."""
    head = Lines.joined([])
    for piece in pieces:
        piece = piece.after(int(np.searchsorted(piece.numbers, options.skip_rows, "right")))
        head = Lines.joined([head, piece])
        _check_width(path, piece)
        if len(head.texts) >= _LINES_SURVEYED and (_reaches_table(head) or _is_long(head)):
            break
    try:
        dialect = find_dialect(path, head, options.separator, options.decimal)
        outline = find_outline(path, head, dialect)
    except ValueError as error:
        if _reaches_table(head) or not _is_long(head):
            raise
        raise ValueError(
            f"{error} Only the first {_LONGEST_HEADER:,} characters were searched, which is the "
            "limit on text above a table; pass skip_rows to start further down."
        ) from None
    body = _Body(path, dialect, outline)
    for piece in chain([head.after(outline.start)], pieces):
        body.add(piece)
    if not body.blocks:
        fail(path, "it holds a header but no rows of numbers")
    values, lines = np.concatenate(body.blocks), np.concatenate(body.lines)
    return Table(path, dialect, outline.headers, values, body.texts, lines, outline.header_lines)


def _reaches_table(head: Lines) -> bool:
    """Return whether the later half of some lines is rich in digits."""
    sample = "".join(line[-200:] for line in spread(head.texts[len(head.texts) // 2 :], 20))
    return 2 * sum(map(str.isdigit, sample)) > len(sample.replace(" ", ""))


def _is_long(head: Lines) -> bool:
    return sum(map(len, head.texts)) > _LONGEST_HEADER


def _check_width(path: Path, piece: Lines) -> None:
    """Refuse a line with more cells than any spectrum has points, before each is looked at."""
    for text, line in zip(piece.texts, piece.numbers, strict=True):
        if len(text) > _MOST_COLUMNS and any(
            len(text.split(None if mark == " " else mark, _MOST_COLUMNS)) > _MOST_COLUMNS
            for mark in SEPARATORS
        ):
            fail(path, f"the line has more than {_MOST_COLUMNS:,} cells, which is the limit", line)


def _fail_on_text(path: Path, cell: str, column: int, line: int) -> NoReturn:
    fail(
        path,
        f"{shown(as_western(cell))} in column {column} is not a number; mend or empty the cell, "
        "or pass decimal, separator or skip_rows if the table was misjudged",
        line,
    )


class _Body:
    """The rows of a table so far. NumPy parses clean pieces, and the rest go cell by cell."""

    def __init__(self, path: Path, dialect: Dialect, outline: Outline) -> None:
        self.path, self.dialect, self.width = path, dialect, outline.width
        self.texts: dict[int, list[str]] = {column: [] for column in sorted(outline.text_columns)}
        self.blocks: list[FloatArray] = []
        self.lines: list[IntArray] = []
        # A line of text that ends the table, unless more rows follow.
        self.note: tuple[list[str], int] | None = None

    def add(self, piece: Lines) -> None:
        if not all(piece.texts):
            filled = [index for index, text in enumerate(piece.texts) if text]
            piece = Lines([piece.texts[index] for index in filled], piece.numbers[filled])
        if piece.texts and (self.note or not self._add_at_once(piece)):
            self._add_cell_by_cell(piece)

    def _add_at_once(self, piece: Lines) -> bool:
        swap = _SWAP_MARKS if self.dialect.decimal == "," else {}
        found: dict[int, list[str]] = {column: [] for column in self.texts}
        n_cells = len(self.dialect.split(piece.texts[0]))
        if n_cells < self.width or not piece.texts[0].strip():
            return False
        found |= {column: [] for column in range(self.width, n_cells)}

        def keeper(cells: list[str]) -> Callable[[str], float]:
            def keep(cell: str) -> float:
                cells.append(cell.translate(swap).strip())
                return math.nan

            return keep

        separator = self.dialect.separator
        # After a space NumPy takes a quote as text.
        if separator != " " and found and any('"' in text and ' "' in text for text in piece.texts):
            return False
        try:
            block = np.loadtxt(
                [text.translate(swap) for text in piece.texts] if swap else piece.texts,
                delimiter=None if separator == " " else separator.translate(swap),
                converters={column: keeper(cells) for column, cells in found.items()},
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return False
        beyond = (any(found[column]) for column in range(self.width, n_cells))
        if block.shape != (len(piece.texts), n_cells) or any(beyond):
            return False
        for column, cells in self.texts.items():
            cells += found[column]
        self.blocks.append(block[:, : self.width])
        self.lines.append(piece.numbers)
        return True

    def _add_cell_by_cell(self, piece: Lines) -> None:
        rows: list[list[float | None]] = []
        lines = []
        for text, line in zip(piece.texts, piece.numbers.tolist(), strict=True):
            cells = self.dialect.split(text)
            if not any(cells):
                continue
            if (values := self._as_row(cells)) is not None:
                if self.note:
                    self._fail(*self.note)
                rows.append(values)
                lines.append(line)
                for column, kept in self.texts.items():
                    kept.append(cells[column])
            elif not self.note and not self._is_comment(cells):
                if self._is_damaged_row(cells, rows[-2:]):
                    self._fail(cells, line)
                self.note = cells, line
        if rows:
            self.blocks.append(np.array(rows, dtype=np.float64))
            self.lines.append(np.array(lines))

    def _as_row(self, cells: list[str]) -> list[float | None] | None:
        """Return the values of a line, if it is a row of the table."""
        if len(cells) < self.width or any(cells[self.width :]):
            return None
        numeric = cells[: self.width]
        for column in self.texts:
            numeric[column] = ""
        values = list(map(self.dialect.number, numeric))
        return values if any(numeric) and None not in values else None

    def _is_comment(self, cells: list[str]) -> bool:
        # Where rows start with a name, that name may be "#3".
        named_row = 0 in self.texts and any(map(self.dialect.is_number, cells[1:]))
        return cells[0].startswith(("#", "%", "//")) and not named_row

    def _is_damaged_row(self, cells: list[str], latest: list[list[float | None]]) -> bool:
        """Tell a row that is cut short or spoilt from the first line of a footer."""
        count = sum(map(self.dialect.is_number, cells))
        if count > 1 or self.dialect.is_number(cells[0]) or (count and 0 in self.texts):
            return True
        firsts = [block[-2:, 0] for block in self.blocks[-2:]] + [[row[0] for row in latest]]
        *_, before, last = np.concatenate([[math.nan] * 2, *firsts]).tolist()
        return self.dialect.continues(cells[0], last, before)

    def _fail(self, cells: list[str], line: int) -> None:
        if len(cells) < self.width or filled_width(cells) > self.width:
            fail(
                self.path,
                f"the row {shown(as_western(self.dialect.separator.join(cells)))} has "
                f"{len(cells)} cells, but the table has {self.width} columns; the file may be "
                "truncated, or hold more than one table (see skip_rows)",
                line,
            )
        for column, cell in enumerate(cells):
            if column not in self.texts and self.dialect.is_text(cell):
                _fail_on_text(self.path, cell, column, line)
        fail(self.path, "the row holds labels but no numbers; remove it, or fill it with NaN", line)
