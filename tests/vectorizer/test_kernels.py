"""Each kernel against a slow, obvious version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import convolve1d
from scipy.signal import find_peaks, peak_prominences

from specalign._base.arrays import frozen
from specalign.traces._scans import Scans
from specalign.vectorizer._chromatograms import (
    NO_TRACE,
    bridge_dropouts,
    index_series,
    quantile,
    read_chromatogram,
)
from specalign.vectorizer._grouping import Clusters, merge_pairs
from specalign.vectorizer._integration import LIMITS, integrate
from specalign.vectorizer._pairs import Tolerance, one_to_one, pairs_within, row_medians
from specalign.vectorizer._peaks import convolve, find_turns, pick_peaks
from specalign.vectorizer._voting import best_path

seeds = pytest.mark.parametrize("seed", range(4))


def cloud(rng):
    """Scans of uneven spacing whose m/z values tie, and a label for each point."""
    times = np.cumsum(rng.uniform(0.5, 3, 60))
    points = np.column_stack(
        [rng.integers(1000, 1040, 900) / 10, rng.choice(times, 900), rng.uniform(1, 9, 900)]
    )
    return Scans.of(frozen(points)), rng.integers(-1, 3, 900)


def slow_chromatogram(points, chosen, low, high):
    mz, times, intensity = points.T
    kept = intensity * (chosen & (low <= mz) & (mz <= high))
    return np.array([kept[times == time].max() for time in np.unique(times)])


def slow_bridge(values, longest):
    seen = np.flatnonzero(values)
    out = values.copy()
    for left, right in zip(seen[:-1], seen[1:], strict=True):  # noqa: RUF007
        if right - left - 1 <= longest:
            out[left : right + 1] = np.linspace(values[left], values[right], right - left + 1)
    return out


@seeds
def test_a_chromatogram_is_the_strongest_point_of_each_scan(seed):
    rng = np.random.default_rng(seed)
    scans, labels = cloud(rng)
    (series,) = index_series(scans, labels)
    for trace in [NO_TRACE, 0, 2] * 10:
        low, high = np.sort(rng.integers(990, 1050, 2)) / 10
        first, stop = np.sort(rng.integers(0, len(scans) + 1, 2))
        read_chromatogram(series, low, high, trace, first, found := np.ones(stop - first))
        expected = slow_chromatogram(scans.points, (labels == trace) | (trace < 0), low, high)
        assert_array_equal(found, expected[first:stop])


@pytest.mark.parametrize(("width", "longest"), [(1.0, 1), (5.9, 1), (6.0, 2), (50.0, 2)])
def test_short_gaps_are_bridged(width, longest):
    rng = np.random.default_rng(0)
    values = np.pad(rng.random(200) * (rng.random(200) < 0.5), 1)
    expected = slow_bridge(values, longest)
    bridge_dropouts(values, width)
    assert_allclose(values, expected)


@seeds
def test_quantiles_are_those_of_a_sorted_list(seed):
    rng = np.random.default_rng(seed)
    for size in range(1, 40):
        values = rng.integers(-3, 9, size).clip(0).astype(float)
        for share in (0.0, 0.25, 0.5, 0.8, 1.0):
            expected = np.sort(values)[int(share * (size - 1) + 0.5)]
            assert quantile(values, share, np.empty(size)) == expected


@pytest.mark.parametrize("size", [1, 2, 4, 30])
def test_smoothing_repeats_the_ends(size):
    values, weights = np.random.default_rng(0).random(size), np.array([1, 2, 3, 4, 3, 2, 1]) / 16
    convolve(values, frozen(weights), found := np.empty(size))
    assert_allclose(found, convolve1d(values, weights, mode="nearest"))


@seeds
def test_turns_are_the_prominent_maxima_and_the_lowest_points_between(seed):
    values = np.exp(np.cumsum(np.random.default_rng(seed).normal(0, 0.25, 300)))
    turns = np.empty(len(values) + 2, dtype=np.int64)
    turns = turns[: find_turns(values, turns)]
    maxima = find_peaks(values)[0]
    assert_array_equal(
        turns[1::2], maxima[peak_prominences(values, maxima)[0] > 0.3 * values[maxima]]
    )
    for left, valley, right in zip(turns[1::2], turns[2::2], turns[3::2], strict=False):
        assert valley == left + values[left:right].argmin()


def test_peaks_on_a_background_have_their_true_measures():
    times, truth = np.arange(400.0), [(100.3, 5000.0), (260.0, 2000.0)]
    signal = 300 + sum(h * np.exp(-0.5 * ((times - apex) / 4) ** 2) for apex, h in truth)
    signal += 200 * np.exp(-0.5 * ((times - 180) / 4) ** 2)  # too low to count
    scans = Scans.of(frozen(np.column_stack([np.full(400, 500.0), times, signal])))
    names = ["mz", "mz_min", "mz_max", "time_min", "time_max"]
    trace = np.rec.fromrecords([(500.0, 500.0, 500.0, 0.0, 399.0)], names=names)
    peaks = pick_peaks(index_series(scans, np.zeros(400, int)), trace, 9.42, Tolerance(10, "ppm"))
    sigma = np.hypot(4, 0.2 * 9.42)  # once smoothed
    assert_allclose(peaks["time"], [100.3, 260], atol=0.05)
    assert_allclose(peaks["height"], np.array([5000, 2000]) * 4 / sigma, rtol=0.01)
    assert_allclose(peaks["width"], 2.355 * sigma, rtol=0.01)
    assert_allclose(peaks["time_max"] - peaks["time"], 2.8 * sigma, atol=1)
    assert_allclose(peaks["time"] - peaks["time_min"], 2.8 * sigma, atol=1)


@seeds
def test_areas_are_integrals_above_the_lower_flank(seed):
    rng = np.random.default_rng(seed)
    scans, _ = cloud(rng)
    times = np.unique(scans.points[:, 1])
    grid = np.linspace(times[0], times[-1], 20_001)
    nearest = np.abs(grid[:, None] - times).argmin(axis=1)
    lows, starts = rng.uniform(100, 104, 30), rng.uniform(-20, times[-1] + 10, 30)
    windows = np.rec.fromarrays([lows, lows + 0.3, starts, starts + 15], names=LIMITS)
    found = integrate(index_series(scans), windows, 2.5 * np.diff(times).mean())[0]
    for (low, high, start, stop), (area, baseline, _) in zip(windows.tolist(), found, strict=True):
        first, last = np.abs(times - [[start], [stop]]).argmin(axis=1)
        values = slow_chromatogram(scans.points, True, low, high)
        read = slice(max(first - 7, 0), last + 8)
        values[read] = slow_bridge(values[read], 1)
        flanks = values[read.start : first], values[last + 1 : read.stop]
        levels = [np.sort(flank)[len(flank) // 2] for flank in flanks if len(flank) >= 3]
        edges = [edge for edge, flank in zip((first, last), flanks, strict=True) if len(flank) >= 3]
        levels += [values[max(edge - 1, 0) : edge + 2].max() for edge in edges]
        assert baseline == pytest.approx(min(levels))
        net = (values[nearest] - baseline)[(grid >= start) & (grid <= stop)]
        assert area == pytest.approx(max(net.sum() * (grid[1] - grid[0]), 0), abs=0.2)


@seeds
def test_the_path_gathers_the_most_votes(seed):
    votes = np.random.default_rng(seed).random((5, 4))

    def worth(path):
        return votes[range(5), path].sum() - 0.15 * np.abs(np.diff(path)).sum()

    assert worth(best_path(frozen(votes), 0.15)) == max(map(worth, np.ndindex((4,) * 5)))


@seeds
def test_pairs_are_chosen_cheapest_first(seed):
    rng = np.random.default_rng(seed)
    wanted, mz = rng.integers(0, 50, 30), np.sort(rng.integers(0, 50, 40))
    i, j = pairs_within(wanted, mz, np.full(30, 2))
    assert_array_equal([i, j], np.nonzero(np.abs(wanted[:, None] - mz) <= 2))
    costs, expected = rng.integers(0, 9, len(i)), []
    for pair in sorted(range(len(i)), key=costs.__getitem__):
        if i[pair] not in i[expected] and j[pair] not in j[expected]:
            expected.append(pair)
    assert one_to_one(i, j, costs).tolist() == sorted(expected)


def test_row_medians_skip_nan():
    values = np.random.default_rng(0).random((50, 6))
    values[:, 1:][values[:, 1:] < 0.5] = np.nan
    assert_allclose(row_medians(values), np.nanmedian(values, axis=1))
    assert np.isnan(row_medians(np.full((1, 3), np.nan))).all()


@seeds
@pytest.mark.parametrize("largest_joiner", [1, 60])
def test_clusters_merge_if_near_and_of_different_runs(seed, largest_joiner):
    rng = np.random.default_rng(seed)
    places, runs = rng.uniform(1, 3, (60, 4)), rng.integers(0, 8, 60)
    pairs, weights, labels = rng.integers(0, 60, (600, 2)), np.array([1, 1.5, 0.5]), np.arange(60)
    for pair in pairs:
        a, b = (labels == labels[peak] for peak in pair)
        one, other = places[a].mean(axis=0), places[b].mean(axis=0)
        steps = (one - other)[:3] * weights / [1, min(one[3], other[3]), 1]
        joins = min(a.sum(), b.sum()) <= largest_joiner
        if joins and steps @ steps <= 1 and not set(runs[a]) & set(runs[b]):
            labels[b] = labels[pair[0]]
    alone = np.arange(60), np.arange(60), np.ones(60, dtype=np.int64)
    clusters = Clusters(*alone, places.copy(), frozen(runs, np.int64))
    n_merged = merge_pairs(clusters, frozen(pairs, np.int64), frozen(weights), largest_joiner)
    assert n_merged == 60 - len(set(labels)) > 20
    assert_array_equal(clusters.roots[:, None] == clusters.roots, labels[:, None] == labels)
