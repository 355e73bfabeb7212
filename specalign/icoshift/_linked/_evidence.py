"""What a row says about each lag of a segment, and what a jump in it would cost."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import vector_kernel

# A spread of this many noise levels is added to each window's, so that noise correlates weakly.
_NOISE_SPREAD = 2.0
# Peaks count in full, for a segment's weight and for a jump's cost, well above these noise levels.
_TALL_SEGMENT = 10.0
_CLEAR_PEAK = 5.0


@vector_kernel
def template_weights(reference: FloatArray, windows: IntArray, noise: float) -> FloatArray:
    """Return four rows: each window's mean, scale, weight, and variance with the noise added.

    The weight is near 0 for noise and 1 for a clear peak. It then grows by 1 for each tenfold
    height, since tall peaks are the surer evidence. The scale gives the centred window that norm.
    """
    found = np.empty((4, len(windows)))
    for k in range(len(windows)):
        part = reference[windows[k, 0] : windows[k, 1]]
        mean = variance = 0.0
        for point in range(len(part)):
            mean += part[point] / len(part)
        for point in range(len(part)):
            variance += (part[point] - mean) ** 2 / len(part)
        noisy = variance + (_NOISE_SPREAD * noise) ** 2
        clarity = np.sqrt(variance / len(part)) / noisy
        tallness = 1 + np.log10(1 + np.sqrt(variance) / (_TALL_SEGMENT * noise))
        found[0, k], found[1, k] = mean, clarity * tallness
        found[2, k], found[3, k] = variance / noisy * tallness, noisy
    return found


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
    baseline or the flank of a taller line does not. The cost of a tall peak grows with the fourth
    root of its height: correlation is blind to size, and would take it for a small neighbour.
    """
    totals = np.zeros((len(rows), rows.shape[1] + 1))
    costs = np.zeros(max(rows.shape[1] - 2 * reach, 0), dtype=np.float32)
    for row in range(len(rows)):
        left, middle, right = rows[row], rows[row, reach:], rows[row, 2 * reach :]
        floor, clear = np.float32(noise[row]), np.float32(_CLEAR_PEAK * noise[row])
        for j in range(len(costs)):
            rise = max(middle[j] - np.float32(0.5) * (left[j] + right[j]) - floor, np.float32(0))
            costs[j] = rise / (rise + clear) * np.sqrt(np.sqrt(np.float32(1) + rise / clear))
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
) -> FloatArray:
    """Turn `products[row, k, i]` into weighted correlations, in place; return the rows' variances.

    Each is divided by the norm of the row's centred window at lag `first_lags[row, k] + i`, and
    loses `pull` per column of lag. A lag past `limits[k]` scores minus infinity.
    """
    n_lags, widest = products.shape[2], 0
    for k in range(len(windows)):
        widest = max(widest, windows[k, 1] - windows[k, 0])
    padded, variances = np.empty(widest + n_lags, dtype=np.float32), np.empty_like(products)
    for row in range(len(rows)):
        for k in range(len(windows)):
            first_lag, limit, width = first_lags[row, k], limits[k], windows[k, 1] - windows[k, 0]
            begin, squares = windows[k, 0] + first_lag, variances[row, k]
            if begin >= 0 and begin + width + n_lags <= rows.shape[1]:
                _centred_squares(rows[row, begin:], width, squares)
            else:
                for point in range(width + n_lags):
                    padded[point] = rows[row, min(max(begin + point, 0), rows.shape[1] - 1)]
                _centred_squares(padded, width, squares)
            floor, scores = np.float32(width * (_NOISE_SPREAD * noise[row]) ** 2), products[row, k]
            for i in range(n_lags):
                size = abs(np.float32(first_lag) + np.float32(i))
                score = scores[i] / np.sqrt(abs(squares[i]) + floor) - np.float32(pull) * size
                scores[i] = score if size <= np.float32(limit) else np.float32(-np.inf)
                squares[i] = abs(squares[i]) * np.float32(1 / width)
    return variances


@vector_kernel
def _centred_squares(values: FloatArray, width: int, out: FloatArray) -> None:
    """Set out[i] to the centred sum of squares of `values[i : i + width]`."""
    origin, total, squares = np.float64(values[0]), 0.0, 0.0  # the origin limits cancellation
    for point in range(width):
        total += values[point] - origin
        squares += (values[point] - origin) ** 2
    share, ahead = 1 / width, values[width:]
    for i in range(len(out)):
        out[i] = squares - total * total * share
        leaving, entering = values[i] - origin, ahead[i] - origin
        total += entering - leaving
        squares += (entering - leaving) * (entering + leaving)
