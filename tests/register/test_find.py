import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import RegisterSpec
from specalign.datasets import make_raman_spectra
from specalign.io import read_spectra
from specalign.register import find_reference_peaks

BANDS = [520, 621, 796, 880.5, 1001, 1155, 1300.5, 1450, 1602]


@pytest.mark.parametrize("fault", [{}, {"fluorescence": 20}, {"spikes": 10}])
@pytest.mark.parametrize("n_samples", [3, 50])
def test_every_band_is_found_and_nothing_else(fault, n_samples):
    data = make_raman_spectra(n_samples, drift=1, random_state=0, **fault)
    assert_allclose(find_reference_peaks(data.X, data.x_axis), BANDS, atol=1)


def test_a_band_counts_once_however_far_it_drifts():
    data = make_raman_spectra(15, drift=60, random_state=0)
    assert_allclose(find_reference_peaks(data.X, data.x_axis, max_shift=70), BANDS, atol=12)


@pytest.mark.parametrize("method", ["prominent", "classic"])
@pytest.mark.parametrize("width", [1, 2])
def test_a_hot_pixel_is_never_a_reference(raman, method, width):
    X = raman.X.copy()
    X[:, 220 : 220 + width] += 0.5
    found = find_reference_peaks(X, method=method)
    assert len(found) >= len(BANDS)
    assert np.abs(found - 220).min() > 4


def test_the_classic_rule_needs_a_peak_in_every_row(raman):
    X, near = raman.X.copy(), np.abs(raman.x_axis - 796) < 40
    X[0, near] = np.linspace(0, 0.01, near.sum())

    def has_peak(X, **options):
        return np.abs(find_reference_peaks(X, raman.x_axis, **options) - 796).min() < 2

    assert has_peak(raman.X, method="classic")
    assert not has_peak(X, method="classic")
    assert has_peak(X)
    assert not has_peak(X, min_presence=1)


def test_prominence_counts_in_noise_levels(raman):
    assert_allclose(find_reference_peaks(raman.X, raman.x_axis, min_prominence=150), [1001], atol=1)


@pytest.mark.parametrize("n_rows", [1, 20])
def test_noise_on_a_background_has_no_prominent_peak(n_rows):
    x = np.linspace(0, 1, 3000)
    X = np.random.default_rng(0).normal(size=(n_rows, 3000)) + 1e4 * np.exp(-8 * x)
    assert len(find_reference_peaks(X)) == 0


@pytest.mark.parametrize("method", ["prominent", "classic"])
def test_direction_labels_and_exclude_are_honoured(raman, method):
    found = find_reference_peaks(raman.X, raman.x_axis, method=method, exclude=(950, 1050))
    frame = pd.DataFrame(raman.X, columns=raman.x_axis).iloc[:, ::-1]
    assert_allclose(
        find_reference_peaks(frame, "columns", method=method, exclude=(950, 1050)), found
    )
    assert np.abs(found - 1000).min() > 50


@pytest.mark.parametrize(("method", "rule"), [("template", "prominent"), ("classic", "classic")])
def test_fit_finds_the_same_peaks(raman, method, rule):
    aligner = RegisterSpec(x_axis=raman.x_axis, method=method).fit(raman.X)
    assert_array_equal(aligner.peaks_, find_reference_peaks(raman.X, raman.x_axis, method=rule))


def test_real_hot_pixels_and_drift_leave_the_real_bands(load):
    found = find_reference_peaks(load("register/acetonitrile_days")["X"], max_shift=35)
    # The maximum at 1138 is a shoulder, to which few rows let a line be fitted.
    assert_allclose(found, [291, 557, 1110, 1438, 1590, 1635], atol=2)


def test_the_noisy_ends_of_a_real_detector_hold_no_reference(data_folder):
    spectra = read_spectra(data_folder / "files" / "optical" / "fermentation_wide.csv")
    found = find_reference_peaks(spectra.X, spectra.x_axis)
    assert found[(found < 900) | (found > 1700)].tolist() == []


@pytest.mark.parametrize(
    "options",
    [{"method": "x"}, {"max_shift": [1, 2]}, {"min_prominence": -1}, {"min_presence": 0}],
)
def test_a_bad_parameter_is_named(raman, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        find_reference_peaks(raman.X, **options)


def test_a_missing_value_is_located():
    with pytest.raises(ValueError, match="NaN in row 0, column 1"):
        find_reference_peaks([[0, np.nan, 0]])
