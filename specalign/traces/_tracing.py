"""Following ions from scan to scan, strongest first, with neighbours competing for points."""

from dataclasses import dataclass

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ
from specalign.traces._noise_model import TOLERANCE_IN_ERRORS, NoiseModel
from specalign.traces._scans import Scans
from specalign.traces._strips import Strip

_GATE = TOLERANCE_IN_ERRORS**2
# A point weaker than this share of the last one is taken for noise under the trace, unless
# noise that strong is rare.
_STEEPEST_FALL = 0.25
# A trace takes a point from an earlier one if its squared error, in variances, is this much less.
_BETTER_FIT = 9.0
_EARLIER, _LATER = 0, 1


@dataclass(frozen=True)
class Chains:
    """Chain c is the entries `bounds[c]:bounds[c + 1]` of the per-point arrays, in scan order.

    A chain is one m/z followed through time. It may yet hold several peaks, or only noise.
    `offsets` are in ppm from the chain's entry in `centres`.
    """

    bounds: IntArray
    centres: FloatArray
    rows: IntArray
    scans: IntArray
    offsets: FloatArray
    levels: FloatArray
    variances: FloatArray


def follow_chains(
    scans: Scans, strip: Strip, model: NoiseModel, max_gap: int, min_points: int
) -> Chains:
    """Return the chains of at least `min_points` in one strip."""
    rows, starts = strip.rows()
    mz, intensity = gather(scans.points, rows)
    numbers = np.repeat(np.arange(len(scans), dtype=np.int32), np.diff(starts))
    levels = model.levels(intensity)
    variances = model.variances(mz, levels)
    links, paired = link_scans(mz, levels, variances, starts)
    seeds = np.flatnonzero(paired) if min_points > 1 else np.arange(len(mz))
    # Positive floats order like their bits, and sorting values is much faster than `argsort`.
    keys = (~levels.view(np.int32)[seeds]).astype(np.int64) << 32 | seeds
    keys.sort()
    slack = 0.0 if model.is_fixed else 1.0
    owners, centres = claim_points(
        keys & 0xFFFFFFFF,
        mz,
        levels,
        variances,
        numbers,
        starts,
        scans.joined,
        links,
        max_gap,
        slack,
        model.clear_level,
    )
    members, offsets, bounds, centres = group_members(owners, centres, mz, min_points)
    return Chains(
        bounds,
        centres,
        rows[members],
        numbers[members],
        offsets,
        levels[members],
        variances[members],
    )


