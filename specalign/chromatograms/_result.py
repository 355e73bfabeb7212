"""What `ChromatogramAligner.align` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from specalign._base.arrays import BoolArray, FloatArray, float_dtype, unmasked
from specalign._base.labels import Columns
from specalign._base.naming import public
from specalign._base.parameters import check_index, refuse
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
        Whether each peak is the right one, from 0 to 1: high if it stands above the noise, has the
        analyte's fragment ratios, lies near the global fit and has no rival. Check those below 0.5.
    areas : ndarray of shape (n_runs, n_analytes)
        The area under all fragments between the boundaries of each peak, in intensity times time.
        NaN if the run has no data at the apex, in any of the reference's fragments.
    anchor_times, anchor_shifts : ndarray of shape (n_runs, n_analytes)
        The points behind each run's global fit, given or found: a time in the reference, and how
        much later the run has it. NaN where there is none.
    tolerances : ndarray of shape (n_runs,)
        How far a path could stray from the global fit for free. Infinite if it was not
        constrained, as when a run has too few anchors.
    truncated : ndarray of bool, of shape (n_runs, n_analytes)
        Which peaks are cut by the end of a window or by missing points, so that their area is too
        small. None in a result that specalign 0.1 stored.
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
    truncated: BoolArray | None = field(default=None, repr=False, kw_only=True)
    # (n_runs, n_analytes, 3): `_peaks` in each run. None follows the time maps.
    _limits: FloatArray | None = field(default=None, repr=False)
    # The column labels in `fit`, if they were numbers.
    _labels: FloatArray | None = field(default=None, repr=False)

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

    def to_reference_clock(self, run: int, times: ArrayLike) -> FloatArray:
        """Correct any retention times of one run, such as those of its spectra or other features.

        The run's global fit is used, or its time map if X has only one analyte.

        Parameters
        ----------
        run : int
            The run's row in X.
        times : array-like
            Times in that run. NaN stays NaN, and past either end of the fit its last shift holds.

        Returns
        -------
        ndarray
            The matching times in the reference, in the same shape.
        """
        given, (knots, shifts) = check_times("times", times, "times in a run"), self._clock(run)
        return given - np.interp(given, knots + shifts, shifts)

    def to_run_clock(self, run: int, times: ArrayLike) -> FloatArray:
        """Carry any times of the reference into one run: the inverse of `to_reference_clock`.

        Parameters
        ----------
        run : int
            The run's row in X.
        times : array-like
            Times in the reference.

        Returns
        -------
        ndarray
            The matching times in that run, in the same shape.
        """
        given = check_times("times", times, "times in the reference")
        return given + np.interp(given, *self._clock(run))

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
            Observed retention times to correct. None takes the apex of each peak.
        runs, analytes : array-like, default=None
            Their names. None numbers them.

        Returns
        -------
        dict of ndarray
            The columns "run", "analyte", "time" (in the run), "corrected_time" (in the
            reference), "shift" (their difference), "left" and "right" (the peak's boundaries in
            the run), "area", "confidence" and "truncated". A peak that was not measured has NaN.
        """
        shape = self.confidence.shape
        limits = self._limits
        if limits is None:
            limits = self.to_run(self._peaks.reshape(*shape[1:], 3))
        truncated = np.zeros(shape, dtype=np.bool_) if self.truncated is None else self.truncated
        measures = (limits, self.areas, self.confidence, truncated)
        columns = peak_table(self._peaks[:, 1], *measures, runs=runs, analytes=analytes)
        if times is not None:
            observed = _check_per_group("times", times, shape, several=False)
            corrected = self.to_reference(observed).flatten()
            observed = observed.flatten()
            columns |= {
                "time": observed,
                "corrected_time": corrected,
                "shift": observed - corrected,
            }
        return columns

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
        Columns(self._labels, self._axis).check(other, "other")
        rows = check_array(
            unmasked(other), allow_nd=True, ensure_all_finite=False, input_name="other"
        )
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
        warp(runs, times, self._fill, moved)
        return moved.reshape(*rows.shape[:-1], n_points)

    def _clock(self, run: int) -> tuple[FloatArray, FloatArray]:
        """Return times in the reference, and how much later one run has them."""
        row, known = check_index("run", run, len(self.times)), ~np.isnan(self.reference_times)
        if len(self._peaks) > 1 or not known.any():
            return self._fits[row]
        return self.reference_times[known], (self.times[row] - self.reference_times)[known]

    def _map(self, times: FloatArray, forwards: bool) -> FloatArray:
        reference = self.reference_times.reshape(len(self._peaks), -1)
        mapped = np.empty(times.shape)
        for run, run_times in enumerate(self.times):
            maps = reference, run_times.reshape(reference.shape)
            given = times[run].reshape(len(reference), times[run].size // len(reference))
            mapped[run] = map_times(given, *maps[:: 1 if forwards else -1]).reshape(times.shape[1:])
        return mapped


def peak_table(
    apexes: FloatArray,
    limits: FloatArray,
    areas: FloatArray,
    confidence: FloatArray,
    truncated: BoolArray,
    *,
    runs: ArrayLike | None,
    analytes: ArrayLike | None,
) -> dict[str, NDArray[Any]]:
    """Return the columns of `RunAlignment.table`, given the reference's `apexes`."""
    n_runs, n_analytes = len(limits), len(apexes)
    left, observed, right = limits.reshape(n_runs, n_analytes, 3).transpose(2, 0, 1)
    corrected = np.where(np.isnan(observed), np.nan, apexes)
    columns = {
        "run": np.repeat(_check_names("runs", runs, n_runs), n_analytes),
        "analyte": np.tile(_check_names("analytes", analytes, n_analytes), n_runs),
        "time": observed,
        "corrected_time": corrected,
        "shift": observed - corrected,
        "left": left,
        "right": right,
        "area": areas,
        "confidence": confidence,
        "truncated": truncated,
    }
    return {name: column.flatten() for name, column in columns.items()}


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
