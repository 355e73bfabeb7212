"""What a run says about its own errors, read from a sample of points and their neighbours."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.optimize import nnls

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.points import INTENSITY, MZ
from specalign.traces._noise_model import (
    DRIFT,
    LEAST_DENSITY,
    N_LEVEL_STEPS,
    TOLERANCE_IN_ERRORS,
    NoiseModel,
    Patches,
    level_steps,
)
from specalign.traces._rounding import UNIT_TOLERANCE, is_unit_resolution, rounding_step
from specalign.traces._saturation import apex_excursions
from specalign.traces._scans import Scans

# How far, in ppm, a point's partner is sought: as far as the instrument turns out to need.
_REACHES = (100.0, 400.0, 1600.0, 6400.0)
# A median of fewer steps than this says nothing.
_FEWEST_LINKS = 8
# Shares of the links, strongest first, between which the error is measured.
_BIN_EDGES = np.array([0, 1, 2, 4, 8, 12, 16, 20, 24, 28, 32]) / 32
# Heavy tails alone send fewer than this share of steps past the tolerance.
_JUMPING = 0.03
# A patch of m/z and time holds so many links that twice the usual variance is seldom chance. There
# are at most so many spans of time, and twice as many bands of m/z.
_LINKS_PER_PATCH, _MOST_SPANS = 60, 8
# Down to where a detector saturates, this share of the points is shifted. Collisions are rarer.
_SATURATING = 0.05
# A point within this many errors of where it should be is no surprise.
_PLAUSIBLE = 3.0
# At whole masses every stray point hits the centre exactly. Counting each so many times keeps false
# traces as rare as on a finer grid.
_WHOLE_MASS_CROWDING = 2.0


@dataclass(frozen=True)
class _Sample:
    """Points spread through a run, and their nearest partners in the scans before and after.

    `steps` are in ppm and `ratios` are of intensity; both have a row for each of the two scans.
    """

    scans: IntArray
    mz: FloatArray
    times: FloatArray
    levels: FloatArray
    steps: FloatArray
    ratios: FloatArray

    @classmethod
    def of(cls, scans: Scans, model: NoiseModel) -> Self:
        chosen, numbers = scans.sample()
        mz, times, intensity = scans.points[chosen].T
        levels = model.levels(intensity)
        nearest = np.array([scans.nearest(numbers + lag, mz) for lag in (-1, 1)])
        steps = np.where(nearest < 0, 1.0, np.minimum(scans.points[nearest, MZ] - mz, mz) / mz)
        ratios = model.levels(scans.points[nearest, INTENSITY]) / levels
        return cls(numbers, mz, times, levels, 1e6 * steps, ratios.astype(np.float64))

    def linked(self, reach: float | FloatArray) -> BoolArray:
        """Return which points have a partner of like intensity within `reach` ppm on each side."""
        alike = (self.ratios >= 0.5) & (self.ratios <= 2) & (np.abs(self.steps) < reach)
        return alike[0] & alike[1]


def learn_noise(scans: Scans) -> NoiseModel:
    """Learn the errors of m/z and intensity, and how crowded the background is."""
    if not len(scans.points):
        return NoiseModel(1.0)
    mz, _, intensity = scans.points[scans.sample()[0]].T
    step, unit = rounding_step(scans), float(np.quantile(intensity, 0.5, method="lower"))
    model = NoiseModel(unit, float(np.median(mz)), mass_in_th=step / 2)
    sample = _Sample.of(scans, model)
    if is_unit_resolution(scans, step):
        model = replace(model.with_tolerance(UNIT_TOLERANCE, "Th"), is_unit_resolution=True)
        reach = 1e6 * UNIT_TOLERANCE / max(model.typical_mz, 1.0)
    else:
        reach = next((reach for reach in _REACHES if _suffices(sample, reach)), 0.0)
        if reach:
            model = _with_saturation(_with_mass_error(model, sample, reach), scans)
    if (linked := sample.linked(reach)).sum() >= _FEWEST_LINKS:
        bends = np.log(sample.ratios[:, linked].prod(axis=0))
        scatter = _variance_law(sample.levels[linked] * np.exp(bends / 3), bends / np.sqrt(6))
        model = replace(model, intensity=scatter)
    densities = _densities(scans, sample, model, 10 * (reach or _REACHES[0]))
    if step > UNIT_TOLERANCE:
        densities *= _WHOLE_MASS_CROWDING
    return replace(model, densities=frozen(densities, np.float32))


def _suffices(sample: _Sample, reach: float) -> bool:
    """Return whether the strong points find their partners well inside `reach`."""
    linked = sample.linked(reach)
    if linked.sum() < _FEWEST_LINKS:
        return False
    strong = linked & (sample.levels >= np.quantile(sample.levels[linked], 0.75, method="lower"))
    return bool(np.median(np.abs(sample.steps[:, strong]).max(axis=0)) < reach / 3)


def _with_mass_error(model: NoiseModel, sample: _Sample, reach: float) -> NoiseModel:
    """Fit the error to the steps: by intensity, and then by m/z and time where it is larger."""
    linked, errors = sample.linked(reach), sample.steps[1] / np.sqrt(2)
    levels = 2 * sample.levels / (1 + 1 / sample.ratios[1])
    floor, slope = _variance_law(levels[linked], errors[linked])
    model = replace(model, mass=(floor + DRIFT**2, slope))

    usual = floor + slope / levels + (1e6 * model.mass_in_th / np.maximum(sample.mz, 1.0)) ** 2
    # Links among the weakest points are too often chance.
    strong = sample.levels >= np.quantile(sample.levels[linked], 0.25)
    sure = strong & linked
    patches, edges = _patches(sample.mz, sample.times, sure)
    n_tried = np.bincount(patches[strong], minlength=(len(edges[0]) + 1) * (len(edges[1]) + 1))
    excess = _excess(patches[sure], errors[sure], usual[sure], n_tried, reach)
    if excess.any():
        # The trouble may begin anywhere within the next patch.
        excess = maximum_filter(excess.reshape(len(edges[0]) + 1, -1), 3)
        model = replace(model, excess=Patches(edges[0], edges[1], excess.astype(np.float32)))

    variances = model.variances(sample.mz, sample.times, sample.levels)
    jumps = _jump_variance(sample.steps[1], linked, sample.levels, variances)
    return replace(model, mass=(model.mass[0] + jumps, slope))


def _patches(
    mz: FloatArray, times: FloatArray, linked: BoolArray
) -> tuple[IntArray, list[FloatArray]]:
    """Share the links out among patches. Return each point's, and the edges in m/z and in time."""
    n_spans = int(np.clip(np.sqrt(linked.sum() / (2 * _LINKS_PER_PATCH)), 1, _MOST_SPANS))
    edges = [
        np.sort(places[linked])[np.arange(1, count) * linked.sum() // count]
        for places, count in ((mz, 2 * n_spans), (times, n_spans))
    ]
    return edges[0].searchsorted(mz) * n_spans + edges[1].searchsorted(times), edges


def _excess(
    patches: IntArray, errors: FloatArray, variances: FloatArray, n_tried: IntArray, reach: float
) -> FloatArray:
    """Return the variance to add in each patch, where `errors` scatter far too much."""
    sizes = np.bincount(patches, minlength=len(n_tried))
    middles = np.minimum(np.cumsum(sizes) - (sizes + 1) // 2, len(patches) - 1)
    deviations, usual = (v[np.lexsort((v, patches))[middles]] for v in (np.abs(errors), variances))
    spreads = 1.4826 * deviations
    # Links are chance where most points find none, and where they fill the reach.
    real = (sizes >= np.maximum(_LINKS_PER_PATCH, n_tried) / 2) & (
        spreads < reach / TOLERANCE_IN_ERRORS
    )
    return np.where(real & (spreads**2 > 2 * usual + DRIFT**2 / 2), spreads**2 - usual, 0.0)


def _with_saturation(model: NoiseModel, scans: Scans) -> NoiseModel:
    """Add the shift of the m/z at the apex, if the strongest points often show one."""
    tops, shifts = apex_excursions(scans)
    mz, times, intensity = scans.points[tops].T
    levels = model.levels(intensity)
    shifted = shifts > _PLAUSIBLE * np.sqrt(model.variances(mz, times, levels))
    often = np.cumsum(shifted) >= np.maximum(_SATURATING * np.arange(1, len(tops) + 1), 2)
    shifted &= np.logical_or.accumulate(often[::-1])[::-1]
    if not shifted.any():
        return model
    slope = np.quantile(shifts[shifted] / levels[shifted], 0.75)
    return replace(model, saturation=(float(slope), float(shifts[shifted].max())))


def _densities(scans: Scans, sample: _Sample, model: NoiseModel, window: float) -> FloatArray:
    """Count the neighbours, within `window` ppm, of the points that belong to no ion."""
    errors = np.sqrt(model.variances(sample.mz, sample.times, sample.levels))
    stray = ~sample.linked(_PLAUSIBLE * errors)
    numbers, mz = sample.scans[stray], sample.mz[stray]
    low, high = (scans.search(numbers, mz * (1 + side * window / 1e6)) for side in (-1, 1))
    # A stray point counts once for each point that it could mislead, so that the density is the
    # one that a typical point meets, however the run was cropped.
    weights = np.maximum(high - low - 1, 0) / (2 * window * len(stray))
    per_step = np.bincount(level_steps(sample.levels[stray]), weights, N_LEVEL_STEPS)
    return np.cumsum(per_step[::-1])[::-1] + LEAST_DENSITY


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
    order = np.argsort(-levels, kind="stable")
    edges = np.unique((_BIN_EDGES * len(order)).astype(np.int64))
    bins = np.split(order, edges[(edges >= 15) & (edges <= len(order) - _FEWEST_LINKS)])
    weakness = np.array([np.median(1 / levels[part]) for part in bins])
    variances = np.array([(1.4826 * np.median(np.abs(errors[part]))) ** 2 for part in bins])
    if len(bins) < 3 or not variances.all():
        # Too few points, or values so coarsely rounded that most steps are zero.
        return float(np.pi / 2 * np.abs(errors).mean() ** 2), 0.0
    terms = np.column_stack([1 / variances, weakness / variances])
    floor, slope = nnls(terms, np.ones(len(bins)))[0]
    return float(floor), float(slope)
