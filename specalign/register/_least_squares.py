"""The position of a peak by least squares: a template on a straight baseline.

The model is ``height * T((u - position) / width) + b + c * u``. Gauss-Newton steps interpolate the
template, never the data, so the noise stays white and a spike stays one point.
"""

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.kernel import inline_kernel, kernel, vector_kernel

# A template is tabulated at this many nodes per line width, to this many widths either way.
NODES_PER_WIDTH = 32
TEMPLATE_REACH = 2.5
NODES = np.linspace(-TEMPLATE_REACH, TEMPLATE_REACH, int(2 * TEMPLATE_REACH * NODES_PER_WIDTH) + 1)

POSITION, VARIANCE, STRETCH, FREE_STRETCH, SIGNIFICANCE, DISTINCTION = range(6)
# Unknowns, in the order of elimination: the last can be dropped without solving again.
_LEVEL, _TILT, _HEIGHT, _MOVE, _WIDEN, _DATA = range(6)

# In the loops, an index is made an int32 before it becomes a float, since only that vectorises.

# Positions within a column from which a fit can start.
_PHASES = 4
_MOST_STEPS = 10
_MOST_STRETCH = 2.5
# In line widths: what a step this small leaves undone is of third order.
_SMALL_MOVE = 0.04
_SMALL_WIDENING = 0.08
_LARGEST_STEP = 0.3
# In standard errors, for the height of a peak and for a change in its width.
_SIGNIFICANT = 3.0
# In line widths: no position is trusted beyond the first, and none worse than the second counts.
_FINEST, _COARSEST = 1e-4, 0.5
# A smooth misfit has a few degrees of freedom, and a false move takes about one of them.
_MISFIT_SHARE = 0.3


def tabulate(shapes: FloatArray) -> FloatArray:
    """Return each template's value, slope and curvature at each node, flat beyond the last."""
    slopes = np.gradient(shapes, NODES, axis=1)
    curvatures = np.zeros(shapes.shape)
    curvatures[:, 1:-1] = np.diff(shapes, 2) * NODES_PER_WIDTH**2
    slopes[:, 1:-1] -= np.gradient(curvatures, NODES, axis=1)[:, 1:-1] / (6 * NODES_PER_WIDTH**2)
    slopes[:, [0, -1]] = 0.0
    return np.stack([shapes, slopes, curvatures], axis=1)


