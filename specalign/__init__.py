"""scikit-learn estimators that align, normalise and segment spectra and chromatograms."""

from specalign._base.messages import SpecalignWarning
from specalign.binning import SpectrumBinner
from specalign.chromatograms import ChromatogramAligner
from specalign.icoshift import MisaIcoshift
from specalign.normalize import HistogramMatchNormalizer, ProbabilisticQuotientNormalizer
from specalign.register import RegisterSpec
from specalign.traces import TraceSegmenter
from specalign.vectorizer import TraceVectorizer

__version__ = "0.2.0"

__all__ = [
    "ChromatogramAligner",
    "HistogramMatchNormalizer",
    "MisaIcoshift",
    "ProbabilisticQuotientNormalizer",
    "RegisterSpec",
    "SpecalignWarning",
    "SpectrumBinner",
    "TraceSegmenter",
    "TraceVectorizer",
    "__version__",
]
