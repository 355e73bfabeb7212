"""A batch of groups in the form that kernels take, and the checks on the way there."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign._base.parameters import refuse

# Within these, sums and ratios of times stay in range.
LATEST_TIME = 1e15
SHORTEST_STEP = 1e-15
# The cells of one similarity matrix, at a byte each.
_MOST_CELLS = 1_000_000_000


@dataclass(frozen=True)
class Groups:
    """Groups of fragment traces, each on its own time axis, with no NaN left in them."""

    # (groups, fragments, points), with 0 for padding.
    values: FloatArray
    # (groups, points). Over padding they go on rising by the group's cycle.
    times: FloatArray
    # The number of points in each group; 0 if it is absent.
    lengths: IntArray
    # (groups, fragments): which fragments were measured.
    present: BoolArray
    # Which groups hold a trace that is not flat.
    usable: BoolArray
    # The mean time step of each group.
    cycles: FloatArray
    # What to call each group in a message.
    names: list[str]

    @classmethod
    def from_padded(cls, traces: FloatArray, times: FloatArray, names: list[str]) -> Self:
        """Check NaN-padded traces and their times."""
        count, n_fragments, n_points = traces.shape
        traces, times = frozen(traces), frozen(np.broadcast_to(times, (count, n_points)))
        groups = cls(
            np.zeros(traces.shape),
            np.empty(times.shape),
            np.zeros(count, dtype=np.int64),
            np.empty((count, n_fragments), dtype=np.bool_),
            np.zeros(count, dtype=np.bool_),
            np.ones(count),
            names,
        )
        bad = _copy_traces(traces, groups.values, groups.lengths, groups.present, groups.usable)
        if bad >= 0:
            raise ValueError(_trace_fault(traces[bad], names[bad]))
        bad = _copy_times(times, groups.lengths, groups.times, groups.cycles)
        if bad >= 0:
            raise ValueError(_time_fault(times[bad, : groups.lengths[bad]], names[bad]))
        return groups

    @property
    def measured(self) -> BoolArray:
        """The mask of the points that are not padding, of shape (groups, points)."""
        return np.arange(self.times.shape[1]) < self.lengths[:, None]

    def take(self, rows: IntArray) -> Self:
        """Return some of the groups, without the padding that they all have."""
        points = slice(self.lengths[rows].max(initial=1))
        return replace(
            self,
            values=np.ascontiguousarray(self.values[rows, :, points]),
            times=np.ascontiguousarray(self.times[rows, points]),
            lengths=self.lengths[rows],
            present=self.present[rows],
            usable=self.usable[rows],
            cycles=self.cycles[rows],
            names=[self.names[row] for row in rows.tolist()],
        )


def require_same_fragments(a: Groups, b: Groups) -> None:
    """Raise unless each group of `b` has the fragments of its reference in `a`, or is absent."""
    differing = (a.present != b.present).any(axis=1) & (a.lengths > 0) & (b.lengths > 0)
    if differing.any():
        group = int(differing.argmax())
        expected, found = (np.flatnonzero(side.present[group]).tolist() for side in (a, b))
        raise ValueError(
            f"{b.names[group]} has {len(found)} fragments, {found}, but its reference has "
            f"{len(expected)}, {expected}; pass the same fragments in the same order, with zeros "
            "for one that was not detected."
        )


def require_few_cells(n: float, m: float, name: str, limit: int = _MOST_CELLS) -> None:
    """Refuse a matrix that would take too much memory."""
    if n * m > limit:
        raise ValueError(
            f"{name} makes a matrix of {n:,.0f} x {m:,.0f} cells, past the limit of {limit:,}; "
            "cut the traces to a window around the peak or thin them, and check that all times "
            "are in one unit."
        )


def real_array(name: str, value: Any, rule: str) -> FloatArray:
    """Return `value` as float64, NaN and all, if it holds real numbers."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        refuse(name, value, rule)


def check_times(name: str, value: Any, rule: str) -> FloatArray:
    """Return a float64 copy of `value` if it holds only times and NaN."""
    times = real_array(name, value, rule).copy()
    if (np.abs(times) > LATEST_TIME).any():
        refuse(name, value, f"{rule}, none larger than {LATEST_TIME:g}")
    return times


def _trace_fault(traces: FloatArray, name: str) -> str:
    if np.isinf(traces).any():
        fragment, point = np.argwhere(np.isinf(traces))[0]
        return (
            f"{name} holds infinity in fragment {fragment}, point {point}, but every intensity "
            "must be finite; replace it."
        )
    missing = np.isnan(traces)
    point, fragment = np.argwhere(missing.T & ~missing.all(axis=1))[0]
    return (
        f"{name} holds NaN in fragment {fragment}, point {point}, which is not padding. NaN may "
        "only stand for a whole fragment or for the last points of all fragments; fill it with 0 "
        "or by interpolation."
    )


def _time_fault(times: FloatArray, name: str) -> str:
    wild = ~(np.abs(times) <= LATEST_TIME)
    if wild.any():
        point = wild.argmax()
        found = "NaN" if np.isnan(times[point]) else f"{times[point]:g}"
        return (
            f"{name} has the time {found} at point {point}, but each measured point needs a "
            f"finite time of at most {LATEST_TIME:g} in size; correct it or drop the point."
        )
    point = (np.diff(times) < SHORTEST_STEP).argmax()
    return (
        f"The times must increase, by at least {SHORTEST_STEP:g} a point, but {name} goes from "
        f"{times[point]:g} to {times[point + 1]:g} at point {point + 1}; sort the points by time "
        "and drop repeats, or check that these values are the times."
    )


@kernel
def _copy_traces(
    traces: FloatArray, values: FloatArray, lengths: IntArray, present: BoolArray, usable: BoolArray
) -> int:
    """Copy and measure each group. Return the first with a bad value, or -1."""
    count, n_fragments, n_points = traces.shape
    for group in range(count):
        for fragment in range(n_fragments):
            length = 0
            for point in range(n_points):
                length += not np.isnan(traces[group, fragment, point])
            present[group, fragment] = length > 0
            if length == 0:
                continue
            first, finite, changed = traces[group, fragment, 0], 0, 0
            for point in range(length):
                value = traces[group, fragment, point]
                values[group, fragment, point] = value
                finite += abs(value) < np.inf
                changed += value != first
            if finite < length or 0 < lengths[group] != length:
                return group
            lengths[group] = length
            usable[group] |= changed > 0
    return -1


@kernel
def _copy_times(given: FloatArray, lengths: IntArray, times: FloatArray, cycles: FloatArray) -> int:
    """Copy each time axis and continue it. Return the first that does not rise, or -1."""
    for group in range(len(given)):
        length, last = lengths[group], -np.inf
        for point in range(length):
            time = given[group, point]
            if not (abs(time) <= LATEST_TIME and time - last >= SHORTEST_STEP):
                return group
            times[group, point] = last = time
        if length > 1:
            cycles[group] = (last - given[group, 0]) / (length - 1)
        if length == 0:
            last = -1.0
        for point in range(length, given.shape[1]):
            times[group, point] = last + (point - length + 1) * cycles[group]
    return -1
