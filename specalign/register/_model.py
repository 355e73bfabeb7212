"""From a block of rows to their shift functions: locate, weigh, fit, and perhaps go round again."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.rows import BLOCK_VALUES, map_rows
from specalign.register._classic import ClassicLocator
from specalign.register._curves import Curves, fit_pchips, fit_polynomials, polynomial_values
from specalign.register._grid import half_span, scaled
from specalign.register._learning import learn_locator, medians, with_room_for_skew
from specalign.register._record import Record
from specalign.register._search import Search, check_work
from specalign.register._template import TemplateLocator

_LOCATORS = {"classic": ClassicLocator, "template": TemplateLocator}
_ROUNDS = 4
# The median of the square of a standard normal variable.
_MEDIAN_SQUARE = 0.4549
# A peak with more leverage has no residual worth learning from.
_MOST_LEVERAGE = 0.999


class Estimate(NamedTuple):
    """The peaks' shifts, which of them the curves rest on, and the curves after each cycle."""

    shifts: FloatArray
    variances: FloatArray | None
    used: BoolArray
    cycles: list[Curves]


@dataclass(frozen=True, eq=False)
class Drift(Record):
    """The form of the shift functions, and what training showed about each peak.

    `offsets` say how far a peak lies from its stated position when there is no drift, and
    `wander` is the variance with which it moves by itself, in units of `half_span` squared.
    """

    algorithm: str
    order: int
    hold_ends: bool
    offsets: FloatArray
    wander: FloatArray


@dataclass(frozen=True)
class Model:
    """All that `fit` learns about where the peaks are."""

    search: Search
    locator: ClassicLocator | TemplateLocator
    drift: Drift

    @classmethod
    def learn(
        cls,
        rows: FloatArray,
        search: Search,
        method: ClassicLocator | str,
        algorithm: str,
        order: int,
        hold_ends: bool,
    ) -> Self:
        """Learn from training rows. `method` is "template", "gaussian" or the classic locator."""
        zeros = np.zeros(len(search.peaks))
        drift = Drift(algorithm, order, hold_ends, offsets=zeros, wander=zeros)
        if isinstance(method, ClassicLocator):
            check_work(method.values_per_row(search), search)
            return cls(search, method, drift)
        locator = learn_locator(rows, search, method == "template")
        if len(rows) and len(zeros) and algorithm != "pchip":
            # Learnt shapes are centred on their apexes. One huge offset would tilt all the others.
            roomy = search
            if method == "gaussian":
                roomy = with_room_for_skew(search, locator.widths, at_most=search.limits)
            drift = cls(roomy, locator, drift)._learn_drift(rows)
        return cls(search, locator, drift)

    def to_state(self) -> dict[str, Any]:
        """Return the model as plain values."""
        kind = "classic" if isinstance(self.locator, ClassicLocator) else "template"
        return {name: part.to_state() for name, part in vars(self).items()} | {"kind": kind}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Undo `to_state`."""
        locator = _LOCATORS[state["kind"]](**state["locator"])
        return cls(Search(**state["search"]), locator, Drift(**state["drift"]))

    def rows_per_block(self, n_outputs: int = 0) -> int:
        """Return how many rows make a block of the usual work."""
        cycles = self.drift.order + 1 if self.drift.algorithm == "iterativepoly" else 1
        work = cycles * self.locator.values_per_row(self.search)
        return max(BLOCK_VALUES // max(n_outputs, len(self.search.x), work), 1)

    def estimate(self, block: FloatArray) -> Estimate:
        """Locate the peaks in a frozen block, and fit each row's curve."""
        drift, t = self.drift, scaled(self.search.peaks, self.search.x)
        if not len(t):
            nothing, still = np.empty((len(block), 0)), np.zeros((len(block), 2))
            return Estimate(nothing, None, nothing > 0, [Curves.of_polynomials(still)])
        if drift.algorithm == "pchip":
            shifts, variances = self._locate(block, np.zeros(len(t)))
            return Estimate(shifts, variances, np.isfinite(shifts), [fit_pchips(t, shifts)])
        expected: FloatArray = np.zeros(len(t))
        cycles = []
        for degree in range(
            0 if drift.algorithm == "iterativepoly" else drift.order, drift.order + 1
        ):
            shifts, variances = self._locate(block, expected)
            coefficients, used, _ = self._fit(shifts, variances, degree)
            held = None
            if drift.hold_ends:
                held = t[np.column_stack([used.argmax(axis=1), -1 - used[:, ::-1].argmax(axis=1)])]
            cycles.append(Curves.of_polynomials(coefficients, held))
            expected = polynomial_values(coefficients, t)
        return Estimate(shifts, variances, used, cycles)

    def _learn_drift(self, rows: FloatArray) -> Drift:
        """Return the drift with the peaks' offsets and wander learnt from training rows."""
        parts = map_rows(
            lambda _, block: self.estimate(block)[:2],
            rows,
            rows_per_block=self.rows_per_block(),
            check_finite=False,
        )
        shifts, variances = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        t, unit = scaled(self.search.peaks, self.search.x), half_span(self.search.x)
        # Until the offsets are known they would pass for outliers, so the first fit drops none.
        model, weighed = self, None
        for _ in range(_ROUNDS):
            centred = shifts - model.drift.offsets
            coefficients, _, leverages = model._fit(centred, weighed, self.drift.order)
            residuals = centred - polynomial_values(coefficients, t)
            typical = medians(residuals, 0.0)
            freedom = np.where(leverages < _MOST_LEVERAGE, 1 - leverages, np.nan)
            squares = ((residuals - typical) / unit) ** 2 / freedom
            excess = np.maximum(medians(squares / _MEDIAN_SQUARE - variances, 0.0), 0)
            # A precise peak pulls the curve along and so hides its own wander.
            wander = (excess + np.median(excess)) / 2
            drift = replace(model.drift, offsets=model.drift.offsets + typical, wander=wander)
            model, weighed = replace(model, drift=drift), variances
        return model.drift

    def _locate(
        self, block: FloatArray, expected: FloatArray
    ) -> tuple[FloatArray, FloatArray | None]:
        shifts, variances = self.locator.locate(block, self.search, expected + self.drift.offsets)
        return shifts - self.drift.offsets, variances

    def _fit(
        self, shifts: FloatArray, variances: FloatArray | None, degree: int
    ) -> tuple[FloatArray, BoolArray, FloatArray]:
        x = self.search.x
        if variances is not None:
            variances = variances + self.drift.wander
        t = scaled(self.search.peaks, x)
        return fit_polynomials(t, shifts, variances, degree, half_span(x), self.drift.hold_ends)
