"""The MisaIcoshift estimator."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import BoolArray, FloatArray, IntArray, Rows, float_dtype, frozen
from specalign._base.doubt import warn_of_doubts
from specalign._base.fitting import all_or_nothing
from specalign._base.labels import Columns
from specalign._base.messages import warn
from specalign._base.naming import public
from specalign._base.parameters import check_flag, check_number, check_option, refuse
from specalign._base.reference import check_reference
from specalign._base.release import Release
from specalign._base.rows import map_rows
from specalign._base.transformer import SpectrumTransformer, average_score
from specalign.icoshift._bridges import NO_BRIDGES, displaced
from specalign.icoshift._confidence import Agreement, Calibration
from specalign.icoshift._fit_classic import fit_classic
from specalign.icoshift._layout import Layout
from specalign.icoshift._levels import flat_rows
from specalign.icoshift._linked._fit import fit_linked
from specalign.icoshift._request import Limit, requested_layout
from specalign.icoshift._result import SegmentAlignment
from specalign.icoshift._score import alignment_scores
from specalign.icoshift._segments import owning_stretches, stretch_columns
from specalign.icoshift._stage import Stage
from specalign.icoshift._training import Training

_RULES = ("median", "mean", "mean2", "max")
_SHARE_AT_LIMIT = 0.1


@public("specalign")
class MisaIcoshift(SpectrumTransformer):
    """Align spectra by cutting them into segments and sliding each onto a reference.

    Made for 1H NMR, where pH and salt move each multiplet by its own amount, and as good for
    chromatograms. Segments move rigidly, so peaks keep their shape.

    Parameters
    ----------
    n_segments : int or "auto", default="auto"
        An integer gives MISA's segments for that count (expect about 1.3 times as many), or that
        many regular ones. "auto" puts edges in the valleys between multiplets; for the classic
        method and for regular segments it means 50.
    segments : {"misa", "regular", "whole"} or list of (start, stop), default="misa"
        Edges at low points, equal segments, one segment, or explicit ranges. Ranges are in the
        units of `x_axis` and include both ends; without it they are half-open column ranges.
        Columns in no range stay put, and where two ranges overlap the later one is kept.
    method : {"linked", "classic"}, default="linked"
        "linked" chooses the shifts of all segments together, by the shape and the size of each
        match and by how the segments moved in training. A signal with nothing to match follows its
        neighbours. "classic" is the published MISA and icoshift, which can put a tall peak on
        another compound.
    reference : {"median", "mean", "mean2", "max"}, int or array-like, default="median"
        What the spectra are aligned to: a statistic of the training rows, the index of one of
        them, or a spectrum. "mean2" is the mean after a first alignment, and "max" takes each
        segment from the row with the most signal there. The linked method takes every statistic
        after aligning, so that its "mean" and "mean2" are the same.
    max_shift : float, "auto" or "best", default="auto"
        The largest shift, in axis units; ``numpy.inf`` sets no limit. The linked method learns
        "auto" and "best" alike from the training data. For the classic method "auto" is no limit
        and "best" is icoshift's search for a limit per segment.
    x_axis : array-like of shape (n_features,) or "columns", default=None
        The position of each column, rising or falling. "columns" reads a DataFrame's labels, and
        None counts columns from 0. No signal moves across a region cut out of the axis.
    fill : {"edge", "nan"}, default="edge"
        What enters where there is no data: the nearest value, or NaN. The linked method needs it
        only at the ends of the axis, of a gap and of an excluded range.
    pre_shift : bool, default=False
        Whether to align whole rows first, which corrects their referencing. `max_shift` holds for
        each of the two steps.
    exclude : (start, stop) or list of them, default=None
        Ranges, such as water, that play no part in the estimate and stay unmoved. They may hold
        NaN.
    segment_length : float, default=None
        If given, segments of this length in axis units; the last one takes what remains.
    window : (start, stop), default=None
        If given, the shift found in this range, say a reference peak's, moves the whole row. The
        linked method's automatic limit is half its width.
    stiffness : float, default=1.0
        How much the linked method charges for a jump between neighbouring shifts. Higher values
        spare more peaks and leave more misalignment; 0 frees each segment. Try 0.3 to 3.
    fractional : bool, default=False
        Whether to shift by fractions of a column. The cubic interpolation that this takes
        changes the height of narrow peaks.
    n_jobs : int, default=None
        Number of threads: None is one and -1 is every core. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar for long work.

    Attributes
    ----------
    segments_ : ndarray of shape (n_segments, 2)
        Half-open column ranges.
    reference_ : ndarray of shape (n_features,)
        The spectrum that rows are aligned to.
    shift_limits_ : ndarray of shape (n_segments,)
        The largest shift searched in each segment, in columns.
    x_axis_ : ndarray of shape (n_features,)
        The position of each column.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names seen in `fit`, if they were all strings.

    See Also
    --------
    RegisterSpec : Corrects a smooth drift of the whole axis.

    References
    ----------
    F. Savorani, G. Tomasi and S. B. Engelsen, icoshift, J. Magn. Reson. 202 (2010) 190.

    Examples
    --------
    >>> import numpy as np
    >>> from specalign import MisaIcoshift
    >>> columns = np.arange(400)
    >>> X = [np.exp(-((columns - centre) ** 2) / 18) for centre in (196, 200, 203)]
    >>> aligner = MisaIcoshift().fit(X)
    >>> aligner.transform(X).argmax(axis=1).tolist()
    [200, 200, 200]
    >>> aligner.align(X).shifts.tolist()
    [[-4], [0], [3]]
    """

    def __init__(
        self,
        n_segments: int | str = "auto",
        *,
        segments: str | ArrayLike = "misa",
        method: str = "linked",
        reference: str | int | ArrayLike = "median",
        max_shift: float | str = "auto",
        x_axis: str | ArrayLike | None = None,
        fill: str = "edge",
        pre_shift: bool = False,
        exclude: ArrayLike | None = None,
        segment_length: float | None = None,
        window: ArrayLike | None = None,
        stiffness: float = 1.0,
        fractional: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_segments = n_segments
        self.segments = segments
        self.method = method
        self.reference = reference
        self.max_shift = max_shift
        self.x_axis = x_axis
        self.fill = fill
        self.pre_shift = pre_shift
        self.exclude = exclude
        self.segment_length = segment_length
        self.window = window
        self.stiffness = stiffness
        self.fractional = fractional
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Learn the segments, the reference, and how far and how together the segments move.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Training spectra. The linked method learns from a sample of 64, which does not depend on
            the order of the rows.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        classic = check_option("method", self.method, ("linked", "classic")) == "classic"
        fill = check_option("fill", self.fill, ("edge", "nan"))
        stiffness = check_number("stiffness", self.stiffness, at_least=0, at_most=1e6)
        fractional = check_flag("fractional", self.fractional)
        pre_shift = check_flag("pre_shift", self.pre_shift)
        with all_or_nothing(self):
            rows, axis = self._validate_training(X)
            stretches = axis.stretches(axis.included(self.exclude))
            limit = Limit.from_parameter(self.max_shift, axis, stretches)
            reference = self._check_reference(rows, stretches)
            training = Training(rows, stretches, self.n_jobs, self.verbose)

            def learn(
                layout: Layout | None, reference: str | FloatArray
            ) -> tuple[Stage, Calibration]:
                if classic and layout:
                    return fit_classic(training, layout, reference, limit)
                return fit_linked(training, layout, reference, limit, stiffness)

            layout = requested_layout(
                training,
                axis,
                classic,
                n_segments=self.n_segments,
                segments=self.segments,
                segment_length=self.segment_length,
                window=self.window,
            )
            stages = []
            if pre_shift:
                # "max" and "mean2" are made segment by segment, so whole rows go to the mean.
                by_segment = isinstance(reference, str) and reference != "median"
                whole = Layout.of_segments(stretches, stretches, classic)
                stages.append(learn(whole, "mean" if by_segment else reference)[0])
                training = replace(training, prepare=stages[0].aligned)
            last, calibration = learn(layout, reference)
            last = replace(last, fractional=fractional)

            self.segments_, self.reference_ = last.layout.segments.copy(), np.array(last.reference)
            self.shift_limits_ = np.resize(last.limits, len(self.segments_))
            self._stages = [stage.to_state() for stage in (*stages, last)]
            self._calibration, self._fill = calibration.to_state(), fill
        if 0 < limit.distance < limit.steps.min() and not self.shift_limits_.any():
            warn(
                f"max_shift={self.max_shift!r} is less than one column, so nothing will move; "
                + ("raise it." if axis.given else "pass x_axis to give it in axis units.")
            )
        return self

    def align(self, X: ArrayLike) -> SegmentAlignment:
        """Align spectra, and report how.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.

        Returns
        -------
        SegmentAlignment
            The `aligned` spectra, their `shifts` and `confidence`, and `apply` for companion data.
        """
        rows = self._validate_new(X)
        result = self._align_rows(rows)
        self._restore_blanks(rows, result.aligned)
        return result

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Rate the alignment of `X` without labels; higher is better.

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
            The mean correlation with `reference_`, over those of 100 equal bins that hold signal,
            less the share of the signal that the shifts dropped or repeated. At most 1. Noise
            earns nothing, so shifting it only loses, and a peak that `peaks_misplaced` would count
            costs more than its match can gain.
        """
        rows, stages = self._validate_new(X), self._restore_stages()
        columns = stretch_columns(stages[0].stretches)
        ranks = np.searchsorted(columns, np.arange(rows.shape[1])).astype(np.float64)

        def score_block(_: slice, block: FloatArray) -> FloatArray:
            aligned = block
            origins: FloatArray = np.broadcast_to(ranks, block.shape)
            for stage in stages:
                shifts, bridges = stage.find(frozen(aligned, block.dtype))
                aligned = stage.layout.move(aligned, shifts, bridges=bridges)
                origins = stage.layout.move(origins, shifts, bridges=bridges)
            parts = (part[..., columns] for part in (block, aligned, origins, self.reference_))
            return alignment_scores(*parts)

        scores = map_rows(score_block, rows, n_jobs=self.n_jobs, verbose=self.verbose)
        return average_score(np.concatenate(scores), sample_weight)

    @classmethod
    def _upgrade(cls, state: dict[str, Any], release: Release) -> None:
        super()._upgrade(state, release)
        if release < (0, 2, 0) and "_stages" in state:
            state["_calibration"] = Calibration().to_state()

    def _check_reference(self, rows: Rows, stretches: IntArray) -> str | FloatArray:
        reference = check_reference(self.reference, _RULES, rows, self._excluded)
        if not isinstance(reference, str) and flat_rows(reference[None], stretches)[0]:
            refuse("reference", self.reference, "a spectrum or a row that is not flat")
        return reference

    def _restore_stages(self) -> list[Stage]:
        return [Stage.from_state(state) for state in self._stages]

    def _transform_rows(self, X: Rows) -> FloatArray:
        return self._align_rows(X).aligned

    def _align_rows(self, X: Rows) -> SegmentAlignment:
        stages = self._restore_stages()
        *first, last = stages
        aligned, flat = np.empty(X.shape, float_dtype(X)), np.empty(len(X), dtype=np.bool_)
        shifts = [np.empty((len(X), len(stage.layout.segments))) for stage in stages]
        agreement = Agreement(*np.empty((2, len(X))))

        def align_block(rows: slice, block: FloatArray) -> IntArray:
            flat[rows] = flat_rows(block, last.stretches)
            searched = block
            for stage in first:
                shifts[0][rows] = stage.shifts(block)
                searched = frozen(stage.layout.move(block, shifts[0][rows]), block.dtype)
                nan_fill = self._fill == "nan"
                block = stage.layout.move(block, shifts[0][rows], "nan") if nan_fill else searched
            lags, bridges = last.find(searched)
            shifts[-1][rows] = lags  # one window's lag may move several segments
            agreement.likeness[rows], agreement.travel[rows] = Agreement.of(last, searched, lags)
            last.layout.move(block, shifts[-1][rows], self._fill, bridges, out=aligned[rows])
            return displaced(bridges, rows=rows.start)

        bridges = np.vstack(
            map_rows(align_block, X, n_jobs=self.n_jobs, verbose=self.verbose, label="MisaIcoshift")
        )
        at_limit = last.at_limit(shifts[-1])
        calibration = Calibration.from_state(self._calibration)
        confidence = calibration.confidence(agreement) * ~flat
        _warn_once(confidence, flat, agreement.travel > calibration.travel, at_limit)
        total = shifts[-1]
        moves = [(last.layout.segments, last.layout.sources, total, bridges)]
        for stage in first:
            total = total + shifts[0][:, owning_stretches(self.segments_, last.stretches)]
            moves.insert(0, (stage.layout.segments, stage.layout.sources, shifts[0], NO_BRIDGES))
        total = total.astype(np.float64 if last.fractional else np.int64)
        columns = Columns.of(self)
        return SegmentAlignment(
            aligned,
            total,
            self.segments_.copy(),
            at_limit,
            tuple(moves),
            self._fill,
            confidence=confidence,
            _columns=(columns.labels, columns.axis),
        )


def _warn_once(
    confidence: FloatArray, flat: BoolArray, far: BoolArray, at_limit: BoolArray
) -> None:
    causes = {
        "held nothing to align and passed through unchanged.": flat,
        "had to move much farther than the training rows, and may be wrong; if whole spectra are "
        "displaced, as by another referencing, set pre_shift=True or window.": far,
    }
    limited = (
        "More than a tenth of the shifts sit at the limit; raise max_shift, which is in the units "
        "of x_axis, or set pre_shift=True if whole spectra are displaced."
    )
    warn_of_doubts(
        confidence,
        "specalign.plot.AlignmentDisplay shows them beside the others. Check their phase, "
        "baseline and referencing, and set pre_shift=True if whole spectra are displaced.",
        causes=causes,
        remarks=[limited] if at_limit.mean() > _SHARE_AT_LIMIT else [],
    )
