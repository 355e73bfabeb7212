"""Learning the guide: bring the training rows together, and keep the lines that most have."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.signal import find_peaks

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.axis import Axis
from specalign._base.rows import spaced_indices
from specalign.register._guide._matching import Guide, read
from specalign.register._guide._profiles import Profiler

_MOST_LANDMARKS = 32
# Landmarks are taken from these parts of the axis in turn, so that they spread over it.
_SECTIONS = 8
# In standard deviations of the band-passed noise.
_CLEAR = 3.0
# Of the tallest line's profile, whose square is the height. Lower maxima are no landmarks.
_FAINTEST = 0.03
# The least share of the weight that goes to each reference peak, and to all together. With more,
# a chance match of those few would outvote the rest of the spectrum.
_SAY_OF_ONE, _SAY_OF_ALL = 1 / 8, 1 / 2
# The rows from which the lines are learnt.
_MOST_ROWS = 32
_ROUNDS = 2
# Fewer rows than this say too little of how much they differ.
_LEAST_ROWS_COMPARED = 6
# How much better a drift must match if it is unlike those of training, and if it is past
# `max_shift`. Both grow by some standard deviations of the training rows' match.
_UNUSUAL_TOLL, _PAST_LIMIT_TOLL, _SCATTERS = 0.1, 0.25, 2.0
# The search never goes further than this share of the axis, unless `max_shift` does.
_WIDEST_SHARE = 1 / 8
# In line widths: the reach of "auto", the reach past `max_shift`, and of training's first ring.
_AUTO_REACH, _REACH_PAST_LIMIT, _NEAR = 64, 16, 2
# Later rows are expected to drift up to this many times as far as the training rows did.
_HEADROOM = 1.5


@dataclass(frozen=True, eq=False)
class Training:
    """The training `rows`, their `profiles` and `noise`, and the `guide` that aligns them.

    `limit` is the largest `max_shift`, in bins: infinite for "auto".
    """

    guide: Guide
    rows: FloatArray
    profiles: FloatArray
    noise: FloatArray
    limit: float

    @classmethod
    def learn(
        cls,
        rows: FloatArray,
        axis: Axis,
        included: BoolArray,
        limits: FloatArray | None,
        peaks: FloatArray | None = None,
        bent: bool = False,
    ) -> Self:
        """Learn from frozen rows. `limits` is None for "auto", and `peaks` if none are listed."""
        profiler = Profiler.learn(rows, axis, included)
        limit = np.inf if limits is None else _limit_in_bins(profiler, limits, peaks)
        # The first landmarks are those of one row, and another may drift the opposite way.
        reaches, tolls = _rings(profiler, _NEAR * profiler.width, 2 * limit, 0.0)
        nothing = np.empty(0)
        blank = Guide(profiler, nothing.astype(np.int64), nothing, nothing, reaches, tolls, bent)
        training = cls(blank, rows, profiler.profiles(rows), profiler.noise(rows), limit)
        if not len(rows):
            return training
        chosen = spaced_indices(len(rows), _MOST_ROWS)
        few = cls(blank, rows[chosen], training.profiles[chosen], training.noise[chosen], limit)
        tried = [replace(few, guide=guide)._refined() for guide in few._first_guides(peaks)]
        best = max(tried, key=lambda guide: float(guide.heights @ guide.heights))
        return replace(training, guide=best)

    @cached_property
    def terms(self) -> FloatArray:
        """The drift of each row, as `Guide.drifts` gives it."""
        return self.guide.drifts(self.profiles).terms

    def columns(self, n_columns: int) -> FloatArray:
        """Return where each column of the typical row lies in each row, along the rising axis."""
        size = self.guide.profiler.size
        middle = (size - 1) / 2
        return size * self.guide.follow(self.terms, (np.arange(n_columns) - middle) / size) + middle

    def lines(self, sign: float) -> FloatArray:
        """Return the fractional bins of the maxima, or minima, that a quarter of the rows have."""
        if not len(self.rows):
            return np.empty(0)
        profiler = self.guide.profiler
        lines = self._lines(replace(profiler, sign=sign))
        # A faint line drowns in the side lobe of a tall one, but shows through a narrower filter.
        more = self._lines(replace(profiler, sign=sign, width=profiler.width / 2))
        apart = np.abs(more[:, None] - lines).min(axis=1, initial=np.inf) > profiler.width
        return np.sort(np.append(lines, more[apart]))

    def relative_heights(self, lines: FloatArray, sign: float) -> FloatArray:
        """Return the profile at the `lines` of this sign, over that at a middling landmark."""
        moved = sign * self.guide.profiler.sign * self._moved(self.terms)[0]
        heights = read(np.quantile(moved, 0.75, axis=0)[None], lines[None])[0]
        return heights / (np.median(self.guide.heights) if len(self.guide.heights) else 1)

    def usual_limit(self, homes: FloatArray, peaks: FloatArray) -> float:
        """Return a `max_shift` that suits these rows, for `peaks` at the bins `homes`."""
        profiler = self.guide.profiler
        seen = profiler.positions(self.guide.follow(self.terms, homes))
        shifts = np.abs(seen - peaks).max(axis=0, initial=0)
        return float((_HEADROOM * shifts + profiler.line_widths(homes) / 2).max(initial=0))

    def final_guide(self, references: FloatArray, displacement: float) -> Guide:
        """Return the guide for later rows, in which the lines at `references` have more say.

        They are to be in every sample, whatever else is. `displacement` is how far, in bins, the
        typical row lies from the positions listed for them.
        """
        guide = self.guide
        if not len(guide.landmarks):
            return guide
        typical = _dependable(self._moved(self.terms)[0])
        listed = np.unique(np.rint(references).astype(np.int64).clip(0, len(typical) - 1))
        listed = listed[typical[listed] > _FAINTEST * guide.heights.max()]
        if 0 < len(listed) <= _MOST_LANDMARKS // 2:
            others = guide.landmarks[np.abs(guide.landmarks[:, None] - listed).min(axis=1) > 1]
            guide = _with_landmarks(guide, np.union1d(others, listed), typical)
            chosen = np.isin(guide.landmarks, listed)
            share, due = guide.weights[chosen].sum(), min(_SAY_OF_ONE * len(listed), _SAY_OF_ALL)
            boost = due / (1 - due) * (1 - share) / share
            weights = guide.weights * np.where(chosen, max(boost, 1), 1)
            guide = replace(guide, weights=weights / weights.sum())
        terms, matches, _ = guide.drifts(self.profiles)
        largest = np.abs(guide.follow(terms, guide.landmarks) - guide.landmarks).max()
        usual = _HEADROOM * largest + guide.profiler.width / 2
        reaches, tolls = _rings(guide.profiler, usual, self.limit + displacement, scatter(matches))
        return replace(guide, reaches=reaches, tolls=tolls)

    def _lines(self, profiler: Profiler) -> FloatArray:
        chosen = spaced_indices(len(self.rows), _MOST_ROWS)
        rows = frozen(self.rows[chosen])
        filtered = replace(
            self, rows=rows, profiles=profiler.profiles(rows), noise=profiler.noise(rows)
        )
        moved = filtered._moved(self.terms[chosen])
        profile, significance = np.quantile(moved, 0.75, axis=1)
        if len(rows) >= _LEAST_ROWS_COMPARED:
            # Crowded lines pass for noise within a row, but not from row to row.
            low, middle, high = np.quantile(moved[0] * np.abs(moved[0]), [0.16, 0.5, 0.84], axis=0)
            significance = np.maximum(significance, 2 * middle / np.maximum(high - low, 1e-3))
        tops, heights = _clear_tops(profile, significance), profile * np.abs(profile)
        rise, fall = heights[tops] - heights[tops - 1], heights[tops] - heights[tops + 1]
        return tops + 0.5 * (rise - fall) / np.maximum(rise + fall, 1e-300)

    def _first_guides(self, peaks: FloatArray | None) -> list[Guide]:
        """Return guides to start from: the rows as they are, one row, and the listed peaks.

        The first suits a small drift, the second a large one, and the third rows that have little
        else in common.
        """
        profiles, significance = self._moved(np.zeros((len(self.profiles), 3)))
        central = (profiles @ profiles.sum(axis=0)).argmax()
        guides = [
            self._guide_of(profiles, significance),
            self._guide_of(profiles[[central]], significance[[central]]),
        ]
        if peaks is not None:
            bins = np.unique(np.rint(self.guide.profiler.bins(peaks)).astype(np.int64))
            bins = bins[spaced_indices(len(bins), _MOST_LANDMARKS)]
            height = max(np.median(profiles.max(axis=1)) / 2, 1)
            guides.append(_with_landmarks(self.guide, bins, np.full(profiles.shape[1], height)))
        return guides

    def _refined(self) -> Guide:
        """Return the guide of the median row, after moving the rows by this one, a few times."""
        training = self
        for _ in range(_ROUNDS):
            moved = training._moved(training.terms - np.median(training.terms, axis=0))
            training = replace(training, guide=self._guide_of(*moved))
        return training.guide

    def _moved(self, terms: FloatArray) -> FloatArray:
        """Return the profiles with their drifts undone, and the same in units of their noise."""
        bins = self.guide.follow(terms, np.arange(self.profiles.shape[1]))
        significance = self.profiles * np.abs(self.profiles) / self.noise
        return np.array([read(self.profiles, bins), read(significance, bins)])

    def _guide_of(self, profiles: FloatArray, significance: FloatArray) -> Guide:
        profile = np.median(profiles, axis=0)
        tops = _clear_tops(profile, np.median(significance, axis=0))
        tops = tops[profile[tops] > _FAINTEST * profile[tops].max(initial=0)]
        tops = tops[np.argsort(-profile[tops], kind="stable")]
        sections = tops * _SECTIONS // len(profile)
        turns = np.zeros(len(tops))
        for section in range(_SECTIONS):
            turns[sections == section] = np.arange((sections == section).sum())
        chosen = tops[np.argsort(turns, kind="stable")[:_MOST_LANDMARKS]]
        return _with_landmarks(self.guide, np.sort(chosen), _dependable(profiles))


def scatter(values: FloatArray) -> float:
    """Return a standard deviation that a few odd values do not sway."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def far_better(deviation: float) -> float:
    """Return the gain in match that overrules `max_shift`, given the `scatter` in training."""
    return _PAST_LIMIT_TOLL + _SCATTERS * deviation


