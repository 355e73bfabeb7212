"""The shapes of X and of the arrays that go with it. Values are checked when a block is read."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted, validate_data

from specalign._base.arrays import FloatArray, Rows, float_dtype, unmasked
from specalign._base.axis import Axis
from specalign._base.labels import Columns
from specalign._base.lazy import is_lazy, stand_in
from specalign._base.messages import name_rows, warn
from specalign._base.parameters import check_flag, refuse
from specalign.chromatograms._pairs._groups import Groups, check_times

_LAYOUTS = "(runs, points), (runs, fragments, points) or (runs, analytes, fragments, points)"


def training_runs(estimator: Any, X: ArrayLike) -> tuple[Rows, FloatArray | None]:
    """Return the training runs and their shared times, which are None with a time channel."""
    rows = _as_rows(estimator, X, reset=True)
    n_points = rows.shape[-1]
    if check_flag("time_channel", estimator.time_channel):
        if estimator.x_axis is not None:
            refuse("x_axis", estimator.x_axis, "None, since time_channel=True gives the times")
        if rows.ndim == 2 or rows.shape[-2] < 2:
            raise ValueError(
                f"time_channel=True needs a row of times and at least one fragment in each group, "
                f"but X has shape {rows.shape}; add the times, or pass shared ones as x_axis."
            )
        return rows, None
    axis = Axis.from_parameter(estimator.x_axis, n_points, X)
    if axis.falling:
        refuse("x_axis", estimator.x_axis, "times that increase")
    return rows, axis.values


def new_runs(estimator: Any, X: ArrayLike, anchors: Any) -> tuple[Rows, FloatArray | None]:
    """Return the runs and the anchors given to a fitted estimator."""
    check_is_fitted(estimator)
    rows, expected = _as_rows(estimator, X, reset=False), estimator.reference_.shape
    # A file that lacks some analytes may be read with fewer rows of fragments.
    timed_analytes = estimator.x_axis_ is None and rows.ndim == len(expected) + 1 == 4
    if timed_analytes and 1 < rows.shape[2] < expected[1]:
        padding = [(0, 0), (0, 0), (0, expected[1] - rows.shape[2]), (0, 0)]
        rows = np.pad(rows.astype(float_dtype(rows)), padding, constant_values=np.nan)
    compared = -1 if estimator.x_axis_ is None else None
    if rows.shape[1:compared] != expected[:compared]:
        raise ValueError(
            f"A run of X has shape {rows.shape[1:]} but the reference has shape {expected}; pass "
            "the training analytes and fragments, in the same order and padded with NaN. The "
            "number of points may differ only with time_channel=True."
        )
    Columns.of(estimator).check(X)
    if anchors is not None and estimator._anchors is None:
        raise ValueError(
            "anchors were given here but not to fit, so those of the reference are unknown; call "
            "fit(X, anchors=...) first."
        )
    return rows, check_anchors(anchors, rows)


def check_anchors(anchors: Any, rows: Rows) -> FloatArray | None:
    """Return the user's apex times as (runs, analytes)."""
    if anchors is None:
        return None
    shape = (len(rows), rows.shape[1] if rows.ndim == 4 else 1)
    rule = f"an apex time or NaN for each run and analyte, in the shape {shape}"
    times = check_times("anchors", anchors, rule)
    if times.shape != shape and (times.shape, shape[1]) != (shape[:1], 1):
        raise ValueError(f"anchors has shape {times.shape}; pass {rule}.")
    return times.reshape(shape)


def check_boundaries(boundaries: Any, n_analytes: int) -> FloatArray:
    """Return the `boundaries` parameter as (analytes, 2), with NaN for those to be found."""
    if boundaries is None:
        return np.full((n_analytes, 2), np.nan)
    rule = f"a start and a later stop, or two NaN, for each of the {n_analytes} analytes"
    times = np.atleast_2d(check_times("boundaries", boundaries, rule))
    if times.shape != (n_analytes, 2):
        refuse("boundaries", boundaries, rule)
    if not ((times[:, 0] < times[:, 1]) | np.isnan(times).all(axis=1)).all():
        refuse("boundaries", boundaries, rule)
    return times


def check_expected_times(expected_times: Any, n_analytes: int) -> FloatArray:
    """Return the `expected_times` parameter as (analytes,), with NaN for those not known."""
    if expected_times is None:
        return np.full(n_analytes, np.nan)
    rule = f"a time or NaN for each of the {n_analytes} analytes"
    times = np.atleast_1d(check_times("expected_times", expected_times, rule))
    if times.shape != (n_analytes,):
        refuse("expected_times", expected_times, rule)
    return times


def within_windows(expected: FloatArray, reference: Groups) -> FloatArray:
    """Return the `expected` times, with NaN and a warning for those far from their group."""
    starts, ends = reference.times[:, 0], np.fmax.reduce(reference.padded_times, axis=1)
    far = np.maximum(starts - expected, expected - ends) > (ends - starts) / 2
    if far.any():
        warn(
            f"{name_rows(far, 'analyte')} had an expected time far outside the reference's window, "
            "which was ignored; give expected_times in the unit of the times of X."
        )
    return np.where(far, np.nan, expected)


def _as_rows(estimator: Any, X: ArrayLike, reset: bool) -> Rows:
    X, lazy = unmasked(X), is_lazy(X)
    try:
        rows = validate_data(
            estimator,
            stand_in(X) if lazy else X,
            reset=reset,
            ensure_all_finite=False,
            allow_nd=True,
        )
    except ValueError as error:
        if "features as input" in str(error):
            remedy = "Pass runs with the training analytes and fragments, on the training axis."
        elif "inhomogeneous" in str(error):
            remedy = "Pad the groups with NaN to one number of fragments and of points."
        else:
            raise
        raise ValueError(f"{error} {remedy}") from None
    if rows.ndim > 4 or 0 in rows.shape:
        raise ValueError(f"X has shape {rows.shape}; pass {_LAYOUTS}, with no empty axis.")
    if rows.dtype.kind not in "biuf":  # scikit-learn lets a list with None in it through
        rows = rows.astype(np.float64)
    return X if lazy else rows
