"""Sub-sample refinement of a path, by local correlation, into a map that never decreases."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel, vector_kernel
from specalign.chromatograms._pairs._groups import Groups


def _gaussian(sigma: float) -> FloatArray:
    reach = int(np.ceil(3 * sigma))
    return frozen(np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2))


# Widths in samples: for averaging the path's offsets, and for the correlation.
AVERAGING, WINDOW = _gaussian(2.0), _gaussian(3.0)
# Whole offsets tried on either side of the path's.
REACH = 2
# The cosine of two windows from which an offset is worth trying on the next point.
GOOD_MATCH = 0.9
# The weight of a match with no signal, against 1 for the strongest.
LEAST_WEIGHT = 1e-9
# A window is padded with zeros to a multiple of this, so that no scalar loop has to finish it.
_VECTOR = 32


def refined_times(
    a: Groups,
    b: Groups,
    partners: IntArray,
    products: FloatArray,
) -> FloatArray:
    """Return the time in `b` of each point of a; NaN before the first match and after the last."""
    weights = products / np.maximum(products.max(axis=1, keepdims=True), 1e-300) + LEAST_WEIGHT
    spans = np.zeros((len(partners), 2), dtype=np.int64)
    offsets, support = np.zeros(products.shape), np.zeros(products.shape)
    average_offsets(partners, weights, AVERAGING, spans, offsets, support)
    sharpen_offsets(a.values, b.values, b.lengths, spans, WINDOW, offsets)
    times = np.full(products.shape, np.nan)
    rising_times(offsets, support, spans, b.times, b.lengths, times)
    return times


@kernel
def average_offsets(
    partners: IntArray,
    weights: FloatArray,
    window: FloatArray,
    spans: IntArray,
    offsets: FloatArray,
    support: FloatArray,
) -> None:
    """Write the span of the matches, and over it their local mean offset and their total weight.

    Where no match is near, the last offset holds. A match beside a jump in the path keeps its
    own, since the mean of both sides belongs to neither.
    """
    half = len(window) // 2
    for pair in range(len(partners)):
        start = stop = 0
        for i in range(partners.shape[1]):
            if partners[pair, i] >= 0:
                start, stop = start if stop else i, i + 1
        spans[pair, 0], spans[pair, 1] = start, stop
        offset = 0.0
        for i in range(start, stop):
            # Summing changes keeps a constant offset exact.
            total = change = 0.0
            for near in range(max(i - half, start), min(i + half + 1, stop)):
                j = partners[pair, near]
                weight = weights[pair, near] * window[near - i + half] * (j >= 0)
                total += weight
                change += weight * (j - near - offset)
            if total > 0:
                offset += change / total
            offsets[pair, i], support[pair, i] = offset, total + LEAST_WEIGHT
            if partners[pair, i] >= 0 and abs(partners[pair, i] - i - offset) > half:
                offsets[pair, i] = partners[pair, i] - i


@vector_kernel
def _spread_out(values: FloatArray, margin: int, window: FloatArray) -> tuple[FloatArray, ...]:
    """Return a group point by point between margins of zeros, and 1 / its length per window."""
    n_fragments, n_points = values.shape
    size = n_points + 2 * margin + _VECTOR
    flat, squares, factors = np.zeros(size * n_fragments), np.zeros(size), np.zeros(size)
    for fragment in range(n_fragments):
        for point in range(n_points):
            flat[(point + margin) * n_fragments + fragment] = values[fragment, point]
            squares[point + margin] += values[fragment, point] ** 2
    for tap in range(len(window)):
        for start in range(len(squares) - len(window) + 1):
            factors[start] += window[tap] * squares[start + tap]
    for start in range(len(factors)):
        factors[start] = 1 / np.sqrt(factors[start]) if factors[start] > 0 else 0.0
    return flat, factors


@vector_kernel
def _correlate(
    weighted: FloatArray, flat: FloatArray, factors: FloatArray, first: int, scores: FloatArray
) -> int:
    """Score a weighted window against those that start from point `first` on; return the best."""
    n_fragments, best = len(flat) // len(factors), 0
    for trial in range(len(scores)):
        start, total = (first + trial) * n_fragments, 0.0
        for index in range(len(weighted)):
            total += weighted[index] * flat[np.uint64(start + index)]
        scores[trial] = total * factors[first + trial]
        best = trial if scores[trial] > scores[best] else best
    return best


@kernel
def _vertex(before: float, middle: float, after: float) -> float:
    curvature = 2 * middle - before - after
    return (after - before) / (2 * curvature) if curvature > 1e-9 * middle else 0.0


@kernel
def sharpen_offsets(
    a: FloatArray,
    b: FloatArray,
    lengths_b: IntArray,
    spans: IntArray,
    window: FloatArray,
    offsets: FloatArray,
) -> None:
    """Move each offset to the nearby peak of the windowed correlation, where there is one.

    Then good matches offer their offsets to their neighbours, rightwards and leftwards, which
    mends a peak that the path has split between two others.

    A parabola misplaces the top of a lopsided correlation. It does the same when `a` is compared
    with itself, where the answer is known, so that error is taken off.
    """
    n_fragments, half = a.shape[1], len(window) // 2
    margin = half + REACH + 1
    size = -(-len(window) * n_fragments // _VECTOR) * _VECTOR
    taps, weighted = np.zeros(size), np.empty(size)
    for index in range(len(window) * n_fragments):
        taps[index] = window[index // n_fragments]
    scores, own_scores = np.empty(2 * REACH + 1), np.empty(3)
    for pair in range(len(a)):
        flat_a, factors_a = _spread_out(a[pair], margin, window)
        flat_b, factors_b = _spread_out(b[pair], margin, window)
        cosines, start, stop = np.zeros(a.shape[2]), spans[pair, 0], spans[pair, 1]
        for direction in (0, 1, -1):
            for step in range(abs(direction), stop - start):
                i = stop - 1 - step if direction < 0 else start + step
                offered, own = offsets[pair, i - direction], i + margin - half
                whole = int(np.rint(offered))
                new = cosines[i - direction] >= GOOD_MATCH and abs(offered - offsets[pair, i]) >= 1
                if (direction and not new) or not 0 <= i + whole < lengths_b[pair]:
                    continue
                for index in range(len(taps)):
                    weighted[index] = taps[index] * flat_a[np.uint64(own * n_fragments + index)]
                best = _correlate(weighted, flat_b, factors_b, own + whole - REACH, scores)
                if 0 < best < 2 * REACH and scores[best] * factors_a[own] > cosines[i]:
                    cosines[i] = scores[best] * factors_a[own]
                    _correlate(weighted, flat_a, factors_a, own - 1, own_scores)
                    found = _vertex(scores[best - 1], scores[best], scores[best + 1])
                    error = _vertex(own_scores[0], own_scores[1], own_scores[2])
                    offsets[pair, i] = whole + best - REACH + (found - error)


@kernel
def rising_times(
    offsets: FloatArray,
    weights: FloatArray,
    spans: IntArray,
    times_b: FloatArray,
    lengths_b: IntArray,
    out: FloatArray,
) -> None:
    """Write the times of the nearest positions that never decrease, by pooling those that do."""
    size = offsets.shape[1]
    means, totals, starts = np.empty(size), np.empty(size), np.empty(size, dtype=np.int64)
    for pair in range(len(offsets)):
        pools, stop = 0, spans[pair, 1]
        for i in range(spans[pair, 0], stop):
            mean, total, start = i + offsets[pair, i], weights[pair, i], i
            while pools > 0 and means[pools - 1] > mean:
                pools -= 1
                total += totals[pools]
                mean += (means[pools] - mean) * totals[pools] / total
                start = starts[pools]
            means[pools], totals[pools], starts[pools] = mean, total, start
            pools += 1
        for pool in range(pools - 1, -1, -1):
            left = max(min(int(means[pool]), lengths_b[pair] - 2), 0)
            earlier, later = times_b[pair, left], times_b[pair, min(left + 1, lengths_b[pair] - 1)]
            for i in range(starts[pool], stop):
                out[pair, i] = earlier + (means[pool] - left) * (later - earlier)
            stop = starts[pool]
