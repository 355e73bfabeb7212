"""The ChromatogramAligner estimator."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from specalign._base.arrays import FloatArray, Rows, float_dtype
from specalign._base.blocks import check_threads, check_verbose, with_progress
from specalign._base.fitting import all_or_nothing
from specalign._base.global_fit import Fitter
from specalign._base.labels import Columns, column_labels, output_names
from specalign._base.lazy import is_lazy, map_lazily
from specalign._base.messages import row_number
from specalign._base.naming import public
from specalign._base.parameters import check_flag, check_number, check_option, is_option, refuse
from specalign._base.release import Release
from specalign._base.stored import Stored
from specalign._base.transformer import average_score
from specalign.chromatograms import _validation
from specalign.chromatograms._pairs._settings import Settings
from specalign.chromatograms._result import RunAlignment, peak_table
from specalign.chromatograms._runs._areas import Measures, measure_peaks, pinned
from specalign.chromatograms._runs._blocks import Runs
from specalign.chromatograms._runs._doubts import warn_of_runs
from specalign.chromatograms._runs._peaks import Peaks, choose_peaks
from specalign.chromatograms._runs._reference import (
    borrow_absent,
    carry_anchors,
    check_training,
    choose_reference,
    collect_votes,
    from_usual_clock,
    require_short_groups,
    time_scales,
)
from specalign.chromatograms._runs._time_maps import Reference, TimeMaps, map_runs
from specalign.chromatograms._runs._warping import run_scores, warp
from specalign.chromatograms._whole._kind import WholeTraces, choose_kind


@public("specalign")
class ChromatogramAligner(Stored, TransformerMixin, BaseEstimator):
    """Align chromatograms across runs: the fragment groups of DIA and SRM, or whole traces.

    A sample is a run. X has the shape (runs, points), (runs, fragments, points) or (runs,
    analytes, fragments, points), with NaN for padding and for what was not measured. Each group is
    aligned to its reference by dynamic programming, near a global fit that is learnt from the
    run's own analytes. Each analyte's peak is chosen once, in `fit`, and integrated in every run.

    Parameters
    ----------
    reference : "central", int or array-like, default="central"
        The run to align to: the one whose peaks lie nearest to those of the others and are not
        far weaker, a training run's index, or a run. An analyte that it lacks, or in which it has
        only noise, is borrowed from a training run.
    method : {"refined", "classic"}, default="refined"
        "refined" maps times to a fraction of a sample. "classic" is DIAlign, with whole samples.
    kind : {"auto", "groups", "whole"}, default="auto"
        "whole" gives the one long trace of each run, such as that of GC, HPLC or a diode array, a
        stiff map that ignores baselines and heights. `similarity` and the parameters from
        `global_fit` to `overlap` are for "groups" only. "auto" takes one analyte with clear peaks
        for a whole trace if it has 300 points, or four peaks in a single channel, unless
        `anchors`, a `mode` or the classic method is given.
    max_shift : float, default=None
        The largest shift of a whole trace, in the unit of time. None searches a sixth of the
        trace, but 10 to 150 peak widths.
    mode : {"hybrid", "local", "global"}, default="hybrid"
        "local" aligns each group freely, "global" applies the run's global fit alone, and
        "hybrid" keeps each path near that fit. It needs 10 analytes with signal, or 3 `anchors`,
        and is otherwise local.
    similarity : str, default="dotProductMasked"
        "dotProductMasked", "dotProduct", "cosineAngle", "cosine2Angle", "euclideanDist",
        "covariance" or "correlation"; see `specalign.chromatograms.similarity_matrix`.
    time_channel : bool, default=False
        Whether fragment 0 of each group holds its times.
    x_axis : array-like of shape (n_points,) or "columns", default=None
        Without a time channel, the rising times that all groups share. "columns" reads a
        DataFrame's labels, and None counts points from 0.
    output : {"flat", "groups", "areas"}, default="flat"
        What `transform` returns for a run: all intensities in one row, the same in the layout of
        X, or the peak area of each analyte.
    expected_times : array-like of shape (n_analytes,), default=None
        A rough retention time for each analyte, or NaN, which picks the nearest clear peak: as in
        a typical run, or in the `reference` if you name one. Without it or `anchors`, the peak is
        the one in which the fragments co-elute most strongly.
    boundaries : array-like of shape (n_analytes, 2), default=None
        The times between which each peak lies in the reference. None or NaN finds them.
    subtract_baseline : bool, default=False
        Whether an area is taken above the level on both sides of its peak, in place of 0.
    fill : {"edge", "nan"}, default="edge"
        What `transform` gives where a run has no data: the nearest value (0 for an absent group)
        and the area of what there is, or NaN.
    global_fit : {"lowess", "linear"}, default="lowess"
        The form of the global fit.
    span : float or "auto", default="auto"
        The share of the anchors in each local line. "auto" is a sixth, but 10 to 200 anchors; for
        the classic method on given anchors it is 0.1.
    tolerance_factor : float or "auto", default="auto"
        How far a hybrid path may stray for free, in standard deviations of the global fit. "auto"
        is 3.5, which the refined method lowers in a run where many of the anchors found are wrong.
    constraint : {"soft", "hard"}, default="soft"
        Whether the penalty past that distance keeps growing, or is constant.
    constraint_ramp : float or "auto", default="auto"
        The number of cycles over which it grows to twice the highest similarity; smaller is
        stricter. "auto" is the odds that a found anchor is right, from 1 in a crowded run to 99 in
        a clean one; 30 for given anchors; and 1 for the classic method or a hard constraint.
    normalization : {"mean", "L2", "none"}, default="mean"
        What each group is divided by before it is compared.
    smoothing_width, smoothing_degree : int, default=11 and 4
        The Savitzky-Golay filter for the comparison: an odd number of points, or None for none,
        and a degree. The output is never smoothed.
    mask_quantile, mask_cosine : float, default=0.96 and 0.3
        "dotProductMasked" drops a match above this quantile if the cosine of twice the angle
        between its fragment ratios is at most this.
    gap_quantile, gap_open_factor, gap_extend_factor : float, default=0.5, 0.125 and 40.0
        Opening and extending a gap cost these multiples of that quantile of the similarities.
    overlap : bool, default=True
        Whether gaps at both ends of a group are free. False aligns end to end.
    n_jobs : int, default=None
        Number of threads: None is one and -1 is every core. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar for long work.

    Attributes
    ----------
    kind_ : {"groups", "whole"}
        What the data were taken for.
    reference_ : ndarray
        The reference run, in the layout of one run of X.
    reference_runs_ : ndarray of shape (n_analytes,)
        The training run that each reference group comes from, or -1 for one given as an array.
    apexes_ : ndarray of shape (n_analytes,)
        The time of each analyte's peak in the reference; NaN if it is flat in every run.
    boundaries_ : ndarray of shape (n_analytes, 2)
        The times between which that peak is integrated.
    x_axis_ : ndarray of shape (n_points,) or None
        The shared times, or None with a time channel.
    n_features_in_ : int
        The length of the second axis of X in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names seen in `fit`, if they were all strings.

    See Also
    --------
    specalign.chromatograms.align_pair : Aligns one pair of groups.

    References
    ----------
    S. Gupta, S. Ahadi, W. Zhou and H. Röst, DIAlignR, Mol. Cell. Proteomics 18 (2019) 806.

    Examples
    --------
    >>> import numpy as np
    >>> from specalign import ChromatogramAligner
    >>> from specalign.datasets import make_chromatograms
    >>> data = make_chromatograms(random_state=0)
    >>> aligner = ChromatogramAligner(0, time_channel=True).fit(data.X)
    >>> errors = aligner.align(data.X).to_run(data.apexes[0]) - data.apexes
    >>> bool(np.median(np.abs(errors)) < 0.5)  # in seconds, with a point every 3 s
    True
    """

    def __init__(
        self,
        reference: str | int | ArrayLike = "central",
        *,
        method: str = "refined",
        kind: str = "auto",
        max_shift: float | None = None,
        mode: str = "hybrid",
        similarity: str = "dotProductMasked",
        time_channel: bool = False,
        x_axis: str | ArrayLike | None = None,
        output: str = "flat",
        expected_times: ArrayLike | None = None,
        boundaries: ArrayLike | None = None,
        subtract_baseline: bool = False,
        fill: str = "edge",
        global_fit: str = "lowess",
        span: float | str = "auto",
        tolerance_factor: float | str = "auto",
        constraint: str = "soft",
        constraint_ramp: float | str = "auto",
        normalization: str = "mean",
        smoothing_width: int | None = 11,
        smoothing_degree: int = 4,
        mask_quantile: float = 0.96,
        mask_cosine: float = 0.3,
        gap_quantile: float = 0.5,
        gap_open_factor: float = 0.125,
        gap_extend_factor: float = 40.0,
        overlap: bool = True,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.reference = reference
        self.method = method
        self.kind = kind
        self.max_shift = max_shift
        self.mode = mode
        self.similarity = similarity
        self.time_channel = time_channel
        self.x_axis = x_axis
        self.output = output
        self.expected_times = expected_times
        self.boundaries = boundaries
        self.subtract_baseline = subtract_baseline
        self.fill = fill
        self.global_fit = global_fit
        self.span = span
        self.tolerance_factor = tolerance_factor
        self.constraint = constraint
        self.constraint_ramp = constraint_ramp
        self.normalization = normalization
        self.smoothing_width = smoothing_width
        self.smoothing_degree = smoothing_degree
        self.mask_quantile = mask_quantile
        self.mask_cosine = mask_cosine
        self.gap_quantile = gap_quantile
        self.gap_open_factor = gap_open_factor
        self.gap_extend_factor = gap_extend_factor
        self.overlap = overlap
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None, *, anchors: ArrayLike | None = None) -> Self:
        """Learn the reference group of each analyte, and its peak.

        Parameters
        ----------
        X : array-like of 2, 3 or 4 dimensions
            Training runs. At most 64, evenly spaced, may become the reference, and 16 vote on
            the peaks.
        y : None
            Ignored.
        anchors : array-like of shape (n_runs, n_analytes), default=None
            Known apex times, NaN where unknown. They say which peak is the analyte's; one that
            the reference lacks is carried over from another run. `transform` and `align` can
            then take anchors too.

        Returns
        -------
        self
            The fitted estimator.
        """
        settings = Settings.checked(self.get_params(deep=False))
        check_threads(self.n_jobs)
        check_verbose(self.verbose)
        span = _number_or_auto("span", self.span, at_most=1)
        linear = check_option("global_fit", self.global_fit, ("lowess", "linear")) == "linear"
        factor = _number_or_auto("tolerance_factor", self.tolerance_factor, at_most=1e9)
        output = check_option("output", self.output, ("flat", "groups", "areas"))
        fill = check_option("fill", self.fill, ("edge", "nan"))
        subtract = check_flag("subtract_baseline", self.subtract_baseline)
        with all_or_nothing(self):
            rows, self.x_axis_ = _validation.training_runs(self, X)
            self._labels = column_labels(X)
            Columns.of(self).check_training(self.reference)
            runs = Runs.of(rows, self.x_axis_)
            known = _validation.check_anchors(anchors, rows)
            boundaries = _validation.check_boundaries(self.boundaries, runs.shape[1])
            expected = _validation.check_expected_times(self.expected_times, runs.shape[1])
            chosen, row = choose_reference(self.reference, runs, rows.shape[1:], self.n_jobs)
            groups = chosen.run(0)
            if not is_option(self.reference, "central") and not groups.usable.any():
                refuse("reference", self.reference, "a run with a trace that is not flat")
            whole = choose_kind(self.kind, self.max_shift, groups, settings, known is not None)
            if whole is None:
                require_short_groups(groups)
            fitter = Fitter(linear, span, **time_scales(groups))
            reference = Reference(groups, settings, fitter, factor, self.n_jobs, whole=whole)

            data, lenders = borrow_absent(reference, chosen.data[0], runs)
            groups = replace(chosen, data=data[None]).run(0)
            check_training(runs, groups, self.n_jobs)
            fitter = Fitter(linear, span, **time_scales(groups))
            reference = replace(reference, groups=groups, fitter=fitter)
            apexes = np.full(runs.shape[1], np.nan)
            if known is not None:
                own = known[row].copy() if row >= 0 else apexes
                apexes = carry_anchors(replace(reference, anchors=own), runs, known)
                reference = replace(reference, anchors=own if row >= 0 else apexes)
            votes, fits = collect_votes(reference, runs, row, known, apexes)
            if is_option(self.reference, "central"):  # the user cannot know which clock that is
                expected = from_usual_clock(expected, fits)
            expected = _validation.within_windows(expected, groups)
            peaks = choose_peaks(groups, votes, apexes, expected, boundaries)

            self.reference_ = data.reshape(*rows.shape[1:-1], -1)
            self.reference_runs_ = np.where(lenders < 0, row, lenders)
            self.boundaries_, self.apexes_ = peaks.limits[:, ::2].copy(), peaks.limits[:, 1].copy()
            self._settings, self._fitter = settings.to_state(), fitter.to_state()
            self._peak_model = replace(peaks, subtract_baseline=subtract).to_state()
            self.kind_ = "whole" if whole else "groups"
            self._anchors, self._whole = reference.anchors, whole.to_state() if whole else None
            self._tolerance_factor, self._output, self._fill = factor, output, fill
        return self

    def transform(self, X: ArrayLike, *, anchors: ArrayLike | None = None) -> FloatArray:
        """Put the raw intensities of each run on the reference's axes, independently of the others.

        Parameters
        ----------
        X : array-like of 2, 3 or 4 dimensions
            Runs with the training analytes and fragments. With a time channel, the number of
            points may differ. A Dask array gives a lazy result.
        anchors : array-like of shape (n_runs, n_analytes), default=None
            Known apex times, NaN where unknown; `fit` needs them too. Each pins its own peak, and
            together they make the run's global fit. A run with too few finds its own.

        Returns
        -------
        ndarray
            By `output`, of shape (n_runs, n_analytes * n_fragments * n_points), in the layout of
            X, or of shape (n_runs, n_analytes). Padding becomes 0, and a time channel counts on
            over it. float32 for float32 input, otherwise float64.
        """
        rows, known = _validation.new_runs(self, X, anchors)
        if not is_lazy(rows):
            return self._transform(rows, known)
        # The copy is unaffected by a later fit.
        transform = partial(copy(self).set_params(verbose=0)._transform, anchors=known)
        return map_lazily(transform, rows, self._row_shape(), float_dtype(rows))

    def fit_transform(
        self, X: ArrayLike, y: Any = None, *, anchors: ArrayLike | None = None
    ) -> FloatArray:
        """Fit on `X`, then transform it.

        Parameters
        ----------
        X, y, anchors
            As in `fit`. The anchors serve both steps.

        Returns
        -------
        ndarray
            As from `transform`.
        """
        return self.fit(X, anchors=anchors).transform(X, anchors=anchors)

    def align(self, X: ArrayLike, *, anchors: ArrayLike | None = None) -> RunAlignment:
        """Align runs, and report how.

        Parameters
        ----------
        X, anchors
            As in `transform`.

        Returns
        -------
        RunAlignment
            The `aligned` runs, the mapped `times`, a `confidence` and an area for each group,
            and methods that map times, list them, and move companion data.
        """
        rows, known = _validation.new_runs(self, X, anchors)
        reference, runs, peaks = self._reference(), Runs.of(rows, self.x_axis_), self._peaks()
        groups, aligned = reference.groups, self._empty_groups(reference, rows, with_times=True)
        times = np.empty((len(rows), *groups.times.shape))
        batches, drifts = [], []
        for batch, loaded, maps, measures in self._measured(reference, runs, known):
            warp(loaded, maps.times, self._fill, aligned[batch], self.n_jobs, groups.present)
            times[batch] = maps.times
            batches.append(measures)
            drifts += maps.drifts
        measures = Measures.joined(batches)
        warn_of_runs(measures, "table", self.kind_ == "whole")
        limits, areas, confidence, truncated = measures.reported(peaks)
        analytes: Any = slice(None) if rows.ndim == 4 else 0
        return RunAlignment(
            aligned=aligned.reshape(len(rows), *self.reference_.shape),
            times=times[:, analytes],
            reference_times=groups.padded_times[analytes],
            confidence=confidence[:, analytes],
            areas=areas[:, analytes],
            truncated=truncated[:, analytes],
            anchor_times=np.array([drift.times for drift in drifts])[:, analytes],
            anchor_shifts=np.array([drift.shifts for drift in drifts])[:, analytes],
            tolerances=np.array([drift.tolerance for drift in drifts]),
            _fits=tuple((drift.fit.times, drift.fit.shifts) for drift in drifts),
            _peaks=np.array(peaks.limits),
            _limits=limits,
            _labels=self._labels,
            _axis=runs.axis,
            _fill=self._fill,
        )

    def table(
        self,
        X: ArrayLike,
        *,
        anchors: ArrayLike | None = None,
        runs: ArrayLike | None = None,
        analytes: ArrayLike | None = None,
    ) -> dict[str, NDArray[Any]]:
        """List the peak of every analyte in every run, without keeping any aligned trace.

        Parameters
        ----------
        X, anchors
            As in `transform`. A memory map or a Dask array is read a few runs at a time.
        runs, analytes : array-like, default=None
            Their names. None numbers them.

        Returns
        -------
        dict of ndarray
            The columns of `RunAlignment.table`, for `pandas.DataFrame`.
        """
        rows, known = _validation.new_runs(self, X, anchors)
        batches = self._measured(self._reference(), Runs.of(rows, self.x_axis_), known)
        measures = Measures.joined([batch[-1] for batch in batches])
        warn_of_runs(measures, "table", self.kind_ == "whole")
        reported = measures.reported(self._peaks())
        return peak_table(self.apexes_, *reported, runs=runs, analytes=analytes)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Rate the alignment of `X` without labels; higher is better.

        Parameters
        ----------
        X : array-like of 2, 3 or 4 dimensions
            Runs with the training analytes and fragments.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_runs,), default=None
            Weight of each run in the mean.

        Returns
        -------
        float
            How well the raw groups agree with their references, each moved rigidly by the shift
            found at its best match; the mean over groups, at most 1. Warping earns nothing, and
            a group of pure noise is charged for it.
        """
        rows = _validation.new_runs(self, X, None)[0]
        reference = self._reference()
        scores = [
            run_scores(reference, loaded, maps)
            for _, loaded, maps in self._mapped(reference, Runs.of(rows, self.x_axis_), None)
        ]
        return average_score(np.concatenate(scores), sample_weight)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the output columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            A name for each place along the second axis of X: for 4-D input, the analytes.

        Returns
        -------
        ndarray of str
            Such as "analyte3" for an area and "analyte3_fragment0_point17" for an intensity. A
            2-D X keeps its names, or takes them from `x_axis`.
        """
        check_is_fitted(self)
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        _, n_analytes, n_fragments, n_points = self._reference_run().shape
        if self.reference_.ndim == 1 and self._output != "areas":
            return output_names(self, input_features, np.asarray(self.x_axis_))
        if input_features is None or self.reference_.ndim < 3:
            names = np.array([f"analyte{index}" for index in range(n_analytes)], dtype=object)
        if self._output == "areas":
            return names
        places = [f"_fragment{f}_point{p}" for f, p in np.ndindex(n_fragments, n_points)]
        return np.array([f"{name}{place}" for name in names for place in places], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @classmethod
    def _upgrade(cls, state: dict[str, Any], release: Release) -> None:
        super()._upgrade(state, release)
        if release < (0, 2, 0) and "reference_" in state:
            state |= {"kind_": "groups", "_whole": None, "_labels": None, "_peak_model": {}}

    def _reference_run(self) -> Runs:
        return Runs.of(self.reference_[None], self.x_axis_, "the reference")

    def _reference(self) -> Reference:
        return Reference(
            self._reference_run().run(0),
            Settings.from_state(self._settings),
            Fitter.from_state(self._fitter),
            self._tolerance_factor,
            self.n_jobs,
            self._anchors,
            WholeTraces.from_state(self._whole) if self._whole else None,
        )

    def _peaks(self) -> Peaks:
        limits = np.insert(self.boundaries_, 1, self.apexes_, axis=1)
        return Peaks.from_state(self._peak_model | {"limits": limits})

    def _mapped(
        self, reference: Reference, runs: Runs, anchors: FloatArray | None
    ) -> Iterator[tuple[slice, Runs, TimeMaps]]:
        """Yield each batch of runs: its rows, its data and its time maps."""
        batches = runs.batches()
        for batch in with_progress(batches, len(batches), self.verbose, "ChromatogramAligner"):
            loaded, known = runs.load(batch), None if anchors is None else anchors[batch]
            maps = map_runs(reference, loaded, known)
            yield batch, loaded, pinned(reference, self._peaks(), maps, known)

    def _measured(
        self, reference: Reference, runs: Runs, anchors: FloatArray | None
    ) -> Iterator[tuple[slice, Runs, TimeMaps, Measures]]:
        """Yield each batch of runs as `_mapped` does, and its peaks."""
        for batch, loaded, maps in self._mapped(reference, runs, anchors):
            known = None if anchors is None else anchors[batch]
            yield batch, loaded, maps, measure_peaks(reference, self._peaks(), loaded, maps, known)

    def _row_shape(self) -> tuple[int, ...]:
        """Return the shape of one transformed run."""
        if self._output == "groups":
            return self.reference_.shape
        shape = self._reference_run().shape
        return (shape[1] if self._output == "areas" else int(np.prod(shape)),)

    def _empty_groups(self, reference: Reference, X: Rows, with_times: bool) -> FloatArray:
        """Return 4-D zeros for the aligned runs, with the reference's times if it has its own."""
        n_analytes, n_fragments, n_points = reference.groups.values.shape
        timed = with_times and self.x_axis_ is None
        out = np.zeros((len(X), n_analytes, n_fragments + timed, n_points), float_dtype(X))
        if timed:
            out[:, :, 0] = reference.groups.times
        return out

    def _transform(self, X: Rows, anchors: FloatArray | None) -> FloatArray:
        """Transform all of the user's runs or one Dask chunk, given the anchors of all."""
        reference, runs, batches = self._reference(), Runs.of(X, self.x_axis_), []
        known = None if anchors is None else anchors[row_number(0) :]
        if self._output == "areas":
            measures = Measures.joined([b[-1] for b in self._measured(reference, runs, known)])
            peaks, marked = self._peaks(), self._fill == "nan"
            warn_of_runs(
                measures,
                "areas" if marked and peaks.per_run else "filled areas",
                self.kind_ == "whole",
            )
            return (measures.reported(peaks)[1] if marked else measures.areas).astype(
                float_dtype(X)
            )
        out = self._empty_groups(reference, X, with_times=self._output == "groups")
        for batch, loaded, maps, measures in self._measured(reference, runs, known):
            warp(loaded, maps.times, self._fill, out[batch], self.n_jobs, reference.groups.present)
            batches.append(measures)
        warn_of_runs(Measures.joined(batches), "traces", self.kind_ == "whole")
        return out.reshape(len(X), *self._row_shape())


def _number_or_auto(name: str, value: Any, at_most: float) -> float | None:
    if is_option(value, "auto"):
        return None
    return check_number(name, value, above=0, at_most=at_most, otherwise="'auto'")
