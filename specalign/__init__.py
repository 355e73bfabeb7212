"""scikit-learn estimators that align, normalise and segment spectra and chromatograms."""

from specalign.icoshift import MisaIcoshift

__version__ = "0.1.0"

__all__ = [
    "MisaIcoshift",
    "__version__",
]
