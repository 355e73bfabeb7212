"""From a block of rows to their shift functions: guess, locate, weigh, fit, and judge."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.rows import BLOCK_VALUES
from specalign._base.stored import Record
from specalign.register._classic import ClassicLocator
from specalign.register._curves import (
    Curves,
    fit_pchips,
    fit_polynomials,
    polynomial_values,
    supported_ranges,
)
from specalign.register._grid import half_span, scaled
from specalign.register._guide._tied import Survey, TiedGuide
from specalign.register._search import Search
from specalign.register._template import TemplateLocator

_LOCATORS: dict[str, Any] = {"classic": ClassicLocator, "template": TemplateLocator}
# The peaks are held out in this many turns at most.
_MOST_FOLDS = 10
# Peaks corroborate a curve if most lie this close to it, in tolerances, and a few more do than it
# needs. A wrong line gets that close one time in six at most.
_CLOSE, _CLOSE_SHARE, _WITNESSES = 1 / 6, 0.75, 3
# A block takes a few hundred calls of NumPy, which the usual size would not hide.
_BLOCK_VALUES = 2 * BLOCK_VALUES


class Estimate(NamedTuple):
    """The peaks' shifts, which of them the curves rest on, and the curves after each cycle."""

    shifts: FloatArray
    variances: FloatArray | None
    used: BoolArray
    cycles: list[Curves]
    confidence: FloatArray
    # Whether most of a row's peaks lie past their limits.
    past_limit: BoolArray

    @classmethod
    def join(cls, parts: list["Estimate"]) -> "Estimate":
        """Stack the estimates of consecutive blocks of rows."""
        shifts, variances, used, cycles, confidence, past_limit = zip(*parts, strict=True)
        return cls(
            np.concatenate(shifts),
            None if variances[0] is None else np.concatenate(variances),
            np.concatenate(used),
            [Curves.join(list(cycle)) for cycle in zip(*cycles, strict=True)],
            np.concatenate(confidence),
            np.concatenate(past_limit),
        )


@dataclass(frozen=True, eq=False)
class Drift(Record):
    """The form of the shift functions, and what training showed about each peak.

    `offsets` say how far a peak lies from its stated position when there is no drift, and
    `wander` is the variance with which it moves by itself, in units of `half_span` squared. A peak
    further from the curve than its tolerance, in axis units, is another line. `usual_count` is how
    many peaks a training row used. The limits count from the guide's guess if they are `floating`.
    """

    algorithm: str
    order: int
    hold_ends: bool
    offsets: FloatArray
    wander: FloatArray
    tolerances: FloatArray | None = None
    usual_count: float = 1.0
    floating: bool = False


