"""Simulated 1H NMR spectra with known shifts and dilutions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from specalign._base.arrays import FloatArray
from specalign._base.naming import public
from specalign._base.parameters import check_integer, check_number
from specalign._base.stored import Stored
from specalign.datasets._random import Seed, check_size, generator

_FIRST_PPM, _LAST_PPM = 9.5, 0.5
# In columns, so that lines are well digitised at any number of features.
_LINE_WIDTH = 6.0
_COUPLING = 10.0
_COLUMNS_PER_MULTIPLET = 130
_MULTIPLETS_PER_COMPOUND = 2


@public("specalign.datasets")
@dataclass(frozen=True, eq=False, repr=False)
class SimulatedNmr(Stored):
    """Spectra from `make_nmr_spectra`, with their ground truth.

    Attributes
    ----------
    X : ndarray of shape (n_samples, n_features)
        The spectra as measured.
    x_axis : ndarray of shape (n_features,)
        Chemical shift in ppm, falling.
    y : ndarray of shape (n_samples,)
        Concentration of the first compound, before dilution.
    truth : ndarray of shape (n_samples, n_features)
        The spectra with no shift, dilution or noise.
    positions : ndarray of shape (n_multiplets,)
        Centre of each multiplet in `truth`, in ppm.
    shifts : ndarray of shape (n_samples, n_multiplets)
        How many columns to the right each multiplet lies: the shift that aligns it.
    dilution_factors : ndarray of shape (n_samples,)
        What each spectrum was multiplied by; above 1 is more concentrated.
    """

    X: FloatArray
    x_axis: FloatArray
    y: FloatArray
    truth: FloatArray
    positions: FloatArray
    shifts: FloatArray
    dilution_factors: FloatArray


def make_nmr_spectra(
    n_samples: int = 60,
    n_features: int = 4096,
    *,
    shift: float = 6.0,
    dilution: float = 0.0,
    variation: float = 0.3,
    noise: float = 0.002,
    random_state: Seed = None,
) -> SimulatedNmr:
    """Simulate mixtures whose multiplets move with pH, each by its own amount.

    Lines are Lorentzian and 6 columns wide. There is a multiplet for every 130 columns.

    Parameters
    ----------
    n_samples : int, default=60
        Number of spectra.
    n_features : int, default=4096
        Number of columns, from 9.5 down to 0.5 ppm.
    shift : float, default=6.0
        Typical size of a shift, in columns. None is more than four times as large.
    dilution : float, default=0.0
        Standard deviation of the logarithm of the dilution factors. Urine has about 0.7.
    variation : float, default=0.3
        Standard deviation of the logarithm of each compound's concentration.
    noise : float, default=0.002
        Standard deviation of the white noise; a typical line has height 1.
    random_state : int, Generator, RandomState or None, default=None
        Pass an integer for the same data every time.

    Returns
    -------
    SimulatedNmr
        The spectra `X`, their `x_axis`, a concentration `y`, and the ground truth.

    Examples
    --------
    >>> from specalign.datasets import make_nmr_spectra
    >>> data = make_nmr_spectra(20, random_state=0)
    >>> data.X.shape, data.shifts.shape
    ((20, 4096), (20, 31))
    """
    n_samples = check_integer("n_samples", n_samples, at_least=1)
    n_features = check_integer("n_features", n_features, at_least=2, at_most=2**18)
    check_size(n_samples * n_features, "n_samples and n_features")
    shift = check_number("shift", shift, at_least=0, at_most=1e6)
    dilution = check_number("dilution", dilution, at_least=0, at_most=10)
    variation = check_number("variation", variation, at_least=0, at_most=10)
    noise = check_number("noise", noise, at_least=0, at_most=1e6)
    rng = generator(random_state)

    n_multiplets = max(n_features // _COLUMNS_PER_MULTIPLET, 1)
    places = np.arange(1, n_multiplets + 1) + rng.uniform(-0.15, 0.15, n_multiplets)
    centres = places * n_features / (n_multiplets + 1)
    n_lines, heights = rng.integers(1, 5, n_multiplets), rng.lognormal(0, 0.8, n_multiplets)
    compounds = rng.permutation(n_multiplets) // _MULTIPLETS_PER_COMPOUND
    concentrations = rng.lognormal(0, variation, (n_samples, compounds.max() + 1))
    common, acidity = rng.normal(size=(2, n_samples, 1))
    sensitivity, own = rng.normal(size=n_multiplets), rng.normal(size=(n_samples, n_multiplets))
    shifts = shift * np.clip(0.5 * common + acidity * sensitivity + 0.2 * own, -4, 4)
    factors = rng.lognormal(0, dilution, n_samples)

    columns = np.arange(n_features)
    truth, moved = np.zeros((2, n_samples, n_features))
    for k in range(n_multiplets):
        amounts = heights[k] * concentrations[:, compounds[k], None]
        truth += amounts * _multiplet(columns - centres[k], n_lines[k])
        moved += amounts * _multiplet(columns - centres[k] - shifts[:, k, None], n_lines[k])
    X = moved * factors[:, None] + noise * rng.normal(size=moved.shape)
    x_axis = np.linspace(_FIRST_PPM, _LAST_PPM, n_features)
    positions = np.interp(centres, columns, x_axis)
    return SimulatedNmr(X, x_axis, concentrations[:, 0], truth, positions, shifts, factors)


def _multiplet(offsets: FloatArray, n_lines: int) -> FloatArray:
    """Return a first-order multiplet, with its tallest line at height 1."""
    heights = comb(n_lines - 1, np.arange(n_lines))
    shape = np.zeros(offsets.shape)
    for line, height in enumerate(heights / heights.max()):
        distances = offsets - _COUPLING * (line - (n_lines - 1) / 2)
        shape += height / (1 + (2 * distances / _LINE_WIDTH) ** 2)
    return shape
