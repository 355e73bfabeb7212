"""Errors before the work begins, and one warning for doubtful runs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from specalign import SpecalignWarning, TraceSegmenter, TraceVectorizer
from specalign.datasets import make_lcms_cohort
from tests.vectorizer.runs import blank, save

POINTS = np.array([[400.0, 1, 5], [400, 2, 6]])


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(TraceSegmenter, "fit", lambda *_: pytest.fail("a run was segmented"))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (POINTS, r"single array of shape \(2, 3\).*\[X\]"),
        (pd.DataFrame(POINTS), "single array"),
        (POINTS.tolist(), r"Run 0 has shape \(3,\).*list of runs"),
        ("run.mzML", r"single path.*\[path\]"),
        ([], "no runs"),
        (None, "X=None"),
        ({"a": POINTS}, "list of runs"),
        ([POINTS, None], r"Run 1 has shape \(\)"),
        ([POINTS, POINTS[:, :2]], "Run 1 has 2 feature"),
        ([POINTS, [[1, 2, 3], [1]]], "Run 1 "),
        ([POINTS, [["a", "b", "c"]]], "Run 1 is no array of points"),
        ([POINTS, POINTS * [1, np.nan, 1]], "Run 1 holds NaN in its time"),
        ([POINTS, ""], r"X\[1\]=''"),
        ([POINTS, "."], "it is a folder"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*ragged")
def test_a_bad_list_is_refused_before_any_work(no_work, X, message):
    with pytest.raises(ValueError, match=message):
        TraceVectorizer().fit(X)


def test_a_missing_or_empty_file_is_named_before_any_work(no_work, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"Run 1 is .*gone\.mzML.*correct the path"):
        TraceVectorizer().fit([POINTS, tmp_path / "gone.mzML"])
    (tmp_path / "empty.mzML").touch()
    with pytest.raises(ValueError, match=r"empty\.mzML: the file is empty"):
        TraceVectorizer().fit([POINTS, tmp_path / "empty.mzML"])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("min_runs", value) for value in (0, 0.0, 1.5, True, "all")],
        *[("max_features", value) for value in (0, 0.5)],
        *[("max_shift", value) for value in (-1, np.nan, None)],
        *[("segmenter", value) for value in ("adaptive", TraceSegmenter("classic"))],
        *[("read_options", value) for value in ("positive", {"polarty": "positive"})],
        ("isotopes", "drop"),
        ("memory", True),
    ],
    ids=str,
)
def test_a_bad_parameter_is_named(no_work, name, value):
    with pytest.raises(ValueError, match=f"{name}=.* is not valid"):
        TraceVectorizer(**{name: value}).fit([POINTS])


def test_runs_that_give_no_column_are_refused(cohort):
    with pytest.raises(ValueError, match="No run holds a chromatographic peak"):
        TraceVectorizer().fit([POINTS, np.empty((0, 3))])
    with pytest.raises(ValueError, match="No clear peak was found in 2 of the runs"):
        TraceVectorizer().fit([cohort.X[0], cohort.X[0] + [100, 0, 0]])


def after(run, time, change):
    return np.where(run[:, 1:2] > time, change(run), run)


def jittered(run, rng):
    """Each band of 0.05 Th moves by its own number of scans."""
    moves = rng.integers(-40, 41, 10**5)[(run[:, 0] * 20).astype(int)]
    return run + np.outer(moves, [0, 1, 0])


DOUBTFUL = {
    "blank": (blank, "too few landmarks"),
    "empty": (lambda run, rng: run[:0], "too few landmarks"),
    "one point": (lambda run, rng: run[:1], "too few landmarks"),
    "one scan": (lambda run, rng: run[run[:, 1] == 100], "too few landmarks"),
    "all zero": (lambda run, rng: run * [1, 1, 0], "too few landmarks"),
    "minutes": (lambda run, rng: run / [1, 60, 1], "too few landmarks"),
    "past max_shift": (lambda run, rng: run + np.array([0, 150, 0]), "raise max_shift"),
    "other sample": (lambda run, rng: make_lcms_cohort(1, 60, 300, random_state=9).X[0], "too few"),
    "cut short": (lambda run, rng: run[run[:, 1] < 170], "did not cover"),
    "narrower scans": (lambda run, rng: run[run[:, 0] < 415], "did not cover"),
    "lost calibration": (
        lambda run, rng: after(run, 170, lambda x: x * [1.0001, 1, 1]),
        "a part of",
    ),
    "another column": (jittered, "stray further"),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubtful_run_gets_its_row_and_one_warning(cohort, fitted, name):
    change, cause = DOUBTFUL[name]
    runs = [cohort.X[5], change(cohort.X[6], np.random.default_rng(0))]
    with pytest.warns(
        SpecalignWarning, match=rf"^1 of 2 runs \(1\) [^.]*\.?[^.]*{cause}"
    ) as caught:
        result = fitted.align(runs)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.confidence[1] < 0.5 < result.confidence[0]
    assert (result.aligned >= 0).all()
    assert_array_equal(result.aligned[:1], fitted.transform(runs[:1]))


def test_a_diluted_run_raises_no_warning(cohort, fitted):
    diluted = cohort.X[6] / [1, 1, 10]
    assert fitted.align([diluted[diluted[:, 2] > 1000]]).confidence[0] > 0.8


@pytest.mark.parametrize("method", ["fit", "fit_transform"])
def test_odd_training_runs_are_named_and_change_no_column(cohort, fitted, tmp_path, method):
    richer = make_lcms_cohort(1, 120, 300, random_state=9).X[0] + [100, 0, 0]
    paths = save(tmp_path, [blank(cohort.X[0], np.random.default_rng(0)), richer])
    vectorizer = TraceVectorizer()
    with pytest.warns(
        SpecalignWarning, match=r"2 of 7 runs \(0, 1\) \[run0.csv, run1.csv\]"
    ) as caught:
        getattr(vectorizer, method)(paths + cohort.X[:5])
    assert len(caught) == 1
    assert len(vectorizer.features_) == pytest.approx(len(fitted.features_), rel=0.01)


def test_the_readers_warning_joins_the_one_of_the_call(data_folder):
    path = data_folder / "files/lcms/polarity_switching.mzML.gz"
    with pytest.warns(SpecalignWarning, match="read_options.*mixes positive and neg") as caught:
        TraceVectorizer(n_jobs=2).fit_transform([path, path])
    assert len(caught) == 1


def test_chance_matches_at_unit_resolution_earn_no_confidence(load):
    arrays = load("vectorizer/faah")
    run = np.column_stack([arrays[f"ko15_{name}"] for name in ("mz", "rt", "intensity")])
    with pytest.warns(SpecalignWarning, match="3 runs"):
        result = TraceVectorizer().fit([run]).align([run + np.array([m, 0, 0]) for m in (1, 7, 14)])
    assert result.confidence.max() < 0.5
