"""Simulators that return data with its ground truth."""

from specalign.datasets._nmr import SimulatedNmr, make_nmr_spectra
from specalign.datasets._raman import SimulatedRaman, make_raman_spectra

__all__ = [
    "SimulatedNmr",
    "SimulatedRaman",
    "make_nmr_spectra",
    "make_raman_spectra",
]
