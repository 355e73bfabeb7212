"""Coarse m/z values: those that were rounded, and those measured at unit resolution."""

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.points import INTENSITY, MZ
from specalign.traces._scans import Scans

# In Th: how far an ion strays at unit resolution. It stops short of halfway to the next mass.
UNIT_TOLERANCE = 0.4
# In Th. A quadrupole or an ion trap cannot part ions this close, and steps by at least the second.
_UNRESOLVED, _COARSE_STEP = 0.2, 0.045
# Strong ions hop this far, both in Th and in ppm, this often. On sharper instruments they never do.
_HOP, _HOP_IN_PPM, _HOPPING = 0.03, 60.0, 0.05
# In Th: where the range of such instruments ends.
_HEAVIEST = 4000.0
# Fewer pairs of neighbouring values than this could be evenly spaced by chance.
_FEWEST_GAPS = 20


def rounding_step(scans: Scans) -> float:
    """Return the step in Th of the even grid that all m/z values lie on, or 0 if there is none."""
    values = np.unique(scans.points[scans.sample()[0], MZ])
    gaps = np.diff(values)
    if len(gaps) < _FEWEST_GAPS:
        return 0.0
    step = float(np.median(gaps[gaps <= 1.5 * np.quantile(gaps, 0.05)]))
    # A step under 1 ppm does no harm, and none is coarser than whole masses.
    if not 1e-6 * np.median(values) < step < 1.1:
        return 0.0
    multiples = gaps[gaps < 8.5 * step] / step
    even = np.abs(multiples - np.maximum(multiples.round(), 1)) < 0.15
    return step if len(even) >= _FEWEST_GAPS and even.mean() > 0.9 else 0.0


def is_unresolved(scans: Scans, step: float) -> bool:
    """Return whether no scan parts two ions of one nominal mass, if only for want of any."""
    chosen, numbers = scans.sample()
    inner = chosen[chosen + 1 < scans.starts[numbers + 1]]
    spacings = scans.points[inner + 1, MZ] - scans.points[inner, MZ]
    return step > _COARSE_STEP or (len(inner) > 0 and np.mean(spacings < _UNRESOLVED) < 0.02)


def is_unit_resolution(scans: Scans, step: float) -> bool:
    """Return whether nominal masses are unresolved, and strong ions hop about within them."""
    if step > _UNRESOLVED:
        return True
    if not is_unresolved(scans, step):
        return False
    mz, hops = _strong_hops(scans)
    far = hops > np.maximum(_HOP, _HOP_IN_PPM * mz / 1e6)
    return bool(np.sum(far) > _HOPPING * len(hops) + 2 and np.quantile(mz, 0.9) < _HEAVIEST)


def _strong_hops(scans: Scans) -> tuple[FloatArray, FloatArray]:
    """Return the m/z of strong points that go on in the next scan, and their steps in Th."""
    chosen, numbers = scans.sample()
    intensity = scans.points[chosen, INTENSITY]
    strong = intensity >= np.quantile(intensity, 0.9, method="lower")
    mz = scans.points[chosen[strong], MZ]
    nearest = scans.nearest(numbers[strong] + 1, mz)
    hops = np.abs(scans.points[nearest, MZ] - mz)
    alike = scans.points[nearest, INTENSITY] > intensity[strong] / 2
    linked = (nearest >= 0) & alike & (hops < UNIT_TOLERANCE)
    return mz[linked], hops[linked]
