"""Lists whose columns are known by their names: target lists and Skyline's export."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path

from specalign._base.labels import words
from specalign._base.messages import warn
from specalign.io._tables._dialect import SEPARATORS, Dialect
from specalign.io._tables._lines import as_western, is_undecoded, read_lines

# For each role, patterns for the name of its column, the most telling first.
Roles = Mapping[str, Sequence[str]]
Rows = Iterator[tuple[int, list[str]]]

# Titles above a header take a few lines of a few words.
_LINES_SEARCHED = 50
_LONGEST_HEADER = 10_000


def find_columns(header: Sequence[str], roles: Roles) -> dict[str, list[int]]:
    """Return, for each role that has some, the columns whose names fit it best."""
    # "PrecursorMz", "precursor_mz" and "Precursor m/z" are one name.
    names = [words(name).replace(" ", "") for name in header]
    found = {}
    for role, patterns in roles.items():
        for pattern in patterns:
            if columns := [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]:
                found[role] = columns
                break
    return found


def read_records(path: Path, roles: Roles) -> tuple[int, list[str], Rows]:
    """Return the line and the cells of the header, and then those of each row that is filled.

    The header is the first line that names the most roles, under the separator that shows them.
    """
    lines = (
        (number, text)
        for piece in read_lines(path)
        for number, text in zip(piece.numbers.tolist(), piece.texts, strict=True)
    )
    head = list(islice(lines, _LINES_SEARCHED))
    headers = [
        (index, dialect, dialect.split(as_western(text[:_LONGEST_HEADER])))
        for index, (_, text) in enumerate(head)
        for dialect in map(Dialect, SEPARATORS)
    ]
    index, dialect, header = max(headers, key=lambda found: len(find_columns(found[2], roles)))

    def rows() -> Rows:
        guessed = 0
        for number, text in chain(head[index + 1 :], lines):
            guessed = guessed or number * is_undecoded(text)
            cells = dialect.split(unicodedata.normalize("NFC", as_western(text)))
            if any(cells) and not text.startswith("# "):
                yield number, cells
        if guessed:
            warn(
                f"{path} is not UTF-8, so its text was read as Windows-1252, as in line {guessed}; "
                "if the names look wrong, save it as UTF-8."
            )

    return head[index][0], header, rows()


def as_number(cell: str) -> float | None:
    """Return the value of a cell with either decimal mark: NaN if it is blank, None if text."""
    return Dialect("\t", "," if cell.rfind(",") > cell.rfind(".") else ".").number(cell)
