import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.chromatograms import (
    affine_align,
    align_pair,
    constrain_similarity,
    gap_penalties,
    similarity_matrix,
    smooth_group,
)
from specalign.chromatograms._pairs._settings import SIMILARITIES

TIMES = np.arange(0.0, 360.0, 3.0)


def peak(apex, times=TIMES, ratios=(3, 2, 1)):
    return np.outer(ratios, np.exp(-0.5 * ((times - apex) / 7) ** 2))


def mapped(result, time=150):
    return np.interp(time, TIMES, result.times)


@pytest.mark.parametrize("shift", [-40.4, 0.7, 1.5, 100.2])
def test_a_shift_is_found_to_a_fraction_of_a_sample(shift):
    result = align_pair(peak(150), peak(150 + shift), TIMES, TIMES)
    assert mapped(result) == pytest.approx(150 + shift, abs=0.05)
    assert result.confidence > 0.99


def test_the_classic_method_keeps_whole_samples():
    assert mapped(align_pair(peak(150), peak(181), TIMES, TIMES, method="classic")) == 180


@pytest.mark.parametrize("method", ["refined", "classic"])
def test_a_group_maps_onto_itself(method):
    group = peak(150) + np.random.default_rng(0).random((3, 120))
    assert_allclose(align_pair(group, group, TIMES, TIMES, method=method).times, TIMES, atol=1e-9)


@pytest.mark.parametrize("cycle", [1.1, 2.5, 4.0])
def test_unequal_cycle_times(cycle):
    times = np.arange(20, 380, cycle)
    a = peak(90) + peak(250, ratios=(1, 2, 3))
    b = peak(111, times) + peak(268, times, (1, 2, 3))
    result = align_pair(a, b, TIMES, times)
    assert_allclose(mapped(result, [90, 250]), [111, 268], atol=0.3)
    assert result.index_b.max() == len(result.times_b) - 1


def test_negative_times_are_times_like_any_other():
    early, late = (
        align_pair(peak(150), peak(170), TIMES + start, TIMES + start, method="classic").times
        for start in (-200, 0)
    )
    assert_allclose(early + 200, late)


@pytest.mark.parametrize("constraint", ["soft", "hard"])
def test_a_global_fit_chooses_between_two_peaks(constraint):
    pair = peak(150), peak(170) + 2 * peak(290), TIMES, TIMES
    assert mapped(align_pair(*pair)) == pytest.approx(290, abs=0.1)
    held = align_pair(*pair, predicted=TIMES + 12, tolerance=20, constraint=constraint)
    assert mapped(held) == pytest.approx(170, abs=0.1)


def test_a_peak_is_not_split_between_two_others():
    result = align_pair(peak(150), peak(170) + 1.3 * peak(290), TIMES, TIMES)
    assert_allclose(mapped(result, [147, 150, 153]), [287, 290, 293], atol=0.1)


def test_global_mode_returns_the_fit():
    result = align_pair(peak(150), peak(170), TIMES, TIMES, mode="global", predicted=TIMES + 11)
    assert_array_equal(result.times, TIMES + 11)


@pytest.mark.parametrize("name", SIMILARITIES)
@pytest.mark.parametrize("constraint", ["soft", "hard"])
def test_the_public_steps_add_up_to_align_pair(name, constraint):
    a, b = np.random.default_rng(0).random((2, 3, 120)) + np.array([peak(150), peak(190)])
    band = {
        "tolerance": 20,
        "constraint": constraint,
        "constraint_ramp": 5,
        "predicted": TIMES + 31,
    }
    s = similarity_matrix(smooth_group(a), smooth_group(b), name)
    path = affine_align(constrain_similarity(s, times_b=TIMES, **band), *gap_penalties(s, name))
    whole = align_pair(a, b, TIMES, TIMES, method="classic", similarity=name, **band)
    assert whole.score == pytest.approx(path.score)


@pytest.mark.parametrize("flat", [np.zeros((3, 120)), np.ones((3, 120)), np.full((3, 120), np.nan)])
def test_a_flat_group_follows_the_fit_with_no_confidence(flat):
    result = align_pair(peak(150), flat, TIMES, TIMES, predicted=TIMES + 5, tolerance=9)
    assert_array_equal(result.times, TIMES + 5)
    assert result.confidence == result.score == len(result.index_a) == 0


@pytest.mark.parametrize("name", ["covariance", "correlation", "dotProductMasked"])
def test_padding_changes_nothing(name):
    a, b = np.random.default_rng(0).random((2, 3, 40))
    padded = (np.pad(group, ((0, 2), (0, 7)), constant_values=np.nan) for group in (a, b))
    expected = align_pair(a, b, similarity=name).times
    assert_allclose(align_pair(*padded, similarity=name).times, expected)


def test_short_traces_are_not_smoothed():
    assert_array_equal(smooth_group([1, -2, 5, np.nan]), [1, -2, 5, np.nan])


