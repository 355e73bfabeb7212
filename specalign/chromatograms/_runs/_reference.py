"""Choosing the reference run, completing it, and finding its peaks."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, unit_scales
from specalign._base.blocks import run_blocks
from specalign._base.global_fit import GlobalFit
from specalign._base.lazy import is_lazy
from specalign._base.messages import warn
from specalign._base.parameters import is_integer, is_option, refuse
from specalign._base.reference import check_row_index
from specalign._base.rows import spaced_indices
from specalign.chromatograms._pairs._groups import (
    Groups,
    real_array,
    require_few_cells,
)
from specalign.chromatograms._pairs._resampling import map_times, resample
from specalign.chromatograms._runs._areas import pinned
from specalign.chromatograms._runs._blocks import Runs
from specalign.chromatograms._runs._peaks import DETECTION, Votes, choose_peaks
from specalign.chromatograms._runs._signals import (
    coelution,
    in_unit_range,
    net_signals,
    noise_floors,
)
from specalign.chromatograms._runs._time_maps import Reference, fit_drifts, map_runs

# At most this many evenly spaced runs are read in a search for the reference or for a group.
_MOST_CANDIDATES = 64
# And this many are aligned to vote on the peaks. More cost time and change next to no choice.
_MOST_VOTERS = 16
# A run whose peaks are this many times weaker than another's is no candidate.
_FAR_WEAKER = 4.0
# The limit of quantification, as a signal-to-noise ratio.
_CLEAR = 10.0
# No trace rises this often in a row by chance.
_LEAST_STEPS_OF_TIMES = 20


class Tallest(NamedTuple):
    """The tallest co-eluting peak of each analyte in one run."""

    # NaN for a flat group.
    times: FloatArray
    # 0 for a flat group.
    signal_to_noise: FloatArray
    heights: FloatArray

    @classmethod
    def of(cls, run: Groups) -> Self:
        """Find the peaks of a run."""
        scaled = in_unit_range(run)
        net = net_signals(scaled)
        floors = noise_floors(scaled, net)
        profiles = coelution(net, floors)
        times = run.times[np.arange(len(floors)), profiles.argmax(axis=1)]
        ratios = profiles.max(axis=1) * run.usable
        heights = ratios * floors / unit_scales(np.abs(run.values).max(axis=(1, 2)))
        return cls(np.where(run.usable, times, np.nan), ratios, heights)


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


def require_short_groups(run: Groups) -> None:
    """Refuse a reference whose longest group is too long to be compared point by point."""
    longest = int(run.lengths.argmax())
    require_few_cells(run.lengths[longest], run.lengths[longest], run.names[longest])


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
    """Check every training run; a Dask array is checked when it is used."""
    if not is_lazy(runs.data):
        run_blocks(lambda row: runs.run(row).lengths, range(len(runs.data)), n_jobs=n_jobs)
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
    the global fit of that run. So does the first with a clear peak where the reference has only
    noise, to which nothing could be aligned. Return the data, and each analyte's lender or -1.
    """
    data, lenders = own.copy(), np.full(len(own), -1)
    absent = reference.groups.lengths == 0
    undetected = Tallest.of(reference.groups).signal_to_noise < DETECTION
    for row in spaced_indices(len(runs.data), _MOST_CANDIDATES).tolist():
        if not undetected.any():
            break
        run, offered = runs.load(slice(row, row + 1)), runs.run(row)
        tallest = Tallest.of(offered)
        clear = tallest.signal_to_noise >= _CLEAR
        better = (absent & offered.usable) | (undetected & clear)
        taken = np.flatnonzero(better & (offered.lengths <= data.shape[2]))
        if len(taken) == 0:
            continue
        lent, fit = offered.take(taken), fit_drifts(reference, run, None)[0].fit
        shifts = np.interp(tallest.times[taken], fit.times + fit.shifts, fit.shifts)[:, None]
        if runs.axis is None:
            moved = np.concatenate([(lent.times - shifts)[:, None], lent.values], axis=1)
        else:
            moved = resample(lent, lent.times + shifts, lent.lengths)
        padding = np.isnan(run.data[0, taken, :, : moved.shape[2]])
        data[taken] = np.nan
        data[taken, :, : moved.shape[2]] = np.where(padding, np.nan, moved)
        lenders[taken], absent[taken], undetected[taken] = row, False, ~clear[taken]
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


def collect_votes(
    reference: Reference, runs: Runs, row: int, anchors: FloatArray | None, apexes: FloatArray
) -> tuple[Votes, list[GlobalFit]]:
    """Align some training runs; return their votes with the reference's, and their global fits.

    `row` is the reference's own row or -1, and `apexes` are the anchors on its clock.
    """
    groups, others = reference.groups, np.setdiff1d(np.arange(len(runs.data)), row)
    votes, fits = Votes.of(groups, groups, groups.times), []
    provisional = None if anchors is None else choose_peaks(groups, votes, apexes)
    for other in others[spaced_indices(len(others), _MOST_VOTERS - 1)].tolist():
        rows = slice(other, other + 1)
        run, known = runs.load(rows), None if anchors is None else anchors[rows]
        maps = map_runs(reference, run, known)
        if provisional is not None:
            maps = pinned(reference, provisional, maps, known)
        votes = votes.plus(Votes.of(run.run(0), groups, maps.times[0]))
        fits.append(maps.drifts[0].fit)
    return votes, fits


def from_usual_clock(times: FloatArray, fits: list[GlobalFit]) -> FloatArray:
    """Carry `times` from the median of the reference and the fitted runs onto the reference."""
    shifts = [np.interp(times, fit.times + fit.shifts, fit.shifts) for fit in fits]
    return times - np.median([np.zeros(len(times)), *shifts], axis=0)


def _central_run(runs: Runs, n_jobs: int | None) -> int:
    """Return the run whose tallest peaks lie nearest to those of the others, if it is not weak.

    Distances are capped, so that a wrong peak counts no more than a missing one.
    """
    rows = spaced_indices(len(runs.data), _MOST_CANDIDATES)
    found = run_blocks(lambda row: Tallest.of(runs.run(row)), rows.tolist(), n_jobs=n_jobs)
    apexes, ratios, heights = np.array(found).transpose(1, 0, 2)
    seen = heights.any(axis=0)
    if not seen.any():
        return 0
    # A blank is either noise or, if it holds traces of other compounds, low.
    strong = np.ones(len(rows), dtype=np.bool_)
    for sizes in (ratios[:, seen], heights[:, seen]):
        strengths = np.median(sizes / sizes.max(axis=0), axis=1)
        strong &= _FAR_WEAKER * strengths >= strengths[strong].max()
    apexes = apexes[strong][:, ~np.isnan(apexes[strong]).all(axis=0)]
    distances = np.abs(apexes - np.nanmedian(apexes, axis=0))
    cap = (2 * np.nanquantile(distances, 0.9) if distances.size else 0) or 1.0
    return int(rows[strong][np.fmin(distances, cap).sum(axis=1).argmin()])
