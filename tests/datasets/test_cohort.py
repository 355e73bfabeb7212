import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.datasets import make_lcms_cohort


def test_a_seed_fixes_the_runs():
    first, again, other = (make_lcms_cohort(2, 10, random_state=seed).X[1] for seed in (0, 0, 1))
    assert_array_equal(first, again)
    assert first.shape != other.shape


def test_the_truth_describes_the_points():
    cohort = make_lcms_cohort(3, 30, random_state=0)
    for run, points in enumerate(cohort.X):
        ratios, misses = [], []
        for ion in np.flatnonzero(cohort.heights[run] > 5e4):
            errors = 1e6 * (points[:, 0] / cohort.mz[ion] - 1) - cohort.mz_shifts[run]
            own = points[np.abs(errors) < 4]
            ratios.append(own[:, 2].sum() / cohort.areas[run, ion])
            misses.append(own[own[:, 2].argmax(), 1] - cohort.apexes[run, ion])
        assert_allclose(np.median(ratios), 0.97, atol=0.05)  # 3 % of the points are lost
        assert abs(np.median(misses)) < 1


def test_only_markers_and_dilution_differ_without_variation():
    cohort = make_lcms_cohort(2, 50, drift=0, variation=0, fold_change=3, random_state=0)
    first, second = cohort.areas / cohort.dilution_factors[:, None]
    assert cohort.markers.any()
    assert_allclose(np.abs(np.log(first / second)), np.log(3) * cohort.markers, atol=1e-12)
    assert_array_equal(*cohort.apexes)


@pytest.mark.parametrize(
    "options", [{"n_runs": 0}, {"drift": -1}, {"fold_change": 0.5}, {"n_runs": 10**6}], ids=str
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_lcms_cohort(**options)
