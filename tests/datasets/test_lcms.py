import numpy as np
import pytest
from numpy.testing import assert_array_equal

from specalign.datasets import make_lcms_run


def test_a_seed_gives_the_same_run():
    first, again, other = (make_lcms_run(10, random_state=seed) for seed in (0, 0, 1))
    assert_array_equal(first.X, again.X)
    assert first.X.shape != other.X.shape


@pytest.mark.parametrize(("instrument", "low", "high"), [("orbitrap", 0.5, 2), ("tof", 3, 8)])
def test_a_trace_is_one_mz_with_one_point_per_scan(instrument, low, high):
    run = make_lcms_run(instrument=instrument, random_state=0)
    assert_array_equal(np.lexsort((run.X[:, 0], run.X[:, 1])), np.arange(len(run.X)))
    errors = []
    for label in range(run.y.max() + 1):
        mz, time, _ = run.X[run.y == label].T
        assert len(set(time)) == len(time) >= 5
        errors.extend(1e6 * np.abs(mz / np.median(mz) - 1))
    assert low < np.median(errors) < high


def test_noise_scales_the_unlabelled_points():
    none, one, three = ((make_lcms_run(noise=k, random_state=0).y < 0).sum() for k in (0, 1, 3))
    assert (three - none) / (one - none) == pytest.approx(3, rel=0.05)


def test_a_profile_has_the_same_traces_with_several_points_per_scan():
    sticks, profile = (make_lcms_run(centroided=flag, random_state=0) for flag in (True, False))
    assert set(profile.y) == set(sticks.y)
    assert len(profile.X) > 5 * len(sticks.X)


@pytest.mark.parametrize("sizes", [(1, 1), (1, 5000), (300, 1)])
@pytest.mark.parametrize("centroided", [True, False])
def test_odd_sizes_work(sizes, centroided):
    for seed in range(5):
        run = make_lcms_run(*sizes, noise=0, centroided=centroided, random_state=seed)
        assert run.X.shape == (len(run.y), 3)
        assert np.isfinite(run.X).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [({"n_compounds": 10**9}, "past the limit"), ({"instrument": "trap"}, "'orbitrap', 'tof'")],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        make_lcms_run(**options)
