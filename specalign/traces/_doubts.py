"""Signs that a run was not understood, read from what became of its strongest points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.points import INTENSITY
from specalign.traces._noise_model import TOLERANCE_IN_ERRORS, NoiseModel
from specalign.traces._rounding import UNIT_TOLERANCE
from specalign.traces._scans import Scans

MOBILITY = (
    "Most strong ions occur several times in a scan, or over and over, as when ion mobility is "
    "mixed in. Read the run with read_points(sum_mobility=20), or give each frame one time and "
    "sum it; for profile data, pass centroided=False."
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
NARROW = (
    "Strong ions often move by more than mz_tolerance from one scan to the next, which cuts their "
    "traces. Widen it, or pass 'auto'; mass_error_ shows the run's own error."
)
WIDE = (
    "Most strong ions have another within mz_tolerance, which may share their trace. Narrow it, or "
    "pass 'auto'; mass_error_ shows the run's own error."
)
# The strong and the strongest points, as shares of a sample. A verdict needs at least so many.
_STRONG, _FEWEST = (0.1, 0.02), 50
# So few points may go wrong in any run.
_FEW = 10
# In median intensities. Noise is not this tall, so a blank run is no cause for doubt.
_TALL = 10.0
# A strong ion is looked for so many scans ahead, and within so many ppm at least.
_LOOK_AHEAD, _NEARBY = 8, 150.0
# Strong ions change their trace in less than this share of their steps, unless they are shredded.
_BREAKING = 0.08
# Past this share of steps beyond a given tolerance, real runs lose about a tenth of their peaks.
_STRAYING = 0.02
# Among so many of the tallest traces, most do not have more isomers than this.
_N_TALLEST, _MOST_ISOMERS = 200, 25


def find_doubts(
    scans: Scans,
    ions: Scans,
    labels: IntArray,
    model: NoiseModel,
    tolerance: float | None,
    unit: str,
) -> list[str]:
    """Return a sentence on what went wrong, if anything did.

    `labels` are those of `ions`, and `tolerance` is None unless the user gave one.
    """
    if len(ions.points) < 2 * _FEWEST:
        return []
    chosen, numbers = _by_strength(ions)
    strong, strongest = (slice(max(int(share * len(chosen)), _FEWEST)) for share in _STRONG)
    # Points that share their time and m/z are one ion, so the raw ones are looked at too.
    raw = (chosen, numbers) if ions.places is None else _by_strength(scans)
    for run, (rows, scan), reach in (
        (scans, raw, 0.0),
        (ions, (chosen, numbers), _tolerance(model) / 2),
    ):
        if _crowded(run, rows[strongest], scan[strongest], reach) > 0.5:
            return [MOBILITY]
    tall = chosen[strongest][ions.points[chosen[strongest], INTENSITY] > _TALL * model.unit]
    if len(tall) > _FEW and max(_traced(ions, labels, rows) for rows in (chosen, tall)) < 0.5:
        return [NOISE]
    if _broken(ions, labels, chosen[strong], numbers[strong], model) > max(
        _BREAKING * len(chosen[strong]), _FEW
    ):
        return [SHREDDED]
    if tolerance is None:
        return []
    return _judge_tolerance(ions, chosen[strong], numbers[strong], model, tolerance, unit)


def find_repeats(traces: NDArray[Any], model: NoiseModel) -> list[str]:
    """Return a sentence if the tallest traces are a few ions over and over."""
    if model.is_unit_resolution or not len(traces):  # a fragment may be common to all compounds
        return []
    mz = traces["mz"][:_N_TALLEST]
    alike = np.abs(mz[:, None] - mz) < _tolerance(model) / 1e6 * mz
    return [MOBILITY] if np.median(alike.sum(axis=1)) > _MOST_ISOMERS else []


def _judge_tolerance(
    ions: Scans, chosen: IntArray, numbers: IntArray, model: NoiseModel, tolerance: float, unit: str
) -> list[str]:
    """Return a sentence if a given `tolerance` cuts the chosen ions apart, or merges them."""
    mz, _, intensity = ions.points[chosen].T
    th_per_ppm, learnt = np.maximum(mz, 1.0) / 1e6, _tolerance(model)
    given = tolerance / th_per_ppm if unit == "Th" else tolerance
    if _crowded(ions, chosen, numbers, given) - _crowded(ions, chosen, numbers, learnt) > 0.5:
        return [WIDE]
    joined = ions.joined[numbers + 1]
    nearest = ions.nearest(numbers + joined, mz)
    their_mz, _, theirs = ions.points[nearest].T
    steps = np.abs(their_mz - mz)
    goes_on = joined & (nearest >= 0) & (theirs > intensity / 2) & (steps < learnt * th_per_ppm)
    strays = goes_on & (steps > given * th_per_ppm)
    return [NARROW] if strays.sum() > max(_STRAYING * goes_on.sum(), _FEW) else []


def _tolerance(model: NoiseModel) -> float:
    return TOLERANCE_IN_ERRORS * float(model.errors(np.ones(1, dtype=np.float32))[0])


def _by_strength(scans: Scans) -> tuple[IntArray, IntArray]:
    """Return the sample of points and their scans, strongest first."""
    chosen, numbers = scans.sample()
    order = np.argsort(-scans.points[chosen, INTENSITY], kind="stable")
    return chosen[order], numbers[order]


def _traced(ions: Scans, labels: IntArray, rows: IntArray) -> float:
    return float(np.average(labels[rows] >= 0, weights=ions.points[rows, INTENSITY]))


def _crowded(scans: Scans, chosen: IntArray, numbers: IntArray, reach: float | FloatArray) -> float:
    """Return the share of the points that have another, of like strength, within `reach` ppm."""
    mz, _, intensity = scans.points[chosen].T
    crowded = np.zeros(len(chosen), dtype=np.bool_)
    for side in (-1, 1):
        beside = np.clip(chosen + side, scans.starts[numbers], scans.starts[numbers + 1] - 1)
        their_mz, _, theirs = scans.points[beside].T
        # A row that is merely repeated is harmless.
        alike = (theirs != intensity) & (theirs > intensity / 10)
        crowded |= alike & (np.abs(their_mz - mz) <= reach / 1e6 * mz)
    return float(crowded.mean())


def _broken(
    ions: Scans, labels: IntArray, chosen: IntArray, numbers: IntArray, model: NoiseModel
) -> int:
    """Count the points whose ion soon goes on as strong, in another trace."""
    reach = max(_NEARBY, _tolerance(model)) / 1e6
    sought, n_broken = np.flatnonzero(labels[chosen] >= 0), 0
    for lag in range(1, _LOOK_AHEAD + 1):
        sought = sought[ions.joined[numbers[sought] + lag]]
        mz, _, intensity = ions.points[chosen[sought]].T
        nearest = ions.nearest(numbers[sought] + lag, mz)
        their_mz, _, theirs = ions.points[nearest].T
        goes_on = (nearest >= 0) & (labels[nearest] == labels[chosen[sought]])
        near = np.abs(their_mz - mz) < (UNIT_TOLERANCE if model.is_unit_resolution else reach * mz)
        broken = (nearest >= 0) & ~goes_on & near & (theirs > intensity / 2)
        broken &= (lag == 1) | (labels[nearest] >= 0)  # further on, noise has too many chances
        sought, n_broken = sought[~goes_on & ~broken], n_broken + int(broken.sum())
    return n_broken
