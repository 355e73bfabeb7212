"""The cross-validator for searching a segmenter's parameters."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import BaseCrossValidator

from specalign._base.arrays import IntArray
from specalign._base.naming import public
from specalign._base.stored import Stored


@public("specalign.traces")
class WholeRunSplit(Stored, BaseCrossValidator):
    """Fit and score on all points of a run, for a parameter search.

    The usual splitters hold out rows, which tears traces apart. Nothing is held out here, so the
    best score of a search with labels is optimistic: confirm the winner on another run.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from specalign import TraceSegmenter
    >>> from specalign.datasets import make_lcms_run
    >>> from specalign.traces import WholeRunSplit
    >>> run = make_lcms_run(random_state=0)
    >>> search = GridSearchCV(TraceSegmenter(), {"mz_tolerance": [1, 10]}, cv=WholeRunSplit())
    >>> search.fit(run.X).best_params_
    {'mz_tolerance': 10}
    """

    # Under metadata routing, asks a search to pass on its `groups`.
    __metadata_request__split: ClassVar[dict[str, bool]] = {"groups": True}

    def split(
        self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield the rows of each run, as both the training and the test set.

        Parameters
        ----------
        X : array-like of shape (n_points, 3)
            The points of one run, or of several stacked.
        y : array-like of shape (n_points,), default=None
            Ignored.
        groups : array-like of shape (n_points,), default=None
            The run of each point. Search stacked runs with ``refit=False``, since the refit would
            take them for one.

        Yields
        ------
        train, test : ndarray
            The same row indices twice.
        """
        n_points = np.shape(X)[0]
        runs = np.zeros(n_points) if groups is None else np.asarray(groups)
        if runs.shape != (n_points,):
            raise ValueError(
                f"groups has shape {runs.shape} but X has {n_points} points; name the run of each."
            )
        for run in np.unique(runs):
            rows = np.flatnonzero(runs == run)
            yield rows, rows

    def get_n_splits(self, X: Any = None, y: Any = None, groups: ArrayLike | None = None) -> int:
        """Return the number of runs.

        Parameters
        ----------
        X, y : object, default=None
            Ignored.
        groups : array-like of shape (n_points,), default=None
            The run of each point.

        Returns
        -------
        int
            1 without `groups`.
        """
        return 1 if groups is None else len(np.unique(np.asarray(groups)))
