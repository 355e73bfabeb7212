"""The check on LC-MS points, which the segmenter and its metrics share."""

from typing import Any

import numpy as np
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from specalign._base.arrays import FloatArray, frozen

MZ, TIME, INTENSITY = range(3)
_COLUMNS = ("m/z", "time", "intensity")
# Sums of products of two such values stay finite.
_LARGEST = 1e150


def check_points(X: Any, name: str = "X", estimator: Any = None, reset: bool = True) -> FloatArray:
    """Return `X` as read-only float64 rows of m/z, time and intensity, all finite.

    With an `estimator`, its record of the columns is set (`reset`) or compared.
    """
    rule = "pass one row per point, with three columns: m/z, time and intensity, in that order"
    shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
    if len(shape) != 2:
        raise ValueError(f"{name} has shape {shape}. Reshape your data: {rule}.")
    options = {"dtype": np.float64, "order": "C", "ensure_all_finite": False}
    if estimator is None:
        points = check_array(X, input_name=name, **options)
    else:
        points = validate_data(estimator, X, reset=reset, **options)
    if points.shape[1] != len(_COLUMNS):
        raise ValueError(f"{name} has {points.shape[1]} feature(s) in each row; {rule}.")
    if not -_LARGEST <= points.min() <= points.max() <= _LARGEST:
        row, column = divmod(int(np.argmin(np.abs(points) <= _LARGEST)), len(_COLUMNS))
        value = points[row, column]
        remedy = "drop such rows or mend them"
        if np.isfinite(value):
            remedy = f"rescale it to within {_LARGEST:g}"
        raise ValueError(
            f"{name} holds {'NaN' if np.isnan(value) else value} in its {_COLUMNS[column]} column, "
            f"first in row {row}; {remedy}."
        )
    return frozen(points)
