"""A row reduced to its lines: despiked, binned, band-passed, and under a signed square root.

The root keeps one tall line from outvoting all the others.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen, unit_scales
from specalign._base.axis import Axis
from specalign._base.kernel import vector_kernel
from specalign._base.stored import Record
from specalign.register._guide._line_width import line_width
from specalign.register._noise import local_noise

# Enough to place a line within the locator's reach, and no more.
_BINS_PER_WIDTH = 3
# In line widths: the standard deviations of the two Gaussians whose difference is the band-pass.
_FINE, _COARSE = 0.25, 0.8
# In standard deviations of the coarse one.
_FILTER_REACH = 2.5
# A bin is the mean of as few medians of five as cover it. They read this many columns either way.
_MEDIAN_REACH = 2
# A median lets this much more noise through than a mean does.
_MEDIAN_LOSS = 1.2
# As a share of the most that it could be. A lone line has 0.8, and a first derivative 0.
_LEAST_SKEW = 0.15


@dataclass(frozen=True, eq=False)
class Profiler(Record):
    """Bins of `size` columns, counted along the rising axis, for lines `width` bins wide.

    `sign` is -1 if the lines are dips. `stretches` are half-open ranges of bins. `x` is the axis
    at each bin, and `ruler` counts the bins as if no region had been cut out of it.
    """

    size: int
    width: float
    sign: float
    falling: bool
    stretches: IntArray
    x: FloatArray
    ruler: FloatArray

    @classmethod
    def learn(cls, rows: FloatArray, axis: Axis, included: BoolArray) -> Self:
        """Learn the width of the lines, and whether they are peaks or dips."""
        rising = slice(None, None, -1 if axis.falling else 1)
        x = axis.values[rising]
        stretches = Axis(x).stretches(included[rising])
        width = line_width(rows[:, rising], stretches)
        size = round(width / _BINS_PER_WIDTH)
        bins = (stretches + np.array([_MEDIAN_REACH + size - 1, -_MEDIAN_REACH])) // size
        centres = size * np.arange(len(x) // size) + (size - 1) / 2
        ruler = np.append(0, np.cumsum(np.diff(x) / Axis(x).steps()[:-1])) / size
        x, ruler = (np.interp(centres, np.arange(len(x)), values) for values in (x, ruler))
        profiler = cls(
            size, width / size, 1.0, axis.falling, bins[np.diff(bins)[:, 0] > 2], x, ruler
        )
        # A band-passed line is taller than its side lobes are deep, so the skew has its sign.
        profiles, noise = profiler.profiles(rows).astype(np.float64), profiler.noise(rows)
        # The noisy ends of a detector have tall dips too.
        band = profiles * np.abs(profiles) / np.maximum(noise / _usual(noise), 1)
        dips = (band**3).sum(axis=1) < -_LEAST_SKEW * (np.abs(band) ** 3).sum(axis=1)
        return replace(profiler, sign=-1.0 if dips.sum() > len(rows) / 2 else 1.0)

    def profiles(self, block: FloatArray) -> FloatArray:
        """Return the profile of each row of a frozen block, at a mean square of 1."""
        return self._profiles(block)[0]

    def noise(self, rows: FloatArray) -> FloatArray:
        """Return the noise in each bin of each row, on the scale of its profile's square."""
        noise = np.full((len(rows), len(self.x)), np.inf)
        sizes = self._profiles(rows)[1][:, None]
        rows = rows[:, ::-1] if self.falling else rows
        gain = _MEDIAN_LOSS * np.sqrt(self._taps @ self._taps / self.size)
        for first, stop in self.stretches:
            Y = rows[:, first * self.size : stop * self.size]
            scales = unit_scales(np.abs(Y).max(axis=1, keepdims=True))
            levels = local_noise(Y * scales)[:, :: self.size]
            noise[:, first:stop] = gain * levels / np.maximum(sizes * scales, 1e-150)
        return noise

    def positions(self, bins: FloatArray) -> FloatArray:
        """Return where fractional bins lie on the axis."""
        return np.interp(bins, np.arange(len(self.x)), self.x)

    def bins(self, positions: FloatArray) -> FloatArray:
        """Return the fractional bins of positions on the axis."""
        return np.interp(positions, self.x, np.arange(len(self.x)))

    def line_widths(self, bins: FloatArray | IntArray) -> FloatArray:
        """Return the width of a line at these bins, in axis units."""
        if len(self.x) < 2:
            return np.ones(np.shape(bins))
        steps = np.diff(self.x) / np.diff(self.ruler)
        return self.width * np.interp(bins, np.arange(len(steps)) + 0.5, steps)

    def rule(self, bins: FloatArray | IntArray) -> FloatArray:
        """Return the `ruler` at fractional bins."""
        return np.interp(bins, np.arange(len(self.x)), self.ruler)

    def _profiles(self, block: FloatArray) -> tuple[FloatArray, FloatArray]:
        rows = frozen(block[:, ::-1], block.dtype) if self.falling else block
        profiles = np.empty((len(block), len(self.x)), dtype=np.float32)
        sizes = np.empty(len(block))
        _fill_profiles(rows, self.size, self.stretches, self._taps, profiles, sizes)
        return profiles, sizes

    @cached_property
    def _taps(self) -> FloatArray:
        reach = round(_FILTER_REACH * _COARSE * self.width)
        u = np.arange(-reach, reach + 1) / self.width
        fine, coarse = (np.exp(-0.5 * (u / sigma) ** 2) for sigma in (_FINE, _COARSE))
        return frozen(self.sign * (fine / fine.sum() - coarse / coarse.sum()))


