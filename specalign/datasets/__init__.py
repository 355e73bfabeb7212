"""Simulators that return data with its ground truth."""

from specalign.datasets._nmr import SimulatedNmr, make_nmr_spectra

__all__ = [
    "SimulatedNmr",
    "make_nmr_spectra",
]
