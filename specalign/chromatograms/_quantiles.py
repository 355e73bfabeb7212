"""Quantiles by selection, without a branch that depends on the data in any inner loop."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel

_SAMPLE = 32


@kernel
def _pivot(sample: FloatArray, share: float) -> float:
    """Return a sampled value a little past the wanted share, so that the smaller side is kept."""
    margin = 0.5 + np.sqrt(len(sample) * share * (1 - share))
    wanted = max(share * len(sample) + (margin if share < 0.5 else -margin), 0.0)
    pivot = -np.inf
    for candidate in range(len(sample)):
        below = 0
        for other in range(len(sample)):
            below += sample[other] < sample[candidate]
        if below <= wanted and sample[candidate] > pivot:
            pivot = sample[candidate]
    return pivot


@kernel
def row_quantiles(values: FloatArray, counts: IntArray, share: float, out: FloatArray) -> None:
    """Write the quantile of the first `counts` values of each row, which are overwritten.

    Quantiles interpolate linearly, like NumPy's. An empty row gets 0.
    """
    sample = np.empty(_SAMPLE)
    for row in range(len(values)):
        pool, size = values[row], counts[row]
        position = share * (size - 1)
        rank = int(position)
        fraction = position - rank
        # `high` is the least value that was discarded for being too large.
        low, high, seed = 0.0, np.inf, 1
        while size > 0:
            drawn = sample[: _SAMPLE if size > 16 * _SAMPLE else 1]
            for index in range(len(drawn)):
                seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
                drawn[index] = pool[seed * size >> 31]
            pivot = _pivot(drawn, rank / size)
            below = above = kept = 0
            for index in range(size):
                below += pool[index] < pivot
                above += pool[index] > pivot
            if below <= rank < size - above:
                low = pivot
                if rank + 1 < size - above:
                    high = pivot
                else:
                    for index in range(size):
                        if pivot < pool[index] < high:
                            high = pool[index]
                break
            if rank < below:
                side, high = -1.0, pivot
            else:
                side, rank = 1.0, rank - (size - above)
            for index in range(size):
                value = pool[index]
                pool[np.uint64(kept)] = value
                kept += side * value > side * pivot
            size = kept
        out[row] = low + fraction * (high - low) if high < np.inf else low
