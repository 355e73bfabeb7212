"""How finely peaks are parted, and what the table says of each."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from specalign import TraceSegmenter
from specalign.traces import _peaks
from tests.promises.record import STORED
from tests.traces.made_up import TIMES, peak, run_of

pytestmark = pytest.mark.filterwarnings("error::specalign.SpecalignWarning")
STEADY = np.full(len(TIMES), 1e5)


def table(profiles, offsets=0.0, **options):
    traces = TraceSegmenter(**options).fit(run_of(profiles, offsets)).traces_
    return traces[np.lexsort((traces["apex_time"], traces["mz"].round()))]


def test_background_does_not_smooth_narrow_isomers_together():
    pairs = [peak(50 + 7 * k, 4) + peak(60 + 7 * k, 4, 5e5) for k in range(20)]
    humps = [peak(200, 120, 3e6)] * 10
    assert len(table(pairs + humps + [30 * STEADY] * 10)) == 2 * 20 + 20


@pytest.mark.parametrize(("ppm", "n_traces"), [(0, 10), (8, 20)])
def test_a_shallow_valley_and_a_small_step_count_together(ppm, n_traces):
    first, second = peak(150, 20), peak(176, 20)
    offsets = ppm * second / (first + second + 1e-9)
    assert len(table([first + second] * 10, offsets)) == n_traces


@pytest.mark.parametrize(("valley_ratio", "n_traces"), [(0.1, 4), (0.5, 5), (0.8, 6)])
def test_the_valley_ratio_sets_how_finely_peaks_are_parted(valley_ratio, n_traces):
    # The valleys fall to 0.6, 0.3 and 0.01.
    pairs = [peak(100, 20) + peak(100 + apart, 20) for apart in (27, 33, 55)]
    assert len(table(pairs, valley_ratio=valley_ratio)) == n_traces


def test_a_cut_loses_no_points():
    X = run_of([peak(100, 6) + peak(108.4, 1, 3e5) * (TIMES < 110)])
    assert (TraceSegmenter().fit_predict(X[X[:, 1] < 110]) == 0).all()


@pytest.mark.parametrize("width", [3, 8, 25])
@pytest.mark.parametrize("baseline", [0, 1e5])
def test_a_peak_is_measured_above_its_baseline(width, baseline):
    traces = table([peak(150 + 9.3 * k, width) + baseline for k in range(10)])
    assert_allclose(traces["width"], width, rtol=0.15)
    assert_allclose(traces["baseline"], baseline, atol=1e4 if baseline else 3e4)
    assert_allclose(traces["net_area"], 1.0645e6 * width, rtol=0.1)
    assert traces["confidence"].min() > 0.85


def test_signal_to_noise_is_the_net_height_over_the_scatter_of_the_baseline():
    traces = table([peak(150 + 5 * k, 8) + STEADY for k in range(20)])
    assert np.median(traces["signal_to_noise"]) == pytest.approx(1e6 / 5e3, rel=0.25)


def test_background_has_little_confidence():
    peaks = [peak(100 + 9 * k, 8) for k in range(20)]
    spike = STEADY * np.where(TIMES == 77, 3, 1)
    background = [STEADY, STEADY * (1 + TIMES / 100), STEADY * (TIMES > 200), spike, peak(200, 150)]
    assert table(peaks + background)["confidence"][20:].max() < 0.3


def test_the_measures_follow_the_units():
    X = run_of([peak(150, 8) + STEADY, peak(99, 5), STEADY])
    first, second = (TraceSegmenter().fit(X * units).traces_ for units in (1, [1, 1 / 60, 1e-9]))
    for name, factor in zip(_peaks.PEAK_FIELDS, (1 / 60, 1e-9, 1e-9 / 60, 1, 1), strict=True):
        assert_allclose(second[name], factor * first[name], rtol=1e-6)


@pytest.mark.parametrize("reach", [0, 1, 4, 30])
def test_the_moving_average_and_the_median_equal_numpys(reach):
    raw, smooth = np.random.default_rng(reach).random(21), np.empty(21)
    apex = _peaks._moving_average(raw, reach, smooth)
    assert_allclose(smooth, [raw[max(k - reach, 0) : k + reach + 1].mean() for k in range(21)])
    assert apex == smooth.argmax()
    assert _peaks._median(raw.copy()) == np.median(raw)


@pytest.mark.parametrize("name", ["traces", "traces-classic"])
def test_a_segmenter_of_the_first_release_has_the_new_fields_but_no_values(name):
    segmenter = pickle.loads((STORED / "0.1.0" / f"{name}.pickle").read_bytes())[0]
    traces, tolerance = segmenter.traces_, segmenter.mz_tolerance_
    assert all(np.isnan(traces[field]).all() for field in _peaks.PEAK_FIELDS)
    assert traces["n_points"].tolist() == np.bincount(segmenter.labels_ + 1)[1:].tolist()
    assert tolerance == (segmenter.mass_error_["tolerance"][1] if name == "traces" else None)
    assert segmenter.fit(run_of([peak(99, 5)])).traces_.dtype == traces.dtype
