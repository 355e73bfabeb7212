"""A batch of groups in the form that kernels take, and the checks on the way there."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen, unmasked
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
    # (groups, fragments, points): the missing values that were bridged by a straight line.
    bridged: BoolArray
    # Which groups hold a trace that is not flat.
    usable: BoolArray
    # The mean time step of each group.
    cycles: FloatArray
    # What to call each group in a message.
    names: list[str]

    @classmethod
    def from_padded(cls, traces: FloatArray, times: FloatArray, names: list[str]) -> Self:
        """Check NaN-padded traces and their times, and bridge any other NaN."""
        count, n_fragments, n_points = traces.shape
        traces, times = frozen(traces), frozen(np.broadcast_to(times, (count, n_points)))
        groups = cls(
            np.zeros(traces.shape),
            np.empty(times.shape),
            np.zeros(count, dtype=np.int64),
            np.empty((count, n_fragments), dtype=np.bool_),
            np.zeros(traces.shape, dtype=np.bool_),
            np.zeros(count, dtype=np.bool_),
            np.ones(count),
            names,
        )
        faulty = np.zeros(count, dtype=np.bool_)
        _copy_traces(traces, groups.values, groups.lengths, groups.present, groups.usable, faulty)
        for group in np.flatnonzero(faulty).tolist():
            groups._bridge(group, traces[group])
        if (np.isnan(times) & groups.measured).any():
            times = frozen([_bridged_times(row) for row in times])
        bad = _copy_times(times, groups.lengths, groups.times, groups.cycles)
        if bad >= 0:
            raise ValueError(_time_fault(times[bad, : groups.lengths[bad]], names[bad]))
        return groups

    @property
    def measured(self) -> BoolArray:
        """The mask of the points that are not padding, of shape (groups, points)."""
        return np.arange(self.times.shape[1]) < self.lengths[:, None]

    @property
    def padded_times(self) -> FloatArray:
        """The times, with NaN over the padding."""
        return np.where(self.measured, self.times, np.nan)

    def take(self, rows: IntArray) -> Self:
        """Return some of the groups, without the padding that they all have."""
        points = slice(self.lengths[rows].max(initial=1))
        return replace(
            self,
            values=np.ascontiguousarray(self.values[rows, :, points]),
            times=np.ascontiguousarray(self.times[rows, points]),
            lengths=self.lengths[rows],
            present=self.present[rows],
            bridged=self.bridged[rows, :, points],
            usable=self.usable[rows],
            cycles=self.cycles[rows],
            names=[self.names[row] for row in rows.tolist()],
        )

    def limited_to(self, fragments: BoolArray) -> Self:
        """Return the groups without the fragments that a (groups, fragments) mask leaves out."""
        present = self.present & fragments
        if np.array_equal(present, self.present):
            return self
        values = self.values * present[:, :, None]
        usable = ((values != values[:, :, :1]) & self.measured[:, None]).any(axis=(1, 2))
        return replace(self, values=values, present=present, usable=usable)

    def _bridge(self, group: int, traces: FloatArray) -> None:
        """Fill in a group whose `traces` lack some points. At either end the last value holds."""
        if np.isinf(traces).any():
            fragment, point = np.argwhere(np.isinf(traces))[0]
            raise ValueError(
                f"{self.names[group]} holds infinity in fragment {fragment}, point {point}, but "
                "every intensity must be finite; replace it, for example by NaN."
            )
        known = ~np.isnan(traces)
        points = np.arange(np.flatnonzero(known.any(axis=0))[-1] + 1)
        values = self.values[group, :, : len(points)]
        for fragment in np.flatnonzero(self.present[group]):
            own = known[fragment, : len(points)]
            values[fragment] = np.interp(points, points[own], traces[fragment, known[fragment]])
            self.bridged[group, fragment, points] = ~own
        self.lengths[group], self.usable[group] = len(points), (values != values[:, :1]).any()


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
        return np.asarray(unmasked(value), dtype=np.float64)
    except (TypeError, ValueError):
        refuse(name, value, rule)


def check_times(name: str, value: Any, rule: str) -> FloatArray:
    """Return a float64 copy of `value` if it holds only times and NaN."""
    times = real_array(name, value, rule).copy()
    if (np.abs(times) > LATEST_TIME).any():
        refuse(name, value, f"{rule}, none larger than {LATEST_TIME:g}")
    return times


def _bridged_times(times: FloatArray) -> FloatArray:
    """Return `times` with each NaN replaced at an even pace, if at least two are known."""
    known, points = np.flatnonzero(np.isfinite(times)), np.arange(len(times))
    if len(known) < 2:
        return times
    cycle = (times[known[-1]] - times[known[0]]) / (known[-1] - known[0])
    beyond = cycle * (points - points.clip(known[0], known[-1]))
    return np.where(np.isnan(times), np.interp(points, known, times[known]) + beyond, times)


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
    traces: FloatArray,
    values: FloatArray,
    lengths: IntArray,
    present: BoolArray,
    usable: BoolArray,
    faulty: BoolArray,
) -> None:
    """Copy and measure each group. It is `faulty` if it holds infinity, or NaN but as padding."""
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
            faulty[group] |= finite < length or 0 < lengths[group] != length
            lengths[group] = length
            usable[group] |= changed > 0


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
