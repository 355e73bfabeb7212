"""Scheduled windows: which traces were measured together, in one run and between runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from specalign._base.arrays import FloatArray
from specalign.io._ms._chromatograms._fragments import Fragment, Trace

Span = tuple[float, float]

# The share of their joint span that two traces of one window have in common. Public scheduled
# runs keep 99 % of their intensity or more with it.
_SAME_WINDOW = 0.8
# Transitions are measured in turn, so the ends of one window differ by up to this many points.
_RAGGED_POINTS = 2
# Times that differ by less than this share of a cycle were only stored with less precision.
_SAME_TIME = 0.1
# Less than any real overlap, so that windows that are apart pair only as a last resort.
_LAST_RESORT = 1e-9


@dataclass
class Window:
    """The traces of one precursor in one span of time and one polarity, by fragment."""

    polarity: str
    traces: dict[str, Trace] = field(default_factory=dict)
    span: Span = (np.nan, np.nan)


def span_of(trace: Trace) -> Span:
    """Return the first and last time, or NaN for a trace without points."""
    times = trace.times
    return (float(times[0]), float(times[-1])) if len(times) else (np.nan, np.nan)


def overlap(first: Span, second: Span) -> float:
    """Return the share of their joint span that two spans have in common."""
    shared = min(first[1], second[1]) - max(first[0], second[0])
    joint = max(first[1], second[1]) - min(first[0], second[0])
    return 1.0 if first == second else shared / joint if shared > 0 else 0.0


def in_one_window(first: Trace, second: Trace) -> bool:
    """Return whether two traces were measured over the same span. An empty one suits any."""
    if first.times is second.times or not (len(first.times) and len(second.times)):
        return True
    share = overlap(span_of(first), span_of(second))
    return share >= _SAME_WINDOW or (share > 0 and not is_cut_short([first, second]))


def split_windows(fragments: Sequence[Fragment], traces: dict[int, Trace]) -> list[Window]:
    """Sort the fragments of one precursor in one run by window and polarity."""
    windows: list[Window] = []
    founders: list[Trace] = []  # the first trace with points of each window
    for fragment in fragments:
        trace = traces[fragment.key]
        fitting = (
            index
            for index, window in enumerate(windows)
            if window.polarity == fragment.polarity and in_one_window(founders[index], trace)
        )
        if (index := next(fitting, len(windows))) == len(windows):
            windows.append(Window(fragment.polarity))
            founders.append(trace)
        if not len(founders[index].times):
            founders[index] = trace
        window = windows[index]
        window.span = span_of(founders[index])
        window.traces[fragment_name(fragment, window.traces)] = trace
    return windows


def fragment_name(fragment: Fragment, taken: dict[str, Trace]) -> str:
    """Name a fragment by its product m/z if it has one, since an id may hold its run's name."""
    name = stem = str(round(fragment.product_mz, 2) or fragment.native_id)
    count = 1
    while name in taken:  # the same transition again, as at another collision energy
        count += 1
        name = f"{stem}:{count}"
    return name


def match_windows(runs: Sequence[Sequence[Window]]) -> list[dict[int, Window]]:
    """Return, for each analyte of one precursor, its window in the runs that have it.

    Windows of one analyte agree in polarity, share a fragment, and overlap as much as can be.
    Windows that do not overlap are one analyte only if neither has another partner.
    """
    analytes: list[dict[int, Window]] = []
    # The fullest run comes first, since it shows which analytes there are.
    for run in sorted(range(len(runs)), key=lambda run: -len(runs[run])):
        known = [next(iter(analyte.values())) for analyte in analytes]
        shape = len(runs[run]), len(known)
        pairs = [(window, other) for window in runs[run] for other in known]
        alike = np.array([_are_alike(*pair) for pair in pairs], dtype=np.bool_).reshape(shape)
        scores = np.reshape([overlap(a.span, b.span) for a, b in pairs], shape) * alike
        scores += _LAST_RESORT * (alike & (alike.sum(0) == 1) & (alike.sum(1) == 1)[:, None])
        partners = best_pairs(scores)
        for index, window in enumerate(runs[run]):
            if index in partners:
                analytes[partners[index]][run] = window
            else:
                analytes.append({run: window})
    return analytes


def _are_alike(first: Window, second: Window) -> bool:
    opposite = first.polarity and second.polarity and first.polarity != second.polarity
    return not opposite and not first.traces.keys().isdisjoint(second.traces)


def best_pairs(scores: FloatArray) -> dict[int, int]:
    """Give rows a column each, for the highest sum of scores. A score of 0 forbids a pair."""
    pairs = zip(*linear_sum_assignment(scores, maximize=True), strict=True)
    return {int(row): int(column) for row, column in pairs if scores[row, column] > 0}


def is_cut_short(traces: Sequence[Trace | None]) -> bool:
    """Return whether cutting traces to their shared span takes more than a ragged end off one."""
    filled = [trace.times for trace in traces if trace and len(trace.times)]
    low = max((times[0] for times in filled), default=0.0)
    high = min((times[-1] for times in filled), default=0.0)
    return low > high or any(
        len(times) > _RAGGED_POINTS
        and (times[_RAGGED_POINTS] < low or times[-1 - _RAGGED_POINTS] > high)
        for times in filled
    )


def on_one_axis(traces: Sequence[Trace | None]) -> FloatArray:
    """Return the times of the span that all traces cover, above their intensities there.

    None stands for a fragment that the run lacks, and gives a row of NaN.
    """
    filled = [trace.times for trace in traces if trace and len(trace.times)]
    if not filled:
        return np.empty((0, 0))
    axis, slack = filled[0], 0.0
    if len(axis) > 1 and any(times is not axis for times in filled):
        slack = _SAME_TIME * float(np.median(np.diff(axis)))
    low, high = max(t[0] for t in filled) - slack, min(t[-1] for t in filled) + slack
    shared = (axis >= low) & (axis <= high)
    rows = np.full((1 + len(traces), shared.sum()), np.nan)
    rows[0] = axis[shared]
    for row, trace in zip(rows[1:], traces, strict=True):
        if trace is None:
            continue
        times, intensities = trace
        inside = shared if times is axis else (times >= low) & (times <= high)
        if inside is shared or (
            inside.sum() == len(row) and (np.abs(times[inside] - rows[0]) <= slack).all()
        ):
            row[:] = intensities[inside]
        else:  # measured in turn, as in SRM, or not at all
            row[:] = np.interp(rows[0], times, intensities) if len(times) else 0.0
    return rows
