"""Cutting a chain into peaks: at valleys of its intensity, and at steps of its m/z.

A valley parts two peaks if it is deep enough, and a step if it exceeds the tolerance. Where a
shallow valley and a small step meet, the two add in quadrature.
"""

from typing import NamedTuple

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign.traces._noise_model import DRIFT, TOLERANCE_IN_ERRORS, NoiseModel
from specalign.traces._tracing import Chains

# The standard deviation of the smoothing is at most this share of the run's peak width,
_SMOOTHING = 0.1
# and lies within these limits, in scans.
_LEAST_SMOOTHING, _MOST_SMOOTHING = 0.3, 30.0
# A chain gets no more than it needs, so that a narrow peak keeps its valleys among broad humps:
# this share of its own peak's width, or so many scans per unit of variance, leaving 5 % of noise.
_OWN_SMOOTHING, _SMOOTHING_FOR_NOISE = 0.2, 100.0
# In scans: the width of a run that has no peak to measure.
_USUAL_WIDTH = 5.0
# A valley is this many standard deviations of the noise deep, whatever else speaks for it,
_VALLEY_IN_ERRORS = 4.0
# and has this share of the depth that would do alone.
_SHALLOWEST = 1 / 3
# A fall to a fifth is never noise. This is the variance of log intensity that just lets it count.
_MOST_VARIANCE = np.log(5) ** 2 / (2 * _VALLEY_IN_ERRORS**2)
# Between broad humps a valley must be up to this many times as deep, in log intensity.
_BROADEST = 2.0
# The run's intensity noise weighs as much as this many points of a chain's own.
_PRIOR_POINTS = 5.0
# At a valley, a step of this many errors is as telling as the full depth.
_STEP_IN_ERRORS = 3.0
# In ppm². Neighbouring peaks are close in time, so only half of the slow drift lies between them.
_DISTANT_DRIFT = DRIFT**2 - (DRIFT / 2) ** 2
# A step has this many points on each side, so that no outlier makes one.
_FEWEST_PER_SIDE = 3


class ValleyRule(NamedTuple):
    """What makes a valley in this run.

    `depth` is the fall in log intensity that parts peaks of the usual `width`, in scans. The
    variance of log intensity is `floor + slope / level`.
    """

    depth: float
    width: float
    min_points: int
    floor: float
    slope: float


def typical_width(strips: list[Chains]) -> float:
    """Return the median width in scans, as area over height, of the strongest tenth of peaks.

    Chains that do not fall to half on both sides of their top are background, and have no say.
    """
    heights, widths = np.hstack([peak_sizes(chains.bounds, chains.levels) for chains in strips])
    if not len(heights):
        return _USUAL_WIDTH
    return float(np.median(widths[heights >= np.quantile(heights, 0.9, method="lower")]))


def split_chains(
    chains: Chains, model: NoiseModel, width: float, valley_ratio: float, min_points: int
) -> IntArray:
    """Return the bounds of the pieces, which include those of the chains."""
    leads = np.zeros(len(chains.rows) + 1, dtype=np.bool_)
    leads[chains.bounds] = True
    drifts = model.drifts(chains.centres, np.maximum.reduceat(chains.levels, chains.bounds[:-1]))
    rule = ValleyRule(-float(np.log(valley_ratio)), width, min_points, *model.intensity)
    mark_valleys(leads, chains, drifts, rule)
    mark_steps(leads, chains, drifts)
    return np.flatnonzero(leads)


@kernel
def peak_sizes(bounds: IntArray, levels: FloatArray) -> FloatArray:
    """Return the height, and the area over that height, of each chain that holds a peak."""
    sizes, n_peaks = np.empty((2, len(bounds) - 1)), 0
    for chain in range(len(bounds) - 1):
        profile = levels[bounds[chain] : bounds[chain + 1]]
        apex = profile.argmax()
        if 2 * max(profile[: apex + 1].min(), profile[apex:].min()) < profile[apex]:
            sizes[0, n_peaks], sizes[1, n_peaks] = profile[apex], profile.sum() / profile[apex]
            n_peaks += 1
    return sizes[:, :n_peaks]


