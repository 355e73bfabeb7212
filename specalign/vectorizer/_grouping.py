"""Correspondence: the aligned peaks of all runs, grouped into features.

Clusters merge nearest first, within a radius that grows, and never if they share a run. Only each
cluster's few nearest neighbours are tried, so the work grows with the number of runs and not with
its square.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign._base.stored import Record
from specalign.vectorizer._pairs import Table, Tolerance, pairs_within, row_medians
from specalign.vectorizer._peaks import COELUTING

# A height that is off by this much, in natural logarithms, counts as the whole time tolerance.
HEIGHT_SCALE = 3.3
# In time tolerances, and in m/z tolerances: how far a lone peak may stray and still join.
_LONE_TIME, _LONE_MZ = 2.5, 0.5
# In time tolerances. A peak that is broader still is a hump, and gets no more room.
_BROADEST = 3.0
# In limits of detection. A baseline near that limit comes and goes, which looks like peaks between
# empty flanks, so a feature must be this tall in one run at least.
_CLEAR = 3.0
_NEIGHBOURS = 4
_MZ, _TIME, _HEIGHT, _BREADTH = range(4)
_MEDIANS = ("mz", "time", "width", "height")
FEATURE = np.dtype(
    [(name, "f8") for name in (*_MEDIANS, "before", "after", "widest_miss")] + [("n_runs", "i8")]
)


@dataclass(frozen=True, eq=False)
class Scatter(Record):
    """How far the aligned peaks of one ion lie apart.

    `time` is the time tolerance. `mz` is a share of the m/z tolerance: that one is made for single
    points, and the mean of a whole peak is often far more precise.
    """

    time: float
    mz: float

    def breadths(self, widths: FloatArray) -> FloatArray:
        """Return what multiplies the time tolerance of peaks: a broad one wanders further."""
        return np.clip(widths / self.time, 1, _BROADEST)


class Clusters(NamedTuple):
    """Disjoint sets of peaks. `centres` and `sizes` hold at roots; `ring` links a set's peaks."""

    roots: IntArray
    ring: IntArray
    sizes: IntArray
    centres: FloatArray
    runs: IntArray


def group_peaks(
    peaks: Table,
    runs: IntArray,
    gains: FloatArray,
    detection_limits: FloatArray,
    tolerance: Tolerance,
    scatter: Scatter,
    min_runs: int,
) -> tuple[Table, IntArray]:
    """Return the features by m/z and time, and for each its peak in each run, or -1.

    `runs` gives the run of each peak, and `gains` the logarithm of each run's intensity.
    """
    heights = np.log(peaks["height"]) - gains[runs]
    times, breadths = peaks["time"] / scatter.time, scatter.breadths(peaks["width"])
    places = np.column_stack([tolerance.scaled(peaks["mz"]), times, heights, breadths])
    labels = _cluster(places, runs, scatter)
    clear = peaks["height"] >= _CLEAR * detection_limits[runs]
    kept = (np.bincount(labels) >= min_runs) & (np.bincount(labels, clear) > 0)
    members = np.full((kept.sum(), len(gains)), -1)
    inside = np.flatnonzero(kept[labels])
    members[(np.cumsum(kept) - 1)[labels[inside]], runs[inside]] = inside
    features = _describe(peaks, members)
    order = np.lexsort((features["time"], features["mz"]))
    order = np.delete(order, _duplicates(features[order], members[order], tolerance))
    return features[order], members[order]


def of_members(values: FloatArray, members: IntArray) -> FloatArray:
    """Return a value of each feature's peak in each run, or NaN."""
    return np.append(values, np.nan)[members]


def _cluster(places: FloatArray, runs: IntArray, scatter: Scatter) -> IntArray:
    """Label peaks given as m/z and time in tolerances, log height, and breadth."""
    size = len(runs)
    ones = np.ones(size, dtype=np.int64)
    clusters = Clusters(np.arange(size), np.arange(size), ones, places, frozen(runs, np.int64))
    precise = np.array([1 / scatter.mz, 1, 1 / HEIGHT_SCALE])
    for weights in (4 * precise, 2 * precise, precise, precise * [scatter.mz, 1, 1]):
        _merge_within(clusters, weights, size)
    while _merge_within(clusters, np.array([1.0, 1, 0]), size):
        pass
    _merge_within(clusters, np.array([1 / _LONE_MZ, 1 / _LONE_TIME, 0]), 1)
    return clusters.roots


