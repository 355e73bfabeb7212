"""The adaptive method against known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import TraceSegmenter
from specalign.datasets import make_lcms_run
from specalign.metrics import trace_f1, trace_iou

RUN = make_lcms_run(random_state=0)
TIMES = np.arange(80.0)


def peak(apex, height=1e5, width=4):
    return height * np.exp(-0.5 * ((TIMES - apex) / width) ** 2)


def ion(intensity, mz=500.0, floor=100):
    jitter = 1 + 1e-6 * np.random.default_rng(0).normal(size=len(TIMES))
    return np.c_[mz * jitter, TIMES, intensity][intensity > floor]


def n_traces(X, **options):
    return len(TraceSegmenter(**options).fit(X).traces_)


def f1(X, y, **options):
    return trace_f1(y, TraceSegmenter(**options).fit_predict(X), X)


@pytest.mark.parametrize(("instrument", "least"), [("orbitrap", 0.97), ("tof", 0.92)])
@pytest.mark.parametrize("centroided", [True, False])
def test_simulated_traces_are_found(instrument, least, centroided):
    run = make_lcms_run(instrument=instrument, centroided=centroided, random_state=1)
    segmenter = TraceSegmenter().fit(run.X)
    assert segmenter.centroided_ == centroided
    assert trace_f1(run.y, segmenter.labels_, run.X) > least


def test_the_annotated_windows_are_matched(load):
    data, true, found, points = load("traces/annotated_tof"), [], [], []
    for window, name in enumerate(name[:-2] for name in data if name.endswith("_X")):
        points.append(data[f"{name}_X"])
        for labels, pool in (
            (data[f"{name}_y"], true),
            (TraceSegmenter().fit_predict(points[-1]), found),
        ):
            pool.append(np.where(labels < 0, -1, labels.astype(int) + 10**6 * window))
    pooled = [np.concatenate(parts) for parts in (true, found, points)]
    assert trace_f1(*pooled, partial=True) > 0.93
    assert trace_iou(*pooled) > 0.86


def test_every_identified_peptide_of_a_real_run_has_a_trace(load):
    data = load("traces/bsa_orbitrap")
    traces = TraceSegmenter().fit(np.c_[data["mz"], data["rt"], data["intensity"]]).traces_
    mz, time = data["identified"].T[:, :, None]
    eluting = (traces["time_min"] - 5 <= time) & (time <= traces["time_max"] + 5)
    assert (eluting & (np.abs(traces["mz"] / mz - 1) < 1e-5)).any(axis=1).all()


@pytest.mark.parametrize("name", ["peptide", "metabolite"])
def test_real_profile_data_is_recognised_and_traced(load, name):
    data = load("traces/profile_orbitrap")
    X = np.column_stack([data[f"{name}_{column}"] for column in ("mz", "rt", "intensity")])
    segmenter = TraceSegmenter().fit(X)
    assert not segmenter.centroided_
    assert X[segmenter.labels_ >= 0, 2].sum() > 0.85 * X[:, 2].sum()
    assert (segmenter.labels_[X[:, 2] == 0] == -1).all()
    assert (segmenter.traces_["mz_max"] - segmenter.traces_["mz_min"]).max() < 0.1


def test_finely_sampled_profiles_of_few_ions_are_not_shredded():
    sticks = make_lcms_run(10, 100, noise=0, random_state=0)
    rng, step = np.random.default_rng(0), 0.0003
    ions = np.repeat(np.arange(len(sticks.X)), np.minimum(sticks.X[:, 2] // 50, 2000).astype(int))
    samples = (sticks.X[ions, 0] / step + rng.normal(0, 5, len(ions))).round()
    cells, first, counts = np.unique(
        samples + 1j * sticks.X[ions, 1], return_index=True, return_counts=True
    )
    assert f1(np.c_[cells.real * step, cells.imag, counts], sticks.y[ions[first]]) > 0.9


def test_the_mass_error_is_learnt():
    X = make_lcms_run(300, instrument="tof", noise=0, random_state=0).X
    table = TraceSegmenter().fit(X).mass_error_
    # The robust spread of the simulator's heavy-tailed error is 0.95 of its nominal one.
    expected = np.sqrt(0.95**2 * (3**2 + 18**2 * 1000 / table["intensity"]) + 3**2)
    assert_allclose(table["error"], expected, rtol=0.15)
    assert_allclose(table["tolerance"], 4 * table["error"])


def test_an_instrument_forty_times_less_exact_needs_no_tuning():
    X = RUN.X.copy()
    X[:, 0] = 400 * (X[:, 0] / 400) ** 40
    assert f1(X, RUN.y) > 0.97


def test_centroids_that_snap_to_a_grid_are_followed():
    X = RUN.X.copy()
    X[:, 0] += 0.01 * np.random.default_rng(0).normal(0, 0.35, len(X)).round()
    assert f1(X, RUN.y) > 0.96


@pytest.mark.parametrize("period", [2, 3])
def test_alternating_polarities_are_traced_apart(period):
    runs = [make_lcms_run(40, 150, random_state=seed) for seed in range(period)]
    X = np.concatenate([run.X + np.array([0, k / period, 0]) for k, run in enumerate(runs)])
    y = np.concatenate([np.where(run.y < 0, -1, run.y + 1000 * k) for k, run in enumerate(runs)])
    assert f1(X, y, max_gap=0) > 0.7
    assert f1(X, y) > 0.96


def test_the_test_against_chance_rejects_nearly_all_chains_of_noise():
    run = make_lcms_run(instrument="tof", random_state=0)
    false_traces = []
    for options in ({}, {"min_evidence": 0}):
        labels = TraceSegmenter(**options).fit_predict(run.X)
        false_traces.append(len(set(labels) - set(labels[run.y >= 0])))
    assert false_traces[0] < 10
    assert false_traces[1] > 200


def test_an_isotope_vouches_for_a_faint_trace(monkeypatch):
    run = make_lcms_run(instrument="tof", random_state=0)
    with_isotopes = TraceSegmenter().fit_predict(run.X)
    monkeypatch.setattr("specalign.traces._evidence.WITNESS_EVIDENCE", 0)
    without = TraceSegmenter().fit_predict(run.X)
    assert trace_iou(run.y, with_isotopes, run.X) > trace_iou(run.y, without, run.X) + 0.005


def test_isomers_are_split_at_their_valley_on_request():
    X = ion(peak(25) + peak(45, 6e4))
    assert TraceSegmenter().fit(X).traces_["apex_time"].tolist() == [25, 45]
    assert n_traces(X, split_peaks=False) == 1
    assert n_traces(ion(peak(30) + peak(40))) == 1


def test_colliding_ions_are_split_where_the_mz_steps():
    first, second = peak(30), peak(38, 8e4)
    X = ion(first + second, 500 * (1 + 25e-6 * second / (first + second)))
    traces = TraceSegmenter().fit(X).traces_
    assert len(traces) == 2
    assert abs(traces["time_max"].min() - 34) <= 1


def test_the_steep_flanks_of_a_narrow_peak_are_kept():
    assert (TraceSegmenter().fit_predict(ion(peak(40, 1e7, 1))) == 0).all()


@pytest.mark.parametrize(("max_gap", "expected"), [(2, 2), (3, 1)])
def test_the_gap_is_counted_in_scans(max_gap, expected):
    X = ion(peak(40))
    X[(X[:, 1] >= 42) & (X[:, 1] <= 44), 2] = 0
    assert n_traces(X, max_gap=max_gap) == expected


def test_no_trace_spans_a_pause_in_the_run():
    X = ion(np.full(80, 1e4))
    X[40:, 1] += 1000
    assert n_traces(X) == 2


@pytest.mark.parametrize(("unit", "narrow", "wide"), [("ppm", 15, 25), ("Th", 0.0075, 0.0125)])
def test_a_fixed_tolerance_is_the_limit(unit, narrow, wide):
    X = ion(peak(40))
    X[X[:, 1] == 43, 0] += 0.01
    missed = [
        X[TraceSegmenter(mz_tolerance=tolerance, mz_unit=unit).fit_predict(X) < 0, 1].tolist()
        for tolerance in (narrow, wide)
    ]
    assert missed == [[43], []]


def test_short_traces_are_noise():
    assert TraceSegmenter(min_points=20).fit(RUN.X).traces_["n_points"].min() == 20


def test_lowering_the_floor_only_adds_points():
    high, low = (TraceSegmenter(min_intensity=floor).fit_predict(RUN.X) for floor in (2e4, 2e3))
    assert 2e3 <= RUN.X[low >= 0, 2].min() < 2e4 <= RUN.X[high >= 0, 2].min()
    assert (low[high >= 0] >= 0).all()
    assert len(set(zip(high[high >= 0], low[high >= 0], strict=True))) == high.max() + 1


def test_widening_the_time_range_keeps_the_strong_traces():
    inside = (RUN.X[:, 1] > 80) & (RUN.X[:, 1] < 220)
    part = TraceSegmenter().fit(RUN.X[inside])
    strong = np.where(part.traces_["height"][part.labels_] > 2e4, part.labels_, -1)
    whole = TraceSegmenter().fit_predict(RUN.X)[inside]
    assert trace_iou(strong, whole, RUN.X[inside]) > 0.98


def test_threads_change_no_label_and_strips_hardly_any(monkeypatch):
    whole = TraceSegmenter().fit_predict(RUN.X)
    monkeypatch.setattr("specalign.traces._strips.STRIP_POINTS", 1)
    in_strips = TraceSegmenter().fit_predict(RUN.X)
    assert_array_equal(TraceSegmenter(n_jobs=3).fit_predict(RUN.X), in_strips)
    assert trace_f1(whole, in_strips, RUN.X) == 1
