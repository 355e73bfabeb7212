"""The rough shift along a whole trace: the best path through a table of time by shift.

With ``match[i, s]`` the product of the reference in stride i and the run s points later,

    score[i, s] = match[i, s] + max(score[i-1, s], score[i-1, s-1] - price, score[i-1, s+1] - price)

A path over shifts, unlike one over pairs of points, cannot linger on a tall peak, and it keeps
its shift wherever there is nothing to match.
"""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import vector_kernel

# The shift may change by one point in this many: a stretch of a third.
STRIDE = 3


@vector_kernel
def best_path(
    reference: FloatArray, run: FloatArray, end_prices: FloatArray, price: float, barred: IntArray
) -> tuple[IntArray, float]:
    """Return the index of the shift in each stride of `reference`, and the path's score.

    `run` is longer by the number of shifts less one, and index 0 lays the two starts together.
    `end_prices` is charged for the shift at each end of the path, and `price` for each change.
    In each stride, the half-open range of shifts in `barred` earns nothing.
    """
    n_shifts = len(end_prices)
    moves = np.empty((len(barred), n_shifts), dtype=np.int8)
    # With a shift at each side that no path can come from.
    scores, matches = np.full(n_shifts + 2, -np.inf), np.empty(n_shifts)
    for shift in range(n_shifts):
        scores[shift + 1] = -end_prices[shift]
    for stride in range(len(barred)):
        _match_stride(reference, run, stride, matches)
        for shift in range(max(barred[stride, 0], 0), min(barred[stride, 1], n_shifts)):
            matches[shift] = 0.0
        for shift in range(n_shifts):
            lower, same, higher = scores[shift], scores[shift + 1], scores[shift + 2]
            changed = max(lower, higher) - price
            matches[shift] += max(same, changed)
            moves[stride, shift] = 0 if same >= changed else -1 if lower >= higher else 1
        for shift in range(n_shifts):
            scores[shift + 1] = matches[shift]

    path, last, best = np.empty(len(barred), dtype=np.int64), 0, -np.inf
    for shift in range(n_shifts):
        if scores[shift + 1] - end_prices[shift] > best:
            last, best = shift, scores[shift + 1] - end_prices[shift]
    for stride in range(len(barred) - 1, -1, -1):
        path[stride] = last
        last += moves[stride, last]
    return path, best


@vector_kernel
def _match_stride(reference: FloatArray, run: FloatArray, stride: int, out: FloatArray) -> None:
    """Write the product of one stride of `reference` with `run` at each shift."""
    for shift in range(len(out)):
        out[shift] = 0.0
    for point in range(stride * STRIDE, min((stride + 1) * STRIDE, reference.shape[1])):
        for channel in range(len(reference)):
            weight, shifted = reference[channel, point], run[channel, point : point + len(out)]
            for shift in range(len(out)):
                out[shift] += weight * shifted[shift]
