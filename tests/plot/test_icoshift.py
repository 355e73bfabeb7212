import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from specalign import MisaIcoshift
from specalign.datasets import make_nmr_spectra
from specalign.plot import AlignmentDisplay, SegmentEdgeDisplay, SegmentShiftDisplay

DATA = make_nmr_spectra(5, 1500, random_state=0)


@pytest.fixture(scope="module")
def aligner():
    return MisaIcoshift(x_axis=DATA.x_axis).fit(DATA.X)


@pytest.mark.parametrize("kind", [AlignmentDisplay, SegmentEdgeDisplay, SegmentShiftDisplay])
def test_ppm_is_drawn_falling_with_labels(aligner, kind):
    display = kind.from_estimator(aligner, DATA.X, xlabel="ppm")
    display.figure_.canvas.draw()
    ax = np.ravel(display.ax_)[-1]
    assert (ax.get_xlim(), ax.get_xlabel()) == ((9.5, 0.5), "ppm")
    assert ax.get_ylabel()


def test_an_overlay_holds_the_rows_before_and_after(aligner):
    display = AlignmentDisplay.from_estimator(aligner, DATA.X, x_range=(3, 4))
    shown = (DATA.x_axis >= 3) & (DATA.x_axis <= 4)
    for lines, X in ((display.before_, DATA.X), (display.after_, aligner.transform(DATA.X))):
        assert_array_equal(np.array(lines.get_segments())[:, :, 1], X[:, shown])


@pytest.mark.parametrize("kind", ["overlay", "heatmap"])
def test_thinning_keeps_a_narrow_peak_and_a_gap(kind):
    X, x_axis = np.zeros((2, 50_000)), np.arange(50_000) + 9000 * (np.arange(50_000) >= 20_000)
    X[1, 12_345] = 7
    display = AlignmentDisplay(x_axis=x_axis, X=X, aligned=X).plot(kind=kind)
    if kind == "overlay":
        assert len(display.after_.get_segments()) == 4
        values = np.vstack(display.after_.get_segments())[:, 1]
    else:
        values = display.after_.get_array()
        assert values.mask.sum() == 2
    assert values.max() == 7
    assert values.size < 5000


def test_both_heat_maps_share_one_scale(aligner):
    panels = plt.subplots(1, 2)[1]
    display = AlignmentDisplay.from_estimator(aligner, DATA.X, kind="heatmap", ax=panels)
    assert display.before_.norm is display.after_.norm
    assert display.after_.axes is panels[1]


def test_edges_stand_where_the_segments_start():
    aligner = MisaIcoshift(10).fit(DATA.X)
    display = SegmentEdgeDisplay.from_estimator(aligner, DATA.X)
    regular, chosen = (
        [line[0, 0] for line in edges.get_segments()]
        for edges in (display.regular_edges_, display.chosen_edges_)
    )
    assert regular == list(range(150, 1500, 150))
    assert chosen == aligner.segments_[1:, 0].tolist()


def test_the_shift_map_holds_the_shifts(aligner):
    cells = SegmentShiftDisplay.from_estimator(aligner, DATA.X).mesh_.get_array()
    assert_array_equal(cells[:, ::2], aligner.align(DATA.X).shifts)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"kind": "lines"}, "kind='lines'"), ({"x_range": (20, 30)}, "off the axis")],
)
def test_a_bad_option_is_named(aligner, options, message):
    with pytest.raises(ValueError, match=message):
        AlignmentDisplay.from_estimator(aligner, DATA.X, **options)


def test_doubtful_rows_are_singled_out():
    X = make_nmr_spectra(12, 1024, random_state=0).X
    aligner = MisaIcoshift().fit(X)
    assert AlignmentDisplay.from_estimator(aligner, X).doubtful_ == []
    assert SegmentShiftDisplay.from_estimator(aligner, X).doubtful_ is None
    X[7] *= -1
    with pytest.warns(UserWarning, match=r"1 of 12 rows \(7\)"):
        display = AlignmentDisplay.from_estimator(aligner, X)
    assert_array_equal(display.doubtful_[0].get_segments()[0][:, 1], X[7])
    assert display.plot(kind="heatmap").doubtful_[1].get_ydata().tolist() == [7]
    with pytest.warns(UserWarning, match="1 of 12 rows"):
        assert SegmentShiftDisplay.from_estimator(aligner, X).doubtful_.get_ydata().tolist() == [7]
