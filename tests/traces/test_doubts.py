"""The one warning of a run that was not understood."""

import warnings

import numpy as np
import pytest

from specalign import SpecalignWarning, TraceSegmenter
from specalign.datasets import make_lcms_run
from tests.traces.made_up import quadrupole_run

X = make_lcms_run(random_state=0).X
RNG = np.random.default_rng(0)
MOBILITY_PEAK = np.exp(-0.5 * (np.arange(-3, 4) / 1.3) ** 2)


def moved(shifts):
    """Move each scan along m/z by its own amount."""
    return X + np.outer(shifts[X[:, 1].astype(int)], [1, 0, 0])


def with_mobility(ppm):
    frames = np.concatenate([X * [1, 1, share] for share in MOBILITY_PEAK[1:5]])
    frames[:, 0] *= 1 + RNG.normal(0, ppm / 1e6, len(frames))
    return frames


def drift_scans():
    """A few steady ions, in frames whose mobility scans each have a time of their own."""
    frame, ion, scan = np.indices((60, 5, 7)).reshape(3, -1)
    return np.c_[
        300 + 7.3 * ion, frame + (4 * ion + scan) / 50, 1e5 * MOBILITY_PEAK[scan] / (1 + ion)
    ]


@pytest.mark.parametrize(
    ("points", "options", "words"),
    [
        (
            np.r_[moved(RNG.uniform(-9, 9, 300)), [[99, t, 2e3] for t in range(300)]],
            {},
            "left as noise.*mz_tol",
        ),
        (X, {"mz_tolerance": 1}, "many short traces.*mz_tolerance"),
        (X, {"mz_tolerance": 2}, "move by more than mz_tolerance"),
        (X, {"mz_tolerance": 0.001, "mz_unit": "Th"}, "move by more than mz_tolerance"),
        (X, {"mz_tolerance": 2, "mz_unit": "Th"}, "another within mz_tolerance"),
        (moved(np.arange(300) // 5 % 2 * 77.7), {}, "many short traces.*one polarity"),
        (with_mobility(0), {}, "ion mobility.*sum_mobility"),
        (with_mobility(3), {}, "ion mobility.*sum_mobility"),
        (drift_scans(), {}, "ion mobility"),
    ],
    ids=[
        "scrambled",
        "tight",
        "narrow",
        "narrow in Th",
        "wide",
        "blocks",
        "mobility",
        "scattered mobility",
        "drift scans",
    ],
)
def test_a_run_that_was_not_understood_warns_once(points, options, words):
    with pytest.warns(SpecalignWarning, match=words) as caught:
        TraceSegmenter(**options).fit(points)
    assert len(caught) == 1


@pytest.mark.parametrize("seed", range(4))
def test_sound_runs_do_not_warn(seed):
    runs = [
        make_lcms_run(n, 150, instrument=instrument, centroided=n != 10, random_state=seed).X
        for n in (2, 10, 60)
        for instrument in ("orbitrap", "tof")
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for points in (*runs, np.r_[X, X], quadrupole_run(2, 0.1, seed)[0]):
            assert len(TraceSegmenter().fit(points).traces_)
        TraceSegmenter(min_intensity=X[:, 2].max() / 2).fit(X)
