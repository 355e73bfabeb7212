"""What a run says about its own errors, read from a sample of points and their neighbours."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.points import INTENSITY, MZ
from specalign.traces._rounding import UNIT_TOLERANCE, is_unit_resolution, rounding_step
from specalign.traces._scans import Scans

# A trace accepts points within this many standard deviations of its centre.
TOLERANCE_IN_ERRORS = 4.0
# Added to the error in ppm, since steps from scan to scan do not show a slow drift.
_DRIFT = 3.0
# How far, in ppm, a point's partner is sought: as far as the instrument turns out to need.
_REACHES = (100.0, 400.0, 1600.0, 6400.0)
_FEWEST_LINKS = 8
_BIN_EDGES = np.array([0, 1, 2, 4, 8, 12, 16, 20, 24, 28, 32]) / 32
_JUMPING = 0.03
_LONGEST_PERIOD = 8
# Levels are float32, whose leading bits number eight steps to the octave.
_LEVEL_RANGE = 1e15
_LEVEL_SHIFT, _LEVEL_STEPS = 20, 2**11
# Per ppm and scan: no run is taken to be cleaner than this.
_LEAST_DENSITY = 1e-6
_RARE = 0.03


@dataclass(frozen=True)
class NoiseModel:
    """Errors as functions of a point's level: its intensity in multiples of `unit`.

    The variance of m/z is `mass[0] + mass[1] / level` ppm², plus `mass_in_th` squared, and that of
    log intensity is `intensity[0] + intensity[1] / level`. `densities` holds, for each step of
    level, how many stray points at least that strong there are per ppm and scan.
    """

    unit: float
    typical_mz: float = 1.0
    mass: tuple[float, float] = (5.0**2, 0.0)
    mass_in_th: float = 0.0
    intensity: tuple[float, float] = (0.1**2, 0.0)
    densities: FloatArray | None = None
    is_unit_resolution: bool = False
    is_fixed: bool = False

    def levels(self, intensity: FloatArray) -> FloatArray:
        """Return levels. Rounding to float32 erases the last trace of the unit of intensity."""
        low, high = self.unit / _LEVEL_RANGE, self.unit * _LEVEL_RANGE
        return (np.clip(intensity, low, high) / self.unit).astype(np.float32)

    def variances(self, mz: FloatArray, levels: FloatArray) -> FloatArray:
        """Return the variance of each m/z in ppm², as float32."""
        variances = np.float32(self.mass[0]) + np.float32(self.mass[1]) / levels
        if self.mass_in_th:
            ppm = 1e6 * self.mass_in_th / np.maximum(mz, self.mass_in_th)
            variances += (np.maximum(ppm, 1e-6) ** 2).astype(np.float32)
        return variances

    def errors(self, levels: FloatArray) -> FloatArray:
        """Return the error in ppm of a point of typical m/z at each level."""
        return np.sqrt(self.variances(np.full(len(levels), self.typical_mz), levels), dtype=float)

    def density(self, levels: FloatArray) -> FloatArray:
        """Return the density of stray points at least as strong as each level, as float32."""
        if self.densities is None:
            return np.full_like(levels, _LEAST_DENSITY)
        return self.densities.take(_level_steps(levels))

    @cached_property
    def clear_level(self) -> float:
        """The level above which a point within the tolerance is taken for the ion's own.

        That is where stray points get rare. At unit resolution a mass has but one point.
        """
        if self.densities is None or self.is_unit_resolution:
            return 0.0
        steps = np.arange(1, _LEVEL_STEPS - 8, dtype=np.int32)
        levels = (steps << _LEVEL_SHIFT).view(np.float32).clip(1 / _LEVEL_RANGE)
        chances = 2 * TOLERANCE_IN_ERRORS * self.errors(levels) * self.densities[steps]
        return float(levels[chances < _RARE].min(initial=np.inf))

    def tolerance(self) -> tuple[float, str]:
        """Return the tolerance for a point of middling intensity, in the unit that suits it."""
        ppm = TOLERANCE_IN_ERRORS * float(self.errors(np.ones(1, dtype=np.float32))[0])
        th = ppm * self.typical_mz / 1e6
        if TOLERANCE_IN_ERRORS * self.mass_in_th > th / 2:
            return th, "Th"
        return ppm, "ppm"

    def with_tolerance(self, tolerance: float, unit: str) -> Self:
        """Replace the learnt mass error by the one that a fixed tolerance implies."""
        error = tolerance / TOLERANCE_IN_ERRORS
        in_ppm, in_th = (error, 0.0) if unit == "ppm" else (0.0, error)
        return replace(self, mass=(in_ppm**2, 0.0), mass_in_th=in_th, is_fixed=True)


def learn_noise(scans: Scans) -> NoiseModel:
    """Learn the errors of m/z and intensity, and how crowded the background is."""
    chosen, numbers = scans.sample()
    if not len(chosen):
        return NoiseModel(1.0)
    mz, intensity = scans.points[chosen, MZ], scans.points[chosen, INTENSITY]
    step = rounding_step(scans)
    unit = float(np.quantile(intensity, 0.5, method="lower"))
    model = NoiseModel(unit, float(np.median(mz)), mass_in_th=step / 2)
    levels = model.levels(intensity)
    sides = [_partners(scans, model, chosen, numbers + lag) for lag in (-1, 1)]
    steps, ratios = np.array(sides).swapaxes(0, 1)
    distances = np.abs(steps).max(axis=0)
    steady = ((ratios >= 0.5) & (ratios <= 2)).all(axis=0)

    reach = next((r for r in _REACHES if _suffices(r, distances, levels, steady)), None)
    if unit_resolution := is_unit_resolution(scans, step):
        reach = 1e6 * UNIT_TOLERANCE / max(model.typical_mz, 1.0)
    if reach:
        linked = steady & (distances < reach)
        level, (before, after) = levels[linked], ratios[:, linked]
        floor, slope = _variance_law(2 * level / (1 + 1 / after), steps[1, linked] / np.sqrt(2))
        bends = np.log(before * after)
        scatter = _variance_law(level * np.exp(bends / 3), bends / np.sqrt(6))
        model = replace(model, mass=(floor + _DRIFT**2, slope), intensity=scatter)
        jumps = _jump_variance(steps[1], linked, levels, model.variances(mz, levels))
        model = replace(model, mass=(model.mass[0] + jumps, slope))
    if unit_resolution:
        model = replace(model.with_tolerance(UNIT_TOLERANCE, "Th"), is_unit_resolution=True)

    stray = ~(steady & (distances**2 < 9 * model.variances(mz, levels)))
    window = 10 * (reach or _REACHES[0])
    low, high = (scans.search(numbers[stray], mz[stray] * (1 + s * window / 1e6)) for s in (-1, 1))
    # A stray point counts once for each point that it could mislead, so that the density is the
    # one that a typical point meets, however the run was cropped.
    weights = np.maximum(high - low - 1, 0) / (2 * window * len(chosen))
    per_step = np.bincount(_level_steps(levels[stray]), weights, _LEVEL_STEPS)
    densities = np.cumsum(per_step[::-1])[::-1] + _LEAST_DENSITY
    return replace(model, densities=frozen(densities, np.float32))


def mass_error_table(scans: Scans, model: NoiseModel) -> NDArray[Any]:
    """Tabulate the mass error from the weakest tenth of the points to the strongest thousandth."""
    intensity = scans.points[scans.sample()[0], INTENSITY]
    shares = [0.1, 0.5, 0.9, 0.99, 0.999]
    shown = np.quantile(intensity, shares, method="lower") if len(intensity) else intensity
    table = np.empty(len(shown), [(name, "f8") for name in ("intensity", "error", "tolerance")])
    table["intensity"] = shown
    table["error"] = model.errors(model.levels(shown))
    table["tolerance"] = TOLERANCE_IN_ERRORS * table["error"]
    return table


def scan_period(scans: Scans) -> int:
    """Return after how many scans the same ions come back: 2 for alternating polarities."""
    chosen, numbers = scans.sample()
    if len(chosen) < 10 * _FEWEST_LINKS:
        return 1
    intensity = scans.points[chosen, INTENSITY]
    model = NoiseModel(float(np.quantile(intensity, 0.9, method="lower")))
    strong = intensity >= model.unit
    shares = []
    for lag in range(1, _LONGEST_PERIOD + 1):
        steps, ratios = _partners(scans, model, chosen[strong], numbers[strong] + lag)
        shares.append(np.mean((np.abs(steps) < _REACHES[0]) & (ratios >= 0.25) & (ratios <= 4)))
        if shares[-1] > 0.5 and shares[-1] > 2 * max(shares[:-1], default=0):
            return lag
    return 1


def _level_steps(levels: FloatArray) -> IntArray:
    return levels.view(np.int32) >> _LEVEL_SHIFT


def _partners(
    scans: Scans, model: NoiseModel, chosen: IntArray, numbers: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Return the step in ppm and the intensity ratio to the nearest point of the given scans."""
    mz = scans.points[chosen, MZ]
    nearest = scans.nearest(numbers, mz)
    steps = 1e6 * np.minimum(scans.points[nearest, MZ] - mz, mz) / mz
    ours, theirs = (model.levels(scans.points[points, INTENSITY]) for points in (chosen, nearest))
    return np.where(nearest < 0, 1e6, steps), theirs / ours


