"""What the methods share: factors, options, bad input, scale and the score."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

from specalign import HistogramMatchNormalizer, ProbabilisticQuotientNormalizer
from specalign.datasets import make_nmr_spectra

DATA = make_nmr_spectra(12, 2048, dilution=0.2, random_state=0)
X = 1e6 * DATA.X
METHODS = {
    "scan": HistogramMatchNormalizer,
    "classic": partial(HistogramMatchNormalizer, method="classic", factor_bounds=(0.1, 10)),
    "quotients": ProbabilisticQuotientNormalizer,
    "buckets": partial(ProbabilisticQuotientNormalizer, bucket_width=8),
}
every_method = pytest.mark.parametrize("make", METHODS.values(), ids=METHODS)
centred_methods = pytest.mark.parametrize("name", ["scan", "quotients", "buckets"])
threshold_methods = pytest.mark.parametrize("name", ["scan", "classic"])


@every_method
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_transform_is_exactly_a_division_by_the_factors(make, dtype):
    rows = X.astype(dtype)
    normalizer = make().fit(rows)
    factors = normalizer.dilution_factors(rows)
    assert rows.min() < 0
    assert_array_equal(factors, normalizer.dilution_factors_)
    assert_array_equal(normalizer.transform(rows), (rows / factors[:, None]).astype(dtype))


@centred_methods
@pytest.mark.parametrize("n_rows", [1, 2, 11, 12])
def test_the_median_training_factor_is_one(name, n_rows):
    assert np.median(METHODS[name]().fit(X[:n_rows]).dilution_factors_) == pytest.approx(1)


@centred_methods
def test_the_reference_row_has_factor_one(name):
    by_index, by_value = (METHODS[name](reference).fit(X) for reference in (-2, X[-2]))
    assert by_index.dilution_factors_[-2] == 1
    assert_array_equal(by_index.dilution_factors_, by_value.dilution_factors_)


@every_method
def test_excluded_ranges_are_divided_but_play_no_part(make):
    water = (DATA.x_axis >= 4.5) & (DATA.x_axis <= 6.1)
    flooded = np.where(water, np.random.default_rng(0).normal(0, 1e9, X.shape), X)
    normalizer = make(x_axis=DATA.x_axis, exclude=[(4.5, 6.1)])
    factors = normalizer.fit(X).dilution_factors_
    assert_array_equal(normalizer.fit_transform(flooded), flooded / factors[:, None])


@pytest.mark.parametrize(("column", "value"), [(3, np.inf), (2030, np.nan), (6000, np.nan)])
def test_bad_values_are_found_in_columns_that_the_estimate_skips(column, value):
    rows = np.pad(X, ((0, 0), (0, 4000)))
    normalizer = HistogramMatchNormalizer(exclude=(0, 10)).fit(rows)
    rows[5, column] = value
    with pytest.raises(ValueError, match=f"in row 5, column {column}"):
        normalizer.transform(rows)


@every_method
def test_a_row_with_nothing_positive_has_factor_one(make):
    with pytest.warns(UserWarning, match=r"1 of 2 rows \(1\) held nothing"):
        assert make().fit(X).dilution_factors([X[0], -np.abs(X[0])])[1] == 1


@every_method
def test_a_flat_reference_is_refused(make):
    with pytest.raises(ValueError, match=r"reference=.*signal"):
        make(np.ones(2048)).fit(X)


@every_method
def test_new_parameters_wait_for_the_next_fit(make):
    normalizer = make().fit(X)
    normalizer.set_params(reference=2, exclude=(0, 1000))
    assert_array_equal(normalizer.dilution_factors(X), normalizer.dilution_factors_)


@threshold_methods
@pytest.mark.parametrize("reference", ["median", 4])
def test_a_number_is_the_same_threshold_for_every_row(name, reference):
    make, thresholds = partial(METHODS[name], reference), np.full(12, 3e4)
    expected = make(noise=3e4).fit_transform(X)
    assert_array_equal(make().fit_transform(X, noise=thresholds), expected)
    assert_array_equal(make().fit(X, noise=thresholds).transform(X, noise=thresholds), expected)
    assert not np.array_equal(make().fit_transform(X), expected)


@threshold_methods
def test_thresholds_stay_with_their_rows(name, monkeypatch):
    import dask.array

    monkeypatch.setattr("specalign._base.rows.BLOCK_VALUES", 2 * 2048)
    normalizer, thresholds = METHODS[name]().fit(X), np.linspace(1e4, 1e5, 12)
    alone = [normalizer.transform(X[[row]], thresholds[[row]])[0] for row in range(12)]
    assert_array_equal(normalizer.transform(X, thresholds), alone)
    lazy = normalizer.transform(dask.array.from_array(X, chunks=(5, 1000)), thresholds)
    assert_array_equal(lazy.compute(), alone)


def test_thresholds_are_routed_through_a_pipeline():
    thresholds = np.linspace(1e4, 1e5, 12)
    with config_context(enable_metadata_routing=True):
        step = HistogramMatchNormalizer().set_fit_request(noise=True)
        pipeline = make_pipeline(step.set_transform_request(noise=True))
        found = pipeline.fit_transform(X, noise=thresholds)
    assert_array_equal(found, HistogramMatchNormalizer().fit_transform(X, noise=thresholds))


@every_method
def test_a_dataframe_keeps_its_labels(make):
    frame = pd.DataFrame(X, index=list("abcdefghijkl")).add_prefix("p")
    result = make().set_output(transform="pandas").fit_transform(frame)
    assert result.index.equals(frame.index)
    assert result.columns.equals(frame.columns)


@pytest.mark.parametrize("method", ["fit", "transform", "fit_transform", "dilution_factors"])
@pytest.mark.parametrize(
    ("noise", "message"),
    [([1, 2], "noise has 2 values but X has 12 rows"), (5, "shape"), ([np.nan] * 12, "NaN")],
)
def test_bad_thresholds_are_refused(method, noise, message):
    with pytest.raises(ValueError, match=message):
        getattr(HistogramMatchNormalizer().fit(X), method)(X, noise=noise)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("method", "best", "one of 'scan', 'classic'"),
        ("reference", "first", "row's index"),
        ("reference", 12, "below 12"),
        ("noise", "high", "'auto'"),
        ("noise", True, "'auto'"),
        ("noise", -1, "at least 0"),
        ("noise", (20, 30), "off the axis"),
        ("noise", (9.5, 10), "at least 2 columns"),
        ("noise", [1] * 12, "go to the call"),
        ("noise_multiple", 0, "at least"),
        ("bin_width", 1e-9, "at least 0.001"),
        ("bin_width", 50, "at most 1"),
        ("average", 0, "from 1 to 256"),
        ("average", 10**9, "from 1 to 256"),
        ("remove_offset", "no", "True or False"),
        ("factor_bounds", (2, 0.5), "low below high"),
        ("factor_bounds", (0, 2), "positive"),
        ("factor_bounds", 2, "low, high"),
        ("tol", 0, "above 0"),
        ("exclude", (0, 10), "leaves no column"),
    ],
)
def test_a_bad_parameter_is_named_with_its_rule(name, value, message):
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        HistogramMatchNormalizer(x_axis=DATA.x_axis, **{name: value}).fit(X)


@centred_methods
def test_factors_stay_finite_across_the_range_of_floats(name):
    for trained, given in ((1e-300, 1e290), (1e290, 1e-300)):
        factors = METHODS[name]().fit(trained * X).dilution_factors(given * X)
        assert ((factors > 0) & np.isfinite(factors)).all()


def test_a_result_that_float32_cannot_hold_is_refused():
    with pytest.raises(ValueError, match=r"overflows float32.*same unit"):
        HistogramMatchNormalizer().fit(1e60 * X).transform(X.astype(np.float32))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(150))
def test_extreme_options_on_odd_data_give_sound_factors(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    shape = pick(1, 2, 5), pick(4, 33, 600, 2051)
    rows = pick(1e-310, 1e-6, 1, 1e300) * pick(
        rng.lognormal(0, 2, shape),
        rng.normal(size=shape),
        rng.integers(-1, 3, shape),
        rng.random(shape) < 0.02,
        np.broadcast_to(np.arange(shape[1]), shape),
    )
    normalizer = HistogramMatchNormalizer(
        method=pick("scan", "classic"),
        noise=pick("auto", "auto", 0, 1e-3, 1e300, (0, 2), (0, shape[1])),
        noise_multiple=pick(1e-3, 5, 1e6),
        bin_width=pick(0.01, 0.1, 1),
        average=pick("auto", 1, 3, min(shape[1] - 1, 256)),
        remove_offset=pick(True, False),
        factor_bounds=pick(None, (1e-3, 1e12), (1, 1.0001)),
        tol=pick(1e-300, 1e9),
    )
    if seed % 4 == 0:
        normalizer = ProbabilisticQuotientNormalizer(bucket_width=pick(None, 1e-320, 3, 1e300))
    normalizer.set_params(exclude=pick(None, (1, 2)))
    assert np.isfinite(normalizer.fit_transform(rows)).all()
    assert (normalizer.dilution_factors_ > 0).all()
    assert np.isfinite(normalizer.dilution_factors_).all()
    assert 0 <= normalizer.score(rows) <= 1


@every_method
def test_a_memory_map_is_never_loaded_whole(make, tmp_path, monkeypatch):
    for module in ("_base.rows", "_base.reference", "normalize._training"):
        monkeypatch.setattr(f"specalign.{module}.BLOCK_VALUES", 2**15)
    np.save(tmp_path / "X.npy", np.tile(X.astype(np.float32), (40, 8)))
    rows = np.load(tmp_path / "X.npy", mmap_mode="r")
    normalizer = make().fit(rows[:12])
    normalizer.transform(rows[:2])
    for call, limit in ((normalizer.fit, 0.5), (normalizer.transform, 1.25)):
        tracemalloc.start()
        call(rows)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < limit * rows.nbytes


@centred_methods
def test_the_score_ignores_the_unit(name):
    assert METHODS[name]().fit(DATA.X).score(DATA.X) == pytest.approx(
        METHODS[name]().fit(X).score(X)
    )


@pytest.mark.filterwarnings("ignore:.*factor_bounds")
def test_the_score_rises_as_dilution_is_removed():
    rows = make_nmr_spectra(20, 2048, dilution=1, random_state=0).X
    bounds = [(0.99, 1.01), (0.5, 2), None]
    scores = [HistogramMatchNormalizer(factor_bounds=b).fit(rows).score(rows) for b in bounds]
    assert scores[0] < scores[1] < scores[2]


def test_a_grid_search_chooses_between_the_two():
    rows = make_nmr_spectra(20, 2048, dilution=0.7, random_state=0).X + 0.2
    candidates = [ProbabilisticQuotientNormalizer(), HistogramMatchNormalizer()]
    grid = {"normalize": candidates, "normalize__reference": ["median", 0]}
    search = GridSearchCV(Pipeline([("normalize", candidates[0])]), grid, cv=2).fit(rows)
    assert isinstance(search.best_params_["normalize"], HistogramMatchNormalizer)


@every_method
def test_under_the_mean_rule_the_mean_spectrum_has_factor_one(make):
    rows = X[:1] * np.array([[1], [1.2], [3.8]])
    assert make("mean").fit(rows).dilution_factors_ == pytest.approx([0.5, 0.6, 1.9], rel=0.02)
