"""Whether the columns are a spectrum or a table, and where a spectrum's peaks lie."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import grey_opening

from specalign._base.arrays import BoolArray, FloatArray, unit_scales
from specalign._base.noise import noise_levels
from specalign.normalize._background import LEAST_FOR_NOISE, LEAST_FOR_OFFSET
from specalign.normalize._columns import has_signal, take_columns
from specalign.normalize._training import Training

# Enough rows to show where peaks lie, and how far they move.
_N_ROWS = 32
# The correlation of neighbouring columns: about 0 between features, over 0.5 along a spectrum.
_LEAST_CORRELATION = 0.25
# The searched range is averaged into this many bins, whatever its number of columns.
_N_BINS = 1024
# In bins. Whatever is broader is baseline.
_BROADEST_PEAK = 32
# In standard deviations of the noise, which reaches 5 from its lowest dip to its highest spike.
_LEAST_HEIGHT = 8
# Peaks count by their area up to this share of the tall ones, so that giants do not decide.
_FULL_HEIGHT, _TALL_QUANTILE = 0.05, 0.99
# The share of that area that may lie off each end, such as a lone reference line.
_STRAY_SHARE = 0.01
# Room left at each end for baseline and shifts: a share of the length, or widths of a line.
_MARGIN, _MARGIN_IN_LINES = 0.12, 10
# What counts as a peak depends on the range that is searched, which settles in a few rounds.
_ROUNDS = 4


@dataclass(frozen=True)
class Extent:
    """The included columns less the empty ends of the axis."""

    columns: BoolArray
    # The number of included columns from the first peak to the last.
    length: int
    # Whether the columns are buckets or features, and not points along a spectrum.
    is_table: bool

    @classmethod
    def of_rows(cls, training: Training, included: BoolArray) -> Self:
        """Find the extent of evenly spaced training rows."""
        parts = training.map_sample(
            lambda block, _: _survey(block, included), lambda part: np.isfinite(part[1]), _N_ROWS
        )
        totals, correlations = zip(*parts, strict=True)
        return cls._of_survey(included, np.sum(totals, axis=0), np.concatenate(correlations))

    @classmethod
    def of_spectrum(cls, spectrum: FloatArray, included: BoolArray) -> Self:
        """Find the extent of a reference."""
        return cls._of_survey(included, *_survey(spectrum[None], included))

    @classmethod
    def _of_survey(cls, included: BoolArray, total: FloatArray, correlations: FloatArray) -> Self:
        too_few = len(total) < LEAST_FOR_OFFSET or not len(correlations)
        if too_few or np.median(correlations) < _LEAST_CORRELATION:
            return cls(included, len(total), is_table=True)
        start, stop, length = _signal_range(total)
        columns = np.zeros_like(included)
        columns[np.flatnonzero(included)[start:stop]] = True
        return cls(columns, length, is_table=False)


def _survey(block: FloatArray, included: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Return the sum of the rows that have signal, at one size, and how alike neighbours are."""
    rows = take_columns(block, included)
    rows = rows[has_signal(rows)].astype(np.float64, copy=False)
    for row in rows:
        missing = np.isnan(row)
        row *= unit_scales(np.abs(row[~missing]).max())
        row -= np.median(row[~missing])
        row[missing] = 0
        row /= np.abs(row).mean()
    # The power keeps a few spikes from deciding, and still lets a few peaks outweigh the noise.
    damped = np.copysign(np.abs(rows) ** 0.75, rows)
    damped -= damped.mean(axis=1, keepdims=True)
    products = (damped[:, 1:] * damped[:, :-1]).sum(axis=1)
    return rows.sum(axis=0), products / (damped**2).sum(axis=1)


def _signal_range(spectrum: FloatArray) -> tuple[int, int, int]:
    """Return the half-open range of the peaks with their margins, and its length without."""
    start, stop, length = 0, len(spectrum), len(spectrum)
    areas, noise = np.append(0, np.cumsum(spectrum)), noise_levels(spectrum[None])[0]
    for _ in range(_ROUNDS):
        edges, width = np.linspace(start, stop, _N_BINS + 1, retstep=True)
        levels = np.diff(np.interp(edges, np.arange(len(areas)), areas)) / width
        heights = levels - grey_opening(levels, _BROADEST_PEAK)
        heights = np.maximum(heights - _LEAST_HEIGHT * noise / max(width, 1) ** 0.5, 0)
        if not heights.any():
            break
        full = _FULL_HEIGHT * (np.quantile(heights, _TALL_QUANTILE) or heights.max())
        passed = np.append(0, np.cumsum(np.minimum(heights, full)))
        first, last = np.interp([_STRAY_SHARE, 1 - _STRAY_SHARE], passed / passed[-1], edges)
        length = max(round(last - first), 1)
        margin = max(_MARGIN * length, _MARGIN_IN_LINES * width * _tallest_width(heights))
        start = max(min(round(first - margin), len(spectrum) - LEAST_FOR_NOISE), 0)
        stop = min(max(round(last + margin), start + LEAST_FOR_NOISE), len(spectrum))
    return start, stop, length


def _tallest_width(heights: FloatArray) -> int:
    """Return the full width at half height of the tallest peak."""
    apex = heights.argmax()
    low = np.flatnonzero(np.r_[True, heights < heights[apex] / 2, True]) - 1
    return int(low[low > apex][0] - low[low < apex][-1] - 1)