@kernel
def fit_peaks(
    values: FloatArray,
    usable: BoolArray,
    edges: IntArray,
    starts: FloatArray,
    tables: FloatArray,
    widths: FloatArray,
    spans: IntArray,
) -> FloatArray:
    """Refine the `starts`, which are columns from the middle of each window, or NaN.

    Return six arrays of the shape of `starts`, as `PeakFits` describes them: the POSITION and its
    VARIANCE, in columns, the STRETCH, the FREE_STRETCH, the SIGNIFICANCE and the DISTINCTION.
    """
    fits = np.full((6, len(values), len(spans)), np.nan)
    sums, solution = np.empty((6, 6)), np.empty(5)
    for k in range(len(spans)):
        middle, span, size = (edges[k] + edges[k + 1]) // 2, spans[k], 2 * spans[k] + 1
        # The first step, often the only one, starts from a template that all rows share.
        terms = np.empty((_PHASES + 1, 3, size))
        for slot in range(_PHASES):
            _sample(tables[k], span + slot / _PHASES - 0.5, widths[k], terms[slot])
        for row in range(len(values)):
            position, stretch = np.rint(starts[row, k] * _PHASES) / _PHASES, 1.0
            for step in range(_MOST_STEPS):
                if not abs(position) <= middle - edges[k] - span:
                    break
                centre, width = int(np.floor(position + 0.5)), widths[k] * stretch
                slot = _PHASES if step else int((position - centre + 0.5) * _PHASES)
                if step:
                    _sample(tables[k], span + position - centre, width, terms[slot])
                first = middle + centre - span
                _accumulate(values, usable, row, first, terms, slot, sums)
                freedom = sums[_LEVEL, _LEVEL] - 5
                if freedom < 1 or not _eliminate(sums):
                    break
                squares = _solve(sums, freedom, solution)
                height = solution[_HEIGHT]
                if not height > 0:
                    break
                move, widening = -solution[_MOVE] / height, -solution[_WIDEN] / height
                position += width * _limited(move)
                before, wanted = stretch, stretch * (1 + _limited(widening))
                stretch = min(max(wanted, 1 / _MOST_STRETCH), _MOST_STRETCH)
                if abs(move) > _SMALL_MOVE or abs(stretch - before) > _SMALL_WIDENING * before:
                    continue
                noise = squares / freedom
                significance = height * np.sqrt(sums[_HEIGHT, _HEIGHT] / noise)
                # A smooth misfit, such as a foreign band leaves, does not average out like noise.
                roughness = _roughness(values, usable, row, first, terms, slot, solution)
                misfit = max(squares - roughness * (freedom + 2 * np.sqrt(freedom)), 0.0)
                variance = (noise + _MISFIT_SHARE * misfit) / (height**2 * sums[_MOVE, _MOVE])
                if significance > _SIGNIFICANT and variance < _COARSEST**2:
                    parabola = _squares_about_parabola(values, usable, row, first, size, sums)
                    fits[DISTINCTION, row, k] = np.sqrt(max(parabola - squares, 0.0) / noise)
                    widening = -sums[_WIDEN, _DATA] / sums[_WIDEN, _WIDEN] / height
                    fits[POSITION, row, k], fits[STRETCH, row, k] = position, stretch
                    fits[VARIANCE, row, k] = (variance + _FINEST**2) * width**2
                    fits[FREE_STRETCH, row, k] = before * (1 + _limited(widening))
                    fits[SIGNIFICANCE, row, k] = significance
                break
    return fits


@kernel
def _limited(step: float) -> float:
    return min(max(step, -_LARGEST_STEP), _LARGEST_STEP)


@vector_kernel
def _sample(table: FloatArray, position: float, width: float, terms: FloatArray) -> None:
    """Fill `terms` with a template at `position`, and its changes on moving and on widening."""
    step = 1 / width
    for j in range(terms.shape[1]):
        z = min(max((np.int32(j) - position) * step, -TEMPLATE_REACH), TEMPLATE_REACH)
        node = np.uint32((z + TEMPLATE_REACH) * NODES_PER_WIDTH + 0.5)
        past = z + TEMPLATE_REACH - node / NODES_PER_WIDTH
        slope, bend = table[1, node], table[2, node] * past
        terms[0, j] = table[0, node] + past * (slope + 0.5 * bend)
        terms[1, j] = slope + bend
        terms[2, j] = (slope + bend) * z


