"""Multiplexed m/z windows and polarity switching: scans that see the same ions form a series.

Windows are told by the range that each scan covers. Whatever still takes turns within a window is
told by the strongest ions of each scan. Neither goes by a scan's number, so scans may be missing
and the scheme may change in mid-run.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ
from specalign.traces._rounding import UNIT_TOLERANCE, is_unresolved, rounding_step
from specalign.traces._scans import Scans

# With fewer points, two scans of one range often lie apart by chance.
_POINTS_FOR_A_RANGE = 5
# In scans. A scheme must last about this long to be told from chance.
_STRETCH = 24
# In scans: the longest cycle within one window. A series is looked for twice as far back.
_LONGEST_CYCLE = 12
# So many of a scan's strongest points stand for it, and match others within so many ppm.
_FINGERPRINT, _MATCH = 24, 100.0
# Scans that share less of their fingerprints than this hold only noise.
_LEAST_LIKENESS = 0.1
# Scans take turns where they are this many times more like a later scan than like the next.
_CONTRAST = 1.5
# What it counts that a series is due, as a share of the usual likeness within a series.
_TURN = 0.25


def in_series(scans: Scans) -> Scans:
    """Return the scans series after series, so that neighbours see the same ions."""
    for find in (_windows, _kinds):
        series = find(scans) if len(scans) >= _STRETCH and len(scans.points) else None
        if series is not None:
            scans = scans.regrouped(series)
    return scans


def _ranges(scans: Scans) -> tuple[FloatArray, FloatArray]:
    """Return the lowest and the highest m/z of each scan. Those of an empty one mean nothing."""
    firsts = np.minimum(scans.starts[:-1], len(scans.points) - 1)
    return scans.points[firsts, MZ], scans.points[np.maximum(scans.starts[1:] - 1, firsts), MZ]


def _windows(scans: Scans) -> IntArray | None:
    """Return the m/z window of each point, if there are several. Full scans are shared out."""
    mz, sizes = scans.points[:, MZ], np.diff(scans.starts)
    lows, highs = _ranges(scans)
    rich = sizes >= _POINTS_FOR_A_RANGE
    edges = np.array(_window_edges(lows[rich], highs[rich]))
    if not len(edges):
        return None
    # Windows may overlap, so a scan counts for a neighbour only if it reaches the middle of that.
    limits = np.r_[np.quantile(lows[rich], 0.01), edges, np.quantile(highs[rich], 0.99)]
    middles, own = np.sort(limits[1:] + limits[:-1]) / 2, np.searchsorted(edges, (lows + highs) / 2)
    first = np.minimum(np.searchsorted(middles, lows), own)
    last = np.maximum(np.searchsorted(middles, highs) - 1, own)
    return np.clip(np.searchsorted(edges, mz), first.repeat(sizes), last.repeat(sizes))


def _window_edges(lows: FloatArray, highs: FloatArray) -> list[float]:
    """Part the scans where successive ones most often lie on either side, and each part again."""
    bottoms, tops = np.maximum(lows[1:], lows[:-1]), np.minimum(highs[1:], highs[:-1])
    spans = highs - lows
    apart = tops - bottoms < np.minimum(spans[1:], spans[:-1]) / 2
    if len(apart) < _STRETCH or np.convolve(apart, np.ones(_STRETCH)).max() < _STRETCH / 2:
        return []
    # Each such pair votes for the gap, or the overlap, between its two ranges.
    starts, stops = (np.sort(end(bottoms, tops)[apart]) for end in (np.minimum, np.maximum))
    passed = np.asarray(np.searchsorted(stops, starts))
    best = np.argmax(np.arange(len(starts)) - passed)
    edge = float(starts[best] + stops[passed[best]]) / 2
    below = lows + highs <= 2 * edge
    if below.all() or not below.any():
        return []
    lower, upper = (_window_edges(lows[side], highs[side]) for side in (below, ~below))
    return sorted([*lower, edge, *upper])


def _kinds(scans: Scans) -> IntArray | None:
    """Return the series of each point, if scans are more like later ones than like the next."""
    step = rounding_step(scans)
    reach = UNIT_TOLERANCE if is_unresolved(scans, step) else 1.5 * step
    likeness = compare_scans(*take_fingerprints(scans.points, scans.starts), reach)
    likeness *= _shared_ranges(*_ranges(scans))
    usual = uniform_filter1d(likeness[:, : _LONGEST_CYCLE + 1], 2 * _STRETCH, axis=0)
    best = usual.max(axis=1)
    telling = np.flatnonzero(best > _LEAST_LIKENESS)
    switching = best > _CONTRAST * usual[:, 1]
    if switching[telling].sum() < _STRETCH / 2:
        return None
    # Multiples of the cycle score nearly as well as the cycle itself.
    cycles = np.where(switching, np.argmax(usual >= 0.75 * best[:, None], axis=1), 1)
    # A blank stretch goes on as the scans after it do, and a scheme is given room at both ends.
    following = telling.take(np.searchsorted(telling, np.arange(len(scans))), mode="clip")
    cycles = cycles[following]
    cycles = np.where(cycles > 1, cycles, maximum_filter1d(cycles, 2 * _STRETCH))
    series = assign_series(likeness, frozen(cycles, np.int64), _TURN * best[following])
    return series.repeat(np.diff(scans.starts))


def _shared_ranges(lows: FloatArray, highs: FloatArray) -> FloatArray:
    """Return, by lag, 1 where two scans share half of their joint range, and less where less."""
    earlier = np.maximum(np.arange(len(lows))[:, None] - np.arange(2 * _LONGEST_CYCLE + 1), 0)
    lows, highs = lows - UNIT_TOLERANCE, highs + UNIT_TOLERANCE  # one ion has a range too
    common = np.minimum(highs[:, None], highs[earlier]) - np.maximum(lows[:, None], lows[earlier])
    joint = np.maximum(highs[:, None], highs[earlier]) - np.minimum(lows[:, None], lows[earlier])
    return np.clip(2 * common / np.maximum(joint, UNIT_TOLERANCE), 0, 1)


@kernel
def take_fingerprints(points: FloatArray, starts: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return the m/z of the strongest points of each scan, rising, and weights that sum to 1."""
    mz = np.full((len(starts) - 1, _FINGERPRINT), np.inf)
    weights = np.zeros((len(starts) - 1, _FINGERPRINT))
    for scan in range(len(starts) - 1):
        held, strength, size, weakest = mz[scan], weights[scan], 0, 0
        for point in range(starts[scan], starts[scan + 1]):
            if size == _FINGERPRINT:
                if points[point, INTENSITY] <= strength[weakest]:
                    continue
                size -= 1
                for place in range(weakest, size):
                    held[place], strength[place] = held[place + 1], strength[place + 1]
            held[size], strength[size] = points[point, MZ], points[point, INTENSITY]
            size += 1
            weakest = strength.argmin() if size == _FINGERPRINT else 0
        # Roots keep one ion from speaking for the scan.
        total = 0.0
        for place in range(size):
            strength[place] = np.sqrt(strength[place])
            total += strength[place]
        for place in range(size):
            strength[place] /= total
    return mz, weights


