"""Displays of the decisions that the estimators make. They need the ``plot`` extra."""

from specalign.plot._alignment import AlignmentDisplay
from specalign.plot._chromatograms import GlobalFitDisplay, GroupDisplay, SimilarityDisplay
from specalign.plot._icoshift import SegmentEdgeDisplay, SegmentShiftDisplay
from specalign.plot._normalize import DilutionFactorDisplay, IntensityHistogramDisplay
from specalign.plot._register import PeakShiftDisplay, ReferencePeakDisplay
from specalign.plot._traces import ElutionProfileDisplay, TraceMapDisplay
from specalign.plot._vectorizer import DriftDisplay, FeatureDisplay

__all__ = [
    "AlignmentDisplay",
    "DilutionFactorDisplay",
    "DriftDisplay",
    "ElutionProfileDisplay",
    "FeatureDisplay",
    "GlobalFitDisplay",
    "GroupDisplay",
    "IntensityHistogramDisplay",
    "PeakShiftDisplay",
    "ReferencePeakDisplay",
    "SegmentEdgeDisplay",
    "SegmentShiftDisplay",
    "SimilarityDisplay",
    "TraceMapDisplay",
]