@inline_kernel
def _accumulate(
    values: FloatArray,
    usable: BoolArray,
    row: int,
    first: int,
    terms: FloatArray,
    slot: int,
    sums: FloatArray,
) -> None:
    """Fill the upper triangle of `sums` with the products of the five terms and the data.

    They are spelt out so that all stay in registers during a single pass.
    """
    size = terms.shape[2]
    n = su = st = sm = sw = sy = uu = ut = um = uw = uy = 0.0
    tt = tm = tw = ty = mm = mw = my = ww = wy = yy = 0.0
    for j in range(size):
        at = np.uint64(first + j)
        one = np.float64(usable[row, at])
        u, y = one * np.int32(j - size // 2), one * values[row, at]
        t, m, w = one * terms[slot, 0, j], one * terms[slot, 1, j], one * terms[slot, 2, j]
        n, su, st, sm, sw, sy = n + one, su + u, st + t, sm + m, sw + w, sy + y
        uu, ut, um, uw, uy = uu + u * u, ut + u * t, um + u * m, uw + u * w, uy + u * y
        tt, tm, tw, ty = tt + t * t, tm + t * m, tw + t * w, ty + t * y
        mm, mw, my = mm + m * m, mw + m * w, my + m * y
        ww, wy, yy = ww + w * w, wy + w * y, yy + y * y
    sums[0, 0], sums[0, 1], sums[0, 2], sums[0, 3], sums[0, 4], sums[0, 5] = n, su, st, sm, sw, sy
    sums[1, 1], sums[1, 2], sums[1, 3], sums[1, 4], sums[1, 5] = uu, ut, um, uw, uy
    sums[2, 2], sums[2, 3], sums[2, 4], sums[2, 5] = tt, tm, tw, ty
    sums[3, 3], sums[3, 4], sums[3, 5] = mm, mw, my
    sums[4, 4], sums[4, 5], sums[5, 5] = ww, wy, yy


@inline_kernel
def _eliminate(sums: FloatArray) -> bool:
    """Make the normal equations triangular, and return whether they can be solved.

    The diagonal then holds what is left of each term's squares after the earlier terms.
    """
    for pivot in range(_DATA):
        if not sums[pivot, pivot] > 1e-9:
            return False
        reciprocal = 1 / sums[pivot, pivot]
        for i in range(pivot + 1, _DATA + 1):
            share = sums[pivot, i] * reciprocal
            for j in range(i, _DATA + 1):
                sums[i, j] -= share * sums[pivot, j]
    return True


@inline_kernel
def _solve(sums: FloatArray, freedom: float, solution: FloatArray) -> float:
    """Fill `solution`, and return the residual sum of squares.

    The width changes only as far as the data insist, since noise would mimic a narrow line.
    """
    squares = max(sums[_DATA, _DATA], 1e-30)
    widening = sums[_WIDEN, _DATA] / sums[_WIDEN, _WIDEN]
    explained = widening * sums[_WIDEN, _DATA]
    share = max(1 - _SIGNIFICANT**2 * squares / freedom / max(explained, 1e-300), 0.0)
    solution[_WIDEN] = share * widening
    for i in range(_WIDEN - 1, -1, -1):
        total = sums[i, _DATA]
        for j in range(i + 1, _DATA):
            total -= sums[i, j] * solution[j]
        solution[i] = total / sums[i, i]
    return squares + (1 - share) ** 2 * explained


@inline_kernel
def _roughness(
    values: FloatArray,
    usable: BoolArray,
    row: int,
    first: int,
    terms: FloatArray,
    slot: int,
    solution: FloatArray,
) -> float:
    """Return the variance of the noise, from the steps between neighbouring residuals."""
    tilt, height, move, widen = (
        solution[_TILT],
        solution[_HEIGHT],
        solution[_MOVE],
        solution[_WIDEN],
    )
    squares = count = 0.0
    for j in range(terms.shape[2] - 1):
        at, after = np.uint64(first + j), np.uint64(first + j + 1)
        step = values[row, after] - values[row, at] - tilt
        step -= height * (terms[slot, 0, j + 1] - terms[slot, 0, j]) + move * (
            terms[slot, 1, j + 1] - terms[slot, 1, j]
        )
        step -= widen * (terms[slot, 2, j + 1] - terms[slot, 2, j])
        both = np.float64(usable[row, at] & usable[row, after])
        squares, count = squares + both * step * step, count + both
    return squares / (2 * max(count, 1.0))


@inline_kernel
def _squares_about_parabola(
    values: FloatArray, usable: BoolArray, row: int, first: int, size: int, sums: FloatArray
) -> float:
    """Return the residual sum of squares of the best parabola, given the eliminated `sums`."""
    q = qu = qq = qy = 0.0
    for j in range(size):
        at, u = np.uint64(first + j), np.float64(np.int32(j - size // 2))
        bend = usable[row, at] * u * u
        q, qu, qq, qy = q + bend, qu + bend * u, qq + bend * bend, qy + bend * values[row, at]
    level = q / sums[_LEVEL, _LEVEL]
    qu -= level * sums[_LEVEL, _TILT]
    tilt = qu / sums[_TILT, _TILT]
    qq -= level * q + tilt * qu
    qy -= level * sums[_LEVEL, _DATA] + tilt * sums[_TILT, _DATA]
    about_line = sums[_DATA, _DATA]
    for term in range(_HEIGHT, _DATA):
        about_line += sums[term, _DATA] ** 2 / sums[term, term]
    return about_line - qy**2 / qq
