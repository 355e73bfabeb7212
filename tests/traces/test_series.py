"""Multiplexed windows and polarity switching."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign._base.arrays import frozen
from specalign.datasets import make_lcms_run
from specalign.traces import _series
from specalign.traces._scans import Scans
from tests.traces.made_up import f1, quadrupole_run

pytestmark = pytest.mark.filterwarnings("error::specalign.SpecalignWarning")
RUN, OTHER = (make_lcms_run(200, 150, random_state=seed) for seed in (0, 1))
MZ, TIME = RUN.X[:, 0], RUN.X[:, 1]


def delayed(X, delays):
    return X + np.outer(delays, [0, 1, 0])


def without_some_scans(X, y):
    times = np.unique(X[:, 1])
    kept = ~np.isin(X[:, 1], np.random.default_rng(0).choice(times, 7))
    return X[kept], y[kept]


@pytest.mark.parametrize("n_windows", [2, 3, 10, 30])
@pytest.mark.parametrize("when", [TIME >= 0, TIME > 60, TIME < 90], ids=["always", "begin", "end"])
def test_windows_are_traced_as_if_they_were_one_scan(n_windows, when):
    windows = np.floor((MZ - MZ.min()) / (np.ptp(MZ) + 1e-6) * n_windows)
    X = delayed(RUN.X, when * windows / n_windows)
    assert f1(*without_some_scans(X, RUN.y)) > 0.97


def test_windows_may_be_interleaved_like_combs():
    assert f1(delayed(RUN.X, MZ // 10 % 4 / 4), RUN.y) > 0.97


@pytest.mark.parametrize(
    "ranges",
    [[(400, 460), (450, 510), (500, 570)], [(400, 570), (450, 500)]],
    ids=["overlapping", "full scan and one window"],
)
def test_an_ion_that_two_windows_see_has_a_trace_in_each(ranges):
    parts = [(low < MZ) & (high > MZ) for low, high in ranges]
    X = np.concatenate([RUN.X[part] + [0, k / 3, 0] for k, part in enumerate(parts)])
    y = np.concatenate([np.where(RUN.y < 0, -1, RUN.y + 1e4 * k)[p] for k, p in enumerate(parts)])
    assert f1(X, y.astype(int)) > 0.97


@pytest.mark.parametrize("start", [0, 50])
def test_polarities_keep_their_series_when_scans_are_missing(start):
    late = OTHER.X[:, 1] >= start
    X = np.r_[RUN.X, OTHER.X[late] + [0, 0.5, 0]]
    y = np.r_[RUN.y, np.where(OTHER.y < 0, -1, OTHER.y + 10**4)[late]]
    assert f1(*without_some_scans(X, y), max_gap=1) > 0.96


@pytest.mark.parametrize(
    "X",
    [
        RUN.X,
        RUN.X[RUN.y < 0],
        make_lcms_run(3, 400, noise=0.3, random_state=0).X,
        quadrupole_run(2, 0.1)[0],
    ],
    ids=["crowded", "noise", "sparse", "gc"],
)
def test_an_ordinary_run_is_one_series(X):
    scans = Scans.of(frozen(X))
    assert _series.in_series(scans) is scans


def test_likeness_is_the_weight_that_the_strongest_points_share():
    rng = np.random.default_rng(0)
    intensity = rng.lognormal(0, 1, (30, 40)) * (rng.random((30, 40)) < rng.random((30, 1)))
    scan, mass = np.nonzero(intensity)
    scans = Scans.of(frozen(np.c_[100 + mass, scan, intensity[scan, mass]]))
    mz, weights = _series.take_fingerprints(scans.points, scans.starts)

    intensity = intensity[np.unique(scan)]
    roots = np.sqrt(intensity * (intensity >= np.sort(intensity)[:, [-24]]))
    roots /= roots.sum(axis=1, keepdims=True)
    assert_array_equal(mz[weights > 0], 100 + np.nonzero(roots)[1])
    likeness = _series.compare_scans(mz, weights, 0.4)
    for lag in (1, 2, 24):
        assert_allclose(likeness[lag:, lag], np.minimum(roots[lag:], roots[:-lag]).sum(axis=1))
