"""Simulators that return data with its ground truth."""

from specalign.datasets._chromatograms import SimulatedChromatograms, make_chromatograms
from specalign.datasets._nmr import SimulatedNmr, make_nmr_spectra
from specalign.datasets._raman import SimulatedRaman, make_raman_spectra

__all__ = [
    "SimulatedChromatograms",
    "SimulatedNmr",
    "SimulatedRaman",
    "make_chromatograms",
    "make_nmr_spectra",
    "make_raman_spectra",
]
