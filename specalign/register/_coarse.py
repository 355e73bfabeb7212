"""The coarse search: each peak's window against its template, at a few lags per line width."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel, vector_kernel


@vector_kernel
def match_heights(
    values: FloatArray,
    edges: IntArray,
    filters: FloatArray,
    spans: IntArray,
    strides: IntArray,
    lag_edges: IntArray,
) -> FloatArray:
    """Return the height of each template in its window, at lags `strides` columns apart.

    Peak k's lags fill ``lag_edges[k]:lag_edges[k + 1]``, with lag 0 in the middle.
    """
    heights = np.empty((len(values), lag_edges[-1]))
    for row in range(len(values)):
        for k in range(len(spans)):
            n_lags = lag_edges[k + 1] - lag_edges[k]
            first = (edges[k] + edges[k + 1]) // 2 - n_lags // 2 * strides[k] - spans[k]
            for lag in range(n_lags):
                start, total = first + lag * strides[k], 0.0
                for j in range(2 * spans[k] + 1):
                    total += filters[k, j] * values[row, np.uint64(start + j)]
                heights[row, lag_edges[k] + lag] = total
    return heights


@kernel
def choose_matches(
    heights: FloatArray,
    lag_edges: IntArray,
    drifts: FloatArray,
    lag_sizes: FloatArray,
    widths: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Return the lag of each peak's match, or NaN, and how far it lies from the row's drift.

    A tall match beats a ripple of noise, but a near one beats the next line. Where a drift is NaN,
    the tallest wins. All but the lags are in axis units, counted from the middle of the window.
    """
    lags, distances = np.empty(drifts.shape), np.empty(drifts.shape)
    for row in range(len(heights)):
        for k in range(len(widths)):
            first, stop, drift, best = lag_edges[k], lag_edges[k + 1], drifts[row, k], 0.0
            lags[row, k], distances[row, k] = np.nan, 0.0
            for i in range(first + 1, stop - 1):
                before, height, after = heights[row, i - 1], heights[row, i], heights[row, i + 1]
                if height > 0 and height > before and height >= after:
                    vertex = 0.5 * (after - before) / ((height - before) + (height - after))
                    lag = i - (first + stop) // 2 + vertex
                    distance = 0.0 if np.isnan(drift) else abs(lag * lag_sizes[k] - drift)
                    support = np.sqrt(height) / (1 + (2 * distance / widths[k]) ** 2)
                    if support > best:
                        best, lags[row, k], distances[row, k] = support, lag, distance
    return lags, distances
