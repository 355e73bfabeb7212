"""Choosing the reference run, completing it, and measuring it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.blocks import run_blocks
from specalign._base.lazy import is_lazy
from specalign._base.messages import warn
from specalign._base.parameters import is_integer, is_option, refuse
from specalign._base.reference import check_row_index
from specalign._base.rows import spaced_indices
from specalign.chromatograms._groups import real_array, require_same_fragments
from specalign.chromatograms._paths import require_few_cells
from specalign.chromatograms._peaks import find_peaks
from specalign.chromatograms._resampling import map_times, resample
from specalign.chromatograms._runs import Block, Runs
from specalign.chromatograms._workflow import Aligned, Workflow

_MOST_CANDIDATES = 64
# No trace rises this often in a row by chance.
_LEAST_STEPS_OF_TIMES = 20


@dataclass(frozen=True)
class Outline:
    """What one run holds for each analyte."""

    # (analytes, points), rising on over the padding.
    times: FloatArray
    lengths: IntArray
    usable: BoolArray
    # (analytes, 3): the left boundary, the apex and the right boundary.
    peaks: FloatArray

    @classmethod
    def of(cls, run: Runs, n_jobs: int | None, expected: FloatArray | None = None) -> Self:
        """Read and check a run. `expected` holds the apex times, where they are known."""

        def measure(block: Block) -> tuple[Any, ...]:
            groups = run.groups(block)
            longest = int(groups.lengths.argmax())
            length = groups.lengths[longest]
            require_few_cells(length, length, run.namer(block)(longest))
            peaks = find_peaks(groups, None if expected is None else expected[block.analytes])
            return groups.times, groups.lengths, groups.usable, peaks

        parts = run_blocks(measure, run.blocks(), n_jobs=n_jobs)
        return cls(*(np.concatenate(part) for part in zip(*parts, strict=True)))

    def scales(self) -> dict[str, Any]:
        """Return the first and last time, and the usual duration and time step of a group."""
        rows = np.flatnonzero(self.lengths > 1)
        if len(rows) == 0:
            return {"extent": (0.0, 1.0), "duration": 1.0, "cycle": 1.0}
        steps = self.lengths[rows] - 1
        starts, ends = self.times[rows, 0], self.times[rows, steps]
        return {
            "extent": (float(starts.min()), float(ends.max())),
            "duration": float(np.median(ends - starts)),
            "cycle": float(np.median((ends - starts) / steps)),
        }


def choose_reference(
    reference: Any, runs: Runs, run_shape: tuple[int, ...], n_jobs: int | None
) -> tuple[Runs, int]:
    """Return a float64 copy of the run that `reference` stands for, and its row in X or -1."""
    forms = "'central', a training run's index, or one run in the layout of X"
    if is_option(reference, "central"):
        row = _central_run(runs, n_jobs)
    elif is_integer(reference):
        row = check_row_index("reference", reference, len(runs.data))
    else:
        run = real_array("reference", reference, forms)
        if run.ndim == 0:
            refuse("reference", reference, forms)
        run = run[0] if run.ndim > len(run_shape) and len(run) == 1 else run
        own_points = runs.axis is None and run.size > 0
        if run.shape != (*run_shape[:-1], run.shape[-1] if own_points else run_shape[-1]):
            raise ValueError(
                f"reference has shape {run.shape} but a run of X has shape {run_shape}; pass one "
                "run with the same analytes and fragments."
            )
        return Runs.of(run[None].copy(), runs.axis, "the reference"), -1
    chosen = runs.load(row, row + 1)
    return replace(chosen, data=np.array(chosen.data, dtype=np.float64, order="C")), row


def check_training(runs: Runs, reference: Runs, n_jobs: int | None) -> None:
    """Check every training run against the reference; a Dask array is checked when it is used."""
    references = reference.repeated(len(runs.data))

    def check(block: Block) -> None:
        require_same_fragments(references.groups(block), runs.groups(block), runs.namer(block))

    if not is_lazy(runs.data):
        run_blocks(check, runs.blocks(), n_jobs=n_jobs)
    if runs.axis is not None and runs.shape[2] > 1:
        steps = np.diff(reference.data[0, :, 0])
        if (steps > 0).sum() >= _LEAST_STEPS_OF_TIMES and not (steps <= 0).any():
            warn(
                "Fragment 0 rises steadily in every group of the reference, yet it is aligned as "
                "an intensity; if it holds the times, set time_channel=True."
            )


def borrow_absent(workflow: Workflow, outline: Outline, runs: Runs, sources: IntArray) -> None:
    """Give the reference each analyte that it lacks, from the first run with signal there.

    The group is moved onto the reference's clock by the global fit of its run. `sources` receives
    that run's row.
    """
    reference, absent = workflow.reference.data[0], outline.lengths == 0
    original = replace(workflow, reference=replace(workflow.reference, data=reference[None].copy()))
    for row in spaced_indices(len(runs.data), _MOST_CANDIDATES).tolist():
        if not absent.any():
            return
        run = runs.load(row, row + 1)
        offered = Outline.of(run, workflow.n_jobs)
        taken = np.flatnonzero(absent & offered.usable & (offered.lengths <= reference.shape[2]))
        if len(taken) == 0:
            continue
        fit, apexes = original.drifts(run, None)[0].fit, offered.peaks[taken, 1]
        shifts = np.interp(apexes, fit.times + fit.shifts, fit.shifts)[:, None]
        lent = replace(run, data=run.data[:, taken])
        groups = lent.groups(Block(slice(0, 1), slice(0, len(taken))))
        if runs.axis is None:
            moved = np.concatenate([(groups.times - shifts)[:, None], groups.values], axis=1)
        else:
            moved = resample(groups, groups.times + shifts, groups.lengths)
        moved = np.where(np.isnan(lent.data[0]), np.nan, moved)[:, :, : reference.shape[2]]
        reference[taken, :, : moved.shape[2]] = moved
        sources[taken], absent[taken] = row, False


def carry_anchors(
    workflow: Workflow, runs: Runs, anchors: FloatArray, own: FloatArray
) -> FloatArray:
    """Return the reference's `own` anchors, completed by mapping those of other runs onto it.

    The run that fills the most gaps goes first, so that few runs are read.
    """
    apexes, offers = own.copy(), ~np.isnan(anchors) & np.isnan(own)

    def carry(wanted: FloatArray, aligned: Aligned) -> None:
        a, analytes = aligned.pairs.a, aligned.block.analytes
        times = np.where(a.measured, aligned.times, np.nan)
        found = map_times(wanted[analytes, None], times, a.times)[:, 0]
        np.copyto(apexes[analytes], found, where=~np.isnan(found))

    for _ in range(_MOST_CANDIDATES):
        row = int(offers.sum(axis=1).argmax())
        if not offers[row].any():
            break
        run, wanted = runs.load(row, row + 1), np.where(offers[row], anchors[row], np.nan)
        drifts = workflow.drifts(run, (own, anchors[row : row + 1]))
        workflow.align(run, drifts, partial(carry, wanted))
        offers[:, offers[row].copy()] = False
    return apexes


def _central_run(runs: Runs, n_jobs: int | None) -> int:
    """Return the run whose tallest peaks lie nearest to those of the others.

    Distances are capped, so that a wrong peak counts no more than a missing one.
    """
    rows = spaced_indices(len(runs.data), _MOST_CANDIDATES).tolist()
    apexes = np.array([Outline.of(runs.load(row, row + 1), n_jobs).peaks[:, 1] for row in rows])
    apexes = apexes[:, ~np.isnan(apexes).all(axis=0)]
    if apexes.size == 0:
        return 0
    distances = np.abs(apexes - np.nanmedian(apexes, axis=0))
    cap = 2 * np.nanquantile(distances, 0.9) or 1.0
    return rows[np.fmin(distances, cap).sum(axis=1).argmin()]
