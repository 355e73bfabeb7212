"""One long trace in each run: a stiff map that ignores baselines and heights."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import ChromatogramAligner, SpecalignWarning
from specalign._base.arrays import frozen
from specalign.chromatograms._whole._shapes import clear_peak_widths
from specalign.chromatograms._whole._shift_path import STRIDE, best_path
from specalign.chromatograms._whole._stiff_map import _whittaker
from specalign.datasets import make_chromatograms
from specalign.plot import GlobalFitDisplay, GroupDisplay

pytestmark = pytest.mark.filterwarnings("error::specalign.SpecalignWarning")


def traces(width=10, baseline=0.0, spread=0.3, noise=0.01, seed=0, length=90):
    """Return four runs of 12 separate peaks under a curved drift, and the apexes."""
    rng, t = np.random.default_rng(seed), np.arange(float(length * width))
    centres = len(t) / 90 * (8 + 6.3 * np.arange(12) + rng.uniform(-1.7, 1.7, 12))
    apexes = centres + width * np.array([0, 1, -2, 3])[:, None] * np.sin(2 * centres / len(t))
    heights = rng.lognormal(0, 0.5, 12) * rng.lognormal(0, spread, apexes.shape)
    X = (heights[..., None] * np.exp(-2.77 * ((t - apexes[..., None]) / width) ** 2)).sum(axis=1)
    return X + baseline * (1 + t / len(t)) + rng.normal(0, noise, X.shape), apexes


def apex_errors(result, apexes):
    return np.abs([np.interp(apexes[0], result.reference_times, t) for t in result.times] - apexes)


@pytest.mark.parametrize("seed", range(6))
def test_the_path_is_the_best_of_all_paths(seed):
    rng, n_shifts, n_points, price = np.random.default_rng(seed), 4, 13, 0.4
    reference, run = rng.normal(size=(2, n_points)), rng.normal(size=(2, n_points + n_shifts - 1))
    end_prices, barred = rng.uniform(size=n_shifts), rng.integers(-1, 5, (5, 2))

    def score(path):
        total = -end_prices[path[0]] - end_prices[path[-1]] - price * np.abs(np.diff(path)).sum()
        for point in range(n_points):
            shift, (low, high) = path[point // STRIDE], barred[point // STRIDE]
            total += 0 if low <= shift < high else reference[:, point] @ run[:, point + shift]
        return total

    paths = [p for p in itertools.product(range(n_shifts), repeat=5) if max(abs(np.diff(p))) < 2]
    arrays = map(frozen, (reference, run, end_prices))
    path, best = best_path(*arrays, price, frozen(barred, np.int64))
    assert_allclose([best, score(path)], max(map(score, paths)))


def test_the_smoother_solves_its_normal_equations():
    weights, pull, stretch = np.random.default_rng(0).uniform(0.1, 1, (3, 9))
    first, second = np.diff(np.eye(9), axis=0), np.diff(np.eye(9), 2, axis=0)
    matrix = np.diag(weights) + first.T @ np.diag(stretch[1:]) @ first + 3 * second.T @ second
    assert_allclose(_whittaker(weights, pull, stretch[1:], 3), np.linalg.solve(matrix, pull))


@pytest.mark.parametrize(("width", "noise"), [(4, 0), (10, 0.01), (80, 0.1)])
def test_the_peak_width_is_measured(width, noise):
    widths = clear_peak_widths(traces(width, 5, noise=noise)[0][:1])
    assert np.median(widths) == pytest.approx(width, rel=0.15)


@pytest.mark.parametrize(
    "options",
    [{"width": 4}, {"width": 60}, {"baseline": 20}, {"spread": 1}, {"noise": 0}, {"noise": 0.03}],
)
def test_peaks_are_matched_by_place(options):
    X, apexes = traces(**options)
    aligner = ChromatogramAligner(0).fit(X)
    result = aligner.align(X)
    assert aligner.kind_ == "whole"
    assert np.quantile(apex_errors(result, apexes), 0.9) < 0.06 * options.get("width", 10)
    assert result.confidence.min() > 0.5


def test_areas_are_kept_and_the_reference_stays_as_it_is():
    X, apexes = traces(noise=0)
    aligned = ChromatogramAligner(0).fit_transform(X)

    def areas(rows, centres):
        return [
            [row[int(c) - 14 : int(c) + 16].sum() for c in own]
            for row, own in zip(rows, centres, strict=True)
        ]

    # The drift itself stretches the axis by up to 6.7 %, and no peak is stretched as much.
    assert_allclose(areas(aligned, apexes[[0] * 4]), areas(X, apexes), rtol=0.06)
    assert_allclose(aligned[0], X[0], atol=1e-6)


def test_a_peak_that_the_reference_lacks_follows_its_neighbours():
    X, apexes = traces()
    X[0, int(apexes[0, 5]) - 16 : int(apexes[0, 5]) + 16] = 0
    assert apex_errors(ChromatogramAligner(0).fit(X).align(X), apexes).max() < 2


def test_runs_may_have_their_own_uneven_times_and_several_channels():
    X, apexes = traces()
    grid, rng = np.arange(X.shape[1]), np.random.default_rng(0)
    runs = np.full((4, 3, 900), np.nan)
    for run, trace, count in zip(runs, X, (800, 600, 900, 700), strict=True):
        times = np.linspace(1, 898, count) + rng.uniform(-0.2, 0.2, count)
        run[:, :count] = (
            times / 60,
            np.interp(times, grid, trace),
            np.interp(times, grid, trace) ** 2,
        )
    result = ChromatogramAligner(0, time_channel=True).fit(runs).align(runs)
    found = [np.interp(apexes[0] / 60, runs[0, 0, :800], times[:800]) for times in result.times]
    assert_allclose(found, apexes / 60, atol=1 / 60)


def test_max_shift_bounds_the_map_in_the_unit_of_time():
    X = traces()[0][:2]
    axis = np.arange(X.shape[1]) / 10
    times = ChromatogramAligner(0, x_axis=axis, max_shift=0.6).fit(X).align(X).times
    assert np.abs(times - axis).max() == pytest.approx(0.6)


def test_a_trace_too_long_for_a_matrix_is_aligned():
    X, apexes = traces(length=4000)
    result = ChromatogramAligner().fit(X[:1]).align(X)
    assert apex_errors(result, apexes).max() < 1


def test_a_blank_stays_and_an_unrelated_trace_is_doubted():
    rng, t = np.random.default_rng(0), np.arange(2000)
    centres = rng.uniform(50, 1950, (2, 45, 1))
    X = np.vstack([np.exp(-(((t - centres) / 5) ** 2)).sum(axis=1), np.zeros(2000)])
    X += rng.normal(0, 0.01, X.shape)
    aligner = ChromatogramAligner(0).fit(X[:1])
    with pytest.warns(SpecalignWarning, match=r"\(2\) held nothing.*\(1\) had a conf.*max_shift"):
        result = aligner.align(X)
    assert_array_equal(result.times[2], t)


def test_groups_are_told_from_whole_traces_unless_the_user_says():
    groups, whole = make_chromatograms(3, 2, random_state=0).X[:, :, 1:], traces()[0]
    for X, options, kind in (
        (groups, {}, "groups"),
        (groups[:, 0], {}, "groups"),
        (groups[:, 0], {"kind": "whole"}, "whole"),
        (whole, {"kind": "groups"}, "groups"),
        (whole, {"method": "classic"}, "groups"),
        (np.stack([whole, whole], axis=1), {}, "whole"),
    ):
        assert ChromatogramAligner(**options).fit(X).kind_ == kind


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kind": "whole", "method": "classic"}, "those align groups"),
        ({"kind": "groups", "max_shift": 3}, "bounds whole traces only"),
        ({"max_shift": -1}, "above 0"),
        ({"kind": "trace"}, "one of"),
    ],
)
def test_settings_that_conflict_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        ChromatogramAligner(**options).fit(traces()[0])


def test_training_runs_without_a_point_are_refused():
    with pytest.raises(ValueError, match="all NaN"):
        ChromatogramAligner(kind="whole", time_channel=True).fit(np.full((1, 1, 2, 50), np.nan))


@pytest.mark.parametrize("length", [1, 3, 4, 9, 50, 400])
def test_odd_traces_give_finite_results(length):
    rng, shape = np.random.default_rng(0), (3, length)
    spikes = 1.0 * (rng.random(shape) < 0.1)
    for X in (rng.normal(size=shape).cumsum(axis=1), np.ones(shape), 1e200 * spikes, -spikes):
        for max_shift in (None, 1e-3, 1e9):
            aligner = ChromatogramAligner(kind="whole", max_shift=max_shift)
            with warnings.catch_warnings(action="ignore", category=SpecalignWarning):
                assert np.isfinite(aligner.fit_transform(X)).all()


def test_real_gc_traces_line_up(load):
    X = load("icoshift/gc_traces")["X"]
    aligned = ChromatogramAligner(7).fit_transform(X)
    # The last peak is some 25 points wide, and stands alone after the largest drift.
    before, after = (np.ptp(rows[:, 4400:].argmax(axis=1)) for rows in (X, aligned))
    assert after < 8 < 100 < before


def test_the_displays_draw_a_whole_trace():
    X = traces()[0]
    aligner = ChromatogramAligner(0).fit(X)
    for display in (GlobalFitDisplay, GroupDisplay):
        assert display.from_estimator(aligner, X, run=2).figure_.axes[0].lines
