"""The classic method, against R's hmNorm."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import HistogramMatchNormalizer

DILUTIONS = np.array([1, 0.6, 2, 4])
COPIES = DILUTIONS[:, None] * np.random.default_rng(0).lognormal(12, 1, 900)


@pytest.fixture(scope="module")
def goldens(data_folder):
    return json.loads((data_folder / "normalize/hmnorm_r_goldens.json").read_text())


@pytest.mark.filterwarnings("ignore:.*(factor_bounds|baseline)")
@pytest.mark.parametrize("index", range(6))
def test_the_factor_is_the_inverse_of_the_number_that_r_reports(goldens, load, index):
    case = goldens[index]
    X = load("normalize/" + case["file"].removesuffix(".npz"))["X"].astype(float)
    X = X[case.get("rows", slice(None))] * np.reshape(case.get("multiply_rows_by", 1), (-1, 1))
    first = case["reference"] == "first"
    normalizer = HistogramMatchNormalizer(
        0 if first else "median",
        method="classic",
        bin_width=case["bin_width"],
        factor_bounds=1 / np.array(case["bounds"][::-1]),
        tol=case["tol"],
    ).fit(X, noise=case["noise"])
    assert_allclose(1 / normalizer.dilution_factors_[first:], case["r_factor"][first:], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*factor_bounds")
def test_a_noise_range_gives_the_thresholds_of_r(goldens, load):
    case, cohort = goldens[2], load("normalize/urine_cohort")
    normalizer = HistogramMatchNormalizer(method="classic", noise=(9.5, 10), x_axis=cohort["ppm"])
    normalizer.fit(cohort["X"][case["rows"]])
    assert_allclose(1 / normalizer.dilution_factors_, case["r_factor"], rtol=1e-9)


@pytest.mark.parametrize("reference", [0, COPIES[0]], ids=["row", "spectrum"])
def test_the_dilution_is_removed_and_not_squared(reference):
    normalizer = HistogramMatchNormalizer(reference, method="classic", bin_width=0.5)
    assert_allclose(normalizer.fit_transform(COPIES), COPIES[[0] * 4], rtol=0.01)


def test_the_default_bounds_are_those_of_r_and_warn():
    normalizer = HistogramMatchNormalizer(0, method="classic", bin_width=0.5).fit(COPIES)
    with pytest.warns(UserWarning, match=r"1 of 2 rows \(1\) reached factor_bounds=\(0.5, 10\)"):
        found = normalizer.dilution_factors([COPIES[0], COPIES[0] / 5])
    assert_allclose(found, [1, 0.5], rtol=0.01)


def test_points_up_to_the_threshold_play_no_part():
    thresholds = 1e5 * DILUTIONS
    other = np.where(thresholds[:, None] < COPIES, COPIES, thresholds[:, None])
    first, second = (
        HistogramMatchNormalizer(0, method="classic").fit(X, noise=thresholds)
        for X in (COPIES, other)
    )
    assert_array_equal(first.dilution_factors_, second.dilution_factors_)


def test_rows_that_share_no_column_pass_through():
    X = 100 * np.eye(3)
    with pytest.warns(UserWarning, match="3 of 3 rows"):
        assert_array_equal(HistogramMatchNormalizer(method="classic").fit_transform(X), X)


def test_a_tolerance_that_cannot_be_met_still_ends():
    normalizer = HistogramMatchNormalizer(0, method="classic", bin_width=0.5, tol=1e-300)
    assert_allclose(normalizer.fit(COPIES).dilution_factors_, DILUTIONS, rtol=0.02)
