"""Alignment of fragment chromatograms across runs, after DIAlign, and its steps for one pair.

`ChromatogramAligner` works across runs, in `_runs/`:

1. `_reference` chooses the reference run, and completes it from others.
2. `_time_maps` aligns every group freely, for one anchor each, and `_base.global_fit` lays a curve
   through the anchors of a run. Then every group is aligned again, in a band around that curve.
3. `_peaks` chooses each analyte's peak in `fit`, from the `_signals` of the aligned training runs.
4. `_areas` carries that peak into each run, integrates it and rates it; `_doubts` warns.
5. `_warping` reads the traces through the maps.

One pair of groups is aligned in `_pairs/`:

1. `_resampling` puts both on one cycle time, and `_smoothing` smooths and normalises them.
2. `_similarity` compares each point with each other, and derives the gap penalties.
3. `_constraint` penalises the cells outside the band.
4. `_affine_path` finds the best path by dynamic programming.
5. `_time_map` turns the path into times, which `_refinement` takes to a fraction of a sample.
6. `_agreement` rates the result.

A whole trace takes the place of that in `_whole/`:

1. `_kind` tells it from a group.
2. `_shapes` measures the peak width, and takes out baselines and heights.
3. `_shift_path` finds the best path over shifts, and `_stiff_map` smooths it.
4. `_trace_map` runs those steps, and rates the path against its best rival.
"""

from specalign.chromatograms._estimator import ChromatogramAligner
from specalign.chromatograms._pairs._align_pair import (
    AffinePath,
    PairAlignment,
    affine_align,
    align_pair,
)
from specalign.chromatograms._pairs._step_functions import (
    constrain_similarity,
    gap_penalties,
    similarity_matrix,
    smooth_group,
)
from specalign.chromatograms._result import RunAlignment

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
