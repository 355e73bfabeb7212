"""Each kernel against a slow, obvious version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d

from specalign import HistogramMatchNormalizer
from specalign._base.arrays import frozen
from specalign.normalize import _classic, _columns, _histograms, _slides
from specalign.normalize._background import LOWEST_QUARTER, LOWEST_TENTH
from specalign.normalize._histograms import N_CELLS, TOP
from specalign.normalize._ladder import with_noise
from specalign.normalize._window import gaussian_weights

CELLS = np.arange(N_CELLS)


@pytest.fixture(params=range(4))
def rng(request):
    return np.random.default_rng(request.param)


def hump(rng, centre=700):
    return rng.uniform(20, 30, N_CELLS) * np.exp(-(((CELLS - centre) / 60) ** 2))


@pytest.mark.parametrize("size", [1, 3, 8, 50])
def test_run_means(size):
    X = np.random.default_rng(0).normal(size=(3, 50))
    expected = X[:, : 50 // size * size].reshape(3, -1, size).mean(axis=2)
    assert_allclose(_columns.run_means(X, size), expected)


@pytest.mark.parametrize("size", [1, 3, 8])
def test_runs_continue_across_excluded_columns(rng, size):
    X, included = rng.normal(size=(3, 90)), rng.random(90) < 0.7
    expected = _columns.run_means(X[:, included], size)
    assert_allclose(_columns.run_means(np.where(included, X, np.nan), size, included), expected)


def test_bucket_means(rng):
    X = rng.normal(size=(2, 10))
    expected = np.transpose([part.mean(axis=1) for part in np.split(X, [1, 7], axis=1)])
    assert_allclose(_columns.bucket_means(X, np.array([0, 1, 7])), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_divide_rows(dtype):
    X, factors = frozen(np.arange(1, 75).reshape(2, 37), dtype), np.array([0.3, 7])
    out = np.empty(X.shape, dtype)
    assert _columns.divide_rows(X, frozen(factors), out)
    assert_array_equal(out, (X / factors[:, None]).astype(dtype))
    assert not _columns.divide_rows(X, frozen([1, 1e-307]), out)


@pytest.mark.parametrize("width", [1, 2, 9, 10, 300])
def test_log_medians(rng, width):
    values = rng.lognormal(size=(40, width))
    values[rng.random(values.shape) < np.linspace(0, 1, 40)[:, None]] = np.nan
    expected = np.ma.median(np.ma.masked_invalid(values), axis=1).filled(np.nan)
    assert_allclose(2 ** _columns.log_medians(np.log2(values)), expected)


def test_offsets_skip_blanked_stretches():
    row = np.repeat(np.append(np.zeros(56), np.arange(1.0, 201)), 4)
    assert LOWEST_TENTH.of(np.array([row, 0 * row])).tolist() == [21, 0]
    assert LOWEST_QUARTER.of(row[None]).tolist() == [np.arange(5, 53).mean()]


@pytest.mark.parametrize("size", [1, 2, 5])
def test_window_heights(rng, size):
    row = np.append(rng.normal(size=30), np.zeros(8))
    weights = frozen(rng.random(size))
    averages = np.correlate(row, weights)
    heights, n_values = _histograms.window_heights(row[None], weights, np.array([-0.2]))
    assert_allclose(heights[0], np.maximum(averages + 0.2, 0) * (averages != 0), atol=1e-15)
    assert n_values.tolist() == [30]


@pytest.mark.parametrize("smoothing", [0.001, 0.1, 1])
def test_count_cells(rng, smoothing):
    logs = np.append(rng.uniform(-40, 3, 300), [3, 3, -29, -330])
    positions = TOP + 32 * (logs[logs >= -29] - 3)
    shared = np.maximum(1 - np.abs(positions[:, None] - CELLS), 0).sum(axis=0)
    found = _histograms.count_cells(logs[None], np.array([3.0]), gaussian_weights(32 * smoothing))
    assert_allclose(found[0], gaussian_filter1d(shared, 32 * smoothing, mode="constant"), atol=1e-9)


def slow_middle(counts, n_highest):
    ranked = np.cumsum(counts[::-1])
    portions = np.diff(ranked.clip(n_highest / 4, 3 * n_highest / 4), prepend=n_highest / 4)
    return np.average(CELLS[::-1], weights=portions)


def slow_scan(counts, target, floor, start):
    slides = round(start) + np.arange(-48, 49)
    moved = [np.interp(CELLS + slide, CELLS, counts, 0, 0) for slide in slides]
    costs = ((np.power(moved, 0.75) - target**0.75)[:, floor:] ** 2).sum(axis=1)
    costs += costs.min() * ((slides - start) / 24) ** 2
    best = costs.argmin()
    if best in (0, 96):
        return slides[best]
    curvature, slope, _ = np.polyfit([-1, 0, 1], costs[best - 1 : best + 2], 2)
    return slides[best] - slope / curvature / 2


def test_middle_cell_is_the_interquartile_mean(rng):
    counts = rng.integers(0, 3, N_CELLS)
    highest = np.repeat(CELLS, counts)[-400:]
    assert _slides.middle_cell(1.0 * counts, 400.0) == pytest.approx(highest[100:300].mean())


@pytest.mark.parametrize(("floor", "start"), [(0, 0.0), (650, 31.4), (0, -70.2), (1100, 900.0)])
def test_scan(rng, floor, start):
    counts, target = hump(rng, 720), hump(rng)
    expected = slow_scan(counts, target, floor, start)
    assert _slides.scan(counts, target, floor, start, 24.0) == pytest.approx(expected)


@pytest.mark.parametrize("noise", [0.0, 570.3, 640.0, 900.0])
@pytest.mark.parametrize("least_floor", [0, 660])
def test_best_slides(rng, noise, least_floor):
    counts, ladder = hump(rng, 730), np.array([hump(rng, 700 + rung) for rung in range(4)])
    in_reference = ladder[0, max(574, least_floor) :].sum()
    n = np.clip(counts[round(noise + 74) :].sum(), 0.05 * in_reference, in_reference)
    start = slow_middle(counts, n) - slow_middle(ladder[0], n)
    common = max(noise - start, 500)
    target = np.array([np.interp((common - 500) / 16, range(4), cell) for cell in ladder.T])
    highest = max(round(common + 74), least_floor)
    floor = max(c for c in range(highest + 1) if target[c:].sum() >= n * (1 - 1e-9))
    found = _slides.best_slides(
        counts[None], np.array([noise]), frozen(ladder), 500.0, 74.0, float(least_floor), 24.0
    )
    assert found[0] == pytest.approx(slow_scan(counts, target, floor, start))


@pytest.mark.parametrize("offset_noise", [0, 0.5])
def test_a_histogram_with_noise_is_that_of_noisy_values(offset_noise):
    rng = np.random.default_rng(0)
    values = np.append(np.zeros(100_000), rng.lognormal(1, 1.5, 400_000))
    edges = 2 ** ((np.arange(N_CELLS + 1) - 0.5 - 600) / 32)
    noise = rng.normal(size=len(values))
    offset = np.quantile(values + offset_noise * noise, 0.1)
    expected = np.histogram(values + noise - offset, edges)[0]
    found = with_noise(1.0 * np.histogram(values, edges)[0], 600, len(values), offset_noise, 0.1)
    by_octave = [counts[576:832].reshape(-1, 32).sum(axis=1) for counts in (found, expected)]
    assert_allclose(*by_octave, rtol=0.03)


def test_golden_sections(rng):
    row, edges = np.sort(np.rint(rng.lognormal(3, 1, 500))), 2.0 ** np.arange(10)

    def count(values):
        return np.array([((values > low) & (values <= 2 * low)).sum() for low in edges[:-1]])

    def cost(multiplier):
        return ((count(multiplier * row) - counts) ** 2).sum()

    counts = frozen(count(0.7 * row))
    assert _classic.mismatch(row, 2.0, frozen(edges), counts) == cost(2.0)
    low, high, golden = 0.1, 2.0, (5**0.5 + 1) / 2
    while high - low > 1e-5:
        left, right = high - (high - low) / golden, low + (high - low) / golden
        low, high = (low, right) if cost(left) < cost(right) else (left, high)
    found = _classic.golden_sections(row[None], frozen(edges), counts, 0.1, 2.0, 1e-5)
    assert found[0] == pytest.approx((low + high) / 2)


def test_kernels_compile_once_per_float_width():
    X = np.random.default_rng(0).lognormal(size=(3, 2048))
    for form in (X, np.asfortranarray(X), frozen(X), X.astype(np.float32), X.astype(int), X[:1]):
        for options in ({}, {"reference": 0, "exclude": (5, 9)}, {"noise": (0, 50)}):
            HistogramMatchNormalizer(**options).fit(form).score(form)
    assert len(_columns._run_means.signatures) == len(_columns.divide_rows.signatures) == 2
    for kernel in (_histograms.window_heights, _histograms.count_cells, _slides.best_slides):
        assert len(kernel.signatures) == 1
