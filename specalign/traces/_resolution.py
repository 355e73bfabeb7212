"""The classic method's resolution: the usual m/z step between neighbours in a scan."""

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.points import MZ
from specalign.traces._scans import Scans

BUCKET_TH = 5.0
_SAMPLED_TH = 1.0
_LARGEST_STEP = 1.0


def estimate_resolutions(scans: Scans) -> tuple[FloatArray, FloatArray]:
    """Return the lower edges of the 5 Th buckets that have a resolution, and those resolutions.

    As in JS-MS it is the median step within 1 Th of the edge. Where JS-MS finds none, it is the
    median step in the whole bucket. A run with no step at all gets one resolution of 0.
    """
    mz = scans.points[:, MZ]
    steps = np.diff(mz)
    steps[scans.starts[1:-1] - 1] = np.inf
    pairs = np.flatnonzero(steps < _LARGEST_STEP)
    lower, steps = mz[pairs], steps[pairs]
    edges = BUCKET_TH * np.round(lower / BUCKET_TH)
    sampled = (lower >= edges - _SAMPLED_TH) & (mz[pairs + 1] <= edges + _SAMPLED_TH)
    found = _medians(edges[sampled], steps[sampled])
    edges = BUCKET_TH * np.floor(lower / BUCKET_TH)
    missed = ~np.isin(edges, list(found))
    found |= _medians(edges[missed], steps[missed])
    # Repeated points give steps of 0, which would leave no reach at all.
    table = np.array(sorted(item for item in found.items() if item[1] > 0) or [(0.0, 0.0)])
    return table[:, 0], table[:, 1]


def resolution_at(mz: FloatArray, edges: FloatArray, resolutions: FloatArray) -> FloatArray:
    """Return the resolution of each m/z's bucket, or of the nearest bucket that has one."""
    between = (edges[1:] + edges[:-1]) / 2
    return resolutions[np.searchsorted(between, BUCKET_TH * np.floor(mz / BUCKET_TH))]


def _medians(groups: FloatArray, values: FloatArray) -> dict[float, float]:
    """Return the upper median of each group's values."""
    order = np.argsort(groups)
    names, firsts = np.unique(groups[order], return_index=True)
    parts = np.split(values[order], firsts[1:]) if len(names) else []
    medians = (np.partition(part, len(part) // 2)[len(part) // 2] for part in parts)
    return dict(zip(names.tolist(), medians, strict=True))
