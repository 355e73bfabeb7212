"""Simulators that return data with its ground truth, and real data sets by name."""

from specalign.datasets._chromatograms import SimulatedChromatograms, make_chromatograms
from specalign.datasets._cohort import SimulatedCohort, make_lcms_cohort
from specalign.datasets._fetch import (
    fetch_acetonitrile_raman,
    fetch_faah_lcms,
    fetch_strep_dia,
    fetch_wine_nmr,
)
from specalign.datasets._lcms import SimulatedLcms, make_lcms_run
from specalign.datasets._nmr import SimulatedNmr, make_nmr_spectra
from specalign.datasets._raman import SimulatedRaman, make_raman_spectra

__all__ = [
    "SimulatedChromatograms",
    "SimulatedCohort",
    "SimulatedLcms",
    "SimulatedNmr",
    "SimulatedRaman",
    "fetch_acetonitrile_raman",
    "fetch_faah_lcms",
    "fetch_strep_dia",
    "fetch_wine_nmr",
    "make_chromatograms",
    "make_lcms_cohort",
    "make_lcms_run",
    "make_nmr_spectra",
    "make_raman_spectra",
]
