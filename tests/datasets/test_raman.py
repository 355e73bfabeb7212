import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline

from specalign.datasets import make_raman_spectra


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_shift_functions_lead_back_to_the_truth(order):
    data = make_raman_spectra(5, 4096, drift=30, order=order, noise=0, random_state=0)
    x, inner = data.x_axis, slice(100, -100)
    for row, shifts, truth in zip(data.X, data.shift_functions, data.truth, strict=True):
        assert_allclose(CubicSpline(x, row)(x + shifts)[inner], truth[inner], atol=1e-4)
        assert_allclose(np.diff(shifts, order + 1), 0, atol=1e-12)
    assert 5 < np.abs(data.shift_functions).max() <= 30


def test_the_peaks_are_maxima_of_the_truth():
    data = make_raman_spectra(1, 14001, random_state=0)
    for peak in data.peaks:
        near = np.abs(data.x_axis - peak) < 10
        assert data.x_axis[near][data.truth[0, near].argmax()] == pytest.approx(peak)


def test_faults_are_added_to_the_same_spectra():
    clean, spiky, glowing = (
        make_raman_spectra(50, random_state=1, **fault).X
        for fault in ({}, {"spikes": 4}, {"fluorescence": 10})
    )
    assert (spiky != clean).sum() == pytest.approx(200, abs=45)
    assert 8 < (glowing - clean).max() <= 10


def test_a_seed_repeats_and_the_smallest_size_works():
    first, second = (make_raman_spectra(1, 2, spikes=1000, random_state=3).X for _ in range(2))
    assert_array_equal(first, second)
    assert np.isfinite(first).all()


@pytest.mark.parametrize(
    "options",
    [{"n_samples": 0}, {"n_features": 10**9}, {"drift": 101}, {"order": 3}, {"noise": np.nan}],
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_raman_spectra(**options)
