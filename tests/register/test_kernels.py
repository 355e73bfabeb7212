"""Each kernel against a slow, obvious version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.ndimage import median_filter
from scipy.optimize import curve_fit
from scipy.signal import savgol_filter

from specalign._base.arrays import frozen
from specalign._base.axis import Axis
from specalign.register import _least_squares
from specalign.register._classic import ClassicLocator, smooth
from specalign.register._coarse import choose_matches, match_heights
from specalign.register._consensus import common_drifts
from specalign.register._curves import Curves, fit_pchips, fit_polynomials
from specalign.register._grid import Grid, Resampler
from specalign.register._search import Search
from specalign.register._template import TemplateLocator
from specalign.register._windows import cut_windows, despike

AXES = {
    "even": lambda n: 400 + 0.7 * np.arange(n),
    "uneven": lambda n: np.random.default_rng(n).uniform(0.6, 1.4, n).cumsum(),
    "falling": lambda n: 4000 - 2 * np.arange(n) - 1e-3 * np.arange(n) ** 2,
    "flight": lambda n: 8.7e-5 * (np.arange(n) + 0.45) ** 2,
}


def grid_of(x, step=None, fill="edge"):
    return Grid.of_axis(Axis(x), np.ones(len(x), dtype=bool), step, fill)


def search_of(x, peaks, limit):
    return Search.of_peaks(Axis(x), np.ones(len(x), dtype=bool), np.array(peaks), np.array(limit))


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("n", [2, 3, 4, 5, 131, 1000])
@pytest.mark.parametrize("fill", ["edge", "nan", "extrapolate"])
@pytest.mark.parametrize("n_outputs", [None, 777])
def test_resampling_equals_scipy(axis, n, fill, n_outputs):
    rng, x = np.random.default_rng(n), AXES[axis](n)
    grid = grid_of(x, n_outputs and np.ptp(x) / n_outputs, fill)
    Y, out = frozen(rng.normal(size=(7, n))), np.empty((7, len(grid.output)))
    curves = Curves.of_polynomials(rng.normal(size=(7, 4)) * np.ptp(x) / n)
    Resampler(grid).move(Y, curves, out)
    places, rising = grid.output + grid.shift_functions(curves), np.argsort(x)
    if fill == "edge":
        places = places.clip(x.min(), x.max())
    for y, place, row in zip(Y, places, out, strict=True):
        expected = CubicSpline(x[rising], y[rising], extrapolate=fill != "nan")(place)
        assert_allclose(row, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("n", [64, 1000])
@pytest.mark.parametrize("fill", ["edge", "nan", "extrapolate"])
def test_resampling_an_even_axis_along_straight_pieces_equals_scipy(direction, n, fill):
    rng, x = np.random.default_rng(n), AXES["even"](n)[::direction]
    sizes = np.array([0, 1e-17, 0.01, 0.3, 1, 3, 9, 25])[:, None]
    curves = Curves.of_polynomials(
        rng.normal(size=(8, 2)) * sizes, np.sort(rng.normal(size=(8, 2)))
    )
    Y, out, grid = frozen(rng.normal(size=(8, n))), np.empty((8, n)), grid_of(x, fill=fill)
    Resampler(grid).move(Y, curves, out)
    places = x + grid.shift_functions(curves)
    if fill == "edge":
        places = places.clip(x.min(), x.max())
    for y, place, row in zip(Y, places, out, strict=True):
        spline = CubicSpline(x[::direction], y[::direction], extrapolate=fill != "nan")
        # Rounding decides whether the very ends are within the axis.
        compared = np.abs(place[:, None] - x[[0, -1]]).min(axis=1) > 1e-9 * (fill == "nan") - 1e-12
        assert_allclose(row[compared], spline(place)[compared], rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_no_shift_copies_exactly(axis, dtype):
    Y = frozen(np.random.default_rng(0).lognormal(0, 5, (5, 300)), dtype)
    out, still = np.empty_like(Y), Curves.of_polynomials(np.zeros((5, 2)))
    Resampler(grid_of(AXES[axis](300), fill="nan")).move(Y, still, out)
    assert_array_equal(out, Y)


def with_holes(rng, shape):
    return np.where(rng.random(shape) < 0.35, np.nan, rng.normal(size=shape).round(1))


@pytest.mark.parametrize("degree", [0, 1, 2, 4])
def test_polynomials_equal_numpy(degree):
    rng, t = np.random.default_rng(degree), np.linspace(-0.9, 0.8, 6)
    shifts, variances = with_holes(rng, (200, 6)), rng.uniform(1, 50, (200, 6))
    coefficients, used, _ = fit_polynomials(t, shifts, variances, degree, 1e6, False)
    assert_array_equal(used, np.isfinite(shifts))
    for row, keep in enumerate(used):
        expected = np.zeros(coefficients.shape[1])
        if keep.any():
            lowered, weights = min(degree, keep.sum() - 1), variances[row, keep] ** -0.5
            fit = np.polyfit(t[keep], shifts[row, keep], lowered, w=weights)
            expected[: lowered + 1] = fit[::-1]
        assert_allclose(coefficients[row], expected, atol=1e-9)


def test_an_outlier_is_dropped_only_while_enough_peaks_remain():
    t = np.linspace(-1, 1, 4)
    shifts = np.array([[1, 1, 9, 1], [1, np.nan, 9, 1]]) / 100
    coefficients, used, _ = fit_polynomials(t, shifts, np.full((2, 4), 1e-8), 1, 1.0, False)
    assert used.tolist() == [[True, True, False, True], [True, False, True, True]]
    assert_allclose(coefficients[0], [0.01, 0], atol=1e-12)


def test_a_curve_that_would_fold_the_axis_loses_degrees():
    t, shifts = np.array([-0.01, 0, 0.01]), np.array([[0, 0.002, 0.001]])
    assert_allclose(fit_polynomials(t, shifts, None, 2, 1.0, False)[0], [[0.001, 0.05, 0]])
    assert fit_polynomials(t, shifts, None, 2, 1.0, True)[0][0, 2] == pytest.approx(-15)


@pytest.mark.parametrize("direction", [1, -1])
def test_pchip_equals_scipy(direction):
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 301)[::direction]
    t, shifts = np.sort(rng.uniform(-1, 1, 5)), with_holes(rng, (300, 5))
    for row, curve in zip(shifts, grid_of(x).shift_functions(fit_pchips(t, shifts)), strict=True):
        knots, values = t[np.isfinite(row)], row[np.isfinite(row)]
        expected = values.sum()
        if len(knots) > 1:
            expected = PchipInterpolator(knots, values)(x.clip(knots[0], knots[-1]))
        assert_allclose(curve, expected, atol=1e-9)


@pytest.mark.parametrize(("width", "degree"), [(5, 2), (3, 0), (11, 4), (5, 4)])
def test_smoothing_equals_scipy(width, degree):
    Y = np.random.default_rng(0).normal(size=(3, 20))
    assert_allclose(smooth(Y, width, degree), savgol_filter(Y, width, degree), atol=1e-9)


@pytest.mark.parametrize("axis", ["even", "uneven"])
@pytest.mark.parametrize("step", [0.003, 0.1, 1.7])
def test_the_classic_locator_equals_a_full_grid_search(axis, step):
    x, Y = AXES[axis](60), np.random.default_rng(0).normal(size=(60, 60))
    search = search_of(x, x[[1, 30, 57]] + 0.2, 4.0)
    found = ClassicLocator(step, None, 5, 2).locate(frozen(Y), search, np.zeros(3))[0]
    for k, peak in enumerate(search.peaks):
        count = int((4 + search.steps[k]) / step + 1e-9)
        grid = step * np.arange(-count, count + 1)
        low, high = np.searchsorted(x, peak + grid[[0, -1]])
        grid = grid[(peak + grid >= x[0] - 1e-12) & (peak + grid <= x[-1] + 1e-12)]
        window = slice(max(low - 5, 0), high + 5)
        spline = CubicSpline(x[window], savgol_filter(Y[:, window], 5, 2), axis=1)
        best = spline(peak + grid).argmax(axis=1)
        usable = (best > 0) & (best < len(grid) - 1) & (np.abs(grid[best]) <= 4 + 1e-9)
        assert_allclose(found[:, k], np.where(usable, grid[best], np.nan), atol=1e-12)


def test_despiking_equals_the_plain_rule():
    rng = np.random.default_rng(0)
    Y = rng.normal(size=(50, 80)) + 30 * rng.random((50, 80)) * (rng.random((50, 80)) < 0.04)
    cleaned, usable = Y.copy(), np.ones(Y.shape, dtype=bool)
    despike(cleaned, usable, frozen([0, 80], np.int64), frozen([0.5]))
    medians = np.pad(median_filter(Y, (1, 5))[:, 2:-2], ((0, 0), (2, 2)), mode="edge")
    least = 6 * np.abs(np.diff(medians)).mean(1) + 9 * (medians - Y).clip(0)[:, :-1].mean(1)
    ranges = np.transpose([np.ptp(medians[:, max(i - 4, 0) : i + 5], axis=1) for i in range(80)])
    spikes = Y - medians > least[:, None] + 0.5 * ranges
    assert spikes.sum() > 100
    assert_array_equal(~usable, spikes)
    assert_array_equal(cleaned, np.where(spikes, medians, Y))


def test_windows_stop_at_the_ends_of_the_axis():
    x = np.arange(30.0)
    search, row = search_of(x, [2.0, 27.0], 1.0), frozen([np.sin(x / 3)])
    windows = cut_windows(row, search, np.array([2, 27]), np.array([5, 4]), np.array([5.0, 5.0]))
    assert windows.usable[0].tolist() == [False] * 3 + [True] * 15 + [False] * 2
    bends = np.diff(windows.values[0, 3:11], 2) / np.diff(row[0, :8], 2)
    assert_allclose(bends, bends[0])


def test_matching_equals_a_correlation():
    rng = np.random.default_rng(0)
    values, filters = rng.normal(size=(2, 21)), frozen(rng.normal(size=(1, 9)))
    edges, spans, strides, lag_edges = (frozen(a, np.int64) for a in ([0, 21], [4], [3], [0, 5]))
    heights = match_heights(values, edges, filters, spans, strides, lag_edges)
    assert_allclose(heights, [np.correlate(row, filters[0])[::3] for row in values])


def test_the_matches_on_one_drift_beat_taller_strays():
    heights = np.zeros((4, 41))
    heights[range(4), [24, 26, 28, 30]] = 1
    heights[range(4), [5, 38, 12, 20]] = 2
    peaks, lag_edges = frozen([100, 200, 300, 400]), frozen(41 * np.arange(5), np.int64)
    heights, units = heights.reshape(1, -1), np.ones((2, 4))
    drifts = common_drifts(heights, lag_edges, peaks, *units)
    lags, distances = choose_matches(heights, lag_edges, drifts, *units)
    assert lags.tolist() == [[4, 6, 8, 10]]
    assert_allclose(distances, 0, atol=1e-12)


@pytest.mark.parametrize("stretch", [0.6, 1.0, 1.7])
def test_least_squares_equals_scipy(stretch):
    def line(u, position, width, height, level, tilt):
        return height * np.exp2(-4 * ((u - position) / width) ** 2) + level + tilt * u

    u, truth = np.arange(-30.0, 31), (1.3, 8 * stretch, 1, 0.4, 0.02)
    Y = line(u, *truth) + np.random.default_rng(0).normal(0, 0.003, (30, 61))
    usable = np.ones(Y.shape, dtype=bool)
    Y[:, 33], usable[:, 33] = 50, False
    locator, edges = TemplateLocator.of_shapes(np.array([8.0])), frozen([0, 61], np.int64)
    fits = _least_squares.fit_peaks(
        Y, usable, edges, np.zeros((30, 1)), locator.tables, locator.widths, frozen([14], np.int64)
    )[:, :, 0]
    fitted = usable[0] & (np.abs(u - 1) <= 14)
    solutions = [curve_fit(line, u[fitted], y[fitted], truth) for y in Y]
    assert_allclose(fits[_least_squares.POSITION], [s[0][0] for s in solutions], atol=0.02)
    assert_allclose(fits[_least_squares.FREE_STRETCH], [s[0][1] / 8 for s in solutions], rtol=0.01)
    ratios = fits[_least_squares.VARIANCE] / [s[1][0, 0] for s in solutions]
    assert np.median(ratios) == pytest.approx(1, abs=0.35)
