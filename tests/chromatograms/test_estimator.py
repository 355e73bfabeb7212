import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.array
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from specalign import ChromatogramAligner
from specalign.chromatograms import align_pair
from specalign.chromatograms._pairs._settings import SIMILARITIES
from specalign.datasets import make_chromatograms

Aligner = partial(ChromatogramAligner, reference=0, time_channel=True)


def apex_errors(data, anchors=None, **parameters):
    result = Aligner(**parameters).fit(data.X, anchors=anchors).align(data.X, anchors=anchors)
    return np.abs(result.to_run(data.apexes[0]) - data.apexes)[1:]


def test_refinement_beats_whole_samples_and_the_global_fit(data):
    refined, classic, fit = (
        np.median(apex_errors(data, **parameters))
        for parameters in ({}, {"method": "classic"}, {"mode": "global"})
    )
    assert refined < 0.15 < classic < 1.2 < fit < 5


@pytest.mark.parametrize("global_fit", ["lowess", "linear"])
@pytest.mark.parametrize("method", ["refined", "classic"])
def test_the_learnt_fit_resists_interference(method, global_fit):
    crowded = make_chromatograms(3, 100, interference=0.6, random_state=0)
    local, hybrid = (
        np.mean(apex_errors(crowded, mode=mode, method=method, global_fit=global_fit) < 15)
        for mode in ("local", "hybrid")
    )
    assert hybrid > max(local + 0.08, 0.88)


def test_few_analytes_are_aligned_locally(data):
    hybrid, local = (
        Aligner(mode=m).fit(data.X[:, :9]).align(data.X[:, :9]) for m in ("hybrid", "local")
    )
    assert np.isinf(hybrid.tolerances).all()
    assert_array_equal(hybrid.times, local.times)


@pytest.mark.parametrize("method", ["refined", "classic"])
def test_a_local_alignment_is_that_of_align_pair(data, method):
    result = Aligner(mode="local", method=method).fit(data.X).align(data.X)
    a, b = data.X[[0, 2], 7]
    pair = align_pair(a[1:], b[1:], a[0], b[0], method=method)
    assert_allclose(result.times[2, 7], pair.times)


def test_the_reference_comes_out_unchanged(data):
    assert_allclose(Aligner(output="groups").fit_transform(data.X)[0], data.X[0], atol=1e-9)


@pytest.mark.parametrize("method", ["refined", "classic"])
def test_given_anchors_make_the_global_fit(data, method):
    anchors = np.full(data.apexes.shape, np.nan)
    anchors[:3, ::3] = data.apexes[0, ::3] + np.array([[0], [17], [-4]])
    aligner = Aligner(mode="global", method=method).fit(data.X, anchors=anchors)
    result = aligner.align(data.X, anchors=anchors)
    assert_allclose(
        result.times[1:3] - result.reference_times, np.full((2, 30, 120), [[[17]], [[-4]]])
    )
    assert_array_equal(result.times[3], aligner.align(data.X).times[3])
    assert_array_equal(
        aligner.fit_transform(data.X, anchors=anchors), result.aligned[:, :, 1:].reshape(4, -1)
    )


def test_given_anchors_help_where_too_few_can_be_found():
    crowded = make_chromatograms(8, 8, interference=1, drift=10, random_state=0)
    assert (
        np.mean(apex_errors(crowded, crowded.apexes) < 15)
        > 0.9
        > np.mean(apex_errors(crowded) < 15)
    )


@pytest.mark.parametrize("as_array", [False, True])
def test_an_anchor_in_any_run_chooses_the_peak_to_integrate(as_array):
    crowded = make_chromatograms(3, 60, interference=0.5, random_state=0)
    anchors = np.where(np.arange(60) % 3 == np.arange(3)[:, None], crowded.apexes, np.nan)
    aligner, shares = Aligner(reference=crowded.X[0] if as_array else 0), []
    for given in (None, anchors):
        left, right = aligner.fit(crowded.X, anchors=given).boundaries_.T
        shares.append(np.mean((left < crowded.apexes[0]) & (crowded.apexes[0] < right)))
    assert shares[0] < shares[1]
    assert shares[1] > 0.95


def test_areas_are_the_true_ones():
    clean = make_chromatograms(noise=0.001, random_state=0)
    assert_allclose(Aligner(output="areas").fit_transform(clean.X), clean.areas, rtol=0.03)


def test_given_boundaries_are_integrated(data):
    halves = data.apexes[0, :, None] + [-25, 0]
    halves[0] = np.nan
    shares = Aligner(output="areas", boundaries=halves).fit_transform(data.X) / data.areas
    assert_allclose(shares, np.broadcast_to([1] + 29 * [0.5], (4, 30)), atol=0.1)


def test_the_central_run_is_neither_early_nor_late_nor_blank():
    X = np.exp(-((np.arange(100) - np.array([[50], [30], [70], [48], [44], [60]])) ** 2) / 18)
    X[0] = 0
    assert ChromatogramAligner().fit(X).reference_runs_.tolist() == [3]


