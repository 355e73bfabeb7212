"""A target list: the name, the transitions and the expected time of each compound."""

import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import Any, NoReturn

from specalign._base.labels import words
from specalign._base.messages import warn
from specalign._base.parameters import refuse
from specalign.io._files import check_path, fail, file_kind, listed, shown
from specalign.io._ms._chromatograms._records import Rows, as_number, find_columns, read_records

_MZ = r"(ion)?(mz|mass)?(da|th|amu)?"
_TIME = r"(rt|tr|retention|(ret(ention)?|elution)?time)"
_OF_A_PEAK = r"(expected|apex|peak|average|mean|target|ref(erence)?|precursor|compound)?"
_UNIT = r"(in)?(s|secs?|seconds?|mins?|minutes?)?"
_ROLES = {
    "name": [
        r"name|(compound|molecule|analyte|component|target|metabolite|lipid)name",
        r"compound|molecule|analyte|component|target|metabolite|lipid|(peptide)?modifiedsequence",
        r"peptide(sequence)?|sequence|(precursor|feature)name",
        r"(compound|analyte|feature|transitiongroup)?id",
    ],
    "precursor_mz": [rf"(precursor|parent|q1|ms1){_MZ}", rf"prec{_MZ}|mz"],
    "product_mz": [
        r"(product|fragment|daughter|q3|ms2)(ion)?(mz|mass)(da|th|amu)?|q3",
        rf"(product|prod|daughter){_MZ}",
        rf"(fragment|ms2){_MZ}",
    ],
    "time": [rf"(expected|explicit)?{_TIME}{_UNIT}", rf"{_OF_A_PEAK}{_TIME}{_OF_A_PEAK}{_UNIT}"],
    "polarity": [r"(ion)?polarity|ion(i[sz]ation)?mode"],
    "label": [r"(isotope)?labeltype"],
}
_NEEDED = ("name", "precursor_mz", "product_mz")
_POLARITIES = {"": "", "+": "positive", "-": "negative", "pos": "positive", "neg": "negative"}
# The rows of one compound may give times that differ by about a peak's width, in seconds.
_SAME_TIME = 15.0


@dataclass
class Target:
    """A compound of the list. Its time is in seconds, and NaN if the list has none."""

    name: str
    transitions: list[tuple[float, float]] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    polarity: str = ""

    @property
    def time(self) -> float:
        return median(self.times) if self.times else math.nan


@dataclass(frozen=True)
class TargetList:
    """The compounds in the order of the list, and whether its header states the unit of time."""

    targets: list[Target]
    has_unit: bool


def read_targets(source: Any) -> TargetList:
    """Read a list from a text file, a data frame, a dict of columns or a list of rows."""
    if isinstance(source, str | os.PathLike):
        path = check_path("targets", source)
        if file_kind(path) != "text":
            fail(path, "a target list must be text; save it as CSV, or pass it as a DataFrame")
        line, header, rows = read_records(path, _ROLES)
        return _Parser(f"{path}, line ", header, line).parse(rows)
    header, cells = _as_rows(source)
    return _Parser("targets, row ", header, None).parse(enumerate(cells))


def _as_rows(table: Any) -> tuple[list[str], list[list[str]]]:
    """Spell a table in memory as a file would, so that one set of rules holds for both."""
    names = getattr(getattr(table, "dtype", None), "names", None)
    try:
        if names or isinstance(table, Mapping) or hasattr(table, "columns"):
            header = list(names or getattr(table, "columns", table))
            rows: Iterable[Any] = zip(*(table[name] for name in header), strict=True)
        else:
            rows = records = list(table)
            header = [*_NEEDED, "time"][: max(map(len, records), default=0)]
            if all(isinstance(row, Mapping) for row in records):
                header = list({name: None for row in records for name in row})
                rows = ([row.get(name) for name in header] for row in records)
        cells = [[_as_text(cell) for cell in row] for row in rows]
    except (TypeError, ValueError):
        rule = "a file or a table with the columns name, precursor_mz, product_mz and time"
        refuse("targets", table, rule)
    return [str(name) for name in header], cells


def _as_text(cell: Any) -> str:
    text = str(cell).strip()
    return "" if not isinstance(cell, str) and text in ("None", "nan", "<NA>") else text


