"""The JS-MS pass: each point, strongest first, joins its likeliest trace or founds one."""

from dataclasses import dataclass

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.blocks import run_blocks
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ, TIME
from specalign.traces._resolution import estimate_resolutions, resolution_at
from specalign.traces._scans import Scans
from specalign.traces._strips import Strip, cut_strips

# The m/z reach, in resolutions.
_CENTROIDED_REACH, _PROFILE_REACH = 0.5, 5.0
_MOST_ALIKE = 0.8
# A cell of the grid is this many reaches wide, and no axis has more cells than this.
_CELL_IN_REACHES, _MOST_CELLS = 4.0, 2**30
# Candidates scored between two chances to interrupt.
WORK_PER_CALL = 2_000_000
# A thread cannot be interrupted within a strip, so larger ones are left to the calling thread.
_LARGEST_THREADED = 500_000
# What a trace holds: its box, its highest intensity, and the sums that give its centre.
_MZ_MIN, _MZ_MAX, _TIME_MIN, _TIME_MAX, _TOP, _TOTAL, _MOMENT = range(7)
# How far the pass has come.
_POINTS_DONE, _N_TRACES, _N_ENTRIES = range(3)
_TRACE, _NEXT = range(2)


@dataclass(frozen=True)
class ClassicOptions:
    """Checked parameters. None counts scans for `rt_scale`, and estimates the `resolution`."""

    probability_threshold: float
    rt_reach: float
    rt_scale: float | None
    intensity_exponent: float
    intensity_limit: float
    resolution: float | None


def segment_classically(
    scans: Scans, centroided: bool, options: ClassicOptions, n_jobs: int | None, verbose: int
) -> IntArray:
    """Return a trace for each point, or -1, numbered in no particular order."""
    points = scans.points
    if options.resolution is None:
        edges, resolutions = estimate_resolutions(scans)
    else:
        edges, resolutions = np.zeros(1), np.array([options.resolution])
    reaches = resolutions * (_CENTROIDED_REACH if centroided else _PROFILE_REACH)
    weakest, strongest = max(points[:, INTENSITY].min(), 0), points[:, INTENSITY].max()
    limit = min(weakest + options.intensity_limit * (strongest - weakest), strongest)
    times = points[scans.starts[:-1], TIME]
    if options.rt_scale is None:
        times = np.cumsum(np.where(scans.joined[:-1], 1, 1 + np.ceil(options.rt_reach)))
    times = np.clip(times, -1e38, 1e38).astype(np.float32)
    labels = np.full(len(points), -1, dtype=np.int64)

    def segment(strip: Strip) -> tuple[IntArray, IntArray]:
        rows, starts = strip.rows()
        mz, intensity = points[rows, MZ], points[rows, INTENSITY]
        visited = np.flatnonzero((intensity >= limit) & (intensity > 0) & (mz > 0))
        visited = visited[np.argsort(-intensity[visited], kind="stable")]
        mz, time = mz[visited], np.repeat(times, np.diff(starts))[visited]
        reach = resolution_at(mz, edges, reaches)
        return rows[visited], _assign(mz, time, intensity[visited], reach, options)

    strips = cut_strips(scans, float(reaches.max()), only_gaps=True)
    small = [strip for strip in strips if len(strip) <= _LARGEST_THREADED]
    large = [strip for strip in strips if len(strip) > _LARGEST_THREADED]
    n_traces = 0
    for group, threads in ((small, n_jobs), (large, None)):
        done = run_blocks(segment, group, n_jobs=threads, verbose=verbose, label="TraceSegmenter")
        for rows, traces in done:
            labels[rows] = traces + n_traces
            n_traces += traces.max(initial=-1) + 1
    return labels


def _assign(
    mz: FloatArray,
    time: FloatArray,
    intensity: FloatArray,
    reach: FloatArray,
    options: ClassicOptions,
) -> IntArray:
    """Run the pass over points in the order given, in calls short enough to interrupt."""
    labels = np.empty(len(mz), dtype=np.int64)
    if not len(mz):
        return labels
    scale = options.rt_scale or 1.0
    grid = np.array([_cells(mz, reach.max()), _cells(time, options.rt_reach * scale)])
    rule = (options.probability_threshold, options.rt_reach, scale, options.intensity_exponent)
    traces, progress = np.empty((len(mz), _MOMENT + 1)), np.zeros(3, dtype=np.int64)
    heads = np.full(1 << len(mz).bit_length(), -1, dtype=np.int32)
    entries = np.empty((len(mz), 2), dtype=np.int32)
    while progress[_POINTS_DONE] < len(mz):
        state = (labels, traces, heads, entries, progress)
        if not assign_points(mz, time, intensity, reach, rule, grid, *state, WORK_PER_CALL):
            entries = np.concatenate([entries, np.empty_like(entries)])
    return labels


def _cells(values: FloatArray, reach: float) -> tuple[float, float, float]:
    """Return the origin of an axis, its extent, and its number of cells per unit."""
    origin, extent = float(values.min()), float(values.max()) - float(values.min())
    return origin, extent, 1 / max(_CELL_IN_REACHES * reach, extent / _MOST_CELLS, 1e-300)


