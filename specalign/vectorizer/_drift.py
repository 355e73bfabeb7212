"""The drift of one run in retention time and m/z, fitted to its peaks that match landmarks."""

from dataclasses import dataclass, field

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.global_fit import Fitter, GlobalFit
from specalign._base.stored import Record
from specalign.vectorizer._agreement import agreements
from specalign.vectorizer._pairs import PPM, Table, Tolerance, one_to_one, pairs_within
from specalign.vectorizer._voting import voted_shifts

# Enough for a curve with a dozen bends. Fainter peaks would add more false pairs than true ones.
_MOST_LANDMARKS = 1500
# In ppm: a time-of-flight instrument that has lost its calibration is about this far off.
_LARGEST_MZ_SHIFT = 60.0
# The share of the pairs in each local line. A long gradient needs a curve this supple.
_SPAN = 0.08
# In peak widths: how far a false pair strays from the curve, and the finest scatter believed.
_STRAY, _PRECISION = 8.0, 0.1
_ROUNDS = 2
# With fewer pairs a curve gives way to one shift, and that to none.
_FEWEST_FOR_CURVE, _FEWEST_PAIRS = 12, 5
# A height that is off by this much, in natural logarithms, counts as a peak width in time.
_HEIGHT_SCALE = 2.0
# The upper quartile of the residuals, times this, holds nearly all of them.
_QUARTILES_IN_SPREAD = 3.0
# In peak widths: the most that a run's own spread widens a match. With more room a run of other
# compounds would match most landmarks by chance.
_WIDEST_MATCH = 2.0
# Below this `agreement` the pairs are taken for chance.
_LEAST_AGREEMENT = 0.12


@dataclass(frozen=True, eq=False)
class Search(Record):
    """The scales of the training runs, and how far in time a drift is sought."""

    tolerance: Tolerance
    width: float
    # The peak width, until the runs have been compared.
    time_tolerance: float
    max_shift: float
    # False leaves the times as they are. Pairs are still sought, for the drift in m/z.
    moves_time: bool


def _no_pairs() -> FloatArray:
    return np.empty(0)


@dataclass(frozen=True)
class Drift:
    """How much later and higher a run reads than the landmarks. The default is no drift.

    `shifts` are given at the rising reference `times`; `mz_shift` is in ppm, and `gain` is the
    logarithm of the ratio of heights. Each pair of a peak and a landmark has a time, a shift and an
    m/z error in tolerances. Nearly all true pairs lie within `spread` of the curve. `agreement` is
    the share of the landmarks that the run holds, beyond chance and of as many as it could hold;
    `least_agreement` is that of its worst stretch.
    """

    times: FloatArray = field(default_factory=lambda: np.zeros(1))
    shifts: FloatArray = field(default_factory=lambda: np.zeros(1))
    mz_shift: float = 0.0
    gain: float = 0.0
    pair_times: FloatArray = field(default_factory=_no_pairs)
    pair_shifts: FloatArray = field(default_factory=_no_pairs)
    mz_errors: FloatArray = field(default_factory=_no_pairs)
    spread: float = 0.0
    agreement: float = 0.0
    least_agreement: float = 0.0

    def share_within(self, distance: float) -> float:
        """Return the share of true pairs this near the curve, if their tails are exponential."""
        return 1 - 0.25 ** (_QUARTILES_IN_SPREAD * distance / self.spread) if self.spread else 1.0

    @property
    def found(self) -> bool:
        """Whether the run could be aligned."""
        return len(self.pair_times) > 0

    def to_run(self, times: FloatArray) -> FloatArray:
        """Carry reference times into the run."""
        return times + np.interp(times, self.times, self.shifts)

    def to_reference(self, times: FloatArray) -> FloatArray:
        """Carry times of the run onto the reference."""
        return times - np.interp(times, self.times + self.shifts, self.shifts)

    def corrected(self, peaks: Table) -> Table:
        """Return the run's peaks with their m/z and times on the reference."""
        moved = peaks.copy()
        moved["mz"] /= 1 + self.mz_shift * PPM
        for name in ("time", "time_min", "time_max"):
            moved[name] = self.to_reference(peaks[name])
        return moved


def tallest(peaks: Table) -> Table:
    """Return the peaks that may serve as landmarks, in their order."""
    return peaks[np.sort(np.argsort(-peaks["height"], kind="stable")[:_MOST_LANDMARKS])]


