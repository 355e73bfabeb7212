"""Learning the width and the shape of each peak from training rows."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, spline_filter1d, uniform_filter1d

from specalign._base.arrays import BoolArray, FloatArray, Rows, frozen
from specalign._base.rows import BLOCK_VALUES, map_rows, spaced_indices, take_rows
from specalign.register._least_squares import NODES, NODES_PER_WIDTH, TEMPLATE_REACH
from specalign.register._search import Search, check_work
from specalign.register._template import GAUSSIAN, SPAN, PeakFits, TemplateLocator
from specalign.register._windows import cut_windows

_MOST_ROWS = 200
_MOST_VALUES = 2**22
# Trial widths, in columns.
_LADDER = 2 * np.sqrt(2) ** np.arange(21)
# For a peak that no training row shows.
_USUAL_WIDTH = 6.0
_ROWS_FOR_LADDER = 32
_CLEAR_SIGNIFICANCE = 5.0
_RUNGS_PAST_BEST = 2
_ROUNDS = 2
_LEAST_ROWS = 3
# In line widths.
_SMOOTHING = 1 / 12
_APEX_SMOOTHING = 1 / 6
_SKEW = 1 / 3
# The share of the scatter between rows that counts against a shape, however many rows there are.
_SCATTER_DOUBT = 0.75


def sample_rows(X: Rows, included: BoolArray) -> FloatArray:
    """Return the evenly spaced rows that are learnt from, less the flat ones."""
    count = int(np.clip(_MOST_VALUES // X.shape[1], _ROWS_FOR_LADDER, _MOST_ROWS))
    rows = take_rows(X, spaced_indices(len(X), count))
    return frozen(rows[varies(rows, included)])


def varies(rows: FloatArray, included: BoolArray) -> BoolArray:
    """Return which rows are not flat over the included columns."""
    return ((rows != rows[:, included.argmax(), None]) & included).any(axis=1)


def medians(values: FloatArray, default: float | FloatArray) -> FloatArray:
    """Return the median of each column's finite values, or `default` if it has none."""
    ordered, counts = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    columns = np.arange(values.shape[1])
    middle = ordered[(counts - 1) // 2, columns] / 2 + ordered[counts // 2, columns] / 2
    return np.where(counts > 0, middle, default)


def learn_locator(
    rows: FloatArray, guesses: FloatArray, search: Search, learn_shapes: bool
) -> TemplateLocator:
    """Return a locator with the peaks' own widths, and with their own shapes or Gaussians.

    `guesses` are the displacements at which the guide expects each row's peaks.
    """
    if not (len(rows) and len(search.peaks)):
        return TemplateLocator.of_shapes(np.full(len(search.peaks), _USUAL_WIDTH))
    few = spaced_indices(len(rows), _ROWS_FOR_LADDER)
    widths = _rough_widths(rows[few], guesses[few], search)
    search = with_room_for_skew(search, widths)
    for _ in range(_ROUNDS):
        fits = _measure(TemplateLocator.of_shapes(widths), rows, guesses, search)
        widths = np.maximum(widths * medians(fits.free_stretches, 1.0), _LADDER[0])
    locator = TemplateLocator.of_shapes(widths)
    for _ in range(_ROUNDS if learn_shapes else 0):
        fits = _measure(locator, rows, guesses, search)
        shapes = [_learn_shape(rows, search, k, widths[k], fits) for k in range(len(widths))]
        locator = TemplateLocator.of_shapes(widths, np.array(shapes))
    return locator


def with_room_for_skew(
    search: Search, widths: FloatArray, at_most: float | FloatArray = np.inf
) -> Search:
    """Widen the limits for learning: a Gaussian's centre lies beside a lopsided band's apex.

    Trial widths get no such room, or a wide one would find the background in a faint peak's place.
    """
    return replace(
        search, limits=search.limits + np.minimum(_SKEW * widths * search.steps, at_most)
    )


def located_shares(rows: FloatArray, guesses: FloatArray, search: Search) -> FloatArray:
    """Return the share of the rows in which a line can be fitted to each peak."""
    fits = _measure(learn_locator(rows, guesses, search, learn_shapes=True), rows, guesses, search)
    return np.isfinite(fits.shifts).mean(axis=0)


def _measure(
    locator: TemplateLocator, rows: FloatArray, guesses: FloatArray, search: Search
) -> PeakFits:
    expected = np.zeros(len(search.peaks))
    parts = map_rows(
        lambda part, block: locator.measure(block, search, expected, guesses[part]),
        rows,
        rows_per_block=max(BLOCK_VALUES // check_work(locator.values_per_row(search), search), 1),
        check_finite=False,
    )
    return PeakFits(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _rough_widths(rows: FloatArray, guesses: FloatArray, search: Search) -> FloatArray:
    """Try ever wider Gaussians on each peak, and keep the first that fits clearly best.

    Going on would find the cluster or the background on which the peak stands.
    """
    n_peaks = len(search.peaks)
    widths, best, rungs_past = np.full(n_peaks, _USUAL_WIDTH), np.zeros(n_peaks), np.zeros(n_peaks)
    for width in _LADDER:
        settled = (best > _CLEAR_SIGNIFICANCE) & (rungs_past >= _RUNGS_PAST_BEST)
        open_ = ~settled & (2 * width < np.diff(search.bounds)[:, 0])
        if not open_.any():
            break
        locator = TemplateLocator.of_shapes(np.full(open_.sum(), width))
        fits = _measure(locator, rows, guesses[:, open_], search.take(open_))
        # The upper quartile lets a peak count that most rows lack.
        quality = np.zeros(n_peaks)
        quality[open_] = np.quantile(np.nan_to_num(fits.significances), 0.75, axis=0)
        better = quality > best
        widths[better] = width * medians(fits.free_stretches, 1.0)[better[open_]]
        best, rungs_past = np.maximum(best, quality), np.where(better, 0, rungs_past + 1)
    return np.maximum(widths, _LADDER[0])


def _learn_shape(
    rows: FloatArray, search: Search, k: int, width: float, fits: PeakFits
) -> FloatArray:
    """Return the typical shape of peak k, at height 1 and with its apex in the middle."""
    found = np.isfinite(fits.columns[:, k])
    if found.sum() < _LEAST_ROWS:
        return GAUSSIAN
    one_peak = search.take(np.arange(len(search.peaks)) == k)
    lines = _centred_lines(rows, one_peak, width, fits.columns[:, k], fits.stretches[:, k])[found]
    inner = np.abs(NODES) <= SPAN
    design = np.column_stack([GAUSSIAN, np.ones(len(NODES)), NODES])
    terms = lines[:, inner] @ np.linalg.pinv(design[inner]).T
    upright = terms[:, 0] > 0
    if upright.sum() < _LEAST_ROWS:
        return GAUSSIAN
    lines = (lines - terms[:, 1:] @ design[:, 1:].T)[upright] / terms[upright, :1]
    departures = _smooth(lines - GAUSSIAN, _SMOOTHING)
    typical = np.median(departures, axis=0)
    # Keep as much of the departure from a Gaussian as the rows agree on. Detail that varies
    # between them, as on flat-topped or overexposed lines, would only pull the fit about.
    scatter = 1.4826 * np.median(np.abs(departures - typical), axis=0)
    doubt = np.mean(scatter[inner] ** 2) * (_SCATTER_DOUBT + np.pi / 2 / (len(lines) - 1))
    typical *= max(1 - doubt / max(np.mean(typical[inner] ** 2), 1e-300), 0)
    shape = GAUSSIAN + _smooth(typical, _SMOOTHING / 2)
    return _interpolate(shape[None], np.arange(len(NODES))[None] + _apex(shape))[0]


def _centred_lines(
    rows: FloatArray, search: Search, width: float, columns: FloatArray, stretches: FloatArray
) -> FloatArray:
    """Return the despiked line of each row at NODES, with its own position and width undone."""
    columns = np.nan_to_num(columns, nan=search.bounds[0, 0])[:, None]
    widths = width * np.nan_to_num(stretches, nan=1.0)[:, None]
    centres, half = np.rint(columns).astype(np.int64), int(TEMPLATE_REACH * widths.max()) + 3
    values = cut_windows(frozen(rows), search, centres, np.array([half]), np.array([width])).values
    # The nodes of a wide line are several columns apart, and all of those should count.
    values = uniform_filter1d(values, int(width / NODES_PER_WIDTH) // 2 * 2 + 1, mode="nearest")
    places = np.clip(columns + widths * NODES, search.bounds[0, 0], search.bounds[0, 1] - 1)
    return _interpolate(values, places - centres + half)


def _interpolate(Y: FloatArray, columns: FloatArray) -> FloatArray:
    """Return a cubic spline through each row at that row's fractional `columns`."""
    weights = np.pad(spline_filter1d(Y, mode="mirror"), ((0, 0), (1, 2)), mode="reflect")
    columns = np.clip(columns, 0, Y.shape[1] - 1)
    left = columns.astype(np.int64)
    u, v = columns - left, 1 - (columns - left)
    splines = (v * v * v, 4 - 3 * u * u * (1 + v), 4 - 3 * v * v * (1 + u), u * u * u)
    rows = np.arange(len(Y))[:, None]
    return (
        np.sum([spline * weights[rows, left + i] for i, spline in enumerate(splines)], axis=0) / 6
    )


def _smooth(lines: FloatArray, sigma: float) -> FloatArray:
    """Smooth over `sigma` line widths, and add back what that takes from the top of a line."""
    once = gaussian_filter1d(lines, sigma * NODES_PER_WIDTH, mode="nearest")
    return 2 * once - gaussian_filter1d(once, sigma * NODES_PER_WIDTH, mode="nearest")


def _apex(shape: FloatArray) -> float:
    """Return how many nodes from the middle the smoothed shape peaks, or 0 if not close by."""
    smoothed = gaussian_filter1d(shape, _APEX_SMOOTHING * NODES_PER_WIDTH, mode="nearest")
    middle, reach = len(NODES) // 2, NODES_PER_WIDTH // 4
    top = int(smoothed[middle - reach : middle + reach + 1].argmax()) - reach
    before, height, after = smoothed[middle + top - 1 : middle + top + 2]
    if abs(top) == reach:
        return 0.0
    return top + 0.5 * (after - before) / ((height - before) + (height - after))