class _Parser:
    """Turns rows into targets. `place` and a row's number say where a fault is."""

    def __init__(self, place: str, header: list[str], line: int | None) -> None:
        self.place, self.header, self.line = place, header, line
        # Beside "rt_max", "rt_min" is the start of a window and not a time in minutes.
        names = list(map(words, header))
        starts = {name.replace("max", "min") for name in names if "max" in name}
        found = find_columns([name * (name not in starts) for name in names], _ROLES)
        for role in _ROLES:
            if role in _NEEDED and role not in found:
                self.fail(f"no column is named like {role!r}; the header has {listed(header)}")
            if len(found.get(role, ())) > 1:
                rivals = listed(header[column] for column in found[role])
                self.fail(f"the columns {rivals} could each be the {role}; keep one")
        self.columns = {role: columns[0] for role, columns in found.items()}
        self.unit = _seconds_in(header[self.columns["time"]]) if "time" in found else None
        unread = [cell for cell in header if re.search(r"\brt\b|retention", words(cell))]
        if unread and "time" not in found:
            warn(
                f"targets has no expected times: its column {listed(unread)} was not taken for "
                "them. If it holds them, name it 'RT (s)' or 'RT (min)'."
            )

    def fail(self, cause: str) -> NoReturn:
        where = "targets" if self.line is None else f"{self.place}{self.line}"
        raise ValueError(f"{where}: {cause}.")

    def parse(self, rows: Rows) -> TargetList:
        targets: dict[str, Target] = {}
        for line, cells in rows:
            self.line = line
            if any(cells[len(self.header) :]) or len(cells) <= max(self.columns.values()):
                self.fail(f"the row has {len(cells)} cells, but the header has {len(self.header)}")
            row = {role: cells[column] for role, column in self.columns.items()}
            if not targets and not row["name"] and (unit := _seconds_in(row.get("time", ""))):
                self.unit = unit  # a row of units
            elif any(row.values()):
                self._add(row, targets)
        if not targets:
            self.fail("the list holds no transitions")
        spellings = Counter(map(_plain, targets))
        if alike := [name for name in targets if spellings[_plain(name)] > 1]:
            warn(f"{listed(alike)} in targets were read as different compounds; are they typos?")
        return TargetList(list(targets.values()), self.unit is not None)

    def _add(self, row: dict[str, str], targets: dict[str, Target]) -> None:
        if not (name := row["name"]):
            self.fail("the name is missing; give each transition the name of its compound")
        if (label := row.get("label", "")).casefold() not in ("", "light"):
            name += f" ({label})"
        target = targets.setdefault(name, Target(name))
        transition = self._number(row, "precursor_mz"), self._number(row, "product_mz")
        if not transition[0] > 0 or math.isnan(transition[1]):
            self.fail("a transition needs a precursor m/z, and a product m/z, which is 0 for SIM")
        target.transitions.append(transition)

        if not math.isnan(time := self._number(row, "time") * (self.unit or 1)):
            if target.times and abs(time - target.times[0]) > _SAME_TIME:
                self.fail(
                    f"{name!r} is expected at {time:g} s here and at {target.times[0]:g} s above; "
                    "give each compound one time, and each isomer its own name"
                )
            target.times.append(time)
        spelt = row.get("polarity", "").casefold()
        polarity = _POLARITIES.get(spelt[:3], _POLARITIES.get(spelt[-1:]))  # "Positive" or "ESI+"
        if polarity is None:
            self.fail(f"the polarity {shown(spelt)} is neither positive nor negative")
        if polarity and target.polarity not in ("", polarity):
            self.fail(f"{name!r} has both polarities; give each its own name")
        target.polarity = polarity or target.polarity

    def _number(self, row: dict[str, str], role: str) -> float:
        value = as_number(row.get(role, ""))
        if value is None or value < 0 or value > 1e9:
            self.fail(f"the {role} {shown(row[role])} is not a number of at least 0")
        return value


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _seconds_in(name: str) -> float | None:
    """Return the length of the unit of time that a name ends with."""
    found = re.search(r"(mins?|minutes?|\bs|secs?|seconds?)$", words(name))
    return None if not found else 60.0 if found[1].startswith("m") else 1.0
