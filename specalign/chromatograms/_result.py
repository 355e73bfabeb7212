"""What `ChromatogramAligner.align` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from specalign._base.arrays import FloatArray, float_dtype
from specalign._base.naming import public
from specalign._base.parameters import refuse
from specalign._base.stored import Stored
from specalign.chromatograms._pairs._groups import check_times
from specalign.chromatograms._pairs._resampling import map_times
from specalign.chromatograms._runs._blocks import Runs
from specalign.chromatograms._runs._warping import warp


@public("specalign.chromatograms")
@dataclass(frozen=True, eq=False)
class RunAlignment(Stored):
    """Aligned runs and the time maps that aligned them, from `ChromatogramAligner.align`.

    The shapes are those for 4-D input. If X has no axis of analytes, neither has the result.

    Attributes
    ----------
    aligned : ndarray
        The raw intensities on the reference's axes, in the layout of X, with 0 for padding.
    times : ndarray of shape (n_runs, n_analytes, n_points)
        For each reference point, the matching time in each run. They never decrease, and are NaN
        where the reference is padded.
    reference_times : ndarray of shape (n_analytes, n_points)
        The time of each reference point.
    confidence : ndarray of shape (n_runs, n_analytes)
        The share of each aligned group's signal that agrees with its reference in time and in
        fragment ratios, from 0 to 1. It is 0 for a flat or absent group, which follows the global
        fit.
    areas : ndarray of shape (n_runs, n_analytes)
        The area under all fragments between the mapped boundaries of the reference's peak, in
        intensity times time. No baseline is subtracted.
    anchor_times, anchor_shifts : ndarray of shape (n_runs, n_analytes)
        The points behind each run's global fit, given or found: a time in the reference, and how
        much later the run has it. NaN where there is none.
    tolerances : ndarray of shape (n_runs,)
        How far a path could stray from the global fit for free. Infinite if it was not
        constrained, as when a run has too few anchors.
    """

    aligned: FloatArray = field(repr=False)
    times: FloatArray = field(repr=False)
    reference_times: FloatArray = field(repr=False)
    confidence: FloatArray
    areas: FloatArray = field(repr=False)
    anchor_times: FloatArray = field(repr=False)
    anchor_shifts: FloatArray = field(repr=False)
    tolerances: FloatArray
    # The knots of each global fit: times and shifts.
    _fits: tuple[tuple[FloatArray, FloatArray], ...] = field(repr=False)
    # (n_analytes, 3): left boundary, apex and right boundary in the reference.
    _peaks: FloatArray = field(repr=False)
    # The times that all groups of X share, or None if X has a time channel.
    _axis: FloatArray | None = field(repr=False)
    _fill: str = field(repr=False)

    def to_run(self, times: ArrayLike) -> FloatArray:
        """Carry times in the reference, such as apexes or peak boundaries, into each run.

        Parameters
        ----------
        times : array-like of shape (n_analytes,) or (n_analytes, k)
            Times in the reference. NaN stays NaN, and past the end of a group its last shift holds.

        Returns
        -------
        ndarray of shape (n_runs, n_analytes) or (n_runs, n_analytes, k)
            The matching times in each run.
        """
        given = _check_per_group("times", times, self.times.shape[1:-1])
        return self._map(np.broadcast_to(given, (len(self.times), *given.shape)), forwards=True)

    def to_reference(self, times: ArrayLike) -> FloatArray:
        """Correct retention times: carry times in each run onto the reference.

        Parameters
        ----------
        times : array-like of shape (n_runs, n_analytes) or (n_runs, n_analytes, k)
            Times in each run. NaN stays NaN, and past the end of a group its last shift holds.

        Returns
        -------
        ndarray
            The matching times in the reference, in the same shape.
        """
        return self._map(_check_per_group("times", times, self.times.shape[:-1]), forwards=False)

    def global_shifts(self, times: ArrayLike) -> FloatArray:
        """Evaluate the global fit of each run, as for an analyte that is not in X.

        Parameters
        ----------
        times : array-like
            Times in the reference.

        Returns
        -------
        ndarray of shape (n_runs, ...)
            How much later each run is expected to have them.
        """
        given = check_times("times", times, "times in the reference")
        shifts = np.array([np.interp(given, *knots) for knots in self._fits])
        return np.where(np.isnan(given), np.nan, shifts)

    def table(
        self,
        times: ArrayLike | None = None,
        *,
        runs: ArrayLike | None = None,
        analytes: ArrayLike | None = None,
    ) -> dict[str, NDArray[Any]]:
        """List the retention times of every analyte in every run, for `pandas.DataFrame`.

        Parameters
        ----------
        times : array-like of shape (n_runs, n_analytes), default=None
            Observed retention times to correct. None takes the reference's apex, carried into
            each run.
        runs, analytes : array-like, default=None
            Their names. None numbers them.

        Returns
        -------
        dict of ndarray
            The columns "run", "analyte", "time" (in the run), "corrected_time" (in the
            reference), "shift" (their difference), "left" and "right" (the reference's peak
            boundaries in the run), "area" and "confidence".
        """
        shape = self.confidence.shape
        peaks = self._peaks.reshape(*shape[1:], 3)
        left, observed, right = np.moveaxis(self.to_run(peaks), -1, 0)
        corrected = np.broadcast_to(peaks[..., 1], shape)
        if times is not None:
            observed = _check_per_group("times", times, shape, several=False)
            corrected = self.to_reference(observed)
        n_runs, n_analytes = len(self.times), len(self._peaks)
        columns = {
            "run": np.repeat(_check_names("runs", runs, n_runs), n_analytes),
            "analyte": np.tile(_check_names("analytes", analytes, n_analytes), n_runs),
            "time": observed,
            "corrected_time": corrected,
            "shift": observed - corrected,
            "left": left,
            "right": right,
            "area": self.areas,
            "confidence": self.confidence,
        }
        return {name: column.flatten() for name, column in columns.items()}

    def apply(self, other: ArrayLike) -> FloatArray:
        """Move companion data, such as precursor traces, the same way.

        Parameters
        ----------
        other : array-like
            The same runs and analytes in the layout of X, with any number of traces each. If X
            has a time channel, `other` has its own, and may be sampled at other times.

        Returns
        -------
        ndarray
            The data on the reference's axes, laid out like `aligned`.
        """
        rows = check_array(other, allow_nd=True, ensure_all_finite=False, input_name="other")
        runs, n_points = Runs.of(rows, self._axis), self.times.shape[-1]
        if (
            rows.ndim != self.aligned.ndim
            or runs.shape[:2] != (len(self.times), len(self._peaks))
            or runs.shape[2] == 0
            or (self._axis is not None and runs.shape[3] != len(self._axis))
        ):
            rule = "a time channel and traces" if self._axis is None else "as many points as X"
            raise ValueError(
                f"other has shape {rows.shape} but the aligned runs have shape "
                f"{self.aligned.shape}; pass the same runs and analytes, each with {rule}."
            )
        times = self.times.reshape(*runs.shape[:2], n_points)
        moved = np.zeros((*runs.data.shape[:3], n_points), float_dtype(rows))
        if self._axis is None:
            moved[:, :, 0] = Runs.of(self.aligned, None).data[:, :, 0]
        warp(runs, times, self._fill, moved, None)
        return moved.reshape(*rows.shape[:-1], n_points)

    def _map(self, times: FloatArray, forwards: bool) -> FloatArray:
        reference = self.reference_times.reshape(len(self._peaks), -1)
        mapped = np.empty(times.shape)
        for run, run_times in enumerate(self.times):
            maps = reference, run_times.reshape(reference.shape)
            given = times[run].reshape(len(reference), times[run].size // len(reference))
            mapped[run] = map_times(given, *maps[:: 1 if forwards else -1]).reshape(times.shape[1:])
        return mapped


def _check_per_group(
    name: str, value: ArrayLike, shape: tuple[int, ...], several: bool = True
) -> FloatArray:
    rule = f"times in the shape {shape}" + ", or with one more axis at the end" * several
    times = check_times(name, value, rule)
    if times.shape != shape and not (several and times.shape[:-1] == shape):
        raise ValueError(f"{name} has shape {times.shape}; pass {rule}.")
    return times


def _check_names(name: str, value: ArrayLike | None, count: int) -> NDArray[Any]:
    names = np.arange(count) if value is None else np.asarray(value)
    if names.shape != (count,):
        refuse(name, value, f"{count} names")
    return names
