"""Parameters, invariants, files, the cache, and life in a Pipeline."""

import os
import pickle
import tracemalloc
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from specalign import ProbabilisticQuotientNormalizer, TraceSegmenter, TraceVectorizer
from specalign.datasets import make_lcms_cohort
from specalign.vectorizer._names import feature_names
from tests.vectorizer.runs import save


@pytest.fixture(scope="module")
def runs():
    return make_lcms_cohort(4, 20, 200, random_state=2).X


@pytest.fixture(scope="module")
def table(runs):
    return TraceVectorizer().fit_transform(runs)


@pytest.fixture
def segmented(monkeypatch):
    """The number of points of each run that is segmented."""
    sizes, fit = [], TraceSegmenter.fit
    monkeypatch.setattr(
        TraceSegmenter, "fit", lambda self, X: (sizes.append(len(X)), fit(self, X))[1]
    )
    return sizes


def test_the_order_of_runs_and_points_changes_nothing(runs, table):
    rng = np.random.default_rng(0)
    shuffled = [rng.permutation(runs[k]) for k in (2, 0, 3, 1)]
    assert_array_equal(TraceVectorizer().fit_transform(shuffled), table[[2, 0, 3, 1]])


@pytest.mark.parametrize(("time", "intensity"), [(1 / 60, 1000), (1000, 1e-12)])
def test_units_only_scale_the_table(runs, table, time, intensity):
    scaled = TraceVectorizer().fit_transform([run * [1, time, intensity] for run in runs])
    assert np.isclose(scaled / time / intensity, table, rtol=0.01).mean() > 0.99


def test_every_form_of_a_list_gives_the_same_table(runs, table, tmp_path):
    paths, names = save(tmp_path, runs), ["intensity", "rt", "mz"]
    for X in (
        iter(paths),
        pd.Series(map(str, paths), index=[9, 3, 5, 1]),
        pd.DataFrame({"file": paths}),
        [paths[0], runs[1].tolist(), pd.DataFrame(runs[2][:, ::-1], columns=names), runs[3]],
    ):
        assert_allclose(TraceVectorizer().fit_transform(X), table)


def test_one_run_is_enough(runs):
    vectorizer = TraceVectorizer().fit(runs[:1])
    assert set(vectorizer.features_["n_runs"]) == {1}
    assert vectorizer.align(runs).confidence.min() > 0.9


@pytest.mark.parametrize(("min_runs", "least"), [(0.3, 2), (3, 3), (0.6, 3), (1.0, 4), (99, 4)])
def test_min_runs_is_a_count_or_a_share(runs, min_runs, least):
    assert TraceVectorizer(min_runs=min_runs).fit(runs).features_["n_runs"].min() == least


def test_max_features_keeps_the_strongest_columns_as_they_were(runs, table):
    features = TraceVectorizer().fit(runs).features_
    strongest = np.sort(np.argsort(-features["height"] * features["n_runs"])[:9])
    assert_array_equal(TraceVectorizer(max_features=9).fit_transform(runs), table[:, strongest])


def test_an_envelope_is_the_sum_of_its_isotopes(runs, table):
    features, summer = TraceVectorizer().fit(runs).features_, TraceVectorizer(isotopes="sum")
    expected = [np.bincount(features["envelope"], row) for row in table]
    assert_allclose(summer.fit_transform(runs), expected)
    assert_array_equal(summer.features_, features[features["isotope"] == 0])


def test_no_shift_leaves_the_times_and_widens_the_tolerance(runs):
    fixed = TraceVectorizer(max_shift=0).fit(runs)
    result = fixed.align(runs)
    assert (fixed.max_shift_, result.to_reference(1, [50.0]).tolist()) == (0, [50])
    assert fixed.time_tolerance_ > TraceVectorizer().fit(runs).time_tolerance_
    assert np.ptp(result.mz_shifts) > 1


def test_columns_are_named(runs):
    vectorizer = TraceVectorizer().set_output(transform="pandas")
    frame, first = vectorizer.fit_transform(runs), vectorizer.features_[0]
    assert frame.columns[0] == f"{first['mz']:.4f}@{first['time']:.1f}"
    assert frame.equals(vectorizer.transform(runs))
    assert vectorizer.set_output(transform="polars").transform(runs).columns == list(frame)
    twins = np.rec.fromrecords([(100.00001, 2.071), (100.00002, 2.071)], names="mz,time")
    assert feature_names(twins, 0.2).tolist() == ["100.0000@2.07", "100.0000@2.07#2"]


