"""The seven similarities, as features of single points, and their mask and gap penalties."""

from dataclasses import replace

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign.chromatograms._pairs._affine_path import (
    DISTANCE,
    DOUBLE_ANGLE,
    EPSILON,
    MASKED_PRODUCT,
    PRODUCT,
    Matrices,
)
from specalign.chromatograms._pairs._groups import Groups
from specalign.chromatograms._pairs._settings import Settings

_KINDS = {
    "dotProductMasked": MASKED_PRODUCT,
    "cosine2Angle": DOUBLE_ANGLE,
    "euclideanDist": DISTANCE,
}
_COSINES = ("cosineAngle", "cosine2Angle")
_COSINE_GAP = 0.95
_LEAST_GAP = 0.01
# Exact quantiles need the matrix in memory: this many cells take 200 MB.
_MOST_EXACT_CELLS = 25_000_000
# The refined method takes its quantiles from every k-th point: up to this many, if k allows.
_SAMPLED_POINTS = 50
_WIDEST_SAMPLING = 8
# What centring leaves of a constant column, relative to its size.
_ROUNDING = 1e-14
# A pivot is chosen among this many values, which is enough to discard most of a row at once.
_PIVOT_SAMPLE = 32


def compare(a: Groups, b: Groups, settings: Settings) -> Matrices:
    """Return the similarity matrices of smoothed groups; those of unusable pairs are empty."""
    shapes = np.column_stack([a.lengths, b.lengths])
    shapes *= (a.usable & b.usable & shapes.all(axis=1))[:, None]
    features_a, features_b = (_features(side.values, a.present, settings) for side in (a, b))
    features_a[:, -1] *= _least_cosine(settings.mask_cosine)
    kind, unmasked = _KINDS.get(settings.similarity, PRODUCT), np.full(len(shapes), np.inf)
    matrices = Matrices(kind, frozen(features_a), frozen(features_b), shapes, unmasked)
    if kind != MASKED_PRODUCT:
        return matrices
    sample = _sample(matrices, settings)
    strong = row_quantiles(sample.cells(), sample.shapes.prod(axis=1), settings.mask_quantile)
    return replace(matrices, strong=strong)


def gaps_and_maxima(matrices: Matrices, settings: Settings) -> tuple[FloatArray, FloatArray]:
    """Return the gap penalties, as (pairs, 2), and the size of each highest similarity."""
    sample = _sample(matrices, settings)
    cells = sample.cells()
    maxima = np.abs(cells.max(axis=1))
    quantiles = row_quantiles(cells, sample.shapes.prod(axis=1), settings.gap_quantile)
    return gap_costs(quantiles, settings), maxima


def gap_costs(quantiles: FloatArray, settings: Settings) -> FloatArray:
    """Return the cost of opening and of extending a gap, for each quantile of similarities."""
    base = np.maximum(quantiles, _LEAST_GAP)
    if settings.similarity in _COSINES:
        base[:] = _COSINE_GAP
    return base[:, None] * [settings.gap_open_factor, settings.gap_extend_factor]


def row_quantiles(values: FloatArray, counts: IntArray, share: float) -> FloatArray:
    """Return the quantile of the first `counts` values of each row, which are overwritten.

    Quantiles interpolate linearly, like NumPy's. An empty row gets 0.
    """
    quantiles = np.empty(len(values))
    _select(values, counts, share, quantiles)
    return quantiles


