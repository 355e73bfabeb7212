import numpy as np
import pytest
from numpy.testing import assert_allclose

from specalign import ChromatogramAligner
from specalign.datasets import make_chromatograms
from specalign.plot import GlobalFitDisplay, GroupDisplay, SimilarityDisplay

DATA = make_chromatograms(2, interference=0.5, random_state=0)
DISPLAYS = [GlobalFitDisplay, GroupDisplay, SimilarityDisplay]


@pytest.fixture
def aligner():
    return ChromatogramAligner(0, time_channel=True).fit(DATA.X, anchors=DATA.apexes)


@pytest.mark.parametrize("anchors", [None, DATA.apexes])
def test_the_path_and_the_band_are_the_aligners(aligner, anchors):
    display = SimilarityDisplay.from_estimator(aligner, DATA.X, run=1, analyte=3, anchors=anchors)
    result = aligner.align(DATA.X, anchors=anchors)
    assert_allclose(display.path_.get_ydata(), result.times[1, 3])
    low, high = (line.get_ydata() for line in display.band_)
    assert_allclose(high - low, 2 * result.tolerances[1])
    assert_allclose(display.ax_.get_ylim(), DATA.X[1, 3, 0, [0, -1]], atol=2)


def test_a_group_is_drawn_before_and_after(aligner):
    before, after = GroupDisplay.from_estimator(aligner, DATA.X, run=1, analyte=3).lines_
    raw, aligned = DATA.X[1, 3, 1:], aligner.align(DATA.X).aligned[1, 3, 1:]
    assert_allclose(before[2].get_ydata() * raw.max(), raw[2])
    assert_allclose(after[2].get_ydata()[30:90] * raw.max(), aligned[2, 30:90])


def test_the_integrated_peak_is_shaded(aligner):
    display = GroupDisplay.from_estimator(aligner, DATA.X, run=1, analyte=3)
    row = {name: column[43] for name, column in aligner.table(DATA.X).items()}
    edges = [
        span.get_patch_transform().transform(span.get_path().vertices) for span in display.spans_
    ]
    expected = [[row["left"], row["right"]], *3 * [aligner.boundaries_[3]]]
    assert_allclose([[edge[:, 0].min(), edge[:, 0].max()] for edge in edges], expected)
    assert display.ax_[1].get_title().endswith(f"{row['confidence']:.2f}")


def test_every_anchor_is_an_inlier_or_an_outlier(aligner):
    display = GlobalFitDisplay.from_estimator(aligner, DATA.X, run=-1)
    inliers, outliers = (len(dots.get_offsets()) for dots in (display.inliers_, display.outliers_))
    assert inliers + outliers == 40
    assert 0 < outliers < inliers


@pytest.mark.parametrize("display", DISPLAYS)
@pytest.mark.parametrize("run", [0, 1])
def test_a_lone_or_flat_trace_is_drawn(display, run):
    X = np.array([[0, 1, 3, 1, 0], [0, 0, 0, 0, 0]])
    drawn = display.from_estimator(ChromatogramAligner().fit(X), X, run=run)
    drawn.figure_.canvas.draw()
    assert np.ravel(drawn.ax_)[-1].get_xlabel().startswith("Point")


def test_a_group_that_is_not_there_is_refused(aligner):
    X = DATA.X.copy()
    X[0, 1] = np.nan
    for place, message in (({"run": 2}, "run=2"), ({"analyte": 1}, "analyte=1 is absent")):
        with pytest.raises(ValueError, match=message):
            GroupDisplay.from_estimator(aligner, X, **place)
