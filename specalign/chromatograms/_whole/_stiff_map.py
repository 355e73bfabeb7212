"""From the rough path to a smooth map, exact to a fraction of a point, that leaves peaks whole."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from specalign._base.arrays import FloatArray
from specalign.chromatograms._whole._shapes import sample

# Prices against the pull of a clear peak, with lengths in peak widths. Results change little
# within a factor of three. Of bending the map:
_STIFFNESS = 10.0
# Of stretching it inside a peak, which changes the peak's area:
_RIGIDITY = 5.0
# Of stretching it anywhere, which holds the shift beyond the last peak:
_TENSION = 0.01
# Of bending a trend, with lengths in whole traces: it may curve once or twice.
_TREND_STIFFNESS = 1e-3
# A trend has no finer detail than this many points can hold, and more would be ill-conditioned.
_TREND_POINTS = 64
_ROUNDS = 5
# Keeps a stretch with no peak at all solvable.
_LEAST_WEIGHT = 1e-9


def trend_of(shifts: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the broad course of `shifts`, which keeps its slope beyond the last peak."""
    knots = np.linspace(0, _TREND_POINTS - 1, len(shifts))
    nearest, weights = knots.round().astype(np.int64), weights + _LEAST_WEIGHT
    total, pull = (np.bincount(nearest, each).astype(float) for each in (weights, weights * shifts))
    stretch = np.full(_TREND_POINTS - 1, _TENSION)
    trend = _whittaker(total, pull, stretch, _TREND_STIFFNESS * _TREND_POINTS**3)
    return np.interp(knots, np.arange(_TREND_POINTS), trend)


def stiff_shifts(
    reference: FloatArray, run: FloatArray, rough: FloatArray, span: float
) -> FloatArray:
    """Return the shift of each point of `reference`, starting from the `rough` ones.

    Both traces are peak shapes on one grid, on which a peak is `span` points wide. Each round is
    a Gauss-Newton step on their difference, under a Whittaker smoother's penalty.
    """
    points, slopes = np.arange(reference.shape[1]), np.gradient(run, axis=1)
    energy = _around((reference**2).sum(axis=0), span)
    shifts = rough
    for step in range(_ROUNDS + 1):
        at = points + shifts
        inside = (at >= 0) & (at <= run.shape[1] - 1)
        moved, slope = sample(run, at) * inside, sample(slopes, at) * inside
        shared = _around((reference * moved).sum(axis=0), span).clip(0)
        own = _around((moved**2).sum(axis=0), span)
        # A peak that the other trace lacks, or has elsewhere, must not pull.
        likeness = shared**2 / (energy * own + 1e-12)
        steepness = (slope**2).sum(axis=0)
        gradient = (slope * (reference * shared / (energy + 1e-12) - moved)).sum(axis=0)
        weights = likeness * steepness
        # The first round only smooths the path's steps.
        pull = weights * shifts + (likeness * gradient if step else 0)
        stretch = _TENSION / span + _RIGIDITY * np.maximum(energy, own)
        weights, pull = weights + _LEAST_WEIGHT, pull + _LEAST_WEIGHT * shifts
        shifts = _whittaker(weights, pull, stretch[1:], _STIFFNESS * span)
    return shifts


def _around(values: FloatArray, span: float) -> FloatArray:
    return gaussian_filter1d(values, 0.7 * span, mode="nearest")


def _whittaker(
    weights: FloatArray, pull: FloatArray, stretch: FloatArray, bend: float
) -> FloatArray:
    """Minimise sum(weights s^2 - 2 pull s) + sum(stretch s'^2) + bend sum(s''^2)."""
    ones = np.ones(len(weights) - 2)
    bands = np.zeros((3, len(weights)))
    bands[0] = weights + np.convolve(stretch, [1, 1]) + bend * np.convolve(ones, [1, 4, 1])
    bands[1, :-1] = -stretch - bend * np.convolve(ones, [2, 2])
    bands[2, :-2] = bend
    return solveh_banded(bands, pull, lower=True)
