"""A fitted aligner at work: transforming, reporting and scoring validated runs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray, Rows, float_dtype
from specalign._base.messages import name_rows, warn
from specalign.chromatograms._resampling import integrate, map_times, resample
from specalign.chromatograms._result import RunAlignment
from specalign.chromatograms._runs import Runs
from specalign.chromatograms._score import confidences, group_scores
from specalign.chromatograms._workflow import Aligned, Drift, Workflow


@dataclass(frozen=True)
class Model:
    """All that the estimator has learnt, unaffected by a later fit."""

    workflow: Workflow
    # (n_analytes, 3): left boundary, apex and right boundary in the reference.
    peaks: FloatArray
    # The user's apex times in the reference.
    anchors: FloatArray | None
    output: str
    fill: str

    def runs(self, X: Rows, first: int = 0) -> Runs:
        """View X with its times."""
        return Runs.of(X, self.workflow.reference.axis, first)

    def row_shape(self, ndim: int) -> tuple[int, ...]:
        """Return the shape of one transformed run, for X of `ndim` dimensions."""
        reference = self.workflow.reference
        if self.output == "groups":
            return reference.data.shape[5 - ndim :]
        return (len(self.peaks) if self.output == "areas" else int(np.prod(reference.shape)),)

    def transform(self, X: Rows, anchors: FloatArray | None = None, first: int = 0) -> FloatArray:
        """Return the aligned runs in the form that `output` names."""
        reference, runs = self.workflow.reference, self.runs(X, first)
        shapes = {"flat": reference.shape, "groups": reference.data.shape}
        out = np.empty((len(X), *shapes.get(self.output, runs.shape[:2])[1:]), float_dtype(X))
        write = self._write_areas if self.output == "areas" else self._write_groups
        self._run(runs, anchors, lambda rows, aligned: write(out[rows], aligned))
        return out.reshape(len(X), *self.row_shape(X.ndim))

    def align(self, X: Rows, anchors: FloatArray | None) -> RunAlignment:
        """Return the aligned runs with their time maps and diagnostics."""
        reference, runs = self.workflow.reference, self.runs(X)
        groups = np.empty((len(X), *reference.data.shape[1:]), float_dtype(X))
        times = np.empty((*runs.shape[:2], reference.shape[3]))
        reference_times = np.empty(times.shape[1:])
        confidence, areas = np.empty((2, *runs.shape[:2]))

        def finish(rows: slice, aligned: Aligned) -> None:
            block, a = aligned.block, aligned.pairs.a
            self._write_groups(groups[rows], aligned)
            self._write_areas(areas[rows], aligned)
            block.put(times[rows], np.where(a.measured, aligned.times, np.nan))
            agreement = confidences(a, aligned.pairs.b, aligned.times)
            block.put(confidence[rows], agreement * aligned.matched)
            part = reference_times[block.analytes]
            part[:] = np.where(a.measured, a.times, np.nan)[: len(part)]

        drifts = self._run(runs, anchors, finish)
        analytes: Any = slice(None) if X.ndim == 4 else 0
        return RunAlignment(
            aligned=groups.reshape(*X.shape[:-1], -1),
            times=times[:, analytes],
            reference_times=reference_times[analytes],
            confidence=confidence[:, analytes],
            areas=areas[:, analytes],
            anchor_times=np.array([drift.times for drift in drifts])[:, analytes],
            anchor_shifts=np.array([drift.shifts for drift in drifts])[:, analytes],
            tolerances=np.array([drift.tolerance for drift in drifts]),
            _fits=tuple((drift.fit.times, drift.fit.shifts) for drift in drifts),
            _peaks=self.peaks,
            _axis=runs.axis,
            _fill=self.fill,
        )

    def scores(self, X: Rows) -> FloatArray:
        """Return the label-free score of each run."""
        runs = self.runs(X)
        scores = np.empty(runs.shape[:2])

        def finish(rows: slice, aligned: Aligned) -> None:
            smoothed = aligned.pairs.a, aligned.pairs.b
            aligned.block.put(scores[rows], group_scores(aligned.raw, smoothed, aligned.times))

        self._run(runs, None, finish, quiet=True)
        return scores.mean(axis=1)

    def drifts(self, runs: Runs, anchors: FloatArray | None) -> list[Drift]:
        """Return the global fit of each run that is in memory."""
        both = None if anchors is None or self.anchors is None else (self.anchors, anchors)
        return self.workflow.drifts(runs, both)

    def _run(
        self,
        runs: Runs,
        anchors: FloatArray | None,
        finish: Callable[[slice, Aligned], None],
        quiet: bool = False,
    ) -> list[Drift]:
        """Align all runs. `finish` gets the rows of a chunk, and each block of that chunk."""
        drifts: list[Drift] = []
        blank = np.empty(len(runs.data), dtype=np.bool_)
        for rows, chunk in runs.chunks():
            drifts += self.drifts(chunk, None if anchors is None else anchors[rows])
            matched = self.workflow.align(chunk, drifts[rows], partial(finish, rows))
            blank[rows] = ~matched.any(axis=1)
        if blank.any() and not quiet:
            warn(
                f"{name_rows(blank, 'run')} held nothing to align to the reference and passed "
                "through unshifted, or shifted by the anchors alone."
            )
        return drifts

    def _write_groups(self, out: FloatArray, aligned: Aligned) -> None:
        """Write intensities into 4-D `out`, and the reference's times if it has a channel left."""
        a, b = aligned.raw
        n_fragments = b.values.shape[1]
        aligned.block.put(
            out[:, :, -n_fragments:], resample(b, aligned.times, a.lengths, self.fill)
        )
        if out.shape[2] > n_fragments:
            aligned.block.put(out[:, :, 0], a.times)

    def _write_areas(self, out: FloatArray, aligned: Aligned) -> None:
        (a, b), (runs, analytes) = aligned.raw, aligned.block
        boundaries = np.tile(self.peaks[analytes, ::2], (runs.stop - runs.start, 1))
        limits = map_times(boundaries, np.where(a.measured, a.times, np.nan), aligned.times)
        aligned.block.put(out, integrate(b, np.nan_to_num(limits)))
