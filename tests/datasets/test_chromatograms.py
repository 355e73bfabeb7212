import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.datasets import make_chromatograms


def test_a_seed_repeats_the_data():
    first, again, other = (make_chromatograms(random_state=seed).X for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_truth_describes_the_traces():
    data = make_chromatograms(noise=0, random_state=0)
    times, total = data.X[:, :, 0], data.X[:, :, 1:].sum(axis=2)
    peak = total * (np.abs(times - data.apexes[:, :, None]) < 30)
    assert_allclose((peak * times).sum(axis=2) / peak.sum(axis=2), data.apexes, atol=0.05)
    assert_allclose(3 * peak.sum(axis=2), data.areas, rtol=0.01)


def test_apexes_have_the_same_true_time_in_every_run():
    data = make_chromatograms(3, 1, drift=40, random_state=0)
    runs = zip(data.apexes[:, 0], data.X[:, 0, 0], data.true_times[:, 0], strict=True)
    assert np.ptp([np.interp(*run) for run in runs]) < 0.01 < np.ptp(data.apexes)


def test_interference_adds_peaks_and_changes_nothing_else():
    clean, crowded = (make_chromatograms(interference=s, random_state=0) for s in (0, 0.5))
    assert_array_equal(clean.apexes, crowded.apexes)
    assert 0.4 < np.mean(np.any(crowded.X != clean.X, axis=(2, 3))) < 0.6


def test_extreme_options_give_finite_data():
    data = make_chromatograms(1, 1, 1, 2, drift=100, interference=1, noise=1e6, random_state=0)
    assert all(np.isfinite(values).all() for values in vars(data).values())


@pytest.mark.parametrize(
    ("name", "value"), [("n_runs", 0), ("n_points", 10**9), ("drift", -1), ("interference", 2)]
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        make_chromatograms(**{name: value})
