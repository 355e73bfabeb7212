"""A simulated LC-MS run in which every point's trace is known."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import exponnorm

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.naming import public
from specalign._base.parameters import check_flag, check_integer, check_number, check_option
from specalign._base.stored import Stored
from specalign.datasets._random import Seed, check_size, generator

_FIRST_MZ, _LAST_MZ = 400.0, 1600.0
# The m/z range grows with the compounds per scan, which keeps the crowding the same.
_TH_PER_COMPOUND_AND_SCAN = 120.0
_DETECTION_LIMIT = 1000.0
_CARBON_13 = 1.003355
N_ISOTOPES = 4
# An average peptide of this mass has as much of its second isotope as of its first.
_EVEN_MASS = 1800.0
_TWINS = 0.15
_DROPOUTS = 0.03
_FEWEST_POINTS = 5
# Scans simulated around each peak, and samples around each centroid in a profile.
_SCANS = np.arange(-40, 150)
_SAMPLES = np.arange(-4, 5)
_COMPOUNDS_AT_ONCE = 2000


@dataclass(frozen=True)
class _Instrument:
    """In ppm: the mass error of strong points, that added at the limit, and the resolving gap."""

    error: float
    weak_error: float
    resolves: float
    noise_per_th: float


INSTRUMENTS = {"orbitrap": _Instrument(0.7, 4.0, 15.0, 0.5), "tof": _Instrument(3, 18, 50, 4)}


@public("specalign.datasets")
@dataclass(frozen=True, eq=False, repr=False)
class SimulatedLcms(Stored):
    """A run from `make_lcms_run`, with its ground truth.

    Attributes
    ----------
    X : ndarray of shape (n_points, 3)
        m/z, time in seconds and intensity, in order of time and then m/z.
    y : ndarray of shape (n_points,)
        The trace of each point, or -1 for noise.
    """

    X: FloatArray
    y: IntArray


def make_lcms_run(
    n_compounds: int = 100,
    n_scans: int = 300,
    *,
    instrument: str = "orbitrap",
    noise: float = 1.0,
    centroided: bool = True,
    random_state: Seed = None,
) -> SimulatedLcms:
    """Simulate peptides that elute as tailing peaks, with four isotopes each, over random noise.

    There is one scan a second. The mass error has heavy tails and grows as intensity falls, and 3 %
    of the points are lost. 15 % of the compounds have an isomer just behind them, and as many a
    neighbour that the instrument barely resolves. A trace left with under five points is noise.

    Parameters
    ----------
    n_compounds : int, default=100
        Number of compounds. The m/z range starts at 400 and grows with their number per scan, as
        far as 1600.
    n_scans : int, default=300
        Number of scans.
    instrument : {"orbitrap", "tof"}, default="orbitrap"
        Time of flight has over four times the mass error and eight times the noise points.
    noise : float, default=1.0
        Multiplies the number of noise points.
    centroided : bool, default=True
        If False, each point becomes a Gaussian profile of several.
    random_state : int, Generator, RandomState or None, default=None
        Pass an integer for the same data every time.

    Returns
    -------
    SimulatedLcms
        The points `X` and their traces `y`.

    Examples
    --------
    >>> from specalign.datasets import make_lcms_run
    >>> run = make_lcms_run(random_state=0)
    >>> run.X.shape[1], int(run.y.min())
    (3, -1)
    """
    n_compounds = check_integer("n_compounds", n_compounds, at_least=1)
    n_scans = check_integer("n_scans", n_scans, at_least=1, at_most=10**7)
    machine = INSTRUMENTS[check_option("instrument", instrument, INSTRUMENTS)]
    noise = check_number("noise", noise, at_least=0, at_most=1e6)
    centroided = check_flag("centroided", centroided)
    span = mz_span(n_compounds, n_scans)
    n_noise = count_strays(span, n_scans, machine, noise)
    n_points = (100 * n_compounds + n_noise) * (1 if centroided else len(_SAMPLES))
    check_size(3 * n_points, "n_compounds, n_scans and noise")
    rng = generator(random_state)

    species = draw_species(n_compounds, n_scans, span, machine, rng)
    points = record(species, n_noise, span, n_scans, machine, rng)
    labels = points[:, 3].astype(np.int64) + 1
    real = np.bincount(labels, minlength=1) >= _FEWEST_POINTS
    real[0] = False
    points[:, 3] = np.where(real, np.cumsum(real) - 1, -1)[labels]
    if not centroided:
        points = _spread(points, machine.resolves)
    return SimulatedLcms(points[:, :3].copy(), points[:, 3].astype(np.int64))


def mz_span(n_compounds: int, n_scans: int) -> float:
    """Return the width in Th of the range of the compounds' m/z."""
    return min(_TH_PER_COMPOUND_AND_SCAN * n_compounds / n_scans, _LAST_MZ - _FIRST_MZ)


def count_strays(span: float, n_scans: int, machine: _Instrument, noise: float) -> int:
    """Return the number of noise points in a run."""
    return int(noise * machine.noise_per_th * (span + N_ISOTOPES - 1) * n_scans)


