"""Displays of the decisions that the estimators make. They need the ``plot`` extra."""

from specalign.plot._icoshift import SegmentShiftDisplay

__all__ = [
    "SegmentShiftDisplay",
]
