"""The table of traces, and the filters and the numbering that both methods end with."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ, TIME

_MEASURES = ("mz", "apex_time", "mz_min", "mz_max", "time_min", "time_max", "height", "area")
_CENTRE, _APEX_TIME, _MZ_MIN, _MZ_MAX, _TIME_MIN, _TIME_MAX, _HEIGHT, _AREA = range(8)
# Running values beside the measures.
_SIZE, _APEX, _TOTAL, _SCAN_TOTAL, _HALF_WAIT = range(8, 13)


def tabulate(
    points: FloatArray, labels: IntArray, min_points: int, min_intensity: float
) -> NDArray[Any]:
    """Drop weak points and short traces, and return a row for each trace left, tallest first.

    `points` are in scan order, and `labels` are renumbered in place to match the rows.
    """
    if min_intensity:
        labels[points[:, INTENSITY] < min_intensity] = -1
    sums = accumulate(points, labels, int(labels.max()) + 1)
    kept = np.flatnonzero(sums[:, _SIZE] >= min_points)
    kept = kept[np.lexsort((sums[kept, _APEX], -sums[kept, _HEIGHT]))]
    numbers = np.full(len(sums) + 1, -1, dtype=np.int64)
    numbers[kept] = np.arange(len(kept))
    renumber(labels, numbers)
    table = np.empty(len(kept), [*((name, "f8") for name in _MEASURES), ("n_points", "i8")])
    for column, name in enumerate((*_MEASURES, "n_points")):
        table[name] = sums[:, column].take(kept)
    return table


@kernel
def accumulate(points: FloatArray, labels: IntArray, n_traces: int) -> FloatArray:
    """Measure every trace in one pass. The area is a trapezoid sum over each scan's total."""
    sums = np.zeros((n_traces, _HALF_WAIT + 1))
    for point in range(len(points)):
        if labels[point] < 0:
            continue
        trace = sums[labels[point]]
        mz, time, intensity = points[point, MZ], points[point, TIME], points[point, INTENSITY]
        if trace[_SIZE] == 0:
            trace[_MZ_MIN] = trace[_MZ_MAX] = mz
            trace[_TIME_MIN] = trace[_TIME_MAX] = time
        if time > trace[_TIME_MAX]:
            trace[_HALF_WAIT] = (time - trace[_TIME_MAX]) / 2
            trace[_AREA] += trace[_SCAN_TOTAL] * trace[_HALF_WAIT]
            trace[_TIME_MAX], trace[_SCAN_TOTAL] = time, 0.0
        if intensity > trace[_HEIGHT]:
            trace[_HEIGHT], trace[_APEX_TIME], trace[_APEX] = intensity, time, point
        trace[_MZ_MIN], trace[_MZ_MAX] = min(trace[_MZ_MIN], mz), max(trace[_MZ_MAX], mz)
        trace[_SIZE] += 1
        trace[_TOTAL] += intensity
        trace[_SCAN_TOTAL] += intensity
        trace[_AREA] += intensity * trace[_HALF_WAIT]
        trace[_CENTRE] += intensity / trace[_TOTAL] * (mz - trace[_CENTRE])
    return sums


@kernel
def renumber(labels: IntArray, numbers: IntArray) -> None:
    """Replace each label by its entry in `numbers`, whose last is for -1."""
    for point in range(len(labels)):
        labels[point] = numbers[labels[point]]
