"""The linked method's segments, reference and limit, refined together on the training rows."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen, unit_scales
from specalign._base.reference import column_medians
from specalign._base.rows import spaced_indices
from specalign.icoshift._fit_classic import LargestParts
from specalign.icoshift._layout import Layout
from specalign.icoshift._levels import Levelled
from specalign.icoshift._linked import Link
from specalign.icoshift._request import Limit
from specalign.icoshift._segments import segments_from_edges, stretch_columns, within_stretches
from specalign.icoshift._stage import Stage
from specalign.icoshift._training import Training
from specalign.icoshift._valleys import line_width, valley_edges

# Rows aligned in each round. The first only has to improve on a single row.
_ROWS_PER_ROUND = (16, 64)
# An automatic limit is twice the 99th percentile of the shifts, within these many line widths.
_LEAST_LIMIT = 16
_PROBED_LIMIT = 64
# Statistics of whole rows need no more columns than this.
_COLUMNS_USED = 4096


def fit_linked(
    training: Training,
    layout: Layout | None,
    reference: str | FloatArray,
    limit: Limit,
    stiffness: float,
) -> Stage:
    """Learn the limits, the reference unless it is given, and valley segments if no `layout` is."""
    stretches, sample = training.stretches, training.sample(max(_ROWS_PER_ROUND))
    levelled = Levelled.from_block(sample, stretches)
    link = Link(
        line_width(levelled), float(np.median(levelled.noise / levelled.heights)), stiffness
    )
    rows, scale = _at_common_size(sample, stretches)
    cap = np.inf

    def stage_for(aligned: FloatArray, spectrum: FloatArray) -> Stage:
        chosen = layout or _valley_layout(aligned.mean(axis=0), stretches, link)
        limits = limit.in_columns(chosen.windows, isolated=False)
        if limit.rule:
            probed = max(_PROBED_LIMIT * link.line_width, np.median(np.diff(chosen.windows)) / 4)
            limits = np.minimum(-(-limits // 4), int(min(probed, cap)))
        return Stage(chosen, spectrum, limits, stretches, link)

    rule = reference if isinstance(reference, str) else None
    spectrum = sample[_central_row(levelled.rows)] if isinstance(reference, str) else reference
    stage = stage_for(rows, spectrum)
    for n_rows in _ROWS_PER_ROUND:
        chosen = spaced_indices(len(rows), n_rows) if n_rows < len(rows) else slice(None)
        shifts = stage.shifts(frozen(rows[chosen]))
        if rule:  # peaks stay at their typical position, not at the starting row's
            shifts -= np.round(np.median(shifts, axis=0))
        cap = max(2 * np.quantile(np.abs(shifts), 0.99), _LEAST_LIMIT * link.line_width)
        aligned = stage.layout.move(rows[chosen], shifts)
        if rule:
            typical = column_medians(aligned) if rule == "median" else aligned.mean(axis=0)
            spectrum = typical / scale
        if rule == "max":
            largest = LargestParts(spectrum, stage.layout.windows)
            largest.offer(stage.layout.move(sample[chosen], shifts))
            spectrum = largest.spectrum()
        stage = stage_for(aligned, spectrum)
    return stage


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
