"""A run as scans: points in order of time, then m/z, whatever order they came in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.blocks import run_blocks
from specalign._base.kernel import inline_kernel, kernel
from specalign._base.points import INTENSITY, MZ, TIME

# A wait of this many typical cycles is a pause. Data-dependent cycles vary about tenfold.
_PAUSE = 25
# Few enough that the scans of a block can be numbered in 16 bits, which sort fastest.
_SORTED_AT_ONCE = 2**16
# Short runs of neighbours, which are different ions and yet share their trips to memory.
_SAMPLE_RUNS, _SAMPLE_RUN = 2500, 8
# The share of a run's points that are taken to lie at its limit of detection.
_FAINTEST = 0.1


@dataclass(frozen=True)
class Scans:
    """Scan s is `points[starts[s]:starts[s + 1]]`, rising in m/z, and may be empty.

    `joined[s]` says whether a trace may run from scan s - 1 into scan s; it is False at both ends.
    `places` gives, for each point that these were made from, the point that stands for it here, or
    -1. None means that they are the same points.
    """

    points: FloatArray
    starts: IntArray
    joined: BoolArray
    places: IntArray | None = None

    @classmethod
    def of(cls, points: FloatArray, n_jobs: int | None = None) -> Self:
        """Group checked points by their time, copying them only if they are out of order."""
        places = None
        if not in_scan_order(points):
            order = _scan_order(points, n_jobs)
            points, places = frozen(points.take(order, axis=0)), _inverse(order)
        starts = _scan_starts(points[:, TIME])
        joined = _joined(np.diff(points[starts[:-1], TIME]))
        return cls(points, frozen(starts, np.int64), joined, places)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def labels_of_source(self, labels: IntArray) -> IntArray:
        """Give each point that these were made from the label of the one that stands for it."""
        return labels if self.places is None else np.append(labels, -1)[self.places]

    def numbers(self) -> IntArray:
        """Return the scan of each point."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def sample(self) -> tuple[IntArray, IntArray]:
        """Return the indices and the scans of points spread evenly through the run."""
        return self._sample

    @cached_property
    def _sample(self) -> tuple[IntArray, IntArray]:
        chosen = np.arange(min(len(self.points), _SAMPLE_RUNS * _SAMPLE_RUN))
        if len(chosen) < len(self.points):
            runs, within = np.divmod(chosen, _SAMPLE_RUN)
            chosen = runs * len(self.points) // _SAMPLE_RUNS + within
        return chosen, np.searchsorted(self.starts, chosen, side="right") - 1

    def detection_limit(self) -> float:
        """Return the intensity below which the run records little."""
        intensity = self.points[self.sample()[0], INTENSITY]
        intensity = intensity[intensity > 0]
        return float(np.quantile(intensity, _FAINTEST, method="lower")) if len(intensity) else 0.0

    def search(self, scans: IntArray, mz: FloatArray) -> IntArray:
        """Return the index of the first point at or above each m/z in the matching scan."""
        return search_scans(self.points, self.starts, frozen(scans, np.int64), frozen(mz))

    def nearest(self, scans: IntArray, mz: FloatArray) -> IntArray:
        """Return the point nearest each m/z in the matching scan, or -1 if that has none."""
        return nearest_points(self.points, self.starts, frozen(scans, np.int64), frozen(mz))

    def positive(self) -> Self:
        """Keep the points that can be signal, and one of any that share their time and m/z."""
        if all_positive_and_distinct(self.points):
            return self
        mz, intensity = self.points[:, MZ], self.points[:, INTENSITY]
        leads = np.append(True, np.diff(mz) != 0)
        leads[self.starts[self.starts < len(mz)]] = True
        firsts = np.flatnonzero(leads)
        strongest = np.maximum.reduceat(intensity, firsts)
        kept = (strongest > 0) & (mz[firsts] > 0)
        points = self.points[firsts[kept]]
        points[:, INTENSITY] = strongest[kept]
        places = np.where(kept, np.cumsum(kept) - 1, -1)[np.cumsum(leads) - 1]
        places[intensity <= 0] = -1
        return self.reduced(points, firsts[kept], places)

    def reduced(self, points: FloatArray, firsts: IntArray, places: IntArray) -> Self:
        """Let `points` stand for groups of ours, which begin at `firsts`."""
        starts = frozen(np.searchsorted(firsts, self.starts), np.int64)
        places = self.labels_of_source(places)
        return replace(self, points=frozen(points), starts=starts, places=places)

    def regrouped(self, series: IntArray) -> Self:
        """Put the points of each series together, one series after the other and none joined."""
        series = series.astype(np.min_scalar_type(series.max()))  # small integers sort fastest
        order = np.argsort(series, kind="stable")
        points, series = self.points.take(order, axis=0), series[order]
        changes = (points[1:, TIME] != points[:-1, TIME]) | (series[1:] != series[:-1])
        starts = np.concatenate([[0], np.flatnonzero(changes) + 1, [len(points)]])
        waits = np.diff(points[starts[:-1], TIME])
        waits[series[starts[1:-1]] != series[starts[:-2]]] = 0
        places = self.labels_of_source(_inverse(order))
        return type(self)(frozen(points), frozen(starts, np.int64), _joined(waits), places)


