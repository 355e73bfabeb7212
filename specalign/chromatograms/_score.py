"""A label-free score that gives no credit for warping."""

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.chromatograms._resampling import map_times
from specalign.chromatograms._workflow import Aligned


def group_scores(aligned: Aligned, peaks: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each group's likeness to its reference, less its distortion."""
    reference = aligned.pairs.a
    mapped = map_times(peaks, reference.times, aligned.times)
    shifts = np.nan_to_num(mapped[:, 1:2] - peaks[:, 1:2])
    return aligned.pairs.correlations(reference.times + shifts)
