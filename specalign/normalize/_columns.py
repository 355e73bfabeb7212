"""Choosing, averaging, summarising and dividing the columns of a block of rows."""

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.kernel import kernel, vector_kernel


def ranges_of(mask: BoolArray) -> IntArray:
    """Return the half-open ranges of the columns that `mask` selects."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def take_columns(block: FloatArray, included: BoolArray) -> FloatArray:
    """Return the included columns, frozen. They are copied only if some are left out."""
    if not included.all():
        block = np.hstack([block[:, start:stop] for start, stop in ranges_of(included)])
    return frozen(block, block.dtype)


def has_signal(block: FloatArray) -> BoolArray:
    """Return which rows rise above zero and are not constant, missing values aside."""
    return np.fmax.reduce(block, axis=1) > np.maximum(np.fmin.reduce(block, axis=1), 0)


def run_means(X: FloatArray, size: int, included: BoolArray | None = None) -> FloatArray:
    """Return the mean of each whole run of `size` of the included columns."""
    ranges = [[0, X.shape[1]]] if included is None else ranges_of(included)
    return _run_means(frozen(X, X.dtype), frozen(ranges, np.int64), int(size))


@vector_kernel
def _run_means(X: FloatArray, ranges: IntArray, size: int) -> FloatArray:
    n_columns = 0
    for part in range(len(ranges)):
        n_columns += ranges[part, 1] - ranges[part, 0]
    means = np.empty((len(X), n_columns // size))
    weight = 1 / size
    for row in range(len(X)):
        index, missing, total = 0, size, 0.0
        for part in range(len(ranges)):
            start, stop = ranges[part, 0], ranges[part, 1]
            while start < stop:
                run = X[row, start : min(start + missing, stop)]
                for point in range(len(run)):
                    total += run[point] * weight
                start, missing = start + len(run), missing - len(run)
                if missing == 0:
                    means[row, index] = total
                    index, missing, total = index + 1, size, 0.0
    return means


@kernel
def divide_rows(X: FloatArray, factors: FloatArray, out: FloatArray) -> bool:
    """Fill `out` with each row over its factor, and return whether all of it is finite."""
    overflows = False
    for row in range(len(X)):
        values, quotients, factor = X[row], out[row], factors[row]
        for column in range(len(values)):
            quotients[column] = values[column] / factor
            overflows |= np.isinf(quotients[column])
    return not overflows


def bucket_means(block: FloatArray, starts: IntArray) -> FloatArray:
    """Return the mean of each bucket of columns, given the first column of each."""
    if len(starts) == block.shape[1]:
        return block.astype(np.float64)
    sizes = np.diff(starts, append=block.shape[1])
    return np.add.reduceat(block / np.repeat(sizes, sizes), starts, axis=1)


@kernel
def _centre_medians(logs: FloatArray) -> IntArray:
    """Swap each NaN for the infinity that keeps the median in the middle; count the numbers."""
    counts = np.zeros(len(logs), dtype=np.int64)
    for row in range(len(logs)):
        values, count = logs[row], 0
        for column in range(len(values)):
            count += not np.isnan(values[column])
        missing_below = len(values) // 2 - count // 2
        for column in range(len(values)):
            if np.isnan(values[column]):
                values[column] = -np.inf if missing_below > 0 else np.inf
                missing_below -= 1
        counts[row] = count
    return counts


def log_medians(logs: FloatArray) -> FloatArray:
    """Return log2 of the median of 2 ** `logs` in each row, skipping NaN; NaN if all are."""
    logs, middle = np.array(logs, dtype=np.float64, order="C"), logs.shape[1] // 2
    counts = _centre_medians(logs)
    logs.partition(middle)
    high = logs[:, middle]
    low = np.where(counts % 2, high, logs[:, :middle].max(axis=1, initial=-np.inf))
    with np.errstate(invalid="ignore"):  # a median of zero has no logarithm either
        return np.where(counts > 0, high + np.log2((1 + np.exp2(low - high)) / 2), np.nan)
