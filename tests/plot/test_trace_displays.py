import numpy as np
import pytest
from numpy.testing import assert_allclose

from specalign import TraceSegmenter
from specalign.datasets import make_lcms_run
from specalign.plot import ElutionProfileDisplay, TraceMapDisplay

X = make_lcms_run(10, 100, centroided=False, random_state=0).X
both_displays = pytest.mark.parametrize("display", [TraceMapDisplay, ElutionProfileDisplay])


@pytest.fixture(scope="module")
def segmenter():
    return TraceSegmenter().fit(X)


def test_the_map_draws_each_point_of_the_window_once_and_noise_in_grey(segmenter):
    display = TraceMapDisplay.from_estimator(segmenter, X, time_range=(60, 20))
    labels = segmenter.labels_[(X[:, 1] >= 20) & (X[:, 1] <= 60)]
    assert sum(len(line.get_xdata()) for line in display.traces_) == (labels >= 0).sum()
    assert sum(len(line.get_xdata()) for line in display.noise_) == (labels < 0).sum()
    assert {line.get_color() for line in display.noise_} == {"#999999"}
    assert (display.ax_.get_xlabel(), display.ax_.get_ylabel()) == ("Time", "m/z")


def test_each_profile_encloses_the_area_of_its_trace(segmenter):
    lines = ElutionProfileDisplay.from_estimator(segmenter, X).lines_.get_segments()
    areas = [np.diff(line[:, 0]) @ (line[1:, 1] + line[:-1, 1]) / 2 for line in lines]
    assert_allclose(areas, segmenter.traces_["area"])


@both_displays
@pytest.mark.parametrize(("intensity", "label"), [(1, -1), (1, 0), (0, -1)])
def test_a_single_point_draws(display, intensity, label):
    drawn = display(points=np.array([[500.0, 1, intensity]]), labels=np.array([label])).plot()
    drawn.figure_.canvas.draw()
    assert drawn.ax_.figure is drawn.figure_


@both_displays
def test_other_points_and_empty_windows_are_refused(display, segmenter):
    with pytest.raises(ValueError, match="pass the same points"):
        display.from_estimator(segmenter, X[:10])
    with pytest.raises(ValueError, match=r"mz_range=.* a range with points in it"):
        display.from_estimator(segmenter, X, mz_range=(1, 2))


@both_displays
def test_background_can_be_hidden_and_noise_stays(display):
    points = np.r_[X, [[390, time, 1e5] for time in range(100)]]
    segmenter = TraceSegmenter().fit(points)
    drawn = display.from_estimator(segmenter, points, min_confidence=0.5)
    trusted = np.flatnonzero(segmenter.traces_["confidence"] >= 0.5)
    assert np.unique(drawn.labels).tolist() == [-1, *trusted]
    assert drawn.points[:, 0].min() > 391

    with pytest.raises(ValueError, match="min_confidence=50 is not valid"):
        display.from_estimator(segmenter, points, min_confidence=50)
    segmenter.traces_["confidence"] = np.nan
    with pytest.raises(ValueError, match="fit it again"):
        display.from_estimator(segmenter, points, min_confidence=0.5)
