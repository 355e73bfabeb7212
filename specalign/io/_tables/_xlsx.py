"""A sheet of an Excel workbook, as a table."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from specalign._base.extras import import_extra
from specalign.io._files import check_expansion, fail, listed
from specalign.io._tables._dialect import Dialect
from specalign.io._tables._lines import Lines
from specalign.io._tables._table import Table, TextOptions, parse_table

_ROWS_AT_ONCE = 1000
_BYTES_IN_A_CELL = 8


def read_sheet(path: Path, options: TextOptions, sheet: str | int | None) -> Table:
    """Read the chosen sheet, or the only one that holds numbers."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        fail(path, "the workbook or zip archive is truncated or damaged")
    if not any(member.filename.startswith("xl/") for member in members):
        fail(path, "it is a zip archive, not an xlsx workbook; unpack it, or save it as xlsx")
    check_expansion(path, path.stat().st_size, sum(member.file_size for member in members))

    openpyxl = import_extra("openpyxl", "io")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not read
        try:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            fail(path, f"the workbook is damaged ({error})")
        pieces = _as_lines(path, _choose(path, sheets, sheet))
        return parse_table(path, pieces, replace(options, separator="\t"))


def _choose(path: Path, sheets: list[Any], sheet: str | int | None) -> Any:
    if sheet is None:
        found = sheets if len(sheets) == 1 else [s for s in sheets if _holds_numbers(path, s)]
    else:
        found = [s for index, s in enumerate(sheets) if sheet in (index, s.title)]
    if sheet is None and not found:
        fail(path, "no sheet of the workbook holds a table of numbers")
    if len(found) != 1:
        fault = "several sheets hold numbers" if found else f"it has no sheet {sheet!r}"
        fail(path, f"{fault}; pass one of {listed(s.title for s in found or sheets)} as sheet")
    return found[0]


def _holds_numbers(path: Path, sheet: Any) -> bool:
    dialect = Dialect("\t")
    lines = (text for piece in _as_lines(path, sheet) for text in piece.texts)
    return any(sum(map(dialect.looks_numeric, dialect.split(text))) > 1 for text in lines)


def _as_lines(path: Path, sheet: Any) -> Iterator[Lines]:
    """Spell the rows with tabs, so that a sheet is judged by the same rules as any text."""
    sheet.reset_dimensions()  # some programs declare them wrongly
    rows, first, width = sheet.iter_rows(values_only=True), 1, 0
    file_size, unpacked = path.stat().st_size, 0
    while True:
        try:
            found = [(len(row), _without_blank_end(row)) for row in islice(rows, _ROWS_AT_ONCE)]
        except Exception as error:
            fail(path, f"the sheet {sheet.title!r} is damaged ({error})")
        if not found:
            return
        piece = [row for _, row in found]
        width = max(width, *map(len, piece))
        # A sheet stores only the cells that are in use, so a few far ones stand for very many.
        unpacked += sum(length + _BYTES_IN_A_CELL * width * bool(row) for length, row in found)
        check_expansion(path, file_size, unpacked)
        texts = [_as_text(row + [None] * (width - len(row))) if row else "" for row in piece]
        yield Lines(texts, np.arange(first, first + len(texts)))
        first += len(texts)


def _without_blank_end(row: Sequence[Any]) -> list[Any]:
    """Drop the empty cells that end a row, which may be there only for their format."""
    n_filled = len(row) - row.count(None)
    filled = (index for index, cell in enumerate(row) if cell is not None)
    return list(row[: max(islice(filled, n_filled), default=-1) + 1])


def _as_text(row: list[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerow(row)
    return text.getvalue().removesuffix("\r\n")
