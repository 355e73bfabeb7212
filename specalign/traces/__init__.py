"""Segmentation of LC-MS points into traces."""

from specalign.traces._estimator import TraceSegmenter
from specalign.traces._splitter import WholeRunSplit

__all__ = ["TraceSegmenter", "WholeRunSplit"]
