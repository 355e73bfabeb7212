"""Files and point stores, to arrays and back."""

from specalign.io._csv_store import CsvPointStore, pair_exports, write_points
from specalign.io._http_store import HttpPointStore
from specalign.io._read_chromatograms import Chromatograms, read_chromatograms
from specalign.io._read_points import read_points
from specalign.io._read_spectra import read_spectra
from specalign.io._spectra import Spectra
from specalign.io._store import PointStore, segment_store
from specalign.io._write_spectra import write_spectra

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
