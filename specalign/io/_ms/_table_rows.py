"""The rows of a table of points that belong in one cloud: of one level, polarity and run."""

import re

import numpy as np
from numpy.typing import NDArray

from specalign._base.arrays import BoolArray
from specalign._base.labels import words
from specalign._base.messages import warn
from specalign.io._files import fail, listed
from specalign.io._ms._point_table import PointTable
from specalign.io._ms._scans import warn_of_polarities
from specalign.io._tables._table import Table

_LEVEL = r"(msn? ?)?level|ms ?order|msn"
_POLARITY = r"(scan |ion )?polarity|(ion(i[sz]ation)? ?)?mode"
_RUN = r"(raw ?|data ?)?(file|sample|run|injection) ?(name|id|idx|index|no|number)?|from ?file"
_SERIES = r"function|(faims ?)?cv|compensation ?voltage"
_MOBILITY = r".*(mobility|drift).*|im|dt|(1|inv|one over) ?k0"
# mzR writes 1 and 0, and other programs 1 and -1.
_SIGNS = {"+": "positive", "pos": "positive", "1": "positive"}
_SIGNS |= {"-": "negative", "neg": "negative", "0": "negative", "-1": "negative"}


def choose_rows(
    found: PointTable, ms_level: int, polarity: str | None, sums_mobility: bool
) -> BoolArray | slice:
    """Return the rows that were asked for, and warn of columns that still part them."""
    table, kept = found.table, np.ones(len(found.table.values), dtype=np.bool_)

    def columns(pattern: str) -> list[int]:
        named = (i for i, name in enumerate(table.header) if re.fullmatch(pattern, words(name)))
        return [column for column in named if column not in found.columns.values()]

    levels, signs = columns(_LEVEL), columns(_POLARITY)
    if (ms_level != 1 and not levels) or (polarity and not signs):
        lacking = "polarity" if polarity and not signs else "ms_level"
        fail(table.path, f"the table has no column named like {lacking}; leave out {lacking}")
    if levels:
        kept = _of_level(table, levels[0], ms_level)
    if signs:
        names, codes = _distinct(table, signs[0])
        polarities = np.array([_SIGNS.get(name[:3], _SIGNS.get(name[-1:], "")) for name in names])
        present = set(polarities[np.unique(codes[kept])].tolist())
        if polarity:
            if polarity not in present:
                fail(table.path, f"no row has polarity={polarity!r}; it has {listed(names)}")
            kept &= (polarities == polarity)[codes]
        elif present >= {"positive", "negative"}:
            warn_of_polarities(table.path)

    def varying(pattern: str) -> list[int]:
        return [c for c in columns(pattern) if np.ptp(_distinct(table, c)[1][kept])]

    if parting := varying(f"{_RUN}|{_SERIES}"):
        warn(
            f"{table.path} seems to hold several runs or series of scans, which the column "
            f"{table.describe(parting)} tells apart. All were read; segment each alone."
        )
    if not sums_mobility and (mobility := varying(_MOBILITY)):
        warn(
            f"{table.path} has ion mobility in the column {table.describe(mobility)}, so one ion "
            "is many points at a time. Pass sum_mobility, a tolerance in ppm, to add them up."
        )
    return slice(None) if kept.all() else kept


def _of_level(table: Table, column: int, ms_level: int) -> BoolArray:
    names, codes = _distinct(table, column)
    levels = [name.removeprefix("ms").strip() or "1" for name in names]  # "2", "ms2" or "ms"
    if str(ms_level) in levels:
        return (np.array(levels) == str(ms_level))[codes]
    held = f"its column {table.describe([column])} holds {listed(names)}"
    if ms_level != 1:
        fail(table.path, f"no row has ms_level={ms_level}; {held}")
    warn(f"{table.path} has no rows of MS level 1: {held}. All rows were read.")
    return np.ones(len(codes), dtype=np.bool_)


def _distinct(table: Table, column: int) -> tuple[list[str], NDArray[np.intp]]:
    """Return the values of a column as text in lower case, and which of them each row has."""
    if column in table.texts:
        index: dict[str, int] = {}
        codes = np.array([index.setdefault(cell, len(index)) for cell in table.texts[column]])
        return [name.lower() for name in index], codes
    values, codes = np.unique(table.values[:, column], return_inverse=True)
    return [f"{value:g}" for value in values.tolist()], codes
