"""The noise along a row."""

import numpy as np

from specalign._base.arrays import FloatArray

# Columns that share one estimate: enough for a steady median, few enough to follow a background.
NOISE_COLUMNS = 256
# The median size of the second difference of white noise of standard deviation 1.
_MEDIAN_SECOND_DIFFERENCE = 0.6745 * 6**0.5
# For rows of size one. It stands for rounding, in data that have no noise.
_LEAST_NOISE = 1e-9


def local_noise(Y: FloatArray) -> FloatArray:
    """Return the noise at each point, which in counted spectra grows with the background."""
    bends = np.pad(np.abs(np.diff(Y, 2)), ((0, 0), (1, 1)), mode="edge")
    noise = np.empty(Y.shape)
    n_parts = max(Y.shape[1] // NOISE_COLUMNS, 1)
    for part, out in zip(
        *(np.array_split(a, n_parts, axis=1) for a in (bends, noise)), strict=True
    ):
        out[:] = np.median(part, axis=1, keepdims=True) / _MEDIAN_SECOND_DIFFERENCE
    return np.maximum(noise, _LEAST_NOISE)