def test_a_reference_may_be_an_array(data):
    aligner = Aligner(reference=data.X[2]).fit(data.X[:1])
    assert_array_equal(aligner.transform(data.X), Aligner(reference=-2).fit_transform(data.X))
    assert not np.shares_memory(aligner.reference_, data.X)


@pytest.mark.parametrize("time_channel", [True, False])
def test_an_analyte_that_the_reference_lacks_is_borrowed(data, time_channel):
    X = data.X[:, :, 1 - time_channel :].copy()
    X[0, 11] = np.nan
    aligner = Aligner(time_channel=time_channel, output="areas").fit(X)
    assert aligner.reference_runs_[10:13].tolist() == [0, 1, 0]
    expected = np.append(0, data.areas[1:, 11]) / (1 if time_channel else 3)
    with pytest.warns(UserWarning, match=r"runs \(0\) lacked the data"):
        assert_allclose(aligner.transform(X)[:, 11], expected, rtol=0.1)
    if time_channel:
        assert aligner.apexes_[11] == pytest.approx(data.apexes[0, 11], abs=15)


@pytest.mark.parametrize("mode", ["hybrid", "local", "global"])
def test_flat_and_absent_groups_follow_the_global_fit(data, mode):
    data.X[1, 4, 1:], data.X[1, 9], data.X[:, 20, 1:] = 0, np.nan, 0
    result, odd = Aligner(mode=mode).fit(data.X).align(data.X), [4, 9, 20]
    times = result.reference_times[odd]
    assert_allclose(result.times[1, odd], times + result.global_shifts(times)[1])
    assert np.flatnonzero(result.confidence[1] == 0).tolist() == odd
    assert not result.aligned[1, [4, 9], 1:].any()


def test_blank_runs_pass_under_one_warning(data):
    data.X[1, :, 1:], data.X[2] = 0, np.nan
    with pytest.warns(UserWarning, match=r"2 of 4 runs \(1, 2\)") as caught:
        aligned = Aligner().fit_transform(data.X)
    assert [warning.filename for warning in caught] == [__file__]
    assert not aligned[1:3].any()


def test_padding_comes_out_as_zeros_and_changes_nothing(data):
    padded = np.pad(data.X, ((0, 0), (0, 0), (0, 1), (0, 9)), constant_values=np.nan)
    aligner = Aligner(output="groups").fit(padded)
    aligned = aligner.transform(padded)
    assert_allclose(
        aligned[:, :, :-1, :-9], Aligner(output="groups").fit_transform(data.X), atol=1e-9
    )
    assert not aligned[:, :, 1:, -9:].any()
    assert (np.diff(aligned[:, :, 0]) > 0).all()
    assert np.isnan(aligner.align(padded).times[..., -9:]).all()
    assert_allclose(aligner.transform(padded[..., :-5]), aligned, atol=1e-9)


def test_fill_marks_what_a_run_did_not_measure(data):
    result = Aligner(fill="nan").fit(data.X).align(data.X)
    outside = (result.times < data.X[:, :, 0, :1]) | (result.times > data.X[:, :, 0, -1:])
    assert_array_equal(np.isnan(result.aligned[:, :, 1]), outside)
    assert not outside[0].any()


def test_runs_may_differ_in_cycle_time(data):
    X = data.X.copy()
    X[1, :, :, :60], X[1, :, :, 60:] = data.X[1, :, :, ::2], np.nan
    for reference, run in ((0, 1), (1, 0)):
        aligner = Aligner(reference=reference).fit(X)
        result = aligner.align(X)
        assert np.abs(result.to_run(data.apexes[reference]) - data.apexes)[run].max() < 1.5
        assert_array_equal(aligner.align(X[2:3]).times, result.times[2:3])


def test_all_layouts_agree(data):
    traces, axis = data.X[:, 3, 1], 5 + 3.0 * np.arange(120)
    expected = ChromatogramAligner(0, x_axis=axis).fit(traces).align(traces)
    timed = np.stack(np.broadcast_arrays(axis, traces), axis=1)
    for X, parameters in [
        (traces[:, None], {"x_axis": axis}),
        (pd.DataFrame(traces, columns=axis), {"x_axis": "columns"}),
        (timed, {"time_channel": True}),
        (timed[:, None], {"time_channel": True}),
    ]:
        result = ChromatogramAligner(0, **parameters).fit(X).align(X)
        assert result.aligned.shape == X.shape
        assert_array_equal(result.times.reshape(4, 120), expected.times)


def test_feature_names(data):
    names = [f"peptide{index}" for index in range(30)]
    assert Aligner(output="areas").fit(data.X).get_feature_names_out(names).tolist() == names
    frame = Aligner().set_output(transform="pandas").fit_transform(data.X)
    assert frame.loc[0, "analyte3_fragment1_point60"] == pytest.approx(data.X[0, 3, 2, 60])


