"""Following ions from scan to scan, strongest first, with neighbours competing for points."""

from typing import Any, NamedTuple

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.kernel import inline_kernel, kernel
from specalign._base.points import INTENSITY, MZ, TIME
from specalign.traces._noise_model import TOLERANCE_IN_ERRORS, NoiseModel
from specalign.traces._scans import Scans
from specalign.traces._strips import Strip

_GATE = TOLERANCE_IN_ERRORS**2
# A point weaker than this share of the last one is taken for noise under the trace, unless
# noise that strong is rare.
_STEEPEST_FALL = 0.25
# A trace takes a point from an earlier one if its squared error, in variances, is this much less.
_BETTER_FIT = 9.0
# So many weak points may lie between the centre and a strong ion that is off it.
_SIDE_LOBES = 2
_EARLIER, _LATER = 0, 1


class Chains(NamedTuple):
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


class Cloud(NamedTuple):
    """The points of a strip, in scan order. Scan s is the entries `starts[s]:starts[s + 1]`.

    `links[end]` says where each m/z would be inserted in the earlier or in the later scan.
    """

    mz: FloatArray
    levels: FloatArray
    variances: FloatArray
    scans: IntArray
    links: IntArray
    starts: IntArray
    joined: BoolArray


class Limits(NamedTuple):
    """What a chain may take.

    `slack` is 1 to widen the tolerance by the uncertainty of the centre, and 0 not to. Noise is
    rare above `clear_level`.
    """

    max_gap: int
    slack: float
    clear_level: float


class _Centre(NamedTuple):
    """A chain's mean m/z so far, its variance in ppm², and the ppm to one Th there."""

    mz: float
    variance: float
    ppm: float


class _End(NamedTuple):
    """An end of a chain: where it has got to, near which point it goes on, and its last level."""

    side: int
    scan: int
    hint: int
    misses: int
    level: float


class _Point(NamedTuple):
    mz: float
    variance: float
    level: float


def follow_chains(
    scans: Scans, strip: Strip, model: NoiseModel, max_gap: int, min_points: int
) -> Chains:
    """Return the chains of at least `min_points` in one strip."""
    rows, starts = strip.rows()
    mz, times, intensity = gather(scans.points, rows)
    numbers = np.repeat(np.arange(len(scans), dtype=np.int32), np.diff(starts))
    levels = model.levels(intensity)
    variances = model.variances(mz, times, levels)
    links, paired = link_scans(mz, levels, variances, starts)
    seeds = np.flatnonzero(paired) if min_points > 1 else np.arange(len(mz))
    # Positive floats order like their bits, and sorting values is much faster than `argsort`.
    keys = (~levels.view(np.int32).take(seeds)).astype(np.int64) << 32 | seeds
    keys.sort()
    cloud = Cloud(mz, levels, variances, numbers, links, starts, scans.joined)
    limits = Limits(max_gap, 0.0 if model.is_fixed else 1.0, model.clear_level)
    owners, centres = claim_points(keys & 0xFFFFFFFF, cloud, limits)
    members, offsets, bounds, centres = group_members(owners, centres, mz, min_points)
    return Chains(
        bounds,
        centres,
        rows.take(members),
        numbers.take(members),
        offsets,
        levels.take(members),
        variances.take(members),
    )