@dataclass(frozen=True)
class Model:
    """All that `fit` learns about where the peaks are. That of release 0.1.0 has no `guide`."""

    search: Search
    locator: ClassicLocator | TemplateLocator
    drift: Drift
    guide: TiedGuide | None

    def to_state(self) -> dict[str, Any]:
        """Return the model as plain values."""
        kind = "classic" if isinstance(self.locator, ClassicLocator) else "template"
        parts = {name: getattr(self, name) for name in ("search", "locator", "drift", "guide")}
        return {name: part.to_state() for name, part in parts.items() if part} | {"kind": kind}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Undo `to_state`."""
        return cls(
            Search.from_state(state["search"]),
            _LOCATORS[state["kind"]].from_state(state["locator"]),
            Drift.from_state(state["drift"]),
            TiedGuide.from_state(state["guide"]) if "guide" in state else None,
        )

    @cached_property
    def t(self) -> FloatArray:
        """The peaks, on the scale of the curves."""
        return scaled(self.search.peaks, self.search.x)

    def rows_per_block(self, n_outputs: int = 0) -> int:
        """Return how many rows make a block of the usual work."""
        cycles = self.drift.order + 1 if self.drift.algorithm == "iterativepoly" else 1
        work = cycles * self.locator.values_per_row(self.search)
        return max(_BLOCK_VALUES // max(n_outputs, len(self.search.x), work), 1)

    def estimate(self, block: FloatArray) -> Estimate:
        """Locate the peaks in a frozen block, and fit and judge each row's curve."""
        drift, t = self.drift, self.t
        if not len(t):
            nothing, zeros = np.empty((len(block), 0)), np.zeros(len(block))
            still = Curves.of_polynomials(np.zeros((len(block), 2)))
            return Estimate(nothing, None, nothing > 0, [still], zeros, zeros > 0)
        survey = self.guide.survey(block) if self.guide else None
        cycles: list[Curves] = []
        at_peaks: FloatArray = np.zeros(len(t))
        lowest = 0 if drift.algorithm == "iterativepoly" else drift.order
        for degree in range(lowest, drift.order + 1):
            expected = at_peaks + drift.offsets
            shifts, variances, guesses = self._locate(block, survey, expected)
            if drift.algorithm == "pchip":
                used, cycles = np.isfinite(shifts), [fit_pchips(t, shifts)]
            else:
                coefficients, used = self._fit_agreeing(shifts, variances, guesses, degree)
                held = self._held_ends(coefficients, used, survey, degree)
                cycles.append(Curves.of_polynomials(coefficients, held))
                at_peaks = polynomial_values(coefficients, t)
        curves = cycles[-1]
        confidence = self._confidence(shifts - at_peaks, used, curves, survey)
        within = 1 - self._past_limit(survey, expected, used.shape).mean(axis=1)
        return Estimate(
            shifts, variances, used, cycles, np.minimum(confidence, within), within < 0.5
        )

    def fit(
        self, shifts: FloatArray, variances: FloatArray | None, degree: int
    ) -> tuple[FloatArray, BoolArray, FloatArray]:
        """Return each row's polynomial, the peaks that it uses, and their leverages."""
        if variances is not None:
            variances = variances + self.drift.wander
        unit = half_span(self.search.x)
        return fit_polynomials(self.t, shifts, variances, degree, unit, self.drift.hold_ends)

    def held_out_misses(self, estimate: Estimate) -> FloatArray:
        """Return how far each peak lies from a curve through the others; NaN if there is none."""
        t, misses = self.t, np.full(estimate.shifts.shape, np.nan)
        for fold in range(min(len(t), _MOST_FOLDS)):
            out = np.arange(len(t)) % _MOST_FOLDS == fold
            others = np.where(estimate.used & ~out, estimate.shifts, np.nan)
            if self.drift.algorithm == "pchip":
                curves = fit_pchips(t, others)
            else:
                coefficients, used, _ = self.fit(others, estimate.variances, self.drift.order)
                held = _outermost(t, used) if self.drift.hold_ends else None
                curves = Curves.of_polynomials(coefficients, held)
            misses[:, out] = estimate.shifts[:, out] - curves.at(t[out])
            misses[np.ix_(np.isnan(others).all(axis=1), out)] = np.nan
        return misses

    def _locate(
        self, block: FloatArray, survey: Survey | None, expected: FloatArray
    ) -> tuple[FloatArray, FloatArray | None, FloatArray]:
        """Return the peaks' shifts, their variances, and the shifts that were guessed."""
        guesses, offsets = None, self.drift.offsets
        if self.guide and survey:
            if self.drift.floating:
                expected = survey.positions - self.search.peaks
            guesses = self.guide.guesses(survey, self.search, expected - offsets) + offsets
        variances: FloatArray | None
        if isinstance(self.locator, ClassicLocator):
            shifts, variances = self.locator.locate(block, self.search, expected)
        else:
            shifts, variances = self.locator.locate(block, self.search, expected, guesses)
        return shifts - offsets, variances, (expected if guesses is None else guesses) - offsets

    def _fit_agreeing(
        self, shifts: FloatArray, variances: FloatArray | None, guesses: FloatArray, degree: int
    ) -> tuple[FloatArray, BoolArray]:
        """Fit, and while a row's peaks disagree, drop the one furthest from the guide's guess.

        Residuals cannot name it: several wrong peaks hide each other, and a few pull the curve.
        """
        coefficients, used, _ = self.fit(shifts, variances, degree)
        tolerances, rows = self.drift.tolerances, np.arange(len(shifts))
        if tolerances is None or variances is None or degree < self.drift.order:
            return coefficients, used
        while True:
            misses = np.abs(shifts[rows] - polynomial_values(coefficients[rows], self.t))
            spare = used[rows].sum(axis=1) > degree + 1
            rows = rows[spare & ((misses > tolerances) & used[rows]).any(axis=1)]
            if not len(rows):
                return coefficients, used
            strays = np.where(used[rows], np.abs(shifts[rows] - guesses[rows]) / tolerances, -1)
            used[rows, strays.argmax(axis=1)] = False
            kept = np.where(used[rows], shifts[rows], np.nan)
            coefficients[rows], used[rows], _ = self.fit(kept, variances[rows], degree)

    def _held_ends(
        self, coefficients: FloatArray, used: BoolArray, survey: Survey | None, degree: int
    ) -> FloatArray | None:
        """Return the two positions beyond which each polynomial stays constant."""
        if self.drift.hold_ends:
            return _outermost(self.t, used)
        if not (self.guide and survey) or isinstance(self.locator, ClassicLocator):
            return None
        ends = _outermost(self.t, used)
        degrees = np.minimum(np.maximum(used.sum(axis=1) - 1, 1), max(degree, 1))
        held = supported_ranges(ends, degrees)
        rows = np.flatnonzero((held[:, 0] > -1) | (held[:, 1] < 1))
        if len(rows) and len(self.guide.places):
            # Landmarks that lie where the curve puts them support it too.
            t = scaled(self.guide.places, self.search.x)
            shifts = polynomial_values(coefficients[rows], t)
            agreeing = np.where(
                self.guide.agrees(survey.drifts.terms[rows], shifts), t, ends[rows, :1]
            )
            evidence = np.sort(np.hstack([agreeing, ends[rows]]))
            held[rows] = supported_ranges(evidence[:, [0, -1]], degrees[rows])
        return held

    def _confidence(
        self, misses: FloatArray, used: BoolArray, curves: Curves, survey: Survey | None
    ) -> FloatArray:
        """Rate each curve by its peaks, which lie `misses` from it, and by the whole spectrum."""
        drift = self.drift
        # The precision of a curve goes with the root of its number of peaks.
        confidence = np.sqrt(np.minimum(used.sum(axis=1) / drift.usual_count, 1))
        if not (self.guide and survey and len(self.guide.places)):
            return confidence
        close = (
            np.abs(misses) < (0 if drift.tolerances is None else _CLOSE * drift.tolerances)
        ).sum(axis=1)
        corroborated = close >= max(drift.order + 1 + _WITNESSES, _CLOSE_SHARE * drift.usual_count)
        shifts = curves.at(scaled(self.guide.places, self.search.x))
        return np.minimum(confidence, self.guide.confidence(survey, shifts, corroborated))

    def _past_limit(
        self, survey: Survey | None, expected: FloatArray, shape: tuple[int, ...]
    ) -> BoolArray:
        if not (self.guide and survey) or self.drift.floating:
            return np.zeros(shape, dtype=np.bool_)
        return self.guide.past_limit(survey, self.search, expected - self.drift.offsets)


def _outermost(t: FloatArray, chosen: BoolArray) -> FloatArray:
    """Return the first and the last of `t` that each row has chosen."""
    return t[np.column_stack([chosen.argmax(axis=1), -1 - chosen[:, ::-1].argmax(axis=1)])]
