"""The time maps of runs: free paths give each run's global fit, and that fit guides every path."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.blocks import run_blocks
from specalign._base.global_fit import Fitter, GlobalFit
from specalign.chromatograms._pairs._affine_path import best_paths
from specalign.chromatograms._pairs._constraint import Bands
from specalign.chromatograms._pairs._groups import Groups
from specalign.chromatograms._pairs._resampling import halved, on_cycles_of
from specalign.chromatograms._pairs._settings import Settings
from specalign.chromatograms._pairs._similarity import compare, gaps_and_maxima
from specalign.chromatograms._pairs._smoothing import smoothed
from specalign.chromatograms._pairs._time_map import mapped_times, strongest_matches
from specalign.chromatograms._runs._blocks import Block, Runs
from specalign.chromatograms._whole._kind import WholeTraces, only_trace
from specalign.chromatograms._whole._trace_map import Template, TraceMap

# From how many anchors on a global fit may constrain a path: found ones may be wrong.
_LEAST_FOUND_ANCHORS, _LEAST_GIVEN_ANCHORS = 10, 3
# Groups this long yield their anchors at half their rate, which is exact enough for a band.
_LEAST_POINTS_TO_HALVE = 100
# DIAlign's half width of the band, in standard deviations of the global fit.
_CLASSIC_TOLERANCE = 3.5
# How many times denser anchors are at a global fit than if they fell anywhere in their windows:
# about 2 in a blank, and 10 or more even where most anchors are wrong.
_LEAST_DENSITY = 4.0


@dataclass(frozen=True)
class Reference:
    """The reference run, and the way in which others are aligned to it."""

    groups: Groups
    settings: Settings
    fitter: Fitter
    tolerance_factor: float | None
    n_jobs: int | None
    # The user's apex times in it, if `fit` had any.
    anchors: FloatArray | None = None
    # None for fragment groups.
    whole: WholeTraces | None = None

    @cached_property
    def template(self) -> Template | None:
        """A whole trace as it is compared."""
        return self.whole.template(self.groups) if self.whole else None

    @cached_property
    def smoothed(self) -> Groups:
        """The groups as they are compared."""
        return smoothed(self.groups, self.settings)


class Drift(NamedTuple):
    """How one run lies against the reference."""

    # One anchor for each analyte, or NaN: its time in the reference, and its shift.
    times: FloatArray
    shifts: FloatArray
    fit: GlobalFit
    # Half the width of the band, or infinity if the paths are free.
    tolerance: float
    ramp: float


class TimeMaps(NamedTuple):
    """Where some runs have each point of the reference."""

    # (runs, analytes, points of the reference). They never decrease, and are NaN over its padding.
    times: FloatArray
    # (runs, analytes): which groups had something to align. The others follow the global fit.
    matched: BoolArray
    drifts: list[Drift]
    # (runs, 1): how sure the map of each whole trace is. Groups are rated by their peaks.
    confidence: FloatArray | None = None


def map_runs(reference: Reference, runs: Runs, anchors: FloatArray | None) -> TimeMaps:
    """Map a batch of loaded runs. `anchors` holds the user's apex times in them."""
    if reference.template:
        return _map_whole_traces(reference, reference.template, runs)
    drifts, blocks = fit_drifts(reference, runs, anchors), runs.blocks(reference.groups.lengths)
    times = np.full((len(drifts), *reference.groups.times.shape), np.nan)
    matched = np.empty(runs.shape[:2], dtype=np.bool_)
    work = partial(map_block, reference, runs, drifts)
    for block, found in zip(blocks, run_blocks(work, blocks, n_jobs=reference.n_jobs), strict=True):
        block.put(times, found[0])
        block.put(matched, found[1])
    return TimeMaps(times, matched, drifts)


def fit_drifts(reference: Reference, runs: Runs, anchors: FloatArray | None) -> list[Drift]:
    """Fit each run, to the user's `anchors` if it has enough, or else to those that it finds."""
    (n_runs, n_analytes), fitter = runs.shape[:2], reference.fitter
    times, shifts = np.full((2, n_runs, n_analytes), np.nan)
    if anchors is not None and reference.anchors is not None:
        shifts = anchors - reference.anchors
        times = np.where(np.isnan(shifts), np.nan, reference.anchors)
    fit_alone = reference.settings.mode == "global"
    enough = 1 if fit_alone else min(_LEAST_GIVEN_ANCHORS, n_analytes)
    given = (~np.isnan(shifts)).sum(axis=1) >= enough
    halve = not fit_alone and fitter.duration >= _LEAST_POINTS_TO_HALVE * fitter.cycle
    found = np.full((2, n_runs, n_analytes), np.nan)
    # A lone analyte has no others to learn from.
    if n_analytes > 1 or fit_alone:
        blocks = [b for b in runs.blocks(reference.groups.lengths) if not given[b.runs].all()]
        work = partial(_find_anchors, reference, runs, halve)
        parts = run_blocks(work, blocks, n_jobs=reference.n_jobs)
        for block, part in zip(blocks, parts, strict=True):
            block.put(found[0], part[0])
            block.put(found[1], part[1])
    coarse = replace(reference, fitter=replace(fitter, cycle=fitter.cycle * (2 if halve else 1)))
    return [
        _drift(reference, times[run], shifts[run], given=True)
        if given[run]
        else _drift(coarse, found[0, run], found[1, run], given=False)
        for run in range(n_runs)
    ]


