"""Not-a-knot cubic splines through rows, evaluated along each row's own shift function.

A spline is held as its slope at each knot. The knots must rise.
"""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel, vector_kernel

EDGE, NAN, EXTRAPOLATE = range(3)
FILLS = {"edge": EDGE, "nan": NAN, "extrapolate": EXTRAPOLATE}

# Rows solved together: each step of a sweep waits for the last, so one row leaves the core idle.
_LANES = 4
# Points interpolated at a time.
_RUN, _SHORT_RUN = 128, 4
# Keeps the lanes from sharing cache sets when the width is a power of two.
_PADDING = 24


def factorise(x: FloatArray) -> FloatArray:
    """Return the equations for the slopes, solved as far as the knots alone allow.

    The five rows are the weights of the two differences nearest each knot, the multipliers of the
    forward and of the backward sweep, and the reciprocal of each interval's length.
    """
    n, h = len(x), np.diff(x)
    system = np.zeros((5, n))
    first, second, lower, upper, reciprocals = system
    diagonal = np.ones(n)
    reciprocals[:-1] = 1 / h
    if n == 2:
        first[:] = 1 / h[0]
    elif n > 2:
        # Each equation is divided by the length of its two intervals.
        after = h[1:] / (h[:-1] + h[1:])
        before = h[:-1] / (h[:-1] + h[1:])
        lower[1:-1], diagonal[1:-1], upper[1:-1] = after, 2, before
        first[1:-1], second[1:-1] = 3 * after / h[:-1], 3 * before / h[1:]
        upper[0] = lower[-1] = 1
        if n == 3:  # a parabola
            first[0], second[-1] = 2 / h[0], 2 / h[1]
        else:
            diagonal[0], diagonal[-1] = after[0], before[-1]
            first[0], second[0] = (2 + before[0]) * after[0] / h[0], before[0] ** 2 / h[1]
            first[-1], second[-1] = after[-1] ** 2 / h[-2], (2 + after[-1]) * before[-1] / h[-1]
    _eliminate(system, diagonal)
    return frozen(system)


@kernel
def _eliminate(system: FloatArray, diagonal: FloatArray) -> None:
    upper = 0.0
    for i in range(len(diagonal)):
        pivot = diagonal[i] - system[2, i] * upper
        for part in range(4):
            system[part, i] /= pivot
        upper = system[3, i]


@kernel
def knot_slopes(Y: FloatArray, start: int, system: FloatArray) -> FloatArray:
    """Return the slope at each knot of the spline through each row of ``Y[:, start:]``."""
    slopes = np.zeros((len(Y) + _LANES, system.shape[1]))
    for first in range(0, len(Y), _LANES):
        _solve(Y[first : first + _LANES], start, system, slopes[first : first + _LANES])
    return slopes[: len(Y)]


@vector_kernel
def _solve(Y: FloatArray, start: int, system: FloatArray, slopes: FloatArray) -> None:
    """Fill the four rows of `slopes` for up to four rows of `Y`, from column `start` on."""
    n = system.shape[1]
    if n < 2:
        return
    first, second, lower, upper = system[0], system[1], system[2], system[3]
    for lane in range(len(Y)):
        y, right = Y[lane, start : start + n], slopes[lane]
        for i in range(n - 2):
            middle = np.float64(y[i + 1])
            right[i + 1] = first[i + 1] * (middle - y[i]) + second[i + 1] * (y[i + 2] - middle)
        for end, i in ((0, 0), (n - 1, max(n - 3, 0))):
            middle = np.float64(y[i + 1])
            right[end] = first[end] * (middle - y[i]) + second[end] * (
                y[min(i + 2, n - 1)] - middle
            )
    # Every lane takes the same steps, so a row's result does not depend on its place in a batch.
    a = b = c = d = 0.0
    for i in range(n):
        a = slopes[0, i] = slopes[0, i] - lower[i] * a
        b = slopes[1, i] = slopes[1, i] - lower[i] * b
        c = slopes[2, i] = slopes[2, i] - lower[i] * c
        d = slopes[3, i] = slopes[3, i] - lower[i] * d
    for back in range(n):
        j = np.uint64(n - 1 - back)  # unsigned, which spares the test for a negative index
        a = slopes[0, j] = slopes[0, j] - upper[j] * a
        b = slopes[1, j] = slopes[1, j] - upper[j] * b
        c = slopes[2, j] = slopes[2, j] - upper[j] * c
        d = slopes[3, j] = slopes[3, j] - upper[j] * d


@vector_kernel
def evaluate_curves(
    coefficients: FloatArray, pieces: IntArray, origins: FloatArray, t: FloatArray
) -> FloatArray:
    """Return each row's piecewise polynomial at `t`. See `Curves` for the arguments."""
    values = np.zeros((len(coefficients), len(t)))
    for row in range(len(values)):
        _evaluate_curve(coefficients[row], pieces[row], origins, t, values[row])
    return values


