"""The map of one whole trace onto another, and how sure it is."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign.chromatograms._whole._shapes import (
    POINTS_PER_WIDTH,
    clear_peak_widths,
    peak_shapes,
    sample,
)
from specalign.chromatograms._whole._shift_path import STRIDE, best_path
from specalign.chromatograms._whole._stiff_map import stiff_shifts, trend_of

# A matched peak earns about 1. Changing the shift by a peak width costs this, so that a lone peak
# does not draw the path to a stranger two widths away and back.
_PRICE_OF_CHANGE = 0.3
# For each peak width of shift at each end. It decides between equal matches, as in a homologous
# series, and lets a lone peak move some 30 widths.
_PRICE_OF_SHIFT = 0.015
# Without `max_shift`: a share of the trace, and in peak widths the least and the most.
_SHARE_SEARCHED, _LEAST_SEARCHED, _MOST_SEARCHED = 1 / 6, 10, 150
# The lead over the best rival path, in units of the root of the score as chance would scatter it,
# that earns a confidence of a half. Few unrelated traces reach it.
_CONVINCING_LEAD = 0.75
_LEAST_POINTS = 4


class TraceMap(NamedTuple):
    """Where a run has each point of the reference."""

    times: FloatArray
    confidence: float = 0.0
    # False if either trace has no peak, in which case nothing has moved.
    matched: bool = False


def widths_in_time(times: FloatArray, traces: FloatArray) -> FloatArray:
    """Return the width at half height of each clear peak."""
    if len(times) < _LEAST_POINTS:
        return np.empty(0)
    even, cycle = _evenly_sampled(times, traces)
    return clear_peak_widths(even) * cycle


@dataclass(frozen=True)
class Template:
    """A reference trace, as it is compared."""

    times: FloatArray
    # (channels, points).
    traces: FloatArray
    # The usual width of its peaks at half height, in the unit of time; NaN if it has none.
    width: float
    max_shift: float | None

    @cached_property
    def _step(self) -> float:
        return max(self.width / POINTS_PER_WIDTH, float(np.diff(self.times).mean()))

    @cached_property
    def _grid(self) -> FloatArray:
        count = max(int(np.ceil(np.ptp(self.times) / self._step)) + 1, _LEAST_POINTS)
        return self.times[0] + self._step * np.arange(count)

    @cached_property
    def _shapes(self) -> FloatArray:
        return frozen(self._shapes_on(self._grid, self.times, self.traces))

    def map(self, times: FloatArray, traces: FloatArray) -> TraceMap:
        """Map a run that has the same channels."""
        if np.isnan(self.width) or len(times) < _LEAST_POINTS:
            return TraceMap(self.times)
        span, size = self.width / self._step, len(self._grid)
        limit = np.clip(_SHARE_SEARCHED * size, _LEAST_SEARCHED * span, _MOST_SEARCHED * span)
        if self.max_shift is not None:  # but no further than the two can overlap
            reach = max(times[-1] - self.times[0], self.times[-1] - times[0])
            limit = min(self.max_shift, reach) / self._step
        # The run is kept beyond the reference's ends, as far as a shift can reach.
        margin = int(np.ceil(limit))
        grid = self.times[0] + self._step * np.arange(-margin, size + margin)
        run = self._shapes_on(grid, times, traces)
        if not (run.any() and self._shapes.any()):
            return TraceMap(self.times)

        # A drift that grows is dear to follow across a long gap between peaks, so a second search
        # charges only for leaving the trend of the first.
        search = _Search(self._shapes, run, span, np.zeros(size))
        rough = search.shifts(search.best()[0])
        matched = (self._shapes * sample(run, np.arange(size) + rough)).sum(axis=0)
        trend = trend_of(rough - margin, matched.clip(0))
        search = _Search(self._shapes, run, span, trend)
        path, score = search.best()
        lead = max(score - search.best(apart_from=path)[1], 0) ** 2 / max(score, 1)

        shifts = stiff_shifts(self._shapes, run, search.shifts(path), span) - margin
        shifts = np.interp(self.times, self._grid, shifts.clip(-limit, limit)) * self._step
        mapped = np.maximum.accumulate(self.times + shifts)
        return TraceMap(mapped, lead / (lead + _CONVINCING_LEAD**2), matched=True)

    def _shapes_on(self, grid: FloatArray, times: FloatArray, traces: FloatArray) -> FloatArray:
        """Return a trace's peak shapes at the times of `grid`, with 0 where it has no data."""
        even, cycle = _evenly_sampled(times, traces)
        shapes = np.zeros((len(traces), len(grid)))
        inside = (grid > times[0] - self._step) & (grid < times[-1] + self._step)
        if inside.sum() >= _LEAST_POINTS:
            at = (grid[inside] - times[0]) / cycle
            shapes[:, inside] = peak_shapes(even, at, self._step / cycle, self.width / self._step)
        return shapes


@dataclass(frozen=True)
class _Search:
    """The paths of a run about a `trend`. The run is longer by an equal margin at each end."""

    reference: FloatArray
    run: FloatArray
    span: float
    trend: FloatArray

    @cached_property
    def _margin(self) -> int:
        return (self.run.shape[1] - len(self.trend)) // 2

    @cached_property
    def _places(self) -> FloatArray:
        """The place in the run of each point of its copy without the trend."""
        return np.arange(float(self.run.shape[1])) + np.pad(self.trend, self._margin, "edge")

    def best(self, apart_from: IntArray | None = None) -> tuple[IntArray, float]:
        """Return the best path and its score. Within a peak width of another, it earns nothing."""
        barred = np.zeros((-(-len(self.trend) // STRIDE), 2), dtype=np.int64)
        if apart_from is not None:
            barred = apart_from[:, None] + np.array([-round(self.span), round(self.span) + 1])
        inside = (self._places >= 0) & (self._places <= self.run.shape[1] - 1)
        widths = np.abs(np.arange(-self._margin, self._margin + 1)) / self.span
        return best_path(
            self.reference,
            frozen(sample(self.run, self._places) * inside),
            frozen(_PRICE_OF_SHIFT * widths),
            float(_PRICE_OF_CHANGE / self.span),
            frozen(barred, np.int64),
        )

    def shifts(self, path: IntArray) -> FloatArray:
        """Return how far on in the run each point of the reference lies."""
        points = np.arange(len(self.trend))
        return self._places[points + path[points // STRIDE]] - points


def _evenly_sampled(times: FloatArray, traces: FloatArray) -> tuple[FloatArray, float]:
    """Return the traces at as many evenly spaced times, and their step."""
    even, cycle = np.linspace(times[0], times[-1], len(times), retstep=True)
    return sample(traces, np.interp(even, times, np.arange(len(times)))), float(cycle)
