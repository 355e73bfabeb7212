"""Scores for alignments and for traces."""

from specalign.metrics._alignment import bin_correlation, peaks_intact
from specalign.metrics._clusters import nmi, ntcd, purity, sse
from specalign.metrics._identity import peaks_misplaced
from specalign.metrics._overlap import trace_f1, trace_iou

__all__ = [
    "bin_correlation",
    "nmi",
    "ntcd",
    "peaks_intact",
    "peaks_misplaced",
    "purity",
    "sse",
    "trace_f1",
    "trace_iou",
]
