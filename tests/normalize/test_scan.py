"""The default method, against known dilutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from specalign import HistogramMatchNormalizer
from specalign.datasets import make_nmr_spectra


def errors(found, truth):
    logs = np.log(found / truth)
    return np.abs(logs - np.median(logs))


@pytest.fixture(scope="module")
def data():
    return make_nmr_spectra(20, dilution=0.7, variation=0, random_state=0)


@pytest.fixture(scope="module")
def urine(load):
    X = load("normalize/urine_cohort")["X"].astype(float)
    normalizer = HistogramMatchNormalizer().fit(X[::2])
    dilutions = np.geomspace(1 / 8, 2, 66)
    truth = dilutions * normalizer.dilution_factors(X[1::2])
    return normalizer, X[1::2] * dilutions[:, None], truth, np.median(X)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"reference": 3},
        {"noise": 0.01},
        {"noise": (0, 40)},
        {"noise_multiple": 10},
        {"bin_width": 0.3},
        {"average": 1},
        {"average": 5},
        {"remove_offset": False},
    ],
    ids=str,
)
def test_dilutions_are_recovered_from_unaligned_spectra(data, options):
    found = HistogramMatchNormalizer(**options).fit(data.X).dilution_factors_
    # Shifts change how the lines overlap, so even this truth is good to a few per cent only.
    assert errors(found, data.dilution_factors).max() < 0.1


@pytest.mark.parametrize("n_columns", [4, 200, 700, 5000])
@pytest.mark.parametrize("reference", ["median", 1])
def test_factors_follow_the_row_and_ignore_the_unit(n_columns, reference):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = rng.lognormal(0, 2, (6, n_columns))
        unit, scales = 10 ** rng.uniform(-30, 30), 10 ** rng.uniform(-6, 6, 6)
        normalizer = HistogramMatchNormalizer(reference).fit(X)
        expected = normalizer.dilution_factors_
        scaled = normalizer.dilution_factors(X * scales[:, None])
        assert_allclose(scaled, scales * expected, rtol=1e-12)
        assert_allclose(normalizer.fit(unit * X).dilution_factors_, expected, rtol=1e-12)


def test_an_offset_changes_no_factor(data):
    normalizer = HistogramMatchNormalizer().fit(data.X)
    assert_allclose(normalizer.dilution_factors(data.X + 0.5), normalizer.dilution_factors_)
    normalizer.set_params(remove_offset=False).fit(data.X)
    assert errors(normalizer.dilution_factors(data.X + 0.5), data.dilution_factors).max() > 0.3


def test_a_blanked_region_does_not_hide_the_offset(data):
    X = data.X + np.linspace(-0.1, 1, 20)[:, None]
    X[:, 1000:2000] = 0
    found = HistogramMatchNormalizer().fit(X).dilution_factors_
    assert errors(found, data.dilution_factors).max() < 0.06


def test_a_huge_extra_peak_matters_little(data):
    normalizer = HistogramMatchNormalizer().fit(data.X)
    spiked = data.X + 1000 * np.exp(-(((np.arange(4096) - 2000) / 4) ** 2))
    assert_allclose(normalizer.dilution_factors(spiked), normalizer.dilution_factors_, rtol=0.05)


def test_the_noise_of_dilute_rows_stays_out_of_a_sparse_reference():
    rng = np.random.default_rng(0)
    centres = np.linspace(500, 7500, 10) + rng.normal(0, 5, (20, 10))
    peaks = np.exp(-(((np.arange(8192) - centres[..., None]) / 12) ** 2))
    dilutions = np.geomspace(0.1, 10, 20)
    X = dilutions[:, None] * (rng.lognormal(0, 0.8, 10) @ peaks) + rng.normal(0, 2e-3, (20, 8192))
    assert errors(HistogramMatchNormalizer().fit(X).dilution_factors_, dilutions).max() < 0.1


def test_a_blank_sample_is_not_amplified(data):
    blank = np.random.default_rng(0).normal(0, 0.002, (1, 4096))
    with pytest.warns(UserWarning, match="nothing to match.*noise=0"):
        assert HistogramMatchNormalizer().fit(data.X).dilution_factors(blank).tolist() == [1]


def test_signal_is_found_in_rows_that_the_sample_skips():
    X = np.zeros((300, 50))
    X[1] = np.arange(50)
    with pytest.warns(UserWarning, match="299 of 300"):
        normalizer = HistogramMatchNormalizer().fit(X)
    assert normalizer.dilution_factors(3 * X[1:2]) == pytest.approx(3)


def test_bounds_clip_the_factors_under_one_warning(data):
    free = HistogramMatchNormalizer().fit(data.X).dilution_factors_
    outside = ((free < 0.5) | (free > 1.5)).sum()
    with pytest.warns(UserWarning, match=rf"{outside} of 20.*bounds=\(0.5, 1.5\)") as caught:
        normalised = HistogramMatchNormalizer(factor_bounds=(0.5, 1.5)).fit_transform(data.X)
    assert len(caught) == 1
    assert_array_equal(normalised, data.X / free.clip(0.5, 1.5)[:, None])


def test_the_reference_histogram_lies_at_the_normalised_intensities():
    X = np.random.default_rng(0).lognormal(5, 0.5, 500) * np.array([[0.01], [1], [7]])
    normalizer = HistogramMatchNormalizer().fit(X)
    centres = (normalizer.bin_edges_[1:] + normalizer.bin_edges_[:-1]) / 2
    assert normalizer.reference_.sum() == pytest.approx(500)
    mean = np.average(centres, weights=normalizer.reference_)
    assert mean == pytest.approx(np.log2(X[1]).mean(), abs=1e-3)


@pytest.mark.parametrize(
    ("level", "memory", "median", "worst"),
    [(0.05, 0, 0.004, 0.02), (0.5, 0, 0.02, 0.12), (0.25, 0.6, 0.02, 0.15)],
    ids=["light", "heavy", "correlated"],
)
def test_real_urine_under_noise(urine, level, memory, median, worst):
    normalizer, X, truth, intensity = urine
    noise = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=X.shape))
    found = normalizer.dilution_factors(X + level * intensity * noise / noise.std())
    assert (np.quantile(np.abs(np.log(found / truth)), [0.5, 0.95]) < [median, worst]).all()


def test_real_replicates_agree(load):
    data = load("normalize/urine_replicates")
    logs = np.log(HistogramMatchNormalizer().fit(data["X"]).dilution_factors_)
    assert max(logs[data["group"] == group].std() for group in data["group"]) < 0.02


def test_a_real_pedestal_is_not_matched(load):
    low, high = HistogramMatchNormalizer().fit(load("normalize/urine_pair")["X"]).dilution_factors_
    assert 5 < high / low < 8  # the ratio of the areas is 6.7
