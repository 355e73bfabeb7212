"""A label-free score that is the same for every normaliser and every setting."""

import numpy as np

from specalign._base.arrays import FloatArray, unit_scales
from specalign.normalize._background import LEAST_FOR_OFFSET, LOWEST_TENTH
from specalign.normalize._columns import bucket_means

# Wide enough that shifted peaks and noise matter little.
_N_BUCKETS = 200


def profiles(block: FloatArray) -> FloatArray:
    """Return each row's mean level in equal buckets, less its offset, and halved to stay finite."""
    n_columns = block.shape[1]
    n_buckets = min(_N_BUCKETS, n_columns)
    levels = bucket_means(block, np.arange(n_buckets) * n_columns // n_buckets) / 2
    if n_columns >= LEAST_FOR_OFFSET:
        levels -= np.quantile(levels, LOWEST_TENTH.low, axis=1, keepdims=True, method="lower")
    return levels


def agreements(levels: FloatArray, typical: FloatArray) -> FloatArray:
    """Return 1 less the mean Canberra distance to `typical`, over its stronger half."""
    strong = typical >= np.quantile(typical, 0.5, method="higher")
    levels, typical = levels[:, strong], typical[strong]
    scales = unit_scales(np.maximum(np.abs(levels), np.abs(typical)))
    levels, typical = levels * scales, typical * scales
    sizes = np.maximum(np.abs(levels) + np.abs(typical), 1e-300)
    return 1 - (np.abs(levels - typical) / sizes).mean(axis=1)