def test_a_pipeline_is_grid_searched():
    data = make_chromatograms(8, 15, 3, 60, drift=10, random_state=0)
    steps = make_pipeline(Aligner(output="areas"), StandardScaler(), LogisticRegression())
    grid = {"chromatogramaligner__mode": ["local", "hybrid"]}
    assert (
        GridSearchCV(steps, grid, cv=2, error_score="raise").fit(data.X, data.y).best_score_ > 0.8
    )


def test_the_score_prefers_the_more_accurate_setting():
    X = make_chromatograms(4, 60, interference=0.5, random_state=0).X
    best = Aligner().fit(X).score(X[1:])
    for worse in ({"mode": "local"}, {"mode": "global"}, {"smoothing_width": 41}):
        assert Aligner(**worse).fit(X).score(X[1:]) < best


@pytest.mark.parametrize("n_fragments", [1, 6])
def test_warping_noise_does_not_pay(n_fragments):
    X = np.random.default_rng(0).random((4, 20, n_fragments, 100))
    free, rigid = (ChromatogramAligner(0, mode=m).fit(X).score(X[1:]) for m in ("local", "global"))
    assert free < rigid <= 0


def test_blocks_and_threads_change_nothing(data, monkeypatch):
    aligner = Aligner().fit(data.X)
    expected = aligner.transform(data.X)
    monkeypatch.setattr("specalign._base.rows.BLOCK_VALUES", 20_000)
    with ThreadPoolExecutor(2) as pool:
        for result in pool.map(aligner.set_params(n_jobs=2).transform, [data.X] * 2):
            assert_array_equal(result, expected)


@pytest.mark.parametrize("output", ["flat", "groups", "areas"])
@pytest.mark.parametrize("given", [False, True])
def test_a_dask_array_stays_lazy_with_anchors_too(data, output, given):
    anchors = data.apexes if given else None
    lazy = dask.array.from_array(data.X, chunks=(3, 7, 2, 50))
    result = Aligner(output=output).fit_transform(lazy, anchors=anchors)
    expected = Aligner(output=output).fit_transform(data.X, anchors=anchors)
    assert result.shape == expected.shape
    assert_array_equal(result.compute(), expected)


def test_a_memory_map_is_read_a_block_at_a_time(tmp_path, monkeypatch):
    np.save(tmp_path / "X.npy", make_chromatograms(80, 40, random_state=0).X.astype(np.float32))
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    monkeypatch.setattr("specalign._base.rows.BLOCK_VALUES", 2**15)
    aligner = Aligner().fit(X)
    aligner.transform(X[:1])
    tracemalloc.start()
    aligned = aligner.transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * aligned.nbytes


def test_odd_data_and_extreme_options_give_finite_results():
    rng = np.random.default_rng(0)
    for _ in range(150):
        shape = [rng.choice(sizes) for sizes in ([1, 3], [1, 2, 12], [1, 3], [1, 2, 3, 12, 103])]
        scale = rng.choice([0, 1, 1, 1e-300, 1e290])
        traces = scale * rng.normal(rng.choice([-3, 0, 3]), size=shape).round(rng.integers(2))
        times = rng.uniform(1, 2, (*shape[:2], 1, shape[3])).cumsum(axis=3)
        X = np.concatenate([times * rng.choice([1e-9, 1, 1e9]), traces], axis=2)
        lengths = rng.integers(0, 3 * shape[3], (*shape[:2], 1, 1))
        X = np.where(np.arange(shape[3]) < lengths, X, np.nan)
        X[:, :, 1:][rng.random(traces.shape) < rng.choice([0, 0, 0.2])] = np.nan
        anchors = [None, np.zeros(shape[:2]), rng.normal(0, 100, shape[:2])][rng.integers(3)]
        aligner = ChromatogramAligner(
            time_channel=True,
            method=rng.choice(["refined", "classic"]),
            mode=rng.choice(["local", "hybrid", "global"]),
            similarity=rng.choice(SIMILARITIES),
            global_fit=rng.choice(["lowess", "linear"]),
            span=["auto", 1e-9, 1][rng.integers(3)],
            tolerance_factor=["auto", 1e-9, 1e9][rng.integers(3)],
            smoothing_width=rng.choice([None, 11]),
            subtract_baseline=rng.choice([True, False]),
            expected_times=[None, X[0, :, 0, 0]][rng.integers(2)],
            overlap=rng.choice([True, False]),
        )
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = aligner.fit(X, anchors=anchors).align(X, anchors=anchors)
        for values in (result.aligned, result.confidence, aligner.score(X)):
            assert np.isfinite(values).all(), aligner
        assert ((result.confidence >= 0) & (result.confidence <= 1)).all(), aligner
        assert np.isfinite(result.areas[result.confidence > 0]).all(), aligner
        assert (np.isnan(result.times) == np.isnan(result.reference_times)).all(), aligner
        assert not (np.diff(result.times) < 0).any(), aligner
        assert len(result.table()["time"]) == shape[0] * shape[1]
