"""Finding the peaks that are dependable enough to register on."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.signal import find_peaks, peak_widths
from sklearn.utils import check_array

from specalign._base.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    Rows,
    frozen,
    unit_scales,
    unmasked,
)
from specalign._base.axis import Axis
from specalign._base.lazy import is_lazy, stand_in
from specalign._base.parameters import check_number, check_option
from specalign._base.rows import BLOCK_VALUES, map_rows, require_finite_in_memory
from specalign.register._classic import ClassicLocator, smooth
from specalign.register._learning import located_shares, medians, sample_rows, varies
from specalign.register._search import Search, check_max_shift, check_work
from specalign.register._windows import despike, spike_allowances

# In columns. A line narrower than this cannot be told from a hot pixel.
_NARROWEST = 2.5
_LEAST_COLUMNS = 7
_NOISE_COLUMNS = 256
# The median size of the second difference of white noise of standard deviation 1.
_MEDIAN_SECOND_DIFFERENCE = 0.6745 * 6**0.5
_LEAST_NOISE = 1e-9
_BACKGROUND_DEGREE = 5
_BACKGROUND_ROUNDS = 6
_SECTIONS = 12
_TILTS = 41


def find_reference_peaks(
    X: ArrayLike,
    x_axis: str | ArrayLike | None = None,
    *,
    method: str = "prominent",
    max_shift: float = 4.0,
    min_prominence: float = 5.0,
    min_presence: float = 0.9,
    exclude: ArrayLike | None = None,
) -> FloatArray:
    """Find peaks that stand clear in nearly all spectra, to serve as references.

    Look the list over: a band that moves with the chemistry passes these tests too.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        Spectra. Flat rows are ignored.
    x_axis : array-like of shape (n_features,) or "columns", default=None
        The position of each column, rising or falling. "columns" reads a DataFrame's labels, and
        None counts columns from 0.
    method : {"prominent", "classic"}, default="prominent"
        "prominent" removes spikes and background from at most 200 evenly spaced rows, and applies
        the two limits below. "classic" is the published rule: any maximum of the mean spectrum,
        however faint, that is a true maximum in every row. Neither returns a hot pixel.
    max_shift : float, default=4.0
        How far a peak may lie from its usual position, in axis units.
    min_prominence : float, default=5.0
        How far a peak must rise above its surroundings, in standard deviations of the noise.
    min_presence : float, default=0.9
        The share of the rows that must have the peak, clearly enough to fit a line to it.
    exclude : (start, stop) or list of them, default=None
        Ranges in which not to look.

    Returns
    -------
    ndarray of shape (n_peaks,)
        The usual position of each peak, in axis units and rising. It may be empty.

    Examples
    --------
    >>> import numpy as np
    >>> from specalign.register import find_reference_peaks
    >>> x = np.arange(400.0, 800.0)
    >>> bands = lambda x: np.exp(-((x - 520) ** 2) / 30) + np.exp(-((x - 700) ** 2) / 50)
    >>> find_reference_peaks([bands(x - drift) for drift in (-2, 0, 1)], x).round(1).tolist()
    [520.0, 700.0]
    """
    classic = check_option("method", method, ("prominent", "classic")) == "classic"
    limit = check_max_shift(max_shift, None)[0]
    prominence, presence = check_thresholds(min_prominence, min_presence)
    X = unmasked(X)
    checked = check_array(stand_in(X) if is_lazy(X) else X, ensure_all_finite=False, input_name="X")
    rows: Rows = X if is_lazy(X) else checked
    axis = Axis.from_parameter(x_axis, rows.shape[1], X)
    included = axis.included(exclude)
    require_finite_in_memory(rows)
    if classic:
        locator = ClassicLocator.from_parameters(axis.values)
        return ubiquitous_peaks(rows, axis, included, limit, locator)
    sample = sample_rows(rows, included)
    return prominent_peaks(sample, axis, included, limit, prominence, presence)


def check_thresholds(min_prominence: Any, min_presence: Any) -> tuple[float, float]:
    """Return the two limits of the rule for prominent peaks."""
    return (
        check_number("min_prominence", min_prominence, at_least=0),
        check_number("min_presence", min_presence, above=0, at_most=1),
    )


def ubiquitous_peaks(
    X: Rows, axis: Axis, included: BoolArray, limit: float, locator: ClassicLocator
) -> FloatArray:
    """Return the maxima of the mean spectrum that `locator` finds in every row that is not flat."""
    total = np.zeros(X.shape[1])

    def add(_: slice, block: FloatArray) -> None:
        total[:] += (block[varies(block, included)].astype(np.float64) / len(X)).sum(axis=0)

    map_rows(add, X)
    candidates = [np.empty(0)]
    for x, mean in _rising_stretches(total[None], axis, included):
        mean, spikes = _without_spikes(mean)
        tops = find_peaks(smooth(mean, locator.smoothing_width, locator.smoothing_degree)[0])[0]
        near_spike = maximum_filter1d(spikes[0], locator.smoothing_width + 2)
        candidates.append(x[tops[~near_spike[tops]]])
    search = Search.of_peaks(axis, included, np.concatenate(candidates), np.array(limit))

    def sift(_: slice, block: FloatArray) -> None:
        nonlocal search
        block = block[varies(block, included)]
        if len(block):
            shifts = locator.locate(block, search, np.zeros(len(search.peaks)))[0]
            search = search.take(np.isnan(shifts).sum(axis=0) == 0)

    work = max(check_work(locator.values_per_row(search), search), X.shape[1])
    map_rows(sift, X, rows_per_block=max(8 * BLOCK_VALUES // work, 1))
    return search.peaks.copy()


def prominent_peaks(
    rows: FloatArray,
    axis: Axis,
    included: BoolArray,
    limit: float,
    prominence: float,
    presence: float,
) -> FloatArray:
    """Return the median positions of the peaks that enough of `rows` show clearly."""
    found = [np.empty(0)]
    for x, Y in _rising_stretches(rows, axis, included) if len(rows) else []:
        Y = _without_spikes(Y)[0]
        least = prominence * _local_noise(Y)
        Y = gaussian_filter1d(Y, 1.0, mode="nearest")
        bands = _without_background(Y)
        step = float(np.median(np.diff(x)))
        columns = _rough_columns(bands, int(min(2 * float(limit) / step, len(x) // 4)))
        typical = np.median(np.take_along_axis(bands, columns, axis=1), axis=0)
        candidates = find_peaks(typical, prominence=np.median(least, axis=0) / 2)[0]
        if not len(candidates):
            continue
        by_row = zip(map(_apexes, Y, bands, least), columns[:, candidates], strict=True)
        apexes = np.array([_claim(*row) for row in by_row])
        positions = np.interp(apexes, np.arange(len(x)), x)
        usual = medians(positions, np.nan)
        present = (np.abs(positions - usual) <= limit).mean(axis=0)
        found.append(usual[present >= presence - 1e-9])
    search = Search.of_peaks(axis, included, np.unique(np.concatenate(found)), np.array(limit))
    if not len(search.peaks):
        return np.empty(0)
    # A short stretch of heavy noise, as at a detector's edge, has prominent maxima but no lines.
    return search.peaks[located_shares(rows, search) >= presence - 1e-9]


def _rising_stretches(
    rows: FloatArray, axis: Axis, included: BoolArray
) -> list[tuple[FloatArray, FloatArray]]:
    """Return the axis and the rows, at a size of about one, of each stretch long enough."""
    direction = -1 if axis.falling else 1
    parts: list[tuple[FloatArray, FloatArray]] = []
    for start, stop in axis.stretches(included):
        if stop - start >= _LEAST_COLUMNS:
            Y = rows[:, start:stop][:, ::direction]
            Y = Y * unit_scales(np.abs(Y).max(axis=1, keepdims=True))
            parts.append((axis.values[start:stop][::direction], Y))
    return parts


def _without_spikes(Y: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Return the rows with their spikes replaced, and where those were."""
    Y, usable = np.array(Y, order="C"), np.ones(Y.shape, dtype=np.bool_)
    edges = np.linspace(0, Y.shape[1], max(Y.shape[1] // _NOISE_COLUMNS, 1) + 1)
    allowances = spike_allowances(np.full(len(edges) - 1, _NARROWEST))
    despike(Y, usable, frozen(edges, np.int64), frozen(allowances))
    return Y, ~usable


def _local_noise(Y: FloatArray) -> FloatArray:
    """Return the noise at each point, which in counted spectra grows with the background."""
    bends = np.pad(np.abs(np.diff(Y, 2)), ((0, 0), (1, 1)), mode="edge")
    noise = np.empty(Y.shape)
    n_parts = max(Y.shape[1] // _NOISE_COLUMNS, 1)
    for part, out in zip(
        *(np.array_split(a, n_parts, axis=1) for a in (bends, noise)), strict=True
    ):
        out[:] = np.median(part, axis=1, keepdims=True) / _MEDIAN_SECOND_DIFFERENCE
    return np.maximum(noise, _LEAST_NOISE)


def _without_background(Y: FloatArray) -> FloatArray:
    """Subtract a polynomial from under each row: on a steep slope a band has no maximum."""
    degree = min(_BACKGROUND_DEGREE, max(Y.shape[1] // 32, 1))
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, Y.shape[1]), degree))[
        0
    ]
    clipped = Y
    for _ in range(_BACKGROUND_ROUNDS):
        background = clipped @ basis @ basis.T
        clipped = np.minimum(
            clipped, background + (clipped - background).std(axis=1, keepdims=True)
        )
    return Y - background


def _rough_columns(bands: FloatArray, reach: int) -> IntArray:
    """Return the column of each row that matches each column of a typical row.

    With the drift undone, a peak counts once however far it moves.
    """
    columns = np.arange(bands.shape[1])
    # The root keeps one tall line from deciding alone.
    peaks = np.sqrt(np.maximum(bands - np.median(bands, axis=1, keepdims=True), 0))
    anchor = peaks[len(peaks) // 2]
    for _ in range(2):
        lags = _straight_drifts(peaks, anchor, reach)
        matches = np.clip(columns + np.rint(lags - lags.mean(axis=0)), 0, columns[-1]).astype(int)
        anchor = np.take_along_axis(peaks, matches, axis=1).mean(axis=0)
    return matches


def _straight_drifts(Y: FloatArray, anchor: FloatArray, reach: int) -> FloatArray:
    """Return the straight drift, in columns, along which each row best matches `anchor`."""
    n = len(anchor)
    size, lags = next_fast_len(n + reach, real=True), np.arange(-reach, reach + 1)
    spectra, owners = rfft(Y, size), np.arange(n) * _SECTIONS // n
    sections = [
        np.where(owners == section, anchor - anchor.mean(), 0) for section in range(_SECTIONS)
    ]
    matches = [irfft(spectra * rfft(part, size).conj(), size)[:, lags] for part in sections]
    middles = (np.arange(_SECTIONS) + 0.5) / _SECTIONS - 0.5
    best, offsets, tilts = np.full(len(Y), -np.inf), np.zeros(len(Y)), np.zeros(len(Y))
    for tilt in sorted(np.unique(np.rint(np.linspace(-reach, reach, _TILTS))), key=abs):
        moves = np.rint(tilt * middles).astype(int)
        total = np.zeros(matches[0].shape)
        for match, move in zip(matches, moves, strict=True):
            total += match[:, np.clip(lags + move + reach, 0, 2 * reach)]
        better = total.max(axis=1) > best
        best[better], tilts[better] = total.max(axis=1)[better], tilt
        offsets[better] = lags[total.argmax(axis=1)[better]]
    return offsets[:, None] + tilts[:, None] * np.linspace(-0.5, 0.5, n)


def _apexes(y: FloatArray, bands: FloatArray, least: FloatArray) -> FloatArray:
    """Return the fractional columns of the prominent maxima of one row's `bands`."""
    tops, found = find_peaks(bands, prominence=least)
    bases = (found["prominences"], found["left_bases"], found["right_bases"])
    _, _, left, right = peak_widths(bands, tops, prominence_data=bases)
    # A true band also stands above its own flanks in `y`; a ripple of the polynomial does not.
    at_left, at_right = (np.interp(side, np.arange(len(y)), y) for side in (left, right))
    chord = at_left + (at_right - at_left) * (tops - left) / np.maximum(right - left, 1e-9)
    tops = tops[y[tops] - chord > found["prominences"] / 4]
    # Smoothing bends the last few points of a slope.
    tops = tops[np.minimum(tops, len(y) - 1 - tops) >= _LEAST_COLUMNS // 2]
    rise, fall = bands[tops] - bands[tops - 1], bands[tops] - bands[tops + 1]
    return tops + 0.5 * (rise - fall) / np.maximum(rise + fall, 1e-300)


def _claim(apexes: FloatArray, candidates: IntArray) -> FloatArray:
    """Return each candidate's nearest apex, or NaN if that is nearer to another candidate."""
    if not len(apexes):
        return np.full(len(candidates), np.nan)
    nearest = apexes[np.searchsorted((apexes[:-1] + apexes[1:]) / 2, candidates)]
    owners = np.searchsorted((candidates[:-1] + candidates[1:]) / 2, nearest)
    return np.where(owners == np.arange(len(candidates)), nearest, np.nan)
