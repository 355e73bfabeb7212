"""What `MisaIcoshift.align` returns."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike
from sklearn.utils import check_array

from specalign._base.arrays import BoolArray, FloatArray, IntArray, float_dtype, unmasked
from specalign._base.naming import public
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
    """

    aligned: FloatArray = field(repr=False)
    shifts: FloatArray | IntArray
    segments: IntArray = field(repr=False)
    at_limit: BoolArray = field(repr=False)
    # Segments, sources, shifts and bridges of each round.
    _moves: tuple[tuple[IntArray, IntArray, FloatArray, IntArray], ...] = field(repr=False)
    _fill: str = field(repr=False)

    def apply(self, other: ArrayLike) -> FloatArray:
        """Move companion data, such as unsmoothed spectra or a second detector, the same way.

        Parameters
        ----------
        other : array-like of shape (n_samples, n_features)
            One row for each aligned row. NaN is moved like any other value.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The moved data.
        """
        rows = check_array(unmasked(other), ensure_all_finite=False, input_name="other")
        if rows.shape != self.aligned.shape:
            raise ValueError(
                f"other has shape {rows.shape} but the aligned spectra have shape "
                f"{self.aligned.shape}; pass one row for each of them, on the same axis."
            )
        moved = rows.astype(float_dtype(rows), copy=False)
        for segments, sources, shifts, bridges in self._moves:
            moved = Layout(segments, segments, sources).move(moved, shifts, self._fill, bridges)
        return moved
