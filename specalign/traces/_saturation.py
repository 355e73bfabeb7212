"""A saturated detector: the m/z of the tallest peaks moves out at the apex, and comes back."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ
from specalign.traces._scans import Scans, nearest_point

# Of this share of the points, the strongest, so many are looked at: most at the very top.
_STRONG, _N_TOPS = 0.01, 1000
# A flank is where the intensity has fallen to this share, within so many scans.
_FLANK, _LONGEST_WALK = 0.2, 60
# In ppm: the furthest that the m/z moves from one scan to the next.
_REACH = 100.0


def apex_excursions(scans: Scans) -> tuple[IntArray, FloatArray]:
    """Return strong points, strongest first, and how many ppm each lies beyond both its flanks."""
    intensity = scans.points[:, INTENSITY]
    least = np.quantile(intensity[scans.sample()[0]], 1 - _STRONG, method="lower")
    tops = np.flatnonzero(intensity >= least)
    tops = tops[np.argsort(-intensity[tops], kind="stable")]
    tops = tops[np.unique(np.geomspace(1, len(tops), _N_TOPS).round().astype(np.int64) - 1)]
    numbers = np.searchsorted(scans.starts, tops, side="right") - 1
    flanks = (follow_down(scans.points, scans.starts, tops, numbers, way) for way in (-1, 1))
    early, late = (1e6 * (scans.points[tops, MZ] / mz - 1) for mz in flanks)
    # Flanks that disagree belong to two ions.
    shifts = np.minimum(np.abs(early), np.abs(late))
    return tops, np.where(np.abs(early - late) < shifts, shifts, 0.0)


@kernel
def follow_down(
    points: FloatArray, starts: IntArray, tops: IntArray, scans: IntArray, way: int
) -> FloatArray:
    """Follow each top down one side, and return the m/z of its flank, or NaN if it is lost."""
    flanks = np.full(len(tops), np.nan)
    for index, top in enumerate(tops):
        mz = points[top, MZ]
        for distance in range(1, _LONGEST_WALK + 1):
            point = nearest_point(points, starts, scans[index] + way * distance, mz)
            if point < 0 or abs(points[point, MZ] - mz) > _REACH / 1e6 * mz:
                break
            mz, share = points[point, MZ], points[point, INTENSITY] / points[top, INTENSITY]
            if share < _FLANK:
                flanks[index] = mz if share > _FLANK**3 else np.nan  # or else it is noise
                break
    return flanks
