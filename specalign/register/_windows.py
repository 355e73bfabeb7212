"""Cutting out the data around each peak, and marking the spikes in it."""

from typing import NamedTuple

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.kernel import kernel, vector_kernel
from specalign.register._search import Search

_SPIKE_IN_STEPS = 6.0
_SPIKE_IN_DIPS = 9.0
_SPIKE_REACH = 4


class Windows(NamedTuple):
    """Each row's windows, side by side. Window k covers ``edges[k]:edges[k + 1]``.

    Points that are not `usable`, being spikes or out of bounds, hold their neighbours' level.
    """

    values: FloatArray
    usable: BoolArray
    edges: IntArray


def cut_windows(
    block: FloatArray, search: Search, centres: IntArray, halves: IntArray, widths: FloatArray
) -> Windows:
    """Cut `halves` columns either side of the `centres`, for peaks of `widths` columns."""
    edges = frozen(np.append(0, np.cumsum(2 * halves + 1)), np.int64)
    firsts = frozen(np.broadcast_to(centres - halves, (len(block), len(halves))), np.int64)
    values = np.empty((len(block), edges[-1]))
    usable = np.ones(values.shape, dtype=np.bool_)
    rounding = float(np.finfo(block.dtype).eps)
    _cut(block, rounding, search.falling, search.sign, firsts, search.bounds, edges, values, usable)
    despike(values, usable, edges, frozen(spike_allowances(widths)))
    return Windows(values, usable, edges)


def spike_allowances(widths: FloatArray) -> FloatArray:
    """Return how far a true line may top the median of five, in units of that median's height."""
    return np.maximum(np.exp2(8 / widths**2) - 1, 0.5)


@vector_kernel
def _cut(
    block: FloatArray,
    rounding: float,
    falling: bool,
    sign: float,
    firsts: IntArray,
    bounds: IntArray,
    edges: IntArray,
    values: FloatArray,
    usable: BoolArray,
) -> None:
    """Copy the windows, each less the line through its ends, and bring each row to size `sign`."""
    n = block.shape[1]
    for row in range(len(block)):
        size = 0.0
        for k in range(len(bounds)):
            first, length = firsts[row, k], edges[k + 1] - edges[k]
            low, high = max(first, bounds[k, 0]), min(first + length, bounds[k, 1])
            start, count = edges[k] + low - first, high - low
            if falling:
                for j in range(count):
                    values[row, np.uint64(start + j)] = block[row, np.uint64(n - 1 - low - j)]
            else:
                for j in range(count):
                    values[row, np.uint64(start + j)] = block[row, np.uint64(low + j)]
            # A steep background would hide spikes. Medians keep a spike from tilting the line.
            near, last = min(count - 1, 2), start + count - 1
            left = _median3(
                values[row, start], values[row, start + near // 2], values[row, start + near]
            )
            right = _median3(
                values[row, last], values[row, last - near // 2], values[row, last - near]
            )
            slope, total = (right - left) / max(count - 3, 1), 0.0
            for j in range(count):
                at = np.uint64(start + j)
                values[row, at] -= left + slope * np.int32(j - 1)
                total += abs(values[row, at])
            size += total
            if total <= 2 * count * rounding * max(abs(left), abs(right)):
                last = start - 1  # a straight line: all that is left is rounding, so blank it
            for j in range(edges[k], start):
                values[row, j], usable[row, j] = 0.0, False
            for j in range(last + 1, edges[k + 1]):
                values[row, j], usable[row, j] = 0.0, False
        scale = sign / max(size, 1e-300)
        for j in range(values.shape[1]):
            values[row, j] *= scale


@kernel
def _median3(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@vector_kernel
def despike(values: FloatArray, usable: BoolArray, edges: IntArray, allowances: FloatArray) -> None:
    """Replace each spike by the running median of five, and mark it as not usable.

    A spike tops that median by a multiple of its mean step and of the mean dip below it, which
    together come to four standard deviations of white noise, and by a share of its range nearby.
    That share, the window's allowance, spares the tip of a true line.
    """
    medians = np.empty(values.shape[1])
    for row in range(len(values)):
        y = values[row]
        for i in range(len(y) - 4):
            low = max(min(y[i], y[i + 1]), min(y[i + 3], y[i + 4]))
            high = min(max(y[i], y[i + 1]), max(y[i + 3], y[i + 4]))
            medians[i + 2] = _median3(low, high, y[i + 2])
        for k in range(len(allowances)):
            start, stop = edges[k], edges[k + 1]
            if stop - start < 5:
                continue
            medians[start] = medians[start + 1] = medians[start + 2]
            medians[stop - 1] = medians[stop - 2] = medians[stop - 3]
            steps = dips = 0.0
            for i in range(stop - start - 1):
                at = np.uint64(start + i)
                steps += abs(medians[at + np.uint64(1)] - medians[at])
                dips += max(medians[at] - y[at], 0.0)
            least = (_SPIKE_IN_STEPS * steps + _SPIKE_IN_DIPS * dips) / (stop - start - 1)
            suspects = 0
            for i in range(stop - start):
                suspects += y[np.uint64(start + i)] - medians[np.uint64(start + i)] > least
            for i in range(start, stop if suspects else start):
                if y[i] - medians[i] > least:
                    low = high = medians[i]
                    for j in range(max(i - _SPIKE_REACH, start), min(i + _SPIKE_REACH + 1, stop)):
                        low, high = min(low, medians[j]), max(high, medians[j])
                    if y[i] - medians[i] > least + allowances[k] * (high - low):
                        y[i], usable[row, i] = medians[i], False
