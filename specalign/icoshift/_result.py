"""What `MisaIcoshift.align` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from specalign._base.arrays import BoolArray, FloatArray, IntArray, float_dtype, unmasked
from specalign._base.labels import Columns
from specalign._base.naming import public
from specalign._base.release import Release
from specalign._base.stored import Stored
from specalign.icoshift._layout import Layout


@public("specalign.icoshift")
@dataclass(frozen=True, eq=False)
class SegmentAlignment(Stored):
    """Aligned spectra and the shifts that aligned them, from `MisaIcoshift.align`.

    Attributes
    ----------
    aligned : ndarray of shape (n_samples, n_features)
        The aligned spectra.
    shifts : ndarray of shape (n_samples, n_segments)
        In columns, with ``aligned[i, j] = X[i, j + shifts[i, k]]`` in segment k. They include
        any pre-shift, and are integers unless ``fractional=True``. Where two segments would both
        take the same peak, the linked method repeats the valley beside it instead.
    segments : ndarray of shape (n_segments, 2)
        Half-open column ranges.
    at_limit : ndarray of bool, of shape (n_samples, n_segments)
        Where `max_shift` may have stopped a shift short.
    confidence : ndarray of shape (n_samples,)
        From 0 to 1. It is below 0.5 for a row that is much less like the reference than the
        training rows were, or had to move much farther. NaN in a result stored by 0.1.0.
    """

    aligned: FloatArray = field(repr=False)
    shifts: FloatArray | IntArray
    segments: IntArray = field(repr=False)
    at_limit: BoolArray = field(repr=False)
    # Segments, sources, shifts and bridges of each round.
    _moves: tuple[tuple[IntArray, IntArray, FloatArray, IntArray], ...] = field(repr=False)
    _fill: str = field(repr=False)
    confidence: FloatArray = field(default_factory=lambda: np.empty(0), repr=False, kw_only=True)
    # The labels and the axis of the training columns.
    _columns: tuple[Any, Any] = field(default=(None, None), repr=False, kw_only=True)

    def apply(self, other: ArrayLike) -> NDArray[Any]:
        """Move companion data, such as unsmoothed spectra or a second detector, the same way.

        Parameters
        ----------
        other : array-like of shape (n_samples, n_features) or (n_samples, n_channels, n_features)
            Real or complex values for each aligned row. Channels, such as the wavelengths of a
            diode array, move alike. NaN is moved like any other value.

        Returns
        -------
        ndarray of the same shape
            The moved data. Single precision is kept, and all else gives double precision.
        """
        Columns(*self._columns).check(other, "other")
        other = unmasked(other)
        if np.iscomplexobj(other):
            values = np.asarray(other)
            moved = np.empty(values.shape, np.result_type(values, np.complex64))
            moved.real, moved.imag = self.apply(values.real), self.apply(values.imag)
            return moved
        rows = check_array(other, ensure_all_finite=False, allow_nd=True, input_name="other")
        if rows.ndim > 3 or (len(rows), rows.shape[-1]) != self.aligned.shape:
            raise ValueError(
                f"other has shape {rows.shape} but the aligned spectra have shape "
                f"{self.aligned.shape}; pass one row for each of them, on the same axis. Channels "
                "go between the two, as in (rows, channels, points)."
            )
        if rows.ndim == 2:
            return self._moved(rows)
        moved = np.empty(rows.shape, float_dtype(rows))
        for channel in range(rows.shape[1]):
            moved[:, channel] = self._moved(rows[:, channel])
        return moved

    @classmethod
    def _upgrade(cls, state: dict[str, Any], release: Release) -> None:
        super()._upgrade(state, release)
        if release < (0, 2, 0):
            state["confidence"] = np.full(len(state["aligned"]), np.nan)

    def _moved(self, rows: FloatArray) -> FloatArray:
        moved = rows.astype(float_dtype(rows), copy=False)
        for segments, sources, shifts, bridges in self._moves:
            moved = Layout(segments, segments, sources).move(moved, shifts, self._fill, bridges)
        return moved
