"""From a path to mapped times, and to the match that anchors a global fit."""

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign.chromatograms._pairs._affine_path import Paths
from specalign.chromatograms._pairs._groups import Groups
from specalign.chromatograms._pairs._refinement import refined_times


def mapped_times(
    a: Groups, b: Groups, paths: Paths, predicted: FloatArray, classic: bool
) -> tuple[FloatArray, BoolArray]:
    """Return the time in `b` of each point of `a`, and which pairs had a match.

    The others follow `predicted`.
    """
    if classic:
        times = np.full(a.times.shape, np.nan)
        _times_by_step(paths.steps, paths.starts, b.times, times)
    else:
        times = refined_times(a, b, paths.partners, _products(a, b, paths))
    matched = paths.partners.max(axis=1) >= 0
    times = np.where(matched[:, None], _extend_flanks(times, a.times), predicted)
    return np.maximum.accumulate(times, axis=1), matched  # against rounding


def strongest_matches(a: Groups, b: Groups, paths: Paths) -> tuple[FloatArray, FloatArray]:
    """Return the time in `a` and the shift of each path's strongest match; NaN if it has none."""
    products = _products(a, b, paths)
    rows, strongest = np.arange(len(products)), products.argmax(axis=1)
    times = np.where(products[rows, strongest] > 0, a.times[rows, strongest], np.nan)
    return times, b.times[rows, paths.partners[rows, strongest]] - times


def _products(a: Groups, b: Groups, paths: Paths) -> FloatArray:
    products = np.empty(a.times.shape)
    _matched_products(a.values, b.values, paths.partners, products)
    return products


def _extend_flanks(times: FloatArray, reference_times: FloatArray) -> FloatArray:
    """Fill the NaN at both ends of each row, by keeping the nearest shift."""
    known, rows = ~np.isnan(times), np.arange(len(times))[:, None]
    first = known.argmax(axis=1, keepdims=True)
    last = times.shape[1] - 1 - known[:, ::-1].argmax(axis=1, keepdims=True)
    nearest = np.where(np.arange(times.shape[1]) < first, first, last)
    # In this order, rounding cannot carry a flank past the point that it starts from.
    flanks = times[rows, nearest] + (reference_times - reference_times[rows, nearest])
    return np.where(known, times, flanks)


@kernel
def _times_by_step(steps: IntArray, starts: IntArray, times_b: FloatArray, out: FloatArray) -> None:
    """Write the time beside each step that has a point of a, bridging gaps by step number."""
    for pair in range(len(steps)):
        previous, earlier = -1, 0.0
        for step in range(starts[pair], steps.shape[2]):
            if steps[pair, 1, step] < 0:
                continue
            time = times_b[pair, steps[pair, 1, step]]
            if previous >= 0:
                for gap in range(previous + 1, step):
                    share = (gap - previous) / (step - previous)
                    out[pair, steps[pair, 0, gap]] = earlier + share * (time - earlier)
            if steps[pair, 0, step] >= 0:
                out[pair, steps[pair, 0, step]] = time
            previous, earlier = step, time


@kernel
def _matched_products(a: FloatArray, b: FloatArray, partners: IntArray, out: FloatArray) -> None:
    """Write the dot product of each point of `a` with its partner; 0 if it is none or negative."""
    for pair in range(len(a)):
        for i in range(a.shape[2]):
            product, j = 0.0, partners[pair, i]
            if j >= 0:
                for fragment in range(a.shape[1]):
                    product += a[pair, fragment, i] * b[pair, fragment, j]
            out[pair, i] = max(product, 0.0)
