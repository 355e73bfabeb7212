"""What is read from loaded runs through their time maps: traces, areas and agreement."""

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.blocks import run_blocks
from specalign.chromatograms._pairs._agreement import confidences, group_scores
from specalign.chromatograms._pairs._resampling import integrate, map_times, resample
from specalign.chromatograms._runs._blocks import Block, Runs
from specalign.chromatograms._runs._time_maps import Reference, TimeMaps, smoothed_pairs


def warp(runs: Runs, times: FloatArray, fill: str, out: FloatArray, n_jobs: int | None) -> None:
    """Write the intensities at mapped `times` into the last channels of `out`, which holds 0."""
    counts = (~np.isnan(times[0])).sum(axis=1)

    def work(block: Block) -> None:
        at = np.ascontiguousarray(block.take(times[..., : counts[block.analytes].max(initial=1)]))
        moved = resample(runs.groups(block), at, counts[block.columns], fill)
        block.put(out[:, :, -runs.shape[2] :], moved)

    run_blocks(work, runs.blocks(counts), n_jobs=n_jobs)


def peak_areas(reference: Reference, runs: Runs, maps: TimeMaps, peaks: FloatArray) -> FloatArray:
    """Return the area between the mapped boundaries of each peak."""
    areas = np.empty(runs.shape[:2])
    source = np.where(reference.groups.measured, reference.groups.times, np.nan)

    def work(block: Block) -> None:
        limits = map_times(peaks[block.columns, ::2], source[block.columns], block.take(maps.times))
        block.put(areas, integrate(runs.groups(block), np.nan_to_num(limits)))

    run_blocks(work, runs.blocks(), n_jobs=reference.n_jobs)
    return areas


def agreements(reference: Reference, runs: Runs, maps: TimeMaps, scored: bool) -> FloatArray:
    """Return the confidence of each group, or its label-free score."""
    found = np.empty(runs.shape[:2])

    def work(block: Block) -> None:
        a, b = smoothed_pairs(reference, runs, block)
        times = np.where(a.measured, block.take(maps.times[..., : a.times.shape[1]]), a.times)
        if scored:
            raw = reference.groups.take(block.columns), runs.groups(block)
            block.put(found, group_scores(raw, (a, b), times))
        else:
            block.put(found, confidences(a, b, times) * block.take(maps.matched))

    run_blocks(work, runs.blocks(reference.groups.lengths), n_jobs=reference.n_jobs)
    return found