@kernel
def gather(points: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the m/z, the time and the intensity of each row."""
    mz, times, intensity = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows))
    for point, row in enumerate(rows):
        mz[point], times[point] = points[row, MZ], points[row, TIME]
        intensity[point] = points[row, INTENSITY]
    return mz, times, intensity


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
def claim_points(seeds: IntArray, cloud: Cloud, limits: Limits) -> tuple[IntArray, FloatArray]:
    """Grow a chain from each seed that is still free, a scan earlier and a scan later in turn.

    Return each point's chain, or -1, and each chain's centre.
    """
    mz, levels, variances, scans, links, starts, joined = cloud
    owners = np.full(len(mz), -1, dtype=np.int32)
    centres, spreads = np.empty(len(seeds)), np.empty(len(seeds))

    # Nested, since numba counts references to each array that is passed, which doubles the time.
    def extend(chain: int, centre: _Centre, end: _End) -> tuple[_Centre, _End]:
        """Move an end on by one scan, and take a point of that scan if one will do."""
        side, scan, hint = end.side, end.scan + 2 * end.side - 1, end.hint
        misses, level = end.misses + 1, end.level
        if not joined[end.scan + side]:
            misses = limits.max_gap + 1
        elif starts[scan] < starts[scan + 1]:
            first, last = starts[scan], starts[scan + 1] - 1
            nearer, further = _around(mz, first, last, hint, centre.mz)
            hint, candidates = links[side, nearer], (nearer, further)
            least = _STEEPEST_FALL * level
            if levels[nearer] < least and least > limits.clear_level:  # a strong ion's side lobe?
                candidates = _past_lobes(mz, levels, first, last, nearer, centre.mz, least), nearer
            for index in candidates:
                point, rival = _Point(mz[index], variances[index], levels[index]), owners[index]
                if _fits(point, centre, level, limits) and (
                    rival < 0 or _outbids(point, centre, level, centres[rival], spreads[rival])
                ):
                    owners[index], misses, level = chain, 0, np.float64(point.level)
                    centre = _moved(centre, point)
                    break
        return centre, _End(side, scan, hint, misses, level)

    chain = 0
    for seed in seeds:
        if owners[seed] >= 0:
            continue
        owners[seed] = chain
        centre = _Centre(mz[seed], np.float64(variances[seed]), 1e6 / mz[seed])
        end = _first_end(_EARLIER, scans[seed], links[_EARLIER, seed], levels[seed])
        other = _first_end(_LATER, scans[seed], links[_LATER, seed], levels[seed])
        while end.misses <= limits.max_gap:
            centre, end = extend(chain, centre, end)
            if other.misses <= limits.max_gap:
                end, other = other, end
        centres[chain], spreads[chain] = centre.mz, centre.variance
        chain += 1
    return owners, centres[:chain]


@inline_kernel
def _first_end(side: Any, scan: Any, hint: Any, level: Any) -> _End:
    """Return an end at the seed. Numbers are widened, since every end must have the same types."""
    return _End(side + 0, scan + 0, hint + 0, 0, np.float64(level))


@inline_kernel
def _around(mz: FloatArray, first: int, last: int, hint: int, target: float) -> tuple[int, int]:
    """Return the points, from `first` to `last`, on either side of an m/z, the nearer first."""
    above = min(max(hint, first), last)
    while above > first and mz[above - 1] >= target:
        above -= 1
    while above < last and mz[above] < target:
        above += 1
    below = max(above - (mz[above] >= target), first)
    nearer = below if target - mz[below] <= mz[above] - target else above
    return nearer, above + below - nearer


@inline_kernel
def _past_lobes(
    mz: FloatArray,
    levels: FloatArray,
    first: int,
    last: int,
    weak: int,
    target: float,
    least: float,
) -> int:
    """Return the point near a weak one that reaches level `least` and is nearest the target."""
    found, distance = weak, np.inf
    for point in range(max(weak - _SIDE_LOBES, first), min(weak + _SIDE_LOBES, last) + 1):
        if levels[point] >= least and abs(mz[point] - target) < distance:
            found, distance = point, abs(mz[point] - target)
    return found


@inline_kernel
def _fits(point: _Point, centre: _Centre, last_level: float, limits: Limits) -> bool:
    """Return whether a point is within the tolerance, and is no noise under the trace."""
    square = ((point.mz - centre.mz) * centre.ppm) ** 2
    near = square <= _GATE * (point.variance + limits.slack * centre.variance)
    return near and point.level >= min(_STEEPEST_FALL * last_level, limits.clear_level)


@inline_kernel
def _outbids(
    point: _Point, centre: _Centre, last_level: float, rival_mz: float, rival_variance: float
) -> bool:
    """Return whether a point fits this chain much better than the finished one that holds it."""
    ours = ((point.mz - centre.mz) * centre.ppm) ** 2 / (point.variance + centre.variance)
    theirs = ((point.mz - rival_mz) * centre.ppm) ** 2 / (point.variance + rival_variance)
    return ours + _BETTER_FIT < theirs and _STEEPEST_FALL * point.level < last_level


@inline_kernel
def _moved(centre: _Centre, point: _Point) -> _Centre:
    """Return the mean of a centre and a point, each weighted by its precision."""
    gain = centre.variance / (centre.variance + point.variance)
    return _Centre(centre.mz + gain * (point.mz - centre.mz), gain * point.variance, centre.ppm)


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
