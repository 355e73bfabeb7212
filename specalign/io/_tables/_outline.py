"""Where a table starts in a file, what heads it, and which of its columns hold text."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.io._files import fail, shown
from specalign.io._tables._dialect import Dialect, spread
from specalign.io._tables._lines import Lines
from specalign.io._tables._names import axis_positions, axis_rank, is_label_name, is_unit
from specalign.io._tables._numbered import numbers_in_names
from specalign.io._tables._series import CONVINCING, is_counting, is_monotonic, is_regular, present

_CELLS_TRIED = 5000
_ORNAMENT = re.compile(r"[-=_*+|:~#\s]+|>>>>>.*")


@dataclass(frozen=True)
class Outline:
    """The index of a table's first row among the lines, its header rows and its columns."""

    start: int
    width: int
    headers: list[list[str]]  # the one with the names first
    header_lines: list[int]
    text_columns: set[int]


def filled_width(cells: list[str]) -> int:
    """Return the number of cells up to the last one that is not blank."""
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index]), 0)


class _Survey:
    """The lines at the top of a file, beside a sample of the rows that hold its numbers."""

    def __init__(self, path: Path, head: Lines, dialect: Dialect) -> None:
        self.path, self.dialect = path, dialect
        self.indices = [i for i, text in enumerate(head.texts) if text.strip(' \t;,|"')]
        self.lines = [head.texts[index] for index in self.indices]
        self.numbers = head.numbers[self.indices]
        widest = max((len(dialect.split(line)) for line in spread(self.lines, 3)), default=1)
        tried = spread(self.lines, min(max(_CELLS_TRIED // max(widest, 1), 4), 60))
        tried = [line for line in tried if not line.startswith("# ")]
        counted = [(cells, self.count(cells)) for cells in map(dialect.split, tried)]
        weights: Counter[int] = Counter()
        for cells, count in counted:
            weights[len(cells)] += count if count > 1 else 0
        if not weights.total():
            fail(
                path,
                "it holds no table with two or more columns of numbers; if it should, pass "
                "separator and decimal",
            )
        # In a tie the wider rows win, so that a short one is noticed.
        self.n_cells = max(weights, key=lambda width: (weights[width], width))
        usual = [(c, count) for c, count in counted if len(c) == self.n_cells and count > 1]
        self.usual_count = np.median([count for _, count in usual])
        self.rows = [cells for cells, count in usual if 2 * count >= self.usual_count]
        self.width = max(map(filled_width, self.rows))
        # The first row of the sample may be a header, so it decides only if it stands alone.
        below = self.rows[1:] or self.rows
        self.text_columns = {
            column
            for column in range(self.width)
            if any(dialect.is_text(cells[column]) for cells in (below[0], below[-1]))
            and 2 * sum(dialect.is_number(cells[column]) for cells in below) <= len(below)
        }

    def count(self, cells: list[str]) -> int:
        return sum(map(self.dialect.is_number, cells))

    def cells(self, index: int) -> list[str]:
        return self.dialect.split(self.lines[index]) if 0 <= index < len(self.lines) else []

    def has_width(self, cells: list[str]) -> bool:
        return len(cells) >= self.width and filled_width(cells) <= self.n_cells

    def is_numeric(self, cells: list[str]) -> bool:
        """Return whether a line is mostly numbers, like a row or a header of positions."""
        if not self.has_width(cells):
            return False
        enough = 2 if is_label_name(cells[0]) else max(2, self.usual_count / 2)
        return self.count(cells) >= enough

    def fits(self, cells: list[str]) -> bool:
        """Return whether a line has the table's width and no text among its numbers."""
        return self.has_width(cells) and not any(
            self.dialect.is_text(cell)
            for column, cell in enumerate(cells[: self.width])
            if column not in self.text_columns
        )

    def leads_into_table(self, index: int) -> bool:
        """Return whether a line extends the first column of numbers below it."""
        column = min(set(range(self.width)) - self.text_columns, default=0)
        cell, *below = ("".join(self.cells(index + i)[column : column + 1]) for i in range(3))
        values = (math.nan if v is None else v for v in map(self.dialect.number, below))
        # Beside a column of names, a header's first position may fit there by chance.
        named_alike = self.cells(index)[:column] == self.cells(index + 1)[:column]
        return named_alike and self.dialect.continues(cell, *values)

    def first_row(self) -> int:
        """Return the first of the consecutive numeric lines that hold the table."""
        start = None
        for index in range(len(self.lines)):
            cells = self.cells(index)
            if not self.is_numeric(cells):
                start = None
                continue
            start = index if start is None else start
            if self.fits(cells):
                break
        if start is None:
            fail(
                self.path, "no row of numbers fits the table's columns; check separator and decimal"
            )
        while start and (above := self.cells(start - 1)):
            sparse = self.fits(above) and self.dialect.is_number(above[0])
            if not (sparse or (self.count(above) and self.leads_into_table(start - 1))):
                break
            start -= 1
        return start

    def is_numeric_header(self, index: int) -> bool:
        """Return whether the first numeric line names the columns and is not a row itself."""
        cells, below = self.cells(index), self.cells(index + 1)
        words = [column for column, cell in enumerate(cells) if self.dialect.is_text(cell)]
        if not words or not below or self.leads_into_table(index):
            return False
        if is_label_name(cells[0]):
            return True
        above = self.as_header(index - 1) if index else None
        if above and all(above[1:]) and not self.count(above):
            return False
        if not self.fits(cells):
            return True
        positions = axis_positions(cells, self.dialect)
        repeated = all(below[column : column + 1] == [cells[column]] for column in words)
        return not repeated and is_monotonic(positions[~np.isnan(positions)])

    def as_header(self, index: int) -> list[str] | None:
        """Return one name for each column, if a line has that many."""
        line = self.lines[index]
        cells = self.dialect.split(line)
        names = [cell for cell in cells if cell not in ("", "#", "%")]
        if self.has_width(cells) and cells[0] not in ("#", "%") and 2 * len(names) >= self.width:
            return cells[: max(self.width, min(filled_width(cells), self.n_cells))]
        padded = re.split(r"\s*\t\s*|\s\s+", line.strip("#% \t"))
        for candidate in (names, padded, *(Dialect(mark).split(line) for mark in ";,")):
            if len(candidate) == self.width and all(candidate):
                return candidate
        # R leaves its column of row names, which it quotes, without a header.
        row_names = 0 in self.text_columns or self.lines[-1].startswith('"')
        return ["", *cells] if len(cells) == self.width - 1 > 1 and row_names else None

    def headers(self, top: int) -> dict[int, list[str]]:
        """Return up to two header rows by index, that end on `top`, with any row of units last."""
        cells = self.cells(top)
        if top > 0 and all(map(is_unit, cells)) and (names := self.as_header(top - 1)):
            return {top - 1: names, top: cells}
        found = {}
        for index in range(top, max(top - 2, -1), -1):
            if not (header := self.as_header(index)):
                break
            found[index] = header
        # A row of classes may stand between the names and the numbers.
        if len(found) == 2:
            lower, upper = found.values()
            if is_label_name(lower[0]) and axis_rank(upper[0]) and all(upper):
                return dict(reversed(found.items()))
        return found

    def headers_above_comments(self, top: int) -> dict[int, list[str]]:
        """Return the names that stand above the comments on and before line `top`."""
        while top >= 0 and self.lines[top].startswith("#"):
            top -= 1
        return {} if self.count(self.cells(top)) else self.headers(top)


def find_outline(path: Path, head: Lines, dialect: Dialect) -> Outline:
    """Find the table among the first lines of a file."""
    survey = _Survey(path, head, dialect)
    start = survey.first_row()
    start += survey.is_numeric_header(start)
    top = start - 1
    while top >= 0 and _ORNAMENT.fullmatch(survey.lines[top]):
        top -= 1
    found = survey.headers(top) or survey.headers_above_comments(top)
    headers, header_lines = list(found.values()), survey.numbers[list(found)].tolist()
    if not headers:
        _check_line_above(survey, top)
    width = max([survey.width, *map(len, headers[:1])])
    headers = [(header + [""] * width)[:width] for header in headers]
    text_columns = set(survey.text_columns)
    if headers:
        # Beside positions, a word heads labels. They are kept as written: "007" is not 7.
        words = np.isnan(_positions(headers[0], dialect))
        if (~words).sum() > 1:
            text_columns = set(np.flatnonzero(words).tolist())
        text_columns |= {i for i, name in enumerate(headers[0]) if is_label_name(name)}
    return Outline(survey.indices[start], width, headers, header_lines, text_columns)


def _positions(header: list[str], dialect: Dialect) -> FloatArray:
    """Return the positions in a header. Numbers among words count if no other axis is named."""
    plain = axis_positions(header, dialect)
    others = [header[column] for column in np.flatnonzero(np.isnan(plain))]
    if not any(re.search("[0-9]", name) for name in others):
        return plain
    numbers = numbers_in_names(header)
    series = present(numbers)
    if len(series) <= len(plain) - len(others):
        return plain
    if len(others) < len(plain):  # some say that they are positions, as X0.5 does beside X.0.5
        return numbers
    named = any(axis_rank(header[column]) for column in np.flatnonzero(np.isnan(numbers)))
    convincing = len(series) >= CONVINCING and is_regular(series) and not is_counting(series)
    return numbers if convincing and not named else plain


def _check_line_above(survey: _Survey, index: int) -> None:
    """Refuse a table without a header if there are signs that its cells were split wrongly."""
    cells = survey.cells(index)
    whole = all(re.fullmatch(r"[+-]?\d*", cell) for row in survey.rows for cell in row)
    padded = whole and any(re.fullmatch(r"0\d+", cell) for row in survey.rows for cell in row[1:])
    if survey.dialect.separator == "," and whole and (padded or 1 < len(cells) < survey.width):
        fail(
            survey.path,
            "commas seem to serve both as separators and as decimal marks; save the table with "
            "semicolons or tabs, or pass skip_rows to leave out a line that is not its header",
        )
    count = survey.count(cells)
    if count >= max(2, survey.usual_count / 2) and 2 * count > len(cells):
        fail(
            survey.path,
            f"{shown(survey.lines[index])} has {len(cells)} cells, but the rows below it have "
            f"{survey.width}; mend the line, or pass skip_rows={survey.numbers[index]} to leave "
            "it out",
            survey.numbers[index],
        )
