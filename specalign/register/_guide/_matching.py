"""The drift that puts the landmarks of a typical row on the lines of another.

Every drift on a grid of offsets, stretches and bends is tried. Its match is the weighted mean,
over the landmarks, of the row's profile there as a share of the usual height. A share counts up
to 1, so a taller line is worth no more than the right one, and no match exceeds 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import vector_kernel
from specalign._base.stored import Record
from specalign.register._guide._profiles import Profiler

# The match that a drift pays for each factor of e in its size, so that the smaller wins a tie.
_SIZE_COST = 0.03
# A lead smaller than this is a toss-up: about what rounding to whole bins does to a match.
LEAST_LEAD = 0.03
# The drifts tried for one row: half a millisecond's work. Large stretches are the first to go.
_MOST_DRIFTS = 2**18
# In bins, at the outermost landmarks.
_MOST_STRETCH, _MOST_BEND = 256, 24
# In half spans of the landmarks, from their middle. Further out, the drift is held.
_EXTRAPOLATION = 1.5


class Drifts(NamedTuple):
    """Each row's offset, stretch and bend, in bins, the match that they give, and its lead.

    That is how much better the drift is than the best one that puts the landmarks on other lines.
    """

    terms: FloatArray
    matches: FloatArray
    leads: FloatArray


class _Trials(NamedTuple):
    """The drifts within one reach: each shape, at `counts` offsets from its lowest."""

    # The stretch and the bend of each shape.
    terms: FloatArray
    # Where each landmark lies at the lowest offset.
    starts: IntArray
    counts: IntArray
    # The place of each shape's lowest offset among all offsets, whose middle one is 0.
    firsts: IntArray
    shape_costs: FloatArray
    offset_costs: FloatArray


@dataclass(frozen=True, eq=False)
class Guide(Record):
    """The bins of the `landmarks`, their usual `heights`, and `weights` that sum to 1.

    The search goes out in rings. A drift in ring i is within ``reaches[i]`` bins, and has to match
    better by ``tolls[i]``, so most rows need only the first. Drifts are straight unless `bent`.
    """

    profiler: Profiler
    landmarks: IntArray
    heights: FloatArray
    weights: FloatArray
    reaches: IntArray
    tolls: FloatArray
    bent: bool

    def drifts(self, profiles: FloatArray) -> Drifts:
        """Return the drift of each profile."""
        drifts = Drifts(np.zeros((len(profiles), 3)), *np.zeros((2, len(profiles))))
        merits = np.full(len(profiles), -np.inf)
        for ring, toll in enumerate(self.tolls if len(self.landmarks) else ()):
            rows = np.flatnonzero(merits < 1 - toll)
            if len(rows):
                found, merit = self._search(profiles[rows] if ring else profiles, ring)
                # A wide search meets more chance matches, so only a clear winner counts there.
                better = (merit - toll > merits[rows]) & ((found.leads > LEAST_LEAD) | (ring == 0))
                merits[rows[better]] = merit[better] - toll
                for kept, new in zip(drifts, found, strict=True):
                    kept[rows[better]] = new[better]
        return drifts

    def follow(self, terms: FloatArray, bins: FloatArray | IntArray) -> FloatArray:
        """Return where some bins of the typical row lie in rows with these drifts."""
        stretch, bend = self._shapes(bins)
        straight = bins + terms[:, :1] + terms[:, 1:2] * stretch
        return straight + terms[:, 2:] * bend if self.bent else straight

    def matches(self, profiles: FloatArray, bins: FloatArray) -> FloatArray:
        """Return the match of each profile, with its landmarks at the given `bins`."""
        shares = np.clip(read(profiles, bins) / self.heights, -1, 1)
        return (shares * self.weights).sum(axis=1)

    def _shapes(self, bins: FloatArray | IntArray) -> FloatArray:
        """Return what a stretch of 1 and a bend of 1 do to these bins."""
        u = np.interp(bins, np.arange(len(self._ruler)), self._ruler)
        return np.array([u, 2 * u * u - 1])

    @cached_property
    def _ruler(self) -> FloatArray:
        """Where each bin lies, on a scale from -1 at the first landmark to 1 at the last."""
        ruler = self.profiler.ruler
        first, last = ruler[self.landmarks[[0, -1]]] if len(self.landmarks) else (0, 0)
        u = (ruler - (first + last) / 2) / max((last - first) / 2, 1)
        return np.clip(u, -_EXTRAPOLATION, _EXTRAPOLATION)

    def _search(self, profiles: FloatArray, ring: int) -> tuple[Drifts, FloatArray]:
        """Return the best drifts within a ring, and their matches less their costs."""
        reach = int(self.reaches[ring])
        if ring not in self._trials:
            self._trials[ring] = self._lay_out(reach)
        trials = self._trials[ring]
        # Copying a row costs more than its search, so it is padded only if a landmark can leave it.
        starts = trials.starts
        if starts.min() < 0 or (starts.max(axis=1) + trials.counts).max() > profiles.shape[1]:
            profiles, starts = (
                np.pad(profiles, ((0, 0), (reach, reach))),
                frozen(starts + reach, np.int64),
            )
        merits = np.full((len(profiles), len(trials.offset_costs)), -np.inf, dtype=np.float32)
        shapes = np.zeros(merits.shape, dtype=np.int32)
        heights, gains = (
            frozen(values, np.float32) for values in (self.heights, self.weights / self.heights)
        )
        _try_drifts(profiles, heights, gains, starts, *trials[2:5], merits, shapes)
        merits -= trials.offset_costs
        rows, best = np.arange(len(merits)), merits.argmax(axis=1)
        merit, shape = merits[rows, best], shapes[rows, best]
        terms = np.column_stack([best - merits.shape[1] // 2, trials.terms[shape]])
        # Another line makes a maximum of its own; the flank of this one does not.
        inner = merits[:, 1:-1]
        rivals = (inner > merits[:, :-2]) & (inner >= merits[:, 2:])
        rivals &= np.abs(np.arange(1, merits.shape[1] - 1) - best[:, None]) > self.profiler.width
        leads = merit - np.where(rivals, inner, -1).max(axis=1, initial=-1)
        matches = merit + trials.shape_costs[shape] + trials.offset_costs[best]
        return Drifts(terms, matches, leads), merit

    @cached_property
    def _trials(self) -> dict[int, _Trials]:
        return {}

    def _lay_out(self, reach: int) -> _Trials:
        # Landmarks that lie close together say nothing of a stretch.
        most = min(reach, _MOST_STRETCH, int(np.ptp(self.landmarks)) // 8)
        most_bend = min(most // 2, _MOST_BEND) if self.bent else 0
        terms = np.mgrid[-most : most + 1, -most_bend : most_bend + 1].reshape(2, -1).T
        costs = self._costs(terms).sum(axis=1)
        moves = np.rint(terms @ self._shapes(self.landmarks)).astype(np.int64)
        lowest = -reach - moves.min(axis=1)
        counts = np.maximum(reach - moves.max(axis=1) - lowest + 1, 0)
        order = np.argsort(costs, kind="stable")
        kept = order[(counts[order] > 0) & (counts[order].cumsum() <= _MOST_DRIFTS + counts.max())]
        widest = int(np.abs([lowest[kept], lowest[kept] + counts[kept] - 1]).max())
        return _Trials(
            terms[kept].astype(np.float64),
            frozen((self.landmarks + moves + lowest[:, None])[kept], np.int64),
            frozen(counts[kept], np.int64),
            frozen(lowest[kept] + widest, np.int64),
            frozen(costs[kept], np.float32),
            frozen(self._costs(np.arange(-widest, widest + 1)), np.float32),
        )

    def _costs(self, sizes: IntArray) -> FloatArray:
        return _SIZE_COST * np.log1p(np.abs(sizes) / self.profiler.width)


def read(profiles: FloatArray, bins: FloatArray) -> FloatArray:
    """Return each row at its own fractional `bins`, by linear interpolation."""
    n_rows, n_bins = profiles.shape
    bins = np.clip(bins, 0, n_bins - 1)
    left = bins.astype(np.int64)
    flat = left + n_bins * np.arange(n_rows)[:, None]
    here = profiles.take(flat)
    return here + (bins - left) * (profiles.take(flat + 1, mode="clip") - here)


@vector_kernel
def _try_drifts(
    profiles: FloatArray,
    heights: FloatArray,
    gains: FloatArray,
    starts: IntArray,
    counts: IntArray,
    firsts: IntArray,
    shape_costs: FloatArray,
    merits: FloatArray,
    shapes: IntArray,
) -> None:
    """Raise `merits` to the best match at each offset, less its shape's cost, and note `shapes`."""
    totals = np.empty(merits.shape[1], dtype=np.float32)
    for row in range(len(profiles)):
        for shape in range(len(counts)):
            count = counts[shape]
            for j in range(count):
                totals[j] = -shape_costs[shape]
            for k in range(len(heights)):
                start, height, gain = starts[shape, k], heights[k], gains[k]
                for j in range(count):
                    value = profiles[row, np.uint64(start + j)]
                    totals[j] += gain * min(max(value, -height), height)
            for j in range(count):
                offset = np.uint64(firsts[shape] + j)
                if totals[j] > merits[row, offset]:
                    merits[row, offset], shapes[row, offset] = totals[j], shape
