"""The rough drift for an estimator of release 0.1.0, which has no guide.

Where a window holds several good matches, those that lie on one straight drift are taken.
"""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel

# Trial drifts pass through the best few matches of a few peaks.
_ANCHORS = 8
_MATCHES_PER_ANCHOR = 4
# A drift that tilts from one limit to the opposite one needs this much more support.
_TILT_COST = 0.5


@kernel
def common_drifts(
    heights: FloatArray,
    lag_edges: IntArray,
    peaks: FloatArray,
    lag_sizes: FloatArray,
    widths: FloatArray,
) -> FloatArray:
    """Return each row's drift at each peak, or NaN in a row where no peak has two matches.

    `heights` come from `match_heights`. `lag_sizes` and the line `widths` are in axis units.
    """
    drifts = np.empty((len(heights), len(peaks)))
    # The matches of peak k are listed from lag_edges[k] on: their shifts and their strengths.
    matches, counts = np.empty((heights.shape[1], 2)), np.empty(len(peaks), dtype=np.int64)
    anchors = np.empty((_ANCHORS * _MATCHES_PER_ANCHOR, 2))
    for row in range(len(heights)):
        offset = slope = np.nan
        if _list_matches(heights[row], lag_edges, lag_sizes, matches, counts):
            offset, slope = _best_drift(
                matches, counts, lag_edges, peaks, lag_sizes, widths, anchors
            )
        for k in range(len(peaks)):
            drifts[row, k] = offset + slope * peaks[k]
    return drifts


@kernel
def _list_matches(
    heights: FloatArray,
    lag_edges: IntArray,
    lag_sizes: FloatArray,
    matches: FloatArray,
    counts: IntArray,
) -> bool:
    """List each peak's maxima, strongest first, and return whether any peak has several."""
    ambiguous = False
    for k in range(len(counts)):
        first, stop, count = lag_edges[k], lag_edges[k + 1], 0
        for i in range(first + 1, stop - 1):
            before, height, after = heights[i - 1], heights[i], heights[i + 1]
            if height > 0 and height > before and height >= after:
                # The root keeps one tall line from outvoting all the others.
                place, strength = first + count, np.sqrt(height)
                while place > first and matches[place - 1, 1] < strength:
                    matches[place, 0], matches[place, 1] = (
                        matches[place - 1, 0],
                        matches[place - 1, 1],
                    )
                    place -= 1
                vertex = 0.5 * (after - before) / ((height - before) + (height - after))
                matches[place, 0] = (i - (first + stop) // 2 + vertex) * lag_sizes[k]
                matches[place, 1] = strength
                count += 1
        counts[k] = count
        ambiguous |= count > 1
    return ambiguous


@kernel
def _best_drift(
    matches: FloatArray,
    counts: IntArray,
    lag_edges: IntArray,
    peaks: FloatArray,
    lag_sizes: FloatArray,
    widths: FloatArray,
    anchors: FloatArray,
) -> tuple[float, float]:
    """Return the offset and slope of the line, through one or two matches, with most support."""
    last, n_anchors = len(peaks) - 1, 0
    for turn in range(min(_ANCHORS, last + 1)):
        k = turn if last < _ANCHORS else turn * last // (_ANCHORS - 1)
        for match in range(min(counts[k], _MATCHES_PER_ANCHOR)):
            anchors[n_anchors, 0], anchors[n_anchors, 1] = (
                peaks[k],
                matches[lag_edges[k] + match, 0],
            )
            n_anchors += 1
    reach = (lag_edges[1] - lag_edges[0]) * lag_sizes[0] / 2
    reach += (lag_edges[last + 1] - lag_edges[last]) * lag_sizes[last] / 2
    best = best_offset = best_slope = 0.0
    for a in range(n_anchors):
        for b in range(a, n_anchors):
            apart = anchors[b, 0] - anchors[a, 0]
            slope = (anchors[b, 1] - anchors[a, 1]) / apart if b > a else 0.0
            tilt = abs(slope) * (peaks[last] - peaks[0]) / reach
            if not tilt <= 1:
                continue
            offset, total = anchors[a, 1] - slope * anchors[a, 0], 0.0
            for k in range(len(peaks)):
                support = 0.0
                for match in range(lag_edges[k], lag_edges[k] + counts[k]):
                    distance = (matches[match, 0] - offset - slope * peaks[k]) / widths[k]
                    support = max(support, matches[match, 1] * (1 - distance**2))
                total += support
            total /= 1 + _TILT_COST * tilt
            if total > best:
                best, best_offset, best_slope = total, offset, slope
    return best_offset, best_slope
