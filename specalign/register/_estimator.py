"""The RegisterSpec estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import BoolArray, FloatArray, Rows, float_dtype
from specalign._base.axis import Axis
from specalign._base.fitting import all_or_nothing
from specalign._base.messages import name_rows, warn
from specalign._base.naming import public
from specalign._base.parameters import check_flag, check_integer, check_option, refuse
from specalign._base.rows import map_rows, require_finite_in_memory
from specalign._base.transformer import SpectrumTransformer, average_score
from specalign.register._classic import ClassicLocator
from specalign.register._curves import Curves
from specalign.register._find import check_thresholds, prominent_peaks, ubiquitous_peaks
from specalign.register._grid import Grid, Resampler
from specalign.register._learning import sample_rows
from specalign.register._model import Estimate, Model
from specalign.register._result import Registration
from specalign.register._score import Scorer
from specalign.register._search import Search, check_max_shift, check_peaks
from specalign.register._spline import FILLS

_HIGHEST_ORDER = 10


@public("specalign")
class RegisterSpec(SpectrumTransformer):
    """Correct the drift of an instrument's x axis from a few reference peaks.

    The peaks are located in each spectrum, a smooth curve is fitted to their shifts, and the
    spectrum is resampled to undo it. Made for Raman, infrared and MALDI spectra.

    Parameters
    ----------
    peaks : array-like of shape (n_peaks,), default=None
        Where the reference peaks belong, in axis units and in any order. If None, `fit` finds
        them as `specalign.register.find_reference_peaks` does.
    x_axis : array-like of shape (n_features,) or "columns", default=None
        The position of each column, rising or falling. "columns" reads a DataFrame's labels, and
        None counts columns from 0. No signal moves across a region cut out of the axis.
    method : {"template", "gaussian", "classic"}, default="template"
        How a peak is located. "template" fits a shape learnt in `fit` on a sloping baseline,
        ignores spikes, weighs each peak by its precision and rejects outliers. "gaussian" does the
        same with a Gaussian. "classic" is the published method: the maximum of a spline.
    algorithm : {"poly", "iterativepoly", "pchip"}, default="poly"
        The curve. "poly" is a polynomial. "iterativepoly" raises its degree from 0 in cycles, each
        searching around the last curve, so it reaches past `max_shift`. "pchip" passes through
        every peak found and never leaves the range of their shifts.
    order : int, default=1
        Degree of the polynomial, at most 10; above 2 its ends tend to swing. It drops for a
        spectrum with too few peaks, and where the curve would fold the axis back.
    max_shift : float or array-like of shape (n_peaks,), default=4.0
        The largest shift, in axis units, for all `peaks` or for each. A peak that lies further
        off is not used. The default suits Raman spectra in cm-1.
    fill : {"edge", "nan", "extrapolate"}, default="edge"
        What enters where there is no data: the nearest value, NaN, or the spline's continuation.
    exclude : (start, stop) or list of them, default=None
        Ranges that play no part in the estimate and stay unmoved. Peaks in them are not used.
    hold_ends : bool, default=False
        Whether a polynomial stays constant beyond the outermost peaks used.
    output_step : float, default=None
        If given, the output is on an even axis with this step, in axis units. A negative value
        counts in the smallest step of `x_axis`: -0.5 is half of it.
    on_no_peaks : {"warn", "ignore", "raise"}, default="warn"
        What a spectrum with no usable peak causes. Short of an error, it passes through unmoved.
    min_prominence : float, default=5.0
        With no `peaks`, how far one must rise above its surroundings, in standard deviations of
        the noise. The classic method has no such test.
    min_presence : float, default=0.9
        With no `peaks`, the share of the training rows that must have one. The classic method
        asks for all of them.
    search_width : float, default=None
        Full width of the region searched for each peak, in axis units. None is just over twice
        `max_shift`, and a narrower region is the binding limit.
    search_step : float, default=-0.1
        Step of the classic method's search grid, with the sign rule of `output_step`.
    smoothing_width : int or None, default=5
        Odd number of points of the Savitzky-Golay filter with which the classic method locates
        peaks, or None for no filter. The output is never smoothed.
    smoothing_degree : int, default=2
        Degree of that filter.
    n_jobs : int, default=None
        Number of threads: None is one and -1 is every core. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar for long work.

    Attributes
    ----------
    peaks_ : ndarray of shape (n_peaks,)
        The reference peaks, as given or as found.
    peak_offsets_ : ndarray of shape (n_peaks,)
        How far each peak lay from the curve in the typical training row, in axis units. A large
        one points to a wrong position in `peaks`. They are 0 for "classic" and for "pchip".
    x_axis_ : ndarray of shape (n_features,)
        The position of each input column.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names seen in `fit`, if they were all strings.

    See Also
    --------
    MisaIcoshift : Aligns peaks that move each by their own amount.

    References
    ----------
    Eigenvector Research, PLS_Toolbox, the function registerspec.

    Examples
    --------
    >>> import numpy as np
    >>> from specalign import RegisterSpec
    >>> x = np.arange(400.0, 800.0)
    >>> bands = lambda x: np.exp(-((x - 520) ** 2) / 30) + np.exp(-((x - 700) ** 2) / 50)
    >>> X = [bands(x - drift) for drift in (-2.5, 0.3, 1.0)]
    >>> aligner = RegisterSpec([520, 700], x_axis=x).fit(X)
    >>> aligner.align(X).peak_shifts.round(2).tolist()
    [[-2.5, -2.5], [0.3, 0.3], [1.0, 1.0]]
    >>> later = aligner.transform([bands(x - 3.2)])
    >>> bool(np.abs(later - bands(x)).max() < 0.001)
    True
    """

    def __init__(
        self,
        peaks: ArrayLike | None = None,
        *,
        x_axis: str | ArrayLike | None = None,
        method: str = "template",
        algorithm: str = "poly",
        order: int = 1,
        max_shift: float | ArrayLike = 4.0,
        fill: str = "edge",
        exclude: ArrayLike | None = None,
        hold_ends: bool = False,
        output_step: float | None = None,
        on_no_peaks: str = "warn",
        min_prominence: float = 5.0,
        min_presence: float = 0.9,
        search_width: float | None = None,
        search_step: float = -0.1,
        smoothing_width: int | None = 5,
        smoothing_degree: int = 2,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.peaks = peaks
        self.x_axis = x_axis
        self.method = method
        self.algorithm = algorithm
        self.order = order
        self.max_shift = max_shift
        self.fill = fill
        self.exclude = exclude
        self.hold_ends = hold_ends
        self.output_step = output_step
        self.on_no_peaks = on_no_peaks
        self.min_prominence = min_prominence
        self.min_presence = min_presence
        self.search_width = search_width
        self.search_step = search_step
        self.smoothing_width = smoothing_width
        self.smoothing_degree = smoothing_degree
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fix the reference peaks, and learn their shapes and how far each can be trusted.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Training spectra, which may drift. At most 200 evenly spaced rows are learnt from.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        method = check_option("method", self.method, ("template", "gaussian", "classic"))
        algorithm = check_option("algorithm", self.algorithm, ("poly", "iterativepoly", "pchip"))
        order = check_integer("order", self.order, at_most=_HIGHEST_ORDER)
        hold_ends = check_flag("hold_ends", self.hold_ends)
        fill = check_option("fill", self.fill, FILLS)
        self._check_on_no_peaks()
        with all_or_nothing(self):
            rows, axis = self._validate_training(X)
            included = axis.included(self.exclude)
            grid = Grid.of_axis(axis, included, self.output_step, fill)
            classic = ClassicLocator.from_parameters(
                axis.values,
                self.search_step,
                self.search_width,
                self.smoothing_width,
                self.smoothing_degree,
            )
            search, sample = self._fix_peaks(rows, axis, included, classic)
            locator = classic if method == "classic" else method
            model = Model.learn(sample, search, locator, algorithm, order, hold_ends)
            scorer = Scorer.learn(sample, model, Grid.of_axis(axis, included, None, "edge"))

            self.peak_offsets_ = np.zeros(len(self.peaks_))
            self.peak_offsets_[search.places] = model.drift.offsets
            self._model, self._grid = model.to_state(), grid.to_state()
            self._scorer = scorer.to_state()
        return self

    def align(self, X: ArrayLike) -> Registration:
        """Register spectra, and report how.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.

        Returns
        -------
        Registration
            The `aligned` spectra, their `x_axis`, `peak_shifts` and `shift_functions`, and `apply`
            for other spectra.
        """
        aligned, estimates = self._register(self._validate_new(X), keep=True)
        places, shape = self._model["search"]["places"], (len(aligned), len(self.peaks_))
        shifts, used = np.full(shape, np.nan), np.zeros(shape, dtype=np.bool_)
        shifts[:, places] = np.concatenate([estimate.shifts for estimate in estimates])
        used[:, places] = np.concatenate([estimate.used for estimate in estimates])
        by_cycle = zip(*(estimate.cycles for estimate in estimates), strict=True)
        cycles = [Curves.join(list(parts)).to_state() for parts in by_cycle]
        x_axis = np.array(self._output_axis())
        return Registration(aligned, x_axis, shifts, used, used.sum(axis=1), self._grid, cycles)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Rate the registration of `X` without labels; higher is better.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Weight of each row in the mean.

        Returns
        -------
        float
            The mean correlation with the mean registered training spectrum, over those of up to
            100 equal bins that hold signal, less a small charge for moving and stretching the
            axis. At most 1. Noise earns nothing, so shifting it only loses.
        """
        rows, model = self._validate_new(X), Model.from_state(self._model)
        scores = Scorer(**self._scorer).scores(rows, model, self.n_jobs, self.verbose)
        return average_score(scores, sample_weight)

    def _check_on_no_peaks(self) -> str:
        return check_option("on_no_peaks", self.on_no_peaks, ("warn", "ignore", "raise"))

    def _fix_peaks(
        self, rows: Rows, axis: Axis, included: BoolArray, classic: ClassicLocator
    ) -> tuple[Search, FloatArray]:
        """Store `peaks_`, and return the search for them and the rows to learn from."""
        thresholds = check_thresholds(self.min_prominence, self.min_presence)
        given = None if self.peaks is None else check_peaks(self.peaks, axis)
        limits = check_max_shift(self.max_shift, None if given is None else len(given))
        limits = np.minimum(limits, classic.half_width or np.inf)
        require_finite_in_memory(rows)
        sample = sample_rows(rows, included)
        if given is not None:
            self.peaks_ = given
        elif self.method == "classic":
            self.peaks_ = ubiquitous_peaks(rows, axis, included, limits[0], classic)
        else:
            self.peaks_ = prominent_peaks(sample, axis, included, limits[0], *thresholds)
        search = Search.of_peaks(axis, included, self.peaks_, limits)
        if given is not None and not len(search.peaks):
            refuse("exclude", self.exclude, "ranges that leave at least one of the peaks")
        if not len(search.peaks) and self.on_no_peaks == "raise":
            raise ValueError(f"No spectrum can be registered: {self._remedy()}")
        return search, sample

    def _output_axis(self) -> FloatArray:
        return self._grid["output"]

    def _transform_rows(self, X: Rows) -> FloatArray:
        return self._register(X, keep=False)[0]

    def _register(self, X: Rows, keep: bool) -> tuple[FloatArray, list[Estimate]]:
        """Return the registered rows and, if they are to be kept, the estimates of each block."""
        model, resampler = Model.from_state(self._model), Resampler(Grid(**self._grid))
        aligned = np.empty((len(X), len(self._output_axis())), float_dtype(X))
        unusable = np.empty(len(X), dtype=np.bool_)

        def register(rows: slice, block: FloatArray) -> list[Estimate]:
            estimate = model.estimate(block)
            resampler.move(block, estimate.cycles[-1], aligned[rows])
            unusable[rows] = ~estimate.used.any(axis=1)
            return [estimate] if keep else []

        kept = map_rows(
            register,
            X,
            rows_per_block=model.rows_per_block(aligned.shape[1]),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            label="RegisterSpec",
        )
        if unusable.any() and self._check_on_no_peaks() != "ignore":
            found = f"{name_rows(unusable)} had no usable reference peak"
            if self.on_no_peaks == "raise":
                raise ValueError(f"{found}; {self._remedy()}")
            warn(f"{found} and passed through unmoved; {self._remedy()}")
        return aligned, [estimate for block in kept for estimate in block]

    def _remedy(self) -> str:
        if len(self.peaks_):
            return "check peaks, or raise max_shift, which is in the units of x_axis."
        looser = "" if self.method == "classic" else ", or lower min_presence or min_prominence"
        return (
            "fit found no dependable peak in the training spectra. Pass peaks, or raise "
            f"max_shift, which is in the units of x_axis{looser}."
        )
