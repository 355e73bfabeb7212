"""Profile data: telling it from centroided data, and centroiding it."""

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ
from specalign.traces._scans import Scans

# In Th. Isotopes are evenly spaced too, but up to charge 8 they lie further apart than this.
_COARSEST_SAMPLING = 0.12
_EVEN_WITHIN = 0.2
_SHARE_ON_A_GRID = 0.7
# A peak survives one missing sample, and a dip to this share of the lower of two tops.
_WIDEST_STEP = 2.5
_DIP = 0.8
# In samples. Smoothing reaches as far as the peaks are wider than the first of these.
_COARSE_WIDTH, _MOST_SMOOTHING = 2.5, 50.0


def is_profile(scans: Scans) -> bool:
    """Return whether most of the strong points lie evenly between two close neighbours."""
    chosen, numbers = scans.sample()
    if not len(chosen):
        return False
    intensity = scans.points[chosen, INTENSITY]
    strong = intensity >= np.quantile(intensity, 0.9, method="lower")
    return bool(np.mean(_grid_steps(scans, chosen[strong], numbers[strong]) > 0) > _SHARE_ON_A_GRID)


def centroid(scans: Scans) -> Scans:
    """Replace each peak of each scan by one point: its centre, with its summed intensity."""
    chosen, numbers = scans.sample()
    steps = _grid_steps(scans, chosen, numbers)
    if not steps.any():
        return scans
    step, power = _sampling_law(scans.points[chosen[steps > 0], MZ], steps[steps > 0])
    points, starts = scans.points, scans.starts
    heights = points[:, INTENSITY].copy()
    leads = peak_leads(points, heights, starts, _WIDEST_STEP * step, power)
    # Counting noise dents a finely sampled peak, so that one is parted again after smoothing.
    reach = min(_peak_width(heights, np.flatnonzero(leads)) - _COARSE_WIDTH, _MOST_SMOOTHING)
    if reach > 1:
        heights = smooth_profiles(points, starts, step, power, reach)
        leads = peak_leads(points, heights, starts, max(_WIDEST_STEP, reach) * step, power)
    firsts = np.flatnonzero(leads)
    return scans.reduced(peak_centres(points, firsts), firsts, np.cumsum(leads) - 1)


def _peak_width(heights: FloatArray, firsts: IntArray) -> float:
    """Return the median width in samples, as area over height, of the tallest peaks."""
    tops = np.maximum.reduceat(heights, firsts)
    tallest = tops >= np.quantile(tops, 0.99, method="lower")
    return float(np.median(np.add.reduceat(heights, firsts)[tallest] / tops[tallest]))


def _grid_steps(scans: Scans, chosen: IntArray, numbers: IntArray) -> FloatArray:
    """Return the m/z step at each chosen point that lies on a fine, even grid, and 0 elsewhere."""
    mz = scans.points[:, MZ]
    down = mz[chosen] - mz[np.maximum(chosen - 1, scans.starts[numbers])]
    up = mz[np.minimum(chosen + 1, scans.starts[numbers + 1] - 1)] - mz[chosen]
    return np.where((np.abs(up - down) < _EVEN_WITHIN * up) & (up < _COARSEST_SAMPLING), up, 0.0)


def _sampling_law(mz: FloatArray, steps: FloatArray) -> tuple[float, float]:
    """Fit steps = step * mz ** power.

    The power is 0 for an ion trap, 0.5 for time of flight, 1.5 for an Orbitrap and 2 for FT-ICR.
    """
    powers = np.arange(5) / 2
    residuals = np.log(steps) - powers[:, None] * np.log(mz)
    centres = np.median(residuals, axis=1)
    best = np.abs(residuals - centres[:, None]).mean(axis=1).argmin()
    return float(np.exp(min(centres[best], 700))), float(powers[best])


@kernel
def smooth_profiles(
    points: FloatArray, starts: IntArray, step: float, power: float, reach: float
) -> FloatArray:
    """Return the intensities under a triangle that reaches `reach` samples; missing ones are 0."""
    heights = points[:, INTENSITY].copy()
    for scan in range(len(starts) - 1):
        for point in range(starts[scan], starts[scan + 1]):
            width = reach * step * points[point, MZ] ** power
            for other in range(point + 1, min(point + int(reach) + 1, starts[scan + 1])):
                weight = 1 - (points[other, MZ] - points[point, MZ]) / width
                if weight > 0:
                    heights[point] += weight * points[other, INTENSITY]
                    heights[other] += weight * points[point, INTENSITY]
    return heights


@kernel
def peak_leads(
    points: FloatArray, heights: FloatArray, starts: IntArray, step: float, power: float
) -> BoolArray:
    """Mark the first point of each peak: after a step above `step * mz ** power`, or a dip."""
    leads = np.zeros(len(points), dtype=np.bool_)
    for scan in range(len(starts) - 1):
        widest, top, valley = 0.0, 0.0, -1
        for point in range(starts[scan], starts[scan + 1]):
            mz, height = points[point, MZ], heights[point]
            if point == starts[scan] or mz - points[point - 1, MZ] > widest:
                leads[point] = True
                widest, top, valley = step * mz**power, height, -1
            elif valley < 0:
                top = max(top, height)
                if height < _DIP * top:
                    valley = point
            elif height < heights[valley]:
                valley = point
            elif _DIP * height > heights[valley]:
                goes_left = heights[valley - 1] < heights[valley + 1]
                leads[valley + 1 if goes_left else valley] = True
                widest, top, valley = step * mz**power, height, -1
    return leads


@kernel
def peak_centres(points: FloatArray, firsts: IntArray) -> FloatArray:
    """Return a point for each peak. Squared weights keep its tails from pulling the centre."""
    centres = np.empty((len(firsts), 3))
    for peak in range(len(firsts)):
        part = points[firsts[peak] : firsts[peak + 1] if peak + 1 < len(firsts) else len(points)]
        total = weights = moment = 0.0
        for point in range(len(part)):
            total += part[point, INTENSITY]
        for point in range(len(part)):
            weight = (part[point, INTENSITY] / total) ** 2
            weights += weight
            moment += weight * (part[point, MZ] - part[0, MZ])
        centres[peak, 0], centres[peak, 1] = part[0, MZ] + moment / weights, part[0, 1]
        centres[peak, 2] = total
    return centres
