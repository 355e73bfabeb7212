"""What a row says about each lag of a segment, and what a jump in it would cost."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import vector_kernel

# A spread of this many noise levels is added to each window's, so that noise correlates weakly.
_NOISE_SPREAD = 2.0
# Peaks count in full, for a segment's weight and for a jump's cost, well above these noise levels.
_TALL_SEGMENT = 10.0
_CLEAR_PEAK = 5.0


def weighted_template(reference: FloatArray, noise: float) -> FloatArray:
    """Centre a segment of the reference, and scale it to a norm equal to the segment's weight.

    The weight is near 0 for noise and 1 for a clear peak. It then grows by 1 for each tenfold
    height, since tall peaks are the surer evidence.
    """
    template = reference - reference.mean(dtype=np.float64)
    variance = float(template @ template) / len(template)
    spread = variance**0.5
    tallness = 1 + np.log10(1 + spread / (_TALL_SEGMENT * noise))
    scale = spread / (variance + (_NOISE_SPREAD * noise) ** 2) / len(template) ** 0.5
    return template * (scale * tallness)


@vector_kernel
def bin_means(rows: FloatArray, size: int) -> FloatArray:
    """Return the mean of every `size` columns; columns left over at the end are dropped."""
    means = np.zeros((len(rows), rows.shape[1] // size), dtype=np.float32)
    share = np.float32(1 / size)
    for row in range(len(rows)):
        sums = means[row]
        for offset in range(size):
            values = rows[row, offset::size]
            for index in range(len(sums)):
                sums[index] += share * values[index]
    return means


@vector_kernel
def running_peak_cost(rows: FloatArray, noise: FloatArray, reach: int, cost: float) -> FloatArray:
    """Return the running total, from 0, of `cost` for each column that lies on top of a peak.

    Such a column stands above the chord between its neighbours `reach` columns away, which a
    baseline or the flank of a taller line does not. Any clear peak costs the same.
    """
    totals = np.zeros((len(rows), rows.shape[1] + 1))
    costs = np.zeros(max(rows.shape[1] - 2 * reach, 0), dtype=np.float32)
    for row in range(len(rows)):
        left, middle, right = rows[row], rows[row, reach:], rows[row, 2 * reach :]
        floor, clear = np.float32(noise[row]), np.float32(_CLEAR_PEAK * noise[row])
        for j in range(len(costs)):
            rise = max(middle[j] - np.float32(0.5) * (left[j] + right[j]) - floor, np.float32(0))
            costs[j] = rise / (rise + clear)
        total, running = 0.0, totals[row, reach + 1 :]
        for j in range(len(costs)):
            total += costs[j]
            running[j] = cost * total
        running[len(costs) :] = cost * total
    return totals


@vector_kernel
def score_products(
    products: FloatArray,
    rows: FloatArray,
    noise: FloatArray,
    windows: IntArray,
    first_lags: IntArray,
    limits: IntArray,
    pull: float,
) -> None:
    """Turn `products[row, k, i]` into weighted correlations, in place.

    Each is divided by the norm of the row's centred window at lag `first_lags[row, k] + i`, and
    loses `pull` per column of lag. A lag past `limits[k]` scores minus infinity.
    """
    squares = np.empty(products.shape[2])
    for row in range(len(rows)):
        for k in range(len(windows)):
            first_lag, limit, width = first_lags[row, k], limits[k], windows[k, 1] - windows[k, 0]
            origin = np.float64(rows[row, windows[k, 0]])
            _centred_squares(rows[row], windows[k, 0] + first_lag, width, origin, squares)
            floor, scores = width * (_NOISE_SPREAD * noise[row]) ** 2, products[row, k]
            for i in range(len(scores)):
                size = abs(first_lag + i)
                score = scores[i] / np.sqrt(max(squares[i], 0.0) + floor) - pull * size
                scores[i] = score if size <= limit else -np.inf


@vector_kernel
def _centred_squares(
    row: FloatArray, begin: int, width: int, origin: float, out: FloatArray
) -> None:
    """Set out[i] to the centred sum of squares of `width` values from `begin + i` on.

    End values repeat beyond the row. Sums are taken about `origin`, to limit cancellation.
    """
    last = len(row) - 1
    inside = row[min(max(begin, 0), len(row)) : max(begin + width, 0)]
    n_before = min(max(-begin, 0), width)
    n_after = width - n_before - len(inside)
    before, after = row[0] - origin, row[last] - origin
    total = n_before * before + n_after * after
    squares = n_before * before**2 + n_after * after**2
    for point in range(len(inside)):
        total += inside[point] - origin
        squares += (inside[point] - origin) ** 2
    share = 1 / width
    for i in range(len(out)):
        out[i] = squares - total * total * share
        leaving = row[min(max(begin + i, 0), last)] - origin
        entering = row[min(max(begin + i + width, 0), last)] - origin
        total += entering - leaving
        squares += entering**2 - leaving**2
