"""Ion mobility: noticing it, and summing over it."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ, TIME
from specalign.io._ms._entry import Entry

_ARRAYS = {f"MS:100{code}" for code in (2477, 2816, 2893, 3006, 3007, 3008, 3153, 3154, 3155, 3156)}
_NON_STANDARD_ARRAY = "MS:1000786"
# A drift time and an inverse reduced mobility, and the term of older converters.
_OF_A_SCAN = ("MS:1002476", "MS:1002815", "drift time")


def has_mobility_array(entry: Entry) -> bool:
    """Return whether a scan gives each of its points a mobility."""
    return len(entry.arrays) > 2 and any(
        not _ARRAYS.isdisjoint(array.terms)
        or "mobility" in array.terms.get(_NON_STANDARD_ARRAY, {}).get("value", "").lower()
        for array in entry.arrays
    )


def scan_mobility(entry: Entry) -> str | None:
    """Return the mobility of a whole scan as the file spells it, if it has one."""
    for term in _OF_A_SCAN:
        if term in entry.terms:
            return entry.value(term)
    return None


def sum_nearby(points: FloatArray, ppm: float) -> FloatArray:
    """Add to each point, the tallest first, those of its time within `ppm` that are still free.

    The sums come sorted by time and m/z, each at the mean m/z of its points by intensity.
    """
    points = points[np.lexsort((points[:, MZ], points[:, TIME]))]
    order = np.argsort(-points[:, INTENSITY], kind="stable")
    owners = np.full(len(points), -1, dtype=np.int64)
    _claim_neighbours(frozen(points), frozen(order, np.int64), float(ppm * 1e-6), owners)
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    if not len(starts):
        return points
    sums = points[owners[starts]]
    weights = np.abs(points[:, INTENSITY])
    offsets = np.add.reduceat(weights * (points[:, MZ] - points[owners, MZ]), starts)
    totals = np.add.reduceat(weights, starts)
    sums[:, MZ] += offsets / np.where(totals > 0, totals, 1)
    sums[:, INTENSITY] = np.add.reduceat(points[:, INTENSITY], starts)
    return sums


@kernel
def _claim_neighbours(points: FloatArray, order: IntArray, share: float, owners: IntArray) -> None:
    """Write into `owners` the point that each of the sorted `points` is added to."""
    for top in order:
        if owners[top] >= 0:
            continue
        owners[top] = top
        mz, time = points[top, MZ], points[top, TIME]
        for step in (-1, 1):
            other = top + step
            while 0 <= other < len(points) and owners[other] < 0:
                if points[other, TIME] != time or abs(points[other, MZ] - mz) > share * abs(mz):
                    break
                owners[other] = top
                other += step
