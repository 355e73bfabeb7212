"""The test against chance: where a piece sinks into the background, and whether it is real."""

from dataclasses import dataclass

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign.traces._noise_model import NoiseModel
from specalign.traces._tracing import Chains

# In nats. Each scan costs this much, since tracing chose the best of several ways to go on.
_SCAN_COST = 1.5
# An end is kept as far as its points bring this much each, on balance.
_POINT_COST = 2.5
# Evidence is not counted further, and `min_evidence` may ask for no more.
MOST_EVIDENCE = 200.0
_CARBON_13 = 1.003355
_CHARGES = np.array([1, 2, 3, 4])
# In nats: what it is worth that an isotope, or so many fragments, elute with a piece.
WITNESS_EVIDENCE, _FEWEST_FRAGMENTS = 5.0, 5
# They do so within this share of a peak width, and the isotope lies within so many standard errors.
_TOGETHER, _ISOTOPE_IN_ERRORS = 0.3, 3.0


@dataclass(frozen=True)
class Pieces:
    """Candidate traces: the entries `firsts[p]:stops[p]` of some chains, and what is known of each.

    `variances` are those of the centres `mz`, in ppm², and `scans` are intensity-weighted means.
    """

    firsts: IntArray
    stops: IntArray
    evidence: FloatArray
    mz: FloatArray
    variances: FloatArray
    scans: FloatArray


def weigh_pieces(chains: Chains, bounds: IntArray, model: NoiseModel, trim: bool) -> Pieces:
    """Weigh the evidence for each piece and, with `trim`, drop the ends that chance explains."""
    densities = model.density(chains.levels)
    ends, figures = weigh(
        bounds, chains.scans, chains.offsets, chains.levels, chains.variances, densities, trim
    )
    evidence, offsets, variances, scans = figures
    centres = chains.centres[np.searchsorted(chains.bounds, bounds[:-1], side="right") - 1]
    return Pieces(ends[0], ends[1], evidence, centres * (1 + offsets / 1e6), variances, scans)


def convincing(
    strips: list[Pieces], min_points: int, min_evidence: float, width: float, fragments: bool
) -> list[BoolArray]:
    """Choose the pieces that hold by themselves, and those that surer ones bear out.

    An isotope that elutes with a piece speaks for it. With `fragments`, so do several ions of any
    mass, as in the spectrum of a compound in GC-MS.
    """
    sizes = np.concatenate([pieces.stops - pieces.firsts for pieces in strips])
    evidence, mz, variances, scans = (
        np.concatenate([getattr(pieces, name) for pieces in strips])
        for name in ("evidence", "mz", "variances", "scans")
    )
    lacking, together = (
        np.where(sizes < min_points, np.inf, min_evidence - evidence),
        _TOGETHER * width,
    )
    sure = np.flatnonzero(lacking <= 0)
    sure = sure[np.argsort(mz[sure])]
    if fragments:
        firsts, stops = np.searchsorted(np.sort(scans[sure]), [scans - together, scans + together])
        lacking[stops - firsts >= _FEWEST_FRAGMENTS] -= WITNESS_EVIDENCE
    doubtful = np.flatnonzero((lacking > 0) & (lacking <= WITNESS_EVIDENCE))
    sought = mz[doubtful, None] + _CARBON_13 / np.concatenate([-_CHARGES, _CHARGES])
    # The surer centre is the more exact, so twice the variance of the other bounds their sum.
    reach = _ISOTOPE_IN_ERRORS * np.sqrt(2 * variances[doubtful, None]) * mz[doubtful, None] / 1e6
    firsts, stops = (np.searchsorted(mz[sure], sought + side * reach) for side in (-1, 1))
    lacking[doubtful[any_within(firsts, stops, scans[sure], scans[doubtful], together)]] = 0
    return np.split(lacking <= 0, np.cumsum([len(pieces.mz) for pieces in strips])[:-1])


@kernel
def weigh(
    bounds: IntArray,
    scans: IntArray,
    offsets: FloatArray,
    levels: FloatArray,
    variances: FloatArray,
    densities: FloatArray,
    trim: bool,
) -> tuple[IntArray, FloatArray]:
    """Return each piece's first and stop, and its evidence, centre, variance and mean scan.

    A point's chance is that of a stray point as strong lying as near the centre. The evidence is
    minus the logarithm of the least product of chances, with their costs, over any stretch.
    """
    ends, figures = np.empty((2, len(bounds) - 1), np.int64), np.empty((4, len(bounds) - 1))
    chances = np.empty(len(scans))
    for piece in range(len(bounds) - 1):
        first, stop = bounds[piece], bounds[piece + 1]
        weights = moment = area = when = 0.0
        apex = first
        for point in range(first, stop):
            weights += 1 / variances[point]
            moment += offsets[point] / variances[point]
            area += levels[point]
            when += np.float64(levels[point]) * scans[point]
            apex = point if levels[point] > levels[apex] else apex
        centre, product, least = moment / weights, 1.0, 1.0
        for point in range(first, stop):
            distance = max(abs(offsets[point] - centre), np.sqrt(variances[point]))
            chances[point] = min(2 * distance * densities[point], 1.0)
            if point > first:
                wait = scans[point] - scans[point - 1]
                product *= chances[point] * wait * np.exp(_SCAN_COST) * _gap_cost(wait)
                product = min(max(product, np.exp(-MOST_EVIDENCE - 1)), 1.0)
                least = min(least, product)
        if trim:
            first = _furthest_worth_keeping(chances, scans, apex, first - 1)
            stop = _furthest_worth_keeping(chances, scans, apex, stop) + 1
        ends[0, piece], ends[1, piece] = first, stop
        figures[0, piece], figures[1, piece] = -np.log(least), centre
        figures[2, piece], figures[3, piece] = 1 / weights, when / area
    return ends, figures


@kernel
def _gap_cost(wait: int) -> float:
    return 1.0 if wait == 1 else np.exp(min(_SCAN_COST * (wait - 1), MOST_EVIDENCE))


@kernel
def _furthest_worth_keeping(chances: FloatArray, scans: IntArray, apex: int, beyond: int) -> int:
    """Walk from the apex towards `beyond`, and return where the evidence net of costs peaks."""
    step = 1 if beyond > apex else -1
    furthest, product = apex, 1.0
    for point in range(apex + step, beyond, step):
        wait = abs(scans[point] - scans[point - step])
        product *= chances[point] * np.exp(_POINT_COST) * _gap_cost(wait)
        if product < 1:
            furthest, product = point, 1.0
    return furthest


@kernel
def any_within(
    firsts: IntArray, stops: IntArray, values: FloatArray, targets: FloatArray, reach: float
) -> BoolArray:
    """Return whether any of a row's ranges of `values` holds one within reach of its target."""
    found = np.zeros(len(targets), dtype=np.bool_)
    for row in range(len(targets)):
        for column in range(firsts.shape[1]):
            for index in range(firsts[row, column], stops[row, column]):
                found[row] |= abs(values[index] - targets[row]) <= reach
    return found
