"""Aligning runs to a reference: a survey for the global fit of each, then every group."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.blocks import run_blocks
from specalign.chromatograms._chain import Pairs
from specalign.chromatograms._global_fit import Fitter, GlobalFit
from specalign.chromatograms._groups import Groups
from specalign.chromatograms._runs import Block, Runs
from specalign.chromatograms._settings import Settings

# From how many anchors on a global fit may constrain a path: found ones may be wrong.
LEAST_FOUND_ANCHORS, LEAST_GIVEN_ANCHORS = 10, 3
# Groups this long are surveyed at half their rate, which is exact enough for laying a band.
_LEAST_POINTS_TO_HALVE = 100
_CLASSIC_TOLERANCE = 3.5


class Drift(NamedTuple):
    """How one run lies against the reference."""

    # One anchor for each analyte, or NaN: its time in the reference, and its shift.
    times: FloatArray
    shifts: FloatArray
    fit: GlobalFit
    # Half the width of the band, or infinity if the paths are free.
    tolerance: float
    ramp: float


class Aligned(NamedTuple):
    """The groups of a block, with their mapped times."""

    block: Block
    # The references and the groups, as they were given.
    raw: tuple[Groups, Groups]
    pairs: Pairs
    times: FloatArray
    # Which groups had something to align.
    matched: BoolArray


@dataclass(frozen=True)
class Workflow:
    """A reference run, and the way in which others are aligned to it."""

    reference: Runs
    settings: Settings
    fitter: Fitter
    tolerance_factor: float | None
    n_jobs: int | None
    verbose: int

    def pairs(self, runs: Runs, block: Block) -> tuple[tuple[Groups, Groups], Pairs]:
        """Return the references of a block and its groups, raw and prepared."""
        raw = self.reference.repeated(len(runs.data)).groups(block), runs.groups(block)
        return raw, Pairs.prepare(*raw, self.settings, runs.namer(block))

    def drifts(self, runs: Runs, anchors: tuple[FloatArray, FloatArray] | None) -> list[Drift]:
        """Fit each run, to the user's `anchors` if it has enough, or else to those it finds.

        `anchors` holds the apex times in the reference and in the runs.
        """
        n_runs, n_analytes = runs.shape[:2]
        mode = self.settings.mode
        times, shifts = np.full((2, n_runs, n_analytes), np.nan)
        if anchors is not None:
            shifts = anchors[1] - anchors[0]
            times = np.where(np.isnan(shifts), np.nan, anchors[0])
        enough = 1 if mode == "global" else min(LEAST_GIVEN_ANCHORS, n_analytes)
        given = (~np.isnan(shifts)).sum(axis=1) >= enough
        long = self.fitter.duration >= _LEAST_POINTS_TO_HALVE * self.fitter.cycle
        halve = long and mode != "global"
        # DIAlign has no survey to be true to, so it is the quick one for both methods.
        quick = replace(self, settings=replace(self.settings, method="refined"))

        def survey(block: Block) -> None:
            pairs = quick.pairs(runs, block)[1]
            found = (pairs.at_half_rate() if halve else pairs).anchors()
            for array, values in zip((times, shifts), found, strict=True):
                part = array[block]
                np.copyto(part, values.reshape(part.shape), where=~given[block.runs, None])

        def fit(run: int) -> Drift:
            coarse = halve and not given[run]
            fitter = replace(self.fitter, cycle=2 * self.fitter.cycle) if coarse else self.fitter
            curve = fitter(times[run], shifts[run], not (given[run] and self.settings.classic))
            least = LEAST_GIVEN_ANCHORS if given[run] else LEAST_FOUND_ANCHORS
            bound = mode == "hybrid" and np.count_nonzero(~np.isnan(shifts[run])) >= least
            # Only found anchors tell how often a free path goes wrong.
            learnt = not (given[run] or self.settings.classic)
            tolerance = (self.tolerance_factor or _CLASSIC_TOLERANCE) * curve.spread
            if learnt and self.tolerance_factor is None:
                tolerance = min(tolerance, curve.reach)
            ramp = self.settings.ramp(curve.odds if learnt else None)
            return Drift(times[run], shifts[run], curve, tolerance if bound else np.inf, ramp)

        # A lone analyte has no others to learn from.
        if n_analytes > 1 or mode == "global":
            blocks = [block for block in self._blocks(runs) if not given[block.runs].all()]
            self._run(survey, blocks, "ChromatogramAligner, global fits")
        n_jobs = self.n_jobs if n_analytes >= LEAST_FOUND_ANCHORS else None
        return run_blocks(fit, range(n_runs), n_jobs=n_jobs)

    def align(
        self, runs: Runs, drifts: list[Drift], finish: Callable[[Aligned], None]
    ) -> BoolArray:
        """Map the times of each block and hand it to `finish`. Return which groups matched."""
        all_matched = np.empty(runs.shape[:2], dtype=np.bool_)

        def work(block: Block) -> None:
            aligned = self.align_block(runs, block, drifts[block.runs])
            block.put(all_matched, aligned.matched)
            finish(aligned)

        self._run(work, self._blocks(runs), "ChromatogramAligner")
        return all_matched

    def align_block(self, runs: Runs, block: Block, drifts: list[Drift]) -> Aligned:
        """Map the times of a block, given the drift of each run in it."""
        raw, pairs = self.pairs(runs, block)
        predicted, *limits = _expectations(pairs, drifts)
        if self.settings.mode == "global":
            return Aligned(block, raw, pairs, predicted, pairs.usable)
        paths = pairs.paths(pairs.bands(predicted, *limits))
        return Aligned(block, raw, pairs, *pairs.times(paths, predicted))

    def _blocks(self, runs: Runs) -> list[Block]:
        return runs.blocks(self.reference.shape[3])

    def _run(self, work: Callable[[Block], None], blocks: list[Block], label: str) -> None:
        run_blocks(work, blocks, n_jobs=self.n_jobs, verbose=self.verbose, label=label)


def _expectations(pairs: Pairs, drifts: list[Drift]) -> tuple[FloatArray, ...]:
    """Return the predicted times, the tolerance and the ramp of each group in a block."""
    times = pairs.a.times.reshape(len(drifts), -1)
    shifts = np.array([drift.fit(row) for drift, row in zip(drifts, times, strict=True)])
    predicted = np.maximum.accumulate((times + shifts).reshape(pairs.a.times.shape), axis=1)
    limits = [(drift.tolerance, drift.ramp) for drift in drifts]
    return predicted, *np.repeat(limits, len(predicted) // len(drifts), axis=0).T
