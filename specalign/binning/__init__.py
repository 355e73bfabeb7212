"""Cutting regions out of spectra, and summing the rest into buckets.

1. Choose the columns that `x_range` and `exclude` leave (`_estimator`).
2. Put each in the bucket that holds its position (`_base.buckets`).
3. Sum each row's buckets (`_estimator`).
"""

from specalign.binning._estimator import SpectrumBinner

__all__ = ["SpectrumBinner"]
