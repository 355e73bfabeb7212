"""Each kernel against a slow, obvious version."""

from itertools import pairwise, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BarycentricInterpolator

from specalign._base.arrays import frozen
from specalign.icoshift import _correlation
from specalign.icoshift._bridges import find_bridges
from specalign.icoshift._classic import ClassicSearch
from specalign.icoshift._layout import Layout
from specalign.icoshift._levels import single_precision
from specalign.icoshift._linked import _evidence
from specalign.icoshift._linked._path import link_lags

seeds = pytest.mark.parametrize("seed", range(8))


def random_windows(rng, n_columns, n_windows):
    inner = np.sort(rng.choice(np.arange(1, n_columns), n_windows - 1, replace=False))
    return np.array(list(pairwise([0, *inner, n_columns])))


def read(row, start, stop, lag, isolated):
    columns = np.arange(start, stop) + lag
    values = row[np.clip(columns, 0, len(row) - 1)].astype(float)
    return np.where((columns >= start) & (columns < stop), values, 0) if isolated else values


@seeds
@pytest.mark.parametrize("isolated", [True, False])
@pytest.mark.parametrize("fft_cost", [0, np.inf], ids=["fft", "direct"])
def test_products(seed, isolated, fft_cost, monkeypatch):
    monkeypatch.setattr(_correlation, "_FFT_COST", fft_cost + 1e-9)
    rng = np.random.default_rng(seed)
    rows, reference = frozen(rng.normal(size=(3, 150)), np.float32), rng.normal(size=150)
    windows, n_lags = random_windows(rng, 150, 4), rng.integers(2, 70, 4)
    first_lags, scales = rng.integers(-170, 170, (3, 4)) // (seed + 1), rng.uniform(0.5, 1, 4)
    means = np.array([reference[start:stop].mean() for start, stop in windows])
    expected = [
        [
            (reference[slice(*window)] - means[k]) * scales[k] @ read(row, *window, lag, isolated)
            for k, window in enumerate(windows)
            for lag in firsts[k] + np.arange(n_lags[k])
        ]
        for row, firsts in zip(rows, first_lags, strict=True)
    ]
    correlator = _correlation.Correlator(reference, means, scales, windows, n_lags, isolated)
    assert_allclose(correlator.products(rows, first_lags), expected, atol=1e-4)


@seeds
@pytest.mark.parametrize("kind", ["ties", "near ties", "noise"])
def test_classic_lags(seed, kind):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 3, (5, 90)).astype(float)
    values += {"ties": 0, "near ties": 1e-10, "noise": 5}[kind] * rng.normal(size=values.shape)
    reference, *rows = values
    windows = random_windows(rng, 90, 5)
    limits = rng.integers(0, np.diff(windows)[:, 0])

    def best_lag(row, start, stop, limit):
        if np.ptp(row[start:stop]) == 0 or np.ptp(reference[start:stop]) == 0:
            return 0
        lags = np.arange(-limit, limit + 1)
        return lags[np.argmax([reference[start:stop] @ read(row, start, stop, s, 1) for s in lags])]

    expected = [
        [best_lag(row, *window, limit) for window, limit in zip(windows, limits, strict=True)]
        for row in rows
    ]
    assert_array_equal(ClassicSearch(reference, windows, limits).find(frozen(rows))[0], expected)


@seeds
def test_scores_are_weighted_pearson_correlations(seed):
    rng = np.random.default_rng(seed)
    rows, reference = frozen(rng.random((2, 80)), np.float32), frozen(rng.random(80))
    windows = frozen([[0, 20], [20, 45], [45, 80]], np.int64)
    first_lags, limits = frozen(rng.integers(-9, 0, (2, 3)), np.int64), frozen([9, 4, 6], np.int64)
    noise, pull = 0.05, 0.01
    means, scales, weights, _ = _evidence.template_weights(reference, windows, noise)
    correlator = _correlation.Correlator(reference, means, scales, windows, np.full(3, 11), False)
    scores = correlator.products(rows, first_lags).reshape(2, 3, 11)
    levels = frozen([noise] * 2)
    variances = _evidence.score_products(scores, rows, levels, windows, first_lags, limits, pull)

    for row, k, i in np.ndindex(scores.shape):
        lag, template = first_lags[row, k] + i, reference[slice(*windows[k])]
        window = read(rows[row], *windows[k], lag, isolated=False)
        weight = template.var() / (template.var() + (2 * noise) ** 2)
        weight *= 1 + np.log10(1 + template.std() / (10 * noise))
        damping = np.sqrt(window.var() / (window.var() + (2 * noise) ** 2))
        expected = weight * damping * np.corrcoef(template, window)[0, 1] - pull * abs(lag)
        expected = expected if abs(lag) <= limits[k] else -np.inf
        assert scores[row, k, i] == pytest.approx(expected, abs=1e-5)
        assert (weights[k], variances[row, k, i]) == pytest.approx((weight, window.var()), abs=1e-5)


