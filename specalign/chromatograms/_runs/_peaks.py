"""The apex and the boundaries of one peak in each group."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from specalign._base.arrays import FloatArray, unit_scales
from specalign.chromatograms._pairs._groups import Groups

# In samples.
_SMOOTHING = 1.5
# A peak ends at this share of its height, or in a valley below the second share.
_FOOT, _VALLEY = 0.03, 0.5


def find_peaks(groups: Groups, expected: FloatArray | None = None) -> FloatArray:
    """Return the left boundary, the apex and the right boundary of each group; NaN if it is flat.

    The peak is the tallest of the summed fragments, or the one at an `expected` time.
    """
    times, measured = groups.times, groups.measured
    rows, points, last = np.arange(len(times)), np.arange(times.shape[1]), groups.lengths - 1
    scales = unit_scales(np.abs(groups.values).max(axis=(1, 2), keepdims=True))
    total = (groups.values * scales).sum(axis=1)
    total = np.where(measured, total, total[rows, last, None])
    total = gaussian_filter1d(total, _SMOOTHING, axis=1, mode="nearest")
    total -= np.sort(np.where(measured, total, total.max()))[rows, last.clip(0) // 4, None]

    top = np.where(measured, total, -np.inf).argmax(axis=1)
    before, after = (top - 1).clip(0), np.minimum(top + 1, last)
    curvature = 2 * total[rows, top] - total[rows, before] - total[rows, after]
    inner = (before < top) & (top < after) & (curvature > 0)
    lean = (total[rows, after] - total[rows, before]) / np.where(inner, 2 * curvature, np.inf)
    apexes = times[rows, top] + lean * (times[rows, after] - times[rows, before]) / 2
    if expected is not None:
        inside = (expected >= times[:, 0]) & (expected <= times[rows, last])
        apexes = np.where(inside, expected, apexes)
        top = np.where(inside, np.abs(times - apexes[:, None]).argmin(axis=1), top)

    height = total[rows, top, None]
    ends = total <= _FOOT * height
    valleys = (total[:, 1:-1] <= total[:, :-2]) & (total[:, 1:-1] <= total[:, 2:])
    ends[:, 1:-1] |= valleys & (total[:, 1:-1] < _VALLEY * height)
    left = np.where(ends & (points < top[:, None]), points, 0).max(axis=1)
    right = np.where(ends & (points > top[:, None]), points, last[:, None]).min(axis=1)
    peaks = np.column_stack([times[rows, left], apexes, times[rows, np.minimum(right, last)]])
    return np.where(groups.usable[:, None], peaks, np.nan)
