"""The area in each window, from the raw points, whether or not a peak was found there."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign.vectorizer._chromatograms import (
    NO_TRACE,
    Series,
    bridge_dropouts,
    quantile,
    read_chromatogram,
    scans_per_width,
)
from specalign.vectorizer._pairs import Table

# In peak widths: the stretch beside a window from which the baseline is taken, and how far its
# edge reaches each way.
_FLANK, _EDGE = 3.0, 0.25
# In scans. A shorter flank, at the end of a run, says nothing of the baseline.
_SHORTEST_FLANK = 3
LIMITS = ("mz_min", "mz_max", "time_min", "time_max")
AREA, BASELINE, ROOT_SUM = range(3)


def integrate(run: list[Series], windows: Table, width: float) -> tuple[FloatArray, IntArray]:
    """Return each window's measures, and the series that gave them: the one with most area.

    The measures are the net `AREA`, the `BASELINE`, and the `ROOT_SUM` of the net intensities.
    """
    limits = frozen(np.column_stack([windows[end] for end in LIMITS]))
    best, sources = np.zeros((len(windows), 3)), np.zeros(len(windows), dtype=np.int64)
    for number, series in enumerate(run):
        # A scan stands for the time from halfway to the one before to halfway to the next.
        times = series.times
        edges = np.concatenate([times[:1], (times[:-1] + times[1:]) / 2, times[-1:]])
        spans = np.searchsorted(edges[1:-1], limits[:, 2:])
        found = integrate_windows(
            series, frozen(edges), limits, frozen(spans, np.int64), scans_per_width(series, width)
        )
        better = found[:, AREA] > (best[:, AREA] if number else -1)
        best[better], sources[better] = found[better], number
    return best, sources


@kernel
def integrate_windows(
    series: Series, edges: FloatArray, limits: FloatArray, spans: IntArray, width: float
) -> FloatArray:
    """Measure windows with the given m/z and time `limits`, whose end scans are in `spans`."""
    n_scans, flank = len(series.times), max(int(_FLANK * width), _SHORTEST_FLANK)
    measures, buffers = np.zeros((len(limits), 3)), np.empty((2, n_scans))
    for window in range(len(limits)):
        first, last = spans[window, 0], spans[window, 1]
        start, stop = max(first - flank, 0), min(last + flank + 1, n_scans)
        values = buffers[0, : stop - start]
        read_chromatogram(series, limits[window, 0], limits[window, 1], NO_TRACE, start, values)
        bridge_dropouts(values, width)
        baseline, area = find_baseline(values, first - start, last - start, width, buffers[1]), 0.0
        for scan in range(first, last + 1):
            net = values[scan - start] - baseline
            time = min(edges[scan + 1], limits[window, 3]) - max(edges[scan], limits[window, 2])
            if time > 0:
                area += net * time
                measures[window, ROOT_SUM] += np.sqrt(max(net, 0.0))
        measures[window, AREA], measures[window, BASELINE] = max(area, 0.0), baseline
    return measures


@kernel
def find_baseline(
    values: FloatArray, first: int, last: int, width: float, scratch: FloatArray
) -> float:
    """Return the lower of the medians on the two sides of a window, or 0 if it has no flank.

    A flank may be a neighbouring peak, so its level is capped by the top of the window's edge.
    """
    baseline, reach = np.inf, max(int(_EDGE * width), 1)
    for edge, flank in ((first, values[:first]), (last, values[last + 1 :])):
        if len(flank) >= _SHORTEST_FLANK:
            cap = quantile(values[max(edge - reach, 0) : edge + reach + 1], 1.0, scratch)
            baseline = min(baseline, cap, quantile(flank, 0.5, scratch))
    return baseline if baseline < np.inf else 0.0
