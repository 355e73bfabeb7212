"""What is read from loaded runs through their time maps: the traces, and their score."""

from dataclasses import replace

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.blocks import run_blocks
from specalign.chromatograms._pairs._agreement import group_scores
from specalign.chromatograms._pairs._resampling import resample
from specalign.chromatograms._runs._blocks import Block, Runs
from specalign.chromatograms._runs._time_maps import Reference, TimeMaps, smoothed_pairs


def warp(
    runs: Runs,
    times: FloatArray,
    fill: str,
    out: FloatArray,
    n_jobs: int | None = None,
    expected: BoolArray | None = None,
) -> None:
    """Write the intensities at mapped `times` into the last channels of `out`, which holds 0.

    A fragment that a group lacks is padding, unless it is `expected` of that analyte.
    """
    counts = (~np.isnan(times[0])).sum(axis=1)

    def work(block: Block) -> None:
        at = np.ascontiguousarray(block.take(times[..., : counts[block.analytes].max(initial=1)]))
        groups = runs.groups(block)
        if fill == "nan":
            lost = False if expected is None else expected[block.columns] & ~groups.present
            unknown = groups.bridged | np.atleast_3d(lost)
            groups = replace(groups, values=np.where(unknown, np.nan, groups.values))
        moved = resample(groups, at, counts[block.columns], fill)
        block.put(out[:, :, -runs.shape[2] :], moved)

    run_blocks(work, runs.blocks(counts), n_jobs=n_jobs)


def run_scores(reference: Reference, runs: Runs, maps: TimeMaps) -> FloatArray:
    """Return the label-free score of each run."""
    scores = np.empty(runs.shape[:2])

    def work(block: Block) -> None:
        a, b = smoothed_pairs(reference, runs, block)
        times = np.where(a.measured, block.take(maps.times[..., : a.times.shape[1]]), a.times)
        raw = reference.groups.take(block.columns), runs.groups(block)
        shared = raw[0].limited_to(a.present), raw[1].limited_to(a.present)
        block.put(scores, group_scores(shared, (a, b), times))

    run_blocks(work, runs.blocks(reference.groups.lengths), n_jobs=reference.n_jobs)
    return scores.mean(axis=1)
