"""The RegisterSpec estimator."""

import copy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from specalign._base.arrays import BoolArray, FloatArray, Rows, float_dtype
from specalign._base.axis import Axis
from specalign._base.doubt import warn_of_doubts
from specalign._base.fitting import all_or_nothing
from specalign._base.lazy import is_lazy, map_lazily
from specalign._base.messages import name_rows, warn
from specalign._base.naming import public
from specalign._base.parameters import check_flag, check_integer, check_option, is_option, refuse
from specalign._base.release import Release
from specalign._base.rows import map_rows, require_finite_in_memory
from specalign._base.transformer import SpectrumTransformer, average_score
from specalign.register._classic import ClassicLocator
from specalign.register._find import check_thresholds, prominent_peaks, ubiquitous_peaks
from specalign.register._fitting import learn_model
from specalign.register._grid import Grid, Resampler
from specalign.register._guide._learning import Training
from specalign.register._model import Drift, Estimate, Model
from specalign.register._other_axes import OtherAxes
from specalign.register._result import Registration
from specalign.register._score import Scorer
from specalign.register._search import Search, check_max_shift, check_peaks
from specalign.register._shapes import sample_rows
from specalign.register._spline import FILLS

_HIGHEST_ORDER = 10


@public("specalign")
class RegisterSpec(SpectrumTransformer):
    """Correct the drift of an instrument's x axis from a few reference peaks.

    The whole spectrum gives a rough drift, the peaks are located from there, a smooth curve is
    fitted to their shifts, and the spectrum is resampled to undo it. Made for Raman, infrared and
    MALDI spectra, diffraction patterns and lamp lines.

    Parameters
    ----------
    peaks : array-like of shape (n_peaks,), default=None
        Where the reference peaks belong, in axis units and in any order. If None, `fit` finds
        them as `specalign.register.find_reference_peaks` does, and the typical training row stays
        put. They may be dips, as in transmittance, except for the classic method.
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
    max_shift : float, array-like of shape (n_peaks,) or "auto", default=4.0
        The largest shift, in axis units, for all `peaks` or for each. A peak that lies further
        off is not used, and a spectrum that drifts further is warned of. "auto", which is
        recommended, follows a drift of up to an eighth of the axis or 64 line widths.
    fill : {"edge", "nan", "extrapolate"}, default="edge"
        What enters where there is no data: the nearest value, NaN, or the spline's continuation.
    exclude : (start, stop) or list of them, default=None
        Ranges that play no part in the estimate and stay unmoved. Peaks in them are not used.
    hold_ends : bool, default=False
        Whether a polynomial stays constant beyond the outermost peaks used. If not, it is held
        only well beyond what the peaks and the other lines support, and never by "classic".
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
        one points to a wrong position in `peaks`. They are 0 for "classic", and for "pchip" on
        listed peaks.
    max_shift_ : float
        The largest limit, in axis units. For "auto" it is one that suits the training rows, with
        room to spare; later rows may drift further.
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
        max_shift: float | str | ArrayLike = 4.0,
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
        """Fix the reference peaks, and learn what surrounds them, their shapes and their worth.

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
            thresholds = check_thresholds(self.min_prominence, self.min_presence)
            listed = None if self.peaks is None else check_peaks(self.peaks, axis)
            limits = check_max_shift(self.max_shift, None if listed is None else len(listed))
            if classic.half_width is not None:
                limits = np.minimum([np.inf] if limits is None else limits, classic.half_width)
            require_finite_in_memory(rows)
            sample = sample_rows(rows, included)
            bent = order > 1 or algorithm == "pchip"
            training = Training.learn(sample, axis, included, limits, listed, bent)
            if listed is not None:
                self.peaks_ = listed
            elif method == "classic":
                self.peaks_ = ubiquitous_peaks(rows, training, axis, included, limits, classic)
            else:
                self.peaks_ = prominent_peaks(sample, training, axis, included, limits, *thresholds)
            search = self._lay_out_search(axis, included, limits)
            zeros, floating = np.zeros(len(search.peaks)), limits is None and method == "classic"
            drift = Drift(algorithm, order, hold_ends, zeros, zeros, floating=floating)
            locator = classic if method == "classic" else method
            model, usual_limit, remarks = learn_model(
                sample, training, search, locator, drift, listed is not None
            )
            scorer = Scorer.learn(sample, model, Grid.of_axis(axis, included, None, "edge"))

            self.max_shift_ = usual_limit if limits is None else float(limits.max())
            self.peak_offsets_ = np.zeros(len(self.peaks_))
            self.peak_offsets_[search.places] = model.drift.offsets
            self._model, self._grid = model.to_state(), grid.to_state()
            self._scorer = scorer.to_state()
            if remarks:
                warn(" ".join(remarks))
        return self

    def transform(self, X: ArrayLike, *, x_axis: str | ArrayLike | None = None) -> FloatArray:
        """Register each spectrum, independently of the others.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra. A Dask array gives a lazy result, unless each row has its own axis.
        x_axis : array-like or "columns", default=None
            The axis that `X` was measured on, if not the training axis, in the same unit: one for
            all rows, or one for each. With one for each, both may be lists of arrays of different
            lengths. "columns" reads a DataFrame's labels. The raw spectra are interpolated once.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            The registered spectra: float32 for float32 input, otherwise float64.
        """
        if x_axis is None:
            return super().transform(X)
        rows, axes = self._validate_measured(X, x_axis)
        if not is_lazy(rows) or (axes and axes.owners is not None):
            return self._transform_rows(rows, axes)
        # The copy keeps a later fit from changing a result that has yet to be computed.
        transform = partial(copy.copy(self).set_params(verbose=0)._transform_rows, axes=axes)
        return map_lazily(transform, rows, (len(self._output_axis()),), float_dtype(rows))

    def align(self, X: ArrayLike, *, x_axis: str | ArrayLike | None = None) -> Registration:
        """Register spectra, and report how.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra.
        x_axis : array-like or "columns", default=None
            The axis that `X` was measured on, if not the training axis. See `transform`.

        Returns
        -------
        Registration
            The `aligned` spectra, their `x_axis`, `confidence`, `peak_shifts` and
            `shift_functions`, and `apply` for other spectra.
        """
        rows, axes = self._validate_measured(X, x_axis)
        aligned, estimates = self._register(rows, axes, keep=True)
        estimate = Estimate.join(estimates)
        places, shape = self._model["search"]["places"], (len(aligned), len(self.peaks_))
        shifts, used = np.full(shape, np.nan), np.zeros(shape, dtype=np.bool_)
        shifts[:, places], used[:, places] = estimate.shifts, estimate.used
        return Registration(
            self._restore_blanks(rows, aligned),
            np.array(self._output_axis()),
            shifts,
            used,
            used.sum(axis=1),
            self._grid,
            [cycle.to_state() for cycle in estimate.cycles],
            confidence=estimate.confidence,
            _labels=self._labels,
        )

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
            100 equal bins that hold signal, less the correlation that each peak loses when it is
            placed by the other peaks alone, and a small charge for moving and stretching the axis.
            At most 1. Noise earns nothing, so shifting it only loses.
        """
        rows, model = self._validate_new(X), Model.from_state(self._model)
        scores = Scorer.from_state(self._scorer).scores(rows, model, self.n_jobs, self.verbose)
        return average_score(scores, sample_weight)

    @classmethod
    def _upgrade(cls, state: dict[str, Any], release: Release) -> None:
        super()._upgrade(state, release)
        if release < (0, 2, 0) and "_model" in state:
            state["max_shift_"] = float(state["_model"]["search"]["limits"].max(initial=0))

    def _check_on_no_peaks(self) -> str:
        return check_option("on_no_peaks", self.on_no_peaks, ("warn", "ignore", "raise"))

    def _lay_out_search(self, axis: Axis, included: BoolArray, limits: FloatArray | None) -> Search:
        search = Search.of_peaks(
            axis, included, self.peaks_, np.array(np.inf) if limits is None else limits
        )
        if self.peaks is not None and not len(search.peaks):
            refuse("exclude", self.exclude, "ranges that leave at least one of the peaks")
        if not len(search.peaks) and self.on_no_peaks == "raise":
            raise ValueError(f"No spectrum can be registered: {self._remedy()}")
        return search

    def _validate_measured(self, X: ArrayLike, x_axis: Any) -> tuple[Rows, OtherAxes | None]:
        if x_axis is None:
            return self._validate_new(X), None
        check_is_fitted(self)
        return OtherAxes.check(X, x_axis, Grid.from_state(self._grid))

    def _output_axis(self) -> FloatArray:
        return self._grid["output"]

    def _transform_rows(self, X: Rows, axes: OtherAxes | None = None) -> FloatArray:
        return self._register(X, axes, keep=False)[0]

    def _register(
        self, X: Rows, axes: OtherAxes | None, keep: bool
    ) -> tuple[FloatArray, list[Estimate]]:
        """Return the registered rows and, if they are to be kept, the estimates of each block."""
        model, grid = Model.from_state(self._model), Grid.from_state(self._grid)
        resampler = Resampler(grid)
        aligned = np.empty((len(X), len(grid.output)), float_dtype(X))
        confidence, (unusable, past_limit) = np.empty(len(X)), np.empty((2, len(X)), dtype=np.bool_)

        def register(rows: slice, block: FloatArray) -> list[Estimate]:
            if axes:
                estimate = model.estimate(axes.on_training_axis(grid, rows, block))
                axes.move(grid, rows, block, estimate.cycles[-1], aligned[rows])
            else:
                estimate = model.estimate(block)
                resampler.move(block, estimate.cycles[-1], aligned[rows])
            confidence[rows], past_limit[rows] = estimate.confidence, estimate.past_limit
            unusable[rows] = ~estimate.used.any(axis=1)
            return [estimate] if keep else []

        kept = map_rows(
            register,
            X,
            rows_per_block=model.rows_per_block(max(aligned.shape[1], X.shape[1])),
            check_finite=axes is None,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            label="RegisterSpec",
        )
        self._warn(confidence, unusable, past_limit, axes.shortfalls(grid, len(X)) if axes else {})
        return aligned, [estimate for estimates in kept for estimate in estimates]

    def _warn(
        self,
        confidence: FloatArray,
        unusable: BoolArray,
        past_limit: BoolArray,
        other_causes: dict[str, BoolArray],
    ) -> None:
        """Give the one warning of a call, or the error that `on_no_peaks` asks for."""
        on_no_peaks = self._check_on_no_peaks()
        if unusable.any() and on_no_peaks == "raise":
            raise ValueError(
                f"{name_rows(unusable)} had no usable reference peak; {self._remedy()}"
            )
        heeded = ~unusable | (on_no_peaks == "warn")
        past = "drifted past max_shift, which leaves them wrong or unmoved; pass max_shift='auto'."
        unmoved = f"had no usable reference peak and passed through unmoved; {self._remedy()}"
        causes = {past: past_limit & heeded, unmoved: unusable & ~past_limit & heeded}
        advice = (
            "look at them with specalign.plot.PeakShiftDisplay, and try more peaks or another order"
        )
        advice += "." if self._is_auto() else ", or max_shift='auto'."
        warn_of_doubts(np.where(heeded, confidence, 1), advice, causes=causes | other_causes)

    def _is_auto(self) -> bool:
        return is_option(self.max_shift, "auto")

    def _remedy(self) -> str:
        remedies = ["check peaks" if len(self.peaks_) else "list the peaks"]
        if not self._is_auto():
            remedies.append("pass max_shift='auto'")
        if len(self.peaks_):
            return ", or ".join(remedies) + "."
        if self.method != "classic":
            remedies.append("lower min_presence or min_prominence")
        return f"fit found no dependable peak in the training spectra, so {', or '.join(remedies)}."
