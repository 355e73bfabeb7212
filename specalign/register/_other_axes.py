"""Rows that were measured on another axis than the training rows: one for all, or one each."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.utils import check_array

from specalign._base.arrays import BoolArray, FloatArray, IntArray, Rows, frozen, unmasked
from specalign._base.axis import Axis
from specalign._base.labels import Columns
from specalign._base.lazy import is_lazy, stand_in
from specalign._base.rows import require_finite
from specalign.register._curves import Curves
from specalign.register._grid import Grid, Resampler

# An axis that lacks less of the training axis than this share lacks no more than a drift takes.
_HARMLESS_SHARE = 0.02


@dataclass(frozen=True)
class OtherAxes:
    """The distinct `axes` of the rows called `name`; `owners` has each row's, unless shared."""

    axes: list[Axis]
    owners: IntArray | None
    name: str

    @classmethod
    def check(cls, X: Any, x_axis: Any, grid: Grid, name: str = "X") -> tuple[Rows, Self]:
        """Check rows and their `x_axis`. Rows of different lengths come back padded with zeros."""
        if not _is_nested(x_axis):
            rows = _check_rows(X, name)
            axis = _check_axis(x_axis, rows.shape[1], X, grid, name)
            Columns(None, axis.values).check(X, name)
            return rows, cls([axis], None, name)
        rows, lengths = _check_ragged_rows(X, name)
        if len(x_axis) != len(rows):
            raise ValueError(
                f"x_axis holds {len(x_axis)} axes but {name} has {len(rows)} rows; pass one axis "
                "for each row, or a single one for all."
            )
        axes: list[Axis] = []
        known: dict[bytes, int] = {}
        owners = np.empty(len(rows), dtype=np.int64)
        for row, values in enumerate(
            x_axis if isinstance(x_axis, list | tuple) else np.asarray(x_axis)
        ):
            axis = _check_axis(values, lengths[row], None, grid, f"row {row} of {name}")
            owners[row] = known.setdefault(axis.values.tobytes(), len(axes))
            axes += [axis] * (len(known) - len(axes))
        return rows, cls(axes, owners, name)

    def move(
        self, grid: Grid, rows: slice, block: FloatArray, curves: Curves, out: FloatArray
    ) -> None:
        """Write the given `rows`, which are `block`, to the grid's output along their curves."""
        owners = np.zeros(len(block), np.int64) if self.owners is None else self.owners[rows]
        for owner in np.unique(owners):
            axis, chosen = self.axes[owner], np.flatnonzero(owners == owner)
            own_grid = _reading_from(grid, axis)
            values = frozen(block[chosen, : len(axis.values)], block.dtype)
            require_finite(np.where(own_grid.included(), values, 0), rows.start + chosen, self.name)
            moved = np.empty((len(chosen), out.shape[1]), out.dtype)
            Resampler(own_grid).move(values, curves.take(chosen), moved)
            out[chosen] = moved

    def on_training_axis(self, grid: Grid, rows: slice, block: FloatArray) -> FloatArray:
        """Return a frozen copy of the given `rows` on the training axis, to locate peaks in."""
        plain = replace(grid, output=grid.x, parts=np.tile(grid.parts[:, :2], 2), fill="edge")
        copy = np.empty((len(block), len(grid.x)), block.dtype)
        self.move(plain, rows, block, Curves.of_polynomials(np.zeros((len(block), 2))), copy)
        return frozen(copy, block.dtype)

    def shortfalls(self, grid: Grid, n_rows: int) -> dict[str, BoolArray]:
        """Return, as a cause for `warn_of_doubts`, the rows whose output is partly made up."""
        short = np.array([1 - _covered(axis, grid) > _HARMLESS_SHARE for axis in self.axes])
        cause = (
            "did not cover the training axis, and the rest was filled in; fit on the range that "
            "all axes share, or pass fill='nan'."
        )
        short &= grid.fill != "nan"
        return {cause: short.repeat(n_rows) if self.owners is None else short[self.owners]}