def smoothed_pairs(reference: Reference, runs: Runs, block: Block) -> tuple[Groups, Groups]:
    """Return the references of a block and its groups, as they are compared."""
    a, b = reference.smoothed.take(block.columns), runs.groups(block)
    # Only the fragments that both have are compared.
    a, b = a.limited_to(b.present), b.limited_to(a.present)
    return a, smoothed(on_cycles_of(a, b), reference.settings)


def map_block(
    reference: Reference, runs: Runs, drifts: list[Drift], block: Block
) -> tuple[FloatArray, BoolArray]:
    """Return the mapped times of a block, and which of its groups had something to align."""
    (a, b), settings = smoothed_pairs(reference, runs, block), reference.settings
    own = drifts[block.runs]
    rows = a.times.reshape(len(own), -1)
    shifts = np.array([drift.fit(row) for drift, row in zip(own, rows, strict=True)])
    predicted = np.maximum.accumulate((rows + shifts).reshape(a.times.shape), axis=1)
    times, matched = predicted, a.usable & b.usable
    if settings.mode != "global":
        limits = [(drift.tolerance, drift.ramp) for drift in own]
        tolerances, ramps = np.repeat(limits, len(block.analytes), axis=0).T
        matrices = compare(a, b, settings)
        gaps, maxima = gaps_and_maxima(matrices, settings)
        bands = Bands.around(predicted, tolerances, b, maxima / ramps, settings)
        paths = best_paths(matrices, bands, gaps, settings.overlap, a.times.shape[1])
        times, matched = mapped_times(a, b, paths, predicted, settings.classic)
    return np.where(a.measured, times, np.nan), matched


def _map_whole_traces(reference: Reference, template: Template, runs: Runs) -> TimeMaps:
    """Map one trace in each run. That map is the run's global fit too."""

    def map_run(row: int) -> TraceMap:
        run = runs.run(row).limited_to(reference.groups.present)
        return template.map(*only_trace(run))

    maps = run_blocks(map_run, range(len(runs.data)), n_jobs=reference.n_jobs)
    times = np.full((len(maps), *reference.groups.times.shape), np.nan)
    times[:, 0, : len(template.times)] = [found.times for found in maps]
    no_anchor = np.full(1, np.nan)
    fits = [GlobalFit(template.times, found.times - template.times, 0.0) for found in maps]
    drifts = [Drift(no_anchor, no_anchor, fit, np.inf, 1.0) for fit in fits]
    matched = np.array([[found.matched] for found in maps])
    return TimeMaps(times, matched, drifts, np.array([[found.confidence] for found in maps]))


def _find_anchors(
    reference: Reference, runs: Runs, halve: bool, block: Block
) -> tuple[FloatArray, FloatArray]:
    """Align a block freely, and return the time and the shift of each strongest match."""
    a, b = smoothed_pairs(reference, runs, block)
    if halve:
        a, b = halved(a), halved(b)
    # DIAlign has no such step to be true to, so it is the quick one for both methods.
    settings = replace(reference.settings, method="refined")
    matrices = compare(a, b, settings)
    gaps, free = gaps_and_maxima(matrices, settings)[0], Bands.none(len(a.times))
    paths = best_paths(matrices, free, gaps, settings.overlap, a.times.shape[1])
    return strongest_matches(a, b, paths)


def _drift(reference: Reference, times: FloatArray, shifts: FloatArray, given: bool) -> Drift:
    """Fit the anchors of one run, which were `given` or found, and lay its band."""
    settings = reference.settings
    fit = reference.fitter(times, shifts, robust=not (given and settings.classic))
    if not given and _is_chance(fit, times, shifts, reference.fitter.duration):
        fit = replace(fit, shifts=np.full(fit.shifts.shape, np.nanmedian(shifts)))
    # Only found anchors tell how often a free path goes wrong.
    learnt = not (given or settings.classic)
    tolerance = (reference.tolerance_factor or _CLASSIC_TOLERANCE) * fit.spread
    if learnt and reference.tolerance_factor is None:
        tolerance = min(tolerance, fit.reach)
    least = _LEAST_GIVEN_ANCHORS if given else _LEAST_FOUND_ANCHORS
    if settings.mode != "hybrid" or np.count_nonzero(~np.isnan(shifts)) < least:
        tolerance = np.inf
    return Drift(times, shifts, fit, tolerance, settings.ramp(fit.odds if learnt else None))


def _is_chance(fit: GlobalFit, times: FloatArray, shifts: FloatArray, duration: float) -> bool:
    """Return whether a fit only follows anchors that fell at random, as in a blank."""
    if fit.odds is None or np.count_nonzero(~np.isnan(shifts)) < _LEAST_FOUND_ANCHORS:
        return False
    density = fit.odds / (1 + fit.odds) * duration / (np.sqrt(2) * fit.spread)
    # A drift that is far larger than the scatter is real, however loosely it is known.
    about_fit, about_level = (
        np.nanmedian(np.abs(shifts - centre)) for centre in (fit(times), np.nanmedian(shifts))
    )
    return bool(density < _LEAST_DENSITY and about_level < 2 * about_fit)
