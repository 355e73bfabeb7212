"""What `RegisterSpec.align` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from specalign._base.arrays import BoolArray, FloatArray, IntArray, Rows, float_dtype, unmasked
from specalign._base.blanks import hide_blanks, restore_blanks
from specalign._base.doubt import warn_of_doubts
from specalign._base.labels import Columns, only_count
from specalign._base.naming import public
from specalign._base.parameters import refuse
from specalign._base.release import Release
from specalign._base.rows import map_rows, require_finite
from specalign._base.stored import Stored
from specalign.register._curves import Curves
from specalign.register._grid import Grid, Resampler
from specalign.register._other_axes import OtherAxes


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
        The peaks that each shift function rests on: those found that agree with it.
    n_peaks_used : ndarray of shape (n_samples,)
        How many those are. A row with none was left unmoved.
    confidence : ndarray of shape (n_samples,)
        From 0 to 1. It is below 0.5 where another drift fits the whole spectrum far better, the
        drift passes `max_shift`, the row is unlike the training rows, or most peaks are lost.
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
    confidence: FloatArray = field(default_factory=lambda: np.empty(0), kw_only=True)
    _labels: FloatArray | None = field(default=None, repr=False, kw_only=True)

    @cached_property
    def shift_functions(self) -> FloatArray:
        """The shift at each point of `x_axis`."""
        return Grid.from_state(self._grid).shift_functions(Curves.from_state(self._cycles[-1]))

    @cached_property
    def cycle_shift_functions(self) -> FloatArray:
        """The shift at each point of `x_axis` after each cycle."""
        grid = Grid.from_state(self._grid)
        return np.stack([grid.shift_functions(Curves.from_state(cycle)) for cycle in self._cycles])

    def apply(
        self,
        other: ArrayLike,
        *,
        rows: ArrayLike | None = None,
        x_axis: str | ArrayLike | None = None,
    ) -> FloatArray:
        """Correct other spectra the same way, such as the samples measured with a standard.

        Parameters
        ----------
        other : array-like of shape (n_other, n_features)
            Spectra: one for each aligned row, or any number if a single row was aligned or `rows`
            is given.
        rows : array-like of int, of shape (n_other,), default=None
            For each spectrum of `other`, the index of the aligned row whose correction it gets.
        x_axis : array-like or "columns", default=None
            The axis that `other` was measured on, if not the training axis. See
            `RegisterSpec.transform`.

        Returns
        -------
        ndarray of shape (n_other, n_features_out)
            The corrected spectra, on this result's `x_axis`.
        """
        grid, curves = Grid.from_state(self._grid), Curves.from_state(self._cycles[-1])
        axes = None
        if x_axis is None:
            spectra = self._check_on_training_axis(other, grid)
        else:
            spectra, axes = OtherAxes.check(other, x_axis, grid, "other")
        sources, resampler = self._check_rows(rows, len(spectra)), Resampler(grid)
        moved = np.empty((len(spectra), len(grid.output)), float_dtype(spectra))

        def move(part: slice, block: FloatArray) -> None:
            if axes:
                axes.move(grid, part, block, curves.take(sources[part]), moved[part])
            else:
                require_finite(block, range(part.start, part.stop), "other")
                resampler.move(block, curves.take(sources[part]), moved[part])

        map_rows(move, spectra, check_finite=False)
        restore_blanks(spectra, moved, grid.x, grid.output)
        if axes:
            warn_of_doubts(np.ones(len(moved)), "", causes=axes.shortfalls(grid, len(moved)))
        return moved

    @classmethod
    def _upgrade(cls, state: dict[str, Any], release: Release) -> None:
        super()._upgrade(state, release)
        if release < (0, 2, 0):
            state["confidence"] = (state["n_peaks_used"] > 0).astype(np.float64)

    def _check_on_training_axis(self, other: ArrayLike, grid: Grid) -> Rows:
        spectra = check_array(unmasked(other), ensure_all_finite=False, input_name="other")
        if spectra.shape[1] != len(grid.x):
            raise ValueError(
                f"other has {spectra.shape[1]} columns but the training spectra had {len(grid.x)}; "
                "pass the axis that it was measured on as x_axis."
            )
        Columns(self._labels, None if only_count(grid.x) else grid.x).check(other, "other")
        return hide_blanks(spectra, ~grid.included())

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
