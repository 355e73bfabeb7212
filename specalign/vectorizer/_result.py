"""What `TraceVectorizer.align` returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray, IntArray, unmasked
from specalign._base.naming import public
from specalign._base.parameters import check_index
from specalign._base.stored import Stored
from specalign.vectorizer._drift import Drift


@public("specalign.vectorizer")
@dataclass(frozen=True, eq=False)
class FeatureAlignment(Stored):
    """A feature table and how each run was aligned to it, from `TraceVectorizer.align`.

    Attributes
    ----------
    aligned : ndarray of shape (n_runs, n_features)
        The areas, as `transform` gives them.
    confidence : ndarray of shape (n_runs,)
        From 0 to 1. It is low if the run matches fewer landmarks than the training runs did, in
        any stretch of time; if its peaks stray from its drift; or if it does not cover the
        features. It is 0 for a run that could not be aligned.
    mz_shifts : ndarray of shape (n_runs,)
        The error of each run's m/z in ppm: positive if it reads high.
    n_landmarks : ndarray of shape (n_runs,)
        The number of peaks that each run's drift rests on.
    apex_times : ndarray of shape (n_runs, n_features)
        The time of each feature's peak, in the run's own time. It is NaN where no peak was
        detected, and the area is that of the window where the peak was expected.
    """

    aligned: FloatArray = field(repr=False)
    confidence: FloatArray
    mz_shifts: FloatArray
    n_landmarks: IntArray
    apex_times: FloatArray = field(repr=False)
    # For each run, the knots of its drift and the pairs behind it: both as times and shifts.
    _curves: tuple[FloatArray, ...] = field(repr=False)
    _pairs: tuple[FloatArray, ...] = field(repr=False)

    def to_reference(self, run: int, times: ArrayLike) -> FloatArray:
        """Correct retention times: carry times of one run onto the axis of `features_`.

        Parameters
        ----------
        run : int
            The run's place in X.
        times : array-like
            Times in that run. NaN stays NaN, and past the last landmark its shift holds.

        Returns
        -------
        ndarray of the shape of times
            The matching times on the mean axis of the training runs.
        """
        return self._drift(run).to_reference(np.asarray(unmasked(times), dtype=np.float64))

    def to_run(self, run: int, times: ArrayLike) -> FloatArray:
        """Carry times on the axis of `features_` into one run.

        Parameters
        ----------
        run : int
            The run's place in X.
        times : array-like
            Times on the mean axis of the training runs. NaN stays NaN.

        Returns
        -------
        ndarray of the shape of times
            The matching times in that run.
        """
        return self._drift(run).to_run(np.asarray(unmasked(times), dtype=np.float64))

    def _drift(self, run: int) -> Drift:
        times, shifts = self._curves[check_index("run", run, len(self._curves))]
        return Drift(times, shifts)
