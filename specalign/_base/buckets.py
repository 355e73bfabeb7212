"""Buckets whose edges are multiples of their width, so that they do not depend on the crop."""

from typing import Any

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.axis import Axis
from specalign._base.parameters import check_number

# In buckets. A column that lies on an edge, but for rounding, belongs to the bucket above it.
_ROUNDING = 1e-6


def check_width(name: str, width: Any) -> float | None:
    """Return the width of a bucket, or None for no buckets."""
    return None if width is None else check_number(name, width, above=0, otherwise="None")


def lay_out_buckets(axis: Axis, included: BoolArray, width: float) -> tuple[IntArray, FloatArray]:
    """Return where each bucket starts among the included columns, and its centre. None is empty."""
    positions = axis.values[included]
    # Buckets too fine to be numbered hold one column each, like the finest that can be.
    width = max(width, float(np.spacing(np.abs(positions).max())))
    numbers = np.floor(positions / width + _ROUNDING)
    starts = np.flatnonzero(np.diff(numbers, prepend=np.nan))
    return starts, (numbers[starts] + 0.5) * width


def width_remarks(name: str, width: float | None, axis: Axis) -> list[str]:
    """Return what there is to say of a width that is narrower than most columns."""
    if width is None or width >= (1 - _ROUNDING) * np.median(axis.steps()):
        return []
    remedy = "widen it" if axis.given else "pass x_axis to give it in axis units"
    return [f"{name}={width:g} is less than one column, so nothing is summed; {remedy}."]
