"""Changing some cells of a table in its file, and no other character."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from itertools import count
from pathlib import Path

from specalign._base.arrays import BoolArray, IntArray
from specalign.io._files import replacing
from specalign.io._tables._dialect import SEPARATORS
from specalign.io._tables._lines import own_encoding, read_verbatim
from specalign.io._tables._table import Table

_LINE_END = "\r\n\x1a\0"
_QUOTED = r'"(?:[^"]|"")*+"'
_CONTENT = re.compile(r'[^\s"]+|(?<=")(?=")|\Z')


def edit_table(
    table: Table,
    columns: Mapping[int, IntArray],
    changed: BoolArray,
    names: Sequence[str],
    check: Callable[[Path], None],
) -> None:
    """Put whole numbers into `columns`, in the rows that `changed`.

    Columns past the table's last are added to every row. `names` has the title of every column;
    those that the file lacks are written. That could change how the table is read, so the new
    file must then pass `check`.
    """
    width, separator = len(table.header), table.dialect.separator
    present = {column: values for column, values in columns.items() if column < width}
    added = [columns[column] for column in range(width, len(names))]
    rows = zip(map(int, table.lines), count())
    next_line, row = next(rows)
    with (
        replacing(
            table.path, own_encoding(table.path), check if added or not table.headers else None
        ) as file,
        closing(read_verbatim(table.path)) as records,
    ):
        for line, record in records:
            text = record.removeprefix("\ufeff").rstrip(_LINE_END)
            mark = "\ufeff" * record.startswith("\ufeff")
            end = record[len(mark) + len(text) :]
            if line == next_line:
                if not (row or table.headers):
                    mark += _spacing(text, separator).join(names) + (end.strip("\x1a\0") or "\n")
                if present and changed[row]:
                    text = _replaced(text, separator, {c: v[row] for c, v in present.items()})
                text = _extended(text, separator, width, [str(values[row]) for values in added])
                end = end or "\n" * bool(added)
                next_line, row = next(rows, (0, 0))
            elif line in table.header_lines:
                text = _extended_header(table, text, line, names[width:])
            file.write(mark + text + end)


def _cells(text: str, separator: str) -> list[str]:
    """Cut a line into cells as they are written. Spaces that separate stay with the next cell."""
    if separator == " ":
        return re.findall(rf"[ \t]*(?:{_QUOTED}(?![^ \t])|[^ \t]+)|[ \t]+", text)
    if '"' not in text:
        return text.split(separator)
    mark = re.escape(separator)
    return re.findall(rf"((?: *{_QUOTED})?[^{mark}]*){mark}", text + separator)


def _replaced(text: str, separator: str, values: Mapping[int, int]) -> str:
    cells = _cells(text, separator)
    for column, value in values.items():
        cells[column] = _CONTENT.sub(str(value), cells[column], count=1)
    return separator.strip(" ").join(cells)


def _spacing(text: str, separator: str) -> str:
    """Return what should stand between further cells of a line. Titles may hold single spaces."""
    if separator != " ":
        return separator
    return next((gap for gap in ("\t", "  ") if gap in text.strip()), " ")


def _extended(text: str, separator: str, width: int, more: Sequence[str]) -> str:
    """Add cells behind the last column, and before any separators that trail."""
    if not more:
        return text
    if separator == " ":
        return _spacing(text, separator).join([text, *(cell or '""' for cell in more)])
    cells = _cells(text, separator)
    while width < len(cells) and cells[width].strip(' "'):  # as behind the "#" of a header
        width += 1
    return separator.join([*cells[:width], *more, *cells[width:]])


def _extended_header(table: Table, text: str, line: int, names: Sequence[str]) -> str:
    """Add titles to the row of names, and blanks to a row of units."""
    separator = table.dialect.separator
    if len(table.dialect.split(text)) < len(table.header) - 1:  # it is spelt unlike the rows
        separator = next((mark for mark in SEPARATORS if mark in text), " ")
    more = names if line == table.header_lines[0] else [""] * len(names)
    return _extended(text, separator, len(table.header), more)
