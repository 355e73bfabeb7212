"""What holds for every transformer of spectra."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

from tests.contract.case import SPECTRUM_TRANSFORMERS, outcome, parametrize

every_transformer = parametrize(SPECTRUM_TRANSFORMERS)
# A binner corrects nothing, has no score, and gives other columns than it gets.
every_corrector = parametrize([c for c in SPECTRUM_TRANSFORMERS if hasattr(c.estimator, "score")])


def unit_axis(X):
    return 100.0 + np.arange(X.shape[1])


@every_corrector
def test_a_falling_axis_works_like_a_rising_one(case):
    X = case.make_data()
    rising, falling = (outcome(case.new(x_axis=sign * unit_axis(X)), X) for sign in (1, -1))
    assert_allclose(falling, rising, atol=0.02 * np.ptp(X))


@every_transformer
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_column_labels_serve_as_the_axis(case, library):
    X = case.make_data()
    frame = pd.DataFrame(X, columns=unit_axis(X))
    if library == "polars":
        frame = pl.DataFrame(X, schema=[str(x) for x in unit_axis(X)], orient="row")
    expected = outcome(case.new(x_axis=unit_axis(X)), X)
    assert_array_equal(outcome(case.new(x_axis="columns"), frame), expected)


@every_transformer
def test_reordered_column_labels_are_refused(case):
    X = case.make_data()
    frame = pd.DataFrame(X, columns=unit_axis(X))
    with pytest.raises(ValueError, match="training axis"):
        case.new(x_axis="columns").fit(frame).transform(frame.iloc[:, ::-1])


@every_transformer
def test_the_axis_reaches_the_next_step_exactly(case):
    X = case.make_data()
    axis = unit_axis(X) + 1 / 3
    steps = make_pipeline(case.new(x_axis=axis), case.new(x_axis="columns"))
    steps.set_output(transform="pandas").fit(X)
    assert_array_equal(steps[-1].x_axis_, getattr(steps[0], "output_axis_", axis))


@every_transformer
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_a_missing_value_is_located(case, value, word):
    X = case.make_data()
    estimator = case.new().fit(X)
    X[3, 17] = value
    if np.isnan(value) and get_tags(estimator).input_tags.allow_nan:
        assert_array_equal(np.isnan(outcome(estimator, X)), np.isnan(X))
        assert np.isfinite(estimator.score(X))
        return
    for method in {"fit", "transform", "score"} & set(dir(estimator)):
        with pytest.raises(ValueError, match=f"{word} in row 3, column 17.*fill"):
            getattr(estimator, method)(X)


@every_transformer
def test_a_wrong_width_is_refused(case):
    X = case.make_data()
    with pytest.raises(ValueError, match=f"expecting {X.shape[1]} features.*training axis"):
        case.new().fit(X).transform(X[:, 1:])
    with pytest.raises(ValueError, match="x_axis has 9 values"):
        case.new(x_axis=np.arange(9)).fit(X)


@every_corrector
def test_flat_rows_pass_through_under_one_warning(case):
    X = case.make_data()
    with_flat = np.vstack([X, np.zeros_like(X[0]), np.full_like(X[0], 7)])
    with pytest.warns(UserWarning, match=f"2 of {len(with_flat)}") as caught:
        result = case.new().fit_transform(with_flat)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert_array_equal(result[-2:], with_flat[-2:])
    assert_allclose(result[:-2], outcome(case.new(), X), atol=1e-9 * np.ptp(X))


@every_transformer
def test_integers_give_floats(case):
    X = case.make_data()
    counts = np.rint(X * 1e6 / X.max()).astype(np.int32)
    assert_array_equal(outcome(case.new(), counts), outcome(case.new(), counts.astype(float)))


ODD_DATA = {
    "noise": lambda rng, shape: rng.normal(size=shape),
    "walk": lambda rng, shape: rng.normal(size=shape).cumsum(axis=1),
    "constant": lambda rng, shape: np.full(shape, 3.0),
    "zeros": lambda rng, shape: np.zeros(shape),
    "ties": lambda rng, shape: rng.integers(0, 2, shape).astype(float),
    "spikes": lambda rng, shape: 1.0 * (rng.random(shape) < 0.02),
    "negative": lambda rng, shape: -rng.lognormal(0, 2, shape),
    "tiny": lambda rng, shape: 1e-300 * rng.lognormal(0, 2, shape),
    "huge": lambda rng, shape: 1e290 * rng.lognormal(0, 2, shape),
    "huge32": lambda rng, shape: (1e30 * rng.lognormal(0, 1, shape)).astype(np.float32),
}


@every_transformer
@pytest.mark.parametrize("kind", ODD_DATA)
def test_odd_data_give_finite_results(case, kind):
    rng = np.random.default_rng(0)
    for shape in [(1, 1), (1, 2), (3, 3), (40, 7), (1, 33), (2, 100), (5, 1500)]:
        X, estimator = ODD_DATA[kind](rng, shape), case.new()
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = outcome(estimator, X)
            score = estimator.score(X) if hasattr(estimator, "score") else 0
        assert result.shape == (len(X), len(getattr(estimator, "output_axis_", X.T)))
        assert np.isfinite(result).all(), shape
        assert np.isfinite(score), shape


@every_corrector
@pytest.mark.parametrize("lazy", [False, True])
def test_nan_inside_exclude_passes_through(case, lazy):
    import dask.array

    X = case.make_data()
    start = X.shape[1] // 2
    estimator, blanked = case.new(exclude=(start, start + 40)), X.copy()
    blanked[1:, start + 5 : start + 35] = np.nan
    expected = np.where(np.isnan(blanked), np.nan, outcome(estimator, X))
    given = dask.array.from_array(blanked, chunks=(5, 700)) if lazy else blanked
    assert_allclose(estimator.fit_transform(given), expected, atol=1e-9 * np.ptp(X))
    assert_allclose(estimator.transform(given), expected, atol=1e-9 * np.ptp(X))
    assert np.isfinite(estimator.score(given))
