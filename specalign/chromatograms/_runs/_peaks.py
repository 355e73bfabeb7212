"""Choosing each analyte's peak: the one in which its fragments co-elute, over the training runs."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.signal import find_peaks

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.stored import Record
from specalign.chromatograms._pairs._groups import Groups
from specalign.chromatograms._pairs._resampling import resample
from specalign.chromatograms._runs._signals import (
    coelution,
    in_unit_range,
    net_signals,
    noise_floors,
)

# The limit of detection, as a signal-to-noise ratio.
DETECTION = 3.0
# The rest are shares of a peak's height. It ends at its foot, which leaves 99 % of a Gaussian.
_FOOT = 0.02
# It also ends in a valley: one below `_DEEP` that is more than a ripple, or any after which the
# trace climbs by `_CLIMB`. A maximum that stands out by less is part of its neighbour.
_DEEP, _RIPPLE, _CLIMB = 0.5, 0.03, 0.15
# A window that ends above this height cuts off more than 1.5 % of a Gaussian.
CUT = 0.1


@dataclass(frozen=True, eq=False)
class Peaks(Record):
    """What is known of each analyte's peak. The defaults are those of specalign 0.1."""

    # (analytes, 3): the left boundary, the apex and the right boundary in the reference, or NaN.
    limits: FloatArray
    # (analytes, fragments): the relative intensities at the apex. None takes the reference's.
    ratios: FloatArray | None = None
    # How sure the choice among the analyte's peaks was, from 0 to 1.
    certainty: FloatArray | float = 1.0
    # Whether the reference's window cuts the peak, and with it the boundaries for all runs.
    cut: BoolArray | bool = False
    subtract_baseline: bool = False
    # Whether a run's anchor pins its peak, its width is bounded, and it is NaN if not measured.
    per_run: bool = False


class Votes(NamedTuple):
    """Evidence from runs on the reference's axes. It adds up, and each clear run counts as one."""

    # (analytes, points): the co-elution of the fragments, and (analytes,): its noise.
    profiles: FloatArray
    noise: FloatArray
    # (analytes, fragments, points): the root of each fragment, which tempers a foreign peak.
    roots: FloatArray

    @classmethod
    def of(cls, run: Groups, reference: Groups, times: FloatArray) -> Self:
        """Take the votes of one run, which has the reference's points at `times`."""
        run = in_unit_range(run.limited_to(reference.present))
        net = net_signals(run)
        floors = noise_floors(run, net)
        moved = np.nan_to_num(resample(net, times, reference.lengths, "nan"))
        profiles = coelution(replace(net, values=moved), floors)
        weights = run.usable / (profiles.max(axis=1) + DETECTION)
        roots = np.sqrt(moved * (weights / floors)[:, None, None])
        return cls(profiles * weights[:, None], weights, roots)

    def plus(self, other: Self) -> Self:
        """Return the sum of two sets of votes."""
        return type(self)(*map(np.add, self, other))


