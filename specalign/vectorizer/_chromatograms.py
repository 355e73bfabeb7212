"""Extracted ion chromatograms, read from the raw points through an index by m/z.

A chromatogram takes one point from each of many scans. Searching each scan would miss the cache
every time, so the points are filed once into bins of m/z, within which they stay in scan order.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ, TIME
from specalign.traces._scans import Scans

NO_TRACE = -1
_MZ, _INTENSITY, _SCAN, _TRACE = range(4)
# For each point of an average scan. A bin then holds little but the ion that is read from it.
_BINS_PER_POINT = 2
# In scans: the segmenter's own default. A gap is no dropout if it spans a third of a peak's width.
_LONGEST_DROPOUT, _DROPOUT_SHARE = 2, 1 / 3


class Series(NamedTuple):
    """Consecutive scans that see the same ions: those of one polarity and one m/z window.

    `points` has the columns m/z, intensity, scan and trace. Bin b is `points[bins[b]:bins[b + 1]]`,
    and begins at the m/z `lowest + b / bins_per_th`.
    """

    times: FloatArray
    points: FloatArray
    bins: IntArray
    lowest: float
    bins_per_th: float


def index_series(ions: Scans, labels: IntArray | None = None) -> list[Series]:
    """Index each series of a run. `labels` are the traces of its points, if they are needed."""
    labels = frozen(np.full(len(ions.points), NO_TRACE) if labels is None else labels, np.int64)
    found = []
    for first, stop in pairwise(np.flatnonzero(~ions.joined)):
        starts = np.unique(ions.starts[first : stop + 1])  # an empty scan has no time
        if len(starts) < 3:
            continue
        lowest, highest = ions.points[starts[:-1], MZ].min(), ions.points[starts[1:] - 1, MZ].max()
        n_bins = _BINS_PER_POINT * int(starts[-1] - starts[0]) // (len(starts) - 1)
        series = Series(
            frozen(ions.points[starts[:-1], TIME]),
            np.empty((starts[-1] - starts[0], 4)),
            np.zeros(n_bins + 1, dtype=np.int64),
            float(lowest),
            float(n_bins / max(highest - lowest, 1.0)),
        )
        fill_bins(series, frozen(ions.points), labels, frozen(starts, np.int64))
        found.append(series)
    return found


def traces_of(series: Series) -> IntArray:
    """Return the traces that have points in a series."""
    return np.flatnonzero(np.bincount(series.points[:, _TRACE].astype(np.int64) + 1)[1:])


def root_sum(series: Series) -> float:
    """Return the sum of the square roots of a series' intensities."""
    return float(np.sqrt(series.points[:, _INTENSITY]).sum())


def scans_per_width(series: Series, width: float) -> float:
    """Return a peak width in scans, by the mean spacing: that of DDA runs varies fifteenfold."""
    scans = width * (len(series.times) - 1) / (series.times[-1] - series.times[0])
    return float(min(scans, len(series.times)))


@kernel
def bin_of(series: Series, mz: float) -> int:
    """Return the bin that holds an m/z, or the nearest one."""
    return int(min(max((mz - series.lowest) * series.bins_per_th, 0.0), len(series.bins) - 2.0))


@kernel
def fill_bins(series: Series, points: FloatArray, labels: IntArray, starts: IntArray) -> None:
    """Fill the index of `series` with the scans that begin at `starts`, by a counting sort."""
    for point in range(starts[0], starts[-1]):
        series.bins[bin_of(series, points[point, MZ]) + 1] += 1
    for index in range(1, len(series.bins)):
        series.bins[index] += series.bins[index - 1]
    places = series.bins.copy()
    for scan in range(len(starts) - 1):
        for point in range(starts[scan], starts[scan + 1]):
            index = bin_of(series, points[point, MZ])
            place = places[index]
            series.points[place, _MZ] = points[point, MZ]
            series.points[place, _INTENSITY] = points[point, INTENSITY]
            series.points[place, _SCAN], series.points[place, _TRACE] = scan, labels[point]
            places[index] += 1


@kernel
def read_chromatogram(
    series: Series, low: float, high: float, trace: int, first: int, out: FloatArray
) -> None:
    """Fill `out` with the strongest point between two m/z values in each scan from `first` on.

    Only the points of `trace` count, unless it is `NO_TRACE`.
    """
    points = series.points
    for scan in range(len(out)):
        out[scan] = 0.0
    for index in range(bin_of(series, low), bin_of(series, high) + 1):
        point, end = series.bins[index], series.bins[index + 1]
        above = end
        while point < above:
            middle = (point + above) >> 1
            early = points[middle, _SCAN] < first
            point, above = (middle + 1 if early else point), (above if early else middle)
        while point < end and points[point, _SCAN] < first + len(out):
            wanted = trace == NO_TRACE or points[point, _TRACE] == trace
            if wanted and low <= points[point, _MZ] <= high:
                scan = int(points[point, _SCAN]) - first
                out[scan] = max(out[scan], points[point, _INTENSITY])
            point += 1


@kernel
def bridge_dropouts(values: FloatArray, width: float) -> None:
    """Draw a line across each short gap of zeros. `width` is that of a peak, in scans."""
    longest, last = min(max(int(_DROPOUT_SHARE * width), 1), _LONGEST_DROPOUT), -1
    for scan in range(len(values)):
        if values[scan] > 0:
            if last >= 0 and 1 < scan - last <= longest + 1:
                step = (values[scan] - values[last]) / (scan - last)
                for between in range(last + 1, scan):
                    values[between] = values[between - 1] + step
            last = scan


@kernel
def quantile(values: FloatArray, share: float, scratch: FloatArray) -> float:
    """Return the value nearest to a quantile of `values`, none negative, by quickselect."""
    size = 0
    for value in values:  # most of a flank is zeros, which need no sorting
        scratch[size] = value
        size += value > 0
    rank = int(share * (len(values) - 1) + 0.5) - (len(values) - size)
    if rank < 0:
        return 0.0
    low, high = 0, size - 1
    while low < high:
        pivot, left, right = scratch[rank], low, high
        while left <= right:
            while scratch[left] < pivot:
                left += 1
            while scratch[right] > pivot:
                right -= 1
            if left <= right:
                scratch[left], scratch[right] = scratch[right], scratch[left]
                left, right = left + 1, right - 1
        low, high = (left if right < rank else low), (right if rank < left else high)
    return float(scratch[rank])
