"""What the two normalisers share: from estimated factors to results, warnings and a score."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import get_tags

from specalign._base.arrays import BoolArray, FloatArray, Rows, float_dtype, frozen
from specalign._base.axis import Axis
from specalign._base.blanks import source_of
from specalign._base.doubt import DOUBTFUL_BELOW, warn_of_doubts
from specalign._base.fitting import all_or_nothing
from specalign._base.lazy import is_lazy
from specalign._base.messages import warn
from specalign._base.parameters import check_index, refuse
from specalign._base.reference import check_reference, column_medians
from specalign._base.release import Release
from specalign._base.rows import BLOCK_VALUES, map_rows, require_finite, spaced_indices, take_rows
from specalign._base.transformer import SpectrumTransformer, average_score
from specalign.normalize._background import check_thresholds
from specalign.normalize._classic import Classic
from specalign.normalize._columns import divide_rows, log_medians
from specalign.normalize._extent import Extent
from specalign.normalize._histograms import NotFiniteError
from specalign.normalize._misfit import CAUSES, Typical, Zones
from specalign.normalize._quotients import Quotients
from specalign.normalize._scan import Scan
from specalign.normalize._score import agreements, profiles
from specalign.normalize._training import Training

Model = Scan | Classic | Quotients
# Counts, and the log2 of the edges of their bins.
Histogram = tuple[FloatArray, FloatArray]

_MODELS: dict[str, type[Model]] = {"scan": Scan, "classic": Classic, "quotients": Quotients}
_RULES = ("median", "mean")
_WIDEST_BOUNDS = (2.0**-1022, 2.0**1023)
# The classic cost is so jagged that a search pressed against a bound can stop just short of it.
_NEAR_CLASSIC_BOUND = 1.01
_ROWS_IN_PROFILE = 64


class Estimate(NamedTuple):
    """What the model makes of some rows."""

    # log2 of the factors, plus the level; NaN for a row with nothing to match.
    logs: FloatArray
    # A column for each of the CAUSES of doubt.
    confidences: FloatArray


class Normalizer(SpectrumTransformer):
    """A transformer that divides each row by its dilution factor.

    A subclass also has the parameters `reference` and `exclude`, and supplies the model, which
    estimates log2 of the factors up to a constant: the level.
    """

    reference: Any
    exclude: Any
    _typical: dict[str, Any] | None

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Rate the normalisation of `X` without labels; higher is better.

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
            How well normalised rows agree with the median normalised training row: the mean of
            ``1 - |a - b| / (|a| + |b|)`` over the stronger half of 200 equal buckets, offsets
            aside. From 0 to 1, free of the unit, and the same measure for both normalisers.
        """
        rows = self._validate_new(X)
        factors = self._factors(self._estimate(rows).logs)

        def score_block(rows: slice, block: FloatArray) -> FloatArray:
            return agreements(self._divided_profiles(block, factors[rows]), self._profile)

        scores = map_rows(score_block, rows, check_finite=False, n_jobs=self.n_jobs)
        return average_score(np.concatenate(scores), sample_weight)

    @classmethod
    def _upgrade(cls, state: dict[str, Any], release: Release) -> None:
        super()._upgrade(state, release)
        if release < (0, 2, 0) and "_model" in state:
            state["_typical"] = state["_training_confidence"] = None

    @abstractmethod
    def _learn(
        self, training: Training, axis: Axis, extent: Extent, reference: str | FloatArray
    ) -> tuple[Model, float | None]:
        """Return the model and its level, or None to take that from the training factors."""

    @abstractmethod
    def _publish(self, model: Any) -> None:
        """Set the public attributes that describe the reference, once the level is known."""

    @abstractmethod
    def _reference_histogram(self) -> Histogram:
        """Return the reference's histogram, for display."""

    def _remarks(self, axis: Axis) -> list[str]:
        """Return what `fit` should say about the parameters."""
        return []

    def _without_holes(self, block: FloatArray, factors: FloatArray) -> FloatArray:
        """Return the rows with a guess for each missing value, for the score."""
        return block

    @property
    def _allows_nan(self) -> bool:
        return get_tags(self).input_tags.allow_nan

    def _fit(self, X: ArrayLike, noise: Any = None, bounds: list[float] | None = None) -> Rows:
        """Fit, and return the validated rows."""
        with all_or_nothing(self):
            rows, axis = self._validate_training(X)
            thresholds = check_thresholds(noise, len(rows))
            training = Training(rows, thresholds, self.n_jobs, self.verbose, self._allows_nan)
            reference = check_reference(
                self.reference, _RULES, rows, self._excluded, self._allows_nan
            )
            if not isinstance(reference, str):
                reference = frozen(reference)
            extent = Extent.of_rows(training, ~self._excluded)
            model, level = self._learn(training, axis, extent, reference)
            self._method = next(name for name in _MODELS if isinstance(model, _MODELS[name]))
            self._model, self._bounds = model.to_state(), bounds
            self._typical = _learn_typical(model, training, extent).to_state()

            estimate = self._estimate(rows, thresholds)
            self._level = _level(estimate.logs, str(reference)) if level is None else float(level)
            self.dilution_factors_ = self._factors(estimate.logs)
            self._training_confidence = self._judge(estimate)[0]
            self._publish(model)
            self._learn_profile(training, ~np.isnan(estimate.logs))
        self._warn_once(estimate, self._remarks(axis))
        return rows

    def _learn_profile(self, training: Training, usable: BoolArray) -> None:
        chosen = np.flatnonzero(usable) if usable.any() else np.arange(len(usable))
        chosen = chosen[spaced_indices(len(chosen), _ROWS_IN_PROFILE)]
        # The factors travel with their rows in the place of the thresholds.
        with_factors = replace(training, thresholds=self.dilution_factors_)
        parts = with_factors.map_chosen(self._divided_profiles, chosen)
        self._profile = column_medians(np.vstack(parts))

    def _divided_profiles(self, block: FloatArray, factors: Any) -> FloatArray:
        return _divide(profiles(self._without_holes(block, factors)), factors)

    def _explain_row(self, X: ArrayLike, row: Any) -> tuple[Histogram, float, float]:
        """Return the histogram, log2 floor and factor of one row, for display."""
        rows = self._validate_new(X)
        row = check_index("row", row, len(rows))
        block, model = frozen(take_rows(rows, [row], self._allows_nan)), self._restore_model()
        logs = model.log_factors(block)
        if np.isnan(logs[0]):
            refuse("row", row, "a row that has something to match")
        counts, edges, floor = model.row_histogram(block)
        return (counts, edges), floor, float(self._factors(logs)[0])

    def _explain_factors(self, X: ArrayLike | None) -> tuple[FloatArray, FloatArray | None]:
        """Return the factors and confidence of `X`, or of the training rows, for display."""
        if X is None:
            return self.dilution_factors_, self._training_confidence
        estimate = self._estimate(self._validate_new(X))
        self._warn_once(estimate)
        return self._factors(estimate.logs), self._judge(estimate)[0]

    def _refuse_reference(self) -> None:
        refuse("reference", self.reference, "a spectrum or a row with signal above its noise")

    def _restore_model(self) -> Model:
        return _MODELS[self._method].from_state(self._model)

    def _estimate(
        self, X: Rows, thresholds: FloatArray | None = None, out: FloatArray | None = None
    ) -> Estimate:
        """Apply the model, and fill `out` while each block is still in the cache."""
        model = self._restore_model()
        typical = None if self._typical is None else Typical.from_state(self._typical)
        found = Estimate(np.empty(len(X)), np.ones((len(X), len(CAUSES))))

        def estimate_block(rows: slice, block: FloatArray) -> None:
            given = None if thresholds is None else thresholds[rows]
            try:
                if typical is None:
                    logs = model.log_factors(block, given)
                else:
                    logs, measured = _measure(model, typical.zones, block, given)
                    found.confidences[rows] = typical.confidences(measured)
            except NotFiniteError:
                require_finite(block, range(rows.start, rows.stop))  # says where
                raise
            found.logs[rows] = logs
            if out is not None:
                _divide(block, self._factors(logs), out[rows])

        size: int | None
        if isinstance(model, Scan):
            # The scan is so quick that only larger blocks keep threads from waiting on Python.
            size = max(BLOCK_VALUES // max(X.shape[1] // 8, model.cost), 1)
        else:
            size = max(BLOCK_VALUES // model.cost, 1) if model.cost > X.shape[1] else None
        map_rows(
            estimate_block,
            X,
            rows_per_block=size,
            check_finite=not isinstance(model, Scan),
            allow_nan=self._allows_nan,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            label=type(self).__name__,
        )
        return found

    def _factors(self, logs: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            factors = np.exp2(logs - self._level).clip(*self._bounds or _WIDEST_BOUNDS)
        return np.where(np.isnan(logs), 1.0, factors)

    def _dilution_factors(self, X: Rows, noise: Any = None) -> FloatArray:
        estimate = self._estimate(X, check_thresholds(noise, len(X)))
        self._warn_once(estimate)
        return self._factors(estimate.logs)

    def _transform_rows(self, X: Rows, noise: Any = None) -> FloatArray:
        normalised = np.empty(X.shape, float_dtype(X))
        self._warn_once(self._estimate(X, check_thresholds(noise, len(X)), normalised))
        return normalised

    def _divide_rows(self, X: Rows, factors: FloatArray) -> FloatArray:
        """Divide rows that were checked when their factors were estimated."""
        X = source_of(X)  # a blank divides to a blank
        if is_lazy(X):
            return (X.astype(np.float64) / factors[:, None]).astype(float_dtype(X))
        normalised = np.empty(X.shape, float_dtype(X))

        def divide_block(rows: slice, block: FloatArray) -> None:
            _divide(block, factors[rows], normalised[rows])

        map_rows(divide_block, X, check_finite=False, n_jobs=self.n_jobs)
        return normalised

    def _confidence(self, X: Rows, noise: Any = None) -> FloatArray:
        if self._typical is None:
            warn(
                "This normaliser was fitted by specalign 0.1.0, so its confidence tells only which "
                "rows held nothing to match; fit it again."
            )
        return self._judge(self._estimate(X, check_thresholds(noise, len(X))))[0]

    def _judge(self, estimate: Estimate) -> tuple[FloatArray, dict[str, BoolArray]]:
        """Return the confidence of each row, and the doubtful ones under their first cause."""
        unusable = np.isnan(estimate.logs)
        nothing = (
            "held nothing to match to the reference and passed through unchanged, with factor 1."
        )
        if unusable.all() and self._method != "quotients":
            nothing += (
                " If they and the training rows do hold signal, it was taken for noise; lower "
                "noise_multiple, or pass noise=0 to keep every positive point."
            )
        causes, failed = {nothing: unusable}, unusable
        if self._bounds:
            low, high = self._bounds
            near = _NEAR_CLASSIC_BOUND if self._method == "classic" else 1
            factors = self._factors(estimate.logs)
            at_bound = ~unusable & ((factors <= low * near) | (factors >= high / near))
            reached = f"reached factor_bounds=({low:g}, {high:g})"
            causes[f"{reached}, so some dilution may remain; widen the bounds."] = at_bound
            failed = unusable | at_bound
        confidence = np.where(failed, 0.0, 1.0)
        for cause, confidences in zip(CAUSES, estimate.confidences.T, strict=True):
            causes[cause] = (confidences < DOUBTFUL_BELOW) & (confidence >= DOUBTFUL_BELOW)
            confidence = np.minimum(confidence, confidences)
        return confidence, causes

    def _warn_once(self, estimate: Estimate, remarks: Iterable[str] = ()) -> None:
        confidence, causes = self._judge(estimate)
        warn_of_doubts(confidence, "look at them.", causes=causes, remarks=remarks)


def _measure(
    model: Model, zones: Zones, block: FloatArray, thresholds: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Return the model's log factors, and what the zones measure of the divided rows."""
    means = zones.means(block)
    if isinstance(model, Scan) and zones.run:  # reading the rows takes longer than all the rest
        logs = model.log_factors(block, thresholds, means)
    else:
        logs = model.log_factors(block, thresholds)
    return logs, zones.measure(means, logs)


def _learn_typical(model: Model, training: Training, extent: Extent) -> Typical:
    if extent.is_table:
        zones = Zones.of_table(extent.columns)
    elif isinstance(model, Scan):
        zones = Zones.of_spectra(model.recipe.included, model.recipe.window.step)
    else:
        zones = Zones.of_spectra(extent.columns)

    def measure(block: FloatArray, thresholds: FloatArray | None) -> FloatArray:
        return _measure(model, zones, block, thresholds)[1]

    def usable(measured: FloatArray) -> BoolArray:
        return ~np.isnan(measured[0]).all(axis=1)

    measured = np.hstack(training.map_sample(measure, usable, _ROWS_IN_PROFILE))
    if usable(measured).any():
        measured = measured[:, usable(measured)]
    return Typical.learn(zones, measured, model.ignores_offset)


def _level(logs: FloatArray, rule: str) -> float:
    """Return log2 of the "median" or "mean" of the factors whose `logs` are not NaN."""
    logs = logs[~np.isnan(logs)]
    if not len(logs):
        return 0.0
    if rule == "median":
        return float(log_medians(logs[None])[0])
    return float(np.logaddexp2.reduce(logs) - np.log2(len(logs)))


def _divide(block: FloatArray, factors: FloatArray, out: FloatArray | None = None) -> FloatArray:
    out = np.empty_like(block, order="C") if out is None else out
    if not divide_rows(frozen(block, block.dtype), frozen(factors), out):
        raise ValueError(
            f"Dividing X by a dilution factor of {factors.min():g} overflows {block.dtype}; give X "
            "and the reference the same unit."
        )
    return out
