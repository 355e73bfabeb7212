"""The table of traces, and the filters and the numbering that both methods end with."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ, TIME
from specalign.traces._peaks import PEAK_FIELDS, measure_peaks
from specalign.traces._scans import Scans

_BOX_FIELDS = ("mz", "apex_time", "mz_min", "mz_max", "time_min", "time_max", "height", "area")
TRACE_DTYPE = np.dtype(
    [(name, "f8") for name in _BOX_FIELDS]
    + [("n_points", "i8")]
    + [(name, "f8") for name in PEAK_FIELDS]
)
# The share of a run's points that are taken to lie at its limit of detection.
_FAINTEST = 0.1


def tabulate(
    scans: Scans, labels: IntArray, min_points: int, min_intensity: float, saturated: float
) -> NDArray[Any]:
    """Drop weak points and short traces, and return a row for each trace left, tallest first.

    `labels` are renumbered in place to match the rows. A scan in which a trace is more intense
    than `saturated` has no say in its m/z.
    """
    points = scans.points
    if min_intensity:
        labels[points[:, INTENSITY] < min_intensity] = -1
    members, bounds = list_members(labels, int(labels.max()) + 1, min(min_points, len(labels) + 1))
    boxes, apexes, profile_bounds, times, heights = sum_scans(points, members, bounds, saturated)
    columns = dict(zip(_BOX_FIELDS, boxes, strict=True)) | {"n_points": np.diff(bounds)}
    columns |= measure_peaks(profile_bounds, times, heights, _detection_limit(scans))

    order = np.lexsort((apexes, -columns["height"]))
    numbers = np.full(labels.max() + 2, -1, dtype=np.int64)
    numbers[labels[apexes[order]]] = np.arange(len(order))
    renumber(labels, numbers)
    table = np.empty(len(order), TRACE_DTYPE)
    for name, values in columns.items():
        table[name] = values.take(order)
    return table


def with_unknown_peaks(traces: NDArray[Any]) -> NDArray[Any]:
    """Return a table of release 0.1.0 with NaN in the fields that only its points could fill."""
    table = np.empty(len(traces), TRACE_DTYPE)
    for name in TRACE_DTYPE.names or ():
        table[name] = np.nan if name in PEAK_FIELDS else traces[name]
    return table


def _detection_limit(scans: Scans) -> float:
    intensity = scans.points[scans.sample()[0], INTENSITY]
    intensity = intensity[intensity > 0]
    return float(np.quantile(intensity, _FAINTEST, method="lower")) if len(intensity) else 0.0


@kernel
def list_members(labels: IntArray, n_traces: int, min_points: int) -> tuple[IntArray, IntArray]:
    """Return the points of the traces that have enough, trace by trace, and the bounds of each."""
    sizes = np.zeros(n_traces + 1, dtype=np.int64)
    for label in labels:
        sizes[label + 1] += 1
    cursors, bounds, n_kept = np.full(n_traces + 1, -1), np.zeros(n_traces + 1, np.int64), 0
    for trace in range(1, n_traces + 1):
        if sizes[trace] >= min_points:
            cursors[trace], bounds[n_kept + 1] = bounds[n_kept], bounds[n_kept] + sizes[trace]
            n_kept += 1
    members = np.empty(bounds[n_kept], dtype=np.int64)
    for point, label in enumerate(labels):
        if cursors[label + 1] >= 0:
            members[cursors[label + 1]] = point
            cursors[label + 1] += 1
    return members, bounds[: n_kept + 1]


@kernel
def sum_scans(
    points: FloatArray, members: IntArray, bounds: IntArray, saturated: float
) -> tuple[FloatArray, IntArray, IntArray, FloatArray, FloatArray]:
    """Return the `_BOX_FIELDS` and the tallest point of each trace, and its elution profile.

    The profiles are the bounds, times and summed intensities of each trace's scans.
    """
    boxes, apexes = np.empty((8, len(bounds) - 1)), np.empty(len(bounds) - 1, dtype=np.int64)
    times, heights, moments = np.empty(len(members)), np.empty(len(members)), np.empty(len(members))
    edges, stop = np.zeros(len(bounds), dtype=np.int64), 0
    for trace in range(len(bounds) - 1):
        first, apex = stop, members[bounds[trace]]
        origin = low = high = points[apex, MZ]
        for point in members[bounds[trace] : bounds[trace + 1]]:
            mz, time, intensity = points[point, MZ], points[point, TIME], points[point, INTENSITY]
            if stop == first or time > times[stop - 1]:
                times[stop], heights[stop], moments[stop] = time, 0.0, 0.0
                stop += 1
            heights[stop - 1] += intensity
            moments[stop - 1] += intensity * (mz - origin)
            low, high = min(low, mz), max(high, mz)
            apex = point if intensity > points[apex, INTENSITY] else apex
        box, edges[trace + 1], apexes[trace] = boxes[:, trace], stop, apex
        box[0] = origin + _mean_offset(heights[first:stop], moments[first:stop], saturated)
        box[1], box[2], box[3] = points[apex, TIME], low, high
        box[4], box[5], box[6] = times[first], times[stop - 1], points[apex, INTENSITY]
        box[7] = _trapezoid(times[first:stop], heights[first:stop])
    return boxes, apexes, edges, times[:stop], heights[:stop]


@kernel
def _mean_offset(heights: FloatArray, moments: FloatArray, saturated: float) -> float:
    """Return the intensity-weighted mean over the unsaturated scans, or else over all."""
    total = moment = sound_total = sound_moment = 0.0
    for scan in range(len(heights)):
        total, moment = total + heights[scan], moment + moments[scan]
        if heights[scan] <= saturated:
            sound_total, sound_moment = sound_total + heights[scan], sound_moment + moments[scan]
    return sound_moment / sound_total if sound_total > 0 else moment / total


@kernel
def _trapezoid(times: FloatArray, heights: FloatArray) -> float:
    area = 0.0
    for scan in range(1, len(times)):
        area += (heights[scan - 1] + heights[scan]) / 2 * (times[scan] - times[scan - 1])
    return area


@kernel
def renumber(labels: IntArray, numbers: IntArray) -> None:
    """Replace each label by its entry in `numbers`, whose last is for -1."""
    for point in range(len(labels)):
        labels[point] = numbers[labels[point]]