@kernel
def mark_valleys(leads: BoolArray, chains: Chains, drifts: FloatArray, rule: ValleyRule) -> None:
    """Mark the first point after each valley that parts two peaks."""
    heights, noise = np.empty(len(leads)), np.empty(len(leads))
    cuts, ratio = np.empty(len(leads), dtype=np.int64), np.exp(-_SHALLOWEST * rule.depth)
    for chain in range(len(chains.bounds) - 1):
        first, stop = chains.bounds[chain], chains.bounds[chain + 1]
        profile, smoothed = chains.levels[first:stop], heights[: stop - first]
        if len(profile) // 2 < rule.min_points or not _dips(profile, ratio):
            continue
        roughness, variance = _roughness(profile, rule)
        wanted = max(_OWN_SMOOTHING * _half_height_width(profile), _SMOOTHING_FOR_NOISE * variance)
        sigma = min(wanted, _SMOOTHING * rule.width, _MOST_SMOOTHING)
        _smooth(profile, max(sigma, _LEAST_SMOOTHING), smoothed, noise)
        for point, height in enumerate(smoothed):
            noise[point] = min(noise[point] * roughness * _variance(height, rule), _MOST_VARIANCE)
        valleys = cuts[: _find_valleys(smoothed, noise, ratio, cuts)]
        if len(valleys):
            humps = _sum_humps(
                valleys, smoothed, chains.offsets[first:stop], chains.variances[first:stop]
            )
            for cut in _convincing(valleys, humps, smoothed, drifts[chain], rule):
                leads[first + cut] = True


@kernel
def _dips(profile: FloatArray, ratio: float) -> bool:
    """Return whether any point is below `ratio` times one before it and one after it."""
    top, low = 0.0, np.inf
    for height in profile:
        if low < ratio * height:
            return True
        top = max(top, height)
        low = min(low, height if height < ratio * top else np.inf)
    return False


@kernel
def _smooth(profile: FloatArray, sigma: float, heights: FloatArray, noise: FloatArray) -> None:
    """Fill in the profile under a Gaussian, and the share of a point's variance that it leaves."""
    taps = np.empty(int(3 * sigma) + 2)
    for distance in range(len(taps)):
        taps[distance] = np.exp(-0.5 * (distance / sigma) ** 2)
    for point in range(len(profile)):
        total = weights = squares = 0.0
        for other in range(max(point - len(taps) + 1, 0), min(point + len(taps), len(profile))):
            weight = taps[abs(other - point)]
            total += weight * profile[other]
            weights += weight
            squares += weight * weight
        heights[point], noise[point] = total / weights, squares / weights**2


@kernel
def _half_height_width(profile: FloatArray) -> int:
    """Return how many points in a row reach half the height of the tallest."""
    first = stop = int(profile.argmax())
    half = profile[first] / 2
    while first > 0 and profile[first - 1] >= half:
        first -= 1
    while stop < len(profile) and profile[stop] >= half:
        stop += 1
    return stop - first


@kernel
def _variance(level: float, rule: ValleyRule) -> float:
    return rule.floor + rule.slope / level + 1e-6


@kernel
def _roughness(profile: FloatArray, rule: ValleyRule) -> tuple[float, float]:
    """Return a chain's variance of log intensity: in multiples of the run's, and at its mean level.

    An unsteady spray makes some chains rougher than the run as a whole. Fourth differences of the
    logarithm measure that, and are blind to the curvature of even the narrowest peak.
    """
    total, n_measured = 0.0, max(len(profile) - 4, 0)
    for point in range(2, len(profile) - 2):
        square = np.float64(profile[point]) ** 2
        near = np.float64(profile[point - 1]) * profile[point + 1] / square
        far = np.float64(profile[point - 2]) * profile[point + 2] / square
        total += abs(np.log(far / near**4)) / np.sqrt(70 * _variance(profile[point], rule))
    own = np.pi / 2 * total**2 / max(n_measured, 1)
    roughness = (own + _PRIOR_POINTS) / (n_measured + _PRIOR_POINTS)
    return roughness, roughness * _variance(profile.mean(), rule)


@kernel
def _find_valleys(heights: FloatArray, noise: FloatArray, ratio: float, cuts: IntArray) -> int:
    """Fill `cuts` with the valleys that stand clear of the noise on both sides; count them."""
    n_cuts, top, low = 0, 0, -1
    for point in range(1, len(heights)):
        if low < 0:
            if heights[point] > heights[top]:
                top = point
            elif _clearly_below(heights[point] / heights[top], ratio, noise[point] + noise[top]):
                low = point
        elif heights[point] < heights[low]:
            low = point
        elif _clearly_below(heights[low] / heights[point], ratio, noise[low] + noise[point]):
            cuts[n_cuts] = low + (heights[low - 1] < heights[low + 1])
            n_cuts, top, low = n_cuts + 1, point, -1
    return n_cuts


@kernel
def _clearly_below(ratio: float, limit: float, variance: float) -> bool:
    return ratio < limit and np.log(ratio) ** 2 > _VALLEY_IN_ERRORS**2 * variance


# What is kept of the hump between two valleys. All but the first add up when humps merge.
_TOP, _SIZE, _AREA, _WEIGHT, _MOMENT = range(5)


@kernel
def _sum_humps(
    cuts: IntArray, heights: FloatArray, offsets: FloatArray, variances: FloatArray
) -> FloatArray:
    humps, hump = np.zeros((len(cuts) + 1, _MOMENT + 1)), 0
    for point in range(len(heights)):
        if hump < len(cuts) and point == cuts[hump]:
            hump += 1
        humps[hump, _TOP] = max(humps[hump, _TOP], heights[point])
        humps[hump, _SIZE] += 1
        humps[hump, _AREA] += heights[point]
        humps[hump, _WEIGHT] += 1 / variances[point]
        humps[hump, _MOMENT] += offsets[point] / variances[point]
    return humps