def test_the_scale_of_the_intensities_changes_nothing():
    a, b = peak(150) + 0.01, peak(171) + 0.01
    for scale in (2.0**-900, 2.0**900):
        assert_array_equal(align_pair(a * scale, b).times, align_pair(a, b).times)


def test_a_pair_of_20000_points_runs():
    trace = np.convolve(np.random.default_rng(0).random(20_030) ** 40, np.hanning(15), "same")
    result = align_pair(trace[30:], trace[:-30])
    assert np.median(result.times - np.arange(20_000)) == pytest.approx(30)


def test_odd_pairs_and_extreme_options_give_rising_finite_times():
    rng = np.random.default_rng(0)
    for _ in range(400):
        n_fragments, (n, m) = rng.integers(1, 5), rng.choice([1, 2, 3, 11, 40], 2)
        scale = rng.choice([1, 1e-300, 1e-160, 1e90])
        a, b = (scale * rng.normal(size=(n_fragments, k)).round(rng.integers(2)) for k in (n, m))
        options = {
            "method": rng.choice(["refined", "classic"]),
            "mode": rng.choice(["local", "hybrid", "global"]),
            "predicted": np.arange(n) + rng.choice([0, -1e9, 30]),
            "tolerance": rng.choice([0, 3, np.inf, 1e308]),
            "similarity": rng.choice(SIMILARITIES),
            "normalization": rng.choice(["none", "mean", "L2"]),
            "smoothing_width": rng.choice([None, 5, 1001]),
            "mask_quantile": rng.choice([0, 1]),
            "mask_cosine": rng.choice([-1, 1]),
            "gap_quantile": rng.choice([0, 1]),
            "gap_open_factor": rng.choice([0, 1e9]),
            "gap_extend_factor": rng.choice([0, 1e9]),
            "overlap": rng.choice([True, False]),
            "constraint_ramp": rng.choice([1e-3, 1e9]),
        }
        times = (rng.uniform(0.1, 1, k).cumsum() for k in (n, m))
        result = align_pair(a, b, *times, **options)
        assert np.isfinite([*result.times, result.score]).all(), options
        assert (np.diff(result.times) >= 0).all(), options
        assert 0 <= result.confidence <= 1, options
        s = similarity_matrix(a, b, options["similarity"], options["normalization"])
        assert np.isfinite(constrain_similarity(s, options["predicted"], np.arange(m), 0)).all()
        assert np.isfinite(affine_align(s, *gap_penalties(s)).running_score).all()
        assert np.isfinite(smooth_group(a)).all()


GROUP = peak(150)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: similarity_matrix(GROUP, GROUP, "cosine"), "similarity='cosine'"),
        (lambda: similarity_matrix(GROUP, GROUP, normalization="l2"), "normalization='l2'"),
        (lambda: similarity_matrix(GROUP, GROUP, mask_quantile=1.1), "mask_quantile=1.1"),
        (lambda: similarity_matrix(GROUP, GROUP[:2]), "a has 3 fragments but b has 2"),
        (lambda: similarity_matrix(1e200 * GROUP, GROUP, normalization="none"), "limit of 1e.100"),
        (lambda: similarity_matrix(np.ones(20_000), np.ones(20_000)), "limit of 100,000,000"),
        (lambda: gap_penalties(GROUP, gap_quantile=-0.1), "gap_quantile=-0.1"),
        (lambda: smooth_group(GROUP, 10), "smoothing_width=10"),
        (lambda: smooth_group(GROUP, 3), "above smoothing_degree"),
        (lambda: smooth_group([]), "group="),
        (lambda: affine_align([[np.nan]], 1, 1), "s=.*finite"),
        (lambda: affine_align([1, 2], 1, 1), "s=.*matrix"),
        (lambda: affine_align([[1]], -1, 1), "gap_open=-1"),
        (lambda: affine_align(np.broadcast_to(1, (10**5, 10**5)), 1, 1), "past the limit"),
        (lambda: align_pair(np.arange(40_000), np.arange(40_000)), "limit of 1,000,000,000"),
        (lambda: align_pair(GROUP, GROUP, mode="both"), "mode='both'"),
        (lambda: align_pair(GROUP, GROUP, mode="global"), "pass predicted"),
        (lambda: align_pair(GROUP, GROUP, predicted=TIMES), "tolerance=None"),
        (lambda: align_pair(GROUP, GROUP, predicted=TIMES[1:], tolerance=1), "predicted="),
        (lambda: align_pair(GROUP, GROUP, TIMES), "both or neither"),
        (lambda: align_pair(GROUP, GROUP, TIMES, TIMES[1:]), "times_b="),
        (lambda: align_pair(GROUP, GROUP, TIMES, -TIMES), "must increase.* b goes from"),
        (lambda: align_pair(GROUP, GROUP, TIMES, TIMES / 60), "one unit"),
        (lambda: align_pair([1, np.inf, 2], [1, 2]), "a holds infinity in fragment 0, point 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
