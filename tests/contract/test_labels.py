"""Labels and masks are honoured or refused, and never dropped."""

import warnings
from dataclasses import replace

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline

from specalign import (
    ChromatogramAligner,
    ProbabilisticQuotientNormalizer,
    RegisterSpec,
    SpecalignWarning,
    SpectrumBinner,
    TraceSegmenter,
)
from specalign.datasets import make_lcms_run, make_raman_spectra
from specalign.metrics import bin_correlation
from tests.contract.case import CASES, SPECTRUM_TRANSFORMERS, Case, outcome, parametrize

ON_ONE_AXIS = [
    case
    if "width" not in case.estimator.get_params()
    else replace(case, estimator=SpectrumBinner())
    for case in SPECTRUM_TRANSFORMERS
]
WHOLE_TRACES = Case(
    "whole-traces", ChromatogramAligner(), lambda: make_raman_spectra(4, random_state=0).X
)
WITH_REFERENCE = [c for c in SPECTRUM_TRANSFORMERS if "reference" in c.estimator.get_params()]


def labelled(case):
    X = case.make_data()
    return pd.DataFrame(X, columns=400.0 + np.arange(X.shape[1]))


@parametrize(SPECTRUM_TRANSFORMERS)
@pytest.mark.parametrize("known_from", ["labels", "x_axis", "counting labels"])
def test_columns_in_another_order_are_refused(case, known_from):
    frame = pd.DataFrame(case.make_data()) if known_from == "counting labels" else labelled(case)
    estimator = case.new().fit(frame)
    if known_from == "x_axis":
        estimator = case.new(x_axis=frame.columns.to_numpy()).fit(frame.to_numpy())
    for order in (slice(None, None, -1), np.r_[1, 0, 2 : frame.shape[1]]):
        with pytest.raises(ValueError, match="another order"):
            estimator.transform(frame.iloc[:, order])


@parametrize(SPECTRUM_TRANSFORMERS)
def test_columns_at_other_positions_draw_a_warning(case):
    frame = labelled(case)
    estimator = case.new().fit(frame)
    with pytest.warns(SpecalignWarning, match="matched by their place"):
        estimator.transform(frame.set_axis(frame.columns + 3, axis=1))
    with warnings.catch_warnings(action="error"):
        estimator.transform(frame.set_axis(frame.columns + 1e-4, axis=1))


@parametrize(SPECTRUM_TRANSFORMERS)
def test_an_axis_against_the_labels_is_refused_but_another_unit_is_not(case):
    frame = labelled(case)
    labels = frame.columns.to_numpy()
    with pytest.raises(ValueError, match=r"x_axis has.*another order"):
        case.new(x_axis=labels[::-1]).fit(frame)
    assert_array_equal(case.new(x_axis=9000 - labels).fit(frame).x_axis_, 9000 - labels)


@parametrize(WITH_REFERENCE)
@pytest.mark.parametrize("prefix", [None, "ion "])
def test_a_reference_against_the_labels_is_refused(case, prefix):
    frame = labelled(case).add_prefix(prefix) if prefix else labelled(case)
    with pytest.raises(ValueError, match=r"reference.*another order"):
        case.new(reference=frame.iloc[0, ::-1]).fit(frame)
    assert_array_equal(
        outcome(case.new(reference=frame.iloc[0]), frame), outcome(case.new(reference=0), frame)
    )


@parametrize([*ON_ONE_AXIS, WHOLE_TRACES])
def test_float_labels_pass_a_step_without_an_axis(case):
    frame = labelled(case)
    steps = make_pipeline(case.new(), case.new(x_axis="columns")).set_output(transform="pandas")
    assert_array_equal(steps.fit(frame)[-1].x_axis_, frame.columns)


@parametrize([*ON_ONE_AXIS, WHOLE_TRACES])
def test_names_that_read_as_the_axis_are_kept(case):
    frame = labelled(case).rename(columns="{:.0f}".format)
    assert_array_equal(case.new(x_axis="columns").fit(frame).get_feature_names_out(), frame.columns)


def test_labels_are_held_against_a_new_axis_and_in_a_metric():
    frame = labelled(WHOLE_TRACES)
    aligner, turned = RegisterSpec(x_axis="columns").fit(frame), frame.iloc[:, ::-1]
    with pytest.raises(ValueError, match=r"x_axis has.*another order"):
        aligner.transform(turned, x_axis=frame.columns.to_numpy())
    with pytest.raises(ValueError, match=r"X has.*another order"):
        bin_correlation(turned, frame)


@parametrize(CASES)
def test_an_empty_mask_changes_nothing(case):
    X = case.make_data()
    assert_array_equal(outcome(case.new(), np.ma.array(X, mask=False)), outcome(case.new(), X))


def result_or_error(estimator, X):
    try:
        with warnings.catch_warnings(action="ignore", category=SpecalignWarning):
            return np.asarray(outcome(estimator, X))
    except ValueError as error:
        return str(error)


@parametrize(CASES)
@pytest.mark.parametrize("form", [np.ma.array, list, dask.array.from_array])
def test_a_masked_value_counts_as_nan(case, form):
    X = case.make_data()
    mask = np.zeros(X.shape, dtype=bool)
    mask[3, ..., -1] = True
    masked = form(np.ma.array(np.where(mask, 1e37, X), mask=mask))
    expected = result_or_error(case.new(), form(np.where(mask, np.nan, X)))
    np.testing.assert_equal(result_or_error(case.new(), masked), expected)


def test_a_masked_parameter_is_refused():
    X = np.ones((2, 3))
    with pytest.raises(ValueError, match="masked"):
        ProbabilisticQuotientNormalizer(x_axis=np.ma.masked_equal([1, 2, 3], 2)).fit(X)


POINTS = make_lcms_run(5, 40, random_state=0).X


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize(
    ("names", "order"),
    [
        (["mz", "intensity", "rt"], [0, 2, 1]),
        (["Retention time (min)", "M/Z", "Abundance"], [1, 0, 2]),
        (["rt", "area", "mz"], [1, 2, 0]),
        (["a", "time", "c"], [0, 1, 2]),
    ],
)
def test_the_names_of_point_columns_decide(library, names, order):
    columns = dict(zip(names, POINTS.T[order], strict=True))
    frame = (pd if library == "pandas" else pl).DataFrame(columns)
    assert_array_equal(TraceSegmenter().fit_predict(frame), TraceSegmenter().fit_predict(POINTS))


@pytest.mark.parametrize("names", [["rt", "b", "c"], ["mz", "mass", "intensity"]])
def test_point_columns_that_are_out_of_place_and_unclear_are_refused(names):
    with pytest.raises(ValueError, match="name them 'mz', 'time' and 'intensity'"):
        TraceSegmenter().fit(pd.DataFrame(POINTS, columns=names))
