"""The right line is taken, in any unit, or the estimator says that it may not be."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import correlate1d, median_filter

from specalign import RegisterSpec, SpecalignWarning
from specalign._base.arrays import frozen
from specalign._base.axis import Axis
from specalign.datasets import make_raman_spectra
from specalign.register._guide._learning import Training
from specalign.register._guide._line_width import line_width
from specalign.register._guide._matching import _SIZE_COST
from specalign.register._guide._profiles import Profiler

pytestmark = pytest.mark.filterwarnings("error")
X_AXIS = np.arange(1500.0)


def lines(centres, heights=1.0, width=6.0, x=X_AXIS, noise=0.003):
    """One spectrum for each row of `centres`."""
    shapes = np.exp2(-4 * ((x[:, None] - np.asarray(centres)[:, None]) / width) ** 2)
    X = (shapes * np.broadcast_to(heights, np.shape(centres))[:, None]).sum(axis=2)
    return X + np.random.default_rng(0).normal(0, noise, X.shape)


def drifts(size, n=16, seed=0):
    return np.random.default_rng(seed).uniform(-size, size, (n, 1))


@pytest.fixture(scope="module")
def lamp():
    """The positions and heights of lines that are two to four widths apart."""
    rng = np.random.default_rng(1)
    return 100 + rng.uniform(12, 24, 70).cumsum(), rng.lognormal(0, 1, 70)


@pytest.mark.parametrize("width", [4, 12, 90])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_width_of_the_lines_is_measured(width, sign):
    X = sign * lines([[300, 700, 1100]] * 3, width=width) + X_AXIS / 500
    assert 0.6 < line_width(X, np.array([[0, 1500]])) / width < 1.2


@pytest.mark.parametrize("width", [3, 13, 30])
def test_a_profile_equals_the_plain_rule(width):
    X = frozen(lines(drifts(9, 3) + np.array([300, 700, 1100]), width=width))
    profiler = Profiler.learn(X, Axis(X_AXIS), np.ones(1500, dtype=bool))
    size, (first, stop), taps = profiler.size, profiler.stretches[0], profiler._taps
    count = -(-size // 5)
    columns = size * np.arange(first, stop)[:, None] + (2 * np.arange(count) + 1) * size // (
        2 * count
    )
    binned = median_filter(X, (1, 5))[:, columns].mean(axis=2)
    padded = np.pad(binned, ((0, 0), (20, 20)), mode="reflect", reflect_type="odd")
    band = correlate1d(padded, taps)[:, 20:-20]
    band /= np.abs(band).sum(axis=1, keepdims=True) / len(profiler.x)
    profiles = profiler.profiles(X)[:, first:stop]
    assert_allclose(profiles * np.abs(profiles), band, rtol=1e-5, atol=1e-6)


def test_the_search_equals_trying_every_drift(lamp):
    X = frozen(lines(lamp[0] + drifts(5, 6) * X_AXIS[::21][:70] / 1500 + drifts(4, 6, 1), lamp[1]))
    training = Training.learn(X, Axis(X_AXIS), np.ones(1500, dtype=bool), np.array([20.0]))
    guide, reach = training.guide, int(training.guide.reaches[1])
    merits = []
    for offset, stretch in np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T:
        bins = np.rint(guide.follow(np.array([[0, stretch, 0]]), guide.landmarks)) + offset
        cost = _SIZE_COST * np.log1p(np.abs([offset, stretch]) / guide.profiler.width).sum()
        if np.abs(bins - guide.landmarks).max() <= reach:
            merits.append(guide.matches(training.profiles, np.repeat(bins, 6, axis=0)) - cost)
    assert_allclose(guide._search(training.profiles, 1)[1], np.max(merits, axis=0), atol=1e-5)


@pytest.mark.parametrize("max_shift", [40, "auto", np.inf])
def test_faint_lines_among_tall_ones_are_not_swapped(lamp, max_shift):
    centres, heights = lamp
    faint = [part[heights[part].argmin()] for part in np.array_split(np.arange(70), 4)]
    shifts = drifts(30)
    aligner = RegisterSpec(centres[faint], max_shift=max_shift)
    result = aligner.fit(lines(centres + drifts(3), heights)).align(
        lines(centres + shifts, heights)
    )
    assert_allclose(result.shift_functions, shifts + 0 * X_AXIS, atol=0.6)


@pytest.mark.parametrize("unit", [1, 0.01, 1e-5])
def test_the_weaker_line_of_a_doublet_is_kept_in_any_unit(unit):
    shifts = drifts(2)
    X = lines(shifts + np.array([700, 730]), [1, 20])
    result = RegisterSpec([700 * unit], x_axis=unit * X_AXIS).fit(X).align(X)
    assert_allclose(result.peak_shifts / unit, shifts, atol=0.05)


def test_one_common_line_is_enough_among_unrelated_spectra():
    rng, shifts = np.random.default_rng(0), drifts(3, 30)
    others = rng.choice(X_AXIS[np.abs(X_AXIS - 520) > 30], (30, 12))
    X = lines(np.hstack([np.full((30, 1), 520), others]) + shifts, rng.lognormal(0, 0.3, (30, 13)))
    result = RegisterSpec([520], max_shift="auto").fit(X).align(X)
    assert_allclose(result.peak_shifts, shifts, atol=0.1)


@pytest.mark.parametrize("method", ["template", "classic"])
def test_a_limit_learnt_from_quiet_rows_does_not_bind(raman, method, axis_error):
    aligner = RegisterSpec(raman.peaks, x_axis=raman.x_axis, max_shift="auto", method=method)
    assert 3 < aligner.fit(raman.X).max_shift_ < 12
    later = make_raman_spectra(20, drift=90, random_state=1)
    assert axis_error(aligner.align(later.X).shift_functions, later) < 0.15


@pytest.mark.parametrize("peaks", [None, [450, 1000]])
def test_auto_follows_two_broad_bands_under_a_large_stretch(peaks):
    centres = np.array([450, 1000]) + np.hstack([drifts(40), drifts(40, seed=1)])
    X = lines(centres, [0.4, 0.7], width=130, noise=3e-4) + X_AXIS / 2500
    found = RegisterSpec(peaks, max_shift="auto").fit(X).align(X).peak_shifts
    assert_allclose(found - found[0], centres - centres[0], atol=0.3)


def test_drift_past_the_limit_is_named_and_left_alone(lamp):
    aligner = RegisterSpec(max_shift=4).fit(lines(lamp[0] + drifts(1), lamp[1]))
    X = lines(lamp[0] + np.array([[0], [17], [2]]), lamp[1])
    with pytest.warns(SpecalignWarning, match=r"1 of 3 rows \(1\) drifted past.*'auto'") as caught:
        result = aligner.align(X)
    assert len(caught) == 1
    assert_array_equal(result.aligned[1], X[1])
    assert (result.confidence > 0.5).tolist() == [True, False, True]


def test_a_spectrum_of_other_lines_has_a_low_confidence(lamp):
    X = lines(lamp[0] + drifts(3), lamp[1])
    aligner = RegisterSpec(lamp[0][5::15], max_shift="auto").fit(X)
    with pytest.warns(SpecalignWarning, match="8 of 9 rows"):
        result = aligner.align([X[0], *(np.roll(X[0, ::-1], 40 * k) for k in range(8))])
    assert result.confidence[0] > 0.9


def test_a_curve_too_stiff_for_the_drift_is_doubted():
    data = make_raman_spectra(20, drift=80, random_state=0)
    aligner = RegisterSpec(data.peaks, x_axis=data.x_axis, max_shift="auto", order=0).fit(data.X)
    with pytest.warns(SpecalignWarning, match="another order"):
        confidence = aligner.align(data.X).confidence
    stretches = np.ptp(data.shift_functions, axis=1)
    assert np.median(confidence[stretches > 20]) < 0.5
    assert aligner.set_params(order=1).fit(data.X).align(data.X).confidence.min() > 0.9


def test_a_list_that_fits_two_sets_of_lines_is_warned_of():
    with pytest.warns(SpecalignWarning, match="two sets of lines"):
        RegisterSpec([715], max_shift=30).fit(lines(drifts(1) + np.array([700, 730])))


def test_a_peak_that_disagrees_is_not_counted():
    centres, bystanders = np.array([200.0, 700, 1300]), np.arange(50.0, 1500, 200)
    aligner = RegisterSpec(centres, max_shift=10).fit(
        lines(np.append(centres, bystanders) + drifts(2))
    )
    result = aligner.align(lines([np.append(centres + np.array([0, 6, 0]), bystanders)]))
    assert result.peaks_used.tolist() == [[True, False, True]]
    assert np.abs(result.shift_functions).max() < 0.1


@pytest.mark.parametrize("algorithm", ["poly", "pchip"])
def test_copies_of_one_spectrum_stay_put(algorithm):
    y = X_AXIS / 2500 + lines([[200, 460, 560, 930, 990]], [1, 2.5, 1.5, 3, 1], 90, noise=0)[0] / 10
    X = np.outer(np.linspace(0.9, 1.1, 6), y)
    result = RegisterSpec(algorithm=algorithm).fit(X).align(X)
    assert result.n_peaks_used.min() > 0
    assert np.abs(result.shift_functions).max() < 0.01


def test_two_close_peaks_do_not_swing_the_ends():
    X = lines(np.array([700, 730]) + drifts(1) * [0, 1])
    assert np.abs(RegisterSpec().fit(X).align(X).shift_functions).max() < 4


def test_other_lines_support_a_long_extrapolation():
    centres, gains = np.array([100, 160, 220, 700, 1100, 1400]), drifts(0.01)
    X = lines(centres * (1 + gains))
    result = RegisterSpec(centres[:3]).fit(X).align(X)
    assert_allclose(result.shift_functions, gains * X_AXIS, atol=0.5)


def test_bands_that_move_each_by_itself_are_warned_of():
    X = lines(np.arange(200, 1400, 180) + np.random.default_rng(0).normal(0, 0.8, (40, 7)))
    with pytest.warns(SpecalignWarning, match="do not move together"):
        RegisterSpec().fit(X)


@pytest.mark.parametrize(
    "fault", [{"drift": 0}, {"noise": 0.05}, {"fluorescence": 20, "spikes": 5}]
)
def test_sound_spectra_raise_no_warning(fault):
    data = make_raman_spectra(100, random_state=3, **fault)
    aligner = RegisterSpec(x_axis=data.x_axis, max_shift="auto").fit(data.X[:30])
    assert aligner.align(data.X).confidence.min() > 0.6


@pytest.mark.parametrize("listed", [True, False])
def test_the_dips_of_transmittance_are_used(raman, listed):
    X = 10**-raman.X
    aligner = RegisterSpec(raman.peaks if listed else None, x_axis=raman.x_axis).fit(X)
    assert np.abs(aligner.peaks_[:, None] - raman.peaks).min(axis=0).max() < 1
    assert (aligner.align(X).shift_functions - raman.shift_functions).std(axis=0).max() < 0.1


@pytest.mark.parametrize("peaks", [[295, 553, 720, 877, 980], [271, 742, 900, 999], None])
def test_a_real_lamp_lands_on_its_own_lines(load, peaks):
    data = load("register/xenon_arc")
    aligned = RegisterSpec(peaks, x_axis=data["x"], max_shift="auto").fit_transform(data["X"])
    assert_allclose(data["x"][890 + aligned[:, 890:940].argmax(axis=1)], 912, atol=2.5)


@pytest.mark.parametrize(
    ("name", "peaks", "most"), [("gold_xps", [88.65], 0.05), ("corundum_xrd", [25.58], 0.25)]
)
def test_the_default_limit_is_safe_in_small_units(load, name, peaks, most):
    data = load(f"register/{name}")
    result = RegisterSpec(peaks, x_axis=data["x"]).fit(data["X"]).align(data["X"])
    assert np.abs(result.shift_functions).max() < most


def test_one_standard_is_trusted_however_the_other_lines_move():
    rng = np.random.default_rng(0)
    offsets, own = rng.uniform(-5, 5, (30, 1)), np.zeros((30, 1))
    own[::6] = 7  # as with an unusual pH
    X = lines(offsets + np.hstack([np.full((30, 1), 100), own + rng.uniform(300, 1400, 12)]))
    result = RegisterSpec([100], order=0, max_shift=20).fit(X).align(X)
    assert_allclose(result.peak_shifts, offsets, atol=0.1)
    assert result.confidence.min() > 0.5
