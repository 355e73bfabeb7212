"""The TraceSegmenter estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.blocks import check_threads, check_verbose
from specalign._base.fitting import all_or_nothing
from specalign._base.messages import warn
from specalign._base.naming import public
from specalign._base.parameters import (
    check_flag,
    check_integer,
    check_number,
    check_option,
    is_option,
    refuse,
)
from specalign._base.points import INTENSITY, check_points
from specalign._base.release import Release
from specalign._base.stored import Stored
from specalign._base.transformer import average_score
from specalign.metrics import trace_f1
from specalign.traces._adaptive import (
    AdaptiveOptions,
    fewest_points,
    one_point_per_ion,
    segment_adaptively,
)
from specalign.traces._classic import ClassicOptions, segment_classically
from specalign.traces._doubts import find_doubts, find_repeats
from specalign.traces._evidence import MOST_EVIDENCE
from specalign.traces._learning import learn_noise
from specalign.traces._noise_model import mass_error_table
from specalign.traces._profile import is_profile
from specalign.traces._scans import Scans
from specalign.traces._score import point_gains
from specalign.traces._table import tabulate, with_unknown_peaks

_TOLERANCE_LIMITS = {"ppm": (1e-3, 1e4), "Th": (1e-9, 5.0)}
_LONGEST_GAP = 100
_HIGHEST_VALLEY = 0.99


@dataclass(frozen=True)
class _Segmentation:
    """`labels` are those of `scans.points`. The classic method leaves the defaults."""

    scans: Scans
    labels: IntArray
    traces: NDArray[Any]
    centroided: bool
    ions: Scans | None = None
    mass_error: NDArray[Any] | None = None
    tolerance: tuple[float | None, str | None] = (None, None)
    doubts: Sequence[str] = ()


@public("specalign")
class TraceSegmenter(Stored, ClusterMixin, BaseEstimator):
    """Group the points of an LC-MS run into traces: one isotope of one ion, eluting.

    `X` has a row for each point and three columns: m/z, time and intensity. Points with equal
    times form a scan. The order of the rows and the units of time and intensity do not matter.

    Parameters
    ----------
    method : {"adaptive", "classic"}, default="adaptive"
        "adaptive" learns the mass error from the run, follows each ion from scan to scan, splits
        peaks and rejects what chance would produce. "classic" is the pass of JS-MS 2.0.
    mz_tolerance : float or "auto", default="auto"
        Adaptive: how far a point may lie from the centre of its trace, in `mz_unit`, up to
        10,000 ppm or 5 Th. "auto" is four times the learnt error, which varies from point to
        point, and 0.4 Th at unit resolution.
    mz_unit : {"ppm", "Th"}, default="ppm"
        Adaptive: the unit of `mz_tolerance`.
    max_gap : int, default=2
        Adaptive: how many scans in a row a trace may miss, up to 100.
    split_peaks : bool, default=True
        Adaptive: whether to cut a trace at a deep valley and, under a learnt tolerance, where its
        m/z steps aside.
    valley_ratio : float, default=0.5
        Adaptive: how finely peaks are parted. The signal between two must fall to this share of
        the lower one, and clear of the noise. 0.8 also parts peaks that overlap much, and 0.1 only
        those that are nearly resolved to the baseline. At most 0.99.
    min_evidence : float, default=16.0
        Adaptive: how unlikely a trace must be to arise from the run's noise, as minus the natural
        logarithm of that chance. Lower values find more faint traces and more false ones. 0 keeps
        all, and also the tails that sink into the noise.
    min_points : int or "auto", default="auto"
        Smaller traces are noise. "auto" is 5, but 3 at unit resolution and 1 for the classic
        method. For profile data the adaptive method counts each peak of a scan as one point.
    min_intensity : float, default=0.0
        Weaker points are noise. The floor is applied to the finished traces, so lowering it only
        adds points and traces.
    centroided : bool or "auto", default="auto"
        Whether an ion is one point in a scan, or a profile of several. "auto" finds out. The
        adaptive method centroids profile data and gives each point its centroid's label. The
        classic method reaches 0.5 resolutions in m/z if True, and 5 if False.
    probability_threshold : float, default=0.7
        Classic: a point joins the trace that scores best, if the score is above this.
    rt_reach : float, default=1.5
        Classic: the furthest a point may lie from a trace in time, in units of `rt_scale`.
    rt_scale : float or "scan", default="scan"
        Classic: what time distances are divided by, or "scan" to count scans. JS-MS uses 1.
    intensity_exponent : float, default=0.01
        Classic: how much a point is held back from a trace whose top it nearly equals.
    intensity_limit : float, default=0.0001
        Classic: the pass stops at this share of the way from the weakest point to the strongest.
    resolution : float, default=None
        Classic: the m/z step in Th, up to 5. None estimates it from neighbours in a scan, which
        suits profile data only; for centroided data pass twice the tolerance that you want.
    n_jobs : int, default=None
        Number of threads: None is one and -1 is every core. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar for long work.

    Attributes
    ----------
    labels_ : ndarray of shape (n_points,)
        The trace of each point, or -1 for noise. Trace 0 is the tallest.
    traces_ : structured ndarray of shape (n_traces,)
        Row k describes trace k, and ``pandas.DataFrame(traces_)`` makes a table of it. The fields
        are ``mz`` (the intensity-weighted mean), ``apex_time``, ``mz_min``, ``mz_max``,
        ``time_min``, ``time_max``, ``height``, ``area`` (the integral of intensity over time, by
        the trapezoid rule) and ``n_points``. Five more describe the trace's tallest peak: its
        ``width`` at half height, the ``baseline`` beside it, its ``net_area`` above that baseline,
        its ``signal_to_noise``, and the ``confidence``, from 0 to 1, that it is a chromatographic
        peak and not background.
    mz_tolerance_ : float or None
        The tolerance used for a point of middling intensity, in `mz_unit_`. None for the classic
        method.
    mz_unit_ : {"ppm", "Th"} or None
        Its unit. A learnt tolerance is in Th at unit resolution and for coarsely rounded m/z.
    mass_error_ : structured ndarray or None
        What the adaptive method learnt, even if `mz_tolerance` overrules it. At five values of
        ``intensity``, from weak to strong, it gives the usual standard deviation ``error`` of a
        point's m/z and the ``tolerance`` that "auto" stands for, both in ppm at the run's median
        m/z. None for the classic method.
    centroided_ : bool
        Whether the run was taken to be centroided.
    n_features_in_ : int
        Always 3.
    feature_names_in_ : ndarray of shape (3,)
        Column names seen in `fit`, if they were all strings.

    See Also
    --------
    specalign.traces.WholeRunSplit : The splitter for a parameter search.
    specalign.metrics.trace_f1 : Compares traces with known ones.

    Notes
    -----
    The classic score of a point is ``(1 - (1 - T) sqrt(u)) (1 - (1 - T) sqrt(v)) (1 - r) ** F``.
    u and v are its distances from the trace's bounding box in m/z and time, as shares of the
    reach, and r is its intensity over the trace's highest, at most 0.8. T is
    `probability_threshold` and F is `intensity_exponent`.

    References
    ----------
    JS-MS 2.0, Smith laboratory, University of Montana, https://github.com/optimusmoose/jsms.

    Examples
    --------
    >>> from specalign import TraceSegmenter
    >>> from specalign.datasets import make_lcms_run
    >>> from specalign.metrics import trace_f1
    >>> run = make_lcms_run(random_state=0)
    >>> segmenter = TraceSegmenter().fit(run.X)
    >>> trace_f1(run.y, segmenter.labels_, run.X) > 0.95
    True
    >>> tallest = segmenter.traces_[0]
    >>> bool(tallest["height"] == run.X[:, 2].max())
    True
    """

    def __init__(
        self,
        method: str = "adaptive",
        *,
        mz_tolerance: float | str = "auto",
        mz_unit: str = "ppm",
        max_gap: int = 2,
        split_peaks: bool = True,
        valley_ratio: float = 0.5,
        min_evidence: float = 16.0,
        min_points: int | str = "auto",
        min_intensity: float = 0.0,
        centroided: bool | str = "auto",
        probability_threshold: float = 0.7,
        rt_reach: float = 1.5,
        rt_scale: float | str = "scan",
        intensity_exponent: float = 0.01,
        intensity_limit: float = 0.0001,
        resolution: float | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.method = method
        self.mz_tolerance = mz_tolerance
        self.mz_unit = mz_unit
        self.max_gap = max_gap
        self.split_peaks = split_peaks
        self.valley_ratio = valley_ratio
        self.min_evidence = min_evidence
        self.min_points = min_points
        self.min_intensity = min_intensity
        self.centroided = centroided
        self.probability_threshold = probability_threshold
        self.rt_reach = rt_reach
        self.rt_scale = rt_scale
        self.intensity_exponent = intensity_exponent
        self.intensity_limit = intensity_limit
        self.resolution = resolution
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Find the traces of one run.

        Parameters
        ----------
        X : array-like of shape (n_points, 3)
            m/z, time and intensity. Points whose m/z or intensity is not positive are noise.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.

        Warns
        -----
        SpecalignWarning
            If no trace is found, most of the intensity is left as noise, strong ions are cut into
            many traces, or ion mobility seems to be mixed in.
        """
        with all_or_nothing(self):
            found = self._segment(check_points(X, estimator=self))
            self.labels_ = found.scans.labels_of_source(found.labels)
            self.traces_, self.mass_error_ = found.traces, found.mass_error
            self.mz_tolerance_, self.mz_unit_ = found.tolerance
            self.centroided_ = found.centroided
        if not len(found.traces):
            warn(
                f"No trace was found in {len(found.labels):,} points at {len(found.scans):,} "
                "distinct times. The columns must be m/z, time and intensity, and the points of a "
                "scan must share one time; if so, lower min_points, min_evidence or min_intensity."
            )
        elif found.doubts:
            warn(" ".join(found.doubts))
        return self

    def score(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Segment `X` with these parameters and rate the result; higher is better.

        Parameters
        ----------
        X : array-like of shape (n_points, 3)
            A whole run, which need not be the one seen in `fit`.
        y : array-like of shape (n_points,), default=None
            The true trace of every point, with -1 for noise.
        sample_weight : array-like of shape (n_points,), default=None
            Weight of each point in the score. It plays no part in finding the traces.

        Returns
        -------
        float
            With `y`, the trace F1. Without, how much better single peaks at single m/z values
            explain the points than noise does, as a log-likelihood ratio per point. Finding
            nothing scores 0, and shredding, lumping and tracing noise all lose. Compare it only
            between settings on one run.
        """
        check_is_fitted(self)
        points = check_points(X, estimator=self, reset=False)
        found = self._segment(points)
        if y is None:
            gains, places = point_gains(found.scans, found.labels), found.scans.places
            return average_score(gains if places is None else gains[places], sample_weight)
        if sample_weight is not None:
            average_score(points[:, INTENSITY], sample_weight)  # checks the weights
            weights = np.asarray(sample_weight, dtype=np.float64)
            points = points.copy()
            points[:, INTENSITY] *= weights / weights.max()
        return trace_f1(y, found.scans.labels_of_source(found.labels), points)

    @classmethod
    def _upgrade(cls, state: dict[str, Any], release: Release) -> None:
        super()._upgrade(state, release)
        if release >= (0, 2, 0) or "traces_" not in state:
            return
        state["traces_"] = with_unknown_peaks(state["traces_"])
        errors, tolerance = state["mass_error_"], (state["mz_tolerance"], state["mz_unit"])
        if errors is None:
            tolerance = (None, None)
        elif isinstance(state["mz_tolerance"], str):
            tolerance = (float(errors["tolerance"][1]) if len(errors) else np.nan, "ppm")
        state["mz_tolerance_"], state["mz_unit_"] = tolerance

    def _segment(self, points: FloatArray) -> _Segmentation:
        classic = check_option("method", self.method, ("adaptive", "classic")) == "classic"
        check_threads(self.n_jobs)
        check_verbose(self.verbose)
        min_intensity = check_number("min_intensity", self.min_intensity, at_least=0)
        min_points = None
        if not is_option(self.min_points, "auto"):
            min_points = check_integer(
                "min_points", self.min_points, at_least=1, otherwise="'auto'"
            )
        if not (is_option(self.centroided, "auto") or isinstance(self.centroided, bool | np.bool_)):
            refuse("centroided", self.centroided, "True, False or 'auto'")
        centroided = None if isinstance(self.centroided, str) else bool(self.centroided)
        options, classic_options = self._check_adaptive(), self._check_classic()

        scans = Scans.of(points, self.n_jobs)
        if classic:
            if centroided is None:
                centroided = not is_profile(scans.positive())
            labels = segment_classically(
                scans, centroided, classic_options, self.n_jobs, self.verbose
            )
            traces = tabulate(scans, labels, min_points or 1, min_intensity, np.inf)
            return _Segmentation(scans, labels, traces, centroided)

        ions, centroided = one_point_per_ion(scans, centroided)
        model = learn_noise(ions)
        options = replace(options, min_points=min_points or fewest_points(model))
        labels = segment_adaptively(ions, model, options, self.n_jobs, self.verbose)
        doubts = find_doubts(scans, ions, labels, model, options.mz_tolerance, options.mz_unit)
        labels = ions.labels_of_source(labels)
        traces = tabulate(scans, labels, options.min_points, min_intensity, model.saturated_above())
        doubts, tolerance = doubts or find_repeats(traces, model), model.tolerance()
        if options.mz_tolerance is not None:
            tolerance = options.mz_tolerance, options.mz_unit
        errors = mass_error_table(ions, model)
        return _Segmentation(scans, labels, traces, centroided, ions, errors, tolerance, doubts)

    def _check_adaptive(self) -> AdaptiveOptions:
        unit, tolerance = check_option("mz_unit", self.mz_unit, _TOLERANCE_LIMITS), None
        if not is_option(self.mz_tolerance, "auto"):
            low, high = _TOLERANCE_LIMITS[unit]
            tolerance = check_number(
                "mz_tolerance",
                self.mz_tolerance,
                at_least=low,
                at_most=high,
                otherwise=f"'auto' (mz_unit is {unit!r})",
            )
        return AdaptiveOptions(
            tolerance,
            unit,
            check_integer("max_gap", self.max_gap, at_most=_LONGEST_GAP),
            check_flag("split_peaks", self.split_peaks),
            check_number("valley_ratio", self.valley_ratio, above=0, at_most=_HIGHEST_VALLEY),
            check_number("min_evidence", self.min_evidence, at_least=0, at_most=MOST_EVIDENCE),
        )

    def _check_classic(self) -> ClassicOptions:
        scale = resolution = None
        if not is_option(self.rt_scale, "scan"):
            scale = check_number("rt_scale", self.rt_scale, above=0, otherwise="'scan'")
        if self.resolution is not None:
            resolution = check_number(
                "resolution", self.resolution, above=0, at_most=5, otherwise="None"
            )
        return ClassicOptions(
            check_number(
                "probability_threshold", self.probability_threshold, at_least=0, at_most=1
            ),
            check_number("rt_reach", self.rt_reach, above=0, at_most=1e6),
            scale,
            check_number("intensity_exponent", self.intensity_exponent, at_least=0),
            check_number("intensity_limit", self.intensity_limit, at_least=0, at_most=1),
            resolution,
        )
