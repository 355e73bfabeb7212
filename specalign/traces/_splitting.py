"""Cutting a chain into peaks: at valleys of its intensity, and at steps of its m/z."""

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign.traces._noise_model import TOLERANCE_IN_ERRORS, NoiseModel
from specalign.traces._tracing import Chains

# The smoothing, as a share of the typical peak width, and its limits in scans.
_SMOOTHING, _LEAST_SMOOTHING, _MOST_SMOOTHING = 0.1, 0.5, 30.0
_SHORTEST_PEAK = 5
# A valley falls to this share of the lower peak, and by this many times the noise.
_VALLEY = 0.5
_VALLEY_IN_ERRORS = 4.0
# Between broad humps it must fall further: as far as `_VALLEY` to this power.
_BROADEST = 2.0
# The run's intensity noise weighs as much as this many points of a chain's own.
_PRIOR_POINTS = 5.0
_FEWEST_PER_SIDE = 3


def typical_width(strips: list[Chains]) -> float:
    """Return the median width in scans, as area over height, of the strongest tenth of chains."""
    heights, widths = [], []
    for chains in strips:
        long_enough = np.diff(chains.bounds) >= _SHORTEST_PEAK
        tops = np.maximum.reduceat(chains.levels, chains.bounds[:-1])[long_enough]
        heights.append(tops)
        widths.append(np.add.reduceat(chains.levels, chains.bounds[:-1])[long_enough] / tops)
    height, width = np.concatenate(heights), np.concatenate(widths)
    if not len(height):
        return float(_SHORTEST_PEAK)
    return float(np.median(width[height >= np.quantile(height, 0.9, method="lower")]))


def split_chains(chains: Chains, model: NoiseModel, width: float) -> IntArray:
    """Return the bounds of the pieces, which include those of the chains."""
    leads = np.zeros(len(chains.rows) + 1, dtype=np.bool_)
    leads[chains.bounds] = True
    sigma = min(max(_SMOOTHING * width, _LEAST_SMOOTHING), _MOST_SMOOTHING)
    taps = np.exp(-0.5 * (np.arange(int(3 * sigma) + 2) / sigma) ** 2)
    mark_valleys(leads, chains.bounds, chains.levels, taps, *model.intensity, width)
    # A fixed tolerance is the user's word that any smaller difference is the same ion.
    if not model.is_fixed:
        mark_steps(leads, chains.offsets, chains.variances, model.mass[0] ** 0.5)
    return np.flatnonzero(leads)


@kernel
def mark_valleys(
    leads: BoolArray,
    bounds: IntArray,
    levels: FloatArray,
    taps: FloatArray,
    floor: float,
    slope: float,
    width: float,
) -> None:
    """Mark the first point after each valley that parts two peaks."""
    heights, errors = np.empty(len(levels)), np.empty(len(levels))
    cuts = np.empty(len(levels) + 1, dtype=np.int64)
    for chain in range(len(bounds) - 1):
        profile = levels[bounds[chain] : bounds[chain + 1]]
        if not _dips(profile):
            continue
        smoothed = heights[: len(profile)]
        _smooth(profile, taps, floor, slope, smoothed, errors)
        n_cuts = _find_valleys(smoothed, errors, cuts)
        if n_cuts:
            for cut in _deep_enough(smoothed, cuts[:n_cuts], width):
                leads[bounds[chain] + cut] = True


@kernel
def _dips(profile: FloatArray) -> bool:
    """Return whether the profile has a valley before smoothing, which most have not."""
    top, low = 0.0, np.inf
    for height in profile:
        if low < _VALLEY * height:
            return True
        top = max(top, height)
        low = min(low, height if height < _VALLEY * top else np.inf)
    return False


