import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from specalign._base.axis import Axis


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2, 2, 3], "goes from 2 to 2 at column 2"),
        ([4, 3, 5, 1], "goes from 3 to 5 at column 2"),
        ([1, 2, 3], "3 values but X has 4 columns"),
        ([[1, 2], [3, 4]], r"shape \(2, 2\)"),
        ([1, 2, np.nan, 4], "no NaN"),
        ("ppm", "x_axis='ppm'"),
        ("columns", "needs a DataFrame"),
    ],
)
def test_a_bad_axis_is_refused(values, message):
    with pytest.raises(ValueError, match=message):
        Axis.from_parameter(values, 4, np.zeros((1, 4)))


def test_labels_may_be_numbers_or_text():
    frame = pd.DataFrame([[0, 0]], columns=["2.5", "1e0"])
    axis = Axis.from_parameter("columns", 2, frame)
    assert axis.values.tolist() == [2.5, 1]
    assert axis.falling


@pytest.mark.parametrize("sign", [1, -1])
def test_a_gap_splits_the_axis_and_leaves_the_steps_alone(sign):
    axis = Axis(sign * 0.1 * np.delete(np.arange(100), np.s_[40:60]))
    assert axis.stretches().tolist() == [[0, 40], [40, 80]]
    assert_allclose(axis.steps(), 0.1)


@pytest.mark.parametrize(
    "values", [np.linspace(1, 100, 500) ** 2, np.round(np.arange(500) * 0.0014, 3)]
)
def test_an_uneven_or_rounded_axis_has_no_gap(values):
    assert Axis(values).stretches().tolist() == [[0, 500]]


def test_ranges_on_an_axis_hold_both_ends_in_either_order():
    axis = Axis(np.arange(10.0, 0, -1))
    assert axis.column_ranges("x", [(3, 5), (5, 3), (9.5, 99)]).tolist() == [[5, 8], [5, 8], [0, 1]]


def test_ranges_without_an_axis_are_half_open():
    axis = Axis.from_parameter(None, 10)
    assert axis.stretches(axis.included((3, 5))).tolist() == [[0, 3], [5, 10]]


@pytest.mark.parametrize("pair", [(4.5, 5), (5, 3), (-1, 3), (3, 11), (3, 3)])
def test_a_range_that_was_meant_for_an_axis_is_refused_without_one(pair):
    with pytest.raises(ValueError, match="pass x_axis"):
        Axis.from_parameter(None, 10).included(pair)


def test_the_join_of_two_swapped_blocks_is_named():
    with pytest.raises(ValueError, match="from 1 to 9 at column 4"):
        Axis.from_parameter([4, 3, 2, 1, 9, 8, 7, 6], 8)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_range_that_was_cut_out_may_still_be_excluded(direction):
    axis = Axis(np.r_[0.0:10, 30:40][::direction])
    assert axis.included((12, 28)).all()
    assert axis.included([(28, 12), (20, 30)]).sum() == 19
    for empty in [(3.2, 3.4), (50, 60)]:
        with pytest.raises(ValueError, match="off the axis or empty"):
            axis.included(empty)
