"""The default method, against known dilutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import fftconvolve, lfilter

from specalign import HistogramMatchNormalizer
from specalign import ProbabilisticQuotientNormalizer as Quotients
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


@pytest.mark.filterwarnings("ignore:.*baseline")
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
    [(0.05, 0, 0.004, 0.02), (0.5, 0, 0.007, 0.06), (0.25, 0.6, 0.02, 0.15)],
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


def test_crowded_peaks_are_not_taken_for_noise():
    X = np.tile(make_nmr_spectra(1, 2048, random_state=0).X, 16) * np.array([[0.2], [1], [3]])
    assert_allclose(HistogramMatchNormalizer().fit(X).dilution_factors_, [0.2, 1, 3])


def test_broader_lines_are_not_read_as_dilution(urine):
    normalizer, X, truth, _ = urine
    line = 1 / (1 + (np.arange(-200, 201) / 6.5) ** 2)  # 2.8 Hz more
    found = normalizer.dilution_factors(fftconvolve(X, [line / line.sum()], "same"))
    assert np.median(np.abs(np.log(found / truth))) < 0.006


@pytest.mark.parametrize("change", ["fewer points", "empty ends", "cropped"])
@pytest.mark.parametrize("buckets", [False, True])
def test_factors_do_not_hang_on_the_axis(load, change, buckets):
    cohort = load("normalize/urine_cohort")
    X = cohort["X"][::4].astype(float)
    x = np.arange(X.shape[1])
    ends = np.random.default_rng(0).normal(0, np.diff(X[:, :1000]).std(), (2, len(X), 15000))
    ends += np.array([X[:, :1000].mean(axis=1), X[:, -200:].mean(axis=1)])[..., None]
    other = {
        "fewer points": (X[:, ::4], x[::4]),
        "empty ends": (np.hstack([ends[0], X, ends[1]]), np.arange(-15000, len(x) + 15000)),
        "cropped": (X[:, 1600:-600], x[1600:-600]),
    }[change]
    normalizer = Quotients(bucket_width=128) if buckets else HistogramMatchNormalizer()
    before, after = (
        normalizer.set_params(x_axis=axis).fit(rows).dilution_factors_
        for rows, axis in ((X, x), other)
    )
    assert np.quantile(errors(after, before), 0.9) < (0.02 if buckets else 0.01)


def test_unrelated_columns_are_not_averaged():
    rng = np.random.default_rng(0)
    dilutions = rng.lognormal(0, 0.6, 20)
    X = dilutions[:, None] * rng.lognormal(8, 2, 5000) * rng.lognormal(0, 0.2, (20, 5000))
    found = HistogramMatchNormalizer().fit(X).dilution_factors_
    assert_array_equal(found, HistogramMatchNormalizer(average=1).fit(X).dilution_factors_)
    assert errors(found, dilutions).max() < 0.05


def test_a_given_reference_gives_every_batch_the_same_factors(data):
    first, second = (HistogramMatchNormalizer(data.X[0]).fit(part) for part in np.split(data.X, 2))
    assert_array_equal(first.dilution_factors(data.X), second.dilution_factors(data.X))