def _sample(matrices: Matrices, settings: Settings) -> Matrices:
    """Return the matrices of every k-th point, where k follows from a pair's own shape."""
    shapes = matrices.shapes
    steps = np.ceil(np.sqrt(shapes.prod(axis=1, keepdims=True) / _MOST_EXACT_CELLS))
    coarse = 1 if settings.classic else -(-shapes // _SAMPLED_POINTS)
    steps = np.maximum(steps, np.clip(coarse, 1, _WIDEST_SAMPLING)).astype(np.int64)
    if steps.max() == 1:
        return matrices
    steps = np.broadcast_to(steps, shapes.shape)
    shapes = -(-shapes // steps)
    a = _thin(matrices.a, steps[:, 0], shapes[:, 0])
    return replace(matrices, a=a, b=_thin(matrices.b, steps[:, 1], shapes[:, 1]), shapes=shapes)


def _thin(features: FloatArray, steps: IntArray, lengths: IntArray) -> FloatArray:
    """Return every k-th point of each group, for its own k."""
    if steps.min() == steps.max():
        return frozen(features[:, :, :: steps[0]])
    points = np.minimum(steps[:, None] * np.arange(lengths.max()), features.shape[2] - 1)
    return frozen(np.take_along_axis(features, points[:, None], axis=2))


def _features(values: FloatArray, present: BoolArray, settings: Settings) -> FloatArray:
    """Recast each point so that its similarity is a dot product, and append its length."""
    features = np.empty((len(values), values.shape[1] + 1, values.shape[2]))
    features[:, :-1], features[:, -1] = values, _lengths(values) + EPSILON
    points, lengths = features[:, :-1], features[:, -1:]
    if settings.similarity in _COSINES:
        points /= lengths
    elif settings.similarity in ("covariance", "correlation"):
        counts = np.maximum(present.sum(axis=1), 1)[:, None, None]
        points -= points.sum(axis=1, keepdims=True) / counts * present[:, :, None]
        spreads = _lengths(points)[:, None]
        if settings.similarity == "covariance":
            points /= np.sqrt(np.maximum(counts - 1, 1))
        else:
            points /= np.where(spreads > _ROUNDING * lengths, spreads, np.inf)
    return features


def _lengths(values: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("gfp,gfp->gp", values, values))


def _least_cosine(mask_cosine: float) -> float:
    """Return the cosine from which a strong cell is spared; DIAlign counts it in hundredths."""
    cosines = np.arange(102) / 100
    return float(cosines[(2 * cosines**2 - 1 > mask_cosine).argmax()])


@kernel
def _pivot(sample: FloatArray, share: float) -> float:
    """Return a sampled value a little past the wanted share, so that the smaller side is kept."""
    margin = 0.5 + np.sqrt(len(sample) * share * (1 - share))
    wanted = max(share * len(sample) + (margin if share < 0.5 else -margin), 0.0)
    pivot = -np.inf
    for candidate in range(len(sample)):
        below = 0
        for other in range(len(sample)):
            below += sample[other] < sample[candidate]
        if below <= wanted and sample[candidate] > pivot:
            pivot = sample[candidate]
    return pivot


@kernel
def _select(values: FloatArray, counts: IntArray, share: float, out: FloatArray) -> None:
    """Find quantiles by selection, without a branch that depends on the data in any inner loop."""
    sample = np.empty(_PIVOT_SAMPLE)
    for row in range(len(values)):
        pool, size = values[row], counts[row]
        position = share * (size - 1)
        rank = int(position)
        fraction = position - rank
        # `high` is the least value that was discarded for being too large.
        low, high, seed = 0.0, np.inf, 1
        while size > 0:
            drawn = sample[: _PIVOT_SAMPLE if size > 16 * _PIVOT_SAMPLE else 1]
            for index in range(len(drawn)):
                seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
                drawn[index] = pool[seed * size >> 31]
            pivot = _pivot(drawn, rank / size)
            below = above = kept = 0
            for index in range(size):
                below += pool[index] < pivot
                above += pool[index] > pivot
            if below <= rank < size - above:
                low = pivot
                if rank + 1 < size - above:
                    high = pivot
                else:
                    for index in range(size):
                        if pivot < pool[index] < high:
                            high = pool[index]
                break
            if rank < below:
                side, high = -1.0, pivot
            else:
                side, rank = 1.0, rank - (size - above)
            for index in range(size):
                value = pool[index]
                pool[np.uint64(kept)] = value
                kept += side * value > side * pivot
            size = kept
        out[row] = low + fraction * (high - low) if high < np.inf else low
