"""The HistogramMatchNormalizer estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray
from specalign._base.axis import Axis
from specalign._base.lazy import is_lazy
from specalign._base.naming import public
from specalign._base.parameters import (
    check_array_of_numbers,
    check_flag,
    check_integer,
    check_number,
    check_option,
    is_integer,
    is_option,
    refuse,
)
from specalign._base.release import Release
from specalign.normalize._background import LOWEST_QUARTER, LOWEST_TENTH, check_noise, probe_columns
from specalign.normalize._classic import Classic, Thresholds
from specalign.normalize._extent import Extent
from specalign.normalize._histograms import Histograms, Recipe
from specalign.normalize._normalizer import Histogram, Model, Normalizer
from specalign.normalize._scan import Scan
from specalign.normalize._training import Training
from specalign.normalize._window import Window

_CLASSIC_BOUNDS = (0.5, 10.0)
_MOST_DILUTION = 1e12
_WIDEST_AVERAGE = 256
# Of a spectrum's extent. A small error in the offset moves the lowest heights far in a histogram.
_COMPARED_SHARE = 0.75


@public("specalign")
class HistogramMatchNormalizer(Normalizer):
    """Remove dilution by matching each spectrum's histogram of log intensities to a reference.

    Diluting a sample slides that histogram sideways, and moving its peaks leaves the histogram
    alone. So spectra need not be aligned, and a few huge peaks or an offset matter little. They
    are smoothed for the estimate, so neither do line width and noise.

    Parameters
    ----------
    reference : "median", "mean", int or array-like, default="median"
        What has factor 1: the training rows' median or mean, the training row with this index, or
        a spectrum. For the first two, the scan lines up the training histograms and averages them.
    method : {"scan", "classic"}, default="scan"
        "scan" tries every slide, needs no bounds and does not depend on the intensity unit.
        "classic" is the search of R's ``hmNorm``, whose number is the inverse of our factor.
    noise : "auto", float or (start, stop), default="auto"
        Where each row's noise is measured: in its quietest parts, or in this range of `x_axis`,
        which holds no signal. A number is the threshold itself, the intensity up to which a point
        is noise. Thresholds for each row can be passed to `fit` and the other methods.
    noise_multiple : float, default=5.0
        How many standard deviations of the noise the threshold lies above the baseline.
    bin_width : float, default=0.1
        The resolution of the histograms in octaves, from 0.001 to 1: the standard deviation by
        which the scan smooths them, or the width of the classic bins.
    average : int or "auto", default="auto"
        How many neighbouring columns the scan averages for its estimate, at most 256. "auto" is
        a Gaussian whose standard deviation is 1/320 of the distance from the first peak to the
        last, about 0.02 ppm in 1H NMR; or no averaging, for a table of buckets or features.
    remove_offset : bool, default=True
        Whether the scan measures heights from the level on which the row rests, and not from
        zero. The offset stays in the output.
    factor_bounds : (low, high), default=None
        Limits on the factor, with a warning when one is reached. None is no limit, or for the
        classic method (0.5, 10).
    tol : float, default=1e-5
        The precision of the classic search, on the inverse of the factor.
    x_axis : array-like of shape (n_features,) or "columns", default=None
        The position of each column, rising or falling. "columns" reads a DataFrame's labels, and
        None counts columns from 0.
    exclude : (start, stop) or list of them, default=None
        Ranges, such as water, urea and the reference peak, that play no part in the estimate.
        They are divided like the rest, and may hold NaN.
    n_jobs : int, default=None
        Number of threads: None is one and -1 is every core. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar for long work.

    Attributes
    ----------
    dilution_factors_ : ndarray of shape (n_samples,)
        The factor of each training row; above 1 is more concentrated than the reference.
    reference_ : ndarray of shape (n_bins,)
        The histogram that rows are matched to.
    bin_edges_ : ndarray of shape (n_bins + 1,)
        The edges of its bins, as log2 of the intensity.
    x_axis_ : ndarray of shape (n_features,)
        The position of each column.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names seen in `fit`, if they were all strings.

    See Also
    --------
    ProbabilisticQuotientNormalizer : The choice for tables, which may have missing values.

    References
    ----------
    R. J. O. Torgrip et al., Metabolomics 4 (2008) 114.

    Examples
    --------
    >>> import numpy as np
    >>> from specalign import HistogramMatchNormalizer
    >>> spectrum = np.random.default_rng(0).lognormal(size=500)
    >>> X = [0.25 * np.roll(spectrum, 7), spectrum, 3 * np.roll(spectrum, -40)]
    >>> normalizer = HistogramMatchNormalizer().fit(X)
    >>> normalizer.dilution_factors_.round(3).tolist()
    [0.25, 1.0, 3.0]
    >>> np.allclose(normalizer.transform([8 * spectrum]), spectrum)
    True
    """

    def __init__(
        self,
        reference: str | int | ArrayLike = "median",
        *,
        method: str = "scan",
        noise: str | float | ArrayLike = "auto",
        noise_multiple: float = 5.0,
        bin_width: float = 0.1,
        average: int | str = "auto",
        remove_offset: bool = True,
        factor_bounds: ArrayLike | None = None,
        tol: float = 1e-5,
        x_axis: str | ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.reference = reference
        self.method = method
        self.noise = noise
        self.noise_multiple = noise_multiple
        self.bin_width = bin_width
        self.average = average
        self.remove_offset = remove_offset
        self.factor_bounds = factor_bounds
        self.tol = tol
        self.x_axis = x_axis
        self.exclude = exclude
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None, noise: ArrayLike | None = None) -> Self:
        """Learn the reference histogram and the factors of the training rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Training spectra. The scan builds its reference from at most 128 evenly spaced rows.
        y : None
            Ignored.
        noise : array-like of shape (n_samples,), default=None
            A threshold for each row, in place of the `noise` parameter for this call.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit(X, noise, self._check_bounds())
        return self

    def transform(self, X: ArrayLike, noise: ArrayLike | None = None) -> FloatArray:
        """Divide each spectrum by its dilution factor, independently of the others.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis. A Dask array gives a lazy result, though with `noise`
            its factors are computed at once.
        noise : array-like of shape (n_samples,), default=None
            A threshold for each row, in place of the `noise` parameter for this call.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The normalised spectra: float32 for float32 input, otherwise float64.
        """
        if not is_lazy(X):
            rows = self._validate_new(X)
            return self._restore_blanks(rows, self._transform_rows(rows, noise))
        if noise is None:
            return super().transform(X)
        return self._divide_rows(X, self.dilution_factors(X, noise))

    def fit_transform(
        self, X: ArrayLike, y: Any = None, noise: ArrayLike | None = None
    ) -> FloatArray:
        """Fit, and divide the training rows by their factors.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Training spectra.
        y : None
            Ignored.
        noise : array-like of shape (n_samples,), default=None
            A threshold for each row, in place of the `noise` parameter for this call.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The normalised spectra: float32 for float32 input, otherwise float64.
        """
        rows = self._fit(X, noise, self._check_bounds())
        return self._divide_rows(rows, self.dilution_factors_)

    def dilution_factors(self, X: ArrayLike, noise: ArrayLike | None = None) -> FloatArray:
        """Estimate how concentrated each spectrum is, relative to the reference.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.
        noise : array-like of shape (n_samples,), default=None
            A threshold for each row, in place of the `noise` parameter for this call.

        Returns
        -------
        ndarray of shape (n_samples,)
            What `transform` divides by: positive, finite, and 1 for a row with nothing to match.
        """
        return self._dilution_factors(self._validate_new(X), noise)

    def confidence(self, X: ArrayLike, noise: ArrayLike | None = None) -> FloatArray:
        """Say how far each spectrum's dilution factor can be trusted.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.
        noise : array-like of shape (n_samples,), default=None
            A threshold for each row, in place of the `noise` parameter for this call.

        Returns
        -------
        ndarray of shape (n_samples,)
            From 0 to 1. It is below 0.5, where the other methods warn, for a row that differs from
            the training rows by more than dilution: a blank, an inverted row or a bad baseline.
        """
        return self._confidence(self._validate_new(X), noise)

    def _check_bounds(self) -> list[float] | None:
        if self.factor_bounds is None:
            return list(_CLASSIC_BOUNDS) if is_option(self.method, "classic") else None
        least, most = 1 / _MOST_DILUTION, _MOST_DILUTION
        rule = f"None or positive (low, high), with low below high, both from {least:g} to {most:g}"
        bounds = check_array_of_numbers("factor_bounds", self.factor_bounds, rule)
        if bounds.shape != (2,) or not least <= bounds[0] < bounds[1] <= most:
            refuse("factor_bounds", self.factor_bounds, rule)
        return bounds.tolist()

    @classmethod
    def _upgrade(cls, state: dict[str, Any], release: Release) -> None:
        super()._upgrade(state, release)
        if release < (0, 2, 0) and state.get("_method") == "scan":
            recipe = dict(state["_model"]["recipe"])
            window = Window.flat(recipe["window"], int(recipe["included"].sum()))
            recipe["window"] = window.to_state()
            recipe["offset"] = LOWEST_TENTH.to_state() if recipe.pop("remove_offset") else None
            state["_model"] = state["_model"] | {"recipe": recipe}

    def _check_window(self, extent: Extent) -> Window:
        n_columns = int(extent.columns.sum())
        if is_option(self.average, "auto"):
            return Window.flat(1, n_columns) if extent.is_table else Window.bell(extent.length)
        most = min(_WIDEST_AVERAGE, n_columns)
        width = check_integer("average", self.average, at_least=1, at_most=most, otherwise="'auto'")
        return Window.flat(width, n_columns)

    def _learn(
        self, training: Training, axis: Axis, extent: Extent, reference: str | FloatArray
    ) -> tuple[Model, float | None]:
        method = check_option("method", self.method, ("scan", "classic"))
        noise = check_noise(self.noise, axis)
        multiple = check_number("noise_multiple", self.noise_multiple, at_least=1e-3, at_most=1e6)
        bin_width = check_number("bin_width", self.bin_width, at_least=1e-3, at_most=1)
        if not isinstance(reference, str):  # so that every batch gets the same factors from it
            extent = Extent.of_spectrum(reference, ~self._excluded)
        window = self._check_window(extent)
        offset = LOWEST_QUARTER if check_flag("remove_offset", self.remove_offset) else None
        tol = check_number("tol", self.tol, above=0)
        threshold = training.thresholds_of([self.reference]) if is_integer(self.reference) else None

        if method == "classic":
            rule = Thresholds(~self._excluded, noise, multiple)
            if not isinstance(reference, str):
                reference = rule.signal(reference[None], threshold)[0]
                if not reference.any():
                    self._refuse_reference()
            bounds = self._check_bounds() or []
            return Classic.learn(rule, training, reference, bounds, bin_width, tol), 0.0

        n_compared = np.inf if extent.is_table else _COMPARED_SHARE * extent.length / window.step
        probed = probe_columns(extent.columns)
        recipe = Recipe(
            extent.columns, noise, multiple, window, offset, bin_width, n_compared, probed
        )
        if isinstance(reference, str):
            return Scan.of_rows(recipe, training), None
        histograms = Histograms.join_usable([recipe.histograms(reference[None], threshold)])
        scan = Scan.of_histograms(recipe, histograms)
        level = scan.log_factors(reference[None], threshold)[0]
        if np.isnan(level):
            self._refuse_reference()
        return scan, level

    def _publish(self, model: Scan | Classic) -> None:
        self.reference_, self.bin_edges_ = model.reference_histogram(self._level)

    def _reference_histogram(self) -> Histogram:
        return self.reference_, self.bin_edges_
