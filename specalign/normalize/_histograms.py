"""Histograms of log intensity that do not depend on the unit.

Each is anchored at its row's greatest height, which falls on cell `TOP`.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, frozen, unit_scales
from specalign._base.kernel import kernel
from specalign.normalize import _background
from specalign.normalize._background import NoiseRule
from specalign.normalize._columns import run_means, take_columns

CELLS_PER_OCTAVE = 32
TOP = 32 * CELLS_PER_OCTAVE
# The room above TOP is for smoothing, and for the tallest peaks in an average of slid histograms.
N_CELLS = TOP + 4 * CELLS_PER_OCTAVE

_WIDEST_AUTO_WINDOW = 16
_WINDOWS_PER_ROW = 1024
_LONGEST_STEP = 8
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


@dataclass(frozen=True)
class Recipe:
    """How a row becomes a histogram."""

    included: BoolArray
    noise: NoiseRule
    noise_multiple: float
    window: int
    remove_offset: bool
    smoothing: float

    @property
    def step(self) -> int:
        """The number of columns from one window to the next, which divides the window."""
        most = min(self.window // 2, self._n_columns // _WINDOWS_PER_ROW, _LONGEST_STEP)
        return max(step for step in range(1, max(most, 1) + 1) if self.window % step == 0)

    @property
    def margin(self) -> float:
        """The number of cells from a row's noise up to its floor."""
        return float(CELLS_PER_OCTAVE * np.log2(self.noise_multiple))

    @property
    def offset_noise(self) -> float:
        """The noise in the averages that give the offset, over that in a window; 0 for none."""
        n_steps = self._n_columns // self.step
        if not self.remove_offset or n_steps < _background.LEAST_FOR_OFFSET:
            return 0.0
        return (self.window / self.step / _background.offset_run(n_steps)) ** 0.5

    @property
    def _n_columns(self) -> int:
        return int(np.count_nonzero(self.included))

    def histograms(self, block: FloatArray, thresholds: FloatArray | None = None) -> Histograms:
        """Return the histograms of the rows of `block`, or raise NotFiniteError."""
        step = self.step
        means = run_means(take_columns(block, self.included), step)
        highest, lowest = means.max(axis=1), means.min(axis=1)
        sizes = np.maximum(highest, -lowest)
        unread = block[:, means.shape[1] * step :] if self.included.all() else block
        if not (np.isfinite(sizes).all() and np.isfinite(unread).all()):
            raise NotFiniteError("X holds NaN, infinity or values too large to average.")
        scales = unit_scales(sizes)
        means *= scales[:, None]
        offsets = _background.offsets(means) if self.remove_offset else np.zeros(len(means))
        heights, n_values = window_heights(means, self.window // step, offsets)
        tops = heights.max(axis=1)
        with np.errstate(over="ignore"):  # a threshold may dwarf its row
            noise = self._noise(block, means, scales, offsets, thresholds) / self.window**0.5
            floors = np.maximum(self.noise_multiple * noise, _ROUNDING)
        usable = (highest > np.maximum(lowest, 0)) & (tops > floors)

        log_tops = np.log2(tops)
        counts = count_cells(np.log2(heights, out=heights), log_tops, _bell(self.smoothing))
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
        rule = self.noise if thresholds is None else thresholds
        if rule is None:
            return _background.estimate_noise(means, scaled=True) * self.step**0.5
        if isinstance(rule, list):
            quiet = frozen(block[:, rule[0] : rule[1]])
            step = self.step if quiet.shape[1] >= _LEAST_QUIET_STEPS * self.step else 1
            quiet_scales = unit_scales(np.abs(quiet).max(axis=1))
            spread = (run_means(quiet, step) * quiet_scales[:, None]).std(axis=1, ddof=1)
            return spread / quiet_scales * scales * step**0.5
        return np.maximum(rule * scales - offsets, 0) / self.noise_multiple


def automatic_window(n_columns: int) -> int:
    """Return a window that leaves at least 1024 independent values, and is 1 or even."""
    return max(min(n_columns // _WINDOWS_PER_ROW, _WIDEST_AUTO_WINDOW) // 2 * 2, 1)


def _bell(octaves: float) -> FloatArray:
    """Return Gaussian weights that reach four standard deviations each way."""
    deviation = octaves * CELLS_PER_OCTAVE
    reach = round(4 * deviation)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return weights / weights.sum()


@kernel
def window_heights(
    means: FloatArray, size: int, offsets: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the moving average over `size` values, less the offset, and how many are not blank.

    A height that is blank, or not positive, is replaced by one too low for the histogram.
    """
    heights = np.zeros((len(means), means.shape[1] - size + 1))
    n_values = np.zeros(len(means))
    weight = 1 / size
    for row in range(len(means)):
        totals, offset = heights[row], offsets[row]
        for lag in range(size):
            lagged = means[row, lag:]
            for index in range(len(totals)):
                totals[index] += lagged[index]
        filled = 0
        for index in range(len(totals)):
            total = totals[index]
            filled += total != 0
            totals[index] = max(total * weight - offset, _NOTHING) if total != 0 else _NOTHING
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
