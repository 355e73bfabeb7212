"""The protocol of a point store, the rules that ours share, and the call that segments one."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.naming import PublicType, public
from specalign._base.parameters import check_flag, check_option, refuse

UNASSIGNED, MARKED_NOISE = -1, -2
# JS-MS keeps its ids, which are one more than our labels, in 32 bits.
_LARGEST_LABEL = 2**31 - 2


class _PublicProtocol(PublicType, type(Protocol)):  # type: ignore[misc]
    """The type of a public class that is a protocol."""


@public("specalign.io")
@runtime_checkable
class PointStore(Protocol, metaclass=_PublicProtocol):
    """Where the points of an LC-MS run and their traces live. Any class with these methods is one.

    A label of 0 or more is a trace, -1 is a point in no trace, and -2 is a point that someone
    has marked as noise.

    Examples
    --------
    >>> import numpy as np
    >>> from specalign.io import PointStore
    >>> class ArrayStore:
    ...     def __init__(self, points):
    ...         self.points, self.labels = points, np.full(len(points), -1)
    ...     def read(self):
    ...         return self.points, self.labels
    ...     def write(self, labels, *, overwrite=False):
    ...         self.labels = labels
    >>> isinstance(ArrayStore(np.ones((5, 3))), PointStore)
    True
    """

    def read(self) -> tuple[FloatArray, IntArray]:
        """Return every point and its label.

        Returns
        -------
        points : ndarray of shape (n_points, 3)
            m/z, time and intensity.
        labels : ndarray of shape (n_points,)
            The trace of each point, or -1 or -2.
        """

    def write(self, labels: ArrayLike, *, overwrite: bool = False) -> None:
        """Give every point a label.

        Parameters
        ----------
        labels : array-like of shape (n_points,)
            In the order of `read`.
        overwrite : bool, default=False
            Whether a label other than -1 may change.
        """


def check_labels(labels: Any, n_points: int, name: str = "labels") -> IntArray:
    """Return one whole number of at least -2 for each point."""
    values = np.asarray(labels)
    if values.shape != (n_points,):
        raise ValueError(
            f"{name} has shape {values.shape} but there are {n_points} points; pass one for each."
        )
    in_range = values.dtype.kind in "iuf" and (values >= MARKED_NOISE) & (values <= _LARGEST_LABEL)
    if not (np.all(in_range) and (values == np.round(values)).all()):
        raise ValueError(
            f"{name} must be whole numbers: 0 to {_LARGEST_LABEL} for a trace, -1 for none, or -2 "
            "for a point marked as noise."
        )
    return values.astype(np.int64)


def changed_points(place: object, old: IntArray, new: IntArray, overwrite: Any) -> BoolArray:
    """Return where the labels differ, if that loses nothing or the user allows it."""
    changed = old != new
    lost = (changed & (old != UNASSIGNED)).sum()
    if not check_flag("overwrite", overwrite) and lost:
        raise ValueError(
            f"{lost:,} points of {place} already have another trace or are marked as noise, so "
            "nothing was written; pass overwrite=True to replace their labels."
        )
    return changed


def require_same_points(place: object, before: bytes | None, now: bytes) -> None:
    """Refuse to write labels that were made for other points than the store now has."""
    if before not in (None, now):
        raise ValueError(
            f"The points of {place} have changed since they were read, so nothing was written; "
            "read and segment them again."
        )


def segment_store(store: PointStore, clusterer: Any, *, existing: str = "refuse") -> IntArray:
    """Segment the points of a store, and write the traces back to it.

    Parameters
    ----------
    store : PointStore
        A `CsvPointStore`, an `HttpPointStore` or one of your own.
    clusterer : estimator
        Anything with ``fit_predict(points)`` that gives noise a negative label, such as
        `TraceSegmenter`. It is fitted in place, so its attributes can be read afterwards.
    existing : {"refuse", "keep", "replace"}, default="refuse"
        What to do if some points already have a trace or are marked as noise: raise an error,
        segment only the other points, or segment all of them afresh. New traces are numbered
        after the old ones in either case.

    Returns
    -------
    ndarray of shape (n_points,)
        The labels that were written, in the order of ``store.read()``.

    Examples
    --------
    >>> from sklearn.cluster import DBSCAN
    >>> from specalign.io import CsvPointStore, segment_store, write_points
    >>> write_points("run.csv", [[400.0, 1, 5], [400.0, 2, 5], [650.0, 9, 5]])
    >>> segment_store(CsvPointStore("run.csv"), DBSCAN(eps=1.5, min_samples=2)).tolist()
    [0, 0, -1]
    """
    check_option("existing", existing, ("refuse", "keep", "replace"))
    if not isinstance(store, PointStore):
        refuse("store", store, "an object with read and write, such as CsvPointStore(path)")
    if isinstance(clusterer, type) or not hasattr(clusterer, "fit_predict"):
        refuse("clusterer", clusterer, "an estimator with fit_predict, such as TraceSegmenter()")
    points, old = store.read()
    points = np.asarray(points)
    old = check_labels(old, len(points), "The store's labels")
    free = old == UNASSIGNED
    if existing == "refuse" and not free.all():
        raise ValueError(
            f"{(~free).sum():,} of the store's {len(old):,} points already have a trace or are "
            "marked as noise; pass existing='keep' to segment only the others, or "
            "existing='replace' to discard those labels."
        )
    labels = old.copy()
    chosen = free | (existing == "replace")
    if chosen.any():
        found = np.asarray(clusterer.fit_predict(points if chosen.all() else points[chosen]))
        found = check_labels(np.maximum(found, -1), chosen.sum(), "The result of fit_predict")
        labels[chosen] = np.where(found < 0, UNASSIGNED, found + max(old.max(), -1) + 1)
        store.write(labels, overwrite=existing == "replace")
    return labels
