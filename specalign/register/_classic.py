"""The published locator: the highest point, on a grid, of a spline through smoothed data."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from specalign._base.arrays import FloatArray, frozen, unit_scales
from specalign._base.kernel import kernel
from specalign._base.parameters import check_number
from specalign._base.smoothing import check_smoothing, smoothing_weights
from specalign._base.stored import Record
from specalign.register._grid import check_step
from specalign.register._search import Search
from specalign.register._spline import factorise, knot_slopes

# Points beyond the search grid that feed the smoother and the spline.
_MARGIN = 5
# Lets a grid point that rounding puts just past a limit count as within it.
_SLACK = 1e-9
# A finer grid than this share of the axis is beyond what its numbers resolve.
_FINEST_STEP = 1e-14


def smooth(Y: FloatArray, width: int, degree: int) -> FloatArray:
    """Return the Savitzky-Golay smooth of each row. Short rows get a narrower filter."""
    width = min(width, Y.shape[1] - 1 + Y.shape[1] % 2)
    if degree >= width - 1:
        return Y
    return _filter(frozen(Y), smoothing_weights(width, degree))


@kernel
def _filter(Y: FloatArray, weights: FloatArray) -> FloatArray:
    """Give each point the row of `weights` for its place in the nearest whole window."""
    smoothed, width = np.empty(Y.shape), len(weights)
    for row in range(len(Y)):
        for i in range(Y.shape[1]):
            first = min(max(i - width // 2, 0), Y.shape[1] - width)
            change = 0.0  # from the point itself, so that a plateau stays exactly flat
            for j in range(width):
                change += weights[i - first, j] * (Y[row, first + j] - Y[row, i])
            smoothed[row, i] = Y[row, i] + change
    return smoothed


@dataclass(frozen=True, eq=False)
class ClassicLocator(Record):
    """`step` and `half_width` are in axis units; None derives the latter from each limit."""

    step: float
    half_width: float | None
    smoothing_width: int
    smoothing_degree: int

    @classmethod
    def from_parameters(
        cls, x: FloatArray, step: Any = -0.1, width: Any = None, points: Any = 5, degree: Any = 2
    ) -> Self:
        """Check the estimator's `search_` and `smoothing_` parameters, for the axis `x`."""
        if width is not None:
            width = check_number("search_width", width, above=0, otherwise="None") / 2
        points, degree = check_smoothing(points, degree)
        return cls(check_step("search_step", step, x), width, points or 1, degree)

    def values_per_row(self, search: Search) -> int:
        """Return about how many values locating one row touches."""
        sizes = np.minimum(2 * self._halves(search) / search.steps, len(search.x)) + 2 * _MARGIN
        return int(sizes.sum() * max(self.smoothing_width // 5, 1))

    def locate(
        self, block: FloatArray, search: Search, expected: FloatArray
    ) -> tuple[FloatArray, None]:
        """Return each peak's displacement, or NaN, searching around the `expected` ones.

        `expected` has one value per peak, or a row of them for each row.
        """
        rows, x = block[:, ::-1] if search.falling else block, search.x
        step = max(self.step, _FINEST_STEP * max(abs(x[0]), abs(x[-1])))
        centres = np.broadcast_to(search.peaks + expected, (len(rows), len(search.peaks)))
        counts = np.floor(self._halves(search) / step + _SLACK)
        moves, splines = np.empty(centres.shape), {}
        for k, (start, stop) in enumerate(search.bounds.tolist()):
            if expected.ndim == 1:  # all rows share a window, so the rest need not be read
                low, high = np.searchsorted(x, centres[0, k] + np.array([-1, 1]) * counts[k] * step)
                start, stop = max(start, low - _MARGIN), min(stop, high + _MARGIN)
            if (start, stop) not in splines:
                splines = {(start, stop): self._spline(x[start:stop], rows[:, start:stop])}
            spline = splines[start, stop]
            moves[:, k] = step * _grid_maxima(*spline, frozen(centres[:, k]), step, counts[k])
        return np.where(
            np.abs(moves) <= search.limits + _SLACK * step, expected + moves, np.nan
        ), None

    def _halves(self, search: Search) -> FloatArray:
        if self.half_width is None:
            return search.limits + search.steps
        return np.full(len(search.peaks), min(self.half_width, search.x[-1] - search.x[0]))

    def _spline(self, x: FloatArray, Y: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        Y = Y * unit_scales(np.abs(Y).max(axis=1, keepdims=True))
        Y = frozen(smooth(Y, self.smoothing_width, self.smoothing_degree))
        return x, Y, frozen(knot_slopes(Y, 0, factorise(x)))


@kernel
def _grid_maxima(
    x: FloatArray, Y: FloatArray, slopes: FloatArray, centres: FloatArray, step: float, count: float
) -> FloatArray:
    """Return the j, up to `count` either way, at which a spline at ``centre + j * step`` peaks.

    A maximum at either end of the grid gives NaN. Within an interval only the grid points at its
    ends and around its turning point can win, so a fine grid costs no more than a coarse one.
    """
    winners = np.empty(len(Y))
    for row in range(len(Y)):
        centre = centres[row]
        lowest = max(-count, np.ceil((x[0] - centre) / step - _SLACK))
        highest = min(count, np.floor((x[-1] - centre) / step + _SLACK))
        winner, best = np.nan, -np.inf
        for i in range(len(x) - 1):
            if x[i + 1] < centre + (lowest - 1) * step or x[i] > centre + (highest + 1) * step:
                continue
            first = max(lowest, np.ceil((x[i] - centre) / step - _SLACK))
            last = min(highest, np.floor((x[i + 1] - centre) / step + _SLACK))
            if first > last:
                continue
            length, rise = x[i + 1] - x[i], Y[row, i + 1] - Y[row, i]
            linear = slopes[row, i] * length
            cubic = linear + slopes[row, i + 1] * length - 2 * rise
            square = rise - linear - cubic
            root = np.sqrt(max(square**2 - 3 * cubic * linear, 0.0))
            turn = linear / (root - square) if square < 0 else -(square + root) / (3 * cubic)
            below = np.floor((x[i] + turn * length - centre) / step) if 0 < turn < 1 else first
            for j in (first, min(max(below, first), last), min(max(below + 1, first), last), last):
                u = (centre + j * step - x[i]) / length
                value = Y[row, i] + u * (linear + u * (square + u * cubic))
                if value > best:
                    winner, best = j, value
        winners[row] = winner if lowest < winner < highest else np.nan
    return winners
