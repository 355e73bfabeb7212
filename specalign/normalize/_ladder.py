"""How the reference would look under more noise.

Noise lifts values across the floor and drags the estimated offset down, so a dilute row looks
stronger than it is. Giving the reference the same noise cancels both errors.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from specalign._base.arrays import FloatArray
from specalign.normalize._histograms import CELLS_PER_OCTAVE, N_CELLS, TOP
from specalign.normalize._slides import RUNG

# Heights in standard deviations of the noise. Far above it, noise changes a histogram little.
_PER_DEVIATION, _FAR = 16, 32
_HEIGHTS = (np.arange(-5 * _PER_DEVIATION, (_FAR + 5) * _PER_DEVIATION) + 0.5) / _PER_DEVIATION


def noise_ladder(
    counts: FloatArray, noise: float, n_values: float, offset_noise: float, offset_share: float
) -> FloatArray:
    """Return `counts`, whose noise is at cell `noise`, and its like for each RUNG cells more."""
    rises = np.arange(RUNG, TOP - noise, RUNG)
    # Variances add.
    added = noise + CELLS_PER_OCTAVE * np.log2(4 ** (rises / CELLS_PER_OCTAVE) - 1) / 2
    return np.array(
        [
            counts,
            *(with_noise(counts, cell, n_values, offset_noise, offset_share) for cell in added),
        ]
    )


def with_noise(
    counts: FloatArray, cell: float, n_values: float, offset_noise: float, offset_share: float
) -> FloatArray:
    """Return the histogram after adding noise whose standard deviation falls on `cell`.

    Those of the `n_values` that are not in `counts` are taken to be zero. The offset is removed
    anew, as the quantile `offset_share` of averages that have `offset_noise` times the noise,
    unless that is 0.
    """
    edges = np.exp2((np.arange(N_CELLS + 1) - 0.5 - cell) / CELLS_PER_OCTAVE)
    above = np.append(np.cumsum(counts[::-1])[::-1], 0)

    def noisy_above(deviation: float) -> FloatArray:
        clean = np.where(_HEIGHTS < 0, n_values, np.interp(deviation * _HEIGHTS, edges, above))
        return gaussian_filter1d(clean, _PER_DEVIATION, mode="nearest")

    offset = 0.0
    if offset_noise:
        below = n_values - noisy_above(offset_noise)
        offset = offset_noise * min(np.interp(offset_share * n_values, below, _HEIGHTS), 0)
    near = np.interp(edges + offset, _HEIGHTS, noisy_above(1))
    far = np.interp(edges + offset, edges, above)
    return np.maximum(np.where(edges[1:] < _FAR, -np.diff(near), -np.diff(far)), 0)
