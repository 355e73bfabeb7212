"""The linked lag search: match by shape, judge the matches together, and search again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign.icoshift._bridges import displaced
from specalign.icoshift._levels import Levelled
from specalign.icoshift._linked._chain import Chain, Link, Survey
from specalign.icoshift._linked._identity import FREE_SPREADS, Prior
from specalign.icoshift._linked._shift_model import Matches, ShiftModel, size_weights
from specalign.icoshift._robust import weighted_quantiles
from specalign.icoshift._segments import owning_stretches

# Stands in for a variance or a score of zero, in a division.
_TINY = 1e-20
# In line widths. Noise alone shifts a segment by the first, and a change in the proportions of two
# overlapping peaks by the second.
_SHIFT_BY_NOISE, _SHIFT_BY_OVERLAP = 0.02, 0.25


class _Part(NamedTuple):
    """A stretch: its windows' numbers, its columns in a levelled row, and its first column."""

    members: IntArray
    columns: slice
    start: int
    chain: Chain


class LinkedSearch:
    """Find the lags, of at most `limits` columns, of all windows together.

    Without a `model`, shape alone decides.
    """

    def __init__(
        self,
        reference: FloatArray,
        windows: IntArray,
        limits: IntArray,
        stretches: IntArray,
        link: Link,
        model: ShiftModel | None = None,
        fractional: bool = False,
    ) -> None:
        self.stretches, self.n_windows, self.link = stretches, len(windows), link
        self.model, self.fractional = model, fractional
        levelled = Levelled.from_block(frozen(reference[None]), stretches, link.n_roots)
        link = replace(link, noise=link.noise * levelled.heights[0])
        owners, ends = owning_stretches(windows, stretches), np.cumsum(np.diff(stretches))
        self.parts = []
        for owner in np.unique(owners):
            members = np.flatnonzero(owners == owner)
            members = members[np.argsort(windows[members, 0], kind="stable")]
            start, stop = stretches[owner]
            columns = slice(ends[owner] - (stop - start), ends[owner])
            own_windows = windows[members] - start
            chain = Chain(levelled.rows[:, columns], own_windows, limits[members], link)
            self.parts.append(_Part(members, columns, int(start), chain))
        self.lags_per_row = max(sum(part.chain.lags_per_row for part in self.parts), 1)

    def find(self, block: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the shifts of a frozen block, of shape (n_rows, n_windows), and its bridges."""
        surveys = self.survey(block)
        if self.model is None:
            return self.settle(surveys, None)
        matches = self.match(surveys)
        shifts, bridges = self.settle(surveys, self.priors(self.model, surveys, matches))
        in_place = _in_place(
            shifts / self.link.line_width, matches.clarity * matches.correlations**2
        )
        shifts[in_place] = 0
        return shifts, bridges[~in_place[bridges[:, 0]]]

    def survey(self, block: FloatArray) -> list[Survey]:
        """Score every lag of a frozen block, stretch by stretch."""
        levelled = Levelled.from_block(block, self.stretches, self.link.n_roots)
        return [
            part.chain.survey(frozen(levelled.rows[:, part.columns], np.float32), levelled.noise)
            for part in self.parts
        ]

    def match(self, surveys: list[Survey]) -> Matches:
        """Return the best matches by shape alone."""
        lags, correlations, ratios, clarity = np.empty((4, len(surveys[0].rows), self.n_windows))
        for (members, _, _, chain), survey in zip(self.parts, surveys, strict=True):
            wide, scores, found = chain.wide, survey.scores, chain.match(survey)
            lags[:, members] = found * wide.bin_size
            perfect = wide.best_scores + _TINY
            correlations[:, members] = np.clip(scores.pick(scores.values, found) / perfect, 0, 1)
            ratios[:, members] = scores.pick(scores.variances, found) / wide.variances + _TINY
            clarity[:, members] = np.minimum(wide.best_scores, 1)
        levels = weighted_quantiles(ratios, clarity * correlations**2, 0.5)[:, None]
        sizes = np.sqrt(ratios / levels)
        return Matches(lags, correlations, sizes, clarity, np.broadcast_to(levels, lags.shape))

    def settle(
        self, surveys: list[Survey], priors: list[Prior] | None
    ) -> tuple[FloatArray, IntArray]:
        """Return the shifts and the bridges. This uses up the surveys."""
        shifts, bridges = np.empty((len(surveys[0].rows), self.n_windows)), []
        for index, (members, _, start, chain) in enumerate(self.parts):
            prior = priors[index] if priors else None
            shifts[:, members], found = chain.settle(surveys[index], prior, self.fractional)
            bridges.append(displaced(found, columns=start))
        return shifts, np.vstack(bridges)

    def priors(self, model: ShiftModel, surveys: list[Survey], matches: Matches) -> list[Prior]:
        """Return what `model` makes of the matches, for each stretch."""
        expected, priors = model.expect(matches), []
        for (members, _, _, chain), survey in zip(self.parts, surveys, strict=True):
            lags, spreads, neighbours = (values[:, members] for values in expected)
            tolerated = matches.levels[:, members] * model.tolerated_sizes[members] ** 2
            excess = np.sqrt(chain.wide.nearby_sizes(survey.scores, neighbours) / tolerated)
            fields = (lags, FREE_SPREADS * spreads, neighbours, tolerated, size_weights(excess))
            priors.append(Prior(*map(frozen, fields)))
        return priors


def _in_place(shifts: FloatArray, trust: FloatArray) -> BoolArray:
    """Return the rows that need no alignment, given their `shifts` in line widths.

    Most of their segments lie where they should, and no sound match says that one is far off.
    """
    typical = weighted_quantiles(np.abs(shifts), trust, 0.5)
    largest = (np.abs(shifts) * trust).max(axis=1)
    return (typical <= _SHIFT_BY_NOISE) & (largest < _SHIFT_BY_OVERLAP)