@kernel
def compare_scans(mz: FloatArray, weights: FloatArray, reach: float) -> FloatArray:
    """Return the weight that each scan shares with the one 1, 2, ... scans earlier, by that lag.

    Points match within `_MATCH` ppm, or within `reach` Th if that is more.
    """
    likeness = np.zeros((len(mz), 2 * _LONGEST_CYCLE + 1))
    for scan in range(len(mz)):
        for lag in range(1, min(scan, 2 * _LONGEST_CYCLE) + 1):
            ours, theirs, shared = 0, 0, 0.0
            while ours < _FINGERPRINT and theirs < _FINGERPRINT:
                step = mz[scan, ours] - mz[scan - lag, theirs]
                close = abs(step) < max(reach, _MATCH / 1e6 * mz[scan, ours])
                shared += close * min(weights[scan, ours], weights[scan - lag, theirs])
                ours, theirs = ours + (close | (not step > 0)), theirs + (close | (step > 0))
            likeness[scan, lag] = shared
    return likeness


@kernel
def assign_series(likeness: FloatArray, cycles: IntArray, bonuses: FloatArray) -> IntArray:
    """Give each scan to the series whose latest scan is most like it.

    The series that has waited longest gets a bonus. If none has waited a whole cycle, a new series
    gets it.
    """
    series, latest = np.zeros(len(cycles), np.int64), np.zeros(len(cycles), np.int64)
    n_series = 1
    for scan in range(1, len(cycles)):
        chosen = series[scan - 1]
        if cycles[scan] > 1:
            due, due_score, best = n_series, bonuses[scan], -1.0
            for lag in range(1, min(scan, 2 * cycles[scan]) + 1):
                candidate = series[scan - lag]
                if latest[candidate] != scan - lag:
                    continue
                if likeness[scan, lag] > best:
                    chosen, best = candidate, likeness[scan, lag]
                if lag >= cycles[scan]:
                    due, due_score = candidate, likeness[scan, lag] + bonuses[scan]
            chosen = due if due_score > best else chosen
        series[scan], latest[chosen] = chosen, scan
        n_series = max(n_series, chosen + 1)
    return series
