import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign._base.arrays import frozen, unit_scales
from specalign._base.noise import NOISE_BLOCK, block_variances, noise_levels
from specalign.datasets import make_nmr_spectra


def slow_variances(row):
    ramp = np.arange(NOISE_BLOCK)
    blocks = row[: len(row) // NOISE_BLOCK * NOISE_BLOCK].reshape(-1, NOISE_BLOCK)
    residuals = [block - np.polyval(np.polyfit(ramp, block, 1), ramp) for block in blocks]
    return np.square(residuals).sum(axis=1) / (NOISE_BLOCK - 2)


def white(n_rows=4, n_columns=16384):
    return np.random.default_rng(0).normal(size=(n_rows, n_columns))


@pytest.mark.parametrize("n_columns", [32, 63, 64, 1000])
def test_it_equals_a_quantile_of_fitted_lines(n_columns):
    X = white(3, n_columns).cumsum(axis=1)
    expected = np.array([slow_variances(row) for row in X])
    assert_allclose(block_variances(frozen(X), frozen(np.ones(3))), expected)
    assert_allclose(noise_levels(X), np.sqrt(np.quantile(expected, 0.1, axis=1)) / 0.8286)


def test_white_noise_is_measured_without_bias():
    assert noise_levels(3 * white(40)).mean() == pytest.approx(3, rel=0.01)


def test_peaks_and_a_sloping_baseline_matter_little():
    X = make_nmr_spectra(4, 8192, noise=0.05, random_state=0).X + np.linspace(100, 200, 8192)
    assert_allclose(noise_levels(X), 0.05, rtol=0.15)


def test_blanked_blocks_do_not_count():
    X = white()
    blanked = np.hstack([np.zeros((4, 6400)), X, np.full((4, 6400), 0.3)])
    assert_allclose(noise_levels(blanked), noise_levels(X))


@pytest.mark.parametrize(
    "row", [np.zeros(100), np.full(100, 0.1), np.linspace(-3, 7, 100), white()[0, :31]]
)
def test_a_straight_or_short_row_has_no_noise(row):
    assert noise_levels(row[None]).tolist() == [0]


@pytest.mark.parametrize("unit", [1e-300, -1, 1e300])
def test_it_follows_the_unit(unit):
    assert_allclose(noise_levels(unit * white()), abs(unit) * noise_levels(white()))


def test_given_scales_change_nothing():
    X = 1e9 * white()
    assert_array_equal(noise_levels(X, unit_scales(np.abs(X).max(axis=1))), noise_levels(X))


def test_float32_on_a_high_pedestal_loses_nothing():
    X = (white() + 1e5).astype(np.float32)
    assert_allclose(noise_levels(X), noise_levels(X.astype(np.float64)))


def test_each_row_is_measured_alone():
    X = white() * [[1], [1e-9], [0], [1e9]]
    assert_array_equal(noise_levels(X), [noise_levels(row[None])[0] for row in X])