@kernel
def assign_points(
    mz: FloatArray,
    time: FloatArray,
    intensity: FloatArray,
    reach: FloatArray,
    rule: tuple[float, float, float, float],
    grid: FloatArray,
    labels: IntArray,
    traces: FloatArray,
    heads: IntArray,
    entries: IntArray,
    progress: IntArray,
    work: int,
) -> bool:
    """Go on with the pass for about `work` candidates. Return False if `entries` is full.

    Each cell of a grid lists the traces whose boxes touch it. Cells are hashed into `heads`, which
    begin the linked lists in `entries`; a collision only adds candidates that are out of reach.
    """
    threshold, rt_reach, rt_scale, exponent = rule
    while progress[_POINTS_DONE] < len(mz) and work > 0:
        point = progress[_POINTS_DONE]
        m, t = mz[point], np.float64(time[point])
        best, best_score, best_distance = -1, threshold, 0.0
        # The margin covers the rounding of times to float32.
        across, along = 1.001 * reach[point], 1.001 * rt_reach * rt_scale
        for column in range(_cell(grid, 0, m - across), _cell(grid, 0, m + across) + 1):
            for row in range(_cell(grid, 1, t - along), _cell(grid, 1, t + along) + 1):
                entry = heads[_slot(column, row, len(heads))]
                while entry >= 0:
                    trace, entry = entries[entry, _TRACE], entries[entry, _NEXT]
                    work -= 1
                    box = traces[trace]
                    u = max(box[_MZ_MIN] - m, m - box[_MZ_MAX], 0.0) / reach[point]
                    wait = np.float32(max(box[_TIME_MIN] - t, t - box[_TIME_MAX], 0.0))
                    v = np.float32(wait / rt_scale) / rt_reach
                    if not (u <= 1 and v <= 1):
                        continue
                    score = (1 - (1 - threshold) * np.sqrt(u)) * (1 - (1 - threshold) * np.sqrt(v))
                    score *= (1 - min(_MOST_ALIKE, intensity[point] / box[_TOP])) ** exponent
                    distance = abs(box[_MOMENT] / box[_TOTAL] - m)
                    tied = score == best_score and (distance, trace) < (best_distance, best)
                    if score > best_score or tied:
                        best, best_score, best_distance = trace, score, distance
        trace = best if best >= 0 else progress[_N_TRACES]
        box = traces[trace]
        if best < 0:
            box[_MZ_MIN], box[_MZ_MAX], box[_TIME_MIN], box[_TIME_MAX] = m, m, t, t
            box[_TOP], box[_TOTAL], box[_MOMENT] = intensity[point], 0.0, 0.0
        if not _enlist(trace, box, best < 0, m, t, grid, heads, entries, progress):
            return False
        box[_MZ_MIN], box[_MZ_MAX] = min(box[_MZ_MIN], m), max(box[_MZ_MAX], m)
        box[_TIME_MIN], box[_TIME_MAX] = min(box[_TIME_MIN], t), max(box[_TIME_MAX], t)
        box[_TOTAL] += intensity[point]
        box[_MOMENT] += intensity[point] * m
        labels[point] = trace
        progress[_N_TRACES] += best < 0
        progress[_POINTS_DONE] += 1
        work -= 1
    return True


@kernel
def _enlist(
    trace: int,
    box: FloatArray,
    is_new: bool,
    m: float,
    t: float,
    grid: FloatArray,
    heads: IntArray,
    entries: IntArray,
    progress: IntArray,
) -> bool:
    """List a trace in the cells that its box gains by taking in a point, if there is room."""
    left, right = _cell(grid, 0, box[_MZ_MIN]), _cell(grid, 0, box[_MZ_MAX])
    early, late = _cell(grid, 1, box[_TIME_MIN]), _cell(grid, 1, box[_TIME_MAX])
    at_column, at_row = _cell(grid, 0, m), _cell(grid, 1, t)
    columns = range(min(left, at_column), max(right, at_column) + 1)
    rows = range(min(early, at_row), max(late, at_row) + 1)
    gained = len(columns) * len(rows) - (0 if is_new else (right - left + 1) * (late - early + 1))
    if progress[_N_ENTRIES] + gained > len(entries):
        return False
    if gained:
        for column in columns:
            was_listed = not is_new and left <= column <= right
            first = late + 1 if was_listed and at_row >= early else rows.start
            stop = early if was_listed and at_row < early else rows.stop
            for row in range(first, stop):
                slot, entry = _slot(column, row, len(heads)), progress[_N_ENTRIES]
                entries[entry, _TRACE], entries[entry, _NEXT] = trace, heads[slot]
                heads[slot] = entry
                progress[_N_ENTRIES] += 1
    return True


@kernel
def _cell(grid: FloatArray, axis: int, value: float) -> int:
    return int(min(max(value - grid[axis, 0], 0.0), grid[axis, 1]) * grid[axis, 2])


@kernel
def _slot(column: int, row: int, n_slots: int) -> int:
    """Scatter the columns, but keep the rows of one together, since they are read together."""
    return ((column * 2654435761 >> 7) + row) & (n_slots - 1)
