"""The axis of an (X++(Y..Y)) table, checked against the position that starts each of its lines.

Programs write those positions in the units of the axis, from another origin, or as a count of
points. Whichever it is, they move evenly with the values unless the table is uneven or has lost
lines.
"""

from decimal import Decimal
from pathlib import Path
from typing import NoReturn

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.messages import warn
from specalign.io._files import fail
from specalign.io._spectra._formats._asdf import Decoded
from specalign.io._tables._series import is_monotonic

# In steps. Programs disagree on whether a line's position is that of its check value or the next.
_SLIP = 1.5
# In steps, where each value has its own position. Less is the error of float32.
_UNEVEN = 0.05


def checked_axis(
    path: Path, table: Decoded, count: int, ends: tuple[float, float], factor: float
) -> FloatArray:
    """Return the position of each value, given the `count` and the `ends` in the header."""
    n_values, indices = len(table.values), np.array(table.indices)
    even = np.linspace(*ends, n_values)
    miscounted = count not in (0, n_values)
    if len(indices) > 1 and indices[-1] > indices[0]:
        starts = np.array(list(map(float, table.positions))) * factor
        digits = [int(Decimal(position).as_tuple().exponent) for position in table.positions]
        rounding = 10.0 ** np.percentile(digits, 75) * abs(factor)
        step = (starts[-1] - starts[0]) / (indices[-1] - indices[0])
        strays = np.abs(starts - starts[0] - step * (indices - indices[0]))
        complete = len(indices) == n_values
        if strays.max() > rounding + abs(step) * (_UNEVEN if complete else _SLIP):
            return _uneven_axis(path, table, count, starts, even, table.lines[strays.argmax()])
        if miscounted and n_values < count:
            span, declared = abs(step) * (n_values - 1), abs(ends[1] - ends[0])
            tolerance = rounding * (n_values - 1) / (indices[-1] - indices[0]) + abs(step) / 2
            if abs(span - declared) > tolerance and (
                count - n_values > 1 or abs(span + abs(step) - declared) <= tolerance
            ):
                _fail_on_lost_lines(path, n_values, count, table.lines[-1])
    if miscounted:
        warn(
            f"{path} declares {count} points but holds {n_values}; they were spread evenly from "
            "its first x to its last."
        )
    return even


def _uneven_axis(
    path: Path, table: Decoded, count: int, starts: FloatArray, even: FloatArray, line: int
) -> FloatArray:
    """Follow the positions if they lead from the first x to the last, and else only doubt them."""
    n_values, indices = len(even), table.indices
    if count not in (0, n_values):
        _fail_on_lost_lines(path, n_values, count, line)
    last_step = (starts[-1] - starts[-2]) / max(indices[-1] - indices[-2], 1)
    last = starts[-1] + last_step * (n_values - 1 - indices[-1])
    slack = 2 * _SLIP * max(abs(last_step), abs(even[1] - even[0]))
    agreed = is_monotonic(starts) and max(abs(starts[0] - even[0]), abs(last - even[-1])) <= slack
    if agreed and len(starts) == n_values:
        return starts
    warn(
        f"{path}, line {line}: the positions that start the lines are not evenly spaced, as the "
        "form of the table says. "
        + (
            "The axis follows them, and is interpolated within each line."
            if agreed
            else "They were ignored; check the axis, and that no lines are out of order."
        )
    )
    if not agreed:
        return even
    return np.interp(np.arange(n_values), [*indices, n_values - 1], [*starts, last])


def _fail_on_lost_lines(path: Path, n_values: int, count: int, line: int) -> NoReturn:
    cause = "lines are missing" if n_values < count else "lines are repeated or misread"
    fail(path, f"the table has {n_values} of its {count} points; {cause}", line)
