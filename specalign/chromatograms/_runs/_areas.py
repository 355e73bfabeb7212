"""Each analyte's peak in each run: where it lies, its area, and whether it can be trusted."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.blocks import run_blocks
from specalign._base.doubt import DOUBTFUL_BELOW
from specalign.chromatograms._pairs._groups import Groups
from specalign.chromatograms._pairs._resampling import integrate, map_times
from specalign.chromatograms._pairs._similarity import row_quantiles
from specalign.chromatograms._runs._blocks import Block, Runs
from specalign.chromatograms._runs._peaks import CUT, DETECTION, Peaks
from specalign.chromatograms._runs._signals import in_unit_range, local_noise, net_signals
from specalign.chromatograms._runs._time_maps import Reference, TimeMaps

# As a share of the distance between its boundaries: a time this near an apex means that peak.
_SAME_PEAK = 0.2
# A flank may be this many times wider or narrower than in the reference, as on an aged column.
_MOST_STRETCH = 2.0
# The noise of a peak is measured on at least this many points to either side of its apex.
_LEAST_NOISE_POINTS = 6
# A line through fewer anchors says nothing of their scatter.
_LEAST_ANCHORS = 5
# Fragment ratios count half at a Bhattacharyya coefficient of 0.92; right peaks have over 0.97.
_LIKENESS_POWER = 8


class Measures(NamedTuple):
    """The peaks of some runs. Each field has the shape (runs, analytes)."""

    # With one more axis: the left boundary, the apex and the right boundary on the run's clock.
    limits: FloatArray
    # Over what was measured, which may be nothing.
    areas: FloatArray
    # Whether the run's peak is the reference's, whichever compound that is: from 0 to 1.
    match: FloatArray
    confidence: FloatArray
    # Whether the run lacks the apex, in any fragment, or else a flank.
    missing: BoolArray
    truncated: BoolArray
    # Whether the group had something to align.
    matched: BoolArray

    @classmethod
    def empty(cls, n_runs: int, n_analytes: int) -> Self:
        """Return arrays to be filled."""
        numbers, flags = np.empty((3, n_runs, n_analytes)), np.empty((3, n_runs, n_analytes), bool)
        return cls(np.empty((n_runs, n_analytes, 3)), *numbers, *flags)

    @classmethod
    def joined(cls, batches: list[Self]) -> Self:
        """Return the runs of several batches."""
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    def reported(self, peaks: Peaks) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
        """Return the limits, areas, confidence and truncation, with NaN for what is missing."""
        unknown = self.missing & peaks.per_run
        limits = np.where(unknown[:, :, None], np.nan, self.limits)
        return limits, np.where(unknown, np.nan, self.areas), self.confidence, self.truncated


def pinned(
    reference: Reference, peaks: Peaks, maps: TimeMaps, anchors: FloatArray | None
) -> TimeMaps:
    """Replace each map that leads to another peak than the run's anchor by a plain shift."""
    settings = reference.settings
    if anchors is None or not peaks.per_run or settings.classic or settings.mode == "global":
        return maps
    source, times = reference.groups.padded_times, maps.times.copy()
    for run_times, own in zip(times, anchors, strict=True):
        astray = _astray(map_times(peaks.limits, source, run_times), peaks.limits, own)
        run_times[astray] = (source + (own - peaks.limits[:, 1])[:, None])[astray]
    return maps._replace(times=times)


def measure_peaks(
    reference: Reference, peaks: Peaks, runs: Runs, maps: TimeMaps, anchors: FloatArray | None
) -> Measures:
    """Carry the reference's peaks into loaded runs, and measure them there."""
    if anchors is None or not peaks.per_run:
        anchors = np.full(runs.shape[:2], np.nan)
    if peaks.ratios is None:
        net = net_signals(in_unit_range(reference.groups))
        tops = _nearest_points(net, peaks.limits[:, 1])
        peaks = replace(peaks, ratios=net.values[np.arange(len(tops)), :, tops])
    measures, blocks = Measures.empty(*runs.shape[:2]), runs.blocks(reference.groups.lengths)
    work = partial(_measure_block, reference, peaks, runs, maps, anchors)
    for block, found in zip(blocks, run_blocks(work, blocks, n_jobs=reference.n_jobs), strict=True):
        for array, values in zip(measures, found, strict=True):
            block.put(array, values)
    if maps.confidence is not None:
        return measures._replace(match=maps.confidence, confidence=maps.confidence)
    return measures


