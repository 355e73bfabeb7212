"""A label-free score that charges an alignment for the signal it drops, repeats or misplaces."""

import numpy as np

from specalign._base.arrays import FloatArray, unit_scales
from specalign._base.noise import noise_levels
from specalign.metrics._alignment import (
    SIGNAL_IN_NOISE_LEVELS,
    baseline_noise,
    bin_starts,
    standardise_bins,
    track_peaks,
)
from specalign.metrics._identity import outsized_peaks

_N_BINS = 100
_LEAST_BIN = 32
# In bins. A wrong match can turn the correlation of two bins, the one that a peak leaves and the
# one that it enters, from -1 to 1; it must never pay.
_MISPLACED_PEAK = 4


def alignment_scores(
    X: FloatArray, aligned: FloatArray, origins: FloatArray, reference: FloatArray
) -> FloatArray:
    """Return each row's likeness to the reference, less its wrong matches and its distortion.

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
    rows = zip(aligned, X, baseline_noise(X), strict=True)
    usual = reference * unit_scales(np.abs(reference).max())
    tracked = (track_peaks(*row, far=True) for row in rows)
    misplaced = np.array([len(outsized_peaks(peaks, usual)[1]) for peaks in tracked])
    earned = (correlations * with_signal).sum(axis=1) - _MISPLACED_PEAK * misplaced
    return earned / np.maximum(with_signal.sum(axis=1), 1) - _distortions(X, origins, noise)


def _distortions(X: FloatArray, origins: FloatArray, noise: FloatArray) -> FloatArray:
    """Return the share of each row's variation that is dropped or repeated, on a log-like scale."""
    if X.shape[1] < 2:
        return np.zeros(len(X))
    levels = np.arcsinh((X - np.median(X, axis=1, keepdims=True)) / np.maximum(10 * noise, 1e-6))
    variation = np.abs(np.diff(levels, append=levels[:, -2:-1]))
    columns = np.clip(np.rint(origins), 0, X.shape[1] - 1).astype(np.int64)
    uses = np.array([np.bincount(row, minlength=X.shape[1]) for row in columns])
    return (np.abs(uses - 1) * variation).sum(axis=1) / np.maximum(variation.sum(axis=1), 1e-300)
