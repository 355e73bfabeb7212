"""Each kernel against a slow, obvious version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import savgol_filter
from sklearn.isotonic import isotonic_regression

from specalign import ChromatogramAligner
from specalign._base.lowess import local_lines
from specalign.chromatograms import (
    affine_align,
    align_pair,
    similarity_matrix,
    smooth_group,
)
from specalign.chromatograms._pairs import _affine_path, _refinement
from specalign.chromatograms._pairs._groups import Groups
from specalign.chromatograms._pairs._resampling import integrate, resample
from specalign.chromatograms._pairs._settings import SIMILARITIES
from specalign.chromatograms._pairs._similarity import row_quantiles
from tests.chromatograms import naive


@pytest.mark.parametrize("name", SIMILARITIES)
@pytest.mark.parametrize("n_fragments", [1, 2, 3, 7])
def test_similarities(name, n_fragments):
    rng = np.random.default_rng(n_fragments)
    a, b = rng.normal(1, 1, (n_fragments, 13)), rng.normal(1, 1, (n_fragments, 19))
    a[:, 2], b[:, 5], b[:, 6] = 0.1, 0, 0.7
    options = {"mask_quantile": 0.6, "mask_cosine": 0.1}
    found = similarity_matrix(a, b, name, "none", **options)
    assert_allclose(found, naive.similarity(a, b, name, **options), atol=1e-12)


@pytest.mark.parametrize("share", [0.0, 0.04, 0.5, 0.96, 1.0])
@pytest.mark.parametrize("kind", ["spread", "tied", "sorted", "sparse", "constant"])
def test_quantiles(share, kind):
    noise = np.random.default_rng(0).normal(size=(7, 5000))
    values = {
        "spread": noise,
        "tied": noise.round(),
        "sorted": np.sort(noise),
        "sparse": noise * (noise > 0),
        "constant": np.ones(noise.shape),
    }[kind]
    counts = np.array([1, 2, 3, 50, 513, 4999, 5000])
    found = row_quantiles(values.copy(), counts, share)
    expected = [np.quantile(row[:count], share) for row, count in zip(values, counts, strict=True)]
    assert_allclose(found, expected, atol=1e-14)


@pytest.mark.parametrize("overlap", [True, False])
def test_recursion_and_traceback_with_ties(overlap):
    rng = np.random.default_rng(0)
    for _ in range(300):
        s, gaps = rng.integers(-3, 4, rng.integers(1, 9, 2)), rng.integers(0, 4, 2)
        tables, steps = naive.affine_align(s, *gaps, overlap)
        path = affine_align(s, *gaps, overlap, tables=True)
        assert_array_equal(path.tables, tables)
        assert_array_equal(np.transpose([path.index_a, path.index_b]), steps)
        edges = np.hstack([tables[:, -1], tables[:, :, -1]])
        assert path.score == (edges if overlap else tables[:, -1, -1]).max()


def test_a_sweep_resumes_where_it_stopped(monkeypatch):
    s = np.random.default_rng(0).normal(size=(70, 90))
    whole = affine_align(s, 0.2, 0.1)
    monkeypatch.setattr("specalign.chromatograms._pairs._affine_path._CELLS_PER_CALL", 1000)
    assert_array_equal(affine_align(s, 0.2, 0.1).running_score, whole.running_score)


@pytest.mark.parametrize(("window", "order"), [(11, 4), (3, 0), (5, 4), (31, 2)])
def test_smoothing(window, order):
    traces = np.random.default_rng(0).normal(1, 1, (3, 31))
    expected = savgol_filter(traces, window, order).clip(0)
    assert_allclose(smooth_group(traces, window, order), expected, atol=1e-10)


def test_classic_times_bridge_gaps_by_step_number():
    rng = np.random.default_rng(0)
    times = np.arange(40) + rng.uniform(0, 0.3, (2, 40))
    result = align_pair(*rng.random((2, 3, 40)) ** 4, *times, method="classic")
    steps, timed = np.arange(len(result.index_b)), result.index_b >= 0
    beside = np.interp(steps, steps[timed], times[1, result.index_b[timed]], np.nan, np.nan)
    inner = beside[result.index_a >= 0]
    known = ~np.isnan(inner)
    shifts = np.interp(times[0], times[0, known], (inner - times[0])[known])
    assert not timed.all()
    assert_allclose(result.times, times[0] + shifts)


def test_offsets_are_averaged_over_the_matches():
    rng = np.random.default_rng(0)
    points, weights = np.arange(30), rng.random((1, 30))
    partners = np.where(np.isin(points, [0, 1, 9, 10, 29]), -1, points + rng.integers(0, 5, 30))
    spans, offsets, support = np.zeros((1, 2), dtype=np.int64), np.zeros((1, 30)), np.zeros((1, 30))
    _refinement.average_offsets(
        partners[None], weights, _refinement.AVERAGING, spans, offsets, support
    )
    windows = naive.gaussian(points[2:29, None] - points, 2) * weights * (partners >= 0)
    assert spans.tolist() == [[2, 29]]
    assert_allclose(offsets[0, 2:29], windows @ (partners - points) / windows.sum(axis=1))


def test_offsets_are_sharpened_by_correlation():
    rng = np.random.default_rng(0)
    a, b = rng.random((1, 3, 30)) ** 3, rng.random((1, 3, 36)) ** 3  # no match is a good one
    offsets = rng.uniform(0, 4, (1, 30))
    expected = [naive.sharpen(a[0], b[0], i, offsets[0, i]) for i in range(30)]
    lengths, spans = np.array([36]), np.array([[0, 30]])
    _refinement.sharpen_offsets(a, b, lengths, spans, _refinement.WINDOW, offsets)
    assert_allclose(offsets[0], expected, atol=1e-8)


def test_positions_are_pooled_until_they_rise():
    rng = np.random.default_rng(0)
    offsets, weights, times = rng.uniform(0, 6, (1, 40)), rng.random((1, 40)), np.empty((1, 40))
    axis = rng.uniform(1, 2, (1, 50)).cumsum(axis=1)
    _refinement.rising_times(offsets, weights, np.array([[0, 40]]), axis, np.array([50]), times)
    positions = isotonic_regression(offsets[0] + np.arange(40), sample_weight=weights[0])
    assert_allclose(times[0], np.interp(positions, np.arange(50), axis[0]))


@pytest.mark.parametrize("alone", [False, True])
def test_local_lines(alone):
    rng = np.random.default_rng(0)
    x, y, weights = np.sort(rng.random(40)), rng.random(40), rng.uniform(0.1, 1, 40)
    expected = [naive.local_line(x, y, weights, 9, i, alone) for i in range(40)]
    assert_allclose(local_lines(x, y, weights, 9, alone=alone), expected, atol=1e-8)


def test_resampling_and_integration():
    rng = np.random.default_rng(0)
    traces, times = rng.random((1, 2, 20)), rng.uniform(1, 2, 20).cumsum()
    traces[:, :, 15:] = np.nan
    groups, at = Groups.from_padded(traces, times, ["a"]), np.linspace(-3, 40, 50)
    for fill, outside in (("edge", None), ("nan", np.nan)):
        expected = [np.interp(at, times[:15], y[:15], outside, outside) for y in traces[0]]
        assert_allclose(resample(groups, at[None], np.array([50]), fill)[0], expected)
    fine = np.linspace(4.2, times[14], 100_001)
    area = np.interp(fine, times[:15], traces[0, :, :15].sum(axis=0)).mean() * np.ptp(fine)
    assert_allclose(integrate(groups, np.array([[4.2, 99.0]])), area, rtol=1e-4)


def test_no_form_of_input_compiles_the_sweep_again():
    X = np.random.default_rng(0).random((3, 12, 2, 20))
    for form in (X, X.astype(np.float32), np.asfortranarray(X), X[:, 0], X[:, 0, 0]):
        ChromatogramAligner().fit_transform(form)
    affine_align(X[0, 0].T, 1, 1)
    assert len(_affine_path._sweep.signatures) == len(_affine_path._fill_matrices.signatures) == 1