def test_the_result_is_the_table_and_can_be_stored(runs, table):
    result = pickle.loads(pickle.dumps(TraceVectorizer().fit(runs).align(runs)))
    assert_array_equal(result.aligned, table)
    assert np.isnan(result.to_reference(-1, [[np.nan, 5]])).tolist() == [[True, False]]
    with pytest.raises(ValueError, match="run=4"):
        result.to_run(4, 5)


def test_read_options_reach_the_reader(runs, tmp_path):
    cropped = TraceVectorizer(read_options={"mz_range": (0, 407)}).fit(save(tmp_path, runs))
    assert cropped.features_["mz"].max() < 407 < TraceVectorizer().fit(runs).features_["mz"].max()


def test_files_are_read_one_at_a_time(runs, tmp_path):
    paths, peaks = save(tmp_path, runs[:2]), []
    for copies in (1, 1, 4):
        tracemalloc.start()
        TraceVectorizer().fit_transform(paths * copies)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.25 * 6 * runs[0].nbytes


def test_fit_transform_segments_each_run_once(runs, segmented):
    TraceVectorizer().fit_transform(runs)
    assert len(segmented) == 4


@pytest.mark.parametrize("as_files", [False, True])
def test_the_cache_serves_every_fold_and_setting(runs, table, tmp_path, segmented, as_files):
    X = save(tmp_path, runs) if as_files else runs
    vectorizer = TraceVectorizer(memory=tmp_path / "cache")
    GridSearchCV(vectorizer, {"min_runs": [1, 2]}, cv=2, error_score="raise").fit(X)
    assert_allclose(vectorizer.fit_transform(X), table)
    assert len(segmented) == 4
    vectorizer.set_params(segmenter__min_points=6).fit(X)
    assert len(segmented) == 8


def test_the_cache_notices_a_file_of_the_same_size_and_date(runs, tmp_path, segmented):
    paths = save(tmp_path, runs)
    vectorizer = TraceVectorizer(memory=joblib.Memory(tmp_path / "cache", verbose=0)).fit(paths)
    before, content = paths[0].stat(), paths[0].read_bytes()
    paths[0].write_bytes(content.replace(b"\n400", b"\n399"))
    os.utime(paths[0], ns=(before.st_atime_ns, before.st_mtime_ns))
    vectorizer.transform(paths)
    assert len(segmented) == 5
    vectorizer.set_params(read_options={"mz_range": (0, 900)}).transform(paths[:1])
    assert len(segmented) == 6


def test_the_default_segmenter_takes_parameters():
    vectorizer = TraceVectorizer().set_params(segmenter__min_evidence=9)
    assert vectorizer.segmenter.min_evidence == 9
    assert vectorizer.set_params(segmenter=None, segmenter__max_gap=1).segmenter.min_evidence == 16


def test_progress_counts_runs(runs, capsys):
    TraceVectorizer(verbose=1, n_jobs=2).fit_transform(runs)
    shown = capsys.readouterr().err
    assert all(word in shown for word in ("Finding peaks: 100%", "Integrating: 100%", "4/4"))


def test_a_pipeline_classifies_held_out_runs():
    data = make_lcms_cohort(12, 40, 200, fold_change=10, random_state=1)
    steps = TraceVectorizer(), ProbabilisticQuotientNormalizer(), StandardScaler()
    assert (
        cross_val_score(make_pipeline(*steps, LogisticRegression()), data.X, data.y, cv=3).mean()
        > 0.9
    )


@pytest.mark.parametrize(
    "degenerate",
    [
        {"max_features": 10},
        {"max_shift": 0},
        {"segmenter__min_intensity": 1e5},
        {"segmenter__mz_tolerance": 1, "segmenter__mz_unit": "Th"},
        {"segmenter__mz_tolerance": 0.5},
    ],
    ids=str,
)
def test_a_degenerate_vocabulary_scores_less(cohort, fitted, degenerate):
    warnings.simplefilter("ignore", UserWarning)
    other = TraceVectorizer().set_params(**degenerate).fit(cohort.X[:5])
    assert 0 <= other.score(cohort.X[5:]) < fitted.score(cohort.X[5:]) <= 1


def test_columns_that_new_runs_lack_lower_the_score(cohort, fitted):
    warnings.simplefilter("ignore", UserWarning)
    foreign = make_lcms_cohort(1, 60, 300, random_state=9).X
    padded = TraceVectorizer(min_runs=1).fit(cohort.X[:5] + foreign)
    assert padded.score(cohort.X[5:]) < 0.8 * fitted.score(cohort.X[5:])
