"""Bridges: where neighbouring segments move apart, a valley is repeated in place of a peak.

A set of bridges has one line for each: the row, the first and the stop column that it covers in
the aligned row, and the column of the valley in the row before alignment.
"""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel

NO_BRIDGES = frozen(np.empty((0, 4)), np.int64)
# Columns that vary by fewer noise levels are repeated as they are, which looks more natural.
_SIGNAL = 40.0


@kernel
def find_bridges(
    rows: FloatArray, noise: FloatArray, reference: FloatArray, windows: IntArray, lags: IntArray
) -> IntArray:
    """Return a bridge for each seam at which two segments would both take the same signal.

    A valley in the shared columns parts them: the left segment keeps what lies before it, the
    right one what lies after it. A whole peak goes where the reference is higher.
    """
    bridges, count = np.empty((lags.size, 4), dtype=np.int64), 0
    for row in range(len(rows)):
        for k in range(1, len(windows)):
            left, right, seam = lags[row, k - 1], lags[row, k], windows[k, 0]
            first = max(seam + right, windows[k - 1, 0] + left, 0)
            stop = min(seam + left, windows[k, 1] + right, rows.shape[1])
            if windows[k - 1, 1] != seam or stop - first < 2:
                continue
            values, signal = rows[row], _SIGNAL * noise[row]
            top = _extreme(values, first, stop, 1.0)
            before, after = (
                _extreme(values, first, top + 1, -1.0),
                _extreme(values, top, stop, -1.0),
            )
            if values[top] - max(values[before], values[after]) > signal:
                valley = before if reference[top - right] >= reference[top - left] else after
            else:
                valley = before if values[before] <= values[after] else after
            if values[top] - values[valley] > signal:
                bridges[count, 0], bridges[count, 3] = row, valley
                bridges[count, 1], bridges[count, 2] = valley - left, valley - right
                count += 1
    return bridges[:count]


@kernel
def _extreme(values: FloatArray, first: int, stop: int, sign: float) -> int:
    """Return the first column of the range at which `sign * values` is largest."""
    best = first
    for column in range(first, stop):
        if sign * values[column] > sign * values[best]:
            best = column
    return best


@kernel
def lay_bridges(block: FloatArray, bridges: IntArray, aligned: FloatArray) -> None:
    """Write the value of each bridge's valley in `block` over its columns of `aligned`."""
    for index in range(len(bridges)):
        row = bridges[index, 0]
        for column in range(bridges[index, 1], bridges[index, 2]):
            aligned[row, column] = block[row, bridges[index, 3]]


def displaced(bridges: IntArray, rows: int = 0, columns: int = 0) -> IntArray:
    """Return the bridges of a part of the data, counted from the start of the whole."""
    return bridges + np.array([rows, columns, columns, columns])