def _measure_block(
    reference: Reference,
    peaks: Peaks,
    runs: Runs,
    maps: TimeMaps,
    anchors: FloatArray,
    block: Block,
) -> Measures:
    """Return the measures of a block, with a row for each group."""
    columns, known, drifts = block.columns, block.take(anchors), maps.drifts[block.runs]
    a, wanted, anchored = reference.groups.take(columns), peaks.limits[columns], ~np.isnan(known)
    b = runs.groups(block).limited_to(a.present)
    limits = map_times(wanted, a.padded_times, block.take(maps.times[..., : a.times.shape[1]]))
    astray = _astray(limits, wanted, known)
    limits[astray] = (wanted + (known - wanted[:, 1])[:, None])[astray]
    limits[anchored, 1] = known[anchored]

    apexes = peaks.limits[block.analytes, 1]
    predicted = np.concatenate([apexes + drift.fit(apexes) for drift in drifts])
    predicted = np.where(anchored, known, predicted)
    # Without a fit to speak of, the path is all that says where the peak should be.
    fitted = [np.count_nonzero(~np.isnan(drift.shifts)) >= _LEAST_ANCHORS for drift in drifts]
    fitted_here, widths = np.repeat(fitted, len(apexes)), wanted[:, 2] - wanted[:, 0]
    centres = np.where(fitted_here, predicted, limits[:, 1])
    spreads = np.repeat([drift.fit.spread for drift in drifts], len(apexes))
    spreads = np.where(fitted_here, spreads, widths / 2)
    spreads = np.fmax(np.where(anchored, 0, spreads), _SAME_PEAK * widths)
    scaled = in_unit_range(b)
    net, ratios = net_signals(scaled), np.asarray(peaks.ratios)[columns] * b.present
    match = _match(scaled, net, ratios, limits, centres, np.fmax(spreads, b.cycles), anchored)
    matched = block.take(maps.matched)
    match *= matched | anchored

    if peaks.per_run:
        # A map of noise stretches at random, so such a peak keeps the reference's width.
        flanks, stretch = (
            wanted - wanted[:, 1:2],
            np.where(match < DOUBTFUL_BELOW, 1, _MOST_STRETCH),
        )
        bounds = np.sort([flanks * stretch[:, None], flanks / stretch[:, None]], axis=0)
        limits = np.clip(limits, *(limits[:, 1:2] + bounds))

    holes = _holes(a, b)
    # A path always finds something, even if the peak lies where the run has no data.
    missing = _lacks(b, holes, limits[:, 1]) | (
        _lacks(b, holes, predicted) & (match < DOUBTFUL_BELOW)
    )
    match[missing] = 0
    certainty, cut = (np.broadcast_to(x, len(peaks.limits)) for x in (peaks.certainty, peaks.cut))
    truncated = ~missing & (cut[columns] | _is_cut(net, holes, limits))
    ends = np.nan_to_num(limits[:, ::2])
    areas = _net_areas(b, ends) if peaks.subtract_baseline else integrate(b, ends)
    return Measures(limits, areas, match, match * certainty[columns], missing, truncated, matched)


def _astray(limits: FloatArray, wanted: FloatArray, anchors: FloatArray) -> BoolArray:
    """Return which mapped peaks are not the one at their anchor; False without an anchor."""
    far = np.abs(anchors - limits[:, 1]) > _SAME_PEAK * (wanted[:, 2] - wanted[:, 0])
    return far | (anchors < limits[:, 0]) | (anchors > limits[:, 2])


