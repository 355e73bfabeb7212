"""The noise level of a spectrum, taken from its quietest parts."""

import numpy as np

from specalign._base.arrays import FloatArray, float_dtype, frozen, unit_scales
from specalign._base.kernel import vector_kernel

NOISE_BLOCK = 32
_QUIET_SHARE = 0.1
# Root of the 10th percentile of chi-squared over its 30 degrees of freedom.
_QUIET_BIAS = 0.8286
# What rounding leaves of a perfectly straight block, relative to its sum of squares.
_ROUNDING = 1e-12


def noise_levels(X: FloatArray, scales: FloatArray | None = None) -> FloatArray:
    """Return the standard deviation of the noise in each row.

    A row is cut into blocks of 32 points, and the noise is the 10th percentile of their spread
    about a straight line, corrected for bias. Blanked blocks do not count, and a row with no
    other block gets 0. `scales` are the rows' `unit_scales`, if the caller has them already.
    """
    if X.shape[1] < NOISE_BLOCK:
        return np.zeros(len(X))
    if scales is None:
        scales = unit_scales(np.maximum(X.max(axis=1), -X.min(axis=1)))
    variances = block_variances(frozen(X, float_dtype(X)), frozen(scales))
    variances.sort()
    last = variances.shape[1] - 1
    first = np.minimum((variances == 0).sum(axis=1), last)
    position = first + _QUIET_SHARE * (last - first)
    rows, below = np.arange(len(X)), position.astype(np.int64)
    low, high = variances[rows, below], variances[rows, np.minimum(below + 1, last)]
    return np.sqrt(low + (position - below) * (high - low)) / _QUIET_BIAS / scales


@vector_kernel
def block_variances(X: FloatArray, scales: FloatArray) -> FloatArray:
    """Return the residual variance about a line of each block of each scaled row."""
    variances = np.empty((len(X), X.shape[1] // NOISE_BLOCK))
    middle = (NOISE_BLOCK - 1) / 2
    ramp_squares = NOISE_BLOCK * (NOISE_BLOCK**2 - 1) / 12
    for row in range(len(X)):
        scale = scales[row]
        for index in range(variances.shape[1]):
            block = X[row, index * NOISE_BLOCK : (index + 1) * NOISE_BLOCK]
            origin = np.float64(block[0])
            total = moment = squares = 0.0
            for point in range(len(block)):
                value = (block[point] - origin) * scale
                total += value
                moment += value * (point - middle)
                squares += value * value
            residual = squares - total**2 / NOISE_BLOCK - moment**2 / ramp_squares
            noisy = residual > _ROUNDING * squares
            variances[row, index] = residual / (NOISE_BLOCK - 2) if noisy else 0.0
    return variances
