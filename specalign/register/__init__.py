"""Registration of the x axis on reference peaks, for Raman, infrared and mass spectra."""

from specalign.register._estimator import RegisterSpec
from specalign.register._find import find_reference_peaks
from specalign.register._result import Registration

__all__ = ["RegisterSpec", "Registration", "find_reference_peaks"]
