"""What holds for both methods, on odd input and at extreme options."""

import importlib
import pkgutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import specalign.traces
from specalign import TraceSegmenter
from specalign.datasets import make_lcms_run

X = make_lcms_run(20, 100, random_state=0).X
CLASSIC = {"method": "classic", "resolution": 0.02, "probability_threshold": 0.3, "rt_reach": 4}
both_methods = pytest.mark.parametrize("options", [{}, CLASSIC], ids=["adaptive", "classic"])


@both_methods
@pytest.mark.parametrize("centroided", [True, False])
def test_row_order_and_units_change_nothing(options, centroided):
    points = make_lcms_run(20, 100, centroided=centroided, random_state=0).X
    points[:, 2] = np.ceil(points[:, 2] / 500)
    order = np.random.default_rng(0).permutation(len(points))
    first, shuffled = (TraceSegmenter(**options).fit(rows) for rows in (points, points[order]))
    assert_array_equal(shuffled.labels_, first.labels_[order])
    assert_array_equal(shuffled.traces_, first.traces_)
    for time, intensity in ((1 / 60, 1e-90), (1000, 3.7e90)):
        other = points * [1, time, intensity] - [0, 500 * time, 0]
        assert_array_equal(TraceSegmenter(**options).fit_predict(other), first.labels_)


@both_methods
def test_points_that_are_not_positive_are_noise(options):
    odd = X.copy()
    odd[::7, 2], odd[1::50, 2], odd[2::50, 0], odd[3::50, 0] = 0, -5, 0, -400
    labels = TraceSegmenter(**options).fit_predict(odd)
    assert (labels[(odd[:, 0] <= 0) | (odd[:, 2] <= 0)] == -1).all()
    assert labels.max() > 20


def test_repeated_points_share_their_label():
    once = TraceSegmenter().fit_predict(X)
    assert_array_equal(TraceSegmenter().fit_predict(np.r_[X, X]), np.r_[once, once])


@both_methods
def test_a_flat_top_is_one_trace(options):
    assert not TraceSegmenter(**options).fit_predict([[500, t, 7] for t in range(-5, 5)]).any()


@pytest.mark.parametrize("points", [X[:1], X[X[:, 1] == 50], X[:, [1, 0, 2]], 0 * X])
def test_finding_nothing_is_a_warning_that_names_the_columns(points):
    with pytest.warns(UserWarning, match="No trace was found.*m/z, time and intensity"):
        segmenter = TraceSegmenter().fit(points)
    assert (segmenter.labels_ == -1).all()
    assert segmenter.traces_["mz"].shape == (0,)


@pytest.mark.parametrize(
    ("value", "column", "words"),
    [
        (np.nan, 0, "NaN in its m/z column, first in row 7"),
        (np.inf, 1, "inf in its time column, first in row 7"),
        (-1e200, 2, "intensity column, first in row 7; rescale"),
    ],
)
def test_a_bad_value_is_located(value, column, words):
    bad = X.copy()
    bad[[7, 90], column] = value
    with pytest.raises(ValueError, match=words):
        TraceSegmenter().fit(bad)


@pytest.mark.parametrize("points", [X[:, :2], np.c_[X, X], X.T, X[0], X[None], [1, 2, 3], [[1, 2]]])
def test_any_other_shape_is_told_the_order_of_the_columns(points):
    with pytest.raises(ValueError, match="m/z, time and intensity, in that order"):
        TraceSegmenter().fit(points)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "best"},
        {"mz_tolerance": 0},
        {"mz_tolerance": 20, "mz_unit": "Th"},
        {"mz_unit": "Da"},
        {"max_gap": 10**6},
        {"split_peaks": "yes"},
        {"valley_ratio": 1},
        {"min_evidence": np.nan},
        {"min_points": 0},
        {"min_intensity": -1},
        {"centroided": 1},
        {"probability_threshold": 1.1},
        {"rt_reach": 0},
        {"rt_scale": None},
        {"intensity_exponent": -1},
        {"intensity_limit": 2},
        {"resolution": 60000},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}=.* is not valid"):
        TraceSegmenter(**options).fit(X)