def _is_nested(values: Any) -> bool:
    """Return whether `values` is a matrix, or a list of rows that may differ in length."""
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.object_:
        return np.iterable(values) and any(np.ndim(item) for item in list(values)[:1])
    return np.ndim(values) > 1


def _check_rows(X: Any, name: str) -> Rows:
    X = unmasked(X)
    rows = check_array(stand_in(X) if is_lazy(X) else X, ensure_all_finite=False, input_name=name)
    return X if is_lazy(X) else rows


def _check_ragged_rows(X: Any, name: str) -> tuple[Rows, list[int]]:
    if not (isinstance(X, list | tuple) and _is_nested(X)):
        rows = _check_rows(X, name)
        return rows, [rows.shape[1]] * len(rows)
    each = [
        _check_rows(unmasked(row) if np.ndim(row) != 1 else [unmasked(row)], name)[0] for row in X
    ]
    rows = np.zeros((len(each), max(map(len, each))), np.result_type(*{row.dtype for row in each}))
    for padded, row in zip(rows, each, strict=True):
        padded[: len(row)] = row
    return rows, [len(row) for row in each]


def _check_axis(x_axis: Any, n_columns: int, X: Any, grid: Grid, name: str) -> Axis:
    if not isinstance(x_axis, str) and np.ndim(x_axis) == 1 and len(x_axis) != n_columns:
        raise ValueError(
            f"x_axis has {len(x_axis)} values but {name} has {n_columns} columns; pass the axis "
            "that it was measured on, with one value per column."
        )
    try:
        axis = Axis.from_parameter(x_axis, n_columns, X)
    except ValueError as error:
        raise ValueError(f"For {name}, {error}") from None
    if not _covered(axis, grid):
        raise ValueError(
            f"The x_axis of {name} runs from {axis.values[0]:g} to {axis.values[-1]:g}, which does "
            f"not overlap the training axis, from {grid.x[0]:g} to {grid.x[-1]:g}; pass it in the "
            "units of the x_axis used in fit."
        )
    return axis


def _covered(axis: Axis, grid: Grid) -> float:
    """Return the share of the moving training columns that lie within a stretch of `axis`."""
    ends = np.sort(axis.values[axis.stretches() - np.array([0, 1])], axis=None)
    x = grid.x[grid.included()]
    inside = (np.searchsorted(ends, x, "left") % 2) | (np.searchsorted(ends, x, "right") % 2)
    return float(inside.mean())


def _reading_from(grid: Grid, axis: Axis) -> Grid:
    """Return the grid with its parts cut anew, for input on `axis`.

    Each part reads the columns within its own range, so that nothing crosses an excluded range or
    a gap. At the two ends it reads on, since a drift may bring real data in from there.
    """
    x, stretches = axis.values, axis.stretches()
    lowest, highest = grid.x.min(), grid.x.max()
    parts, moving = [], []
    for (start, stop, first, last), moves in zip(grid.parts.tolist(), grid.moving, strict=True):
        low, high = np.sort(
            grid.x[[start, stop - 1] if moves else [max(start - 1, 0), min(stop, len(grid.x) - 1)]]
        )
        inside = ((x >= low) | (low == lowest)) & ((x <= high) | (high == highest))
        # With no column in range, the nearest one is the edge to fill from.
        columns = (
            np.flatnonzero(inside) if inside.any() else [np.abs(x - (low + high) / 2).argmin()]
        )
        pieces = np.clip(stretches, columns[0], columns[-1] + 1)
        pieces = pieces[pieces[:, 0] < pieces[:, 1]]
        ends = np.sort(x[pieces - np.array([0, 1])])
        output = grid.output[first:last, None]
        nearest = np.maximum(ends[:, 0] - output, output - ends[:, 1]).argmin(axis=1)
        for piece in np.unique(nearest):
            served = first + np.flatnonzero(nearest == piece)
            parts.append([*pieces[piece], served[0], served[-1] + 1])
            moving.append(moves)
    return replace(grid, measured=x, parts=np.array(parts, dtype=np.int64), moving=np.array(moving))
