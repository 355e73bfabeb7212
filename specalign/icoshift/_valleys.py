"""The line width of a set of spectra, and segment edges in the valleys between its multiplets."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.rows import spaced_indices
from specalign.icoshift._levels import Levelled

_ROWS_FOR_WIDTH = 5
# In noise levels. The lower prominence serves only where no peak reaches the higher.
_PROMINENCES = (20, 8)
# In columns: lines are seldom digitised more coarsely, and narrower peaks are spikes.
_LEAST_LINE_WIDTH = 2.0
_UNKNOWN_LINE_WIDTH = 8.0
_FLOOR_IN_NOISE_LEVELS = 10
_VALLEY_DEPTH = 0.1
_LINES_BETWEEN_EDGES = 5


def line_width(levelled: Levelled) -> float:
    """Return the median width at half height of the clear peaks, in columns."""
    chosen = spaced_indices(len(levelled.rows), _ROWS_FOR_WIDTH)
    for prominence in _PROMINENCES:
        widths = np.concatenate(
            [
                find_peaks(row, prominence=prominence * noise, width=0)[1]["widths"]
                for row, noise in zip(levelled.rows[chosen], levelled.noise[chosen], strict=True)
            ]
        )
        if len(widths):
            return max(float(np.median(widths)), _LEAST_LINE_WIDTH)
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
        edges.append(start + valleys[np.minimum(valleys, len(part) - valleys) > distance / 2])
    return np.concatenate(edges)
