"""Scores that match whole traces by the intensity that they share."""

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.messages import warn
from specalign._base.parameters import check_flag
from specalign._base.points import INTENSITY
from specalign.metrics._labels import check_labelled_points, shared

_MATCH = 0.5
_LABELLED_SHARE = 0.25


def trace_f1(
    labels_true: ArrayLike, labels_pred: ArrayLike, points: ArrayLike, *, partial: bool = False
) -> float:
    """Return the F1 score of the predicted traces against the true ones.

    Two traces match if they share more than half the intensity of their union, so each has one
    match at most. Shredding a trace and lumping two both lose.

    Parameters
    ----------
    labels_true, labels_pred : array-like of shape (n_points,)
        The trace of each point. Negative labels are noise.
    points : array-like of shape (n_points, 3)
        m/z, time and intensity. An intensity that is not positive counts for nothing.
    partial : bool, default=False
        Whether `labels_true` leaves real traces unlabelled. A predicted trace then counts only if
        at least a quarter of its intensity is labelled.

    Returns
    -------
    float
        From 0 to 1; higher is better. 1 if neither side has a trace.

    See Also
    --------
    trace_iou : How exactly the true traces were drawn.

    Examples
    --------
    >>> from specalign.metrics import trace_f1
    >>> points = [[500, time, 10] for time in range(6)]
    >>> trace_f1([0, 0, 0, 1, 1, 1], [0, 0, -1, 1, 2, 3], points)
    0.333...
    """
    partial = check_flag("partial", partial)
    best, labelled_shares = _overlaps(*check_labelled_points(labels_true, labels_pred, points))
    n_pred = (labelled_shares >= _LABELLED_SHARE).sum() if partial else len(labelled_shares)
    n_traces = len(best) + n_pred
    return float(2 * (best > _MATCH).sum() / n_traces) if n_traces else 1.0


def trace_iou(labels_true: ArrayLike, labels_pred: ArrayLike, points: ArrayLike) -> float:
    """Return the mean, over true traces, of the best overlap with a predicted trace.

    The overlap of two traces is the intensity that they share over that of their union. False
    traces elsewhere cost nothing, so the score suits partial labels as it is.

    Parameters
    ----------
    labels_true, labels_pred : array-like of shape (n_points,)
        The trace of each point. Negative labels are noise.
    points : array-like of shape (n_points, 3)
        m/z, time and intensity. An intensity that is not positive counts for nothing.

    Returns
    -------
    float
        From 0 to 1; higher is better. 0, with a warning, if there is no true trace.

    See Also
    --------
    trace_f1 : Also counts the false traces.

    Examples
    --------
    >>> from specalign.metrics import trace_iou
    >>> points = [[500, time, 10] for time in range(4)]
    >>> trace_iou([0, 0, 0, 0], [0, 0, 0, -1], points)
    0.75
    """
    best = _overlaps(*check_labelled_points(labels_true, labels_pred, points))[0]
    if not len(best):
        warn("labels_true holds no trace with any intensity, so the IoU is reported as 0.")
        return 0.0
    return float(best.mean())


def _overlaps(true: IntArray, pred: IntArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each true trace's best overlap, and the labelled share of each predicted trace."""
    intensity = np.maximum(points[:, INTENSITY], 0)
    table = shared(true + 1, pred + 1, intensity)
    true_totals, pred_totals = table.sum(axis=1), table.sum(axis=0)
    traced = (table.row > 0) & (table.col > 0) & (table.data > 0)
    rows, columns, common = table.row[traced], table.col[traced], table.data[traced]
    best = np.zeros(len(true_totals))
    np.maximum.at(best, rows, common / (true_totals[rows] + pred_totals[columns] - common))
    labelled = np.bincount(columns, common, len(pred_totals))
    true_totals[0] = pred_totals[0] = 0
    return best[true_totals > 0], labelled[pred_totals > 0] / pred_totals[pred_totals > 0]