def _dependable(profiles: FloatArray) -> FloatArray:
    """Return the height that most rows reach, so that the right line is seldom short of it."""
    low, median = np.quantile(profiles, [0.15, 0.5], axis=0)
    return np.maximum(low, median / 2)


def _clear_tops(profile: FloatArray, significance: FloatArray) -> IntArray:
    tops = find_peaks(profile, height=1e-3)[0]
    return tops[significance[tops] > _CLEAR]


def _with_landmarks(guide: Guide, bins: IntArray, profile: FloatArray) -> Guide:
    heights = profile[bins].astype(np.float64)
    return replace(guide, landmarks=bins, heights=heights, weights=heights / heights.sum())


def _limit_in_bins(profiler: Profiler, limits: FloatArray, peaks: FloatArray | None) -> float:
    """Return the most bins that a peak can move within its limit."""
    if peaks is None:
        peaks = profiler.x[spaced_indices(len(profiler.x), _SECTIONS)]
    home, limits = profiler.bins(peaks), np.minimum(limits, np.ptp(profiler.x))
    return max(float(np.abs(profiler.bins(peaks + side * limits) - home).max()) for side in (-1, 1))


def _rings(
    profiler: Profiler, usual: float, limit: float, deviation: float
) -> tuple[IntArray, FloatArray]:
    """Return the reaches and tolls for a `usual` drift and a `limit`, both in bins."""
    n_bins, width = len(profiler.x), profiler.width
    widest = max(_WIDEST_SHARE * n_bins, _NEAR * width)
    if np.isinf(limit):
        limit = beyond = max(min(_AUTO_REACH * width, widest), usual)
    else:
        beyond = min(limit + _REACH_PAST_LIMIT * width, max(widest, limit))
    # One more bin allows for rounding.
    reaches = np.minimum(np.ceil([min(usual, limit + 1), limit + 1, beyond + 1]), n_bins)
    tolls = np.array([0, _UNUSUAL_TOLL + _SCATTERS * deviation, far_better(deviation)])
    wider = np.diff(reaches, prepend=-1) > 0
    return reaches[wider].astype(np.int64), tolls[wider]
