"""The check on LC-MS points, which the segmenter and its metrics share."""

import re
from typing import Any

import numpy as np
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from specalign._base.arrays import FloatArray, frozen, unmasked
from specalign._base.labels import label_names, words

MZ, TIME, INTENSITY = range(3)
# What the `words` of a column's name may be.
COLUMN_NAMES = {
    "m/z": r"(m ?z|m over z|moverz|mass( to charge)?)( (th|da|values?|array))?",
    "time": r"(rt|t|(ret(ention)?|scan( start)?)? ?time)"
    r"( ?(in )?(s|secs?|seconds|min|mins|minutes))?",
    "intensity": r"(i|int|into|intensit(y|ies)|abundance|height|counts?|signal)"
    r"( (counts|cps|a u|au|array))?",
}
# Sums of products of two such values stay finite.
_LARGEST = 1e150
_COLUMNS = tuple(COLUMN_NAMES)


def check_points(X: Any, name: str = "X", estimator: Any = None, reset: bool = True) -> FloatArray:
    """Return `X` as read-only float64 rows of m/z, time and intensity, all finite.

    Named columns may come in any order. With an `estimator`, its record of the columns is set
    (`reset`) or compared.
    """
    rule = "pass one row per point, with three columns: m/z, time and intensity, in that order"
    X = unmasked(X)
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
    if (order := _order_by_name(X, name)) != [MZ, TIME, INTENSITY]:
        points = points[:, order]
    if not -_LARGEST <= points.min() <= points.max() <= _LARGEST:
        row, column = divmod(int(np.argmin(np.abs(points) <= _LARGEST)), len(_COLUMNS))
        value = points[row, column]
        remedy = "drop such rows, masked ones too, or mend them"
        if np.isfinite(value):
            remedy = f"rescale it to within {_LARGEST:g}"
        raise ValueError(
            f"{name} holds {'NaN' if np.isnan(value) else value} in its {_COLUMNS[column]} column, "
            f"first in row {row}; {remedy}."
        )
    return frozen(points)


def _order_by_name(X: Any, name: str) -> list[int]:
    """Return the columns of m/z, time and intensity: by their names, or else by their places."""
    labels, places = label_names(X) or [], [MZ, TIME, INTENSITY]
    roles = {
        column: role
        for column, label in enumerate(labels)
        for role, pattern in enumerate(COLUMN_NAMES.values())
        if re.fullmatch(pattern, words(str(label)))
    }
    if all(column == role for column, role in roles.items()):
        return places
    columns = {role: column for column, role in roles.items()}
    if len(columns) < max(len(roles), 2):  # two names tell the third
        raise ValueError(
            f"The columns of {name} are named {labels}, which is not the order m/z, time, "
            "intensity, and does not tell another; name them 'mz', 'time' and 'intensity'."
        )
    unnamed = set(places) - set(roles)
    return [columns[role] if role in columns else unnamed.pop() for role in places]
