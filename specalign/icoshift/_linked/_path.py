"""The dynamic programme that links the shifts of neighbouring segments."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel

_ROUNDING = 1e-9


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
    `cost_per_column` for each, and the rise across them of `peak_costs[row]`, a running total
    with one value per `bin_size` columns.

    That cost is a distance along a line, so the best predecessor of every lag comes from one
    running maximum in each direction.
    """
    n_rows, n_segments, n_lags = scores.shape
    widest = n_lags
    for row in range(n_rows):
        for k in range(1, n_segments):
            widest = max(widest, n_lags + abs(first_lags[row, k] - first_lags[row, k - 1]))
    lags = np.empty((n_rows, n_segments), dtype=np.int64)
    totals = np.empty((n_segments, n_lags))
    tolls, below, above = np.empty(widest), np.empty(widest), np.empty(widest)

    for row in range(n_rows):
        firsts, costs = first_lags[row], peak_costs[row]
        for i in range(n_lags):
            totals[0, i] = scores[row, 0, i]
        for k in range(1, n_segments):
            # One line of positions holds the lags of both segments.
            lowest = min(firsts[k - 1], firsts[k])
            line = tolls[: n_lags + abs(firsts[k] - firsts[k - 1])]
            _fill_tolls(costs, bin_size, cost_per_column, seams[k] + lowest, line)
            _running_maxima(totals[k - 1], firsts[k - 1] - lowest, line, below, above)
            new = firsts[k] - lowest
            toll, rising, falling = tolls[new:], below[new:], above[new:]
            best, own = totals[k], scores[row, k]
            for i in range(n_lags):
                best[i] = _larger(rising[i] - toll[i], falling[i] + toll[i]) + own[i]

        index = totals[n_segments - 1].argmax()
        for k in range(n_segments - 1, 0, -1):
            lags[row, k] = firsts[k] + index
            arrival = totals[k, index] - scores[row, k, index]
            index = lags[row, k] - firsts[k - 1]
            if 0 <= index < n_lags and totals[k - 1, index] >= arrival - _ROUNDING:
                continue  # no jump, as at most seams
            _fill_tolls(costs, bin_size, cost_per_column, seams[k] + lags[row, k], above[:1])
            _fill_tolls(costs, bin_size, cost_per_column, seams[k] + firsts[k - 1], tolls[:n_lags])
            for i in range(n_lags):
                below[i] = totals[k - 1, i] - abs(tolls[i] - above[0])
            index = below[:n_lags].argmax()
        lags[row, 0] = firsts[0] + index
    return lags


@kernel
def _fill_tolls(
    peak_costs: FloatArray, bin_size: int, cost_per_column: float, first: int, tolls: FloatArray
) -> None:
    """Fill `tolls` with the running cost up to each column from `first` on."""
    last = len(peak_costs) - 1
    if bin_size == 1 and first >= 0 and first + len(tolls) <= last:
        passed = peak_costs[first:]
        for i in range(len(tolls)):
            tolls[i] = cost_per_column * (first + i) + passed[i]
        return
    bins_per_column = 1 / bin_size
    for i in range(len(tolls)):
        position = min(max((first + i) * bins_per_column, 0.0), last)
        left = min(int(position), last - 1)
        rise = (position - left) * (peak_costs[left + 1] - peak_costs[left])
        tolls[i] = cost_per_column * (first + i) + peak_costs[left] + rise


@kernel
def _running_maxima(
    totals: FloatArray, start: int, tolls: FloatArray, below: FloatArray, above: FloatArray
) -> None:
    """Find the best of `totals + tolls` up to each position, and of `totals - tolls` from it on.

    `totals` lies at the positions from `start` on.
    """
    stop = start + len(totals)
    toll, rising, falling = tolls[start:stop], below[start:stop], above[start:stop]
    low = high = -np.inf
    for i in range(len(totals)):
        j = np.uint64(len(totals) - 1 - i)  # unsigned, which spares numba's check for negatives
        rising[i] = low = _larger(low, totals[i] + toll[i])
        falling[j] = high = _larger(high, totals[j] - toll[j])
    for i in range(start):
        below[i], above[i] = -np.inf, high
    for i in range(stop, len(tolls)):
        below[i], above[i] = low, -np.inf


@kernel
def _larger(first: float, second: float) -> float:
    """Return the larger number in one instruction; the built-in `max` also looks for NaN."""
    return first if first > second else second
