"""The seven similarities, as features of single points, and the thresholds taken from them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign.chromatograms import _sweep
from specalign.chromatograms._quantiles import row_quantiles
from specalign.chromatograms._settings import Settings

_KINDS = {
    "dotProductMasked": _sweep.MASKED_PRODUCT,
    "cosine2Angle": _sweep.DOUBLE_ANGLE,
    "euclideanDist": _sweep.DISTANCE,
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


@dataclass(frozen=True)
class Matrices:
    """The similarity matrices of a batch of pairs, to be computed a row at a time."""

    kind: int
    # Frozen features of shape (pairs, fragments + 1, points).
    a: FloatArray
    b: FloatArray
    # (pairs, 2): the rows and columns of each matrix.
    shapes: IntArray
    # The dot product from which a cell may be masked.
    strong: FloatArray

    @classmethod
    def of_groups(
        cls, a: FloatArray, b: FloatArray, present: BoolArray, shapes: IntArray, settings: Settings
    ) -> Self:
        """Describe the matrices of smoothed groups. Nothing is masked until `masked` is called."""
        features_a, features_b = (_features(side, present, settings) for side in (a, b))
        features_a[:, -1] *= _least_cosine(settings.mask_cosine)
        kind = _KINDS.get(settings.similarity, _sweep.PRODUCT)
        return cls(kind, frozen(features_a), frozen(features_b), shapes, np.full(len(a), np.inf))

    @classmethod
    def of_values(cls, s: FloatArray) -> Self:
        """Describe one matrix that is given in full."""
        values = frozen(s[None])
        return cls(_sweep.GIVEN, values, values, np.array([s.shape], dtype=np.int64), np.zeros(1))

    def cells(self) -> FloatArray:
        """Return the matrices, each flattened at the start of its row."""
        cells = np.empty((len(self.shapes), max(self.shapes.prod(axis=1).max(), 1)))
        _sweep.fill_matrices(self.kind, self.a, self.b, self.shapes, self.strong, cells)
        return cells

    def at(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Return some cells of the first matrix."""
        if self.kind == _sweep.GIVEN or len(rows) == 0:
            return self.a[0, rows, columns]
        a, b = frozen(self.a[0].T[rows, :, None]), frozen(self.b[0].T[columns, :, None])
        shapes, strong = np.ones((len(rows), 2), dtype=np.int64), self.strong[:1].repeat(len(rows))
        return Matrices(self.kind, a, b, shapes, strong).cells()[:, 0]

    def masked(self, settings: Settings) -> Self:
        """Return the same matrices with their masking threshold set."""
        if self.kind != _sweep.MASKED_PRODUCT:
            return self
        sample = self._sample(settings)
        return replace(self, strong=sample._quantiles(sample.cells(), settings.mask_quantile))

    def levels(self, settings: Settings) -> tuple[FloatArray, FloatArray]:
        """Return the gap penalties, as (pairs, 2), and the size of each highest similarity."""
        sample = self._sample(settings)
        cells = sample.cells()
        highest = np.abs(cells.max(axis=1))
        return gap_costs(sample._quantiles(cells, settings.gap_quantile), settings), highest

    def _quantiles(self, cells: FloatArray, share: float) -> FloatArray:
        quantiles = np.empty(len(cells))
        row_quantiles(cells, self.shapes.prod(axis=1), share, quantiles)
        return quantiles

    def _sample(self, settings: Settings) -> Self:
        """Return the matrices of every k-th point, where k follows from a pair's own shape."""
        steps = np.ceil(np.sqrt(self.shapes.prod(axis=1, keepdims=True) / _MOST_EXACT_CELLS))
        coarse = 1 if settings.classic else -(-self.shapes // _SAMPLED_POINTS)
        steps = np.maximum(steps, np.clip(coarse, 1, _WIDEST_SAMPLING)).astype(np.int64)
        if steps.max() == 1:
            return self
        steps = np.broadcast_to(steps, self.shapes.shape)
        shapes = -(-self.shapes // steps)
        a, b = _thin(self.a, steps[:, 0], shapes[:, 0]), _thin(self.b, steps[:, 1], shapes[:, 1])
        return replace(self, a=a, b=b, shapes=shapes)


def gap_costs(quantiles: FloatArray, settings: Settings) -> FloatArray:
    """Return the cost of opening and of extending a gap, for each quantile of similarities."""
    base = np.maximum(quantiles, _LEAST_GAP)
    if settings.similarity in _COSINES:
        base[:] = _COSINE_GAP
    return base[:, None] * [settings.gap_open_factor, settings.gap_extend_factor]


def _thin(features: FloatArray, steps: IntArray, lengths: IntArray) -> FloatArray:
    """Return every k-th point of each group, for its own k."""
    if steps.min() == steps.max():
        return frozen(features[:, :, :: steps[0]])
    points = np.minimum(steps[:, None] * np.arange(lengths.max()), features.shape[2] - 1)
    return frozen(np.take_along_axis(features, points[:, None], axis=2))


def _features(values: FloatArray, present: BoolArray, settings: Settings) -> FloatArray:
    """Recast each point so that its similarity is a dot product, and append its length."""
    features = np.empty((len(values), values.shape[1] + 1, values.shape[2]))
    features[:, :-1], features[:, -1] = values, _lengths(values) + _sweep.EPSILON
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
