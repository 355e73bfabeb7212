from specalign import HistogramMatchNormalizer, ProbabilisticQuotientNormalizer
from specalign.datasets import make_nmr_spectra
from tests.contract.case import Case


def spectra():
    # In the large unit of a spectrometer, which the classic method's "+ 1" assumes.
    return 1e6 * make_nmr_spectra(12, 2048, dilution=0.2, random_state=0).X


CASES = [
    Case("normalize", HistogramMatchNormalizer(), spectra),
    Case("normalize-classic", HistogramMatchNormalizer(method="classic"), spectra),
    Case("normalize-quotient", ProbabilisticQuotientNormalizer(), spectra),
    Case("normalize-buckets", ProbabilisticQuotientNormalizer(bucket_width=16), spectra),
]
