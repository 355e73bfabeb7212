"""Removal of an unknown dilution from spectra.

Histogram matching (`_estimator`), by the default scan:

1. Find the columns from the first peak to the last, or that the rows are a table (`_extent`).
2. Smooth each row (`_window`), measure its offset and noise (`_background`), and count its heights
   on a logarithmic scale (`_histograms`).
3. Average the training histograms (`_scan`), and foresee them under more noise (`_ladder`).
4. Slide each row's histogram onto that reference (`_slides`).

`_classic` is the published search, and `_quotients` is PQN (`_quotient_estimator`). For all of
them, `_misfit` tests whether the divided row resembles the training rows, and `_normalizer` turns
that into a confidence and warnings. `_score` rates the result.
"""

from specalign.normalize._estimator import HistogramMatchNormalizer
from specalign.normalize._quotient_estimator import ProbabilisticQuotientNormalizer

__all__ = ["HistogramMatchNormalizer", "ProbabilisticQuotientNormalizer"]
