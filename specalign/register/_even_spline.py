"""The spline of `_spline`, at half the cost, for an even axis and straight shift functions.

On an even axis the slopes obey ``s[i-1] + 4 s[i] + s[i+1] = 3 (y[i+1] - y[i-1])``. Cyclic reduction
solves that in a few passes of three taps, which vectorise, and the two ends are put right by adding
powers of the equation's root. Along a straight shift, no interval has to be searched for.
"""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import vector_kernel
from specalign.register._spline import EXTRAPOLATE, NAN

_ROOT = 3**0.5 - 2
# After these a slope draws on 31 columns either way, and the root's 32nd power is below rounding.
_PASSES, _REACH = 5, 32
_PADDING = 48
# In steps. The rounding of `linspace` is far below it, and its own effect far below any noise.
_UNEVENNESS = 1e-10


def is_even(x: FloatArray) -> bool:
    """Return whether `x` has equal steps, and is long enough for its ends not to meet."""
    if len(x) < 2 * _REACH:
        return False
    even, step = np.linspace(x[0], x[-1], len(x), retstep=True)
    return bool(np.abs(x - even).max() <= _UNEVENNESS * abs(step))


@vector_kernel
def resample_evenly(
    Y: FloatArray,
    start: int,
    n: int,
    lines: FloatArray,
    pieces: IntArray,
    fill: int,
    out: FloatArray,
    out_start: int,
) -> None:
    """Write the spline through `n` columns of ``Y[:, start:]``, at each column plus its shift.

    Over each of a row's `pieces`, the shift in columns is ``lines[..., 0] + lines[..., 1] * j``.
    """
    slopes, spare = np.empty(n + 2 * _PADDING), np.empty(n + 2 * _PADDING)
    for row in range(len(Y)):
        y, result, s = Y[row, start : start + n], out[row, out_start:], slopes[_PADDING:]
        _fill_slopes(y, slopes, spare)
        for piece in range(pieces.shape[1]):
            j, stop = pieces[row, piece, 0], pieces[row, piece, 1]
            offset, gain = lines[row, piece, 0], lines[row, piece, 1]
            while j < stop:
                place, count = j + (offset + gain * j), 1
                i = int(min(max(place, 0.0), n - 2.0))
                share = place - i
                if 0 <= place < n - 1:
                    # The run lasts while each column falls in the interval after the last one's.
                    room = (1 - share) / gain if gain > 0 else share / -gain if gain < 0 else np.inf
                    count = int(min(room + 1, stop - j, n - 1 - i))
                for step in range(count):
                    k, u = np.uint64(i + step), share + gain * np.int32(step)
                    left, after = np.float64(y[k]), k + np.uint64(1)
                    bend = s[k] * (1 - u) - s[after] * u
                    rise = (y[after] - left) * u * (3 - 2 * u)
                    result[np.uint64(j + step)] = left + u * (rise + (1 - u) * bend)
                if place == n - 1 or (fill != EXTRAPOLATE and not 0 <= place < n - 1):
                    edge = y[0] if place < 0 else y[n - 1]
                    result[j] = np.nan if fill == NAN and place != n - 1 else edge
                j += count


@vector_kernel
def _fill_slopes(y: FloatArray, slopes: FloatArray, spare: FloatArray) -> None:
    """Fill ``slopes[_PADDING:]`` with the slopes per column of the not-a-knot spline."""
    n, source, target = len(y), spare, slopes
    for j in range(_PADDING + 1):
        slopes[j] = spare[j] = slopes[len(slopes) - 1 - j] = spare[len(slopes) - 1 - j] = 0.0
    inner = source[_PADDING + 1 :]
    for j in range(n - 2):
        inner[j] = -3 * _ROOT * (np.float64(y[j + 2]) - y[j])
    z, gap = _ROOT, 1
    for _ in range(_PASSES):
        middle, right, written = source[gap:], source[2 * gap :], target[gap:]
        for j in range(len(right)):
            written[j] = (1 + z * z) * middle[j] + z * (source[j] + right[j])
        source, target, z, gap = target, source, z * z, 2 * gap
    for end, inward in ((0, 1), (n - 1, -1)):
        near, at = np.float64(y[end + inward]), _PADDING + end
        wanted = inward * (2.5 * (near - y[end]) + 0.5 * (y[end + 2 * inward] - near))
        lack = (wanted - slopes[at] - 2 * slopes[at + inward]) / (1 + 2 * _ROOT)
        for j in range(_REACH):
            slopes[at + inward * j] += lack
            lack *= _ROOT
