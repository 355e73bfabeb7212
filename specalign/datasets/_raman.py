"""Simulated Raman spectra with a known drift of the axis."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legval

from specalign._base.arrays import FloatArray
from specalign._base.naming import public
from specalign._base.parameters import check_integer, check_number
from specalign._base.stored import Stored
from specalign.datasets._random import Seed, check_size, generator

_FIRST, _LAST = 400.0, 1800.0
# Position and full width in cm-1, and height, of each band.
_MATRIX = (
    (520, 9, 0.35),
    (621, 10, 0.2),
    (796, 14, 0.25),
    (1001, 9, 1.0),
    (1155, 11, 0.2),
    (1450, 16, 0.3),
    (1602, 12, 0.5),
)
_BYSTANDER = ((880, 12, 0.6), (1300, 14, 0.7))
_ANALYTE = ((887, 12, 0.08), (1308, 14, 0.1))
# The shares of the drift that are offset, stretch and bend.
_DRIFT_SHARES = (0.6, 0.25, 0.15)
_INVERSION_STEPS = 12


@public("specalign.datasets")
@dataclass(frozen=True, eq=False, repr=False)
class SimulatedRaman(Stored):
    """Spectra from `make_raman_spectra`, with their ground truth.

    Attributes
    ----------
    X : ndarray of shape (n_samples, n_features)
        The spectra as measured.
    x_axis : ndarray of shape (n_features,)
        Raman shift in cm-1, rising.
    y : ndarray of shape (n_samples,)
        Concentration of the analyte.
    truth : ndarray of shape (n_samples, n_features)
        The spectra with no drift, fluorescence, spikes or noise.
    peaks : ndarray of shape (7,)
        The bands of the matrix, which stand alone and so make good references, in cm-1.
    shift_functions : ndarray of shape (n_samples, n_features)
        How far above each point of the axis its signal was measured, in cm-1: the shift that
        registers the spectrum.
    """

    X: FloatArray
    x_axis: FloatArray
    y: FloatArray
    truth: FloatArray
    peaks: FloatArray
    shift_functions: FloatArray


def make_raman_spectra(
    n_samples: int = 60,
    n_features: int = 1024,
    *,
    drift: float = 3.0,
    order: int = 1,
    fluorescence: float = 0.0,
    spikes: float = 0.0,
    noise: float = 0.004,
    random_state: Seed = None,
) -> SimulatedRaman:
    """Simulate a mixture measured on a Raman spectrometer whose axis drifts.

    The analyte shows as shoulders on two stronger bands, at 880 and 1300 cm-1, where drift mimics
    it. The bands are the same for every seed, so a second call gives a later batch.

    Parameters
    ----------
    n_samples : int, default=60
        Number of spectra.
    n_features : int, default=1024
        Number of columns, from 400 to 1800 cm-1. Bands are 9 to 16 cm-1 wide.
    drift : float, default=3.0
        No shift is larger than this, in cm-1. At most 100.
    order : {0, 1, 2}, default=1
        Whether the axis is only displaced, also stretched, or also bent.
    fluorescence : float, default=0.0
        The greatest height of a broad background; the tallest band has height 1.
    spikes : float, default=0.0
        Mean number of cosmic-ray spikes in a spectrum, at most 1000.
    noise : float, default=0.004
        Standard deviation of the white noise.
    random_state : int, Generator, RandomState or None, default=None
        Pass an integer for the same data every time.

    Returns
    -------
    SimulatedRaman
        The spectra `X`, their `x_axis`, a concentration `y`, and the ground truth.

    Examples
    --------
    >>> from specalign.datasets import make_raman_spectra
    >>> data = make_raman_spectra(20, random_state=0)
    >>> data.X.shape, data.peaks.tolist()
    ((20, 1024), [520.0, 621.0, 796.0, 1001.0, 1155.0, 1450.0, 1602.0])
    """
    n_samples = check_integer("n_samples", n_samples, at_least=1)
    n_features = check_integer("n_features", n_features, at_least=2)
    check_size(n_samples * n_features, "n_samples and n_features")
    drift = check_number("drift", drift, at_least=0, at_most=100)
    order = check_integer("order", order, at_most=2)
    fluorescence = check_number("fluorescence", fluorescence, at_least=0, at_most=1e6)
    spikes = check_number("spikes", spikes, at_least=0, at_most=1000)
    check_size(n_samples * spikes, "n_samples and spikes")
    noise = check_number("noise", noise, at_least=0, at_most=1e6)
    rng = generator(random_state)

    matrix, bystander = rng.lognormal(0, 0.1, (2, n_samples, 1))
    analyte = rng.uniform(0, 2, (n_samples, 1))
    terms = drift * (rng.uniform(-1, 1, (n_samples, 3)) * _DRIFT_SHARES).T[: order + 1, :, None]

    def spectra(x: FloatArray) -> FloatArray:
        others = matrix * _bands(x, _MATRIX) + bystander * _bands(x, _BYSTANDER)
        return others + analyte * _bands(x, _ANALYTE)

    def shifts(x: FloatArray) -> FloatArray:
        return legval((2 * x - _FIRST - _LAST) / (_LAST - _FIRST), terms, tensor=False)

    origins = x_axis = np.linspace(_FIRST, _LAST, n_features)
    for _ in range(_INVERSION_STEPS):
        origins = x_axis - shifts(origins)
    heights, centres = rng.random((2, n_samples, 1))
    background = fluorescence * heights * np.exp(-(((x_axis - 1100 * centres) / 850) ** 2))
    X = spectra(origins) + background + noise * rng.normal(size=origins.shape)
    hit = np.repeat(np.arange(n_samples), rng.poisson(spikes, n_samples))
    X[hit, rng.integers(0, n_features, len(hit))] += rng.uniform(0.2, 3, len(hit))
    peaks = np.array([band[0] for band in _MATRIX], dtype=np.float64)
    return SimulatedRaman(X, x_axis, analyte[:, 0], spectra(x_axis), peaks, shifts(x_axis))


def _bands(x: FloatArray, bands: tuple[tuple[float, float, float], ...]) -> FloatArray:
    """Return a sum of bands that are half Gaussian and half Lorentzian."""
    total = np.zeros(x.shape)
    for position, width, height in bands:
        squares = (2 * (x - position) / width) ** 2
        total += height / 2 * (np.exp2(-squares) + 1 / (1 + squares))
    return total
