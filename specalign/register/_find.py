"""Finding the peaks that are dependable enough to register on."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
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
from specalign._base.blanks import hide_blanks
from specalign._base.lazy import is_lazy, stand_in
from specalign._base.parameters import check_number, check_option
from specalign._base.rows import BLOCK_VALUES, map_rows, require_finite_in_memory
from specalign.register._classic import ClassicLocator, smooth
from specalign.register._guide._identify import Identity
from specalign.register._guide._learning import Training
from specalign.register._guide._tied import TiedGuide
from specalign.register._noise import NOISE_COLUMNS, local_noise
from specalign.register._search import Search, check_max_shift, check_work
from specalign.register._shapes import located_shares, medians, sample_rows, varies
from specalign.register._windows import despike, spike_allowances

# In columns. A line narrower than this cannot be told from a hot pixel.
_NARROWEST = 2.5
_LEAST_COLUMNS = 7
_BACKGROUND_DEGREE = 5
_BACKGROUND_ROUNDS = 6


def find_reference_peaks(
    X: ArrayLike,
    x_axis: str | ArrayLike | None = None,
    *,
    method: str = "prominent",
    max_shift: float | str = 4.0,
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
        Where the bands are dips, as in transmittance, "prominent" returns those.
    max_shift : float or "auto", default=4.0
        How far a peak may lie from its usual position, in axis units. "auto" learns the drift.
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
    limits = check_max_shift(max_shift, None)
    prominence, presence = check_thresholds(min_prominence, min_presence)
    X = unmasked(X)
    checked = check_array(stand_in(X) if is_lazy(X) else X, ensure_all_finite=False, input_name="X")
    rows: Rows = X if is_lazy(X) else checked
    axis = Axis.from_parameter(x_axis, rows.shape[1], X)
    included = axis.included(exclude)
    rows = hide_blanks(rows, ~included)
    require_finite_in_memory(rows)
    sample = sample_rows(rows, included)
    training = Training.learn(sample, axis, included, limits)
    if classic:
        locator = ClassicLocator.from_parameters(axis.values)
        return ubiquitous_peaks(rows, training, axis, included, limits, locator)
    return prominent_peaks(sample, training, axis, included, limits, prominence, presence)


def check_thresholds(min_prominence: Any, min_presence: Any) -> tuple[float, float]:
    """Return the two limits of the rule for prominent peaks."""
    return (
        check_number("min_prominence", min_prominence, at_least=0),
        check_number("min_presence", min_presence, above=0, at_most=1),
    )


def ubiquitous_peaks(
    X: Rows,
    training: Training,
    axis: Axis,
    included: BoolArray,
    limits: FloatArray | None,
    locator: ClassicLocator,
) -> FloatArray:
    """Return the maxima of the mean spectrum that `locator` finds in every row that is not flat."""
    total = np.zeros(X.shape[1])

    def add(_: slice, block: FloatArray) -> None:
        total[:] += (block[varies(block, included)].astype(np.float64) / len(X)).sum(axis=0)

    map_rows(add, X)
    candidates = [np.empty(0)]
    for _, x, mean in _rising_stretches(total[None], axis, included):
        mean, spikes = _without_spikes(mean)
        tops = find_peaks(smooth(mean, locator.smoothing_width, locator.smoothing_degree)[0])[0]
        near_spike = maximum_filter1d(spikes[0], locator.smoothing_width + 2)
        candidates.append(x[tops[~near_spike[tops]]])
    peaks = np.concatenate(candidates)
    if limits is None:
        limits = np.array(training.usual_limit(training.guide.profiler.bins(peaks), peaks))
    search = Search.of_peaks(axis, included, peaks, limits)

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
    training: Training,
    axis: Axis,
    included: BoolArray,
    limits: FloatArray | None,
    prominence: float,
    presence: float,
) -> FloatArray:
    """Return the median positions of the peaks that enough of the training `rows` show clearly."""
    profiler, found = training.guide.profiler, [np.empty(0)]
    limit = np.array(np.inf) if limits is None else limits
    # With the drift undone, a peak counts once however far it moves.
    matching = np.rint(training.columns(rows.shape[1])).astype(np.int64)
    for first, x, Y in _rising_stretches(profiler.sign * rows, axis, included) if len(rows) else []:
        Y = _without_spikes(Y)[0]
        least = prominence * local_noise(Y)
        Y = gaussian_filter1d(Y, 1.0, mode="nearest")
        bands = _without_background(Y)
        columns = np.clip(matching[:, first : first + len(x)] - first, 0, len(x) - 1)
        typical = np.median(np.take_along_axis(bands, columns, axis=1), axis=0)
        # The drift is undone only to the nearest bin, which can give the median two tops.
        typical = gaussian_filter1d(typical, profiler.size / 2, mode="nearest")
        candidates = find_peaks(typical, prominence=np.median(least, axis=0) / 2)[0]
        if not len(candidates):
            continue
        by_row = zip(map(_apexes, Y, bands, least), columns[:, candidates], strict=True)
        apexes = np.array([_claim(*row) for row in by_row])
        positions = np.interp(apexes, np.arange(len(x)), x)
        usual = medians(positions, np.nan)
        present = (np.abs(positions - usual) <= limit).mean(axis=0)
        found.append(usual[present >= presence - 1e-9])
    search = Search.of_peaks(axis, included, np.unique(np.concatenate(found)), limit)
    if not len(search.peaks):
        return np.empty(0)
    identity = Identity(profiler.bins(search.peaks), profiler.sign)
    tied, search = TiedGuide.learn(training, identity, search)
    guesses = tied.guesses(tied.survey(rows), search, np.zeros(len(search.peaks)))
    # A short stretch of heavy noise, as at a detector's edge, has prominent maxima but no lines.
    return search.peaks[located_shares(rows, guesses, search) >= presence - 1e-9]


def _rising_stretches(
    rows: FloatArray, axis: Axis, included: BoolArray
) -> list[tuple[int, FloatArray, FloatArray]]:
    """Return each long enough stretch: its first column, its axis, and the rows at size one."""
    rising = slice(None, None, -1 if axis.falling else 1)
    x, rows = axis.values[rising], rows[:, rising]
    parts: list[tuple[int, FloatArray, FloatArray]] = []
    for start, stop in Axis(x).stretches(included[rising]).tolist():
        if stop - start >= _LEAST_COLUMNS:
            Y = rows[:, start:stop]
            parts.append(
                (start, x[start:stop], Y * unit_scales(np.abs(Y).max(axis=1, keepdims=True)))
            )
    return parts


def _without_spikes(Y: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Return the rows with their spikes replaced, and where those were."""
    Y, usable = np.array(Y, order="C"), np.ones(Y.shape, dtype=np.bool_)
    edges = np.linspace(0, Y.shape[1], max(Y.shape[1] // NOISE_COLUMNS, 1) + 1)
    allowances = spike_allowances(np.full(len(edges) - 1, _NARROWEST))
    despike(Y, usable, frozen(edges, np.int64), frozen(allowances))
    return Y, ~usable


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
