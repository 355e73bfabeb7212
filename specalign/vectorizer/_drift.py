"""The drift of one run in retention time and m/z, fitted to its peaks that match landmarks."""

from dataclasses import dataclass, field

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.global_fit import Fitter, GlobalFit
from specalign._base.stored import Record
from specalign.vectorizer._pairs import PPM, Table, Tolerance, one_to_one, pairs_within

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
_FEWEST_FOR_CURVE, FEWEST_PAIRS = 12, 5
# A height that is off by this much, in natural logarithms, counts as a peak width in time.
_HEIGHT_SCALE = 2.0
# The upper quartile of the residuals, times this, holds nearly all of them.
_QUARTILES_IN_SPREAD = 3.0
# The curve is moved by these multiples of its reach to count the matches that chance gives.
_DECOYS = (-5, -3, 3, 5)
# Below this `agreement` the pairs are taken for chance. Unrelated runs reach about half of it.
_LEAST_AGREEMENT = 0.12
# Agreement is also judged in stretches of time: at most so many, with so many landmarks each.
_MOST_STRETCHES, _STRETCH = 5, 50


@dataclass(frozen=True, eq=False)
class Search(Record):
    """The scales of the training runs, and how far in time a drift is sought."""

    tolerance: Tolerance
    width: float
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

    @property
    def found(self) -> bool:
        """Whether the run could be aligned."""
        return len(self.pair_times) > 0

    @property
    def residuals(self) -> FloatArray:
        """How far each pair lies from the curve."""
        return np.abs(self.pair_times + self.pair_shifts - self.to_run(self.pair_times))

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
    i, j = _candidates(peaks, landmarks, search)
    if len(i) < FEWEST_PAIRS:
        return Drift()
    times = landmarks["time"][i]
    shifts, gains = peaks["time"][j] - times, np.log(peaks["height"][j] / landmarks["height"][i])
    residuals = shifts - _densest(shifts, _STRAY * search.width / 2)
    near = np.abs(residuals) <= _STRAY * search.width
    for _ in range(_ROUNDS):
        costs = np.abs(residuals) / search.width
        costs += np.abs(gains - np.median(gains[near])) / _HEIGHT_SCALE
        chosen = one_to_one(i, j, costs)
        curve = _fit_curve(times[chosen], shifts[chosen], search.width)
        residuals = shifts - curve(times)
        near = chosen[np.abs(residuals[chosen]) <= max(curve.reach, search.width)]
        if len(near) < FEWEST_PAIRS:
            return Drift()

    spread = _spread(residuals[chosen], _STRAY * search.width)
    excess, chance = _matches(i, residuals / max(spread, search.width), len(landmarks))
    agreement = _agreement(excess.sum(), chance.sum(), min(len(landmarks), len(peaks)))
    if agreement < _LEAST_AGREEMENT:
        return Drift()
    peak_times = Drift(curve.times, curve.shifts).to_reference(peaks["time"])
    least_agreement = _least_agreement(excess, chance, landmarks["time"], peak_times)
    found, expected = peaks["mz"][j[near]], landmarks["mz"][i[near]]
    ratio = np.median(found / expected)
    if not search.moves_time:  # the drift that is left in counts as scatter
        spread += _QUARTILES_IN_SPREAD * float(np.quantile(np.abs(curve.shifts), 0.75))
    return Drift(
        curve.times,
        curve.shifts if search.moves_time else np.zeros(len(curve.times)),
        float((ratio - 1) / PPM),
        float(np.median(gains[near])),
        times[near],
        shifts[near],
        (found / ratio - expected) / search.tolerance.at(expected),
        spread,
        agreement,
        min(agreement, least_agreement),
    )


def _candidates(peaks: Table, landmarks: Table, search: Search) -> tuple[IntArray, IntArray]:
    """Return the pairs of a landmark and a peak that fit the run's commonest shift in m/z."""
    mz, tolerances = landmarks["mz"], search.tolerance.at(landmarks["mz"])
    i, j = pairs_within(mz, peaks["mz"], np.maximum(tolerances, _LARGEST_MZ_SHIFT * PPM * mz))
    in_reach = np.abs(peaks["time"][j] - landmarks["time"][i]) <= search.max_shift
    i, j = i[in_reach], j[in_reach]
    if not len(i):
        return i, j
    ratios, relative = peaks["mz"][j] / mz[i], tolerances[i] / mz[i]
    alike = np.abs(ratios - _densest(ratios, float(np.median(relative)))) <= relative
    return i[alike], j[alike]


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


def _matches(i: IntArray, residuals: FloatArray, size: int) -> tuple[FloatArray, FloatArray]:
    """Return, for each landmark, its matches beyond chance and by chance. The reach is 1."""
    matched = np.zeros((1 + len(_DECOYS), size))
    for row, offset in zip(matched, (0, *_DECOYS), strict=True):
        row[i[np.abs(residuals - offset) <= 1]] = 1
    chance = matched[1:].mean(axis=0)
    return matched[0] - chance, chance


def _agreement(excess: float, chance: float, most: int) -> float:
    return float(np.clip(excess / max(most - chance, 1), 0, 1))


def _least_agreement(
    excess: FloatArray, chance: FloatArray, times: FloatArray, peak_times: FloatArray
) -> float:
    """Return the agreement of the worst stretch in which the run has peaks enough to judge."""
    n_stretches = min(len(times) // _STRETCH, _MOST_STRETCHES)
    least = 1.0
    for part in np.array_split(np.argsort(times, kind="stable"), max(n_stretches, 1)):
        n_peaks = np.sum((peak_times >= times[part[0]]) & (peak_times <= times[part[-1]]))
        if 2 * (most := min(len(part), int(n_peaks))) >= _STRETCH:
            least = min(least, _agreement(excess[part].sum(), chance[part].sum(), most))
    return least
