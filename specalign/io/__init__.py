"""Files and point stores, to arrays and back."""

from specalign.io._ms._chromatograms._read import Chromatograms, read_chromatograms
from specalign.io._ms._read_points import read_points
from specalign.io._spectra._read import read_spectra
from specalign.io._spectra._result import Spectra
from specalign.io._spectra._write import write_spectra
from specalign.io._stores._csv import CsvPointStore, pair_exports, write_points
from specalign.io._stores._http import HttpPointStore
from specalign.io._stores._protocol import PointStore, segment_store

__all__ = [
    "Chromatograms",
    "CsvPointStore",
    "HttpPointStore",
    "PointStore",
    "Spectra",
    "pair_exports",
    "read_chromatograms",
    "read_points",
    "read_spectra",
    "segment_store",
    "write_points",
    "write_spectra",
]
