from specalign import RegisterSpec
from specalign.datasets import make_raman_spectra
from tests.contract.case import Case


def spectra():
    return make_raman_spectra(12, 1200, random_state=0).X


CASES = [
    Case("register", RegisterSpec(), spectra),
    Case("register-classic", RegisterSpec(method="classic"), spectra),
]
