"""Removal of an unknown dilution from spectra."""

from specalign.normalize._estimator import HistogramMatchNormalizer
from specalign.normalize._quotient_estimator import ProbabilisticQuotientNormalizer

__all__ = ["HistogramMatchNormalizer", "ProbabilisticQuotientNormalizer"]
