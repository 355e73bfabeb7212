"""How a table is spelt: its separator, its decimal mark and its missing values."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from specalign.io._files import fail, shown
from specalign.io._tables._lines import Lines, as_western

# In order of preference. A space stands for any run of spaces and tabs.
SEPARATORS = ("\t", ";", ",", "|", " ")

_LINES_TRIED = 60
_CHARACTERS_TRIED = 1000
_NEARLY_AS_GOOD = 0.8
_MISSING = {"", "na", "n/a", "n.a.", "null", "none", "-", "--", "?", "<na>", "-nan(ind)"}
_MISSING |= {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
_SPACES = " \u00a0\u202f\u2009'\u2019"
# The minus sign, and the full-width forms of East Asian keyboards.
_TYPOGRAPHY = {0x2212: "-"} | {ord(mark) + 0xFEE0: mark for mark in "+-.,"}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}{_SPACES}])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_RUN_TOGETHER = re.compile(r"[\d.eE+-]*\d[,;| \t][\d.,;| \teE+-]*")
_NUMBER_INSIDE = re.compile(r"[+-]?\d[\d.,]*(?:[eE][+-]?\d+)?")
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+)')


@dataclass(frozen=True)
class Dialect:
    """A separator, and a decimal mark unless the file gives no sign of one."""

    separator: str
    decimal: str | None = None

    def split(self, line: str) -> list[str]:
        """Return the cells of a line, without their quotes and surrounding spaces."""
        if self.separator == " ":
            return [
                bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)
            ]
        cells = line.split(self.separator)
        if '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:  # a stray quote, which is then just text
                return [cell.strip() for cell in cells]
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """Return the value of a cell: NaN if it is missing, and None if it is text."""
        mark = self.decimal or "."
        if ("," if mark == "." else ".") not in cell and "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        if cell.lower() in _MISSING:
            return math.nan
        if (tidy := as_western(cell).translate(_TYPOGRAPHY).strip()) != cell:
            return self.number(tidy)
        grouped = _GROUPED[mark].fullmatch(cell)
        if grouped and (self.decimal or grouped[1] != ","):
            return float(cell.replace(grouped[1], "").replace(",", "."))
        return None

    def is_number(self, cell: str) -> bool:
        """Return whether a cell spells a number, "nan" included."""
        return cell.lower() not in _MISSING and self.number(cell) is not None

    def looks_numeric(self, cell: str) -> bool:
        """Return whether a cell is a number with either decimal mark."""
        return self.is_number(cell) or self.other().is_number(cell)

    def other(self) -> "Dialect":
        """Return the same dialect with the other decimal mark."""
        return Dialect(self.separator, "." if self.decimal == "," else ",")

    def continues(self, cell: str, nearest: float, next_nearest: float) -> bool:
        """Return whether a cell has in it the number that would extend a series by one step.

        That tells a damaged row at either end of a table from a line of notes.
        """
        found, step = _NUMBER_INSIDE.search(cell), nearest - next_nearest
        if (value := self.number(found[0]) if found else None) is None:
            return False
        return 0.4 < (value - nearest) / step < 2.5 if step else value == nearest

    def is_text(self, cell: str) -> bool:
        """Return whether a cell is neither a number nor a missing value."""
        return self.number(cell) is None


def spread(lines: list[str], count: int = _LINES_TRIED) -> list[str]:
    """Return about `count` lines from all over, and the last few, lest a header hide the table."""
    step = len(lines) // count | 1  # odd, so that it finds rows with a blank line after each
    last = min(count // 4, len(lines))
    return lines[: len(lines) - last : step] + lines[len(lines) - last :]


def find_dialect(path: Path, head: Lines, separator: str | None, decimal: str | None) -> Dialect:
    """Work out from the first lines of a file whatever the user did not state."""
    lines = [text[:_CHARACTERS_TRIED] for text in spread(head.texts, 5000) if text.strip()]
    declared = re.match(r'"?sep=([\t;,|])', lines[0]) if lines else None
    if separator is None and declared:
        separator = declared[1]
    if separator is None:
        scores = [_numbers_found(spread(lines), mark, decimal) for mark in SEPARATORS]
        enough = _NEARLY_AS_GOOD * max(scores)
        separator = next(m for m, score in zip(SEPARATORS, scores, strict=True) if score >= enough)
    if decimal is None:
        decimal = _find_decimal(path, Dialect(separator), lines)
    return Dialect(separator, decimal)


def _numbers_found(lines: list[str], separator: str, decimal: str | None) -> int:
    """Count the characters that `separator` turns into numbers, in lines of the usual width."""
    dialects = [Dialect(separator, mark) for mark in decimal or ".,"]
    found: Counter[int] = Counter()
    for line in lines:
        if separator != " " and separator not in line:
            continue
        cells = Dialect(separator).split(line)
        numbers = [cell for cell in cells if any(d.is_number(cell) for d in dialects)]
        if separator == ",":  # in "1,5 234,5" the space separates, and does not group digits
            numbers = [cell for cell in numbers if " " not in cell]
        others = set(cells).difference(numbers)
        run_together = sum(bool(_RUN_TOGETHER.fullmatch(cell)) for cell in others)
        if len(numbers) > max(1, 2 * run_together):
            found[len(cells) if len(line) < _CHARACTERS_TRIED else 0] += sum(map(len, numbers))
    cut_short = found.pop(0, 0)
    return cut_short + max(found.values(), default=0)


def _find_decimal(path: Path, dialect: Dialect, lines: list[str]) -> str | None:
    """Return the mark that more cells need. A cell such as 1,234 suits both and has no say."""
    point, comma = Dialect(dialect.separator, "."), Dialect(dialect.separator, ",")
    for tried in (spread(lines), lines):
        rows = [
            dialect.split(line)[: -1 if len(line) == _CHARACTERS_TRIED else None] for line in tried
        ]
        if rows and rows[0][:1] == ["name"]:  # a sample may be called "1,5"
            rows = [cells[1:] for cells in rows]
        marked = [cell for cells in rows for cell in cells if "." in cell or "," in cell]
        votes = [point.is_number(cell) - comma.is_number(cell) for cell in marked]
        if lead := sum(votes):
            return "." if lead > 0 else ","
    for column in zip_longest(*rows, fillvalue=""):
        for cell in column:
            if ("," in cell or "." in cell) and point.is_number(cell) and comma.is_number(cell):
                # Points group thousands only beside semicolons, and then smaller values have none.
                if "," in cell or (
                    dialect.separator == ";" and any(re.fullmatch(r"\d{3}", c) for c in column)
                ):
                    fail(
                        path,
                        f"{shown(cell)} may hold a decimal mark or a thousands mark, and no other "
                        "number tells which; pass decimal=',' or decimal='.'",
                    )
                break
    return None
