"""The errors of a run's points, and how crowded its background is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.points import INTENSITY
from specalign.traces._scans import Scans

# A trace accepts points within this many standard deviations of its centre.
TOLERANCE_IN_ERRORS = 4.0
# Added to the error in ppm, since steps from scan to scan do not show a slow drift.
DRIFT = 3.0
# Levels are float32, whose leading bits number eight steps to the octave.
_LEVEL_RANGE = 1e15
_LEVEL_SHIFT, N_LEVEL_STEPS = 20, 2**11
# Per ppm and scan: no run is taken to be cleaner than this.
LEAST_DENSITY = 1e-6
# Noise is rare where it falls within the tolerance in this share of the scans.
_RARE = 0.03


class Patches(NamedTuple):
    """A variance in ppm² for each band of m/z and span of time, and the edges between them."""

    mz_edges: FloatArray
    time_edges: FloatArray
    variances: FloatArray


@dataclass(frozen=True)
class NoiseModel:
    """Errors as functions of a point's level: its intensity in multiples of `unit`.

    The variance of m/z in ppm² is `mass[0] + mass[1] / level`. To that add the square of
    `mass_in_th`, the `excess` at the point's m/z and time, and the square of the
    shift by saturation: `saturation[0] * level` ppm, up to half the largest, `saturation[1]`.

    The variance of log intensity is `intensity[0] + intensity[1] / level`. `densities` holds, for
    each step of level, how many stray points at least that strong there are per ppm and scan.
    `is_fixed` says that the tolerance is a limit, within which all is one ion.
    """

    unit: float
    typical_mz: float = 1.0
    mass: tuple[float, float] = (5.0**2, 0.0)
    mass_in_th: float = 0.0
    excess: Patches | None = None
    saturation: tuple[float, float] | None = None
    intensity: tuple[float, float] = (0.1**2, 0.0)
    densities: FloatArray | None = None
    is_unit_resolution: bool = False
    is_fixed: bool = False

    def levels(self, intensity: FloatArray) -> FloatArray:
        """Return levels. Rounding to float32 erases the last trace of the unit of intensity."""
        low, high = self.unit / _LEVEL_RANGE, self.unit * _LEVEL_RANGE
        return (np.clip(intensity, low, high) / self.unit).astype(np.float32)

    def usual_variances(self, mz: FloatArray, levels: FloatArray) -> FloatArray:
        """Return the variance of each m/z in ppm², as float32, where the run is at its usual."""
        variances = np.float32(self.mass[0]) + np.float32(self.mass[1]) / levels
        if self.mass_in_th:
            ppm = 1e6 * self.mass_in_th / np.maximum(mz, self.mass_in_th)
            variances += np.maximum(ppm, 1e-6) ** 2
        return variances

    def variances(self, mz: FloatArray, times: FloatArray, levels: FloatArray) -> FloatArray:
        """Return the variance of each point's m/z in ppm², as float32."""
        variances = self.usual_variances(mz, levels)
        if self.excess:
            mz_edges, time_edges, excess = self.excess
            variances += excess[mz_edges.searchsorted(mz), time_edges.searchsorted(times)]
        if self.saturation:
            variances += self._shifts(levels) ** 2
        return variances

    def errors(self, levels: FloatArray) -> FloatArray:
        """Return the usual error in ppm of a point of typical m/z at each level."""
        mz = np.full(len(levels), self.typical_mz)
        return np.sqrt(self.usual_variances(mz, levels), dtype=np.float64)

    def saturated_above(self) -> float:
        """Return the intensity at which saturation shifts the m/z by more than its error."""
        return self.unit * self.mass[0] ** 0.5 / self.saturation[0] if self.saturation else np.inf

    def drifts(self, mz: FloatArray, levels: FloatArray) -> FloatArray:
        """Return the error in ppm that averaging leaves, for chains that rise to `levels`.

        A fixed tolerance says that any smaller difference is the same ion, so no step counts.
        """
        if self.is_fixed:
            return np.full(len(mz), np.inf)
        rounding = 1e6 * self.mass_in_th / np.maximum(mz, 1.0)
        return np.sqrt(self.mass[0] + rounding**2 + self._shifts(levels) ** 2)

    def _shifts(self, levels: FloatArray) -> FloatArray | float:
        if not self.saturation:
            return 0.0
        return np.minimum(self.saturation[0] * levels, self.saturation[1] / 2)

    def density(self, levels: FloatArray) -> FloatArray:
        """Return the density of stray points at least as strong as each level, as float32."""
        if self.densities is None:
            return np.full_like(levels, LEAST_DENSITY)
        return self.densities.take(level_steps(levels))

    @cached_property
    def clear_level(self) -> float:
        """The level above which a point within the tolerance is taken for the ion's own.

        That is where stray points get rare. At unit resolution a mass has but one point.
        """
        if self.densities is None or self.is_unit_resolution:
            return 0.0
        steps = np.arange(1, N_LEVEL_STEPS - 8, dtype=np.int32)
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
        uniform = replace(self, excess=None, saturation=None, is_fixed=True)
        return replace(uniform, mass=(in_ppm**2, 0.0), mass_in_th=in_th)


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


def level_steps(levels: FloatArray) -> IntArray:
    """Return the place of each level in a table of `N_LEVEL_STEPS` entries."""
    return levels.view(np.int32) >> _LEVEL_SHIFT
