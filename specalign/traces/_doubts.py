"""Signs that a run was not understood, read from what became of its strongest points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from specalign._base.arrays import IntArray
from specalign._base.points import INTENSITY
from specalign.traces._noise_model import TOLERANCE_IN_ERRORS, NoiseModel
from specalign.traces._rounding import UNIT_TOLERANCE
from specalign.traces._scans import Scans

MOBILITY = (
    "Most strong ions occur several times in a scan, or over and over, as when ion mobility is "
    "mixed in. Sum each frame over mobility, give it one time and centroid it; for profile data, "
    "pass centroided=False."
)
NOISE = (
    "Most of the intensity, the strongest points included, was left as noise. Check that the "
    "points are MS1 scans of one run; if so, widen mz_tolerance, or lower min_points or "
    "min_evidence."
)
SHREDDED = (
    "Strong ions are cut into many short traces. Widen mz_tolerance, raise max_gap or lower "
    "valley_ratio, and read one polarity or m/z window at a time."
)
# The strong and the strongest points, as shares of a sample. A verdict needs at least so many.
_STRONG, _STRONGEST, _FEWEST = 0.1, 0.02, 50
# A strong ion is looked for so many scans ahead, and within so many ppm at least.
_LOOK_AHEAD, _NEARBY = 8, 150.0
# Strong ions change their trace in less than this share of their steps, unless they are shredded.
_BREAKING = 0.1
# Among so many of the tallest traces, most do not have more isomers than this.
_N_TALLEST, _MOST_ISOMERS = 200, 25


def find_doubts(scans: Scans, ions: Scans, labels: IntArray, model: NoiseModel) -> list[str]:
    """Return a sentence on what went wrong, if anything did. `labels` are those of `ions`."""
    if len(ions.points) < 2 * _FEWEST:
        return []
    if _crowded(scans, 0.0) > 0.5 or _crowded(ions, _tolerance(model) / 2) > 0.5:
        return [MOBILITY]
    if max(_traced(ions, labels, _strongest(ions, share)[0]) for share in (_STRONGEST, 1)) < 0.5:
        return [NOISE]
    if _broken(ions, labels, model) > _BREAKING:
        return [SHREDDED]
    return []


def find_repeats(traces: NDArray[Any], model: NoiseModel) -> list[str]:
    """Return a sentence if the tallest traces are a few ions over and over."""
    if model.is_unit_resolution or not len(traces):  # a fragment may be common to all compounds
        return []
    mz = traces["mz"][:_N_TALLEST]
    alike = np.abs(mz[:, None] - mz) < _tolerance(model) / 1e6 * mz
    return [MOBILITY] if np.median(alike.sum(axis=1)) > _MOST_ISOMERS else []


def _tolerance(model: NoiseModel) -> float:
    return TOLERANCE_IN_ERRORS * float(model.errors(np.ones(1, dtype=np.float32))[0])


def _strongest(scans: Scans, share: float = _STRONGEST) -> tuple[IntArray, IntArray]:
    chosen, numbers = scans.sample()
    n_strong = max(int(share * len(chosen)), _FEWEST)
    strong = np.argsort(-scans.points[chosen, INTENSITY], kind="stable")[:n_strong]
    return chosen[strong], numbers[strong]


def _traced(ions: Scans, labels: IntArray, rows: IntArray) -> float:
    return float(np.average(labels[rows] >= 0, weights=ions.points[rows, INTENSITY]))


def _crowded(scans: Scans, reach: float) -> float:
    """Return the share of strong points that have another, of like strength, within `reach` ppm."""
    chosen, numbers = _strongest(scans)
    mz, _, intensity = scans.points[chosen].T
    crowded = np.zeros(len(chosen), dtype=np.bool_)
    for side in (-1, 1):
        beside = np.clip(chosen + side, scans.starts[numbers], scans.starts[numbers + 1] - 1)
        their_mz, _, theirs = scans.points[beside].T
        # A row that is merely repeated is harmless.
        alike = (theirs != intensity) & (theirs > intensity / 10)
        crowded |= alike & (np.abs(their_mz - mz) <= reach / 1e6 * mz)
    return float(crowded.mean())


def _broken(ions: Scans, labels: IntArray, model: NoiseModel) -> float:
    """Return the share of strong points whose ion soon goes on as strong, in another trace."""
    chosen, numbers = _strongest(ions, _STRONG)
    mz, _, intensity = ions.points[chosen].T
    reach = (
        UNIT_TOLERANCE if model.is_unit_resolution else max(_NEARBY, _tolerance(model)) / 1e6 * mz
    )
    broken, sought = np.zeros(len(chosen), dtype=np.bool_), labels[chosen] >= 0
    for lag in range(1, _LOOK_AHEAD + 1):
        sought &= ions.joined[np.minimum(numbers + lag, len(ions))]
        nearest = ions.nearest(numbers + lag, mz)
        their_mz, _, theirs = ions.points[nearest].T
        goes_on = (nearest >= 0) & (labels[nearest] == labels[chosen])
        alike = (nearest >= 0) & (np.abs(their_mz - mz) < reach) & (theirs > intensity / 2)
        alike &= (lag == 1) | (labels[nearest] >= 0)  # further on, noise has too many chances
        broken |= sought & alike & ~goes_on
        sought &= ~goes_on & ~alike
    return float(broken.mean())