def _suffices(reach: float, distances: FloatArray, levels: FloatArray, steady: BoolArray) -> bool:
    """Return whether the strong points find their partners well inside `reach`."""
    linked = steady & (distances < reach)
    if linked.sum() < _FEWEST_LINKS:
        return False
    strong = levels[linked] >= np.quantile(levels[linked], 0.75, method="lower")
    return bool(np.median(distances[linked][strong]) < reach / 3)


def _jump_variance(
    steps: FloatArray, linked: BoolArray, levels: FloatArray, variances: FloatArray
) -> float:
    """Return the variance to add if strong points often step past the tolerance, or else 0.

    Centroids that were rounded, or that snap to the detector's samples, mostly stay put and now
    and then jump, which a median does not see.
    """
    strong = levels >= np.quantile(levels, 0.9, method="lower")
    if linked[strong].mean() < 0.5:  # the links may be chance
        return 0.0
    squares, usual = steps[strong & linked] ** 2 / 2, variances[strong & linked]
    jumps = squares[squares > TOLERANCE_IN_ERRORS**2 * usual]
    return float(np.median(jumps)) / 4 if len(jumps) > _JUMPING * len(squares) + 1 else 0.0


def _variance_law(levels: FloatArray, errors: FloatArray) -> tuple[float, float]:
    """Fit variance = floor + slope / level to robust spreads, binned finer at the strong end."""
    if not len(levels):
        return 0.0, 0.0
    order = np.argsort(-levels, kind="stable")
    edges = np.unique((_BIN_EDGES * len(order)).astype(np.int64))
    bins = np.split(order, edges[(edges >= 15) & (edges <= len(order) - _FEWEST_LINKS)])
    weakness = np.array([np.median(1 / levels[part]) for part in bins])
    variances = np.array([(1.4826 * np.median(np.abs(errors[part]))) ** 2 for part in bins])
    if len(bins) < 3 or not variances.all():
        # Too few points, or values so coarsely rounded that most steps are zero.
        return float(np.pi / 2 * np.abs(errors).mean() ** 2), 0.0
    floor, slope = nnls(np.column_stack([1 / variances, weakness / variances]), np.ones(len(bins)))[
        0
    ]
    return float(floor), float(slope)
