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
# The columns of the boxes: those fields, and the index of the tallest point.
_CENTRE, _APEX_TIME, _MZ_MIN, _MZ_MAX, _TIME_MIN, _TIME_MAX, _HEIGHT, _AREA, _APEX = range(9)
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
    sizes = count_labels(labels, int(labels.max()) + 1)
    kept = np.flatnonzero(sizes >= min_points)
    if len(kept) < len(sizes):
        renumber(labels, kept, len(sizes))
    firsts = np.cumsum(sizes[kept]) - sizes[kept]
    profiles = np.empty((sizes[kept].sum(), 3))  # NumPy asks for huge pages, and numba does not
    boxes, stops = sum_scans(points, labels, firsts, profiles)
    integrate(boxes, profiles, firsts, stops, saturated)
    columns = dict(zip(_BOX_FIELDS, boxes.T, strict=False)) | {"n_points": sizes[kept]}
    columns |= measure_peaks(firsts, stops, profiles[:, 0], profiles[:, 1], scans.detection_limit())

    order = np.lexsort((boxes[:, _APEX], -boxes[:, _HEIGHT]))
    renumber(labels, order, len(order))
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
def sum_scans(
    points: FloatArray, labels: IntArray, firsts: IntArray, profiles: FloatArray
) -> tuple[FloatArray, IntArray]:
    """Fill in the profiles, which begin at `firsts`. Return each trace's box, and where it stops.

    A profile holds each scan's time, its summed intensity, and the moment of that about
    the m/z of the trace's first point, which stands in for the centre.
    """
    boxes, stops = np.zeros((len(firsts), _APEX + 1)), firsts.copy()
    for point, trace in enumerate(labels):
        if trace < 0:
            continue
        mz, time, intensity = points[point, MZ], points[point, TIME], points[point, INTENSITY]
        box, scan = boxes[trace], stops[trace] - 1
        if scan < firsts[trace]:
            box[_CENTRE] = box[_MZ_MIN] = box[_MZ_MAX] = mz
            box[_TIME_MIN], box[_TIME_MAX] = time, -np.inf
        if time > box[_TIME_MAX]:
            scan, stops[trace], box[_TIME_MAX] = scan + 1, scan + 2, time
            profiles[scan, 0], profiles[scan, 1], profiles[scan, 2] = time, 0.0, 0.0
        profiles[scan, 1] += intensity
        profiles[scan, 2] += intensity * (mz - box[_CENTRE])
        box[_MZ_MIN], box[_MZ_MAX] = min(box[_MZ_MIN], mz), max(box[_MZ_MAX], mz)
        if intensity > box[_HEIGHT]:
            box[_HEIGHT], box[_APEX_TIME], box[_APEX] = intensity, time, point
    return boxes, stops


@kernel
def integrate(
    boxes: FloatArray, profiles: FloatArray, firsts: IntArray, stops: IntArray, saturated: float
) -> None:
    """Fill in each area, by trapezoids, and each centre, from the unsaturated scans if any."""
    times, heights, moments = profiles[:, 0], profiles[:, 1], profiles[:, 2]
    for trace in range(len(boxes)):
        area = total = moment = sound_total = sound_moment = 0.0
        for scan in range(firsts[trace], stops[trace]):
            if scan > firsts[trace]:
                area += (heights[scan - 1] + heights[scan]) / 2 * (times[scan] - times[scan - 1])
            total, moment = total + heights[scan], moment + moments[scan]
            if heights[scan] <= saturated:
                sound_total += heights[scan]
                sound_moment += moments[scan]
        boxes[trace, _AREA] = area
        boxes[trace, _CENTRE] += sound_moment / sound_total if sound_total else moment / total
