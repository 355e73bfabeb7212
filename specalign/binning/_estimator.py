"""The SpectrumBinner estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specalign._base.arrays import BoolArray, FloatArray, Rows, float_dtype
from specalign._base.axis import Axis
from specalign._base.blanks import hide_blanks, source_of
from specalign._base.buckets import check_width, lay_out_buckets, width_remarks
from specalign._base.fitting import all_or_nothing
from specalign._base.labels import as_names, input_names, only_count
from specalign._base.messages import warn
from specalign._base.naming import public
from specalign._base.parameters import refuse
from specalign._base.rows import map_rows, require_finite_in_memory
from specalign._base.transformer import SpectrumTransformer


@public("specalign")
class SpectrumBinner(SpectrumTransformer):
    """Cut regions out of spectra, and sum the rest into buckets (binning).

    Bucket edges are multiples of the width, so two studies share their columns however their axes
    were cropped. Each kept column goes whole into one bucket, and no bucket is empty.

    Parameters
    ----------
    width : float, default=None
        The width of a bucket in axis units; 0.04 or 0.01 ppm is usual in 1H NMR. A column on an
        edge belongs to the bucket above it. None only cuts.
    x_axis : array-like of shape (n_features,) or "columns", default=None
        The position of each column, rising or falling. "columns" reads a DataFrame's labels, and
        None counts columns from 0.
    x_range : (start, stop) or list of them, default=None
        The ranges to keep. None is the whole axis.
    exclude : (start, stop) or list of them, default=None
        Ranges to drop, such as water and urea. Dropped columns may hold NaN.
    n_jobs : int, default=None
        Number of threads: None is one and -1 is every core. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar for long work.

    Attributes
    ----------
    output_axis_ : ndarray of shape (n_features_out,)
        The centre of each bucket, or the position of each kept column, in the order of `x_axis`.
        These are the feature names too.
    x_axis_ : ndarray of shape (n_features,)
        The position of each input column.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names seen in `fit`, if they were all strings.

    Examples
    --------
    >>> from specalign import SpectrumBinner
    >>> ppm = [5.1, 4.7, 3.9, 3.6, 3.4, 3.1]
    >>> binner = SpectrumBinner(0.5, x_axis=ppm, exclude=(4.5, 5.0))
    >>> binner.fit_transform([[1, 900, 2, 3, 4, 5]]).tolist()
    [[1.0, 5.0, 9.0]]
    >>> binner.output_axis_.tolist()
    [5.25, 3.75, 3.25]
    """

    def __init__(
        self,
        width: float | None = None,
        *,
        x_axis: str | ArrayLike | None = None,
        x_range: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.width = width
        self.x_axis = x_axis
        self.x_range = x_range
        self.exclude = exclude
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Lay out the buckets, which depend on the axis and not on the intensities.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Training spectra.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        width = check_width("width", self.width)
        with all_or_nothing(self):
            rows, axis = self._validate_training(X)
            kept = self._kept_columns(axis)
            self._excluded = ~kept
            require_finite_in_memory(hide_blanks(source_of(rows), self._excluded))
            self._starts, self.output_axis_ = None, axis.values[kept]
            if width is not None:
                self._starts, centres = lay_out_buckets(axis, kept, width)
                self.output_axis_ = _rounded(centres)
        for remark in width_remarks("width", width, axis):
            warn(remark)
        return self

    def transform(self, X: ArrayLike) -> FloatArray:
        """Cut each spectrum, and sum its buckets.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis. A Dask array gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            The sums, or the kept columns: float32 for float32 input, otherwise float64.
        """
        return super().transform(X)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the output columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names of the input columns, which must match those seen in `fit`.

        Returns
        -------
        ndarray of str
            `output_axis_`, as text that reads back exactly. Without an `x_axis`, a kept column
            keeps its name, and a bucket of columns labelled with numbers is named by their mean.
        """
        names, kept = super().get_feature_names_out(input_features), ~self._excluded
        if self.x_axis is not None:
            return names
        if self._starts is None:
            return input_names(self, input_features)[kept]
        if self._labels is None or only_count(self._labels):
            return names
        sizes = np.diff(self._starts, append=kept.sum())
        return as_names(_rounded(np.add.reduceat(self._labels[kept], self._starts) / sizes))

    def _kept_columns(self, axis: Axis) -> BoolArray:
        if self.x_range is None:
            return ~self._excluded
        kept = np.zeros_like(self._excluded)
        for start, stop in axis.column_ranges("x_range", self.x_range):
            kept[start:stop] = ~self._excluded[start:stop]
        if not kept.any():
            refuse("x_range", self.x_range, "a range with a column that exclude leaves")
        return kept

    def _output_axis(self) -> FloatArray:
        return self.output_axis_

    def _restore_blanks(self, X: Rows, result: FloatArray) -> FloatArray:
        return result  # they were dropped

    def _transform_rows(self, X: Rows) -> FloatArray:
        result = np.empty((len(X), len(self.output_axis_)), float_dtype(X))
        kept = ~self._excluded

        def bin_block(rows: slice, block: FloatArray) -> None:
            if self._starts is None:
                block.compress(kept, axis=1, out=result[rows])
                return
            values = block if kept.all() else block.compress(kept, axis=1)
            with np.errstate(over="ignore"):
                result[rows] = np.add.reduceat(values, self._starts, axis=1, dtype=np.float64)
            if not np.isfinite(result[rows]).all():
                raise ValueError(f"A bucket's sum overflows {result.dtype}; scale X down first.")

        map_rows(bin_block, X, n_jobs=self.n_jobs, verbose=self.verbose, label="SpectrumBinner")
        return result


def _rounded(positions: FloatArray) -> FloatArray:
    """Return 3.06 for 3.0600000000000005, unless that would make two positions the same."""
    rounded = np.array([float(f"{position:.13g}") for position in positions])
    return rounded if np.diff(rounded).all() else positions
