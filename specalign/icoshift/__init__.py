"""Segment-wise alignment of NMR spectra and chromatograms."""

from specalign.icoshift._estimator import MisaIcoshift
from specalign.icoshift._result import SegmentAlignment
from specalign.icoshift._segments import misa_segments

__all__ = ["MisaIcoshift", "SegmentAlignment", "misa_segments"]
