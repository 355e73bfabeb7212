"""Strips of the m/z axis that are segmented apart: in the cache, and on several threads.

The cuts depend on the points alone, so the number of threads cannot change a label.
"""

from dataclasses import dataclass

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ
from specalign.traces._scans import Scans

STRIP_POINTS = 2**14
# A strip pays for each scan, however few of its points lie there.
_POINTS_PER_SCAN = 6
_MOST_BINS = 2**18
# Ions gather near whole masses, so every stretch of this many Th has a place that they avoid.
_SEARCHED_TH = 1.0
_SEARCHED_BINS = 20


@dataclass(frozen=True)
class Strip:
    """In scan s, the points from `firsts[s]` up to `stops[s]`."""

    firsts: IntArray
    stops: IntArray

    def __len__(self) -> int:
        return int((self.stops - self.firsts).sum())

    def rows(self) -> tuple[IntArray, IntArray]:
        """Return the indices of the strip's points, and where each scan starts among them."""
        return strip_rows(self.firsts, self.stops)


def cut_strips(scans: Scans, reach: float, *, only_gaps: bool) -> list[Strip]:
    """Cut the run where a band as wide as `reach`, in Th, holds the least intensity.

    With `only_gaps` the band must be empty, so that no two points in reach of each other part.
    """
    size = max(STRIP_POINTS, _POINTS_PER_SCAN * len(scans))
    cuts = _quiet_places(scans, reach, size, only_gaps) if len(scans.points) > 2 * size else []
    edges = frozen(strip_edges(scans.points, scans.starts, frozen(cuts)), np.int64)
    return [Strip(edges[strip], edges[strip + 1]) for strip in range(len(cuts) + 1)]


def _quiet_places(scans: Scans, reach: float, size: int, only_gaps: bool) -> list[float]:
    # Quantiles, so that one stray m/z does not coarsen the bins.
    low, high = np.quantile(scans.points[scans.sample()[0], MZ], [0.001, 0.999]).tolist()
    width = max(1.01 * reach, (high - low) / _MOST_BINS, 1e-9 * abs(high), 1e-300)
    counts, totals = mz_histogram(scans.points, low, width, int((high - low) / width) + 1)
    passed, gaps = np.cumsum(counts), np.flatnonzero(counts == 0)
    searched = int(min(max(_SEARCHED_TH / width, _SEARCHED_BINS), _MOST_BINS))
    cuts: list[float] = []
    cut = 0
    while True:
        first = int(np.searchsorted(passed, passed[cut] + size))
        if only_gaps:
            if not len(gaps) or first > gaps[-1]:
                return cuts
            cut = int(gaps[np.searchsorted(gaps, first)])
        else:
            stop = max(int(np.searchsorted(passed, passed[cut] + 2 * size)), first + searched)
            if stop >= len(counts):
                return cuts
            cut = first + int(np.argmin(totals[first:stop]))
        cuts.append(low + (cut + 0.5) * width)


@kernel
def mz_histogram(
    points: FloatArray, low: float, width: float, n_bins: int
) -> tuple[IntArray, FloatArray]:
    """Return the number and the summed intensity of the points per bin; the end bins are open."""
    counts, totals = np.zeros(n_bins, dtype=np.int64), np.zeros(n_bins)
    per_th = 1 / width
    for point in range(len(points)):
        index = int(min(max((points[point, MZ] - low) * per_th, 0.0), n_bins - 1.0))
        counts[index] += 1
        totals[index] += points[point, INTENSITY]
    return counts, totals


@kernel
def strip_edges(points: FloatArray, starts: IntArray, cuts: FloatArray) -> IntArray:
    """Return the first point of each strip in each scan, then the end of each scan."""
    edges = np.empty((len(cuts) + 2, len(starts) - 1), dtype=np.int64)
    for scan in range(len(starts) - 1):
        point, stop = starts[scan], starts[scan + 1]
        edges[0, scan], edges[-1, scan] = point, stop
        for cut in range(len(cuts)):
            while point < stop and points[point, MZ] < cuts[cut]:
                point += 1
            edges[cut + 1, scan] = point
    return edges


@kernel
def strip_rows(firsts: IntArray, stops: IntArray) -> tuple[IntArray, IntArray]:
    """Return the ranges joined end to end, and where each of them starts."""
    starts = np.zeros(len(firsts) + 1, dtype=np.int64)
    for scan in range(len(firsts)):
        starts[scan + 1] = starts[scan] + stops[scan] - firsts[scan]
    rows = np.empty(starts[-1], dtype=np.int64)
    for scan in range(len(firsts)):
        part = rows[starts[scan] : starts[scan + 1]]
        for index in range(len(part)):
            part[index] = firsts[scan] + index
    return rows, starts
