"""The dynamic programme that links the shifts of neighbouring segments."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel


@kernel
def link_lags(
    scores: FloatArray,
    first_lags: IntArray,
    seams: IntArray,
    peak_costs: FloatArray,
    bin_size: int,
    cost_per_column: float,
) -> IntArray:
    """Return the lags that maximise each row's scores less the cost of its jumps.

    `scores[row, k, i]` rates lag `first_lags[row, k] + i` for segment k, which starts at column
    `seams[k]`. A jump there drops or repeats the columns between the two lags. It pays
    `cost_per_column` for each, and the difference of the running total `peak_costs[row]`, which has
    one value per `bin_size` columns, across them.

    That cost is a distance along a line, so the best predecessor of every lag comes from one
    running maximum in each direction.
    """
    n_rows, n_segments, n_lags = scores.shape
    lags = np.empty((n_rows, n_segments), dtype=np.int64)
    came_from = np.empty((n_segments, n_lags), dtype=np.int32)
    totals, old_tolls, tolls = np.empty(n_lags), np.empty(n_lags), np.empty(n_lags)
    below, above = np.empty(n_lags), np.empty(n_lags)
    best_below, best_above = np.empty(n_lags, dtype=np.int32), np.empty(n_lags, dtype=np.int32)
    for row in range(n_rows):
        for i in range(n_lags):
            totals[i] = scores[row, 0, i]
        for k in range(1, n_segments):
            offset = first_lags[row, k] - first_lags[row, k - 1]
            first_column = seams[k] + first_lags[row, k]
            _tolls(peak_costs[row], bin_size, cost_per_column, first_column, tolls)
            if offset:
                _tolls(peak_costs[row], bin_size, cost_per_column, first_column - offset, old_tolls)
            _running_maxima(
                totals, old_tolls if offset else tolls, below, best_below, above, best_above
            )
            for i in range(n_lags):
                same = i + offset
                low, high = min(max(same, 0), n_lags - 1), max(min(same, n_lags - 1), 0)
                rising = below[low] - tolls[i] if same >= 0 else -np.inf
                falling = above[high] + tolls[i] if same < n_lags else -np.inf
                came_from[k, i] = best_below[low] if rising >= falling else best_above[high]
                totals[i] = max(rising, falling) + scores[row, k, i]
        index = 0
        for i in range(n_lags):
            if totals[i] > totals[index]:
                index = i
        for k in range(n_segments - 1, -1, -1):
            lags[row, k] = first_lags[row, k] + index
            index = came_from[k, index]
    return lags


@kernel
def _tolls(
    peak_costs: FloatArray,
    bin_size: int,
    cost_per_column: float,
    first_column: int,
    tolls: FloatArray,
) -> None:
    """Fill `tolls` with the running cost up to each column from `first_column` on."""
    bins_per_column, last = 1 / bin_size, len(peak_costs) - 1
    for i in range(len(tolls)):
        column = first_column + i
        position = min(max(column * bins_per_column, 0.0), last)
        left = min(int(position), last - 1)
        passed = peak_costs[left] + (position - left) * (peak_costs[left + 1] - peak_costs[left])
        tolls[i] = cost_per_column * column + passed


@kernel
def _running_maxima(
    totals: FloatArray,
    tolls: FloatArray,
    below: FloatArray,
    best_below: IntArray,
    above: FloatArray,
    best_above: IntArray,
) -> None:
    """Find the best of `totals + tolls` up to each lag, and of `totals - tolls` from it on."""
    last = len(totals) - 1
    low_value, low_index, high_value, high_index = -np.inf, 0, -np.inf, last
    for i in range(len(totals)):
        j = last - i
        if totals[i] + tolls[i] >= low_value:
            low_value, low_index = totals[i] + tolls[i], i
        if totals[j] - tolls[j] >= high_value:
            high_value, high_index = totals[j] - tolls[j], j
        below[i], best_below[i], above[j], best_above[j] = (
            low_value,
            low_index,
            high_value,
            high_index,
        )
