"""The ProbabilisticQuotientNormalizer estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray
from specalign._base.axis import Axis
from specalign._base.buckets import check_width, width_remarks
from specalign._base.naming import public
from specalign.normalize._extent import Extent
from specalign.normalize._normalizer import Histogram, Model, Normalizer
from specalign.normalize._quotients import Quotients, most_complete, survey
from specalign.normalize._training import Training


@public("specalign")
class ProbabilisticQuotientNormalizer(Normalizer):
    """Remove dilution by dividing each spectrum by its median ratio to a reference (PQN).

    Ratios are taken column by column, so peaks must be aligned or summed in buckets, and the
    baseline must lie at zero. That suits tables of buckets or features. Missing values (NaN),
    zeros and negative values that are more than noise do not count. NaN stays in the output.

    Parameters
    ----------
    reference : "median", "mean", int or array-like, default="median"
        What has factor 1: the median or mean of the training rows after scaling them to one area,
        the training row with this index, or a spectrum.
    bucket_width : float, default=None
        If given, ratios are taken between sums over buckets of this width in axis units, and only
        in the stronger half of the buckets, empty ends of the axis aside. A bucket with a missing
        value does not count. For 1H NMR try 0.04 ppm. The output is not bucketed.
    x_axis : array-like of shape (n_features,) or "columns", default=None
        The position of each column, rising or falling. "columns" reads a DataFrame's labels, and
        None counts columns from 0.
    exclude : (start, stop) or list of them, default=None
        Ranges, such as water, urea and the reference peak, that play no part in the estimate.
        They are divided like the rest.
    n_jobs : int, default=None
        Number of threads: None is one and -1 is every core. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar for long work.

    Attributes
    ----------
    dilution_factors_ : ndarray of shape (n_samples,)
        The factor of each training row; above 1 is more concentrated than the reference.
    reference_ : ndarray of shape (n_features,)
        The spectrum that has factor 1. A median or mean is scaled to make the median or mean
        training factor 1, and is NaN in a column that no training row has.
    x_axis_ : ndarray of shape (n_features,)
        The position of each column.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names seen in `fit`, if they were all strings.

    See Also
    --------
    HistogramMatchNormalizer : The choice for spectra at full resolution.

    References
    ----------
    F. Dieterle, A. Ross, G. Schlotterbeck and H. Senn, Anal. Chem. 78 (2006) 4281.

    Examples
    --------
    >>> from specalign import ProbabilisticQuotientNormalizer
    >>> X = [[1, 2, 3, 4], [2, 4, 6, 90], [4, 8, 12, 16]]
    >>> normalizer = ProbabilisticQuotientNormalizer().fit(X)
    >>> normalizer.dilution_factors_.round(3).tolist()
    [0.5, 1.0, 2.0]
    >>> normalizer.transform([[10, 20, 30, 5]]).round(3).tolist()
    [[2.0, 4.0, 6.0, 1.0]]
    """

    def __init__(
        self,
        reference: str | int | ArrayLike = "median",
        *,
        bucket_width: float | None = None,
        x_axis: str | ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.reference = reference
        self.bucket_width = bucket_width
        self.x_axis = x_axis
        self.exclude = exclude
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Learn the reference spectrum and the factors of the training rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Training spectra.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit(X)
        return self

    def fit_transform(self, X: ArrayLike, y: Any = None) -> FloatArray:
        """Fit, and divide the training rows by their factors.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Training spectra.
        y : None
            Ignored.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The normalised spectra: float32 for float32 input, otherwise float64.
        """
        return self._divide_rows(self._fit(X), self.dilution_factors_)

    def dilution_factors(self, X: ArrayLike) -> FloatArray:
        """Estimate how concentrated each spectrum is, relative to the reference.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.

        Returns
        -------
        ndarray of shape (n_samples,)
            What `transform` divides by: positive, finite, and 1 for a row with nothing to match.
        """
        return self._dilution_factors(self._validate_new(X))

    def confidence(self, X: ArrayLike) -> FloatArray:
        """Say how far each spectrum's dilution factor can be trusted.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.

        Returns
        -------
        ndarray of shape (n_samples,)
            From 0 to 1. It is below 0.5, where the other methods warn, for a row that differs from
            the training rows by more than dilution: a blank, an inverted row or a bad baseline.
        """
        return self._confidence(self._validate_new(X))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _learn(
        self, training: Training, axis: Axis, extent: Extent, reference: str | FloatArray
    ) -> tuple[Model, float | None]:
        width, included = check_width("bucket_width", self.bucket_width), ~self._excluded
        sizes, n_missing = survey(training, included)
        complete = most_complete(n_missing, included)
        counted = complete if width is None else included
        if not isinstance(reference, str):
            self.reference_, model = reference, Quotients.learn(reference, axis, counted, width)
            if np.isnan(model.log_factors(reference[None])[0]):
                self._refuse_reference()
            return model, 0.0
        self.reference_ = training.typical(reference, sizes)
        if n_missing.any():
            # An area depends on which values are missing, and a median quotient hardly does.
            logs = training.map(Quotients.learn(self.reference_, axis, complete, None).log_factors)
            self.reference_ = training.typical(reference, np.exp2(np.concatenate(logs)))
        return Quotients.learn(self.reference_, axis, counted, width), None

    def _remarks(self, axis: Axis) -> list[str]:
        return width_remarks("bucket_width", self.bucket_width, axis)

    def _without_holes(self, block: FloatArray, factors: FloatArray) -> FloatArray:
        missing = np.isnan(block)
        if not missing.any():
            return block
        return np.where(missing, np.nan_to_num(self.reference_) * factors[:, None], block)

    def _publish(self, model: Quotients) -> None:
        with np.errstate(over="ignore"):
            self.reference_ = self.reference_ * np.exp2(min(self._level, 1023))

    def _reference_histogram(self) -> Histogram:
        return self._restore_model().row_histogram(self.reference_[None])[:2]
