"""The user's choice of segments and limit, checked and turned into columns."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.axis import Axis
from specalign._base.parameters import check_integer, check_number, is_option, refuse
from specalign.icoshift._layout import Layout
from specalign.icoshift._segments import (
    fixed_length_edges,
    misa_edges,
    owning_stretches,
    regular_edges,
    segments_from_edges,
    stretch_columns,
    within_stretches,
)
from specalign.icoshift._training import Training

_PUBLISHED_N_SEGMENTS = 50


@dataclass(frozen=True)
class Limit:
    """The `max_shift` parameter: a `distance` in axis units, or a `rule`."""

    rule: str | None
    distance: float
    steps: FloatArray
    stretches: IntArray

    @classmethod
    def from_parameter(cls, max_shift: Any, axis: Axis, stretches: IntArray) -> Self:
        """Check `max_shift`."""
        if is_option(max_shift, "auto", "best"):
            return cls(str(max_shift), np.inf, axis.steps(), stretches)
        distance = check_number(
            "max_shift", max_shift, at_least=0, allow_infinity=True, otherwise="'auto' or 'best'"
        )
        return cls(None, distance, axis.steps(), stretches)

    def in_columns(self, windows: IntArray, isolated: bool) -> IntArray:
        """Return each window's limit, which stays below its own length or that of its stretch."""
        ranges = windows if isolated else self.stretches[owning_stretches(windows, self.stretches)]
        with np.errstate(over="ignore"):
            columns = np.floor(self.distance / self.window_steps(windows) + 1e-6)
        return np.minimum(columns, ranges[:, 1] - ranges[:, 0] - 1).astype(np.int64)

    def window_steps(self, windows: IntArray) -> FloatArray:
        """Return the mean distance between columns in each window."""
        running = np.append(0, np.cumsum(self.steps))
        return np.diff(running[windows])[:, 0] / np.diff(windows)[:, 0]


def requested_layout(
    training: Training,
    axis: Axis,
    isolated: bool,
    *,
    n_segments: Any,
    segments: Any,
    segment_length: Any,
    window: Any,
) -> Layout | None:
    """Return the layout that the parameters ask for, or None for the linked method's valleys."""
    stretches, n_columns = training.stretches, len(axis.values)
    count = _PUBLISHED_N_SEGMENTS
    if not is_option(n_segments, "auto"):
        count = check_integer("n_segments", n_segments, at_least=1, otherwise="'auto'")
    named = is_option(segments, "misa", "regular", "whole")
    if not named and (segments is None or isinstance(segments, str)):
        refuse("segments", segments, "'misa', 'regular', 'whole' or a list of (start, stop) pairs")
    if (not named) + (segment_length is not None) + (window is not None) > 1:
        raise ValueError(
            "A list of segments, segment_length and window each fix the segments; pass one of them."
        )

    if window is not None:
        windows = within_stretches(axis.column_ranges("window", window), stretches)
        if len(windows) != 1:
            refuse(
                "window",
                window,
                "one (start, stop) range that no gap or excluded range splits or covers",
            )
        return Layout(windows, stretches, stretches)
    if not named:
        found = within_stretches(axis.column_ranges("segments", segments), stretches)
        if not len(found):
            refuse("segments", segments, "at least one (start, stop) range that is not excluded")
        return Layout.of_segments(found, stretches, isolated)

    columns = stretch_columns(stretches)
    if segment_length is not None:
        length = check_number("segment_length", segment_length, above=0)
        edges = fixed_length_edges(axis.values, stretches, max(length, axis.steps().min() / 2))
    elif segments == "whole":
        edges = columns[:0]
    elif segments == "regular":
        edges = columns[regular_edges(len(columns), count)]
    elif isolated or n_segments != "auto":
        edges = columns[misa_edges(training.maxima()[columns], count)]
    else:
        return None
    found = within_stretches(segments_from_edges(edges, n_columns), stretches)
    return Layout.of_segments(found, stretches, isolated)
