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
    counts = count_labels(labels, int(labels.max()) + 1)
    kept = np.flatnonzero(counts >= min_points)
    sizes, cursors = counts[kept], np.zeros(len(counts) + 1, dtype=np.int64)
    cursors[kept + 1] = firsts = np.cumsum(sizes) - sizes + 1
    # The columns of a single row would be contiguous, and compile `measure_peaks` again.
    members = np.empty((max(sizes.sum() + 1, 2), 3))
    sort_by_trace(points, labels, cursors, members)
    boxes, stops = sum_scans(members, firsts, sizes, saturated)
    columns = dict(zip(_BOX_FIELDS, boxes, strict=False)) | {"n_points": sizes}
    times, heights = members[:, TIME], members[:, INTENSITY]
    columns |= measure_peaks(firsts, stops, times, heights, scans.detection_limit())

    order = np.lexsort((boxes[-1], columns["apex_time"], -columns["height"]))
    renumber(labels, kept[order], len(counts))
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


@kernel
def count_labels(labels: IntArray, n_traces: int) -> IntArray:
    """Return the number of points of each trace."""
    sizes = np.zeros(n_traces + 1, dtype=np.int64)
    for label in labels:
        sizes[label + 1] += 1
    return sizes[1:]


@kernel
def renumber(labels: IntArray, order: IntArray, n_traces: int) -> None:
    """Give trace `order[k]` the label k, and the traces that are not listed -1."""
    numbers = np.full(n_traces + 1, -1)
    for number, trace in enumerate(order):
        numbers[trace + 1] = number
    for point in range(len(labels)):
        labels[point] = numbers[labels[point] + 1]


@kernel
def sort_by_trace(
    points: FloatArray, labels: IntArray, cursors: IntArray, members: FloatArray
) -> None:
    """Copy the points of trace k into `members`, from row `cursors[k + 1]` on.

    A cursor of 0 stays, so unwanted points overwrite the first row: that is faster than a branch.
    """
    for point in range(len(labels)):
        row = cursors[labels[point] + 1]
        for column in range(3):
            members[row, column] = points[point, column]
        cursors[labels[point] + 1] = row + (row > 0)


@kernel
def sum_scans(
    members: FloatArray, firsts: IntArray, sizes: IntArray, saturated: float
) -> tuple[FloatArray, IntArray]:
    """Turn each trace's points into its elution profile, in place: a row for each scan.

    Return the `_BOX_FIELDS` and the m/z at the apex of each trace, and where its profile stops.
    """
    boxes, stops = np.empty((len(_BOX_FIELDS) + 1, len(firsts))), np.empty_like(firsts)
    for trace, first in enumerate(firsts):
        origin = low = high = apex_mz = members[first, MZ]
        apex_time, height, stop = 0.0, 0.0, first
        for row in range(first, first + sizes[trace]):
            mz, time, intensity = members[row, MZ], members[row, TIME], members[row, INTENSITY]
            if stop == first or time > members[stop - 1, TIME]:
                members[stop, MZ], members[stop, TIME], members[stop, INTENSITY] = 0.0, time, 0.0
                stop += 1
            members[stop - 1, MZ] += intensity * (mz - origin)
            members[stop - 1, INTENSITY] += intensity
            low, high = min(low, mz), max(high, mz)
            if intensity > height:
                apex_mz, apex_time, height = mz, time, intensity
        offset, area = _integrate(members[first:stop], saturated)
        start, end, stops[trace] = members[first, TIME], members[stop - 1, TIME], stop
        box = (origin + offset, apex_time, low, high, start, end, height, area, apex_mz)
        for field in range(len(box)):
            boxes[field, trace] = box[field]
    return boxes, stops


@kernel
def _integrate(profile: FloatArray, saturated: float) -> tuple[float, float]:
    """Return the mean offset in m/z, of the unsaturated scans if any, and the trapezoid area.

    The m/z column holds each scan's offset times its intensity.
    """
    area = total = moment = sound_total = sound_moment = 0.0
    for scan in range(len(profile)):
        height = profile[scan, INTENSITY]
        if scan:
            wait = profile[scan, TIME] - profile[scan - 1, TIME]
            area += (profile[scan - 1, INTENSITY] + height) / 2 * wait
        total, moment = total + height, moment + profile[scan, MZ]
        if height <= saturated:
            sound_total, sound_moment = sound_total + height, sound_moment + profile[scan, MZ]
    return sound_moment / sound_total if sound_total else moment / total, area