def _merge_within(clusters: Clusters, weights: FloatArray, largest_joiner: int) -> int:
    """Merge clusters within 1 of each other, in places times `weights`. Return how many."""
    roots = np.flatnonzero(clusters.roots == np.arange(len(clusters.roots)))
    places = (clusters.centres[roots, :_BREADTH] * weights)[:, weights > 0]
    tree = KDTree(places, balanced_tree=False, compact_nodes=False)
    distances, neighbours = tree.query(places, _NEIGHBOURS + 1, distance_upper_bound=_BROADEST)
    rows, columns = np.nonzero(distances <= clusters.centres[roots, _BREADTH:])
    order = np.argsort(distances[rows, columns], kind="stable")
    pairs = np.column_stack([roots[rows], roots[neighbours[rows, columns]]])[order]
    return merge_pairs(clusters, frozen(pairs, np.int64), frozen(weights), largest_joiner)


@kernel
def merge_pairs(
    clusters: Clusters, pairs: IntArray, weights: FloatArray, largest_joiner: int
) -> int:
    """Merge the clusters of each pair in turn, if they are still near and share no run."""
    roots, ring, sizes, centres, runs = clusters
    seen, n_merged = np.full(runs.max() + 1, -1), 0
    for pair in range(len(pairs)):
        large, small = roots[pairs[pair, 0]], roots[pairs[pair, 1]]
        if sizes[large] < sizes[small]:
            large, small = small, large
        breadth, distance = min(centres[large, _BREADTH], centres[small, _BREADTH]), 0.0
        for axis in (_MZ, _TIME, _HEIGHT):
            step = (centres[large, axis] - centres[small, axis]) * weights[axis]
            distance += (step / breadth if axis == _TIME else step) ** 2
        if large == small or distance > 1 or sizes[small] > largest_joiner:
            continue
        if _mark_runs(clusters, small, seen, pair) or _mark_runs(clusters, large, seen, pair):
            continue
        share, peak = sizes[small] / (sizes[large] + sizes[small]), small
        for axis in range(centres.shape[1]):
            centres[large, axis] += share * (centres[small, axis] - centres[large, axis])
        for _ in range(sizes[small]):
            roots[peak], peak = large, ring[peak]
        ring[large], ring[small] = ring[small], ring[large]
        sizes[large] += sizes[small]
        n_merged += 1
    return n_merged


@kernel
def _mark_runs(clusters: Clusters, root: int, seen: IntArray, mark: int) -> bool:
    """Mark the runs of a cluster as seen, and return whether one had that mark already."""
    peak = root
    for _ in range(clusters.sizes[root]):
        if seen[clusters.runs[peak]] == mark:
            return True
        seen[clusters.runs[peak]], peak = mark, clusters.ring[peak]
    return False


def _describe(peaks: Table, members: IntArray) -> Table:
    """Return each feature's medians. Its bounds are `before` and `after` its time."""
    features = np.empty(len(members), FEATURE)
    values = {name: peaks[name] for name in _MEDIANS}
    values["before"] = peaks["time"] - peaks["time_min"]
    values["after"] = peaks["time_max"] - peaks["time"]
    for name, of_peaks in values.items():
        features[name] = row_medians(of_members(of_peaks, members))
    misses = np.abs(of_members(peaks["time"], members) - features["time"][:, None])
    features["widest_miss"] = np.fmax.reduce(misses, axis=1)
    features["n_runs"] = (members >= 0).sum(axis=1)
    return features


def _duplicates(features: Table, members: IntArray, tolerance: Tolerance) -> IntArray:
    """Return the features that sit on a better one, and are seldom seen beside it in one run."""
    mz, time, width = features["mz"], features["time"], features["width"]
    ranks = np.argsort(np.lexsort((features["height"], features["n_runs"])))
    i, j = pairs_within(mz, mz, tolerance.at(mz))
    close = (ranks[i] < ranks[j]) & (
        np.abs(time[i] - time[j]) < COELUTING * np.maximum(width[i], width[j])
    )
    i, j = i[close], j[close]
    together = ((members[i] >= 0) & (members[j] >= 0)).sum(axis=1)
    return i[2 * together < features["n_runs"][i]]
