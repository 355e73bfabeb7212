"""Tables with a spectrum in each row: the positions across their top, and their labels."""

import re
from dataclasses import dataclass

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.labels import words
from specalign._base.messages import warn
from specalign.io._files import fail
from specalign.io._spectra._block import Block
from specalign.io._spectra._columns import label_values
from specalign.io._tables._names import (
    axis_positions,
    axis_rank,
    distinct,
    is_label_name,
    is_sample_name,
    is_unit,
)
from specalign.io._tables._numbered import numbered_families, numbers_in_names
from specalign.io._tables._series import (
    CONVINCING,
    is_conversion,
    is_counting,
    is_monotonic,
    is_nearly_monotonic,
    is_regular,
    present,
    starts_with_a_leap,
)
from specalign.io._tables._table import Table


@dataclass(frozen=True)
class TopRow:
    """The position over each column, NaN over labels, and the first row below them."""

    positions: FloatArray
    first_row: int
    in_names: bool = False  # the numbers stand among words, so they may only number samples


def find_top_row(table: Table, labels: set[int]) -> TopRow:
    """Return the best candidate for an axis across the top: the header, or else the first row."""

    def unlabelled(values: FloatArray) -> FloatArray:
        values[sorted(labels)] = np.nan
        return values

    plain = axis_positions(table.header, table.dialect)
    n_plain = np.isfinite(plain).sum()
    if any(re.search("[0-9]", table.header[c]) for c in np.flatnonzero(np.isnan(plain))):
        numbers = numbers_in_names(["" if c in labels else n for c, n in enumerate(table.header)])
        series = present(numbers)
        if len(series) > n_plain and (is_monotonic(series) or is_nearly_monotonic(series)):
            # Under names such as V1, V2, ..., the axis may be the first row.
            first = np.where(np.isnan(numbers), np.nan, table.values[0])
            if is_counting(series) and _is_axis_row(table, first):
                return TopRow(first, 1)
            return TopRow(numbers, 0, in_names=True)
    if n_plain > 1:
        return TopRow(unlabelled(plain), 0)
    return TopRow(unlabelled(table.values[0].copy()), 1)


def _is_axis_row(table: Table, row: FloatArray) -> bool:
    """Return whether a row is like an axis, as the last, being a spectrum, is not."""
    columns = ~np.isnan(row)
    last = table.values[-1, columns]
    return len(last) >= CONVINCING and is_regular(row[columns]) and not is_regular(last)


def _points(table: Table, labels: set[int]) -> BoolArray:
    """Return which columns of a table without an axis hold intensities."""
    labels = labels | {column for column in table.texts if not table.is_numeric(column)}
    labels |= {i for i, name in enumerate(table.header) if is_label_name(name)}
    labels |= {0} if table.headers and not table.header[0] else set()
    points = np.array([column not in labels for column in range(len(table.header))])
    # Beside band1, band2, ..., a column with another name is a target.
    families = numbered_families(table.header)
    series = [c for f in families if len(f) >= min(CONVINCING, len(families[0])) for c in f]
    if len(series) > 1 and 2 * points[series].sum() > points.sum():
        points &= np.isin(np.arange(len(points)), series)
    return points


def _repeats_axis(table: Table, positions: FloatArray, row: int) -> bool:
    """Return whether a row holds the positions again, in another unit."""
    columns = ~np.isnan(positions)
    if row + 1 >= len(table.values):
        return False
    if not _is_axis_row(table, np.where(columns, table.values[row], np.nan)):
        return False
    own, below = (
        " ".join(cells[at] for column, cells in table.texts.items() if not columns[column]).strip()
        for at in (row, row + 1)
    )
    named = (axis_rank(own) or is_unit(own)) and (own or below)
    return bool(named) or is_conversion(positions[columns], table.values[row, columns])


def spectra_in_rows(table: Table, labels: set[int], has_axis: bool) -> Block:
    """Return a spectrum for each row, with the columns that have no position as metadata."""
    if has_axis:
        top = find_top_row(table, labels)
        positions, first_row = top.positions, top.first_row
        while _repeats_axis(table, positions, first_row):
            if is_counting(present(positions)):  # pixels, above their wavelengths
                positions = np.where(np.isnan(positions), np.nan, table.values[first_row])
            first_row += 1
    else:
        points = _points(table, labels)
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