@pytest.mark.parametrize("size", [1, 2, 7, 30])
def test_bin_means(size):
    rows = frozen(np.random.default_rng(0).random((2, 30)), np.float32)
    expected = rows[:, : 30 // size * size].reshape(2, -1, size).mean(axis=2)
    assert_allclose(_evidence.bin_means(rows, size), expected, rtol=1e-5)


@pytest.mark.parametrize("reach", [1, 3, 14, 15, 40])
def test_running_peak_cost(reach):
    rows, noise = frozen(np.random.default_rng(0).random((2, 30)), np.float32), frozen([0.1, 0.01])
    costs = np.zeros((2, 31))
    for row, j in product(range(2), range(reach, 30 - reach)):
        chord = (rows[row, j - reach] + rows[row, j + reach]) / 2
        rise = max(rows[row, j] - chord - noise[row], 0)
        costs[row, j + 1] = 3 * rise / (rise + 5 * noise[row]) * (1 + rise / 5 / noise[row]) ** 0.25
    found = _evidence.running_peak_cost(rows, noise, reach, 3.0)
    assert_allclose(found, costs.cumsum(axis=1), atol=1e-4)


@seeds
@pytest.mark.parametrize("bin_size", [1, 3])
def test_the_linked_path_is_the_best_of_all_paths(seed, bin_size):
    rng = np.random.default_rng(seed)
    scores = rng.integers(0, 4 if seed % 2 else 1000, (3, 4, 5)).astype(np.float32)
    scores /= scores.max()
    scores[:, :, 0][rng.random((3, 4)) < 0.3] = -np.inf
    first_lags, seams = frozen(rng.integers(-8, 5, (3, 4)), np.int64), np.array([0, 3, 15, 27])
    peak_costs = (0.2 * rng.random((3, 30 // bin_size + 1))).cumsum(axis=1)

    def value(row, lags):
        ends = (seams[1:] + np.array([lags[:-1], lags[1:]])) / bin_size
        passed = np.interp(ends, np.arange(peak_costs.shape[1]), peak_costs[row])
        jumps = 0.05 * np.abs(np.diff(lags)).sum() + np.abs(passed[1] - passed[0]).sum()
        return scores[row, range(4), lags - first_lags[row]].sum(dtype=float) - jumps

    found = link_lags(scores, first_lags, frozen(seams, np.int64), peak_costs, bin_size, 0.05)
    for row in range(3):
        best = max(value(row, first_lags[row] + path) for path in product(range(5), repeat=4))
        assert value(row, found[row]) == pytest.approx(best)


@seeds
@pytest.mark.parametrize("isolated", [True, False])
@pytest.mark.parametrize("fill", ["edge", "nan"])
def test_whole_moves(seed, isolated, fill):
    rng = np.random.default_rng(seed)
    block, segments = rng.random((3, 40)), random_windows(rng, 40, 5)[[0, 1, 3, 4]]
    layout = Layout.of_segments(segments, np.array([[0, 40]]), isolated)
    shifts, expected = rng.integers(-45, 45, (3, 4)) // (seed + 1), block.copy()
    for row, k in np.ndindex(shifts.shape):
        low, high = layout.sources[k]
        for j in range(*segments[k]):
            source = j + shifts[row, k]
            missing = fill == "nan" and not low <= source < high
            expected[row, j] = np.nan if missing else block[row, np.clip(source, low, high - 1)]
    assert_array_equal(layout.move(block, shifts, fill), expected)


@seeds
def test_with_bridges_neighbours_share_only_a_valley(seed):
    rng = np.random.default_rng(seed)
    rows, windows = frozen(rng.random((30, 60)), np.float32), frozen([[5, 20], [20, 55]], np.int64)
    lags, layout = (
        rng.integers(-25, 25, (30, 2)),
        Layout.of_segments(windows, np.array([[0, 60]]), 0),
    )
    reference = frozen(rng.random(60))
    bridges = find_bridges(rows, frozen(np.zeros(30)), reference, windows, lags)
    for row, (left, right), found in zip(
        rows, lags, layout.move(rows, lags, bridges=bridges), strict=True
    ):
        before, after = np.arange(5, 20) + left, np.arange(20, 55) + right
        shared = sorted(set(before) & set(after) & set(range(60)))
        if len(shared) > 1:
            top = shared[row[shared].argmax()]
            if shared[0] < top < shared[-1]:
                goes_right = reference[top - right] >= reference[top - left]
                shared = [column for column in shared if (column < top) == goes_right]
            valley = shared[row[shared].argmin()]
            before, after = np.minimum(before, valley), np.maximum(after, valley)
        assert_array_equal(found[5:55], row[np.clip(np.append(before, after), 0, 59)])


@pytest.mark.parametrize("shift", [-2.7, -0.5, 0.25, 3.9])
def test_fractional_moves_are_cubic(shift):
    block, whole = np.random.default_rng(0).random((1, 20)), np.array([[0, 20]])
    moved = Layout.of_segments(whole, whole, False).move(block, np.array([[shift]]))
    for j in range(5, 13):
        first = int(np.floor(j + shift)) - 1
        cubic = BarycentricInterpolator(np.arange(4), block[0, first : first + 4])
        assert moved[0, j] == pytest.approx(cubic(j + shift - first))


def test_single_precision_joins_and_scales_the_stretches():
    block = frozen([[1, 2, 3, 4, 5, 6], [1e-20, 2, 0, 4, 5, 6]])
    found = single_precision(block, np.array([[0, 2], [4, 6]]), np.array([2, 1]), np.array([1, 0]))
    assert found.tolist() == [[1, 3, 9, 11], [0, 2, 5, 6]]
