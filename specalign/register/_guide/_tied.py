"""The guide, tied to the reference peaks: it guesses where each is, and judges the final curve."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.doubt import DOUBTFUL_BELOW
from specalign._base.stored import Record
from specalign.register._curves import Curves
from specalign.register._grid import scaled
from specalign.register._guide._identify import Identity, nearest_lines
from specalign.register._guide._learning import Training, far_better, scatter
from specalign.register._guide._matching import LEAST_LEAD, Drifts, Guide
from specalign.register._search import Search

# The first four are in line widths. How far a guess may be off, from binning alone:
_SLACK = 0.5
# A peak is looked for halfway to the next line, but within these bounds.
_LEAST_ROOM, _MOST_ROOM = 1.0, 3.0
# A curve this near to the guide's drift agrees with it.
_AGREEMENT = 2 / 3
# A row is unlike the training rows if its match falls short of theirs by this share, and by this
# many of their standard deviations.
_UNLIKE_SHARE, _UNLIKE_DEVIATIONS = 0.55, 4.0


class Survey(NamedTuple):
    """The profiles of a block of rows, their rough drifts, and where those put the peaks."""

    profiles: FloatArray
    drifts: Drifts
    positions: FloatArray


@dataclass(frozen=True, eq=False)
class TiedGuide(Record):
    """A `guide`, and the bins of its typical row that are the peaks' `homes`.

    `usual_match` and `deviation` describe the training rows. `places` are where the landmarks
    lie on the registered axis; there are none until the curves have been learnt.
    """

    guide: Guide
    homes: FloatArray
    usual_match: float
    deviation: float
    places: FloatArray

    @classmethod
    def learn(cls, training: Training, identity: Identity, search: Search) -> tuple[Self, Search]:
        """Return the tied guide, and the search with each peak's sign and room."""
        profiler, homes, lines = (
            training.guide.profiler,
            identity.homes,
            training.lines(identity.sign),
        )
        width = profiler.width
        gaps, references = np.full(len(homes), np.inf), lines
        if len(lines):
            nearest = nearest_lines(lines, homes)
            own = np.abs(lines[nearest] - homes) <= width
            around = np.concatenate([[-np.inf], lines, [np.inf]])
            neighbours = np.minimum(homes - around[nearest], around[nearest + 2] - homes)
            gaps = np.where(own, neighbours, np.abs(lines[nearest] - homes))
            references = lines[nearest[own]]
        displacement = np.abs(homes - profiler.bins(search.peaks)).max(initial=0)
        guide = training.final_guide(references, displacement)
        rooms = np.clip(gaps / 2, _LEAST_ROOM * width, _MOST_ROOM * width)
        usual, deviation = 0.0, 0.0
        if len(guide.landmarks):
            matches = guide.drifts(training.profiles).matches
            usual, deviation = float(np.median(matches)), scatter(matches)
        elif np.isfinite(training.limit):
            rooms = np.full(len(homes), np.inf)  # the lines are too faint for a guess
        search = replace(search, sign=identity.sign, rooms=profiler.size * rooms)
        return cls(guide, homes, usual, deviation, np.empty(0)), search

    def with_places(self, survey: Survey, curves: Curves, x: FloatArray) -> Self:
        """Learn `places` from training rows and their curves, which are on the axis `x`."""
        if not (len(survey.profiles) and len(self.guide.landmarks)):
            return self
        seen = self._landmarks_seen(survey.drifts.terms)
        places = np.median(seen, axis=0)
        # A curve changes so little along its own shift that this soon settles.
        for _ in range(3):
            places = np.sort(np.median(seen - curves.at(scaled(places, x)), axis=0))
        return replace(self, places=places)

    def survey(self, block: FloatArray) -> Survey:
        """Find the rough drift of each row of a frozen block."""
        profiles = self.guide.profiler.profiles(block)
        drifts = self.guide.drifts(profiles)
        positions = self.guide.profiler.positions(self.guide.follow(drifts.terms, self.homes))
        return Survey(profiles, drifts, positions)

    def guesses(self, survey: Survey, search: Search, expected: FloatArray) -> FloatArray:
        """Return the displacement at which to look for each peak in each row.

        The limit around the `expected` one is sharper knowledge than a guess close to it. A guess
        well past the limit stands, so that no nearer line is taken for the peak.
        """
        departures = survey.positions - search.peaks - expected
        inner = np.maximum(search.limits - self._slacks, 0)
        past = np.abs(departures) > search.limits + self._slacks
        return expected + np.where(past, departures, np.clip(departures, -inner, inner))

    def past_limit(self, survey: Survey, search: Search, expected: FloatArray) -> BoolArray:
        """Return which peaks the guide puts clearly past their limits."""
        departures = survey.positions - search.peaks - expected
        return np.abs(departures) > search.limits + self._slacks

    def agrees(self, terms: FloatArray, shifts: FloatArray) -> BoolArray:
        """Return at which `places` the curves' `shifts` agree with the rough drifts' `terms`."""
        misses = np.abs(self.places + shifts - self._landmarks_seen(terms))
        return misses <= _AGREEMENT * self.guide.profiler.line_widths(self.guide.landmarks)

    def confidence(self, survey: Survey, shifts: FloatArray, corroborated: BoolArray) -> FloatArray:
        """Rate curves by their `shifts` at `places`.

        A curve is doubtful if another drift matches far better, if the rough drift was a toss-up,
        or if it matches far worse than the training rows did. The last is no fault in a row that
        is `corroborated` by its peaks: it may be of another substance. A single peak is an
        internal standard, such as TSP, which sets the axis however the other lines have moved.
        """
        bins = self.guide.profiler.bins(self.places + shifts)
        matches, drifts = self.guide.matches(survey.profiles, bins), survey.drifts
        if len(self.homes) == 1:
            matches = np.maximum(matches, drifts.matches)
        unlike = max(_UNLIKE_SHARE * self.usual_match, _UNLIKE_DEVIATIONS * self.deviation, 1e-9)
        # Each is 1 where the row becomes doubtful.
        doubts = [
            (drifts.matches - matches) / far_better(self.deviation),
            2 - drifts.leads / LEAST_LEAD,
            (self.usual_match - matches) / unlike * np.where(corroborated, 0.5, 1),
        ]
        return DOUBTFUL_BELOW ** (np.maximum.reduce(doubts, initial=0) ** 2)

    @cached_property
    def _slacks(self) -> FloatArray:
        return _SLACK * self.guide.profiler.line_widths(self.homes)

    def _landmarks_seen(self, terms: FloatArray) -> FloatArray:
        bins = self.guide.follow(terms, self.guide.landmarks)
        return self.guide.profiler.positions(bins)