def choose_peaks(
    reference: Groups,
    votes: Votes,
    anchors: FloatArray,
    expected: FloatArray | None = None,
    given: FloatArray | None = None,
) -> Peaks:
    """Choose the peak at each anchor, between `given` boundaries, or near an `expected` time.

    Each of those is NaN where it is unknown. Without any, the peak with the most votes is taken.
    """
    count = len(reference.lengths)
    expected = np.full(count, np.nan) if expected is None else expected
    given = np.full((count, 2), np.nan) if given is None else given
    limits, certainty = np.full((count, 3), np.nan), np.zeros(count)
    ratios, cut = np.zeros(reference.present.shape), np.zeros(count, dtype=np.bool_)
    for analyte in np.flatnonzero(votes.profiles.any(axis=1)):
        points = slice(reference.lengths[analyte])
        times, profile = reference.times[analyte, points], votes.profiles[analyte, points]
        # Noise that is cut off at 0 leaves a pedestal, on which a weak peak would never end.
        pedestal = np.sort(profile)[len(profile) // 4]
        if pedestal < profile.max():
            profile = np.maximum(profile - pedestal, 0)
        anchor, (start, stop) = anchors[analyte], given[analyte]
        if times[0] <= anchor <= times[-1]:
            top = _top_at(profile, int(np.abs(times - anchor).argmin()))
            apex, certainty[analyte] = anchor, 1.0
        elif (inside := (start <= times) & (times <= stop)).any():
            top = int(np.where(inside, profile, -1).argmax())
            apex, certainty[analyte] = np.clip(_vertex(times, profile, top), start, stop), 1.0
        else:
            fragments = votes.roots[analyte, reference.present[analyte], points] ** 2
            heights = profile / votes.noise[analyte]
            top, certainty[analyte] = _choose(times, heights, fragments, expected[analyte])
            apex = _vertex(times, profile, top)
        left, right = top - _reach(profile[top::-1]), top + _reach(profile[top:])
        limits[analyte] = min(times[left], apex), apex, max(times[right], apex)
        ratios[analyte] = votes.roots[analyte, :, top] ** 2
        edges = [end for end in (left, right) if end in (0, len(times) - 1)]
        cut[analyte] = np.isnan(start) and (profile[edges] > CUT * profile[top]).any()
    limits[:, ::2] = np.where(np.isnan(given), limits[:, ::2], given)
    return Peaks(limits, ratios, certainty, cut, per_run=True)


def _candidates(profile: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the top of each peak, the window's ends included, and its width in points."""
    tops, found = find_peaks(np.pad(profile, 1), prominence=0, width=0)
    distinct = found["prominences"] >= _CLIMB * profile[tops - 1]
    return tops[distinct] - 1, found["widths"][distinct]


def _choose(
    times: FloatArray, heights: FloatArray, fragments: FloatArray, expected: float
) -> tuple[int, float]:
    """Return the top of the likeliest peak, and how sure that choice is.

    `heights` is the profile in units of its noise, and `expected` may be NaN.
    """
    tops, widths = _candidates(heights)
    cycle = (times[-1] - times[0]) / max(len(times) - 1, 1) or 1.0
    distances = np.nan_to_num(np.abs(times[tops] - expected)) / cycle
    detected = (heights[tops] / (heights[tops] + DETECTION)) ** 4
    # Two widths from the expected time, a peak must be 25 times as tall as one that is there.
    nearness = 1 / (1 + (distances / widths[heights[tops].argmax()]) ** 2) ** 2
    # The geometric mean alone would pass over a tall peak whose fragments are very unequal.
    sizes = np.sqrt(heights[tops] * fragments[:, tops].sum(axis=0))
    evidence = sizes * detected * nearness * _sameness(fragments, tops, widths) ** 4
    best, (second, first) = evidence.argmax(), np.sort(np.append(evidence, 0))[-2:]
    margin = 1 - (second / first) ** 2 if first > 0 else 0.0
    # Even a lone peak is in doubt a quarter of the window away from where it should be.
    return tops[best], margin / (1 + (4 * distances[best] / len(times)) ** 4)


def _sameness(fragments: FloatArray, tops: IntArray, widths: FloatArray) -> FloatArray:
    """Return how evenly the fragments fall within a width of each top, from 0 to 1.

    It is small for a foreign peak in one fragment, over the background of the others.
    """
    reach, last, tiny = np.ceil(widths).astype(int), fragments.shape[1] - 1, np.finfo(float).tiny
    sides = fragments[:, (tops - reach).clip(0)] + fragments[:, (tops + reach).clip(0, last)]
    falls = np.maximum(fragments[:, tops] - sides / 2, 0) / (fragments[:, tops] + tiny)
    return (falls.mean(axis=0) + tiny) / (falls.max(axis=0) + tiny)


def _top_at(profile: FloatArray, point: int) -> int:
    """Return the top of the peak that holds `point`, or that point if none does."""
    tops = _candidates(profile)[0]
    for top in tops[np.argsort(np.abs(tops - point), kind="stable")[:2]].tolist():
        if top - _reach(profile[top::-1]) <= point <= top + _reach(profile[top:]):
            return top
    return point


def _reach(flank: FloatArray) -> int:
    """Return after how many points a peak ends, given its `flank` from the top on."""
    lowest, height = np.minimum.accumulate(flank), flank[0]
    climbs = flank - lowest > height * np.where(lowest < _DEEP * height, _RIPPLE, _CLIMB)
    ends = np.flatnonzero(climbs | (flank <= _FOOT * height))
    return int(flank[: ends[0] + 1 if len(ends) else None].argmin())


def _vertex(times: FloatArray, profile: FloatArray, top: int) -> float:
    """Return the time at which a parabola through `top` and its neighbours peaks."""
    if not 0 < top < len(times) - 1 or profile[top] < profile[top - 1 : top + 2].max():
        return float(times[top])
    before, middle, after = profile[top - 1 : top + 2]
    lean = (after - before) / (2 * (2 * middle - before - after) or np.inf)
    return float(times[top] + lean * (times[top + 1] - times[top - 1]) / 2)
