"""Ions and runs whose truth is known."""

import numpy as np

from specalign import TraceSegmenter
from specalign.metrics import trace_f1

TIMES = np.arange(400.0)


def peak(apex, width, height=1e6):
    """A Gaussian of this width at half height."""
    return height * 0.5 ** ((2 * (TIMES - apex) / width) ** 2)


def run_of(profiles, offsets=0.0, seed=0):
    """One ion for each profile, 3 Th apart, with 1 ppm and 5 % of noise. `offsets` are in ppm."""
    rng, profiles = np.random.default_rng(seed), np.array(profiles)
    ppm = offsets + rng.normal(0, 1, profiles.shape)
    mz = (200 + 3 * np.arange(len(profiles))[:, None]) * (1 + ppm / 1e6)
    intensity = profiles * rng.lognormal(0, 0.05, profiles.shape)
    return np.stack(np.broadcast_arrays(mz, TIMES, intensity), axis=-1)[profiles > 1e3]


def quadrupole_run(width, step, seed=0):
    """Ten compounds of six masses each, over noise at half of all masses. Also return the truth."""
    rng = np.random.default_rng(seed)
    signal, truth = np.zeros((100, len(TIMES))), np.full((100, len(TIMES)), -1)
    for compound in range(10):
        for mass in rng.choice(100, 6, replace=False):
            profile = peak(20 + 39 * compound + rng.random(), width, 10 ** rng.uniform(5, 6))
            signal[mass] += profile
            truth[mass, profile > 2e3] = 100 * compound + mass
    intensity = signal * rng.lognormal(0, 0.05, signal.shape)
    intensity += rng.lognormal(7, 0.4, signal.shape) * (rng.random(signal.shape) < 0.5)
    mz = 50.1 + np.arange(100)[:, None] + rng.normal(0, np.where(signal > 1e4, 0.05, 0.15))
    mz = (mz / step).round() * step if step else mz
    seen = intensity > 300
    return np.stack(np.broadcast_arrays(mz, TIMES, intensity), axis=-1)[seen], truth[seen]


def f1(X, y, **options):
    return trace_f1(y, TraceSegmenter(**options).fit_predict(X), X)