def find_drift(peaks: Table, landmarks: Table, search: Search) -> Drift:
    """Fit the drift of a run whose `peaks` rise in m/z, or return none if nothing matches."""
    peaks = tallest(peaks)
    i, j = _same_mz(peaks, landmarks, search)
    times = landmarks["time"][i]
    shifts, gains = peaks["time"][j] - times, np.log(peaks["height"][j] / landmarks["height"][i])
    allowed = np.flatnonzero(np.abs(shifts) <= search.max_shift)
    if len(allowed) < _FEWEST_PAIRS:
        return Drift()
    curve, chosen = _pair_and_fit(
        i[allowed], j[allowed], times[allowed], shifts[allowed], gains[allowed], search.width
    )
    chosen, residuals = allowed[chosen], shifts - curve(times)
    near = chosen[np.abs(residuals[chosen]) <= max(curve.reach, search.width)]
    spread = _spread(residuals[chosen], _STRAY * search.width)

    peak_times = Drift(curve.times, curve.shifts).to_reference(peaks["time"])
    reach = max(min(spread, _WIDEST_MATCH * search.width), search.time_tolerance)
    agreement, least = agreements(i, residuals, reach, landmarks["time"], peak_times)
    if len(near) < _FEWEST_PAIRS or agreement < _LEAST_AGREEMENT:
        return Drift()
    found, expected = peaks["mz"][j[near]], landmarks["mz"][i[near]]
    ratio = np.median(found / expected)
    if not search.moves_time:  # the drift that is left in counts as scatter
        spread += _QUARTILES_IN_SPREAD * float(np.quantile(np.abs(curve.shifts), 0.75))
    return Drift(
        times=curve.times,
        shifts=curve.shifts if search.moves_time else np.zeros(len(curve.times)),
        mz_shift=float((ratio - 1) / PPM),
        gain=float(np.median(gains[near])),
        pair_times=times[near],
        pair_shifts=shifts[near],
        mz_errors=(found / ratio - expected) / search.tolerance.at(expected),
        spread=spread,
        agreement=agreement,
        least_agreement=least,
    )


def _same_mz(peaks: Table, landmarks: Table, search: Search) -> tuple[IntArray, IntArray]:
    """Return the pairs of a landmark and a peak that fit the run's commonest shift in m/z."""
    mz, tolerances = landmarks["mz"], search.tolerance.at(landmarks["mz"])
    i, j = pairs_within(mz, peaks["mz"], np.maximum(tolerances, _LARGEST_MZ_SHIFT * PPM * mz))
    if not len(i):
        return i, j
    ratios, relative = peaks["mz"][j] / mz[i], tolerances[i] / mz[i]
    alike = np.abs(ratios - _densest(ratios, float(np.median(relative)))) <= relative
    return i[alike], j[alike]


def _pair_and_fit(
    i: IntArray, j: IntArray, times: FloatArray, shifts: FloatArray, gains: FloatArray, width: float
) -> tuple[GlobalFit, IntArray]:
    """Choose among candidate pairs and fit a curve to them, in turn. Return both."""
    misses = np.abs(shifts - voted_shifts(i, times, shifts, gains, width))
    for _ in range(_ROUNDS):
        gain = np.median(gains[misses <= misses.min() + width])
        chosen = one_to_one(i, j, misses / width + np.abs(gains - gain) / _HEIGHT_SCALE)
        curve = _fit_curve(times[chosen], shifts[chosen], width)
        misses = np.abs(shifts - curve(times))
    return curve, chosen


def _densest(values: FloatArray, width: float) -> float:
    """Return the median of the most values that fit into `width`."""
    ordered = np.sort(values)
    counts = np.searchsorted(ordered, ordered + width, side="right") - np.arange(len(ordered))
    first = counts.argmax()
    return float(ordered[first + counts[first] // 2])


def _fit_curve(times: FloatArray, shifts: FloatArray, width: float) -> GlobalFit:
    if len(times) < _FEWEST_FOR_CURVE:
        shift = _densest(shifts, _STRAY * width / 2)
        return GlobalFit(np.zeros(1), np.array([shift]), np.inf, reach=_STRAY * width / 4)
    fitter = Fitter(False, _SPAN, (times.min(), times.max()), _STRAY * width, _PRECISION * width)
    return fitter(times, shifts, robust=True)


def _spread(residuals: FloatArray, stray: float) -> float:
    """Return how far true pairs lie from the curve, which has heavier tails than its fit assumes.

    Those between one and two times `stray` are false, and tell how many of the nearer ones are.
    """
    sizes = np.sort(np.abs(residuals))
    n_near, n_all = np.searchsorted(sizes, [stray, 2 * stray], side="right")
    true = np.arange(1, n_near + 1) - (n_all - n_near) * sizes[:n_near] / stray
    return (
        _QUARTILES_IN_SPREAD * float(sizes[np.argmax(true >= 0.75 * true.max())]) if n_near else 0.0
    )