def _match(
    groups: Groups,
    net: Groups,
    ratios: FloatArray,
    limits: FloatArray,
    predicted: FloatArray,
    spreads: FloatArray,
    anchored: BoolArray,
) -> FloatArray:
    """Rate each peak by its noise, its fragment ratios, its best rival, and the global fit."""
    rows, tiny = np.arange(len(limits)), np.finfo(float).tiny
    total, distances = net.values.sum(axis=1), np.abs(net.times - limits[:, 1:2])
    width = (limits[:, 2] - limits[:, 0])[:, None]
    # Bhattacharyya's coefficient, which suits counts: 1 where the ratios are the analyte's.
    likeness = np.einsum("gf,gfp->gp", np.sqrt(ratios), np.sqrt(net.values))
    likeness /= np.sqrt(ratios.sum(axis=1, keepdims=True) * total) + tiny
    likeness = np.minimum(likeness, 1) ** _LIKENESS_POWER
    deviations = np.nan_to_num((net.times - predicted[:, None]) / spreads[:, None])
    weights = total * likeness / (1 + deviations**2 / 4) ** 2
    near = distances <= np.fmax(_SAME_PEAK * width, net.cycles[:, None])
    top = np.where(near, total, -1).argmax(axis=1)
    outside = (net.times < limits[:, :1]) | (net.times > limits[:, 2:])
    rival = np.where(outside & ~anchored[:, None], weights, 0).max(axis=1)
    lead = weights[rows, top] / (weights[rows, top] + rival + tiny)
    around = distances <= np.fmax(width / 2, _LEAST_NOISE_POINTS * net.cycles[:, None])
    height, noise = total[rows, top], local_noise(groups, around)
    detected = height**4 / (height**4 + (DETECTION * noise) ** 4 + tiny)
    # Four standard deviations from the global fit, a peak is as likely wrong as right.
    on_time = 1 / (1 + (deviations[rows, top] / 4) ** 4)
    return lead * detected * likeness[rows, top] * on_time * near.any(axis=1)


def _nearest_points(groups: Groups, times: FloatArray) -> IntArray:
    distances = np.abs(groups.times - np.nan_to_num(times)[:, None])
    return np.where(groups.measured, distances, np.inf).argmin(axis=1)


def _holes(reference: Groups, groups: Groups) -> BoolArray:
    """Return the points at which a fragment of the reference lacks more than a single value."""
    holes = np.zeros(groups.times.shape, dtype=np.bool_)
    if groups.bridged.any():
        bridged = groups.bridged & groups.present[:, :, None]
        twice = (bridged[:, :, 1:] & bridged[:, :, :-1]).any(axis=1)
        holes[:, 1:] |= twice
        holes[:, :-1] |= twice
    return holes | (reference.present & ~groups.present).any(axis=1, keepdims=True)


def _lacks(groups: Groups, holes: BoolArray, times: FloatArray) -> BoolArray:
    """Return which groups have no data at one time each, which may be NaN."""
    rows = np.arange(len(times))
    inside = (groups.times[:, 0] <= times) & (times <= groups.times[rows, groups.lengths - 1])
    return ~inside | (groups.lengths == 0) | holes[rows, _nearest_points(groups, times)]


def _is_cut(net: Groups, holes: BoolArray, limits: FloatArray) -> BoolArray:
    """Return which peaks are still high where their data end."""
    total, rows = net.values.sum(axis=1), np.arange(len(limits))
    ends = holes.copy()
    ends[:, 0] = ends[rows, net.lengths - 1] = True
    inside = (limits[:, :1] < net.times) & (net.times < limits[:, 2:])
    highest = np.where(inside, total, 0).max(axis=1, keepdims=True)
    return (ends & inside & (total > CUT * highest)).any(axis=1)


def _net_areas(groups: Groups, ends: FloatArray) -> FloatArray:
    """Return the areas above a level baseline: the median of one peak's width on either side.

    It is never above both boundaries, where the flanks hold other peaks.
    """
    total, times, width = groups.values.sum(axis=1), groups.times, np.diff(ends)
    beyond = np.maximum(ends[:, :1] - times, times - ends[:, 1:])
    flanks = (beyond >= 0) & (beyond <= width) & groups.measured
    flanks_first = np.take_along_axis(total, np.argsort(~flanks, axis=1, kind="stable"), axis=1)
    levels = row_quantiles(flanks_first, flanks.sum(axis=1), 0.5)
    rows = np.arange(len(total))
    at_ends = np.array([total[rows, _nearest_points(groups, end)] for end in ends.T])
    levels = np.where(
        flanks.any(axis=1), np.minimum(levels, at_ends.max(axis=0)), at_ends.min(axis=0)
    )
    above = replace(groups, values=(total - levels[:, None])[:, None])
    return np.maximum(integrate(above, ends), 0)
