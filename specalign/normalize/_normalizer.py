"""What the two normalisers share: from estimated factors to results, warnings and a score."""

from abc import abstractmethod
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import BoolArray, FloatArray, Rows, float_dtype, frozen
from specalign._base.axis import Axis
from specalign._base.blanks import source_of
from specalign._base.fitting import all_or_nothing
from specalign._base.lazy import is_lazy
from specalign._base.messages import name_rows, warn
from specalign._base.parameters import check_index, refuse
from specalign._base.reference import check_reference, column_medians
from specalign._base.rows import BLOCK_VALUES, map_rows, require_finite, spaced_indices, take_rows
from specalign._base.transformer import SpectrumTransformer, average_score
from specalign.normalize._background import check_thresholds
from specalign.normalize._classic import Classic
from specalign.normalize._columns import divide_rows, log_medians
from specalign.normalize._histograms import NotFiniteError
from specalign.normalize._quotients import Quotients
from specalign.normalize._scan import Scan
from specalign.normalize._score import agreements, profiles
from specalign.normalize._training import Training

Model = Scan | Classic | Quotients
# Counts, and the log2 of the edges of their bins.
Histogram = tuple[FloatArray, FloatArray]

_MODELS: dict[str, type[Model]] = {"scan": Scan, "classic": Classic, "quotients": Quotients}
_WIDEST_BOUNDS = (2.0**-1022, 2.0**1023)
# The classic cost is so jagged that a search pressed against a bound can stop just short of it.
_NEAR_CLASSIC_BOUND = 1.01
_ROWS_IN_PROFILE = 64


