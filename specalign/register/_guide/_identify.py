"""Line identification: which line of the typical row each listed peak is, by position.

Each trial is a drift through a few peaks and lines near them. Its log probability adds up how
near every peak then comes to a line, and how small the drift is. A tall line counts for no more
than any clear one.
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.rows import spaced_indices
from specalign.register._guide._learning import Training

# Trials pass through some of these many peaks, each on one of the lines nearest to it.
_ANCHORS, _LINES_PER_ANCHOR = 6, 10
# The most peaks, and training rows, by which a trial is judged.
_MOST_PEAKS, _MOST_ROWS = 32, 16
# In line widths: how far a listed position usually lies from its line, and how far at most.
_USUAL_MISS, _LARGEST_MISS = 0.25, 1.0
# The chance that a listed peak is none of the lines.
_ABSENT = 0.02
# The least chance of a faint line to be listed, beside a clear one. It keeps a crowd of faint lines
# from offering chance fits, and does not count against a line that is at the listed position.
_FAINT_LINE = 0.3
# The rest are log odds. Against a drift that takes all the peaks past `max_shift`:
_PAST_LIMIT = 4.0
# Against dips in a spectrum of peaks, or the reverse. A list that is one line width off falls on
# the side lobes of the band-pass, and gains 1.4 by taking them for lines.
_AGAINST_THE_SKEW = 2.5
# Two trials closer than this cannot be told apart.
_TOO_CLOSE = 1.0


class Identity(NamedTuple):
    """The bins of the peaks in the typical row, their sign, and whether that was a toss-up."""

    homes: FloatArray
    sign: float
    ambiguous: bool = False


def identify(training: Training, peaks: FloatArray, limits: FloatArray) -> Identity:
    """Find the rising `peaks` in the typical row, among its maxima or among its minima."""
    sign = training.guide.profiler.sign
    usual, odds = _identify(training, peaks, limits, sign)
    opposite, opposite_odds = _identify(training, peaks, limits, -sign)
    return opposite if opposite_odds > odds + _AGAINST_THE_SKEW else usual


def _identify(
    training: Training, peaks: FloatArray, limits: FloatArray, sign: float
) -> tuple[Identity, float]:
    guide, profiler, lines = training.guide, training.guide.profiler, training.lines(sign)
    listed, width = profiler.bins(peaks), profiler.width
    if not len(lines):
        return Identity(listed, sign), -np.inf
    u = 2 * profiler.rule(listed) / max(profiler.ruler[-1], 1) - 1
    basis = np.vander(u, 3 if guide.bent else 2, increasing=True)
    terms = _trials(listed, basis, lines)
    judged = spaced_indices(len(peaks), _MOST_PEAKS)
    moves = terms @ basis[judged].T
    within = np.abs(moves).max(axis=1) <= guide.reaches[-1]
    terms, moves = terms[within], moves[within]
    places = listed[judged] + moves

    nearest = nearest_lines(lines, places)
    misses = np.abs(lines[nearest] - places) / width
    by_chance = np.pi * _USUAL_MISS * width * len(lines) / len(profiler.x)
    chances = np.clip(training.relative_heights(lines, sign), _FAINT_LINE, 1)[nearest]
    chances **= np.minimum(np.abs(lines[nearest] - listed[judged]) / width, 1)
    odds = np.log(_ABSENT * by_chance + chances / (1 + (misses / _USUAL_MISS) ** 2)).sum(axis=1)
    # The list may have been read off any of the training rows.
    rows = training.terms[spaced_indices(len(training.terms), _MOST_ROWS)]
    drifts = (guide.follow(rows, listed) - listed).mean(axis=1)
    odds += np.log(_prior((moves.mean(axis=1)[:, None] + drifts) / width).mean(axis=1))
    odds += np.log(_prior(terms[:, 1:] / width)).sum(axis=1)
    nearer = profiler.positions(places - np.clip(moves, -width / 2, width / 2))
    past = (np.abs(nearer - peaks[judged]) > limits[judged]).mean(axis=1)

    best, on_line = (odds - _PAST_LIMIT * past).argmax(), misses <= _LARGEST_MISS
    # A rival past the limit is worth a word only if it is the better fit.
    odds -= _TOO_CLOSE * past
    differs = ((nearest != nearest[best]) & on_line & on_line[best]).any(axis=1)
    ambiguous = bool((odds[differs] > odds[best] - _TOO_CLOSE).any())
    return Identity(listed + basis @ terms[best], sign, ambiguous), float(odds[best])


def _trials(listed: FloatArray, basis: FloatArray, lines: FloatArray) -> FloatArray:
    """Return the terms of no drift, and of each drift that puts some anchors exactly on lines."""
    anchors = np.unique(listed, return_index=True)[1]
    anchors = anchors[spaced_indices(len(anchors), _ANCHORS)]
    moves = {k: sorted(lines - listed[k], key=abs)[:_LINES_PER_ANCHOR] for k in anchors}
    trials = [np.zeros((1, basis.shape[1]))]
    for count in range(1, basis.shape[1] + 1):
        for chosen in combinations(anchors, count):
            through = np.array(list(product(*(moves[k] for k in chosen))))
            terms = through @ np.linalg.pinv(basis[list(chosen), :count]).T
            trials.append(np.pad(terms, ((0, 0), (0, basis.shape[1] - count))))
    return np.concatenate(trials)


def nearest_lines(lines: FloatArray, bins: FloatArray) -> IntArray:
    """Return the index of the nearest of the rising `lines` to each of `bins`."""
    return np.searchsorted((lines[:-1] + lines[1:]) / 2, bins)


def _prior(sizes: FloatArray) -> FloatArray:
    """Return how likely drifts of these many line widths are, beside none."""
    return (1 + np.abs(sizes)) ** -2.0