def _joined(waits: FloatArray) -> BoolArray:
    """Join successive scans, but not across a pause, nor where time does not go on."""
    joined = np.concatenate([[False], waits > 0, [False]])
    if joined.any():
        # The margin keeps rounding, and so the unit of time, from deciding a whole multiple.
        joined[1:-1] &= waits < (_PAUSE + 1e-3) * np.median(waits[waits > 0])
    return frozen(joined, np.bool_)


def _scan_starts(times: FloatArray) -> IntArray:
    return np.concatenate([[0], np.flatnonzero(times[1:] != times[:-1]) + 1, [len(times)]])


def _inverse(order: IntArray) -> IntArray:
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


def _scan_order(points: FloatArray, n_jobs: int | None) -> IntArray:
    """Sort by time, then blocks of whole scans by m/z: several times faster than `np.lexsort`."""
    order = np.argsort(points[:, TIME])
    starts = _scan_starts(points[order, TIME])
    edges = np.unique(np.searchsorted(starts, np.r_[0 : len(order) : _SORTED_AT_ONCE, len(order)]))

    def sort_block(block: int) -> None:
        bounds = starts[edges[block] : edges[block + 1] + 1]
        rows = order[bounds[0] : bounds[-1]]
        scans = np.repeat(np.arange(len(bounds) - 1).astype(np.uint16), np.diff(bounds))
        by_mz = np.argsort(points[rows, MZ])
        rows[:] = rows[by_mz[np.argsort(scans[by_mz], kind="stable")]]

    run_blocks(sort_block, range(len(edges) - 1), n_jobs=n_jobs)
    return order


@kernel
def in_scan_order(points: FloatArray) -> bool:
    """Return whether the points rise in time, and in m/z within a time."""
    for point in range(1, len(points)):
        wait = points[point, TIME] - points[point - 1, TIME]
        if wait < 0 or (wait == 0 and points[point, MZ] < points[point - 1, MZ]):
            return False
    return True


@kernel
def all_positive_and_distinct(points: FloatArray) -> bool:
    """Return whether every m/z and intensity is positive and no two neighbours coincide."""
    mz, time = 0.0, 0.0
    for point in range(len(points)):
        repeated = points[point, MZ] == mz and points[point, TIME] == time
        mz, time = points[point, MZ], points[point, TIME]
        if repeated or mz <= 0 or points[point, INTENSITY] <= 0:
            return False
    return True


@kernel
def search_scans(points: FloatArray, starts: IntArray, scans: IntArray, mz: FloatArray) -> IntArray:
    """Bisect each of `scans` for the matching m/z."""
    found = np.empty(len(mz), dtype=np.int64)
    for query, scan in enumerate(scans):
        found[query] = _bisect(points, starts[scan], starts[scan + 1], mz[query])
    return found


@kernel
def nearest_points(
    points: FloatArray, starts: IntArray, scans: IntArray, mz: FloatArray
) -> IntArray:
    """Return `nearest_point` for each of `scans` and the matching m/z."""
    found = np.empty(len(mz), dtype=np.int64)
    for query, scan in enumerate(scans):
        found[query] = nearest_point(points, starts, scan, mz[query])
    return found


@inline_kernel
def nearest_point(points: FloatArray, starts: IntArray, scan: int, mz: float) -> int:
    """Return the point of a scan that is nearest an m/z, or -1 if there is none."""
    if not 0 <= scan < len(starts) - 1 or starts[scan] == starts[scan + 1]:
        return -1
    above = _bisect(points, starts[scan], starts[scan + 1] - 1, mz)
    below = max(above - 1, starts[scan])
    return int(below if mz - points[below, MZ] <= points[above, MZ] - mz else above)


@inline_kernel
def _bisect(points: FloatArray, low: int, high: int, mz: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        below = points[middle, MZ] < mz
        low, high = (middle + 1 if below else low), (high if below else middle)
    return low
