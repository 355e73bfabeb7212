import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import ChromatogramAligner


@pytest.fixture
def result(data):
    aligner = ChromatogramAligner(0, time_channel=True, expected_times=data.apexes[0])
    return aligner.fit(data.X).align(data.X)


def test_times_map_there_and_back(data, result):
    times = data.apexes[0, :, None] + [-1000, -8, 0, 8, np.nan, 1000]
    assert_allclose(result.to_reference(result.to_run(times)), np.broadcast_to(times, (4, 30, 6)))


def test_the_true_warp_is_recovered_across_the_peak(data, result):
    times = data.apexes[0, :, None] + [-8, 0, 8]
    mapped = result.to_run(times)[2]
    for analyte in range(30):
        axes, truth = data.X[:, analyte, 0], data.true_times[:, analyte]
        expected = np.interp(np.interp(times[analyte], axes[0], truth[0]), truth[2], axes[2])
        assert_allclose(mapped[analyte], expected, atol=1.5)


def test_the_table_lists_corrected_times(data, result):
    table = pd.DataFrame(result.table(data.apexes, runs=list("abcd")))
    corrected = table.pivot(index="run", columns="analyte", values="corrected_time")
    assert corrected.index.tolist() == list("abcd")
    assert_allclose(corrected, np.broadcast_to(data.apexes[0], (4, 30)), atol=1.5)
    assert ((table["left"] < table["time"]) & (table["time"] < table["right"])).all()
    assert_allclose(result.table()["time"], data.apexes.ravel(), atol=2)


def test_companion_data_move_the_same_way(data, result):
    assert_array_equal(result.apply(data.X), result.aligned)
    sparse = pickle.loads(pickle.dumps(result)).apply(data.X[:, :, :2, ::2])
    assert_allclose(sparse, result.aligned[:, :, :2], atol=0.12 * data.X[:, :, 1].max())


def test_a_single_analyte_needs_no_axis_of_its_own():
    X = np.exp(-((np.arange(100) - np.array([[40], [47]])) ** 2) / 18)
    result = ChromatogramAligner(0).fit(X).align(X)
    assert_allclose(result.to_run(40), [40, 47], atol=0.01)
    assert_allclose(result.to_run([38, 42]), [[38, 42], [45, 49]], atol=0.01)
    assert_allclose(result.to_reference([40, 47]), 40, atol=0.01)
    assert_allclose(result.table()["shift"], [0, 7], atol=0.01)
    assert_array_equal(result.apply(2 * X), 2 * result.aligned)


def test_confidence_falls_for_a_wrong_analyte_and_for_noise(data):
    data.X[1, 0, 1:] = data.X[1, 0, :0:-1]
    data.X[1, 1, 1:] = np.random.default_rng(0).random((4, 120))
    aligner = ChromatogramAligner(0, time_channel=True, expected_times=data.apexes[0])
    confidence = aligner.fit(data.X).align(data.X).confidence
    assert confidence[1, :2].max() < 0.4
    assert confidence[1, 2:].min() > 0.7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: result.to_run(np.zeros(29)), r"shape \(29,\).*\(30,\)"),
        (lambda result: result.to_reference(np.zeros(30)), r"\(4, 30\)"),
        (lambda result: result.to_run(np.full(30, np.inf)), "times="),
        (lambda result: result.table(runs=["a"]), "4 names"),
        (lambda result: result.apply(result.aligned[:2]), "same runs and analytes"),
        (lambda result: result.apply(result.aligned[:, :, :1]), "a time channel and traces"),
    ],
)
def test_bad_input_is_named(result, call, message):
    with pytest.raises(ValueError, match=message):
        call(result)
