"""Histograms of log intensity that do not depend on the unit.

Each is anchored at its row's greatest height, which falls on cell `TOP`.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen, unit_scales
from specalign._base.kernel import kernel
from specalign._base.stored import Record
from specalign.normalize._background import LEAST_FOR_OFFSET, NoiseRule, Offset, estimate_noise
from specalign.normalize._columns import ranges_of, run_means
from specalign.normalize._window import Window, gaussian_weights

CELLS_PER_OCTAVE = 32
TOP = 32 * CELLS_PER_OCTAVE
# The room above TOP is for smoothing, and for the tallest peaks in an average of slid histograms.
N_CELLS = TOP + 4 * CELLS_PER_OCTAVE

_LEAST_QUIET_STEPS = 16
# In a row scaled to about 1: a height that falls off the histogram, and one that is only rounding.
_NOTHING, _ROUNDING = 1e-100, 1e-13


class NotFiniteError(ValueError):
    """NaN or infinity showed in the means, which spares a pass over the data to look for them."""


@dataclass(frozen=True)
class Histograms:
    """The histograms of some rows."""

    counts: FloatArray
    # log2 of the height at cell TOP; NaN for a row with nothing above its noise.
    log_tops: FloatArray
    # The cell on which the standard deviation of the noise falls.
    noise: FloatArray
    # How many values there were, with those too low to be counted.
    n_values: FloatArray

    @classmethod
    def join_usable(cls, parts: list[Self]) -> Self:
        """Stack the rows of `parts` that have something to match."""
        usable = ~np.isnan(np.concatenate([part.log_tops for part in parts]))
        stacked = (np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls))
        return cls(*(values[usable] for values in stacked))


@dataclass(frozen=True, eq=False)
class Recipe(Record):
    """How a row becomes a histogram."""

    included: BoolArray
    noise: NoiseRule
    noise_multiple: float
    window: Window
    # None measures heights from zero.
    offset: Offset | None
    smoothing: float
    # How many of the highest values are compared, at most.
    n_compared: float = np.inf
    # Columns at which the noise of single points is measured as well, if any.
    probed: IntArray | None = None

    @property
    def margin(self) -> float:
        """The number of cells from a row's noise up to its floor."""
        return float(CELLS_PER_OCTAVE * np.log2(self.noise_multiple))

    @property
    def offset_noise(self) -> float:
        """The noise in the averages that give the offset, over that in a window; 0 for none."""
        n_steps = int(np.count_nonzero(self.included)) // self.window.step
        if self.offset is None or n_steps < LEAST_FOR_OFFSET:
            return 0.0
        return (self.window.width / self.window.step / self.offset.run(n_steps)) ** 0.5

    @cached_property
    def _unread(self) -> IntArray:
        """The ranges of columns that enter no mean."""
        unread, columns = ~self.included, np.flatnonzero(self.included)
        unread[columns[len(columns) - len(columns) % self.window.step :]] = True
        return ranges_of(unread)

    def histograms(
        self,
        block: FloatArray,
        thresholds: FloatArray | None = None,
        means: FloatArray | None = None,
    ) -> Histograms:
        """Return the histograms of the rows of `block`, or raise NotFiniteError.

        `means` are those of the window's steps, if the caller has them already.
        """
        if means is None:
            means = run_means(block, self.window.step, self.included)
        highest, lowest = means.max(axis=1), means.min(axis=1)
        sizes = np.maximum(highest, -lowest)
        parts = (block[:, start:stop] for start, stop in self._unread)
        if not all(np.isfinite(part).all() for part in (sizes, *parts)):
            raise NotFiniteError("X holds NaN, infinity or values too large to average.")
        scales = unit_scales(sizes)
        means = means * scales[:, None]
        offsets = self.offset.of(means) if self.offset else np.zeros(len(means))
        heights, n_values = window_heights(means, self.window.weights, offsets)
        tops = heights.max(axis=1)
        with np.errstate(over="ignore"):  # a threshold may dwarf its row
            noise = self._noise(block, means, scales, offsets, thresholds) / self.window.width**0.5
            floors = np.maximum(self.noise_multiple * noise, _ROUNDING)
        usable = (highest > np.maximum(lowest, 0)) & (tops > floors)

        log_tops = np.log2(tops)
        bell = gaussian_weights(self.smoothing * CELLS_PER_OCTAVE)
        counts = count_cells(np.log2(heights, out=heights), log_tops, bell)
        noise_cells = TOP + CELLS_PER_OCTAVE * (np.log2(np.maximum(noise, _NOTHING)) - log_tops)
        log_tops = np.where(usable, log_tops - np.log2(scales), np.nan)
        return Histograms(counts, log_tops, np.clip(noise_cells, 0, N_CELLS), n_values)

    def _noise(
        self,
        block: FloatArray,
        means: FloatArray,
        scales: FloatArray,
        offsets: FloatArray,
        thresholds: FloatArray | None,
    ) -> FloatArray:
        """Return the standard deviation of white noise that would blur the windows as much.

        Zero filling and line broadening make neighbouring points share their noise, so that
        averaging removes less than single points suggest. It is therefore measured on means.
        """
        rule, step = self.noise if thresholds is None else thresholds, self.window.step
        if rule is None:
            noise = estimate_noise(means, scaled=True)
            if self.probed is not None:
                # Means cannot be noisier than their points. If they seem so, peaks crowd them.
                noise = np.minimum(noise, estimate_noise(block.take(self.probed, axis=1)) * scales)
            return noise * step**0.5
        if isinstance(rule, list):
            quiet = frozen(block[:, rule[0] : rule[1]])
            if quiet.shape[1] < _LEAST_QUIET_STEPS * step:
                step = 1
            quiet_scales = unit_scales(np.abs(quiet).max(axis=1))
            spread = (run_means(quiet, step) * quiet_scales[:, None]).std(axis=1, ddof=1)
            return spread / quiet_scales * scales * step**0.5
        return np.maximum(rule * scales - offsets, 0) / self.noise_multiple


