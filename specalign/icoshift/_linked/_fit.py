"""The linked method's segments, reference and limit, refined together on the training rows."""

from dataclasses import replace

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen, unit_scales
from specalign._base.reference import column_medians
from specalign.icoshift._confidence import Calibration
from specalign.icoshift._fit_classic import LargestParts
from specalign.icoshift._layout import Layout
from specalign.icoshift._levels import Levelled
from specalign.icoshift._linked._chain import Link
from specalign.icoshift._linked._shift_model import Matches, ShiftModel
from specalign.icoshift._request import Limit
from specalign.icoshift._segments import segments_from_edges, stretch_columns, within_stretches
from specalign.icoshift._stage import Stage
from specalign.icoshift._training import Training
from specalign.icoshift._valleys import line_width, valley_edges

# The first round aligns to one row, and the second to the reference that this gives.
_ROUNDS = 2
# An automatic limit is twice the 99th percentile of the shifts, within these many line widths.
_LEAST_LIMIT = 16
_PROBED_LIMIT = 64
# A whole row is compared by its fourth root, so that its many peaks outvote the tallest.
_ROOTS_OF_WHOLE_ROWS = 2
# Statistics of whole rows need no more columns than this.
_COLUMNS_USED = 4096


def fit_linked(
    training: Training,
    layout: Layout | None,
    reference: str | FloatArray,
    limit: Limit,
    stiffness: float,
) -> tuple[Stage, Calibration]:
    """Learn the limits and the shift model, and the reference and `layout` unless given."""
    stretches, sample = training.stretches, training.sample()
    whole_rows = layout is not None and layout.moves_whole_rows(stretches)
    levelled = Levelled.from_block(sample, stretches)
    width, start = line_width(levelled), sample[_central_row(levelled.rows)]
    n_roots = _ROOTS_OF_WHOLE_ROWS if whole_rows else 0
    if n_roots:
        levelled = Levelled.from_block(sample, stretches, n_roots)
    link = Link(width, float(np.median(levelled.noise / levelled.heights)), stiffness, n_roots)
    rows, scale = _at_common_size(sample, stretches)

    def stage_for(aligned: FloatArray, spectrum: FloatArray, needed: float) -> Stage:
        chosen = layout or _valley_layout(aligned.mean(axis=0), stretches, link)
        limits = limit.in_columns(chosen.windows, isolated=False)
        if limit.rule:
            limits = _automatic_limits(chosen, limits, needed, width, whole_rows)
        return Stage(chosen, spectrum, limits, stretches, link)

    rule = reference if isinstance(reference, str) else None
    spectrum = start if isinstance(reference, str) else reference
    stage = stage_for(rows, spectrum, np.inf)
    for _ in range(_ROUNDS):
        shifts, matches = stage.study(rows)
        if rule:  # peaks stay at their typical position, not at the starting row's
            typical_shifts = np.round(np.median(shifts, axis=0))
            shifts -= typical_shifts
            matches = matches._replace(lags=matches.lags - typical_shifts)
        aligned = stage.layout.move(rows, shifts)
        if rule:
            typical = column_medians(aligned) if rule == "median" else aligned.mean(axis=0)
            spectrum = typical / scale
        if rule == "max":
            largest = LargestParts(spectrum, stage.layout.windows)
            largest.offer(stage.layout.move(sample, shifts))
            spectrum = largest.spectrum()
        searched = stage.layout.windows
        stage = stage_for(aligned, spectrum, 2 * np.quantile(np.abs(matches.lags), 0.99))

    windows = stage.layout.windows
    if layout is None:  # each new segment takes the matches of the old one that held its peak
        donors = np.searchsorted(searched[:, 0], _main_peaks(spectrum, windows), "right") - 1
        matches = Matches(*(values[:, donors] for values in matches))
        shifts = shifts[:, donors]
    stage = replace(stage, model=ShiftModel.learn(matches, windows, width))
    return stage, Calibration.learn(stage, sample, shifts, width)


def _automatic_limits(
    layout: Layout, possible: IntArray, needed: float, width: float, whole_rows: bool
) -> IntArray:
    """Return limits of at most `possible` columns, given what the training rows `needed`.

    Whole rows are moved to correct the referencing, which a later batch may have far wrong although
    the training rows had it right. So they always get a wide limit: half of a `window`.
    """
    lengths = np.diff(layout.windows)[:, 0]
    least = (_PROBED_LIMIT if whole_rows else _LEAST_LIMIT) * width
    most = max(_PROBED_LIMIT * width, np.median(lengths) / 4)
    limits = np.minimum(-(-possible // 4), int(np.clip(needed, least, most)))
    if whole_rows and not np.array_equal(layout.windows, layout.segments):
        return np.minimum(possible, lengths // 2)
    return limits


def _main_peaks(spectrum: FloatArray, windows: IntArray) -> IntArray:
    """Return the column at which each window stands highest above the chord between its ends."""
    columns, ends = stretch_columns(windows), np.union1d(windows[:, 0], windows[:, 1] - 1)
    heights = np.zeros(len(spectrum))
    heights[columns] = spectrum[columns] - np.interp(columns, ends, spectrum[ends])
    return np.array([start + heights[start:stop].argmax() for start, stop in windows.tolist()])


def _valley_layout(spectrum: FloatArray, stretches: IntArray, link: Link) -> Layout:
    edges = valley_edges(spectrum, stretches, link.line_width, link.noise)
    segments = within_stretches(segments_from_edges(edges, len(spectrum)), stretches)
    return Layout.of_segments(segments, stretches, isolated=False)


def _central_row(levelled: FloatArray) -> int:
    """Return the row most like the others. Square roots keep the tallest peak from deciding."""
    shapes = np.sqrt(levelled)
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-30)
    return int((shapes * shapes.sum(axis=0)).sum(axis=1).argmax())


def _at_common_size(sample: FloatArray, stretches: IntArray) -> tuple[FloatArray, float]:
    """Return the rows at their median baseline and size, times a power of two, and that power.

    Otherwise the median of rows of very different dilution would be just the middle one.
    """
    columns = stretch_columns(stretches)
    scale = float(unit_scales(max(sample.max(), -sample.min())))
    rows = sample * scale
    probes = rows[:, columns[:: -(-len(columns) // _COLUMNS_USED)]]
    baselines = np.quantile(probes, 0.05, axis=1, keepdims=True)
    sizes = np.sqrt(np.abs(probes - baselines)).mean(axis=1, keepdims=True) ** 2
    if sizes.min() > 1e-100:
        rows -= baselines
        rows *= np.median(sizes) / sizes
        rows += np.median(baselines)
    return frozen(rows), scale
