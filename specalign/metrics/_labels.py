"""Two labellings of the same points, checked and compared."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.points import check_points


def check_labels(labels_true: ArrayLike, labels_pred: ArrayLike) -> tuple[IntArray, IntArray]:
    """Return both labellings with their traces numbered from 0 and their noise at -1."""
    true, pred = _renumber("labels_true", labels_true), _renumber("labels_pred", labels_pred)
    if len(true) != len(pred):
        raise ValueError(
            f"labels_true has {len(true)} labels but labels_pred has {len(pred)}; pass the labels "
            "of the same points, in the same order."
        )
    return true, pred


def check_labelled_points(
    labels_true: ArrayLike, labels_pred: ArrayLike, points: ArrayLike
) -> tuple[IntArray, IntArray, FloatArray]:
    """Return both labellings, as `check_labels` does, and their points."""
    true, pred = check_labels(labels_true, labels_pred)
    checked = check_points(points, "points")
    if len(checked) != len(true):
        raise ValueError(
            f"points has {len(checked)} rows but there are {len(true)} labels; pass one for each."
        )
    return true, pred, checked


def shared(true: IntArray, pred: IntArray, weights: FloatArray | None = None) -> coo_array:
    """Return the number, or summed weight, of the points in each pair of non-negative labels."""
    shape = (true.max(initial=0) + 1, pred.max(initial=0) + 1)
    values = np.ones(len(true)) if weights is None else weights
    return coo_array((values, (true, pred)), shape=shape).tocsr().tocoo()


def _renumber(name: str, labels: ArrayLike) -> IntArray:
    values = np.asarray(labels)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{name} has shape {values.shape}; pass one label for each point.")
    whole = values.dtype.kind in "iu" or (
        values.dtype.kind == "f" and np.isfinite(values).all() and (values == values.round()).all()
    )
    if not whole:
        raise ValueError(f"{name} must hold whole numbers, with -1 for noise.")
    numbers, traced = np.full(len(values), -1), values >= 0
    numbers[traced] = np.unique(values[traced], return_inverse=True)[1]
    return numbers
