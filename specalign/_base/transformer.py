"""The base of the transformers whose rows are spectra on one axis."""

import copy
from abc import ABCMeta, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from specalign._base.arrays import FloatArray, Rows, float_dtype
from specalign._base.axis import Axis, column_labels
from specalign._base.blocks import check_threads, check_verbose
from specalign._base.lazy import is_lazy, map_lazily, stand_in
from specalign._base.parameters import check_array_of_numbers, is_option, refuse


class SpectrumTransformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator, metaclass=ABCMeta):
    """Validation, the axis, feature names and Dask, for a transformer of spectra.

    A subclass has the parameters `x_axis`, `n_jobs` and `verbose`. Its `fit` starts with
    `_validate_training`, and it supplies `_transform_rows`. Validation converts nothing and reads
    no value: `specalign._base.rows` does both, block by block.
    """

    x_axis: Any
    n_jobs: int | None
    verbose: int

    def transform(self, X: ArrayLike) -> FloatArray:
        """Correct each spectrum, independently of the others.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis. A Dask array gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            The corrected spectra: float32 for float32 input, otherwise float64.
        """
        rows = self._validate_new(X)
        if not is_lazy(rows):
            return self._transform_rows(rows)
        # The copy keeps a later fit from changing a result that has yet to be computed.
        snapshot = copy.copy(self).set_params(verbose=0)
        row_shape = (len(self._output_axis()),)
        return map_lazily(snapshot._transform_rows, rows, row_shape, float_dtype(rows))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the output columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names of the input columns, which must match those seen in `fit`.

        Returns
        -------
        ndarray of str
            The output axis as text that reads back exactly. With no `x_axis`, and as long as the
            columns stay the same, the input names.
        """
        names = super().get_feature_names_out(input_features)
        output_axis = self._output_axis()
        if self.x_axis is None and np.array_equal(output_axis, self.x_axis_):
            return names
        return np.array([repr(value) for value in output_axis.tolist()], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @abstractmethod
    def _transform_rows(self, X: Rows) -> FloatArray:
        """Transform validated rows."""

    def _output_axis(self) -> FloatArray:
        """Return the axis of the output columns."""
        return self.x_axis_

    def _validate_training(self, X: ArrayLike) -> tuple[Rows, Axis]:
        """Check the training data and the shared parameters, and store `x_axis_`."""
        check_threads(self.n_jobs)
        check_verbose(self.verbose)
        rows = self._validate_shape(X, reset=True)
        axis = Axis.from_parameter(self.x_axis, rows.shape[1], X)
        self.x_axis_ = axis.values
        return rows, axis

    def _validate_new(self, X: ArrayLike) -> Rows:
        """Check data given to a fitted estimator."""
        check_is_fitted(self)
        rows = self._validate_shape(X, reset=False)
        # scikit-learn compares labels only if they are strings.
        labels = column_labels(X) if is_option(self.x_axis, "columns") else None
        if labels is not None and not np.array_equal(labels, self.x_axis_):
            column = np.flatnonzero(labels != self.x_axis_)[0]
            raise ValueError(
                f"Column {column} of X is labelled {labels[column]} but was {self.x_axis_[column]} "
                "in fit; put the spectra on the training axis first."
            )
        return rows

    def _validate_shape(self, X: ArrayLike, reset: bool) -> Rows:
        lazy = is_lazy(X)
        try:
            rows = validate_data(
                self, stand_in(X) if lazy else X, reset=reset, ensure_all_finite=False
            )
        except ValueError as error:
            if "features as input" not in str(error):
                raise
            raise ValueError(f"{error} Put the spectra on the training axis first.") from None
        if rows.dtype.kind not in "biuf":  # scikit-learn lets a list with None in it through
            rows = rows.astype(np.float64)
        return X if lazy else rows


def average_score(scores: FloatArray, sample_weight: ArrayLike | None) -> float:
    """Return the mean of per-sample scores, weighted if the user gave weights."""
    if sample_weight is None:
        return float(np.mean(scores))
    rule = f"{len(scores)} weights, one per sample, none negative and not all zero"
    weights = check_array_of_numbers("sample_weight", sample_weight, rule)
    if weights.shape != scores.shape or weights.min() < 0 or not weights.any():
        refuse("sample_weight", sample_weight, rule)
    return float(np.average(scores, weights=weights / weights.max()))
