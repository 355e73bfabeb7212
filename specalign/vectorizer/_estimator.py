"""The TraceVectorizer estimator."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from specalign._base.arrays import FloatArray
from specalign._base.fitting import all_or_nothing
from specalign._base.naming import public
from specalign._base.parameters import (
    check_integer,
    check_number,
    check_option,
    is_integer,
    is_option,
)
from specalign._base.stored import Stored
from specalign._base.transformer import average_score
from specalign.traces import TraceSegmenter
from specalign.vectorizer._confidence import judge, warn_of_runs
from specalign.vectorizer._drift import Drift
from specalign.vectorizer._names import feature_names
from specalign.vectorizer._peaks import RunPeaks
from specalign.vectorizer._result import FeatureAlignment
from specalign.vectorizer._rows import Row, peaks_of, row_of, score_of
from specalign.vectorizer._runs import Reader, Source, check_runs, map_runs
from specalign.vectorizer._vocabulary import Request, Vocabulary, learn_vocabulary

Result = TypeVar("Result")


@public("specalign")
class TraceVectorizer(Stored, TransformerMixin, BaseEstimator):
    """Turn LC-MS runs into a feature table: a row for each run, and a column for each ion's peak.

    `X` is a list of runs, each the path of a file or an array of points with the columns m/z, time
    and intensity. `fit` learns a vocabulary of features. `transform` aligns each run to it, alone,
    and integrates every feature in the raw points, so there are no gaps to fill and new runs can
    join a finished table.

    Parameters
    ----------
    segmenter : TraceSegmenter, default=None
        Finds the traces of each run, and sets the m/z tolerance. None is the default one, whose
        parameters can be searched all the same, as in ``segmenter__min_evidence``.
    min_runs : int or float, default=2
        A feature needs a peak in this many training runs, or in all if there are fewer. A float is
        a share of the runs.
    max_features : int, default=None
        Keep only this many columns: those with the greatest ``height`` times ``n_runs``.
    max_shift : float or "auto", default="auto"
        The largest drift in retention time that is sought. "auto" is a fifth of a run's length,
        and 0 leaves the times as they are.
    isotopes : {"keep", "sum"}, default="keep"
        A column for each isotope, or one for each envelope, described by its lightest ion.
    read_options : dict, default=None
        Arguments of `specalign.io.read_points` for the runs that are paths, such as
        ``{"polarity": "positive"}``.
    memory : path or joblib.Memory, default=None
        Where to cache each run's peaks, so that a cross-validation segments a run once. A run is
        known by its content, so a changed file is noticed.
    n_jobs : int, default=None
        Number of runs worked on at once: None is one and -1 is every core. They go to threads, or
        to the backend chosen with joblib, such as Dask. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar over the runs.

    Attributes
    ----------
    features_ : structured ndarray of shape (n_features,)
        A row for each column, by m/z and then time; ``pandas.DataFrame(features_)`` makes a table
        of it. The fields are the medians ``mz``, ``time``, ``time_min``, ``time_max`` and
        ``height``; ``n_runs``, the number of training runs with a peak; ``envelope``, a number
        shared by the isotopes of one ion; ``isotope``, 0 for the lightest; and ``charge``, 0 if
        unknown. Times and m/z are on the mean axes of the training runs.
    peak_width_ : float
        The usual width of a peak at half height.
    time_tolerance_ : float
        How far a peak may lie from its feature once its run is aligned. Isomers closer than this
        can be mistaken for each other.
    max_shift_ : float
        The value of `max_shift` in use.

    See Also
    --------
    TraceSegmenter : The traces and peaks of one run.
    specalign.plot.DriftDisplay : The drift of each run.
    specalign.plot.FeatureDisplay : One feature across runs, with what was integrated.

    Notes
    -----
    A compound that the training runs lack has no column. Adducts are separate columns, and neither
    batch effects in intensity nor MS/MS spectra are handled.

    Examples
    --------
    >>> from specalign import TraceVectorizer
    >>> from specalign.datasets import make_lcms_cohort
    >>> runs = make_lcms_cohort(6, random_state=0).X
    >>> vectorizer = TraceVectorizer(max_features=50).fit(runs[:4])
    >>> vectorizer.transform(runs[4:]).shape
    (2, 50)
    >>> bool(vectorizer.align(runs[4:]).confidence.min() > 0.9)
    True
    """

    def __init__(
        self,
        segmenter: TraceSegmenter | None = None,
        *,
        min_runs: int | float = 2,
        max_features: int | None = None,
        max_shift: float | str = "auto",
        isotopes: str = "keep",
        read_options: dict[str, Any] | None = None,
        memory: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.segmenter = segmenter
        self.min_runs = min_runs
        self.max_features = max_features
        self.max_shift = max_shift
        self.isotopes = isotopes
        self.read_options = read_options
        self.memory = memory
        self.n_jobs = n_jobs
        self.verbose = verbose

    def set_params(self, **params: Any) -> Self:
        """Set parameters, among them those of the segmenter, even while it is None.

        Parameters
        ----------
        **params : dict
            The parameters, as for any estimator.

        Returns
        -------
        self
            This estimator.
        """
        nested = any(name.startswith("segmenter__") for name in params)
        if nested and params.get("segmenter", self.segmenter) is None:
            params["segmenter"] = TraceSegmenter()
        super().set_params(**params)
        return self

    def fit(self, X: Sequence[Any], y: Any = None) -> Self:
        """Learn the features of the training runs.

        Parameters
        ----------
        X : list of paths or of arrays of shape (n_points, 3)
            The runs. Files are read one at a time, and only their peaks are kept.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with all_or_nothing(self):
            sources = check_runs(X)
            found, vocabulary = self._learn(sources), Vocabulary.from_state(self._vocabulary)
        warn_of_runs(sources, [judge(peaks, drift, vocabulary) for peaks, drift in found])
        return self

    def fit_transform(self, X: Sequence[Any], y: Any = None) -> FloatArray:
        """Learn the features and return the table of the training runs, segmenting each once.

        Parameters
        ----------
        X : list of paths or of arrays of shape (n_points, 3)
            The runs.
        y : None
            Ignored.

        Returns
        -------
        ndarray of shape (n_runs, n_features)
            The areas, as from `transform`.
        """
        with all_or_nothing(self):
            sources = check_runs(X)
            rows = self._for_each(row_of, sources, self._learn(sources))
        warn_of_runs(sources, [row.verdict for row in rows])
        return np.array([row.areas for row in rows])

    def transform(self, X: Sequence[Any]) -> FloatArray:
        """Integrate every feature in each run, independently of the other runs.

        Parameters
        ----------
        X : list of paths or of arrays of shape (n_points, 3)
            The runs.

        Returns
        -------
        ndarray of shape (n_runs, n_features)
            The areas above the baseline, in intensity times time: at least 0, and never NaN.
        """
        return np.array([row.areas for row in self._rows(X)])

    def align(self, X: Sequence[Any]) -> FeatureAlignment:
        """Do what `transform` does, and also return each run's drift, peaks and confidence.

        Parameters
        ----------
        X : list of paths or of arrays of shape (n_points, 3)
            The runs.

        Returns
        -------
        FeatureAlignment
            The table and its diagnostics.
        """
        rows = self._rows(X)
        drifts = [row.drift for row in rows]
        return FeatureAlignment(
            np.array([row.areas for row in rows]),
            np.array([row.verdict.confidence for row in rows]),
            np.array([drift.mz_shift for drift in drifts]),
            np.array([len(drift.pair_times) for drift in drifts]),
            np.array([row.apex_times for row in rows]),
            tuple(np.array([drift.times, drift.shifts]) for drift in drifts),
            tuple(np.array([drift.pair_times, drift.pair_shifts]) for drift in drifts),
        )

    def score(
        self, X: Sequence[Any], y: Any = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Rate how well the features describe runs, best held-out ones; higher is better.

        Parameters
        ----------
        X : list of paths or of arrays of shape (n_points, 3)
            The runs.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_runs,), default=None
            Weight of each run.

        Returns
        -------
        float
            From 0 to 1: the geometric mean of the share of the features that have a peak where
            they are expected, and the share of the run's signal that these peaks hold. A few safe
            columns lose by the second, and columns of noise by the first. Compare it only between
            settings on the same runs.
        """
        check_is_fitted(self)
        return average_score(np.array(self._for_each(score_of, check_runs(X))), sample_weight)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the columns by m/z and time, as in "205.0972@124.3".

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        ndarray of str of shape (n_features,)
            Distinct names.
        """
        check_is_fitted(self)
        return feature_names(self.features_, self.peak_width_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.string = True
        return tags

    def _learn(self, sources: list[Source]) -> list[tuple[RunPeaks, Drift]]:
        """Store the vocabulary, and return what was found out about each run on the way."""
        request, reader = self._request(len(sources)), self._reader()
        peaks = self._map(peaks_of, [(source, reader) for source in sources], "Finding peaks")
        vocabulary, self.features_, drifts = learn_vocabulary(peaks, request)
        search = vocabulary.search
        self.peak_width_, self.time_tolerance_ = search.width, vocabulary.scatter.time
        self.max_shift_ = search.max_shift if search.moves_time else 0.0
        self._vocabulary = vocabulary.to_state()
        return list(zip(peaks, drifts, strict=True))

    def _rows(self, X: Sequence[Any]) -> list[Row]:
        check_is_fitted(self)
        sources = check_runs(X)
        rows = self._for_each(row_of, sources)
        warn_of_runs(sources, [row.verdict for row in rows])
        return rows

    def _for_each(
        self,
        work: Callable[..., Result],
        sources: list[Source],
        extras: Sequence[tuple[Any, ...]] | None = None,
    ) -> list[Result]:
        """Return `work(source, reader, vocabulary, *extra)` for each run."""
        shared = self._reader(), Vocabulary.from_state(self._vocabulary)
        pairs = zip(sources, extras or [()] * len(sources), strict=True)
        return self._map(
            work, [(source, *shared, *extra) for source, extra in pairs], "Integrating"
        )

    def _map(
        self, work: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], label: str
    ) -> list[Result]:
        return map_runs(work, arguments, n_jobs=self.n_jobs, verbose=self.verbose, label=label)

    def _reader(self) -> Reader:
        return Reader.checked(self.segmenter, self.read_options, self.memory)

    def _request(self, n_runs: int) -> Request:
        if is_integer(self.min_runs):
            min_runs = check_integer("min_runs", self.min_runs, at_least=1, otherwise="a share")
        else:
            rule = "a whole number of runs"
            share = check_number("min_runs", self.min_runs, above=0, at_most=1, otherwise=rule)
            min_runs = max(math.ceil(round(share * n_runs, 6)), 1)
        max_features = max_shift = None
        if self.max_features is not None:
            max_features = check_integer(
                "max_features", self.max_features, at_least=1, otherwise="None"
            )
        if not is_option(self.max_shift, "auto"):
            max_shift = check_number("max_shift", self.max_shift, at_least=0, otherwise="'auto'")
        sums = check_option("isotopes", self.isotopes, ("keep", "sum")) == "sum"
        return Request(min_runs, max_features, max_shift, sums)
