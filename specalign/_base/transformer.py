"""The base of the transformers whose rows are spectra on one axis."""

import copy
from abc import abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from specalign._base.arrays import BoolArray, FloatArray, Rows, float_dtype, unmasked
from specalign._base.axis import Axis
from specalign._base.blanks import hide_blanks, restore_blanks
from specalign._base.blocks import check_threads, check_verbose
from specalign._base.labels import Columns, column_labels, output_names
from specalign._base.lazy import is_lazy, map_lazily, stand_in
from specalign._base.parameters import check_array_of_numbers, refuse
from specalign._base.release import Release
from specalign._base.stored import Stored


class SpectrumTransformer(Stored, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Validation, the axis, feature names and Dask, for a transformer of spectra.

    A subclass has the parameters `x_axis`, `n_jobs` and `verbose`. Its `fit` starts with
    `_validate_training`, and it supplies `_transform_rows`. Validation converts nothing:
    `specalign._base.rows` does that, and checks the values, block by block.

    If it has `exclude`, NaN in those columns reads as zero in validated rows. `transform` puts it
    back, and any other method that returns spectra calls `_restore_blanks`.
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
            return self._transform_validated(rows)
        # The copy keeps a later fit from changing a result that has yet to be computed.
        snapshot = copy.copy(self).set_params(verbose=0)
        row_shape = (len(self._output_axis()),)
        return map_lazily(snapshot._transform_validated, rows, row_shape, float_dtype(rows))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the output columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names of the input columns, which must match those seen in `fit`.

        Returns
        -------
        ndarray of str
            The input names, if they read as the output axis or there is no `x_axis` and the
            columns stay the same. Otherwise the output axis, as text that reads back exactly.
        """
        check_is_fitted(self)
        return output_names(self, input_features, self._output_axis())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @classmethod
    def _upgrade(cls, state: dict[str, Any], release: Release) -> None:
        super()._upgrade(state, release)
        if release < (0, 2, 0) and "x_axis_" in state:
            state["_labels"] = None
            state["_excluded"] = np.zeros(len(state["x_axis_"]), dtype=np.bool_)
            axis = Axis(state["x_axis_"], given=state["x_axis"] is not None)
            with suppress(ValueError):  # exclude may have been set anew since the fit
                state["_excluded"] = ~axis.included(state.get("exclude"))

    @abstractmethod
    def _transform_rows(self, X: Rows) -> FloatArray:
        """Transform validated rows."""

    def _transform_validated(self, X: Rows) -> FloatArray:
        return self._restore_blanks(X, self._transform_rows(X))

    def _restore_blanks(self, X: Rows, result: FloatArray) -> FloatArray:
        """Write the NaN that validation hid in `X` into `result`, and return that."""
        restore_blanks(X, result, self.x_axis_, self._output_axis())
        return result

    def _output_axis(self) -> FloatArray:
        """Return the axis of the output columns."""
        return self.x_axis_

    def _validate_training(self, X: ArrayLike) -> tuple[Rows, Axis]:
        """Check the training data and the shared parameters, and store `x_axis_`."""
        check_threads(self.n_jobs)
        check_verbose(self.verbose)
        rows = self._validate_shape(X, reset=True)
        axis = Axis.from_parameter(self.x_axis, rows.shape[1], X)
        self.x_axis_, self._labels = axis.values, column_labels(X)
        Columns.of(self).check_training(getattr(self, "reference", None))
        self._excluded: BoolArray = ~axis.included(getattr(self, "exclude", None))
        return hide_blanks(rows, self._excluded), axis

    def _validate_new(self, X: ArrayLike) -> Rows:
        """Check data given to a fitted estimator."""
        check_is_fitted(self)
        rows = self._validate_shape(X, reset=False)
        Columns.of(self).check(X)
        return hide_blanks(rows, self._excluded)

    def _validate_shape(self, X: ArrayLike, reset: bool) -> Rows:
        X, lazy = unmasked(X), is_lazy(X)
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
