import numpy as np
import pytest
from numpy.testing import assert_allclose

from specalign import RegisterSpec
from specalign.datasets import make_raman_spectra
from specalign.plot import PeakShiftDisplay, ReferencePeakDisplay

DATA = make_raman_spectra(20, random_state=0)


def test_the_peaks_are_marked_on_the_mean_spectrum():
    aligner = RegisterSpec(DATA.peaks, x_axis=DATA.x_axis[::-1]).fit(DATA.X[:, ::-1])
    display = ReferencePeakDisplay.from_estimator(aligner, DATA.X[:, ::-1], xlabel="cm-1")
    positions, heights = display.markers_.get_data()
    assert_allclose(positions, DATA.peaks)
    assert_allclose(heights, np.interp(DATA.peaks, DATA.x_axis, DATA.truth.mean(0)), atol=0.01)
    assert display.ax_.get_xlim() == (1800, 400)
    assert display.ax_.get_xlabel() == "cm-1"


def test_unused_peaks_are_marked_apart():
    aligner = RegisterSpec(DATA.peaks, x_axis=DATA.x_axis, max_shift=8).fit(DATA.X)
    X, near = DATA.X[:3].copy(), np.abs(DATA.x_axis - 796) < 40
    X[0, near], X[1, near] = 0, np.roll(X[1, near], 3)
    display = PeakShiftDisplay.from_estimator(aligner, X)
    assert len(display.lines_.get_segments()) == 3
    assert len(display.used_.get_offsets()) == 19
    on_curve = np.interp(796, DATA.x_axis, DATA.shift_functions[0])
    assert_allclose(display.missing_.get_offsets(), [[796, on_curve]], atol=0.1)
    assert display.rejected_.get_offsets()[:, 0].tolist() == [796]


def test_a_doubtful_curve_is_dashed_and_named():
    aligner = RegisterSpec(DATA.peaks, x_axis=DATA.x_axis).fit(DATA.X)
    with pytest.warns(UserWarning, match="past max_shift"):
        display = PeakShiftDisplay.from_estimator(aligner, [DATA.X[0], np.roll(DATA.X[1], 20)])
    assert [name.get_text() for name in display.names_] == ["row 1: 0.00"]
    assert [dashes is None for _, dashes in display.lines_.get_linestyles()] == [True, False]


def test_dips_are_labelled_below():
    X = 10**-DATA.X
    display = ReferencePeakDisplay.from_estimator(RegisterSpec(x_axis=DATA.x_axis).fit(X), X)
    assert {text.get_verticalalignment() for text in display.ax_.texts} == {"top"}


@pytest.mark.parametrize("kind", [PeakShiftDisplay, ReferencePeakDisplay])
def test_a_fit_without_peaks_still_draws(kind):
    X = np.ones((3, 50))
    display = kind.from_estimator(RegisterSpec(on_no_peaks="ignore").fit(X), X)
    display.figure_.canvas.draw()
    assert display.ax_.get_xlabel() == "Column"
