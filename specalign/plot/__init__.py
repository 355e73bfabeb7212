"""Displays of the decisions that the estimators make. They need the ``plot`` extra."""

from specalign.plot._alignment import AlignmentDisplay
from specalign.plot._icoshift import SegmentEdgeDisplay, SegmentShiftDisplay

__all__ = [
    "AlignmentDisplay",
    "SegmentEdgeDisplay",
    "SegmentShiftDisplay",
]