@kernel
def gather(points: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return the m/z and the intensity of each row."""
    mz, intensity = np.empty(len(rows)), np.empty(len(rows))
    for point, row in enumerate(rows):
        mz[point], intensity[point] = points[row, MZ], points[row, INTENSITY]
    return mz, intensity


@kernel
def link_scans(
    mz: FloatArray, levels: FloatArray, variances: FloatArray, starts: IntArray
) -> tuple[IntArray, BoolArray]:
    """Merge each scan with the next.

    Return where each point's m/z would be inserted in the earlier and in the later scan, and
    whether it is the stronger of two points that could follow one another in a trace.
    """
    links = np.zeros((2, len(mz)), dtype=np.int32)
    paired = np.zeros(len(mz), dtype=np.bool_)
    for scan in range(1, len(starts) - 1):
        # Unsigned indices spare numba its test for negative ones, in the hottest loop of all.
        early, middle = np.uint64(starts[scan - 1]), np.uint64(starts[scan])
        late, stop = middle, np.uint64(starts[scan + 1])
        # No branch hangs on the data: a link is rewritten until its point is passed.
        while early < middle and late < stop:
            links[_LATER, early], links[_EARLIER, late] = late, early
            step, variance = 1e6 * (mz[late] - mz[early]), variances[early] + variances[late]
            close = step * step <= _GATE * variance * mz[early] * mz[early]
            paired[early if levels[early] >= levels[late] else late] |= close
            early, late = (
                early + np.uint64(mz[early] <= mz[late]),
                late + np.uint64(mz[early] > mz[late]),
            )
        for point in range(early, middle):
            links[_LATER, point] = stop
        for point in range(late, stop):
            links[_EARLIER, point] = middle
    return links, paired


@kernel
def claim_points(
    seeds: IntArray,
    mz: FloatArray,
    levels: FloatArray,
    variances: FloatArray,
    numbers: IntArray,
    starts: IntArray,
    joined: BoolArray,
    links: IntArray,
    max_gap: int,
    slack: float,
    clear_level: float,
) -> tuple[IntArray, FloatArray]:
    """Grow a chain from each seed that is still free, a scan earlier and a scan later in turn.

    Return each point's chain, or -1, and each chain's centre. `slack` is 1 to widen the tolerance
    by the uncertainty of the centre, and 0 not to. Noise is rare above `clear_level`.
    """
    owners = np.full(len(mz), -1, dtype=np.int32)
    centres, spreads = np.empty(len(seeds)), np.empty(len(seeds))
    # For each end of the growing chain.
    scans, hints, misses = np.empty(2, np.int64), np.empty(2, np.int64), np.empty(2, np.int64)
    last_levels = np.empty(2)
    chain = 0
    for seed in seeds:
        if owners[seed] >= 0:
            continue
        owners[seed] = chain
        centre, spread, ppm = mz[seed], np.float64(variances[seed]), 1e6 / mz[seed]
        for end in range(2):
            scans[end], hints[end], misses[end] = numbers[seed], links[end, seed], 0
            last_levels[end] = levels[seed]
        end = _LATER
        while misses[_EARLIER] <= max_gap or misses[_LATER] <= max_gap:
            if misses[1 - end] <= max_gap:
                end = 1 - end
            if not joined[scans[end] + end]:
                misses[end] = max_gap + 1
                continue
            scans[end] += 2 * end - 1
            misses[end] += 1
            first, last = starts[scans[end]], starts[scans[end] + 1] - 1
            if first > last:
                continue
            above = min(max(hints[end], first), last)
            while above > first and mz[above - 1] >= centre:
                above -= 1
            while above < last and mz[above] < centre:
                above += 1
            below = max(above - (mz[above] >= centre), first)
            nearer = below if centre - mz[below] <= mz[above] - centre else above
            hints[end] = links[end, nearer]
            for point in (nearer, above + below - nearer):
                variance = variances[point]
                square = ((mz[point] - centre) * ppm) ** 2
                if not square <= _GATE * (variance + slack * spread):
                    continue
                if levels[point] < min(_STEEPEST_FALL * last_levels[end], clear_level):
                    continue
                rival = owners[point]
                if rival >= 0:
                    theirs = ((mz[point] - centres[rival]) * ppm) ** 2 / (variance + spreads[rival])
                    if square / (variance + spread) + _BETTER_FIT >= theirs:
                        continue
                    if _STEEPEST_FALL * levels[point] >= last_levels[end]:
                        continue
                owners[point], misses[end], last_levels[end] = chain, 0, levels[point]
                gain = spread / (spread + variance)
                centre += gain * (mz[point] - centre)
                spread = gain * variance
                break
        centres[chain], spreads[chain] = centre, spread
        chain += 1
    return owners, centres[:chain]


@kernel
def group_members(
    owners: IntArray, centres: FloatArray, mz: FloatArray, min_points: int
) -> tuple[IntArray, FloatArray, IntArray, FloatArray]:
    """Return the members, offsets, bounds and centres of the chains that are long enough."""
    sizes = np.zeros(len(centres) + 1, dtype=np.int64)
    for owner in owners:
        sizes[owner + 1] += 1
    # Where the next member of each chain goes. The points of no kept chain go to the end.
    cursors, bounds = np.empty_like(sizes), np.zeros_like(sizes)
    kept_centres, n_kept = np.empty(len(centres)), 0
    cursors[0] = dropped = len(owners) - sizes[0]
    for chain in range(len(centres)):
        if sizes[chain + 1] < min_points:
            dropped -= sizes[chain + 1]
            cursors[chain + 1] = dropped
        else:
            cursors[chain + 1], kept_centres[n_kept] = bounds[n_kept], centres[chain]
            bounds[n_kept + 1] = bounds[n_kept] + sizes[chain + 1]
            n_kept += 1
    members = np.empty(len(owners), dtype=np.int64)
    for point in range(len(owners)):
        members[cursors[owners[point] + 1]] = point
        cursors[owners[point] + 1] += 1
    offsets = np.empty(dropped, dtype=np.float32)
    for chain in range(n_kept):
        centre = kept_centres[chain]
        for index in range(bounds[chain], bounds[chain + 1]):
            offsets[index] = 1e6 * (mz[members[index]] - centre) / centre
    return members[:dropped], offsets, bounds[: n_kept + 1], kept_centres[:n_kept]
