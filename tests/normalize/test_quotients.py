import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import ProbabilisticQuotientNormalizer

X = np.random.default_rng(0).lognormal(size=(7, 40))


def test_it_is_the_published_method():
    reference = np.median(X / X.sum(axis=1, keepdims=True), axis=0)
    quotients = np.median(X / reference, axis=1)
    normalizer = ProbabilisticQuotientNormalizer().fit(X)
    assert_allclose(normalizer.dilution_factors_, quotients / np.median(quotients))
    assert_allclose(normalizer.reference_, reference * np.median(quotients))


def test_the_learnt_reference_can_be_passed_on():
    first = ProbabilisticQuotientNormalizer().fit(X)
    second = ProbabilisticQuotientNormalizer(first.reference_).fit(X[:2])
    assert_allclose(second.dilution_factors(X), first.dilution_factors_)


@pytest.mark.parametrize("step", [0.01, -0.01])
def test_buckets_are_in_axis_units_and_the_stronger_half_counts(step):
    sums = X.reshape(7, 10, 4).sum(axis=2)
    strong = sums[0] > np.median(sums[0])
    axis = 5 + step * np.arange(40)
    normalizer = ProbabilisticQuotientNormalizer(0, bucket_width=0.04, x_axis=axis).fit(X)
    assert_allclose(normalizer.dilution_factors_, np.median((sums / sums[0])[:, strong], axis=1))


def test_buckets_forgive_shifts():
    peaks = np.tile([0.01, 5, 1, 0.01, 0.01], 8)
    normalizer = ProbabilisticQuotientNormalizer(peaks, bucket_width=5)
    assert normalizer.fit([3 * np.roll(peaks, 2)]).dilution_factors_ == pytest.approx(3)


def test_zeros_and_negative_values_are_left_out():
    normalizer = ProbabilisticQuotientNormalizer([1, 1, 1, 1, 1, 1, 0, -1])
    assert_array_equal(normalizer.fit([[2, 4, 8, 0, -5, -5, 9, -9]]).dilution_factors_, [4])


def test_noise_below_zero_does_not_bias_a_dilute_row():
    rng = np.random.default_rng(0)
    reference = rng.uniform(1, 2, 20000)
    dilute = 0.1 * reference + rng.normal(0, 0.2, 20000)
    found = ProbabilisticQuotientNormalizer(reference).fit([dilute]).dilution_factors_
    assert found[0] == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("width", [0, -1, np.nan, "auto"])
def test_a_bad_bucket_width_is_named(width):
    with pytest.raises(ValueError, match="bucket_width="):
        ProbabilisticQuotientNormalizer(bucket_width=width).fit(X)


def feature_table(spread):
    rng = np.random.default_rng(0)
    dilutions = rng.lognormal(0, 0.6, 40)
    table = dilutions[:, None] * rng.lognormal(8, 2, 600) * rng.lognormal(0, spread, (40, 600))
    return table, dilutions, rng


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reference", ["median", "mean", 3, "spectrum"])
def test_missing_values_are_skipped_and_stay_in_place(reference):
    table, dilutions, rng = feature_table(0.1)
    table[rng.random(table.shape) < 0.2] = table[:, 7] = np.nan
    normalizer = ProbabilisticQuotientNormalizer(table[3] if reference == "spectrum" else reference)
    assert_array_equal(
        normalizer.fit_transform(table), table / normalizer.dilution_factors_[:, None]
    )
    assert_array_equal(normalizer.transform(table), normalizer.fit_transform(table))
    assert np.log(normalizer.dilution_factors_ / dilutions).std() < 0.015
    assert 0.9 < normalizer.score(table) <= 1


def test_values_lost_below_a_detection_limit_do_not_flatter_dilute_rows():
    table, dilutions, _ = feature_table(0.5)
    table[table < np.quantile(table, 0.4)] = np.nan
    found = ProbabilisticQuotientNormalizer().fit(table).dilution_factors_
    assert np.polyfit(np.log(dilutions), np.log(found), 1)[0] == pytest.approx(1, abs=0.03)


def test_a_row_with_every_value_missing_passes_through():
    table = np.vstack([feature_table(0.1)[0], np.full(600, np.nan)])
    with pytest.warns(UserWarning, match=r"1 of 41 rows \(40\) held nothing"):
        assert ProbabilisticQuotientNormalizer().fit(table).dilution_factors_[-1] == 1


def test_a_bucket_with_a_hole_does_not_count():
    normalizer = ProbabilisticQuotientNormalizer([1, 9, 1, 9, 1, 9], bucket_width=2)
    assert normalizer.fit([[3, np.nan, 3, np.nan, 3, 27]]).dilution_factors_ == pytest.approx(3)


def test_the_mean_reference_is_the_mean_at_one_area():
    reference = ProbabilisticQuotientNormalizer("mean").fit(X).reference_
    assert_allclose(reference / reference.sum(), (X / X.sum(axis=1, keepdims=True)).mean(axis=0))


def test_a_bucket_narrower_than_a_column_draws_a_warning():
    with pytest.warns(UserWarning, match="bucket_width=0.04 is less than one column.*pass x_axis"):
        ProbabilisticQuotientNormalizer(bucket_width=0.04).fit(X)
