"""Simulated DIA runs: groups of fragment chromatograms with known retention times."""

from dataclasses import dataclass

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.naming import public
from specalign._base.parameters import check_integer, check_number
from specalign._base.stored import Stored
from specalign.datasets._random import Seed, check_size, generator

# In seconds.
_CYCLE = 3.0
_GRADIENT = 3600.0
_PEAK_SIGMA = 7.0
# An analyte's own departure from the drift of its run, as a share of `drift`.
_SCATTER = 0.1
_WAVES = 3


@public("specalign.datasets")
@dataclass(frozen=True, eq=False, repr=False)
class SimulatedChromatograms(Stored):
    """Runs from `make_chromatograms`, with their ground truth. Times are in seconds.

    Attributes
    ----------
    X : ndarray of shape (n_runs, n_analytes, 1 + n_fragments, n_points)
        The times of each group, then its fragment traces: pass ``time_channel=True``.
    y : ndarray of shape (n_runs,)
        The condition of each run, 0 and 1 in turn. In 1, every fifth analyte is twice as abundant.
    apexes : ndarray of shape (n_runs, n_analytes)
        When each analyte elutes.
    areas : ndarray of shape (n_runs, n_analytes)
        The area of its peak, over all fragments.
    true_times : ndarray of shape (n_runs, n_analytes, n_points)
        The warp: what the time of each point would be without drift. Points of two runs with the
        same true time belong together.
    """

    X: FloatArray
    y: IntArray
    apexes: FloatArray
    areas: FloatArray
    true_times: FloatArray


def make_chromatograms(
    n_runs: int = 6,
    n_analytes: int = 40,
    n_fragments: int = 6,
    n_points: int = 120,
    *,
    drift: float = 25.0,
    interference: float = 0.0,
    noise: float = 0.02,
    random_state: Seed = None,
) -> SimulatedChromatograms:
    """Simulate the chromatograms extracted from runs whose retention times drift.

    There is a point every 3 s, and peaks are about 16 s wide at half height. Each run bends an
    hour's gradient in its own way, and each analyte departs a little from that. A group is a
    window around the expected time, with two small neighbours beside the analyte's peak.

    Parameters
    ----------
    n_runs : int, default=6
        Number of runs.
    n_analytes : int, default=40
        Number of analytes, in order of retention time.
    n_fragments : int, default=6
        Number of fragment traces in each group.
    n_points : int, default=120
        Number of points in each trace.
    drift : float, default=25.0
        Typical size of a shift, in seconds; at most 100.
    interference : float, default=0.0
        The share of groups with a foreign peak, twice as tall as the analyte's, at a random time.
    noise : float, default=0.02
        Size of the noise, as a share of the height of a typical peak.
    random_state : int, Generator, RandomState or None, default=None
        Pass an integer for the same data every time.

    Returns
    -------
    SimulatedChromatograms
        The runs `X`, their condition `y`, and the ground truth.

    Examples
    --------
    >>> from specalign.datasets import make_chromatograms
    >>> data = make_chromatograms(4, 30, random_state=0)
    >>> data.X.shape, data.apexes.shape
    ((4, 30, 7, 120), (4, 30))
    """
    n_runs = check_integer("n_runs", n_runs, at_least=1)
    n_analytes = check_integer("n_analytes", n_analytes, at_least=1)
    n_fragments = check_integer("n_fragments", n_fragments, at_least=1)
    n_points = check_integer("n_points", n_points, at_least=2)
    size = n_runs * n_analytes * (n_fragments + 1) * n_points
    check_size(size, "n_runs, n_analytes, n_fragments and n_points")
    drift = check_number("drift", drift, at_least=0, at_most=100)
    interference = check_number("interference", interference, at_least=0, at_most=1)
    noise = check_number("noise", noise, at_least=0, at_most=1e6)
    rng = generator(random_state)

    window = _CYCLE * np.arange(n_points)
    expected = window[-1] + np.sort(rng.uniform(0, _GRADIENT, (n_analytes, 1)), axis=0)
    # The analyte first, then its neighbours.
    centres = expected + rng.uniform(60, 150, (n_analytes, 3)) * [0, -1, 1]
    heights = rng.lognormal(0, 0.7, (n_analytes, 1)) * [1, 0.25, 0.15]
    patterns = heights[:, :, None] * _patterns(rng, (n_analytes, 3, n_fragments))
    y = np.arange(n_runs) % 2

    X = np.empty((n_runs, n_analytes, 1 + n_fragments, n_points))
    true_times = np.empty((n_runs, n_analytes, n_points))
    apexes, areas = np.empty((2, n_runs, n_analytes))
    for run in range(n_runs):
        times = expected - window[-1] / 2 + rng.uniform(-2, 2, (n_analytes, 1)) * _CYCLE + window
        waves = drift / 2 * rng.normal(size=(_WAVES + 1)).clip(-2, 2), rng.uniform(0, 7, _WAVES + 1)
        own = drift * (0.7 * rng.normal() + _SCATTER * rng.normal(size=(n_analytes, 1)))
        true_times[run] = times - own - _bend(times, *waves)
        apex = expected
        for _ in range(50):  # the bend is gentle, so this converges
            apex = expected + own + _bend(apex, *waves)
        apexes[run] = apex[:, 0]

        amounts = rng.lognormal(0, 0.15, (n_analytes, 3))
        amounts[::5, 0] *= 1 + y[run]
        shapes = amounts[:, :, None] * _peak(true_times[run][:, None] - centres[:, :, None])
        traces = np.einsum("akf,akp->afp", patterns, shapes)
        areas[run] = patterns[:, 0].sum(axis=1) * shapes[:, 0].sum(axis=1) * _CYCLE

        struck = 2 * heights[:, :1] * (rng.random((n_analytes, 1)) < interference)
        foreign = struck * _peak(window - rng.uniform(0, window[-1], (n_analytes, 1)))
        traces += _patterns(rng, (n_analytes, n_fragments))[:, :, None] * foreign[:, None]
        X[run, :, 0], X[run, :, 1:] = (
            times,
            (traces + noise * rng.normal(size=traces.shape)).clip(0),
        )
    return SimulatedChromatograms(X, y, apexes, areas, true_times)


def _bend(times: FloatArray, amplitudes: FloatArray, phases: FloatArray) -> FloatArray:
    """Return a smooth shift: a few slow waves over the gradient."""
    angles = np.pi * np.arange(len(phases)) * times[..., None] / _GRADIENT + phases
    return np.sin(angles) @ amplitudes


def _peak(offsets: FloatArray) -> FloatArray:
    return np.exp(-0.5 * (offsets / _PEAK_SIGMA) ** 2)


def _patterns(rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """Return fragment ratios along the last axis, with the tallest at 1."""
    ratios = rng.lognormal(0, 1, shape)
    return ratios / ratios.max(axis=-1, keepdims=True)
