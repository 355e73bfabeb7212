"""Scores that ask whether a match is the same compound, and not only the same shape.

Each lag of a segment takes the better of two readings.

- The row has the segment's compound there. The correlation counts, less so if the signal is
  outsized, and the lag pays for its distance from where the shift model expects the compound.
- The row has nothing to match. The lag pays for its distance from the neighbours' shift. An
  outsized signal has a head start here, which only a match of the same shape makes up.
"""

from typing import NamedTuple

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import inline_kernel, vector_kernel
from specalign.icoshift._linked._shift_model import SAME_SHAPE

# What is left of the score of a signal of any size: enough to settle it within the free range.
_LEAST_WEIGHT = 0.25
# A lag is free within this many spreads of the expected one.
FREE_SPREADS = 2.0
# In line widths: a segment with nothing to match is free this near to its neighbours' shift.
FREE_AMONG_NEIGHBOURS = 0.7
# In units of correlation. Twice the free range then costs 0.4, and ten times costs 3, which is
# about all that the perfect match of a tall peak can earn.
_SURPRISE_COST = 1.2


class Prior(NamedTuple):
    """What is believed of each segment of each row before its lags are weighed.

    All are (n_rows, n_segments). The compound is expected within `reaches` of `lags`, and the
    `neighbours` shift by so much, in columns. A signal up to `tolerated` times the reference's
    variance is of the right size. `resident` is the size weight of what the segment would hold if
    it followed its neighbours: moving a tall peak away is as wrong as fetching one.
    """

    lags: FloatArray
    reaches: FloatArray
    neighbours: FloatArray
    tolerated: FloatArray
    resident: FloatArray


@vector_kernel
def weigh_scores(
    scores: FloatArray,
    variances: FloatArray,
    first_lags: IntArray,
    bin_size: int,
    best_scores: FloatArray,
    reference_variances: FloatArray,
    prior: Prior,
    line_width: float,
) -> None:
    """Replace the score of each lag, of `first_lags[row, k] + i` bins, with its better reading.

    `variances` are those of the row's window at each lag, and `best_scores` what a perfect match
    of each segment earns. `line_width` is in columns. A score of minus infinity is kept.
    """
    single = np.float32
    one, least, step = single(1), single(_LEAST_WEIGHT), single(bin_size)
    per_free_range = single(1 / (FREE_AMONG_NEIGHBOURS * line_width))
    for row in range(scores.shape[0]):
        for k in range(scores.shape[1]):
            own, sizes = scores[row, k], variances[row, k]
            per_size = single(1 / (prior.tolerated[row, k] * reference_variances[k]))
            per_reach, resident = single(1 / prior.reaches[row, k]), single(prior.resident[row, k])
            from_expected = single(first_lags[row, k] * bin_size - prior.lags[row, k])
            from_neighbours = single(first_lags[row, k] * bin_size - prior.neighbours[row, k])
            head_start = single(best_scores[k] * SAME_SHAPE) * least * (one - resident)
            for i in range(len(own)):
                excess, lag = sizes[i] * per_size, single(i) * step
                weight = least + (one - least) * min(one / (one + excess * excess), resident)
                matched = weight * own[i] - _surprise((from_expected + lag) * per_reach)
                unmatched = head_start - _surprise((from_neighbours + lag) * per_free_range)
                own[i] = max(matched, unmatched) if own[i] > -np.inf else own[i]


@inline_kernel
def _surprise(distance: np.float32) -> np.float32:
    """Return 0 up to a distance of 1, and then a cost that grows ever more slowly.

    Shifts have heavy tails. Roots stand in for the usual logarithm, because they vectorise.
    """
    one = np.float32(1)
    excess = max(abs(distance) - one, np.float32(0))
    root = np.sqrt(np.sqrt(one + np.float32(2) * excess * excess))
    return np.float32(_SURPRISE_COST) * (root - one)
