"""The usual width of a spectrum's lines, be they peaks or dips."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import find_peaks, peak_widths

from specalign._base.arrays import FloatArray, IntArray, unit_scales
from specalign._base.rows import spaced_indices
from specalign.register._noise import local_noise

# In columns. The median filter that removes spikes leaves no line narrower.
NARROWEST = 3.0
_ROWS = 7
# Each part of the axis has a vote, so that one crowded region does not decide.
_SECTIONS = 8
# Of the votes. A width too large merges neighbours, and one too small only costs some noise.
_QUANTILE = 1 / 3
# The background is a running mean over this share of the axis, taken twice.
_BACKGROUND_SHARE = 1 / 10
# In standard deviations of the smoothed noise, whose own prominences reach about 7.
_CLEAR = 12.0
# A shorter stretch holds no line with its flanks.
_LEAST_COLUMNS = 7


def line_width(rows: FloatArray, stretches: IntArray) -> float:
    """Return the full width at half height, in columns, of the lines that stand out most."""
    rows = rows[spaced_indices(len(rows), _ROWS)]
    parts = [(a, rows[:, a:b]) for a, b in stretches.tolist() if b - a >= _LEAST_COLUMNS]
    if not (parts and len(rows)):
        return NARROWEST
    scales = unit_scales(np.max([np.abs(Y).max(axis=1) for _, Y in parts], axis=0))[:, None]
    background = max(int(_BACKGROUND_SHARE * rows.shape[1]), _LEAST_COLUMNS) | 1
    details = [
        (first, _detail(scales * Y, background), local_noise(scales * Y)) for first, Y in parts
    ]
    # Faint lines show only after smoothing, which is kept as light as will do.
    smoothing = 1
    while smoothing < background:
        heights, widths = _tallest_lines(details, smoothing, rows.shape)
        if heights.any(axis=1).mean() > 0.5:
            votes = np.sqrt(heights / np.maximum(heights.max(axis=1, keepdims=True), 1e-300))
            order = np.argsort(widths, axis=None)
            running = votes.ravel()[order].cumsum()
            chosen = order[np.searchsorted(running, _QUANTILE * running[-1])]
            return max(float(widths.ravel()[chosen]), NARROWEST)
        smoothing = 2 * smoothing + 1
    return NARROWEST


def _detail(Y: FloatArray, background: int) -> FloatArray:
    """Return the rows less their spikes and their background."""
    Y = median_filter(Y, (1, 5), mode="mirror")
    # Turning the ends about keeps a slope straight.
    smooth = np.pad(Y, ((0, 0), (background, background)), mode="reflect", reflect_type="odd")
    for _ in range(2):
        smooth = uniform_filter1d(smooth, background)
    return Y - smooth[:, background:-background]


def _tallest_lines(
    details: list[tuple[int, FloatArray, FloatArray]], smoothing: int, shape: tuple[int, ...]
) -> FloatArray:
    """Return the height and the width of the tallest clear line in each section of each row."""
    tallest = np.zeros((2, shape[0], _SECTIONS))
    for first, detail, noise in details:
        smooth, least = uniform_filter1d(detail, smoothing), _CLEAR * noise / np.sqrt(smoothing)
        for row in range(len(smooth)):
            for y in (smooth[row], -smooth[row]):
                tops, found = find_peaks(y, height=least[row] / 2, prominence=least[row])
                heights = np.minimum(found["peak_heights"], found["prominences"])
                bases = heights, found["left_bases"], found["right_bases"]
                widths = peak_widths(y, tops, prominence_data=bases)[0]
                sections = (first + tops) * _SECTIONS // shape[1]
                for section, height, width in zip(sections, heights, widths, strict=True):
                    if height > tallest[0, row, section]:
                        tallest[:, row, section] = height, width
    return tallest