@kernel
def window_heights(
    means: FloatArray, weights: FloatArray, offsets: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the moving average under `weights`, less the offset, and how many are not blank.

    A height that is blank, or not positive, is replaced by one too low for the histogram.
    """
    heights = np.zeros((len(means), means.shape[1] - len(weights) + 1))
    n_values = np.zeros(len(means))
    for row in range(len(means)):
        totals, offset = heights[row], offsets[row]
        for lag in range(len(weights)):
            lagged, weight = means[row, lag:], weights[lag]
            for index in range(len(totals)):
                totals[index] += weight * lagged[index]
        filled = 0
        for index in range(len(totals)):
            total = totals[index]
            filled += total != 0
            totals[index] = max(total - offset, _NOTHING) if total != 0 else _NOTHING
        n_values[row] = filled
    return heights, n_values


@kernel
def count_cells(logs: FloatArray, log_tops: FloatArray, bell: FloatArray) -> FloatArray:
    """Share each value between its two nearest cells, then smooth the counts with `bell`."""
    counts = np.zeros((len(logs), N_CELLS))
    reach = len(bell) // 2
    spare = N_CELLS + reach  # takes what is off the histogram, out of the bell's reach
    # Unsigned, which spares each use the test for a negative index.
    cells, shares = np.empty(logs.shape[1], np.uint32), np.empty(logs.shape[1])
    for row in range(len(logs)):
        # Placing vectorises and counting cannot, so they are two loops.
        values, log_top = logs[row], log_tops[row]
        for index in range(len(values)):
            position = TOP + CELLS_PER_OCTAVE * (values[index] - log_top)
            cell = np.int32(position if 0 <= position < N_CELLS - 1 else spare)
            cells[index], shares[index] = reach + cell, position - cell
        padded = np.zeros(reach + spare + 2)
        for index in range(len(values)):
            place, share = cells[index], shares[index]
            padded[place] += 1 - share
            padded[place + np.uint32(1)] += share
        smoothed = counts[row]
        for lag in range(len(bell)):
            lagged, weight = padded[lag:], bell[lag]
            for index in range(N_CELLS):
                smoothed[index] += weight * lagged[index]
    return counts
