"""Simulators that return data with its ground truth."""

from specalign.datasets._chromatograms import SimulatedChromatograms, make_chromatograms
from specalign.datasets._lcms import SimulatedLcms, make_lcms_run
from specalign.datasets._nmr import SimulatedNmr, make_nmr_spectra
from specalign.datasets._raman import SimulatedRaman, make_raman_spectra

__all__ = [
    "SimulatedChromatograms",
    "SimulatedLcms",
    "SimulatedNmr",
    "SimulatedRaman",
    "make_chromatograms",
    "make_lcms_run",
    "make_nmr_spectra",
    "make_raman_spectra",
]