class Normalizer(SpectrumTransformer):
    """A transformer that divides each row by its dilution factor.

    A subclass also has the parameters `reference` and `exclude`, and supplies the model, which
    estimates log2 of the factors up to a constant: the level.
    """

    reference: Any
    exclude: Any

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
        factors = self._factors(self._estimate(rows))

        def score_block(rows: slice, block: FloatArray) -> FloatArray:
            return agreements(_divide(profiles(block), factors[rows]), self._profile)

        scores = map_rows(score_block, rows, n_jobs=self.n_jobs)
        return average_score(np.concatenate(scores), sample_weight)

    @abstractmethod
    def _learn(
        self, training: Training, axis: Axis, included: BoolArray, reference: FloatArray | None
    ) -> tuple[Model, float | None]:
        """Return the model and its level, or None to make the median training factor 1."""

    @abstractmethod
    def _publish(self, model: Any) -> None:
        """Set the public attributes that describe the reference, once the level is known."""

    @abstractmethod
    def _reference_histogram(self) -> Histogram:
        """Return the reference's histogram, for display."""

    def _fit(self, X: ArrayLike, noise: Any = None, bounds: list[float] | None = None) -> Rows:
        """Fit, and return the validated rows."""
        with all_or_nothing(self):
            rows, axis = self._validate_training(X)
            thresholds = check_thresholds(noise, len(rows))
            training = Training(rows, thresholds, self.n_jobs, self.verbose)
            reference = check_reference(self.reference, ["median"], rows, self._excluded)
            spectrum = None if isinstance(reference, str) else frozen(reference)
            model, level = self._learn(training, axis, axis.included(self.exclude), spectrum)
            self._method = next(name for name in _MODELS if isinstance(model, _MODELS[name]))
            self._model, self._bounds = asdict(model), bounds

            logs = self._estimate(rows, thresholds)
            if level is None:
                level = np.nan_to_num(log_medians(logs[None])[0])
            self._level = float(level)
            self.dilution_factors_ = self._factors(logs)
            self._learn_profile(training, ~np.isnan(logs))
            self._publish(model)
        self._warn_once(logs)
        return rows

    def _learn_profile(self, training: Training, usable: BoolArray) -> None:
        chosen = np.flatnonzero(usable) if usable.any() else np.arange(len(usable))
        chosen = chosen[spaced_indices(len(chosen), _ROWS_IN_PROFILE)]
        levels = np.vstack(training.map_chosen(lambda block, _: profiles(block), chosen))
        self._profile = column_medians(_divide(levels, self.dilution_factors_[chosen]))

    def _explain_row(self, X: ArrayLike, row: Any) -> tuple[Histogram, float, float]:
        """Return the histogram, log2 floor and factor of one row, for display."""
        rows = self._validate_new(X)
        row = check_index("row", row, len(rows))
        block, model = frozen(take_rows(rows, [row])), self._restore_model()
        logs = model.log_factors(block)
        if np.isnan(logs[0]):
            refuse("row", row, "a row that has something to match")
        counts, edges, floor = model.row_histogram(block)
        return (counts, edges), floor, float(self._factors(logs)[0])

    def _refuse_reference(self) -> None:
        refuse("reference", self.reference, "a spectrum or a row with signal above its noise")

    def _restore_model(self) -> Model:
        return _MODELS[self._method].from_state(self._model)

    def _estimate(
        self, X: Rows, thresholds: FloatArray | None = None, out: FloatArray | None = None
    ) -> FloatArray:
        """Return the model's log factors, and fill `out` while each block is still in the cache."""
        model = self._restore_model()

        def estimate_block(rows: slice, block: FloatArray) -> FloatArray:
            try:
                logs = model.log_factors(block, None if thresholds is None else thresholds[rows])
            except NotFiniteError:
                require_finite(block, range(rows.start, rows.stop))  # says where
                raise
            if out is not None:
                _divide(block, self._factors(logs), out[rows])
            return logs

        size = max(BLOCK_VALUES // model.cost, 1) if model.cost > X.shape[1] else None
        if size is None and isinstance(model, Scan):
            # The scan is so quick that only larger blocks keep threads from waiting on Python.
            size = max(2 * BLOCK_VALUES // X.shape[1], 1)
        blocks = map_rows(
            estimate_block,
            X,
            rows_per_block=size,
            check_finite=not isinstance(model, Scan),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            label=type(self).__name__,
        )
        return np.concatenate(blocks)

    def _factors(self, logs: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            factors = np.exp2(logs - self._level).clip(*self._bounds or _WIDEST_BOUNDS)
        return np.where(np.isnan(logs), 1.0, factors)

    def _dilution_factors(self, X: Rows, noise: Any = None) -> FloatArray:
        logs = self._estimate(X, check_thresholds(noise, len(X)))
        self._warn_once(logs)
        return self._factors(logs)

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

    def _warn_once(self, logs: FloatArray) -> None:
        messages, unusable = [], np.isnan(logs)
        if unusable.any():
            messages.append(
                f"{name_rows(unusable)} held nothing to match to the reference and passed through "
                "unchanged, with factor 1."
            )
            if unusable.all() and self._method != "quotients":
                messages.append(
                    "If they and the training rows do hold signal, it was taken for noise; lower "
                    "noise_multiple, or pass noise=0 to keep every positive point."
                )
        if self._bounds:
            low, high = self._bounds
            near = _NEAR_CLASSIC_BOUND if self._method == "classic" else 1
            factors = self._factors(logs)
            at_bound = ~unusable & ((factors <= low * near) | (factors >= high / near))
            if at_bound.any():
                messages.append(
                    f"{name_rows(at_bound)} reached factor_bounds=({low:g}, {high:g}), so some "
                    "dilution may remain; widen the bounds."
                )
        if messages:
            warn(" ".join(messages))


def _divide(block: FloatArray, factors: FloatArray, out: FloatArray | None = None) -> FloatArray:
    out = np.empty_like(block, order="C") if out is None else out
    if not divide_rows(frozen(block, block.dtype), frozen(factors), out):
        raise ValueError(
            f"Dividing X by a dilution factor of {factors.min():g} overflows {block.dtype}; give X "
            "and the reference the same unit."
        )
    return out
