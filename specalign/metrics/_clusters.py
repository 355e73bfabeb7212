"""The four scores of JS-MS, each plain and noise-aware."""

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.messages import warn
from specalign._base.parameters import check_flag
from specalign._base.points import INTENSITY, MZ
from specalign.metrics._labels import check_labelled_points, check_labels, shared


def purity(labels_true: ArrayLike, labels_pred: ArrayLike, *, noise_aware: bool = False) -> float:
    """Return the share of points that belong to the main true trace of their predicted one.

    Cutting traces into single points scores 1, so read it beside `trace_f1`.

    Parameters
    ----------
    labels_true, labels_pred : array-like of shape (n_points,)
        The trace of each point. Negative labels are noise.
    noise_aware : bool, default=False
        Whether to leave out the points that either side calls noise. Otherwise noise is one
        cluster like any other.

    Returns
    -------
    float
        From 0 to 1; higher is better. 0, with a warning, if no point is left.

    Examples
    --------
    >>> from specalign.metrics import purity
    >>> purity([0, 0, 1, -1], [0, 0, 1, 1]), purity([0, 0, 1, -1], [0, 0, 1, 1], noise_aware=True)
    (0.75, 1.0)
    """
    true, pred = check_labels(labels_true, labels_pred)
    if check_flag("noise_aware", noise_aware):
        traced = (true >= 0) & (pred >= 0)
        true, pred = true[traced], pred[traced]
    if not len(true):
        warn("No point is in a trace on both sides, so the purity is reported as 0.")
        return 0.0
    return float(shared(true + 1, pred + 1).max(axis=0).sum() / len(true))


def nmi(labels_true: ArrayLike, labels_pred: ArrayLike, *, noise_aware: bool = False) -> float:
    """Return the mutual information of two labellings over the mean of their entropies.

    It forgives shredded traces, so read it beside `trace_f1`.

    Parameters
    ----------
    labels_true, labels_pred : array-like of shape (n_points,)
        The trace of each point. Negative labels are noise.
    noise_aware : bool, default=False
        Whether each noise point is a cluster of its own. Otherwise they are one cluster.

    Returns
    -------
    float
        From 0 to 1; higher is better. 1 if each side is a single cluster.

    Examples
    --------
    >>> from specalign.metrics import nmi
    >>> nmi([0, 0, -1, -1], [5, 5, 6, 7], noise_aware=True)
    1.0
    """
    apart = check_flag("noise_aware", noise_aware)
    true, pred = (
        np.where(labels < 0, labels.max() + 1 + apart * np.arange(len(labels)), labels)
        for labels in check_labels(labels_true, labels_pred)
    )
    separate = _entropy(np.bincount(true)) + _entropy(np.bincount(pred))
    if not separate:
        return 1.0
    return float(np.clip(2 - 2 * _entropy(shared(true, pred).data) / separate, 0, 1))


def sse(
    labels_true: ArrayLike, labels_pred: ArrayLike, points: ArrayLike, *, noise_aware: bool = False
) -> float:
    """Return the sum, over points, of the squared m/z distance between their two centres.

    A centre is the intensity-weighted mean m/z of a point's true or predicted cluster.

    Parameters
    ----------
    labels_true, labels_pred : array-like of shape (n_points,)
        The trace of each point. Negative labels are noise.
    points : array-like of shape (n_points, 3)
        m/z, time and intensity. A cluster with no positive intensity has its plain mean as centre.
    noise_aware : bool, default=False
        If False, noise is one cluster. If True, a point that both sides call noise adds nothing, a
        missed point adds its own squared distance to its true centre, and a noise point taken
        into a trace adds that to the nearest other true noise point.

    Returns
    -------
    float
        In Th²; lower is better.

    Examples
    --------
    >>> from specalign.metrics import sse
    >>> sse([0, 1], [0, 0], [[500, 0, 1], [501, 0, 1]])
    0.5
    """
    true, pred, checked = check_labelled_points(labels_true, labels_pred, points)
    mz, true_centres = checked[:, MZ], _centres(true, checked)[true + 1]
    errors = _centres(pred, checked)[pred + 1] - true_centres
    if check_flag("noise_aware", noise_aware):
        errors = np.where(pred < 0, mz - true_centres, errors)
        noise = np.flatnonzero(true < 0)
        noise = noise[np.argsort(mz[noise])]
        steps = np.diff(mz[noise], prepend=-np.inf, append=np.inf)
        nearest = np.minimum(steps[:-1], steps[1:]) if len(noise) > 1 else 0.0
        errors[noise] = np.where(pred[noise] < 0, 0.0, nearest)
    return float(errors @ errors)


def ntcd(
    labels_true: ArrayLike, labels_pred: ArrayLike, points: ArrayLike, *, noise_aware: bool = False
) -> float:
    """Return the normalised true-centroid distance.

    It is the m/z distance from each predicted centre to the nearest true one, summed and divided by
    the number of clusters on the side that has fewer. Time plays no part.

    Parameters
    ----------
    labels_true, labels_pred : array-like of shape (n_points,)
        The trace of each point. Negative labels are noise, which counts as one cluster.
    points : array-like of shape (n_points, 3)
        m/z, time and intensity. A cluster with no positive intensity has its plain mean as centre.
    noise_aware : bool, default=False
        Whether to leave the predicted noise out of the sum. As in JS-MS it is still counted as a
        cluster, and the centre of the true noise is still a target.

    Returns
    -------
    float
        In Th; lower is better.

    Examples
    --------
    >>> from specalign.metrics import ntcd
    >>> ntcd([0, 1], [0, 0], [[500, 0, 1], [501, 0, 1]])
    0.5
    """
    true, pred, checked = check_labelled_points(labels_true, labels_pred, points)
    targets, centres = (_centres(side, checked)[side.min() + 1 :] for side in (true, pred))
    n_clusters = min(len(targets), len(centres))
    if check_flag("noise_aware", noise_aware) and pred.min() < 0:
        centres = centres[1:]
    targets = np.sort(targets)
    nearest = targets[np.searchsorted((targets[1:] + targets[:-1]) / 2, centres)]
    return float(np.abs(centres - nearest).sum() / n_clusters)


def _entropy(counts: FloatArray | IntArray) -> float:
    shares = np.sort(counts[counts > 0]) / counts.sum()
    return float(-shares @ np.log(shares))


def _centres(labels: IntArray, points: FloatArray) -> FloatArray:
    """Return the centre of the noise, or 0 if there is none, and then of each trace."""
    clusters, weights = labels + 1, np.maximum(points[:, INTENSITY], 0)
    weights = np.where(np.bincount(clusters, weights)[clusters] > 0, weights, 1.0)
    shares = weights / np.bincount(clusters, weights)[clusters]
    return np.bincount(clusters, shares * points[:, MZ]).astype(np.float64)