def _usual(noise: FloatArray) -> FloatArray:
    """Return each row's median noise over the bins that are read."""
    read = np.isfinite(noise).all(axis=0)
    return np.median(noise[:, read], axis=1, keepdims=True) if read.any() else np.ones(1)


@vector_kernel
def _fill_profiles(
    block: FloatArray,
    size: int,
    stretches: IntArray,
    taps: FloatArray,
    profiles: FloatArray,
    sizes: FloatArray,
) -> None:
    """Fill `profiles`, and `sizes` with the mean size of each row after the band-pass."""
    n_bins, reach = profiles.shape[1], len(taps) // 2
    band, binned = np.empty(n_bins), np.empty(n_bins + 2 * reach)
    n_medians = (size + 4) // 5
    for row in range(len(block)):
        for j in range(n_bins):
            band[j] = 0.0
        for part in range(len(stretches)):
            first, count = stretches[part, 0], stretches[part, 1] - stretches[part, 0]
            y, inner, out = block[row], binned[reach:], band[first:]
            for j in range(count):
                inner[j] = 0.0
            for turn in range(n_medians):
                start = first * size + (2 * turn + 1) * size // (2 * n_medians) - _MEDIAN_REACH
                for j in range(count):
                    i = max(start + j * size, 0)  # which spares the tests for a negative index
                    a, b, c, d, e = y[i], y[i + 1], y[i + 2], y[i + 3], y[i + 4]
                    low, high = max(min(a, b), min(d, e)), min(max(a, b), max(d, e))
                    inner[j] += max(min(low, high), min(max(low, high), c))
            # Turning the ends about keeps a slope straight, and the band-pass then removes it.
            for j in range(1, reach + 1):
                back, end = min(j, count - 1), inner[count - 1]
                binned[reach - j] = inner[0] - (inner[back] - inner[0]) * j / back
                inner[count - 1 + j] = end - (inner[count - 1 - back] - end) * j / back
            # The taps are symmetric and sum to 0.
            for tap in range(reach):
                left, right, weight = binned[tap:], binned[2 * reach - tap :], taps[tap] / n_medians
                for j in range(count):
                    out[j] += weight * ((left[j] - inner[j]) + (right[j] - inner[j]))
        total = 0.0
        for j in range(n_bins):
            total += abs(band[j])
        sizes[row] = total / n_bins
        scale, profile = 1 / max(sizes[row], 1e-305), profiles[row]
        for j in range(n_bins):
            value = np.float32(band[j] * scale)
            root = np.sqrt(abs(value))
            profile[j] = root if value > 0 else -root
