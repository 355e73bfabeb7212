"""How far, and how together, the segments move: learnt in `fit`, and applied to each row.

A row's shifts are modelled as ``centres + drift + factors @ loadings``, give or take `spreads`.
The drift is a straight line along the axis: an error of referencing, or of flow in a chromatogram.
The factors stand for pH and salt. Every fit is robust, since some matches are wrong.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.stored import Record
from specalign.icoshift._robust import robust_regression, weighted_quantiles

# pH and salt. Each needs this many rows and segments to be learnt. A third factor would learn the
# wrong matches that the markers of one class have in common.
_MOST_FACTORS = 2
_CASES_PER_FACTOR = 6
# Rounds of fitting the loadings and the factors in turn. More change nothing that matters.
_ALTERNATIONS = 2
# In line widths. No segment is taken to be steadier than the first, nor than the second divided
# by the number of training rows, since a few rows cannot show how far a segment may move.
_LEAST_SPREAD = 0.35
_SPREAD_OF_ONE_ROW = 4.0
# A spread is read at this quantile of the absolute errors, where a normal one has its deviation.
_ONE_DEVIATION = 0.683
# Titration curves are not straight, so a prediction is only good to this share of itself.
_RELATIVE_ERROR = 0.2
# Expected size of the drift, in line widths: any offset, but a slope only on good evidence.
_OFFSET, _SLOPE = 20.0, 2.0
# This many segments on each side are a segment's neighbours: more than one compound spans.
_NEIGHBOURS = 7
# A signal this many times the reference's, after dilution, is probably another compound.
SIZE_RATIO = 3.0
# Outsized signals are the segment's own compound if this many, and this share of them, have its
# shape and lie within so many spreads of where it is expected.
_LEAST_WITNESSES = 2
_SHARE_OF_WITNESSES = 0.6
SAME_SHAPE = 0.7
_NEAR = 3.0


class Matches(NamedTuple):
    """The best match of each segment in each row, by shape alone. All are (n_rows, n_segments).

    `lags` are in columns. `sizes` are the matched signal's standard deviation over the
    reference's, after dilution. `clarity` runs from 0 where the reference has noise to 1.
    `levels` are the row's typical variance over the reference's, the same in every segment.
    """

    lags: FloatArray
    correlations: FloatArray
    sizes: FloatArray
    clarity: FloatArray
    levels: FloatArray

    def trust(self) -> FloatArray:
        """Return how much each match should count, from 0 to 1."""
        return self.clarity * self.correlations**2 * size_weights(self.sizes / SIZE_RATIO)


class Expectation(NamedTuple):
    """Where each segment's compound should lie in each row, and where its neighbours do."""

    lags: FloatArray
    spreads: FloatArray
    neighbours: FloatArray


def size_weights(excess: FloatArray) -> FloatArray:
    """Return weights near 1 for sizes within the tolerated one, and near 0 well past it."""
    return 1 / (1 + np.square(np.square(excess)))


@dataclass(frozen=True, eq=False)
class ShiftModel(Record):
    """The shifts of the training rows, in columns, with a last axis of segments.

    `drifts` and `loadings` hold the effect of one standard deviation of each term, and
    `common_loadings` that on the segment's neighbours. `tolerated_sizes` are multiples of the
    reference's size, up to which a signal counts as the segment's own compound.
    """

    centres: FloatArray
    drifts: FloatArray
    loadings: FloatArray
    spreads: FloatArray
    common_centres: FloatArray
    common_loadings: FloatArray
    tolerated_sizes: FloatArray

    @classmethod
    def learn(cls, matches: Matches, windows: IntArray, line_width: float) -> Self:
        """Fit the model to the matches of the training rows."""
        lags, trust = matches.lags, matches.trust()
        middles = windows.mean(axis=1)
        ramp = (middles - middles.mean()) / windows.max()
        drifts = line_width * np.array([np.full(len(ramp), _OFFSET), _SLOPE * ramp])
        least = line_width * max(_LEAST_SPREAD, _SPREAD_OF_ONE_ROW / len(lags))
        centres, loadings, spreads = _factorise(lags, trust, drifts, least)

        terms, steadiness = np.vstack([centres, loadings]), trust.mean(axis=0) / spreads
        common = _among_neighbours(terms, steadiness, np.argsort(middles, kind="stable"))
        parts = (centres, drifts, loadings, spreads, common[0], common[1:])
        expected = cls(*parts, np.full(len(centres), SIZE_RATIO)).expect(matches)
        return cls(*parts, _tolerated_sizes(matches, expected, line_width))

    def expect(self, matches: Matches) -> Expectation:
        """Predict the lags of each row from all its matches, so that no single one decides."""
        trust = matches.trust()
        drift, factors = _row_terms(
            matches.lags - self.centres, trust, self.drifts, self.loadings, self.spreads
        )
        own = np.einsum("rf,fk->rk", factors, self.loadings)
        lags = self.centres + drift + own
        spreads = np.hypot(self.spreads, _RELATIVE_ERROR * own)
        # A row that scatters more than the training rows did, at most segments, gets more room.
        scatter = weighted_quantiles(np.abs(matches.lags - lags), trust, 0.5) / 0.675
        excess = np.maximum(scatter**2 - weighted_quantiles(spreads, trust, 0.5) ** 2, 0)
        common = self.common_centres + np.einsum("rf,fk->rk", factors, self.common_loadings)
        return Expectation(lags, np.sqrt(spreads**2 + excess[:, None]), common + drift)


