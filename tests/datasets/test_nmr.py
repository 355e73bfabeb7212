import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.datasets import make_nmr_spectra


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_a_seed_repeats_the_data(seed):
    assert_array_equal(*(make_nmr_spectra(3, 300, random_state=seed(4)).X for _ in range(2)))


def test_without_shift_and_noise_the_spectra_are_the_diluted_truth():
    data = make_nmr_spectra(5, 500, shift=0, noise=0, dilution=1, random_state=0)
    assert_allclose(data.X, data.truth * data.dilution_factors[:, None])


def test_a_multiplet_lies_its_shift_to_the_right():
    data = make_nmr_spectra(10, 250, noise=0, random_state=0)
    centres = [(rows**4 @ np.arange(250)) / (rows**4).sum(axis=1) for rows in (data.X, data.truth)]
    assert_allclose(centres[0] - centres[1], data.shifts[:, 0], atol=0.05)
    assert_allclose(np.interp(centres[1], np.arange(250), data.x_axis), *data.positions, atol=0.01)


def test_the_smallest_and_wildest_simulation_is_finite():
    data = make_nmr_spectra(1, 2, shift=1e6, dilution=10, variation=10, noise=1e6, random_state=0)
    assert np.isfinite(data.X).all()


@pytest.mark.parametrize(
    "options", [{"n_samples": 0}, {"n_samples": 10**9}, {"noise": -1}, {"random_state": "x"}]
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_nmr_spectra(**options)
