"""Which way the spectra run in a table."""

import re
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.labels import words
from specalign._base.messages import warn
from specalign.io._files import fail
from specalign.io._spectra._block import Block
from specalign.io._spectra._columns import spectra_in_columns
from specalign.io._spectra._rows import find_top_row, spectra_in_rows
from specalign.io._tables._names import axis_rank, is_label_name
from specalign.io._tables._series import (
    CONVINCING,
    is_counting,
    is_monotonic,
    is_nearly_monotonic,
    is_regular,
    is_smooth,
    present,
    runs_along_axis,
)
from specalign.io._tables._table import Table

# This many values run one way by chance in one case out of twelve, or more often.
_FEW = 4
# Fewer numbered columns than this, in a long table, are more often samples than positions.
_MANY = 32
# Spectra in rows follow each other in time as often as a chromatogram runs down a column.
_TIME = re.compile(r"time|min")


@dataclass(frozen=True)
class Request:
    """What the user said about the arrangement of a table."""

    layout: str = "auto"
    x_column: Any = None
    y_columns: tuple[Any, ...] = ()
    label_columns: tuple[Any, ...] = ()


def spectra_in_table(table: Table, request: Request) -> list[Block]:
    """Return the spectra of a table, in the order of the file."""
    labels = {table.column("label_columns", key) for key in request.label_columns}
    layout = request.layout
    if layout == "auto" and request.x_column is False:
        fail(table.path, "with x_column=False, pass layout='rows' or layout='columns' too")
    if layout == "auto" and request.x_column is None and not request.y_columns:
        layout = _find_layout(table, labels)
    if layout == "rows":
        return [spectra_in_rows(table, labels, has_axis=request.x_column is not False)]
    return spectra_in_columns(
        table, request.x_column, request.y_columns, labels, every_column=request.layout == "columns"
    )


def _find_layout(table: Table, labels: set[int]) -> str:
    """Return "rows" if the axis runs across the top, and "columns" if it may run down."""
    top = find_top_row(table, labels)
    if top.in_names:
        return _layout_under_names(table, top.positions, labels)
    positions, first_row = top.positions, top.first_row
    across, corner = positions[~np.isnan(positions)], table.header[0]
    down = table.numbers(0) if table.is_numeric(0) and 0 not in labels else np.empty(0)
    down = down[~np.isnan(down)]
    if first_row and (table.headers or len(across) <= 2):
        axis_row = len(across) >= CONVINCING and is_regular(across)
        axis_row &= not is_regular(down) or (is_counting(down) and np.isnan(positions[0]))
        return "rows" if axis_row and not axis_rank(corner) else "columns"
    framed = first_row and min(len(across), len(down)) > _FEW + 1
    if framed and is_regular(across[1:]) and is_regular(down[1:]):
        _fail_as_ambiguous(table)
    # A few numbers atop a long table may well be one of its rows, in order by chance.
    by_chance = len(across) < CONVINCING < len(table.values) and not is_regular(across)
    has_corner = not first_row or np.isnan(positions[0])
    stitched = has_corner and is_nearly_monotonic(across) and not axis_rank(corner)
    if not (is_monotonic(across) or stitched) or (first_row and by_chance):
        return "columns"
    # "Sample" may also head a row of sample numbers. What we write is headed "name".
    numbered = corner != "name" and is_counting(across) and not is_counting(down)
    if not is_monotonic(down) or (is_label_name(corner) and not (numbered and is_regular(down))):
        return "rows"
    if is_label_name(corner):
        _fail_as_ambiguous(table)

    signs: dict[str, list[Any]] = {
        "rows": [is_counting(down), first_row and np.isnan(positions[:2]).all()],
        "columns": [is_counting(across), axis_rank(corner) > 0 and not _TIME.match(words(corner))],
    }
    if not np.isnan(positions[0]):  # the corner belongs to the axis, so it should fit there
        signs = {"rows": [is_regular(across)], "columns": [is_regular(down)]}
    found = [layout for layout, seen in signs.items() if any(seen)]
    if len(found) == 1:
        return found[0]
    if len(across) <= _FEW < len(down) / 2:
        return "columns"
    heads_a_label = corner and not axis_rank(corner) and not found and len(across) > len(down)
    if len(down) <= _FEW < len(across) / 2 or heads_a_label:
        return "rows"
    _fail_as_ambiguous(table)


def _layout_under_names(table: Table, positions: FloatArray, labels: set[int]) -> str:
    """Tell positions, such as Abs_900 and Abs_902, from samples, such as day10 and day20."""
    series, across = np.flatnonzero(~np.isnan(positions)), present(positions)
    numeric = [c for c in range(len(positions)) if c not in labels and table.is_numeric(c)]
    # Default names such as V1 stand over the axis too.
    counting = is_counting(across)
    others = [c for c in numeric if np.isnan(positions[c]) or (counting and c <= series[0])]
    rivals = [c for c in others if runs_along_axis(table.numbers(c))]
    if any(_settles_the_axis(table.header[column]) for column in rivals):
        return "columns"
    rivals = [column for column in rivals if column in numeric[:2]]
    if not rivals or len(series) < 3:
        return "columns" if counting or len(series) < 3 else "rows"

    def is_measured(values: FloatArray) -> bool:
        return is_regular(values) and not is_counting(values)

    timed = any(_TIME.match(words(table.header[column])) for column in rivals)
    down = timed or any(is_measured(present(table.numbers(column))) for column in rivals)
    X = table.values[:, series]
    few_and_long = len(series) < _MANY and len(X) > 2 * len(series)
    # Spectra are smooth along their axis, and across the samples only if those are a series.
    votes = 2 * (is_smooth(X) - is_smooth(X.T)) + is_measured(across) - down - few_and_long
    layout = "rows" if (votes or len(series) - len(X)) > 0 else "columns"
    if counting and layout == "rows":  # but numbers that only count are a poor axis
        if len(series) >= CONVINCING and (votes or not down):
            _fail_as_ambiguous(table)
        layout = "columns"
    if not votes and len(series) >= CONVINCING:
        way = "a row" if layout == "rows" else "a column"
        warn(
            f"In {table.path}, the axis may run across the top, or down the column "
            f"{table.describe(rivals[-1:])}. Each spectrum was taken to be {way}; pass "
            "layout='rows' or layout='columns' to settle it."
        )
    return layout


def _settles_the_axis(name: str) -> bool:
    """Return whether only an axis has this name. R calls its row numbers X."""
    return axis_rank(name) > 0 and not _TIME.match(words(name)) and name != "X"


def _fail_as_ambiguous(table: Table) -> NoReturn:
    fail(
        table.path,
        "both its first row and its first column could be the axis; pass layout='rows' if each "
        "row is a spectrum, or layout='columns' if each column is",
    )
