from specalign import SpectrumBinner
from specalign.datasets import make_nmr_spectra
from tests.contract.case import Case


def spectra():
    return make_nmr_spectra(12, 2048, random_state=0).X


CASES = [
    Case("binning-cut", SpectrumBinner(), spectra),
    Case("binning", SpectrumBinner(2), spectra),
]
