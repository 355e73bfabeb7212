"""Where each feature lies in one run: its peak, if it has one, and the window to integrate."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign.vectorizer._drift import Drift
from specalign.vectorizer._grouping import HEIGHT_SCALE
from specalign.vectorizer._pairs import PPM, Table, one_to_one, pairs_within
from specalign.vectorizer._peaks import COELUTING
from specalign.vectorizer._vocabulary import Vocabulary

# `time` is the apex of the matched peak, or else the `expected` time. All are the run's own.
WINDOW = np.dtype(
    [
        (name, "f8")
        for name in ("mz", "mz_min", "mz_max", "time", "time_min", "time_max", "expected")
    ]
    + [("matched", "?")]
)
# A peak may miss a feature by this multiple of the widest miss in training.
_MISS_MARGIN = 1.5


def place_windows(peaks: Table, drift: Drift, vocabulary: Vocabulary) -> Table:
    """Return a window for each feature, such that no two take the same signal.

    One that its neighbours squeeze out ends before it begins, and holds nothing.
    """
    features = vocabulary.features
    windows = np.zeros(len(features), WINDOW)
    windows["mz"] = features["mz"] * (1 + drift.mz_shift * PPM)
    windows["time"] = windows["expected"] = drift.to_run(features["time"])
    matched, partners = _match(windows, peaks, drift, vocabulary)
    windows["matched"][matched] = True

    # A core is what a window never gives up: its own peak, or else its centre.
    cores = windows.copy()
    for axis in ("mz", "time"):
        windows[axis][matched] = cores[axis][matched] = peaks[axis][partners]
        for end in (f"{axis}_min", f"{axis}_max"):
            cores[end] = cores[axis]
            cores[end][matched] = peaks[end][partners]
    tolerances = vocabulary.search.tolerance.at(windows["mz"])
    windows["mz_min"] = np.minimum(windows["mz"] - tolerances, cores["mz_min"])
    windows["mz_max"] = np.maximum(windows["mz"] + tolerances, cores["mz_max"])
    windows["time_min"] = np.minimum(windows["time"] - features["before"], cores["time_min"])
    windows["time_max"] = np.maximum(windows["time"] + features["after"], cores["time_max"])
    _part_neighbours(windows, cores, features["width"], tolerances)
    _avoid_strangers(windows, cores, np.delete(peaks, partners))
    return windows


def _match(
    windows: Table, peaks: Table, drift: Drift, vocabulary: Vocabulary
) -> tuple[IntArray, IntArray]:
    """Return the features that have a peak, and those peaks."""
    features, scatter = vocabulary.features, vocabulary.scatter
    tolerances = vocabulary.search.tolerance.at(windows["mz"])
    usual = scatter.time * scatter.breadths(features["width"])
    reach = np.maximum(_MISS_MARGIN * features["widest_miss"], usual)
    i, j = pairs_within(windows["mz"], peaks["mz"], tolerances)
    misses = np.abs(peaks["time"][j] - windows["time"][i])
    near = misses <= reach[i]
    i, j = i[near], j[near]
    costs = np.hypot(
        misses[near] / usual[i],
        (peaks["mz"][j] - windows["mz"][i]) / (tolerances[i] * scatter.mz),
    )
    gains = np.log(peaks["height"][j] / features["height"][i]) - drift.gain
    chosen = one_to_one(i, j, np.hypot(costs, gains / HEIGHT_SCALE))
    return i[chosen], j[chosen]


def _overlaps(windows: Table, others: Table) -> tuple[IntArray, IntArray]:
    """Return the pairs of a window and another box that overlap in both m/z and time."""
    order = np.argsort(others["mz"], kind="stable")
    sizes = np.maximum(windows["mz_max"] - windows["mz_min"], 0)
    i, j = pairs_within(windows["mz"], others["mz"][order], 2 * sizes)
    j = order[j]
    for low, high in (("time_min", "time_max"), ("mz_min", "mz_max")):
        overlap = (windows[low][i] < others[high][j]) & (others[low][j] < windows[high][i])
        i, j = i[overlap], j[overlap]
    return i, j


def _part_neighbours(
    windows: Table, cores: Table, widths: FloatArray, tolerances: FloatArray
) -> None:
    """Cut overlapping windows: in time between isomers, and in m/z between other ions."""
    i, j = _overlaps(windows, windows)
    i, j = np.minimum(i, j)[i != j], np.maximum(i, j)[i != j]
    apart = np.abs(windows["time"][i] - windows["time"][j])
    isomers = np.abs(windows["mz"][i] - windows["mz"][j]) < tolerances[i]
    isomers &= apart >= COELUTING * np.minimum(widths[i], widths[j])
    _cut(windows, cores, "time", i[isomers], j[isomers])
    _cut(windows, cores, "mz", i[~isomers], j[~isomers])


def _cut(windows: Table, cores: Table, axis: str, i: IntArray, j: IntArray) -> None:
    """Part pairs of windows along an axis: between two cores, or at the edge of the only peak."""
    swapped = windows[axis][i] > windows[axis][j]
    lower, upper = np.where(swapped, j, i), np.where(swapped, i, j)
    end, start = cores[f"{axis}_max"][lower], cores[f"{axis}_min"][upper]
    between = np.clip((end + start) / 2, windows[axis][lower], windows[axis][upper])
    has_lower, has_upper = windows["matched"][lower], windows["matched"][upper]
    cuts = np.where(has_lower == has_upper, between, np.where(has_lower, end, start))
    np.minimum.at(windows[f"{axis}_max"], lower, cuts)
    np.maximum.at(windows[f"{axis}_min"], upper, cuts)


def _avoid_strangers(windows: Table, cores: Table, strangers: Table) -> None:
    """Stop windows at the bounds of peaks that belong to no feature.

    A stranger whose apex lies within a matched window is left in: noise has split one peak in two.
    """
    i, j = _overlaps(windows, strangers)
    mz, time = strangers["mz"][j], strangers["time"][j]
    same_ion = (windows["mz_min"][i] <= mz) & (mz <= windows["mz_max"][i])
    matched = windows["matched"][i]
    inside = matched & (windows["time_min"][i] < time) & (time < windows["time_max"][i])
    early, late = (
        same_ion & ~inside & side
        for side in (time < windows["time"][i], time >= windows["time"][i])
    )
    starts = np.minimum(strangers["time_max"][j], np.where(matched, cores["time_min"][i], np.inf))
    ends = np.maximum(strangers["time_min"][j], np.where(matched, cores["time_max"][i], -np.inf))
    np.maximum.at(windows["time_min"], i[early], starts[early])
    np.minimum.at(windows["time_max"], i[late], ends[late])
