"""Unit resolution, rounded m/z, uneven errors and saturation; and real runs of each kind."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from specalign import SpecalignWarning, TraceSegmenter
from specalign.datasets import make_lcms_run
from specalign.metrics import trace_f1, trace_iou
from specalign.traces._evidence import Pieces, convincing
from tests.traces.made_up import peak, quadrupole_run, run_of

pytestmark = pytest.mark.filterwarnings("error::specalign.SpecalignWarning")
RUN = make_lcms_run(200, random_state=0)


@pytest.mark.parametrize("width", [2, 8])
@pytest.mark.parametrize("step", [0, 0.05, 0.1, 1])
def test_unit_resolution_gets_a_tolerance_in_th(width, step):
    X, y = quadrupole_run(width, step)
    segmenter = TraceSegmenter().fit(X)
    assert (round(segmenter.mz_tolerance_, 6), segmenter.mz_unit_) == (0.4, "Th")
    assert trace_f1(y, segmenter.labels_, X, partial=True) > 0.95
    trusted = np.append(segmenter.traces_["confidence"] > 0.8, False)[segmenter.labels_]
    assert trace_f1(y, np.where(trusted, segmenter.labels_, -1), X) > 0.9


def test_a_sparse_run_of_high_resolution_is_not_taken_for_a_quadrupole():
    segmenter = TraceSegmenter().fit(run_of([peak(20 + 9 * k, 8) for k in range(40)]))
    assert segmenter.mz_unit_ == "ppm"
    assert segmenter.mz_tolerance_ == pytest.approx(4 * np.hypot(1, 3), rel=0.05)


def test_rounded_mz_gets_two_steps_of_tolerance():
    X = np.c_[RUN.X[:, 0].round(2), RUN.X[:, 1:]]
    segmenter = TraceSegmenter().fit(X)
    assert segmenter.mz_unit_ == "Th"
    assert segmenter.mz_tolerance_ == pytest.approx(0.02, rel=0.15)
    assert trace_f1(RUN.y, segmenter.labels_, X) > 0.88


def test_the_tolerance_in_use_is_reported():
    fixed = TraceSegmenter(mz_tolerance=0.01, mz_unit="Th").fit(RUN.X)
    classic = TraceSegmenter("classic", resolution=0.01).fit(RUN.X)
    assert (fixed.mz_tolerance_, fixed.mz_unit_) == (0.01, "Th")
    assert (classic.mz_tolerance_, classic.mz_unit_) == (None, None)


@pytest.mark.parametrize("column", [0, 1], ids=["heavy", "late"])
def test_an_error_that_is_larger_in_part_of_the_run_is_learnt(column):
    part = RUN.X[:, column] > np.quantile(RUN.X[:, column], 0.75)
    X = RUN.X.copy()
    X[part, 0] *= 1 + np.random.default_rng(0).normal(0, 9e-6, part.sum())
    learnt = TraceSegmenter().fit_predict(X)
    with pytest.warns(SpecalignWarning, match="more than mz_tolerance"):
        narrow = TraceSegmenter(mz_tolerance=14).fit_predict(X)
    scores = [trace_iou(RUN.y[part], labels[part], X[part]) for labels in (learnt, narrow)]
    assert scores[0] > max(0.85, scores[1] + 0.05)


@pytest.mark.parametrize("shift", [30, -50])
def test_a_saturated_peak_stays_whole_and_takes_its_mz_from_its_flanks(shift):
    profiles = np.array([peak(20 + 9 * k, 6, 1e5 if k else 1e7) for k in range(40)])
    X = run_of(profiles, shift * np.clip(profiles / 7e6 - 0.4, 0, 1))
    segmenter = TraceSegmenter().fit(X)
    assert (segmenter.labels_[X[:, 0] < 201] == 0).all()
    assert_allclose(segmenter.traces_["mz"][0], 200, rtol=2e-6)


def test_a_side_lobe_does_not_displace_its_ion():
    X = run_of([peak(100, 20)])
    X[X[:, 1] == 103, 0] = 200 * (1 + 6e-6)
    labels = TraceSegmenter().fit_predict(np.r_[X, [[200, 103, 2e4]]])
    assert labels.tolist() == [0] * len(X) + [-1]


@pytest.mark.parametrize("fragments", [True, False])
def test_fragments_vouch_for_a_faint_peak_that_elutes_with_them(fragments):
    evidence, scans = np.array([50.0] * 5 + [12, 12]), np.array([20.0] * 6 + [40])
    firsts, mz = np.arange(0, 35, 5), 50.0 + 7 * np.arange(7)
    pieces = Pieces(firsts, firsts + 5, evidence, mz, np.ones(7), scans)
    (kept,) = convincing([pieces], 3, 16, 2, fragments)
    assert kept.tolist() == [True] * 5 + [fragments, False]


@pytest.mark.parametrize(
    ("name", "least", "most_traces"),
    [
        ("quadrupole_lc", 0.97, 3000),
        ("quadrupole_gc", 0.85, 3000),
        ("orbitrap_narrow", 0.985, 4700),
        ("orbitrap_humps", 0.98, 4400),
        ("orbitrap_extract", 0.99, 5000),
        ("orbitrap_peptides", 0.99, 9300),
        ("orbitrap_profile", 0.96, 700),
        ("tof_standards", 0.97, 2200),
        ("tof_saturated", 0.97, 380),
    ],
)
def test_the_clear_peaks_of_real_runs_are_found_and_trusted(real_runs, name, least, most_traces):
    X = np.column_stack([real_runs[f"{name}_{column}"] for column in ("mz", "rt", "intensity")])
    segmenter, peaks, found = TraceSegmenter().fit(X), real_runs[f"{name}_peak"], []
    X, labels, peaks = X[peaks >= 0], segmenter.labels_[peaks >= 0], peaks[peaks >= 0]
    for top in (peaks == number for number in np.unique(peaks)):
        shares = np.bincount(labels[top] + 1, X[top, 2], 2)[1:] / X[top, 2].sum()
        trace = segmenter.traces_[shares.argmax()]
        if shares.max() >= 0.9 and X[top, 1].min() <= trace["apex_time"] <= X[top, 1].max():
            found.append(trace["confidence"])
    assert len(found) >= least * len(np.unique(peaks))
    assert len(segmenter.traces_) <= most_traces
    assert np.mean(np.array(found) > 0.5) > 0.93


@pytest.fixture(scope="module")
def real_runs(load):
    return load("traces/real_runs")