@kernel
def _convincing(
    cuts: IntArray, humps: FloatArray, heights: FloatArray, drift: float, rule: ValleyRule
) -> IntArray:
    """Merge the humps that are least parted, until all that are left are parted well enough."""
    n_cuts, partings = len(cuts), np.empty(len(cuts))
    for cut in range(n_cuts):
        partings[cut] = _parting(humps, cut, heights, cuts[cut], drift, rule)
    while n_cuts:
        weakest = int(partings[:n_cuts].argmin())
        if partings[weakest] >= 1:
            break
        humps[weakest, _TOP] = max(humps[weakest, _TOP], humps[weakest + 1, _TOP])
        for column in range(_SIZE, _MOMENT + 1):
            humps[weakest, column] += humps[weakest + 1, column]
        n_cuts -= 1
        for cut in range(weakest, n_cuts):
            cuts[cut], partings[cut] = cuts[cut + 1], partings[cut + 1]
            for column in range(_MOMENT + 1):
                humps[cut + 1, column] = humps[cut + 2, column]
        for cut in range(max(weakest - 1, 0), min(weakest + 1, n_cuts)):
            partings[cut] = _parting(humps, cut, heights, cuts[cut], drift, rule)
    return cuts[:n_cuts]


@kernel
def _parting(
    humps: FloatArray, hump: int, heights: FloatArray, cut: int, drift: float, rule: ValleyRule
) -> float:
    """Return how well a hump is parted from the next, which begins at `cut`: 1 is just enough.

    Humps far broader than the run's peaks are more often one ion that wavers. A step in m/z is
    held against the error of a point of the less exact hump, since noise pulls weak points aside.
    """
    left, right = humps[hump], humps[hump + 1]
    depth = np.log(min(left[_TOP], right[_TOP]) / min(heights[cut - 1], heights[cut]))
    breadth = (left[_AREA] / left[_TOP] + right[_AREA] / right[_TOP]) / (2 * rule.width)
    by_valley = depth / (rule.depth * min(max(breadth, 1.0), _BROADEST))

    step = abs(left[_MOMENT] / left[_WEIGHT] - right[_MOMENT] / right[_WEIGHT])
    step = max(step - np.sqrt(1 / left[_WEIGHT] + 1 / right[_WEIGHT]), 0.0)
    variance = max(left[_SIZE] / left[_WEIGHT], right[_SIZE] / right[_WEIGHT], drift**2)
    parting = np.hypot(by_valley, step / (_STEP_IN_ERRORS * np.sqrt(variance - _DISTANT_DRIFT)))
    # A hump too short for a trace would be lost, so it joins the neighbour it is less parted from.
    too_short = min(left[_SIZE], right[_SIZE]) < rule.min_points
    return float(parting / (1 + parting) if too_short else parting)


@kernel
def mark_steps(leads: BoolArray, chains: Chains, drifts: FloatArray) -> None:
    """Cut pieces, again and again, where the mean m/z differs by more than the tolerance."""
    offsets, variances = chains.offsets, chains.variances
    first = chain = 0
    while first < len(offsets):
        chain += first == chains.bounds[chain + 1]
        stop, low, high = first + 1, offsets[first], offsets[first]
        while not leads[stop]:
            low, high = min(low, offsets[stop]), max(high, offsets[stop])
            stop += 1
        cut = 0
        if high - low > TOLERANCE_IN_ERRORS * drifts[chain]:
            cut = _clearest_step(offsets[first:stop], variances[first:stop], drifts[chain])
        if cut:
            leads[first + cut] = True
        else:
            first = stop


@kernel
def _clearest_step(offsets: FloatArray, variances: FloatArray, drift: float) -> int:
    """Return where two weighted means fit best, if they differ by the tolerance, or else 0."""
    weights = moment = 0.0
    for point in range(len(offsets)):
        weights += 1 / variances[point]
        moment += offsets[point] / variances[point]
    mean, left, excess = moment / weights, 0.0, 0.0
    cut, best, uncertainty = 0, 0.0, 0.0
    for point in range(len(offsets) - _FEWEST_PER_SIDE):
        left += 1 / variances[point]
        excess += (offsets[point] - mean) / variances[point]
        variance = weights / (left * (weights - left))
        if point + 1 >= _FEWEST_PER_SIDE and excess**2 * variance > best:
            cut, best, uncertainty = point + 1, excess**2 * variance, variance
    squared_step = best * uncertainty
    return cut if squared_step > TOLERANCE_IN_ERRORS**2 * (uncertainty + drift**2) else 0