def _row_terms(
    lags: FloatArray,
    trust: FloatArray,
    drifts: FloatArray,
    loadings: FloatArray,
    spreads: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Return each row's drift at every segment, and its factors."""
    offsets = weighted_quantiles(lags, trust / spreads, 0.5)[:, None]
    doubts = np.sqrt(np.square(loadings).sum(axis=0) + drifts[1] ** 2)
    terms = robust_regression(lags - offsets, trust, np.vstack([drifts, loadings]), spreads, doubts)
    return offsets + np.einsum("rf,fk->rk", terms[:, :2], drifts), terms[:, 2:]


def _factorise(
    lags: FloatArray, trust: FloatArray, drifts: FloatArray, least: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the centres, the loadings and the spreads, which are `least` or more."""

    def spreads_of(errors: FloatArray) -> FloatArray:
        return np.maximum(weighted_quantiles(np.abs(errors.T), trust.T, _ONE_DEVIATION), least)

    n_rows, n_factors = len(lags), min(_MOST_FACTORS, min(lags.shape) // _CASES_PER_FACTOR)
    centres = weighted_quantiles(lags.T, trust.T, 0.5)
    drift = weighted_quantiles(lags - centres, trust, 0.5)[:, None]
    errors = lags - centres - drift
    spreads = spreads_of(errors)
    if not n_factors:
        return centres, np.empty((0, len(centres))), spreads

    clipped = np.clip(errors / spreads, -_NEAR, _NEAR) * np.sqrt(trust)
    factors = np.linalg.eigh(clipped @ clipped.T)[1][:, -n_factors:] * np.sqrt(n_rows)
    for remaining in reversed(range(_ALTERNATIONS)):
        design = np.vstack([np.ones(n_rows), factors.T])
        # In units of each segment's spread, in which a term is seldom larger than _NEAR.
        scaled, ones = ((lags - centres - drift) / spreads).T, np.ones(n_rows)
        terms = robust_regression(scaled, trust.T, _NEAR * design, ones, ones).T * _NEAR * spreads
        centres, loadings = centres + terms[0], terms[1:]
        spreads = spreads_of(lags - centres - drift - factors @ loadings)
        if remaining:
            drift, factors = _row_terms(lags - centres, trust, drifts, loadings, spreads)
    return centres, loadings, spreads * np.sqrt(n_rows / (n_rows - n_factors - 1))


def _among_neighbours(terms: FloatArray, weights: FloatArray, order: IntArray) -> FloatArray:
    """Return the running weighted median of each term, over the segments taken in `order`."""

    def runs(values: FloatArray) -> FloatArray:
        return sliding_window_view(np.pad(values[order], _NEIGHBOURS), 2 * _NEIGHBOURS + 1)

    common = np.empty(terms.shape)
    for term, out in zip(terms, common, strict=True):
        out[order] = weighted_quantiles(runs(term), runs(weights), 0.5)
    return common


def _tolerated_sizes(matches: Matches, expected: Expectation, line_width: float) -> FloatArray:
    """Return SIZE_RATIO, or more where the training rows show a compound to vary more.

    A compound that is tall in a few rows lies where the other rows' shifts predict it. A foreign
    one does not, or has another shape. A prediction much vaguer than a line proves nothing.
    """
    outsized = matches.sizes > SIZE_RATIO / np.sqrt(2)
    near = np.abs(matches.lags - expected.lags) < _NEAR * np.minimum(expected.spreads, line_width)
    witnesses = outsized & near & (matches.correlations > SAME_SHAPE)
    needed = np.maximum(_SHARE_OF_WITNESSES * outsized.sum(axis=0), _LEAST_WITNESSES)
    largest = (matches.sizes * witnesses).max(axis=0)
    return np.where(witnesses.sum(axis=0) >= needed, 2 * largest, SIZE_RATIO)
