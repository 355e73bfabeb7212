"""The line width of a set of spectra, and segment edges in the valleys between its multiplets."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_widths

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign.icoshift._levels import Levelled

# The first rows of the sample, which stay the same when others are left out.
_ROWS_FOR_WIDTH = 8
# Of each row. Lesser peaks may be the ripples of a truncated signal, one column wide.
_PEAKS_FOR_WIDTH = 100
# In noise levels. The lower prominence serves only where no peak reaches the higher.
_PROMINENCES = (20, 8)
# In columns: lines are seldom digitised more coarsely, and narrower peaks are spikes.
_LEAST_LINE_WIDTH = 2.0
_UNKNOWN_LINE_WIDTH = 8.0
_FLOOR_IN_NOISE_LEVELS = 10
# On a log scale. It is shallow, so that a small peak on the flank of a tall one gets a segment.
_VALLEY_DEPTH = 0.03
_LINES_BETWEEN_EDGES = 5
# An unresolved doublet is not cut. Its lines are at most so many line widths apart (7 Hz of
# coupling over lines of 1.4 Hz), the lower has this share of the higher one's height, and the
# valley keeps this share of the lower.
_DOUBLET_SPLITTING = 5
_DOUBLET_BALANCE = 0.9
_DOUBLET_VALLEY = 0.25


def line_width(levelled: Levelled) -> float:
    """Return the median width at half height of the clearest peaks, in columns."""
    widths = []
    for row, noise in zip(levelled.rows[:_ROWS_FOR_WIDTH], levelled.noise, strict=False):
        peaks, found = find_peaks(row, prominence=_PROMINENCES[-1] * noise)
        best = np.argsort(-found["prominences"], kind="stable")[:_PEAKS_FOR_WIDTH]
        bases = tuple(found[key][best] for key in ("prominences", "left_bases", "right_bases"))
        widths.append([peak_widths(row, peaks[best], prominence_data=bases)[0], bases[0] / noise])
    every, prominences = np.hstack(widths)
    for least in _PROMINENCES:
        if (prominences >= least).any():
            return max(float(np.median(every[prominences >= least])), _LEAST_LINE_WIDTH)
    return _UNKNOWN_LINE_WIDTH


def valley_edges(spectrum: FloatArray, stretches: IntArray, width: float, noise: float) -> IntArray:
    """Return edges at the minima of the smoothed spectrum, whose lines are `width` columns wide.

    Depth is judged on a log scale, which gives small multiplets their own segments next to huge
    ones. `noise` is a share of the spectrum's height.
    """
    parts = [gaussian_filter1d(spectrum[start:stop], width / 2) for start, stop in stretches]
    height = np.ptp(np.concatenate([spectrum[start:stop] for start, stop in stretches]))
    baseline = np.quantile(np.concatenate(parts), 0.05)
    floor = max(_FLOOR_IN_NOISE_LEVELS * noise * height, np.finfo(np.float64).tiny)
    distance, edges = _LINES_BETWEEN_EDGES * width, []
    for start, part in zip(stretches[:, 0], parts, strict=True):
        depths = -np.log(np.maximum(part - baseline, 0) + floor)
        valleys = find_peaks(depths, prominence=_VALLEY_DEPTH, distance=distance)[0]
        valleys = valleys[np.minimum(valleys, len(part) - valleys) > distance / 2]
        edges.append(start + valleys[~_within_doublets(part, valleys, width)])
    return np.concatenate(edges)


def _within_doublets(spectrum: FloatArray, valleys: IntArray, width: float) -> BoolArray:
    """Return the valleys that lie high between two like lines, which are `width` columns wide."""
    cuts = np.concatenate([[0], valleys, [len(spectrum) - 1]])
    apexes = cuts[:-1] + [spectrum[start : stop + 1].argmax() for start, stop in pairwise(cuts)]
    tops, levels = spectrum[apexes], spectrum[cuts]
    feet = np.maximum(levels[:-2], levels[2:])
    lower, higher = (pick(tops[:-1], tops[1:]) - feet for pick in (np.minimum, np.maximum))
    alike, shallow = (
        lower > _DOUBLET_BALANCE * higher,
        levels[1:-1] - feet > _DOUBLET_VALLEY * lower,
    )
    return alike & shallow & (np.diff(apexes) < _DOUBLET_SPLITTING * width)