def record(
    species: FloatArray,
    n_noise: int,
    span: float,
    n_scans: int,
    machine: _Instrument,
    rng: np.random.Generator,
) -> FloatArray:
    """Return the m/z, time, intensity and trace of all points of a run, in order."""
    parts = [
        _elute(species[:, first : first + _COMPOUNDS_AT_ONCE], first, n_scans, machine, rng)
        for first in range(0, species.shape[1], _COMPOUNDS_AT_ONCE)
    ]
    strays = (
        _FIRST_MZ + (span + N_ISOTOPES - 1) * rng.random(n_noise),
        rng.integers(0, n_scans, n_noise),
        _DETECTION_LIMIT * rng.lognormal(0.3, 0.4, n_noise),
        np.full(n_noise, -1),
    )
    return _fuse(np.concatenate([*parts, np.column_stack(strays)]), machine.resolves)


def envelopes(mz: FloatArray, charge: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the m/z of each compound's isotopes, and their heights as shares of the first."""
    mz, charge, isotopes = mz[:, None], charge[:, None], np.arange(N_ISOTOPES)
    ratios = np.where(isotopes, mz * charge / _EVEN_MASS / np.maximum(isotopes, 1), 1)
    return mz + isotopes * _CARBON_13 / charge, np.cumprod(ratios, 1, np.float64)


def draw_species(
    n: int, duration: float, span: float, machine: _Instrument, rng: np.random.Generator
) -> FloatArray:
    """Return the m/z, time, height, charge, width and tailing of the compounds and their twins."""
    mz, time = _FIRST_MZ + span * rng.random(n), duration * rng.random(n)
    height = 4 * _DETECTION_LIMIT * np.exp(rng.exponential(1.6, n))
    charge, width, tailing = (
        rng.integers(1, 4, n),
        rng.lognormal(1.4, 0.3, n),
        rng.uniform(0.2, 2, n),
    )
    kind = rng.random(n)
    is_isomer = kind < _TWINS
    delay = np.where(is_isomer, (1 + tailing / 2) * rng.uniform(3, 6, n), rng.normal(size=n))
    aside = np.where(is_isomer, 0, machine.resolves * rng.uniform(1.2, 3, n))
    twins = (mz * (1 + aside / 1e6), time + delay * width, height * rng.lognormal(0, 0.7, n))
    shared = (charge, width, tailing)
    return np.hstack(
        [[mz, time, height, *shared], np.array([*twins, *shared])[:, kind < 2 * _TWINS]]
    )


def _elute(
    species: FloatArray, first: int, n_scans: int, machine: _Instrument, rng: np.random.Generator
) -> FloatArray:
    """Return the m/z, time, intensity and trace of the points that the detector sees."""
    mz, time, height, charge, width, tailing = species[:, :, None, None]
    isotopes, scans = np.arange(N_ISOTOPES)[:, None], np.floor(time) + _SCANS
    shape = exponnorm.pdf(scans, tailing, time, width)
    masses, shares = (values[..., None] for values in envelopes(mz.ravel(), charge.ravel()))
    mean = height * shares * shape / shape.max(axis=2, keepdims=True)
    counting = 0.25 * np.sqrt(mean * _DETECTION_LIMIT) * rng.normal(size=mean.shape)
    intensity = mean * rng.lognormal(0, 0.1, mean.shape) + counting
    seen = intensity > _DETECTION_LIMIT * rng.lognormal(0, 0.2, mean.shape)
    seen &= (rng.random(mean.shape) > _DROPOUTS) & (scans >= 0) & (scans < n_scans)
    labels = N_ISOTOPES * (first + np.arange(len(mz))[:, None, None]) + isotopes
    columns = (masses, scans, intensity, labels)
    points = np.column_stack([column[seen] for column in np.broadcast_arrays(*columns)])
    error = np.sqrt(machine.error**2 + machine.weak_error**2 * _DETECTION_LIMIT / points[:, 2])
    points[:, 0] *= 1 + 0.8 * error * rng.standard_t(5, len(points)) / 1e6
    return points


def _fuse(points: FloatArray, within: float) -> FloatArray:
    """Sort the points, and merge those of a scan `within` ppm of each other into the strongest."""
    if not len(points):
        return points
    points = points[np.argsort(points[:, 1] * 2 * _LAST_MZ + points[:, 0], kind="stable")]
    mz, time, intensity, labels = points.T
    leads = np.append(True, (np.diff(time) != 0) | (np.diff(mz) > mz[1:] * within / 1e6))
    firsts, groups = np.flatnonzero(leads), np.cumsum(leads) - 1
    strongest = intensity == np.maximum.reduceat(intensity, firsts)[groups]
    fused = points[firsts]
    fused[:, 2] = np.add.reduceat(intensity, firsts)
    fused[:, 0] = np.add.reduceat(mz * intensity, firsts) / fused[:, 2]
    fused[groups[strongest], 3] = labels[strongest]
    return fused


def _spread(points: FloatArray, resolves: float) -> FloatArray:
    """Sample each centroid as a Gaussian, on a grid that is even in ppm."""
    step = resolves / 5
    places = np.log(points[:, :1] / _FIRST_MZ) * 1e6 / step
    samples = np.round(places) + _SAMPLES
    profile = np.repeat(points, len(_SAMPLES), axis=0)
    profile[:, 0] = _FIRST_MZ * np.exp(samples.ravel() * step / 1e6)
    profile[:, 2] *= np.exp(-0.5 * ((samples - places).ravel() / 1.3) ** 2)
    return _fuse(profile[profile[:, 2] > _DETECTION_LIMIT / 20], step / 2)