@vector_kernel
def _evaluate_curve(
    coefficients: FloatArray, pieces: IntArray, origins: FloatArray, t: FloatArray, out: FloatArray
) -> None:
    degree = coefficients.shape[1] - 1
    for piece in range(len(pieces)):
        start, stop, origin = pieces[piece, 0], pieces[piece, 1], origins[piece]
        values, places = out[start:stop], t[start:stop]
        highest, next_highest = coefficients[piece, degree], coefficients[piece, degree - 1]
        for j in range(len(values)):
            values[j] = highest * (places[j] - origin) + next_highest
        for power in range(degree - 2, -1, -1):
            term = coefficients[piece, power]
            for j in range(len(values)):
                values[j] = values[j] * (places[j] - origin) + term


@kernel
def resample(
    Y: FloatArray,
    start: int,
    x: FloatArray,
    system: FloatArray,
    coefficients: FloatArray,
    pieces: IntArray,
    origins: FloatArray,
    t: FloatArray,
    targets: FloatArray,
    fill: int,
    out: FloatArray,
    out_start: int,
) -> None:
    """Write the spline through ``Y[:, start:]`` on `x`, at `targets` plus each row's curve."""
    slopes, shifts = np.zeros((_LANES, len(x) + _PADDING)), np.zeros(len(targets))
    for first in range(0, len(Y), _LANES):
        _solve(Y[first : first + _LANES], start, system, slopes)
        for row in range(first, min(first + _LANES, len(Y))):
            _evaluate_curve(coefficients[row], pieces[row], origins, t, shifts)
            y, result = Y[row, start : start + len(x)], out[row, out_start:]
            _interpolate(x, system[4], y, slopes[row - first], targets, shifts, fill, result)


@vector_kernel
def _interpolate(
    x: FloatArray,
    reciprocals: FloatArray,
    y: FloatArray,
    slopes: FloatArray,
    targets: FloatArray,
    shifts: FloatArray,
    fill: int,
    out: FloatArray,
) -> None:
    """Evaluate one spline at ``targets + shifts``.

    Neighbouring points mostly fall in neighbouring intervals. A run of points is taken to do so,
    which vectorises, and the next run starts at the first that did not.
    """
    last, first = len(x) - 1, 0
    i = int(first)  # a literal 0 would compile `_interval` twice
    while first < len(targets):
        i = _interval(x, targets[first] + shifts[first], i)
        size, strays = min(_RUN, len(targets) - first, last - i), 0
        for step in range(size):
            j, k = np.uint64(first + step), np.uint64(i + step)
            after, place = k + np.uint64(1), targets[j] + shifts[j]
            strays += (place < x[k]) | (place >= x[after])
            distance = place - x[k]
            share = distance * reciprocals[k]
            out[j] = _cubic(y[k], y[after], slopes[k], slopes[after], distance, share)
        right = 0 if strays else size
        while right < size and (
            x[i + right] <= targets[first + right] + shifts[first + right] < x[i + right + 1]
        ):
            right += 1
        first, i = first + right, min(i + right, max(last - 1, 0))
        if right >= _SHORT_RUN:
            continue
        # Beyond the ends, and where the two axes have different steps, runs do not pay.
        stop = min(first + (_RUN if right else _SHORT_RUN), len(targets))
        for point in range(first, stop):
            place = targets[point] + shifts[point]
            i = _interval(x, place, i)
            if x[0] <= place < x[last] or (fill == EXTRAPOLATE and place != x[last] and last > 0):
                distance = place - x[i]
                share = distance * reciprocals[i]
                out[point] = _cubic(y[i], y[i + 1], slopes[i], slopes[i + 1], distance, share)
            elif fill == NAN and place != x[last]:
                out[point] = np.nan
            else:
                out[point] = y[0] if place < x[0] else y[last]
        first = stop


@kernel
def _interval(x: FloatArray, place: float, i: int) -> int:
    """Return the interval that holds `place`, or the nearest, by walking from interval `i`."""
    while i < len(x) - 2 and x[i + 1] <= place:
        i += 1
    while i > 0 and x[i] > place:
        i -= 1
    return i


@vector_kernel
def _cubic(
    left: float, right: float, left_slope: float, right_slope: float, distance: float, share: float
) -> float:
    """Return the cubic with these ends at `distance` from the left, a `share` of the interval."""
    rest = 1 - share
    rise = (np.float64(right) - left) * share * share * (1 + 2 * rest)
    return left + (rise + distance * rest * (left_slope * rest - right_slope * share))