EXTREMES = {
    "method": ["adaptive", "classic"],
    "mz_tolerance": ["auto", "auto", 0.001, 5],
    "mz_unit": ["ppm", "Th"],
    "max_gap": [0, 2, 100],
    "split_peaks": [True, False],
    "valley_ratio": [1e-300, 0.5, 0.99],
    "min_evidence": [0, 16, 200],
    "min_points": ["auto", 1, 2, 2**62],
    "min_intensity": [0, 0, 1, 1e300],
    "centroided": ["auto", True, False],
    "probability_threshold": [0, 0.7, 1],
    "rt_reach": [1e-300, 1.5, 1e6],
    "rt_scale": ["scan", 1e-300, 1, 1e308],
    "intensity_exponent": [0, 0.01, 1e300],
    "intensity_limit": [0, 1],
    "resolution": [None, 1e-320, 0.01, 5],
    "n_jobs": [None, 2],
}


def odd_column(rng, n):
    values = [
        np.ones(n),
        rng.integers(-2, 30, n),
        rng.normal(size=n),
        500 + 1e-3 * rng.integers(0, 50, n),
        10 ** rng.uniform(-320, 145, n),
        np.arange(n) // 3,
    ][rng.integers(6)]
    scale = rng.choice([1, 1, 1, 1, 1e-320, 1e-100, 1e4, 1e140])
    return values * scale if values.max() < 1e5 else values


@pytest.mark.filterwarnings("ignore::specalign.SpecalignWarning")
@pytest.mark.parametrize("seed", range(10))
def test_odd_points_and_extreme_options_give_consistent_finite_results(seed, monkeypatch):
    monkeypatch.setattr("specalign.traces._strips.STRIP_POINTS", 1)
    rng = np.random.default_rng(seed)
    for _ in range(30):
        n = rng.choice([1, 2, 3, 10, 100, 600])
        points = np.column_stack([odd_column(rng, n) for _ in range(3)])
        options = {name: values[rng.integers(len(values))] for name, values in EXTREMES.items()}
        segmenter = TraceSegmenter(**options).fit(points)
        labels, traces = segmenter.labels_, segmenter.traces_
        assert_array_equal(np.bincount(labels + 1)[1:], traces["n_points"])
        assert all(np.isfinite(traces[name]).all() for name in traces.dtype.names)
        assert np.isfinite(segmenter.score(points))


def count_compilations():
    modules = pkgutil.iter_modules(specalign.traces.__path__, "specalign.traces.")
    members = [m for info in modules for m in vars(importlib.import_module(info.name)).values()]
    return sum(len(getattr(member, "signatures", ())) for member in members)


def test_no_form_of_input_compiles_a_kernel_again():
    profile = make_lcms_run(5, 50, centroided=False, random_state=0).X
    for options in ({}, CLASSIC):
        TraceSegmenter(**options).fit(profile).score(profile)
    before = count_compilations()
    for points in (X, X.astype(np.float32), np.asfortranarray(X)[::-1], np.r_[X, X]):
        for options in ({}, {"mz_tolerance": 1, "mz_unit": "Th"}, {"min_points": 1}, CLASSIC):
            TraceSegmenter(**options).fit(points).score(points)
    assert count_compilations() == before


def test_frames_memory_maps_and_dask_arrays_are_taken(tmp_path):
    import dask.array
    import pandas as pd
    import polars as pl

    np.save(tmp_path / "run.npy", X)
    names, expected = ["mz", "rt", "intensity"], TraceSegmenter().fit(X)
    for points in (
        pd.DataFrame(X, columns=names),
        pl.DataFrame(X, schema=names),
        np.load(tmp_path / "run.npy", mmap_mode="r"),
        dask.array.from_array(X, chunks=(500, 1)),
    ):
        assert_array_equal(TraceSegmenter().fit_predict(points), expected.labels_)
    assert pd.DataFrame(expected.traces_).shape == (len(expected.traces_), 14)
