"""Simulated LC-MS runs of two groups of samples, in which every ion's area is known."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import exponnorm

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.naming import public
from specalign._base.parameters import check_integer, check_number, check_option
from specalign._base.stored import Stored
from specalign.datasets._lcms import (
    INSTRUMENTS,
    N_ISOTOPES,
    count_strays,
    draw_species,
    envelopes,
    mz_span,
    record,
)
from specalign.datasets._random import Seed, check_size, generator

# As shares of the run: compounds elute in this stretch, so that drift seldom cuts one off.
_FIRST_TIME, _LAST_TIME = 0.12, 0.8
# The share of the compounds that tell the groups apart.
_MARKERS = 0.1
# As a share of `drift`: how far each compound strays from its run's curve.
_OWN_DRIFT = 0.05
# In multiples of the instrument's error for a strong point: the error of a run's calibration.
_CALIBRATION = 3.0
# Compounds are this much taller than those of one run, as most of them must be found in all runs.
_GAIN = 4.0
# In standard deviations of a peak: where its apex is sought.
_APEX_GRID = np.linspace(0, 2, 201)[:, None]


@public("specalign.datasets")
@dataclass(frozen=True, eq=False, repr=False)
class SimulatedCohort(Stored):
    """Runs from `make_lcms_cohort`, with their ground truth. An ion is one isotope of a compound.

    Attributes
    ----------
    X : list of ndarray of shape (n_points, 3)
        For each run the m/z, time in seconds and intensity of its points.
    y : ndarray of shape (n_runs,)
        The group of each run: 0 and 1 in turn.
    mz, charges, isotopes : ndarray of shape (n_ions,)
        The m/z of each ion, its charge, and its place in its envelope, from 0.
    markers : ndarray of bool of shape (n_ions,)
        The ions that differ between the groups.
    apexes, heights, areas : ndarray of shape (n_runs, n_ions)
        The time, height and area of each ion's peak in each run, free of noise. Points under about
        1,000 are not recorded, so the faintest ions leave no trace.
    mz_shifts : ndarray of shape (n_runs,)
        How many ppm each run reads high.
    dilution_factors : ndarray of shape (n_runs,)
        What multiplies all the compounds of each run.
    """

    X: list[FloatArray]
    y: IntArray
    mz: FloatArray
    charges: IntArray
    isotopes: IntArray
    markers: BoolArray
    apexes: FloatArray
    heights: FloatArray
    areas: FloatArray
    mz_shifts: FloatArray
    dilution_factors: FloatArray


def make_lcms_cohort(
    n_runs: int = 12,
    n_compounds: int = 100,
    n_scans: int = 400,
    *,
    instrument: str = "orbitrap",
    drift: float = 10.0,
    dilution: float = 0.2,
    variation: float = 0.3,
    fold_change: float = 4.0,
    noise: float = 1.0,
    random_state: Seed = None,
) -> SimulatedCohort:
    """Simulate runs like that of `make_lcms_run`, of the same compounds in two groups of samples.

    Each run has its own smooth drift in retention time, error of calibration and dilution. A tenth
    of the compounds are markers, of which half are higher in each group.

    Parameters
    ----------
    n_runs : int, default=12
        Number of runs.
    n_compounds : int, default=100
        Number of compounds, before their isomers and near neighbours are added.
    n_scans : int, default=400
        Number of scans in a run, one a second.
    instrument : {"orbitrap", "tof"}, default="orbitrap"
        Time of flight has over four times the mass error and eight times the noise points.
    drift : float, default=10.0
        The usual size of a run's drift, in seconds. Each compound adds a twentieth of its own.
    dilution, variation : float, default=0.2 and 0.3
        The standard deviation of the logarithm of a run's dilution, and of a compound's amount.
    fold_change : float, default=4.0
        The ratio of a marker's amounts in the two groups.
    noise : float, default=1.0
        Multiplies the number of noise points.
    random_state : int, Generator, RandomState or None, default=None
        Pass an integer for the same data every time.

    Returns
    -------
    SimulatedCohort
        The runs `X`, their groups `y`, and the truth.

    Examples
    --------
    >>> from specalign.datasets import make_lcms_cohort
    >>> cohort = make_lcms_cohort(4, random_state=0)
    >>> len(cohort.X), cohort.y.tolist(), cohort.areas.shape == (4, len(cohort.mz))
    (4, [0, 1, 0, 1], True)
    """
    n_runs = check_integer("n_runs", n_runs, at_least=1)
    n_compounds = check_integer("n_compounds", n_compounds, at_least=1)
    n_scans = check_integer("n_scans", n_scans, at_least=1, at_most=10**7)
    machine = INSTRUMENTS[check_option("instrument", instrument, INSTRUMENTS)]
    drift = check_number("drift", drift, at_least=0, at_most=n_scans)
    dilution = check_number("dilution", dilution, at_least=0, at_most=5)
    variation = check_number("variation", variation, at_least=0, at_most=5)
    fold_change = check_number("fold_change", fold_change, at_least=1, at_most=1e9)
    noise = check_number("noise", noise, at_least=0, at_most=1e6)
    span = mz_span(n_compounds, n_scans)
    n_noise = count_strays(span, n_scans, machine, noise)
    check_size(3 * n_runs * (100 * n_compounds + n_noise), "n_runs, n_compounds, n_scans and noise")
    rng = generator(random_state)

    length = (_LAST_TIME - _FIRST_TIME) * n_scans
    mz, time, height, charge, width, tailing = draw_species(n_compounds, length, span, machine, rng)
    y, is_marker = np.arange(n_runs) % 2, rng.permutation(len(mz)) < _MARKERS * len(mz)
    lowered = is_marker & (y[:, None] == rng.integers(0, 2, len(mz)))
    factors = rng.lognormal(0, dilution, n_runs)
    heights = _GAIN * height * factors[:, None] * rng.lognormal(0, variation, lowered.shape)
    heights[lowered] /= fold_change
    times = _FIRST_TIME * n_scans + time + drift * _drifts(time / length, n_runs, rng)
    mz_shifts = rng.normal(0, _CALIBRATION * machine.error, n_runs)
    X = []
    for shift, run_times, run_heights in zip(mz_shifts, times, heights, strict=True):
        species = np.array([mz, run_times, run_heights, charge, width, tailing])
        points = record(species, n_noise, span, n_scans, machine, rng)
        X.append(points[:, :3] * [1 + shift / 1e6, 1, 1])

    shapes = exponnorm.pdf(_APEX_GRID, tailing)
    masses, shares = envelopes(mz, charge)
    compounds = np.repeat(np.arange(len(mz)), N_ISOTOPES)
    ion_heights = heights[:, compounds] * shares.ravel()
    return SimulatedCohort(
        X,
        y,
        masses.ravel(),
        charge.astype(np.int64)[compounds],
        np.tile(np.arange(N_ISOTOPES), len(mz)),
        is_marker[compounds],
        (times + width * _APEX_GRID[shapes.argmax(axis=0), 0])[:, compounds],
        ion_heights,
        ion_heights * (width / shapes.max(axis=0))[compounds],
        mz_shifts,
        factors,
    )


def _drifts(places: FloatArray, n_runs: int, rng: np.random.Generator) -> FloatArray:
    """Return each run's drift, of size about 1, at places from 0 to 1: an offset and a bend."""
    offsets, bends = rng.normal(0, 0.7, (2, n_runs, 1))
    curves = offsets + bends * np.sin(np.pi * places + rng.uniform(0, 2 * np.pi, (n_runs, 1)))
    return curves + rng.normal(0, _OWN_DRIFT, curves.shape)
