"""Segment-wise alignment of NMR spectra and chromatograms.

`_estimator` checks the parameters (`_request`) and learns one `_stage`, or two with a pre-shift,
from a sample of the rows (`_training`).

The linked method, in `_linked/`, cuts the axis in `_valleys`, aligns the sample twice (`_fit`),
and learns how the segments move (`_shift_model`, on `_robust` statistics). It aligns a row
(`_search`, and `_chain` for each stretch of the axis) in these steps:

1. Bring the row to a common scale and measure its noise (`_levels`).
2. Score every lag of every segment by shape (`_correlation`, `_evidence`).
3. Choose the lags together, by dynamic programming (`_path`).
4. Predict from all those matches where each compound should lie (`_shift_model`).
5. Weigh the scores by size and by that prediction (`_identity`), and choose again.
6. Move the segments (`_layout`), and give a peak that two would take to one (`_bridges`).
7. Judge the result against the training rows (`_confidence`).

The classic method is `_segments`, `_fit_classic` and `_classic`, and shares steps 6 and 7 but for
the bridges. `_result` holds what `align` returns, and `_score` rates it.
"""

from specalign.icoshift._estimator import MisaIcoshift
from specalign.icoshift._result import SegmentAlignment
from specalign.icoshift._segments import misa_segments

__all__ = ["MisaIcoshift", "SegmentAlignment", "misa_segments"]
