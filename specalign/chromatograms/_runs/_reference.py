"""Choosing the reference run, completing it, and measuring it."""

from dataclasses import replace
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.blocks import run_blocks
from specalign._base.lazy import is_lazy
from specalign._base.messages import warn
from specalign._base.parameters import is_integer, is_option, refuse
from specalign._base.reference import check_row_index
from specalign._base.rows import spaced_indices
from specalign.chromatograms._pairs._groups import (
    Groups,
    real_array,
    require_few_cells,
    require_same_fragments,
)
from specalign.chromatograms._pairs._resampling import map_times, resample
from specalign.chromatograms._runs._blocks import Runs
from specalign.chromatograms._runs._peaks import find_peaks
from specalign.chromatograms._runs._time_maps import Reference, fit_drifts, map_runs

_MOST_CANDIDATES = 64
# No trace rises this often in a row by chance.
_LEAST_STEPS_OF_TIMES = 20


def time_scales(run: Groups) -> dict[str, Any]:
    """Return the first and last time of a run, and the usual duration and time step of a group."""
    rows = np.flatnonzero(run.lengths > 1)
    if len(rows) == 0:
        return {"extent": (0.0, 1.0), "duration": 1.0, "cycle": 1.0}
    starts, ends = run.times[rows, 0], run.times[rows, run.lengths[rows] - 1]
    return {
        "extent": (float(starts.min()), float(ends.max())),
        "duration": float(np.median(ends - starts)),
        "cycle": float(np.median(run.cycles[rows])),
    }


def read_candidate(runs: Runs, row: int) -> Groups:
    """Read a run that may become the reference, and refuse one that is too long for that."""
    run = runs.run(row)
    longest = int(run.lengths.argmax())
    require_few_cells(run.lengths[longest], run.lengths[longest], run.names[longest])
    return run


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
    chosen = runs.load(slice(row, row + 1))
    return replace(chosen, data=np.array(chosen.data, dtype=np.float64, order="C")), row


def check_training(runs: Runs, reference: Groups, n_jobs: int | None) -> None:
    """Check every training run against the reference; a Dask array is checked when it is used."""

    def check(row: int) -> None:
        require_same_fragments(reference, runs.run(row))

    if not is_lazy(runs.data):
        run_blocks(check, range(len(runs.data)), n_jobs=n_jobs)
    if runs.axis is not None and runs.shape[2] > 1:
        measured = reference.measured[:, 1:] & reference.present[:, :1]
        steps = np.diff(reference.values[:, 0])[measured]
        if (steps > 0).sum() >= _LEAST_STEPS_OF_TIMES and not (steps <= 0).any():
            warn(
                "Fragment 0 rises steadily in every group of the reference, yet it is aligned as "
                "an intensity; if it holds the times, set time_channel=True."
            )


def borrow_absent(reference: Reference, own: FloatArray, runs: Runs) -> tuple[FloatArray, IntArray]:
    """Complete the reference's `own` data with each analyte that it lacks.

    The first run with signal there lends its group, which is moved onto the reference's clock by
    the global fit of that run. Return the data, and the lender of each analyte or -1.
    """
    data, lenders = own.copy(), np.full(len(own), -1)
    absent = reference.groups.lengths == 0
    for row in spaced_indices(len(runs.data), _MOST_CANDIDATES).tolist():
        if not absent.any():
            break
        run, offered = runs.load(slice(row, row + 1)), read_candidate(runs, row)
        taken = np.flatnonzero(absent & offered.usable & (offered.lengths <= data.shape[2]))
        if len(taken) == 0:
            continue
        lent, fit = offered.take(taken), fit_drifts(reference, run, None)[0].fit
        shifts = np.interp(find_peaks(lent)[:, 1], fit.times + fit.shifts, fit.shifts)[:, None]
        if runs.axis is None:
            moved = np.concatenate([(lent.times - shifts)[:, None], lent.values], axis=1)
        else:
            moved = resample(lent, lent.times + shifts, lent.lengths)
        padding = np.isnan(run.data[0, taken, :, : moved.shape[2]])
        data[taken, :, : moved.shape[2]] = np.where(padding, np.nan, moved)
        lenders[taken], absent[taken] = row, False
    return data, lenders


def carry_anchors(reference: Reference, runs: Runs, anchors: FloatArray) -> FloatArray:
    """Return the reference's own anchors, completed by mapping those of other runs onto it.

    The run that fills the most gaps goes first, so that few runs are read.
    """
    apexes = np.array(reference.anchors)
    offers = ~np.isnan(anchors) & np.isnan(apexes)
    for _ in range(_MOST_CANDIDATES):
        row = int(offers.sum(axis=1).argmax())
        rows, wanted = slice(row, row + 1), offers[row].copy()
        if not wanted.any():
            break
        times = map_runs(reference, runs.load(rows), anchors[rows]).times[0]
        apexes[wanted] = map_times(anchors[row, :, None], times, reference.groups.times)[wanted, 0]
        offers[:, wanted] = False
    return apexes


def _central_run(runs: Runs, n_jobs: int | None) -> int:
    """Return the run whose tallest peaks lie nearest to those of the others.

    Distances are capped, so that a wrong peak counts no more than a missing one.
    """
    rows = spaced_indices(len(runs.data), _MOST_CANDIDATES).tolist()
    peaks = run_blocks(lambda row: find_peaks(read_candidate(runs, row)), rows, n_jobs=n_jobs)
    apexes = np.array(peaks)[:, :, 1]
    apexes = apexes[:, ~np.isnan(apexes).all(axis=0)]
    if apexes.size == 0:
        return 0
    distances = np.abs(apexes - np.nanmedian(apexes, axis=0))
    cap = 2 * np.nanquantile(distances, 0.9) or 1.0
    return rows[np.fmin(distances, cap).sum(axis=1).argmin()]