@kernel
def _smooth(
    profile: FloatArray,
    taps: FloatArray,
    floor: float,
    slope: float,
    heights: FloatArray,
    errors: FloatArray,
) -> None:
    """Fill in the smoothed profile and the variance of its logarithm."""
    size, roughness = len(profile), 0.0
    for point in range(size):
        total = weights = squares = 0.0
        for other in range(max(point - len(taps) + 1, 0), min(point + len(taps), size)):
            weight = taps[abs(other - point)]
            total += weight * profile[other]
            weights += weight
            squares += weight * weight
        heights[point] = total / weights
        variance = floor + slope / heights[point] + 1e-6
        errors[point] = variance * squares / weights**2
        if 0 < point < size - 1:
            bend = np.log(profile[point - 1] / profile[point] ** 2 * np.float64(profile[point + 1]))
            roughness += abs(bend) / np.sqrt(6 * variance)
    # An unsteady spray makes some chains rougher than the run as a whole.
    own = np.pi / 2 * (roughness / (size - 2)) ** 2
    for point in range(size):
        errors[point] *= (own * size + _PRIOR_POINTS) / (size + _PRIOR_POINTS)


@kernel
def _find_valleys(heights: FloatArray, errors: FloatArray, cuts: IntArray) -> int:
    """Fill `cuts` with the valleys that stand clear of the noise on both sides; count them."""
    n_cuts, top, low = 0, 0, -1
    for point in range(1, len(heights)):
        if low < 0:
            if heights[point] > heights[top]:
                top = point
            elif _clearly_below(heights[point] / heights[top], errors[point] + errors[top]):
                low = point
        elif heights[point] < heights[low]:
            low = point
        elif _clearly_below(heights[low] / heights[point], errors[low] + errors[point]):
            cuts[n_cuts] = low + (heights[low - 1] < heights[low + 1])
            n_cuts, top, low = n_cuts + 1, point, -1
    return n_cuts


@kernel
def _clearly_below(ratio: float, variance: float) -> bool:
    return ratio < _VALLEY and np.log(ratio) ** 2 > _VALLEY_IN_ERRORS**2 * variance


@kernel
def _deep_enough(heights: FloatArray, cuts: IntArray, width: float) -> IntArray:
    """Drop, shallowest first, the cuts whose valley is too shallow for the width of its peaks.

    Two peaks of the run's usual width are two compounds if the signal halves between them. Far
    broader humps are more often one ion that wavers.
    """
    n_cuts = len(cuts)
    areas, tops, piece = np.zeros(n_cuts + 1), np.zeros(n_cuts + 1), 0
    for point in range(len(heights)):
        if piece < n_cuts and point == cuts[piece]:
            piece += 1
        areas[piece] += heights[point]
        tops[piece] = max(tops[piece], heights[point])
    while n_cuts:
        shallowest, least = 0, np.inf
        for cut in range(n_cuts):
            valley = min(heights[cuts[cut] - 1], heights[cuts[cut]])
            breadth = (areas[cut] / tops[cut] + areas[cut + 1] / tops[cut + 1]) / (2 * width)
            depth = np.log(min(tops[cut], tops[cut + 1]) / valley)
            depth /= min(max(breadth, 1.0), _BROADEST)
            if depth < least:
                shallowest, least = cut, depth
        if least >= -np.log(_VALLEY):
            break
        areas[shallowest + 1] += areas[shallowest]
        tops[shallowest + 1] = max(tops[shallowest + 1], tops[shallowest])
        for piece in range(shallowest, n_cuts):
            areas[piece], tops[piece] = areas[piece + 1], tops[piece + 1]
        n_cuts -= 1
        for cut in range(shallowest, n_cuts):
            cuts[cut] = cuts[cut + 1]
    return cuts[:n_cuts]


@kernel
def mark_steps(leads: BoolArray, offsets: FloatArray, variances: FloatArray, drift: float) -> None:
    """Cut pieces, again and again, where the mean m/z differs by more than the tolerance.

    `drift` is the part of the mass error, in ppm, that averaging over scans does not remove.
    """
    first = 0
    while first < len(offsets):
        stop, low, high = first + 1, offsets[first], offsets[first]
        while not leads[stop]:
            low, high = min(low, offsets[stop]), max(high, offsets[stop])
            stop += 1
        cut = 0
        if high - low > TOLERANCE_IN_ERRORS * drift:
            cut = _clearest_step(offsets[first:stop], variances[first:stop], drift)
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
