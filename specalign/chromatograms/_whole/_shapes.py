"""A trace reduced to where its peaks are: no baseline, no heights, and a few points to a peak."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d, uniform_filter1d
from scipy.signal import find_peaks, peak_widths

from specalign._base.arrays import FloatArray, unit_scales

# Across a peak's width at half height: enough to place it, and few enough to search quickly.
POINTS_PER_WIDTH = 6
# In peak widths. What is broader than this is baseline; a cluster of peaks is not.
_BASELINE_SPAN = 10
# A peak counts in full from this many standard deviations of the noise.
_CLEAR_IN_NOISE = 8
# Nor does it count below this share of the tall peaks, where a trace without noise has ripples.
_CLEAR_IN_TALL = 0.01
# Widths are taken from peaks of at least this share, whose shapes are not their neighbours'.
_MEASURED_IN_TALL = 0.05
# The tallest peak may be the solvent, so this one in rank stands for the tall ones.
_RANK_OF_TALL = 3
# In peak widths: the standard deviation of the window in which a peak is brought to size.
_NEIGHBOURHOOD = 1.25
# The mean square there of a peak a few times the floor. Noise has a tenth of it, and stays small.
_ENERGY_AT_FLOOR = 0.02
_MAD_TO_SD = 1.4826


def clear_peak_widths(traces: FloatArray) -> FloatArray:
    """Return the width at half height of each clear peak, in points.

    Noise cuts a wide peak into narrow ones, so the smoothing is raised until it suits the width.
    """
    total, widths, smoothing = _scaled(traces).sum(axis=0), np.empty(0), 0.7
    noise = _noise(total[None])[0]
    while smoothing < len(total):
        smooth = gaussian_filter1d(total, smoothing, mode="nearest")
        apexes, found = find_peaks(smooth, prominence=_CLEAR_IN_NOISE * noise / smoothing**0.5)
        if len(apexes):
            clear = found["prominences"] >= _MEASURED_IN_TALL * _tall(found["prominences"])
            widths = peak_widths(smooth, apexes[clear])[0]
            if np.median(widths) <= 2 * POINTS_PER_WIDTH * smoothing:
                break
        elif len(widths):
            break
        smoothing *= 2
    return widths


def peak_shapes(traces: FloatArray, at: FloatArray, step: float, span: float) -> FloatArray:
    """Return (channels, points) in which every clear peak has about one size.

    The traces are sampled `at` positions `step` points apart, of which a peak is `span` wide. The
    squares of a lone peak sum to about 1, and noise and baseline are near 0. A trace with no
    clear peak is 0 throughout.
    """
    traces = _scaled(traces)
    smoothing = max(step / 2, 0.7)
    smooth = gaussian_filter1d(traces, smoothing, mode="nearest")
    heights = sample(smooth, at)
    heights = (heights - _baseline(heights, int(_BASELINE_SPAN * span) | 1)).clip(0)

    # Smoothing lowers white noise so; what is left of it sets the level below which nothing counts.
    noise = np.linalg.norm(_noise(traces)) / (2 * np.sqrt(np.pi) * smoothing) ** 0.5
    size = np.linalg.norm(heights, axis=0)
    tall = _tall(size[find_peaks(size)[0]])
    floor = max(_CLEAR_IN_NOISE * noise, _CLEAR_IN_TALL * tall, np.finfo(np.float64).eps)

    if size.max() < floor:
        return np.zeros_like(heights)

    # The root brings a small peak out beside a tall one, and the high-pass filter parts them.
    roots = np.sqrt(heights / floor + 1)
    shapes = roots - gaussian_filter1d(roots, span / 2, mode="nearest")
    energy = gaussian_filter1d((shapes**2).sum(axis=0), _NEIGHBOURHOOD * span, mode="nearest")
    # A tall peak is less likely a chance bump, but may outweigh a small one only a few times.
    worth = (1 + np.log1p(energy) / 2) / (energy + _ENERGY_AT_FLOOR)
    return shapes * np.sqrt(worth / (np.sqrt(2 * np.pi) * _NEIGHBOURHOOD * span))


def sample(traces: FloatArray, at: FloatArray) -> FloatArray:
    """Interpolate each channel at the positions `at`, holding the ends."""
    at = at.clip(0, traces.shape[1] - 1)
    left = np.minimum(at.astype(np.int64), max(traces.shape[1] - 2, 0))
    right = np.minimum(left + 1, traces.shape[1] - 1)
    return traces[:, left] + (at - left) * (traces[:, right] - traces[:, left])


def _scaled(traces: FloatArray) -> FloatArray:
    return traces * unit_scales(np.abs(traces).max())


def _noise(traces: FloatArray) -> FloatArray:
    """Return each channel's white noise, from second differences, which ignore a baseline."""
    if traces.shape[1] < 3:
        return np.zeros(len(traces))
    return _MAD_TO_SD * np.median(np.abs(np.diff(traces, 2)), axis=1) / np.sqrt(6)


def _tall(heights: FloatArray) -> float:
    return float(np.sort(heights)[-_RANK_OF_TALL:][0]) if len(heights) else 0.0


def _baseline(traces: FloatArray, size: int) -> FloatArray:
    """Return a morphological opening, smoothed."""
    eroded = minimum_filter1d(traces, size, mode="nearest")
    return uniform_filter1d(maximum_filter1d(eroded, size, mode="nearest"), size, mode="nearest")
