"""A label-free score that charges an alignment for the signal it drops or repeats."""

import numpy as np

from specalign._base.arrays import FloatArray, unit_scales
from specalign._base.noise import noise_levels
from specalign.metrics._alignment import SIGNAL_IN_NOISE_LEVELS, bin_starts, standardise_bins

_N_BINS = 100
_LEAST_BIN = 32


def alignment_scores(
    X: FloatArray, aligned: FloatArray, origins: FloatArray, reference: FloatArray
) -> FloatArray:
    """Return each row's likeness to the reference, less its distortion.

    `origins` holds, for each aligned value, the column of `X` from which it came.
    """
    scales = unit_scales(np.abs(X).max(axis=1, keepdims=True))
    X, aligned = X * scales, aligned * scales
    noise = noise_levels(X)[:, None]
    starts = bin_starts(X.shape[1], min(_N_BINS, max(X.shape[1] // _LEAST_BIN, 1)))
    # The raw row chooses the bins, so that all candidates of a search are judged on the same.
    with_signal = standardise_bins(X, starts)[1] > SIGNAL_IN_NOISE_LEVELS * noise
    products = standardise_bins(aligned, starts)[0] * standardise_bins(reference[None], starts)[0]
    correlations = np.add.reduceat(products, starts, axis=1)
    likeness = (correlations * with_signal).sum(axis=1) / np.maximum(with_signal.sum(axis=1), 1)
    return likeness - _distortions(X, origins, noise)


def _distortions(X: FloatArray, origins: FloatArray, noise: FloatArray) -> FloatArray:
    """Return the share of each row's variation that is dropped or repeated, on a log-like scale."""
    if X.shape[1] < 2:
        return np.zeros(len(X))
    levels = np.arcsinh((X - np.median(X, axis=1, keepdims=True)) / np.maximum(10 * noise, 1e-6))
    variation = np.abs(np.diff(levels, append=levels[:, -2:-1]))
    columns = np.clip(np.rint(origins), 0, X.shape[1] - 1).astype(np.int64)
    uses = np.array([np.bincount(row, minlength=X.shape[1]) for row in columns])
    return (np.abs(uses - 1) * variation).sum(axis=1) / np.maximum(variation.sum(axis=1), 1e-300)
