"""Quantiles by selection, without a branch that depends on the data in any inner loop."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel


@kernel
def row_quantiles(values: FloatArray, counts: IntArray, share: float, out: FloatArray) -> None:
    """Write the quantile of the first `counts` values of each row, which are overwritten.

    Quantiles interpolate linearly, like NumPy's. An empty row gets 0.
    """
    for row in range(len(values)):
        pool, size = values[row], counts[row]
        position = share * (size - 1)
        rank = int(position)
        fraction = position - rank
        # `high` is the least value that was discarded for being too large.
        low, high, seed = 0.0, np.inf, 1
        while size > 0:
            seed = seed * 48271 % 2147483647
            pivot = pool[seed % size]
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
