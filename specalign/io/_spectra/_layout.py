"""Which way the spectra run in a table, and the tables that hold one in each row."""

import re
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.labels import words
from specalign._base.messages import warn
from specalign.io._files import fail
from specalign.io._spectra._block import Block
from specalign.io._spectra._columns import label_values, spectra_in_columns
from specalign.io._tables._names import (
    axis_positions,
    axis_rank,
    distinct,
    is_label_name,
    is_sample_name,
)
from specalign.io._tables._series import (
    CONVINCING,
    is_counting,
    is_monotonic,
    is_nearly_monotonic,
    is_regular,
    starts_with_a_leap,
)
from specalign.io._tables._table import Table

# This many values run one way by chance in one case out of twelve, or more often.
_FEW = 4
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
        return [_spectra_in_rows(table, labels, has_axis=request.x_column is not False)]
    return spectra_in_columns(
        table, request.x_column, request.y_columns, labels, every_column=request.layout == "columns"
    )


def _top_row(table: Table, labels: set[int]) -> tuple[FloatArray, int]:
    """Return the positions across the top, NaN over labels, and the first row below them."""
    positions, first_row = axis_positions(table.header, table.dialect), 0
    if np.isfinite(positions).sum() < 2:
        positions, first_row = table.values[0].copy(), 1
    positions[sorted(labels)] = np.nan
    return positions, first_row


def _find_layout(table: Table, labels: set[int]) -> str:
    """Return "rows" if the axis runs across the top, and "columns" if it may run down."""
    positions, first_row = _top_row(table, labels)
    across, corner = positions[~np.isnan(positions)], table.header[0]
    down = table.numbers(0) if table.is_numeric(0) and 0 not in labels else np.empty(0)
    down = down[~np.isnan(down)]
    if first_row and (table.headers or len(across) <= 2):
        # Under names such as V1, V2, ..., the axis may be the first row.
        axis_row = len(across) >= CONVINCING and is_regular(across) and not is_regular(down)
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


def _fail_as_ambiguous(table: Table) -> NoReturn:
    fail(
        table.path,
        "both its first row and its first column could be the axis; pass layout='rows' if each "
        "row is a spectrum, or layout='columns' if each column is",
    )


def _spectra_in_rows(table: Table, labels: set[int], has_axis: bool) -> Block:
    positions, first_row = _top_row(table, labels)
    if not has_axis:
        labels = labels | {column for column in table.texts if not table.is_numeric(column)}
        labels |= {i for i, name in enumerate(table.header) if is_label_name(name)}
        labels |= {0} if table.headers and not table.header[0] else set()
        points = np.array([column not in labels for column in range(len(positions))])
        positions, first_row = np.where(points, np.cumsum(points) - 1.0, np.nan), 0
    columns = np.flatnonzero(~np.isnan(positions))
    x_axis = positions[columns]
    if not len(columns):
        fail(table.path, "it has no column of intensities")
    if len(table.values) == first_row:
        fail(table.path, "it holds one row of numbers, which would be the axis, and no spectra")
    if has_axis:
        _check_top_row(table, positions, labels)

    X = table.columns(columns.tolist())[first_row:]
    others = [c for c in np.flatnonzero(np.isnan(positions)).tolist() if table.is_filled(c)]
    titles = [table.header[column] or f"column {column}" for column in others]
    titles = distinct(table.decoded(titles))
    rows = np.arange(first_row, len(table.values))
    metadata = {t: label_values(table, c, rows) for t, c in zip(titles, others, strict=True)}

    names = [""] * len(X)
    if (naming := _name_column(table, others, first_row)) is not None:
        names = table.decoded(table.texts[naming][first_row:])
        if table.header[naming] in ("", "name"):
            del metadata[titles[others.index(naming)]]
    if len(names) > 2 and words(names[-1]) in ("total", "totals", "sum", "mean", "average"):
        warn(
            f"The last row of {table.path} is called {names[-1]!r}. It was read as a spectrum; "
            "if it is a summary of the others, leave it out."
        )
    return Block(x_axis, X, names, metadata)


def _check_top_row(table: Table, positions: FloatArray, labels: set[int]) -> None:
    columns = np.flatnonzero(~np.isnan(positions))
    x_axis = positions[columns]
    if not is_monotonic(x_axis) and is_nearly_monotonic(x_axis):
        warn(f"The axis of {table.path} turns back; sort the points before you use an estimator.")
    elif not is_monotonic(x_axis):
        fail(
            table.path,
            "its top row does not rise or fall steadily, so it is not an axis; name any columns "
            "that are not intensities in label_columns, or pass x_column=False if it has no axis",
        )
    if not (table.headers or labels) and columns[0] == 0 and starts_with_a_leap(x_axis):
        fail(
            table.path,
            f"its top row starts {x_axis[0]:g}, {x_axis[1]:g}, {x_axis[2]:g}, as if the first "
            "column held labels; pass label_columns=[0] and layout='rows'",
        )
    doubtful = [c for c in range(columns[0], columns[-1]) if np.isnan(positions[c])]
    for column, inward in ((columns[0] - 1, x_axis[:2]), (columns[-1] + 1, x_axis[:-3:-1])):
        if 0 <= column < len(positions) and column not in labels:
            title = table.header[column]
            blank = not table.dialect.is_text(title) and column > 0 and table.header[column - 1]
            if blank or table.dialect.continues(title, *inward.tolist()):
                doubtful.append(column)
    if doubtful := [c for c in doubtful if c not in labels and table.is_filled(c)]:
        warn(
            f"In {table.path}, the columns {table.describe(doubtful)} adjoin the intensities but "
            "have no position at their top, so they were read as metadata; if that is right, name "
            "them in label_columns."
        )


def _name_column(table: Table, labels: list[int], first_row: int) -> int | None:
    """Return the column that is called a name, or else the first whose texts all differ."""
    texts = [column for column in labels if column in table.texts]
    for column in texts:
        if is_sample_name(table.header[column]):
            return column
    for column in texts:
        cells = table.texts[column][first_row:]
        unnamed = column == 0 and not table.header[0]
        if unnamed or (len(set(cells)) == len(cells) and not table.is_numeric(column)):
            return column
    return None
