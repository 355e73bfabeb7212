"""The classic method gives the original's numbers, without its defects."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import MisaIcoshift
from specalign.icoshift import misa_segments

SETS = {"wine": "wine_nmr", "rat_urine": "rat_urine_nmr", "gc": "gc_traces"}
REFERENCES = {"average": "mean", "average2": "mean2", "row0": 0}
LIMITS = {"f": "auto", "b": "best", "20": 20}


def classic(*args, **parameters):
    return MisaIcoshift(*args, method="classic", **parameters)


def assert_tiles(segments, n_columns):
    assert_array_equal(np.append(0, segments[:, 1]), np.append(segments[:, 0], n_columns))
    assert (np.diff(segments) > 0).all()


@pytest.fixture(scope="module")
def golden(load):
    return load("icoshift/golden_icoshift_wine")


def test_misa_segments_equal_the_originals(load):
    for key, expected in load("icoshift/golden_misa_segments").items():
        name, count = key.rsplit("_", 1)
        X = load(f"icoshift/{SETS[name]}")["X"]
        expected[-1, 1] = X.shape[1]  # the original can drop the last column
        assert_array_equal(misa_segments(X, int(count)), expected, err_msg=key)


@pytest.mark.filterwarnings("ignore:.*at the limit")
def test_shifts_and_rows_equal_the_originals(wine, golden):
    X, cases = wine["X"], json.loads(str(golden["params"]))
    assert len(cases) == 17
    del cases["expert_average2_f_pre"]
    for case, options in cases.items():
        parameters = {
            "segments": golden[f"{case}.intervals"].tolist(),
            "reference": REFERENCES.get(options["target"], options["target"]),
            "max_shift": LIMITS[options["max_shift"]],
            "fill": options["fill"],
            "pre_shift": options["pre_shift"],
        }
        if case == "window_average_f":
            parameters |= {"segments": "misa", "window": (7550, 7750)}
        if case == "misa50_median_f_pre":  # the original keeps the median of the raw rows
            parameters["reference"] = np.median(X, axis=0)
        result = classic(**parameters).fit(X).align(X)
        assert_array_equal(result.shifts, golden[f"{case}.shifts"], err_msg=case)
        assert_allclose(result.aligned[[1, 20]], golden[f"{case}.rows"], err_msg=case)


def test_mean2_on_overlapping_segments_is_close_to_the_originals(wine, golden):
    # We keep one reference, and the original's differs from it at the shared end points.
    aligner = classic(segments=wine["expert_intervals"], reference="mean2", pre_shift=True)
    shifts = aligner.fit(wine["X"]).align(wine["X"]).shifts
    differences = np.abs(shifts - golden["expert_average2_f_pre.shifts"])
    assert np.count_nonzero(differences) <= 6
    assert differences.max() <= 2


def test_fifty_segments_are_the_published_misa(wine, golden):
    assert_allclose(classic(50).fit_transform(wine["X"])[[1, 20]], golden["misa50_median_f.rows"])


@pytest.mark.parametrize("seed", range(20))
def test_segments_tile_the_axis_despite_ties_and_odd_shapes(seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(0, 2, (rng.integers(1, 60), rng.integers(1, 50)))
    assert_tiles(misa_segments(X, rng.integers(1, 70)), X.shape[1])


def test_a_lone_last_column_joins_the_last_segment():
    assert misa_segments([[5, 5, 5, 5, 5, 5, 5, 0, 5, 5]], 1).tolist() == [[0, 10]]


def test_a_limit_is_clipped_to_each_segment(lines):
    aligner = classic(segments=[(0, 397), (397, 400)], max_shift=20).fit(lines([[200], [205]]))
    assert aligner.shift_limits_.tolist() == [20, 2]


@pytest.mark.parametrize("flat", ["row", "reference"])
def test_a_flat_segment_stays_put(lines, flat):
    X = lines([[100, 300], [104, 304]])
    X[int(flat == "row"), :200] = 0
    aligner = classic(2, segments="regular", reference=0).fit(X)
    assert aligner.align(X).shifts[1].tolist() == [0, 4]


def test_the_median_is_taken_after_the_pre_shift(lines):
    X = lines([[195], [200], [205]])
    assert classic(1, pre_shift=True).fit(X).reference_.max() == pytest.approx(1)


def test_regular_segments_share_no_column():
    aligner = classic(3, segments="regular").fit(np.eye(11))
    assert aligner.segments_.tolist() == [[0, 4], [4, 8], [8, 11]]


def test_the_best_limit_grows_in_segments_of_under_twenty_columns():
    X = np.eye(18)[[2, 15]]
    aligner = classic(segments="whole", reference=0, max_shift="best").fit(X + np.eye(18)[12] / 9)
    assert aligner.shift_limits_[0] > 10


def test_new_rows_land_on_the_training_axis(lines, method):
    aligner = MisaIcoshift(1, method=method).fit(lines([[199], [200], [201]]))
    assert aligner.transform(lines([[210], [211], [212]])).argmax(axis=1).tolist() == [200] * 3


@pytest.mark.parametrize("n_segments", [0, 2.5, "auto", True])
def test_misa_segments_refuses_a_bad_count(n_segments):
    with pytest.raises(ValueError, match="n_segments"):
        misa_segments(np.eye(5), n_segments)
