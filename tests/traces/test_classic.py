"""The classic method against JS-MS, and the defects that it mends."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from specalign import TraceSegmenter
from specalign._base.arrays import frozen
from specalign.datasets import make_lcms_run
from specalign.traces._resolution import estimate_resolutions, resolution_at
from specalign.traces._scans import Scans

NAMES = ("probability_threshold", "rt_reach", "intensity_exponent", "intensity_limit", "rt_scale")


def like_the_original(values):
    centroided, *others, resolution = values
    options = dict(zip(NAMES, others, strict=True))
    return TraceSegmenter(
        "classic", centroided=bool(centroided), resolution=resolution or None, **options
    )


@pytest.mark.parametrize(
    ("name", "run"),
    [("colliding", 2), ("colliding", 3), ("crowded", 0), ("crowded", 1), ("ties", 0), ("ties", 2)],
)
def test_centroided_traces_equal_the_original(load, name, run):
    golden = load("traces/golden_classic")
    X = (golden | load("traces/annotated_tof"))[f"{name}_X"]
    found = like_the_original(golden[f"{name}_params"][run]).fit_predict(X)
    assert_array_equal(found, golden[f"{name}_labels"][run])


@pytest.mark.parametrize("run", [0, 1])
def test_profile_traces_differ_from_the_original_only_slightly(load, run):
    golden, data = load("traces/golden_classic"), load("traces/profile_orbitrap")
    X = np.column_stack([data[f"peptide_{name}"] for name in ("mz", "rt", "intensity")])
    found = like_the_original(golden["profile_params"][run]).fit_predict(X)
    expected = golden["profile_labels"][run]
    assert_array_equal(found < 0, expected < 0)
    # The original finds no resolution below 540, and makes a trace of each point there.
    compared = (expected >= 0) & (X[:, 0] >= 540)
    assert adjusted_rand_score(expected[compared], found[compared]) > 0.9


def test_the_reach_counts_scans_unless_a_scale_is_given():
    X = np.c_[np.full(6, 500), -60 + 7 * np.arange(6), [3, 5, 9, 7, 4, 2]]
    segmenter = TraceSegmenter("classic", resolution=0.01, intensity_limit=0)
    assert len(segmenter.fit(X).traces_) == 1
    assert len(segmenter.set_params(rt_scale=1).fit(X).traces_) == 6


def test_a_wide_trace_behind_a_narrow_one_is_found():
    wide = [[500 + step / 100, 0, 100 - step] for step in range(11)]
    X = np.array([*wide, [500.06, 50, 80], [500.12, 0, 10]])
    options = {"resolution": 0.005, "centroided": False, "rt_scale": 1, "intensity_limit": 0}
    labels = TraceSegmenter("classic", probability_threshold=0.3, **options).fit_predict(X)
    assert labels.tolist() == [0] * 11 + [1, 0]


def test_a_bucket_with_no_step_at_its_edge_still_has_a_resolution():
    mz = np.r_[499.5, 499.6, 499.8, 502, 502.01, 507, 507.02, 507.04, 531]
    table = estimate_resolutions(Scans.of(frozen(np.c_[mz, 0 * mz, mz])))
    assert_allclose(resolution_at(np.array([502, 507, 531]), *table), [0.2, 0.02, 0.02])


def test_strips_and_threads_change_no_label(monkeypatch):
    X = make_lcms_run(random_state=0).X
    segmenter = TraceSegmenter("classic", resolution=0.02, probability_threshold=0.3, rt_reach=5)
    whole = segmenter.fit_predict(X)
    monkeypatch.setattr("specalign.traces._strips.STRIP_POINTS", 1)
    monkeypatch.setattr("specalign.traces._classic._LARGEST_THREADED", 1900)
    assert_array_equal(segmenter.set_params(n_jobs=2).fit_predict(X), whole)
