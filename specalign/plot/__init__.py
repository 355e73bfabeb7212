"""Displays of the decisions that the estimators make. They need the ``plot`` extra."""

from specalign.plot._alignment import AlignmentDisplay
from specalign.plot._icoshift import SegmentEdgeDisplay, SegmentShiftDisplay
from specalign.plot._normalize import DilutionFactorDisplay, IntensityHistogramDisplay

__all__ = [
    "AlignmentDisplay",
    "DilutionFactorDisplay",
    "IntensityHistogramDisplay",
    "SegmentEdgeDisplay",
    "SegmentShiftDisplay",
]
