"""Tables whose axis runs down a column: one spectrum, many side by side, or a long form."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.labels import words
from specalign._base.messages import warn
from specalign.io._files import fail
from specalign.io._spectra._block import Block
from specalign.io._tables._names import (
    axis_rank,
    channel,
    distinct,
    is_label_name,
    is_step_name,
)
from specalign.io._tables._series import (
    CONVINCING,
    find_sweeps,
    is_conversion,
    is_counting,
    is_interleaved,
    is_monotonic,
    is_regular,
    is_twin,
    present,
    runs_along_axis,
    starts_with_a_leap,
)
from specalign.io._tables._table import Table

_STAGE = ("x", "y", "z")
# Other names of labels, such as "Sample" or "Conc 5", may also head a spectrum.
_LABELS = ("class", "label", "group", "batch", "conc", "concentration")


def label_values(table: Table, column: int, rows: IntArray) -> list[Any]:
    """Return some cells of a label column: as numbers if all of them are, and else as text."""
    if column not in table.texts:
        return table.values[rows, column].tolist()
    return _typed(table, [table.texts[column][row] for row in rows])


def _typed(table: Table, cells: list[str]) -> list[Any]:
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", cell) for cell in cells):
        return list(map(int, cells))
    values = list(map(table.dialect.number, cells))
    if None in values and table.dialect.separator != ",":  # typed in, with the other decimal mark
        values = list(map(table.dialect.other().number, cells))
    coded = any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in cells)
    if None in values or coded or not any(map(table.dialect.looks_numeric, cells)):
        return table.decoded(cells)
    return values


def spectra_in_columns(
    table: Table, x_column: Any, y_columns: Sequence[Any], labels: set[int], every_column: bool
) -> list[Block]:
    """Return the spectra. With `every_column`, names cast no doubt on what is a spectrum."""
    header = table.header
    ys = [table.column("y_column", key) for key in y_columns]
    if not ys:
        _check_text_columns(table, labels)
    unasked = {c for c in table.texts if not table.is_numeric(c) or words(header[c]) in _LABELS}
    unasked -= {*labels, *ys}
    labels = labels | unasked
    numeric = [
        column for column in range(len(header)) if column not in labels and table.is_filled(column)
    ]
    if x_column is False:
        ys = ys or [column for column in numeric if not is_label_name(header[column])]
        return [_side_by_side(table, np.arange(len(table.values), dtype=np.float64), ys)]
    if x_column is None and not ys and (pairs := _column_pairs(table, numeric)):
        return pairs
    if x_column is None:
        candidates = [column for column in numeric if column not in ys]
        if (x := _named_axis(table, candidates)) is None:
            x = _unnamed_axis(table, candidates, bool(labels), every_column)
    else:
        x = table.column("x_column", x_column)

    positions = table.numbers(x)
    if np.isinf(positions).any():
        fail(table.path, "the axis holds infinity", table.lines[np.isinf(positions).argmax()])
    others = [column for column in numeric if column != x]
    sweeps = find_sweeps(positions)
    if len(sweeps) > 1 and (blocks := _long_form(table, x, sweeps, others, ys, labels)):
        return blocks
    if x_column is None and not table.headers and starts_with_a_leap(positions):
        fail(
            table.path,
            f"the axis starts {positions[0]:g}, {positions[1]:g}, {positions[2]:g}, as if this "
            f"line were a header; pass skip_rows={table.lines[0]}, or x_column={x} if it is data",
            table.lines[0],
        )
    if len(sweeps) != 1:
        _doubt_axis(table, x, sweeps, chosen=x_column is not None)
    if x_column is None and not ys:
        _check_labels_are_steady(table, unasked, x)
    if not ys:
        ys = [column for column in others if not _is_bookkeeping(table, column, x)]
        ys = others if len(others) == 1 else ys
        if len(ys) > 1 and not every_column:
            ys = _without_other_axes(table, x, ys)
            _check_signals(table, x, ys)
    return [_side_by_side(table, positions, ys)]


def _side_by_side(table: Table, positions: FloatArray, ys: list[int]) -> Block:
    """Return one spectrum for each of `ys`, without the rows that have no position."""
    if not ys:
        fail(table.path, "it has no column of intensities")
    X, blank = table.columns(ys).T, np.isnan(positions)
    if blank.any():
        positions, X = positions[~blank], X[:, ~blank]
    names = _spectrum_names(table, ys) if len(ys) > 1 else [""]
    metadata = {}
    for header in table.headers[1:]:  # a row of classes or concentrations under the names
        if is_label_name(header[0]) and [header[column] for column in ys] != names:
            metadata[table.decoded(header[:1])[0]] = _typed(table, [header[c] for c in ys])
    return Block(positions, X, names, metadata)


def _spectrum_names(table: Table, ys: Sequence[int], left: int = 0) -> list[str]:
    """Return the header row that best tells the columns apart. The other may hold units."""
    rows = [[header[c - shift] for c in ys] for header in table.headers for shift in (0, left)]
    names = max(rows, key=lambda row: len(set(row)), default=[])
    return table.decoded(names) if len(set(names)) > 1 else [""] * len(ys)


def _column_pairs(table: Table, numeric: list[int]) -> list[Block]:
    """Return the spectra of a table that runs x, y, x, y, ..., if it does."""
    xs, ys = numeric[::2], numeric[1::2]
    if len(xs) != len(ys) or len(xs) < 2 or not all(_is_twin_axis(table, xs[0], x) for x in xs):
        return []
    blocks = [_side_by_side(table, table.numbers(x), [y]) for x, y in zip(xs, ys, strict=True)]
    names = _spectrum_names(table, ys, left=1)
    return [Block(b.x_axis, b.X, [name]) for b, name in zip(blocks, names, strict=True)]


def _is_twin_axis(table: Table, first: int, second: int) -> bool:
    """Return whether two columns are axes of one kind, by their values or their names."""
    one, other = (present(table.numbers(column)) for column in (first, second))
    if not (is_monotonic(one) and is_monotonic(other)):
        return False
    if np.array_equal(one, other):
        return True
    stems = {re.sub(r"[\W\d_]+", " ", table.header[c]).strip().lower() for c in (first, second)}
    named_alike = len(stems) == 1 and axis_rank(stems.pop()) > 0
    return named_alike or is_twin(one, other)


def _named_axis(table: Table, numeric: list[int]) -> int | None:
    """Return the column that both its name and its values mark as the axis."""
    for rank in (2, 1):
        named = [column for column in numeric if axis_rank(table.header[column]) == rank]
        # A name alone is not enough: "Sample A 532 nm" has one, and so has a map's "X".
        found = [c for c in named if runs_along_axis(table.numbers(c))]
        found = found or [c for c in named if find_sweeps(table.numbers(c)) and c == numeric[0]]
        found = found or [c for c in named if rank == 2 and len(find_sweeps(table.numbers(c))) > 1]
        if len(found) > 1:
            _fail_to_choose(table, "x_column", "the axis", found)
        if found or (named and named[0] == numeric[0] and words(table.header[named[0]]) != "x"):
            return (found or named)[0]
    return None


def _unnamed_axis(table: Table, numeric: list[int], has_labels: bool, every_column: bool) -> int:
    """Return the column that repeats an axis, as in a map, or else the first."""
    for column in reversed(numeric[:-1][:CONVINCING]):
        if runs_along_axis(values := table.numbers(column)) and len(find_sweeps(values)) > 1:
            return column
    leading = {column: present(table.numbers(column)) for column in numeric[:CONVINCING]}
    if len(numeric) > 2 and not every_column:
        first, name = leading[numeric[0]], table.header[numeric[0]]
        rivals = [column for column in list(leading)[1:] if is_regular(leading[column])]
        numbered = table.headers and (not name or is_label_name(name)) and is_counting(first)
        if numbered and rivals == numeric[1:2]:
            return numeric[1]  # behind the row numbers that pandas and R write
        if rivals and len(first) >= CONVINCING and is_monotonic(first):
            _fail_to_choose(table, "x_column", "the axis", [numeric[0], *rivals])
    if numeric and (every_column or not is_label_name(table.header[numeric[0]])):
        by_chance = 2 * len(table.values) <= CONVINCING <= len(numeric)
        plausible = every_column or not (has_labels or by_chance)
        if len(numeric) <= 2 or (plausible and find_sweeps(leading[numeric[0]])):
            return numeric[0]
    fail(
        table.path,
        "neither its top row nor its first column is an axis that rises or falls steadily; pass "
        f"x_column (it has {table.describe(range(len(table.header)))}) or layout='rows', or, if it "
        "has no axis, x_column=False with a layout",
    )


def _fail_to_choose(table: Table, parameter: str, role: str, columns: list[int]) -> NoReturn:
    also = ", or layout='columns' to read each as a spectrum" * (parameter == "y_column")
    fail(
        table.path,
        f"any of the columns {table.describe(columns)} could be {role}; pass {parameter} to "
        f"choose{also}",
    )


def _doubt_axis(table: Table, x: int, sweeps: list[IntArray], chosen: bool) -> None:
    """Refuse an axis that turns back, or only warn if the user chose it."""
    rows = np.flatnonzero(~np.isnan(table.numbers(x)))
    if len(rows) < 2:
        fail(table.path, f"the axis in column {table.describe([x])} has fewer than two values")
    directions = np.sign(np.diff(table.numbers(x)[rows] / 2))
    line = table.lines[rows[1 + (directions != directions[0]).argmax()]]
    fault = f"the axis in column {table.describe([x])} turns back or stands still"
    if not chosen:
        fail(
            table.path, f"{fault}; pass x_column to choose another, or x_column={x} to insist", line
        )
    warn(f"{table.path}, line {line}: {fault}; sort the points before you use an estimator.")


def _is_bookkeeping(table: Table, column: int, x: int) -> bool:
    """Return whether a column is another axis, its step, row numbers or a stage position."""
    name = table.header[column]
    if is_step_name(name):
        return True
    if column > x and not (axis_rank(name) or is_label_name(name) or words(name) in _STAGE):
        return False
    values = present(table.numbers(column))
    if len(values) and values.min() == values.max():
        return words(name) in _STAGE or is_label_name(name) or axis_rank(name) == 1
    counts = column < x and is_counting(values)
    return counts or (axis_rank(name) > 0 and runs_along_axis(values[np.isfinite(values)]))


def _without_other_axes(table: Table, x: int, ys: list[int]) -> list[int]:
    """Leave out the columns whose values alone show that they are axes."""
    positions = table.numbers(x)
    twins, kept = [], []
    for column in ys:
        values = table.numbers(column)
        if not is_regular(present(values[: 4 * CONVINCING])):  # which spares nearly all the work
            kept.append(column)
        elif is_twin(present(positions), present(values)):
            twins += [column] * (not np.array_equal(positions, values, equal_nan=True))
        elif not is_conversion(positions, values):
            kept.append(column)
    if twins and kept:
        warn(
            f"In {table.path}, {table.describe(twins)} seem to be axes too, and were left out. "
            f"Every spectrum was put on {table.describe([x])}; if some belong on another axis, "
            "read each with its own x_column and y_column."
        )
    return kept or ys


def _check_signals(table: Table, x: int, ys: list[int]) -> None:
    """Refuse the channels of one measurement, and doubt columns that are nothing like spectra."""
    kinds = [kind for column in ys if (kind := channel(table.header[column]))]
    if len(set(kinds)) > 1 and 2 * len(kinds) >= len(ys):
        _fail_to_choose(table, "y_column", "the intensities", ys)
    # Beside an axis with no name, one in another unit may have any values that rise steadily.
    unnamed = not axis_rank(table.header[x])
    plain = [column for column in ys if _is_featureless(table.numbers(column), unnamed)]
    if 0 < len(plain) < len(ys):
        warn(
            f"In {table.path}, {table.describe(plain)} never change or only run one way, like a "
            "setting or an axis, yet each is a row of X. Name the spectra in y_column, or pass "
            "layout='columns' to keep all."
        )


def _is_featureless(values: FloatArray, or_regular: bool) -> bool:
    start = present(values[: 4 * CONVINCING])
    if len(start) < CONVINCING or not (start.min() == start.max() or is_regular(start)):
        return False
    values = present(values)
    return bool(values.min() == values.max() or (or_regular and is_regular(values)))


def _check_labels_are_steady(table: Table, labels: set[int], x: int) -> None:
    """Refuse to join rows into a spectrum when their labels say that they are not one."""
    for column in sorted(labels):
        if is_label_name(table.header[column]) and len(set(table.texts[column])) > 1:
            fail(
                table.path,
                f"{table.describe([column])} changes from row to row, which it would not along a "
                f"spectrum; pass x_column={x} if that is the axis all the same, or layout='rows' "
                "if each row is a spectrum",
            )


def _check_text_columns(table: Table, labels: set[int]) -> None:
    """Refuse to take a column of numbers for labels because some of them cannot be read."""
    for column, cells in table.texts.items():
        named = column in labels or is_label_name(table.header[column])
        if not named and 2 * sum(map(table.dialect.looks_numeric, cells)) >= len(cells):
            table.numbers(column)


def _long_form(
    table: Table, x: int, sweeps: list[IntArray], others: list[int], ys: list[int], labels: set[int]
) -> list[Block]:
    """Return a spectrum for each sweep, if labels or a repeated axis show that each is one."""
    positions = table.numbers(x)
    starts = np.array([rows[0] for rows in sweeps])
    order, lengths = np.concatenate(sweeps), [len(rows) for rows in sweeps]

    def is_key(column: int) -> bool:
        cells = np.array(table.texts[column]) if column in table.texts else table.values[:, column]
        return np.array_equal(
            cells[order], np.repeat(cells[starts], lengths), cells.dtype.kind == "f"
        )

    keys = [column for column in sorted({*others, *labels}) if column not in ys and is_key(column)]
    varying = [column for column in others if column not in keys]
    signals = ys or [c for c in varying if not _is_bookkeeping(table, c, x)] or others[-1:]
    keys = [column for column in keys if column not in signals]
    identities = list(zip(*(label_values(table, column, starts) for column in keys), strict=True))
    told_apart = bool(keys) and all(one != other for one, other in pairwise(identities))
    one_axis = all(np.array_equal(positions[rows], positions[sweeps[0]]) for rows in sweeps)
    stacked = one_axis and not is_interleaved(sweeps)
    if not (told_apart or stacked) or min(lengths) < 2 or not signals:
        return []
    if len(signals) > 1:
        fail(
            table.path,
            f"it is in long form, and any of the columns {table.describe(signals)} could be the "
            "intensities; pass one of them as y_column",
        )

    if unsteady := [c for c in sorted(labels) if c not in keys and is_label_name(table.header[c])]:
        warn(
            f"In {table.path}, {table.describe(unsteady)} changes within a spectrum, so it was "
            "left out; the spectra were told apart by where the axis starts again."
        )

    titles = distinct(table.decoded([table.header[c].lstrip("#") or f"column {c}" for c in keys]))
    named = next((index for index, column in enumerate(keys) if column in table.texts), None)
    intensities, blocks = table.numbers(signals[0]), []
    for rows, identity in zip(sweeps, identities or [()] * len(sweeps), strict=True):
        name = "" if named is None else table.decoded([table.texts[keys[named]][rows[0]]])[0]
        metadata = {title: [value] for title, value in zip(titles, identity, strict=True)}
        blocks.append(Block(positions[rows], intensities[rows][None], [name], metadata))
    return blocks
