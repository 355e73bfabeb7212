"""The input and output axes, and moving rows from one to the other."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.axis import Axis
from specalign._base.parameters import check_number, refuse
from specalign._base.stored import Record
from specalign.register._curves import Curves
from specalign.register._even_spline import is_even, resample_evenly
from specalign.register._spline import EDGE, FILLS, factorise, resample

# An output may always be this wide, and otherwise at most this many times as wide as the input.
_MOST_POINTS = 1_000_000
_MOST_GROWTH = 16


def check_step(name: str, step: Any, x: FloatArray) -> float:
    """Return a step in axis units; a negative `step` counts in the smallest step of `x`."""
    rule = "a step in axis units, or a negative multiple of the smallest step of the axis"
    size = check_number(name, step, otherwise=rule)
    if size < 0:
        size *= -float(np.abs(np.diff(x)).min()) if len(x) > 1 else -1.0
    if not 0 < size < np.inf:
        refuse(name, step, rule)
    return size


def scaled(positions: FloatArray, x: FloatArray) -> FloatArray:
    """Return `positions` on the scale of the curves, on which `x` runs from -1 to 1."""
    return (positions - (x[0] / 2 + x[-1] / 2)) / half_span(x)


def half_span(x: FloatArray) -> float:
    """Return half the length of an axis, or 1 for a single point."""
    return float(abs(x[-1] / 2 - x[0] / 2)) or 1.0


@dataclass(frozen=True, eq=False)
class Grid(Record):
    """Both axes, in the user's direction, cut into parts that are resampled apart.

    Each row of `parts` holds a half-open range of input columns and one of output columns.
    `moving` is False for the parts that `exclude` covers. The input is on the training axis `x`,
    unless it was `measured` on another.
    """

    x: FloatArray
    output: FloatArray
    parts: IntArray
    moving: BoolArray
    fill: str
    measured: FloatArray | None = None

    @classmethod
    def of_axis(cls, axis: Axis, included: BoolArray, output_step: Any, fill: str) -> Self:
        """Check `output_step` and lay out the parts."""
        sources = np.vstack([axis.stretches(included), axis.stretches(~included)])
        sources = sources[np.argsort(sources[:, 0])]
        moving = included[sources[:, 0]]
        if output_step is None:
            return cls(axis.values, axis.values, np.hstack([sources, sources]), moving, fill)
        # An excluded part reaches to its neighbours' first columns, for the points in between.
        whole = axis.stretches()
        bounds = whole[np.searchsorted(whole[:, 0], sources[:, 0], "right") - 1]
        sources[~moving] = np.clip(sources + np.array([-1, 1]), bounds[:, :1], bounds[:, 1:])[
            ~moving
        ]
        sign = -1.0 if axis.falling else 1.0
        x = sign * axis.values
        output = _even_axis(x, whole, output_step)
        firsts = np.searchsorted(output, x[sources[:, 0]])
        stops = np.searchsorted(output, x[sources[:, 1] - 1], "right")
        parts = np.column_stack([sources, firsts, stops])
        return cls(axis.values, sign * output, parts, moving, fill)

    def stretches(self) -> IntArray:
        """Return the half-open ranges of the input columns that move."""
        return self.parts[self.moving, :2]

    def included(self) -> BoolArray:
        """Return the mask of the input columns that move."""
        included = np.zeros(len(self.x if self.measured is None else self.measured), dtype=np.bool_)
        for start, stop in self.stretches():
            included[start:stop] = True
        return included

    def shift_functions(self, curves: Curves) -> FloatArray:
        """Return each row's shift at each output point."""
        shifts = curves.at(scaled(self.output, self.x))
        moved = np.zeros(len(self.output), dtype=np.bool_)
        for first, stop in self.parts[self.moving, 2:]:
            moved[first:stop] = True
        shifts[:, ~moved] = 0.0
        return shifts


def _even_axis(x: FloatArray, stretches: IntArray, output_step: Any) -> FloatArray:
    """Return even steps from the start of rising `x`, less the points that fall in its gaps."""
    step = check_step("output_step", output_step, x)
    span, most = float(x[-1] - x[0]), max(_MOST_POINTS, _MOST_GROWTH * len(x))
    if span / step >= most:
        raise ValueError(
            f"output_step={output_step!r} is a step of {step:.3g}, which gives {span / step:.3g} "
            f"points per spectrum, past the limit of {most:,}; pass a larger step in axis units, "
            f"such as {span / (len(x) - 1):.3g}, or None to keep the axis."
        )
    output = x[0] + step * np.arange(int(span / step + 1e-6) + 1)
    ends = x[stretches - np.array([0, 1])]
    # Rounding must not push a point off the end of its stretch.
    nearest = np.searchsorted(ends[:, 0], output + 1e-6 * step, "right") - 1
    inside = output <= ends[nearest, 1] + 1e-6 * step
    return np.unique(np.clip(output, *ends[nearest].T)[inside])


class Resampler:
    """A grid that is ready to move any number of blocks."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        # The kernel needs rising knots, so a falling axis and its shifts change sign.
        x = grid.x if grid.measured is None else grid.measured
        self._sign = -1.0 if x[-1] < x[0] else 1.0
        self._x, self._targets = frozen(self._sign * x), frozen(self._sign * grid.output)
        self._t = frozen(scaled(grid.output, grid.x))
        self._in_place = [
            np.array_equal(self._x[a:b], self._targets[c:d]) for a, b, c, d in grid.parts
        ]
        self._even = [is_even(x[start:stop]) for start, stop in grid.parts[:, :2]]
        self._systems: dict[int, FloatArray] = {}

    def move(self, block: FloatArray, curves: Curves, out: FloatArray) -> None:
        """Write the rows of a frozen `block`, moved along their `curves`, to `out`."""
        # Unmoved parts go first, so that a point which two parts share is moved.
        for part in np.argsort(self._grid.moving, kind="stable"):
            start, stop, first, last = self._grid.parts[part].tolist()
            moving, x, t = self._grid.moving[part], self._x[start:stop], self._t[first:last]
            if first == last:
                continue
            if self._in_place[part] and not moving:
                out[:, first:last] = block[:, start:stop]
                continue
            terms = frozen(curves.coefficients * (self._sign if moving else 0.0))
            pieces, fill = curves.pieces(t), FILLS[self._grid.fill] if moving else EDGE
            if self._in_place[part] and self._even[part] and terms.shape[2] == 2:
                lines = _in_columns(terms, curves.origins, x, t)
                resample_evenly(block, start, len(x), lines, pieces, fill, out, first)
                continue
            if part not in self._systems:
                self._systems[part] = factorise(x)
            system, targets = self._systems[part], self._targets[first:last]
            resample(
                block, start, x, system, terms, pieces, curves.origins, t, targets, fill, out, first
            )


def _in_columns(terms: FloatArray, origins: FloatArray, x: FloatArray, t: FloatArray) -> FloatArray:
    """Return straight pieces in `t` as a shift at the first column of `x` and a gain per column."""
    offsets = (terms[..., 0] + terms[..., 1] * (t[0] - origins)) * (len(x) - 1)
    return frozen(np.stack([offsets, terms[..., 1] * (t[-1] - t[0])], axis=2) / (x[-1] - x[0]))
