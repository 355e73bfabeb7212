"""Rows that differ by more than dilution are named, and sound ones are not."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import hilbert

from specalign import (
    HistogramMatchNormalizer,
    ProbabilisticQuotientNormalizer,
    SpecalignWarning,
    SpectrumBinner,
)
from specalign.datasets import make_nmr_spectra
from specalign.normalize._misfit import _quantiles, _weighted_medians

pytestmark = pytest.mark.filterwarnings("error")

X = make_nmr_spectra(24, dilution=0.7, random_state=0).X
PLACES = np.linspace(0, 1, X.shape[1])
NOISE = np.random.default_rng(0).normal(4e-4, 2e-3, X.shape[1])
SPOILT = {
    "blank": (NOISE, "nothing to match|other peaks"),
    "blank with a standard": (NOISE + 1 / (1 + (1e3 * (PLACES - 0.9)) ** 2), "other peaks"),
    "inverted": (-X[0], "nothing to match|other peaks"),
    "wavy": (X[0] + 2 * X[0].mean() * np.sin(9 * PLACES), "baseline"),
    "sloping": (X[0] + 3 * X[0].mean() * PLACES, "baseline|other peaks"),
    "out of phase": ((hilbert(X[0]) * np.exp(1.5j)).real, "baseline|other peaks"),
}


@pytest.fixture(params=["scan", "quotients", "buckets"])
def normalizer(request):
    if request.param == "scan":
        return HistogramMatchNormalizer()
    return ProbabilisticQuotientNormalizer(bucket_width=32 if request.param == "buckets" else None)


@pytest.mark.parametrize("fault", SPOILT)
def test_a_spoilt_row_is_named_with_its_cause(normalizer, fault):
    row, cause = SPOILT[fault]
    rows = np.vstack([X, row])
    for call in (normalizer.fit, normalizer.fit(X[:12]).transform):
        with pytest.warns(SpecalignWarning, match=rf"^1 of 25 rows \(24\).*({cause})") as caught:
            call(rows)
        assert len(caught) == 1
    confidence = normalizer.confidence(rows)
    assert 0 <= confidence[-1] < 0.5 < 0.8 < confidence[:-1].min() <= confidence.max() <= 1


def test_an_offset_troubles_only_the_method_that_it_biases():
    raised = X[:1] + X[0].mean()
    assert HistogramMatchNormalizer().fit(X).confidence(raised) > 0.9
    assert ProbabilisticQuotientNormalizer().fit(X).confidence(raised) < 0.5


def test_confidence_ignores_dilution_and_the_other_rows(normalizer):
    expected = normalizer.fit(X).confidence(X)
    assert_allclose(normalizer.confidence(1e-9 * X[3:5]), expected[3:5])


def test_a_factor_at_its_bound_has_no_confidence():
    normalizer = HistogramMatchNormalizer(0, factor_bounds=(0.5, 2)).fit(X[:1])
    assert_allclose(normalizer.confidence(X[:1] * [[1.5], [3]]), [1, 0])


def test_a_blank_in_a_feature_table_is_named():
    rng = np.random.default_rng(0)
    table = rng.lognormal(8, 2, 300) * rng.lognormal(0, 0.7, (20, 300))
    table[4, rng.random(300) < 0.9] = np.nan
    with pytest.warns(SpecalignWarning, match=r"^1 of 20 rows \(4\) lacked most"):
        ProbabilisticQuotientNormalizer().fit(table)


def test_other_people_and_their_sugar_raise_no_alarm(normalizer, load):
    cohort = load("normalize/urine_cohort")
    rows, ppm = cohort["X"], cohort["ppm"]
    sugar = (1 / (1 + ((ppm - np.linspace(3.2, 3.9, 24)[:, None]) / 0.0015) ** 2)).sum(axis=0)
    sweet = rows[::6] + 2 * rows[::6].sum(axis=1, keepdims=True) * sugar / sugar.sum()
    normalizer.fit(load("normalize/urine_replicates")["X"][:4, : len(ppm)])
    assert min(normalizer.confidence(part).min() for part in (rows, sweet)) > 0.5


def test_a_table_of_buckets_tells_people_from_blanks(load):
    rows = load("normalize/urine_cohort")["X"]
    blank = np.random.default_rng(0).normal(0.2, 1, rows.shape[1])
    table = SpectrumBinner(128).fit_transform(np.vstack([rows, blank]))
    confidence = ProbabilisticQuotientNormalizer().fit(table[:20]).confidence(table)
    assert confidence[-1] < 0.5 < 0.9 < confidence[:-1].min()


def test_a_normaliser_of_the_first_release_says_that_it_cannot_judge():
    state = ProbabilisticQuotientNormalizer().fit(X).__getstate__()
    old = ProbabilisticQuotientNormalizer()
    old.__setstate__(
        {k: v for k, v in state.items() if k not in ("_specalign_version", "_typical")}
    )
    with pytest.warns(SpecalignWarning, match="fit it again"):
        assert_array_equal(pickle.loads(pickle.dumps(old)).confidence([X[0], 0 * X[0]]), [1, 0])


def test_quantiles_and_weighted_medians_skip_nan():
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=(20, 15)), rng.integers(1, 5, 15)
    values[rng.random(values.shape) < 0.3] = np.nan
    repeated = np.repeat(values, weights, axis=1)
    assert_array_equal(_quantiles(values, 0.75), np.nanquantile(values, 0.75, 1, method="nearest"))
    expected = np.nanquantile(repeated, 0.5, axis=1, method="lower")
    assert_array_equal(_weighted_medians(values, weights), expected)
