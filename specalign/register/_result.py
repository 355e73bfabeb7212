"""What `RegisterSpec.align` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from specalign._base.arrays import BoolArray, FloatArray, IntArray, float_dtype, unmasked
from specalign._base.naming import public
from specalign._base.parameters import refuse
from specalign._base.rows import map_rows, require_finite
from specalign._base.stored import Stored
from specalign.register._curves import Curves
from specalign.register._grid import Grid, Resampler


@public("specalign.register")
@dataclass(frozen=True, eq=False)
class Registration(Stored):
    """Registered spectra and the shifts that registered them, from `RegisterSpec.align`.

    A shift is in axis units, and is the observed position less the expected one:
    ``aligned(x) = observed(x + shift)``.

    Attributes
    ----------
    aligned : ndarray of shape (n_samples, n_features_out)
        The registered spectra.
    x_axis : ndarray of shape (n_features_out,)
        Their axis.
    peak_shifts : ndarray of shape (n_samples, n_peaks)
        The shift of each of the estimator's `peaks_`, less its offset in `peak_offsets_`. NaN
        where it was not found within `max_shift`.
    peaks_used : ndarray of bool, of shape (n_samples, n_peaks)
        The peaks that each shift function rests on: those found and not rejected as outliers.
    n_peaks_used : ndarray of shape (n_samples,)
        How many those are. A row with none was left unmoved.
    shift_functions : ndarray of shape (n_samples, n_features_out)
        The shift at each point of `x_axis`.
    cycle_shift_functions : ndarray of shape (n_cycles, n_samples, n_features_out)
        The whole shift as it stood after each cycle of "iterativepoly". The other algorithms
        have one cycle. Both kinds of function are computed on first use.
    """

    aligned: FloatArray = field(repr=False)
    x_axis: FloatArray = field(repr=False)
    peak_shifts: FloatArray
    peaks_used: BoolArray = field(repr=False)
    n_peaks_used: IntArray
    _grid: dict[str, Any] = field(repr=False)
    _cycles: list[dict[str, Any]] = field(repr=False)

    @cached_property
    def shift_functions(self) -> FloatArray:
        """The shift at each point of `x_axis`."""
        return Grid(**self._grid).shift_functions(Curves(**self._cycles[-1]))

    @cached_property
    def cycle_shift_functions(self) -> FloatArray:
        """The shift at each point of `x_axis` after each cycle."""
        grid = Grid(**self._grid)
        return np.stack([grid.shift_functions(Curves(**cycle)) for cycle in self._cycles])

    def apply(self, other: ArrayLike, *, rows: ArrayLike | None = None) -> FloatArray:
        """Correct other spectra the same way, such as the samples measured with a standard.

        Parameters
        ----------
        other : array-like of shape (n_other, n_features)
            Spectra on the training axis: one for each aligned row, or any number if a single row
            was aligned or `rows` is given.
        rows : array-like of int, of shape (n_other,), default=None
            For each spectrum of `other`, the index of the aligned row whose correction it gets.

        Returns
        -------
        ndarray of shape (n_other, n_features_out)
            The corrected spectra, on `x_axis`.
        """
        grid, curves = Grid(**self._grid), Curves(**self._cycles[-1])
        spectra = check_array(unmasked(other), ensure_all_finite=False, input_name="other")
        if spectra.shape[1] != len(grid.x):
            raise ValueError(
                f"other has {spectra.shape[1]} columns but the training spectra had {len(grid.x)}; "
                "put it on the training axis first."
            )
        sources, resampler = self._check_rows(rows, len(spectra)), Resampler(grid)
        moved = np.empty((len(spectra), len(grid.output)), float_dtype(spectra))

        def move(part: slice, block: FloatArray) -> None:
            require_finite(block, range(part.start, part.stop), "other")
            resampler.move(block, curves.take(sources[part]), moved[part])

        map_rows(move, spectra, check_finite=False)
        return moved

    def _check_rows(self, rows: ArrayLike | None, n_other: int) -> IntArray:
        n_aligned = len(self.aligned)
        if rows is None:
            if n_aligned not in (1, n_other):
                raise ValueError(
                    f"other has {n_other} rows but {n_aligned} were aligned; pass one for each of "
                    "them, or say in rows= which correction each is to get."
                )
            return np.arange(n_other) % n_aligned
        indices = np.asarray(rows)
        if not (
            indices.dtype.kind in "iu"
            and indices.shape == (n_other,)
            and -n_aligned <= indices.min() <= indices.max() < n_aligned
        ):
            refuse("rows", rows, f"{n_other} integers below {n_aligned}, one for each row of other")
        return indices
