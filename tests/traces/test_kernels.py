"""Each pass against its slow version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import TraceSegmenter
from specalign._base.arrays import frozen
from specalign.datasets import make_lcms_run
from specalign.traces import _classic, _evidence, _profile, _splitting, _strips, _tracing
from specalign.traces._scans import Scans
from tests.traces import slow

SEEDS = range(12)


def crowd(seed, n=250):
    """Points close enough to compete, in scans of which some are empty."""
    rng = np.random.default_rng(seed)
    X = np.c_[500 + 0.08 * rng.random(n), rng.integers(0, 40, n), rng.lognormal(0, 1, n)]
    X = X[np.lexsort((X[:, 0], X[:, 1]))]
    scans = X[:, 1].astype(np.int32) + (X[:, 1] > 20)
    return X, scans, np.searchsorted(scans, np.arange(scans.max() + 2))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_indexed_classic_pass_equals_scoring_every_trace(seed, monkeypatch):
    monkeypatch.setattr(_classic, "WORK_PER_CALL", 50)
    rng, X = np.random.default_rng(seed), crowd(seed, 130)[0]
    X[:, 1] = X[:, 1] * 1.37 - 20
    X[:, 2] = np.ceil(X[:, 2] * 3)
    options = {
        "centroided": bool(seed % 2),
        "probability_threshold": rng.choice([0, 0.3, 0.7]),
        "rt_reach": rng.choice([1.5, 4, 100]),
        "intensity_exponent": rng.choice([0, 0.01, 0.5]),
        "intensity_limit": rng.choice([0, 0.05]),
        "rt_scale": rng.choice([1, 1.37]),
        "resolution": rng.choice([0.001, 0.01]),
    }
    found = TraceSegmenter("classic", **options).fit_predict(X)
    assert_array_equal(found, slow.classic_pass(X, *options.values()))


def test_a_box_that_creeps_over_many_cells_outgrows_the_index_safely():
    steps = np.arange(120)
    X = np.c_[500 + 0.004 * steps, steps, 200 - steps]
    X = np.r_[X, [[500.001, 119, 1], [500.47, 0, 1]]]
    segmenter = TraceSegmenter("classic", resolution=0.01, probability_threshold=0, centroided=True)
    assert not segmenter.set_params(intensity_limit=0).fit_predict(X).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_links_are_insertion_points_and_chains_equal_the_slow_ones(seed):
    X, scans, starts = crowd(seed)
    mz, levels = X[:, 0].copy(), X[:, 2].astype(np.float32)
    variances, max_gap = 4 + 9 / levels, seed % 4
    links, paired = _tracing.link_scans(mz, levels, variances, starts)
    keys = scans + mz / 1000
    for end, way in enumerate((-1, 1)):
        inner = (scans + way >= 0) & (scans + way <= scans.max())
        assert_array_equal(links[end, inner], np.searchsorted(keys, keys + way)[inner])
    close = (1e6 * (mz[:, None] / mz - 1)) ** 2 <= 16.01 * (variances[:, None] + variances)
    follows = close & (np.abs(scans[:, None] - scans) == 1) & (levels[:, None] >= levels)
    assert paired.any()
    assert follows.any(axis=1)[paired].all()

    seeds = np.argsort(-levels)
    joined = frozen(np.r_[False, np.ones(len(starts) - 2), False], np.bool_)
    arrays = (seeds, mz, levels, variances, scans)
    cloud = _tracing.Cloud(mz, levels, variances, scans, links, starts, joined)
    owners, centres = _tracing.claim_points(seeds, cloud, _tracing.Limits(max_gap, 1.0, 2.0))
    assert_array_equal(owners, slow.claim_points(*arrays, max_gap, 2.0))

    members, offsets, bounds, kept = _tracing.group_members(owners, centres, mz, 4)
    large = np.flatnonzero(np.bincount(owners) >= 4)
    assert_array_equal(members, np.concatenate([np.flatnonzero(owners == c) for c in large]))
    assert_array_equal(kept, centres[large])
    assert_allclose(offsets, 1e6 * (mz[members] / np.repeat(kept, np.diff(bounds)) - 1), atol=1e-4)


def one_chain(offsets, levels, variances):
    rows = np.arange(len(levels))
    bounds, scans = np.array([0, len(rows)]), rows.astype(np.int32)
    return _tracing.Chains(bounds, np.array([500.0]), rows, scans, offsets, levels, variances)


@pytest.mark.parametrize("seed", SEEDS)
def test_valleys_equal_the_slow_ones(seed):
    rng = np.random.default_rng(seed)
    shape = 1.5 * np.sin(np.arange(120) / 3) * rng.random(12).repeat(10)
    profile = np.exp(shape + rng.normal(0, 0.1, 120)).astype(np.float32)
    offsets = rng.normal(0, 4, 12).repeat(10).astype(np.float32)
    variances = rng.uniform(9, 14, 120).astype(np.float32)
    rule = _splitting.ValleyRule(rng.uniform(0.4, 1), rng.uniform(4, 12), seed + 3, 0.01, 0.003)
    leads = np.zeros(121, dtype=bool)
    _splitting.mark_valleys(leads, one_chain(offsets, profile, variances), np.array([3.0]), rule)
    assert leads.any()
    assert_array_equal(np.flatnonzero(leads), slow.valleys(profile, offsets, variances, 3, rule))


@pytest.mark.parametrize("seed", SEEDS)
def test_steps_equal_the_slow_ones(seed):
    rng = np.random.default_rng(seed)
    offsets = (rng.normal(0, 20, 5).repeat(12) + rng.normal(0, 3, 60)).astype(np.float32)
    variances, leads = rng.uniform(9, 30, 60).astype(np.float32), np.arange(61) % 60 == 0
    _splitting.mark_steps(leads, one_chain(offsets, variances, variances), np.array([3.0]))
    assert_array_equal(np.flatnonzero(leads)[1:-1], slow.steps(offsets, variances, 3))


@pytest.mark.parametrize("seed", SEEDS)
def test_evidence_and_trimming_equal_the_slow_ones(seed):
    rng = np.random.default_rng(seed)
    scans = np.cumsum(rng.choice([1, 1, 1, 2, 3], 25)).astype(np.int32)
    values = [rng.normal(0, 8, 25), rng.random(25), rng.uniform(9, 50, 25), rng.random(25) / 100]
    arrays = (scans, *np.float32(values))
    ends, figures = _evidence.weigh(np.array([0, 25]), *arrays, True)
    assert_allclose([figures[0, 0], *ends[:, 0]], slow.weigh(*arrays), rtol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_scans_are_sorted_and_searched_like_numpy(seed, monkeypatch):
    monkeypatch.setattr("specalign.traces._scans._SORTED_AT_ONCE", 16)
    rng, X = np.random.default_rng(seed), crowd(seed)[0]
    order = rng.permutation(len(X))
    scans = Scans.of(frozen(X[order]))
    assert_array_equal(scans.points, X)
    assert_array_equal(scans.places, order)
    numbers, mz = rng.integers(0, len(scans), 50), rng.uniform(499.99, 500.09, 50)
    distances = np.abs(X[:, 0] - mz[:, None]) + (scans.numbers() != numbers[:, None])
    assert_array_equal(scans.nearest(numbers, mz), distances.argmin(axis=1))


@pytest.mark.parametrize("only_gaps", [True, False])
def test_strips_hold_every_point_once_and_do_not_overlap(only_gaps, monkeypatch):
    monkeypatch.setattr(_strips, "STRIP_POINTS", 1)
    scans = Scans.of(frozen(make_lcms_run(random_state=0).X))
    parts = [strip.rows()[0] for strip in _strips.cut_strips(scans, 0.01, only_gaps=only_gaps)]
    assert len(parts) > 3
    assert_array_equal(np.sort(np.concatenate(parts)), np.arange(len(scans.points)))
    ranges = np.array([np.sort(scans.points[rows, 0])[[0, -1]] for rows in parts if len(rows)])
    assert (ranges[1:, 0] - ranges[:-1, 1] > (0.01 if only_gaps else 0)).all()


def test_profiles_are_smoothed_under_a_triangle():
    rng = np.random.default_rng(0)
    samples, times = np.nonzero(rng.random((3, 60)) < 0.7)[::-1]
    scans = Scans.of(frozen(np.c_[500 + samples / 100, times, rng.random(len(times))]))
    weights = np.maximum(1 - np.abs(samples - samples[:, None]) / 4.5, 0) * (
        times == times[:, None]
    )
    smoothed = _profile.smooth_profiles(scans.points, scans.starts, 0.01, 0.0, 4.5)
    assert_allclose(smoothed, weights @ scans.points[:, 2])


def test_profiles_part_at_gaps_and_deep_dips_only():
    places = np.r_[0:9, 20:23, 24:26]
    heights = np.array([1, 5, 9, 5, 2, 6, 5.5, 7, 1, 2, 4, 8, 4, 2])
    points = frozen(np.c_[500 + places / 1000, np.zeros(14), heights])
    peaks = _profile.centroid(Scans.of(points))
    assert_array_equal(peaks.places, np.repeat([0, 1, 2], [5, 4, 5]))
    assert_allclose(peaks.points[:, 2], np.bincount(peaks.places, heights))
    moments = np.bincount(peaks.places, heights**2 * points[:, 0])
    assert_allclose(peaks.points[:, 0], moments / np.bincount(peaks.places, heights**2), rtol=1e-13)


@pytest.mark.parametrize("method", ["adaptive", "classic"])
def test_the_table_describes_the_labels(method):
    X = make_lcms_run(5, 80, centroided=False, random_state=0).X
    segmenter = TraceSegmenter(method, min_points=5).fit(X)
    assert len(segmenter.traces_) == segmenter.labels_.max() + 1 > 5
    assert (np.diff(segmenter.traces_["height"]) <= 0).all()
    for label, row in enumerate(segmenter.traces_.tolist()):
        mz, time, intensity = X[segmenter.labels_ == label].T
        times, scans = np.unique(time, return_inverse=True)
        totals = np.bincount(scans, intensity)
        area = np.diff(times) @ (totals[1:] + totals[:-1]) / 2
        centre, apex = np.average(mz, weights=intensity), time[intensity.argmax()]
        bounds = (mz.min(), mz.max(), time.min(), time.max())
        expected = (centre, apex, *bounds, intensity.max(), area, len(mz))
        assert_allclose(row[:9], expected, rtol=1e-12)
