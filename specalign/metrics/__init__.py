"""Scores for alignments and for traces."""

from specalign.metrics._alignment import bin_correlation, peaks_intact

__all__ = [
    "bin_correlation",
    "peaks_intact",
]
