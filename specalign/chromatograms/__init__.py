"""Alignment of fragment chromatograms across runs, and its steps for one pair of groups."""

from specalign.chromatograms._estimator import ChromatogramAligner
from specalign.chromatograms._pair import AffinePath, PairAlignment, affine_align, align_pair
from specalign.chromatograms._result import RunAlignment
from specalign.chromatograms._steps import (
    constrain_similarity,
    gap_penalties,
    similarity_matrix,
    smooth_group,
)

__all__ = [
    "AffinePath",
    "ChromatogramAligner",
    "PairAlignment",
    "RunAlignment",
    "affine_align",
    "align_pair",
    "constrain_similarity",
    "gap_penalties",
    "similarity_matrix",
    "smooth_group",
]
