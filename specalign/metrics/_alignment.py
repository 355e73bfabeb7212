"""How well spectra line up, and whether their peaks survived it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import detrend, find_peaks
from sklearn.utils import check_array

from specalign._base.arrays import FloatArray, IntArray, unit_scales, unmasked
from specalign._base.labels import Columns, column_labels
from specalign._base.messages import warn
from specalign._base.parameters import check_integer, check_number

SIGNAL_IN_NOISE_LEVELS = 3
_PEAK_IN_NOISE_LEVELS = 20
# A peak is sought again within this share of the axis.
_PEAK_REACH = 0.02
_TOLERANCE = 0.1
_NOISE_BLOCK = 64
# As a share of the largest value of a row.
_ROUNDING = 1e-12


def bin_correlation(aligned: ArrayLike, X: ArrayLike | None = None, *, n_bins: int = 100) -> float:
    """Return the mean correlation between pairs of spectra, bin by bin.

    The correlation of whole rows sees only the tallest peak. Here each of `n_bins` equal bins
    counts the same, if it holds signal: its median spread exceeds three times the noise, which is
    the lower quartile of the spread about a line within blocks of 64 columns.

    Parameters
    ----------
    aligned : array-like of shape (n_samples, n_features)
        At least two spectra.
    X : array-like of shape (n_samples, n_features), default=None
        The spectra before alignment, which then choose the bins. Pass them when comparing methods.
    n_bins : int, default=100
        Number of bins.

    Returns
    -------
    float
        At most 1; higher is better. 0, with a warning, if no bin holds signal.

    See Also
    --------
    peaks_intact : Read the two together, since distorting spectra can raise their correlation.
    peaks_misplaced : So can putting a peak on another compound.

    Examples
    --------
    >>> from specalign import MisaIcoshift
    >>> from specalign.datasets import make_nmr_spectra
    >>> from specalign.metrics import bin_correlation
    >>> X = make_nmr_spectra(random_state=0).X
    >>> bin_correlation(MisaIcoshift().fit_transform(X), X) > bin_correlation(X) + 0.2
    True
    """
    n_bins = check_integer("n_bins", n_bins, at_least=1)
    after, before = check_pair(aligned, aligned if X is None else X, least_rows=2)
    starts = bin_starts(after.shape[1], n_bins)
    excess = (
        standardise_bins(before, starts)[1]
        - SIGNAL_IN_NOISE_LEVELS * baseline_noise(before)[:, None]
    )
    with_signal = np.median(excess, axis=0) > 0
    if not with_signal.any():
        warn("No bin holds signal above the noise, so the correlation is reported as 0.")
        return 0.0
    standard = standardise_bins(after, starts)[0]
    cross_products = standard.sum(axis=0) ** 2 - (standard**2).sum(axis=0)
    n_pairs = len(after) * (len(after) - 1)
    return float(np.add.reduceat(cross_products, starts)[with_signal].mean() / n_pairs)


def peaks_intact(aligned: ArrayLike, X: ArrayLike, *, tolerance: float = 0.1) -> float:
    """Return the share of peaks that alignment left with their height and width.

    A peak of `X` counts if its prominence exceeds 20 times the noise. It is intact if the aligned
    row has a like one within 2 % of the axis.

    Parameters
    ----------
    aligned : array-like of shape (n_samples, n_features)
        The spectra after alignment.
    X : array-like of shape (n_samples, n_features)
        The spectra before.
    tolerance : float, default=0.1
        The width at half height may change by this share, or by half a column. The height may
        change by half this share of the prominence.

    Returns
    -------
    float
        From 0 to 1; higher is better. 1, with a warning, if `X` has no peaks.

    Examples
    --------
    >>> import numpy as np
    >>> from specalign.datasets import make_nmr_spectra
    >>> from specalign.metrics import peaks_intact
    >>> X = make_nmr_spectra(random_state=0).X
    >>> peaks_intact(np.roll(X, 5, axis=1), X)
    1.0
    """
    tolerance = check_number("tolerance", tolerance, at_least=0, at_most=1)
    after, before = check_pair(aligned, X, least_rows=1)
    rows = zip(after, before, baseline_noise(before), strict=True)
    intact = np.concatenate([track_peaks(*row, tolerance).columns >= 0 for row in rows])
    if not len(intact):
        warn("X has no peak above the noise, so all peaks are reported as intact.")
        return 1.0
    return float(np.mean(intact))


class TrackedPeaks(NamedTuple):
    """The clear peaks of a row: their `columns` after alignment, or -1, and how far they moved."""

    columns: IntArray
    moves: IntArray
    prominences: FloatArray
    widths: FloatArray


def track_peaks(
    new: FloatArray, old: FloatArray, noise: float, tolerance: float = _TOLERANCE, far: bool = False
) -> TrackedPeaks:
    """Find each clear peak of `old` in `new`: the nearest of just its height, or else like it.

    A peak is looked for nearby. With `far`, one of just its height is followed any distance.
    """
    least = max(_PEAK_IN_NOISE_LEVELS * noise, _ROUNDING * np.abs(old).max())
    peaks, shapes = find_peaks(old, prominence=least, width=0)
    found, found_shapes = find_peaks(new, prominence=least / 2, width=0)
    firsts = np.searchsorted(found, peaks - _PEAK_REACH * len(old))
    lasts = np.searchsorted(found, peaks + _PEAK_REACH * len(old), side="right")
    columns, heights = np.full(len(peaks), -1), new[found]
    for index, peak in enumerate(peaks):
        near = np.arange(firsts[index], lasts[index])
        if far:
            near = np.append(near, np.flatnonzero(heights == old[peak]))
        width, changes = shapes["widths"][index], np.abs(heights[near] - old[peak])
        alike = changes <= tolerance / 2 * shapes["prominences"][index]
        alike &= np.abs(found_shapes["widths"][near] - width) <= max(tolerance * width, 0.5)
        if alike.any():
            distances = np.abs(found[near] - peak) + len(old) * (changes > 0)
            columns[index] = found[near][alike][distances[alike].argmin()]
    return TrackedPeaks(columns, peaks - columns, shapes["prominences"], shapes["widths"])


def bin_starts(n_columns: int, n_bins: int) -> IntArray:
    """Return the first column of each of `n_bins` equal bins, or of fewer if columns run out."""
    return np.linspace(0, n_columns, min(n_bins, n_columns) + 1).astype(np.int64)[:-1]


def standardise_bins(X: FloatArray, starts: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return `X` with each bin of each row centred and of norm 1 (0 if flat), and their spreads."""
    scales = unit_scales(np.abs(X).max(axis=1, keepdims=True))
    sizes = np.diff(starts, append=X.shape[1])
    centred = X * scales
    centred -= np.repeat(centred[:, starts], sizes, axis=1)  # makes a flat bin exactly zero
    centred -= np.repeat(np.add.reduceat(centred, starts, axis=1) / sizes, sizes, axis=1)
    norms = np.sqrt(np.add.reduceat(centred**2, starts, axis=1))
    centred /= np.repeat(np.maximum(norms, 1e-150), sizes, axis=1)
    return centred, norms / np.sqrt(sizes) / scales


def baseline_noise(X: FloatArray) -> FloatArray:
    """Return each row's noise by a fixed rule, so that scores do not move with an estimator's."""
    n_blocks = X.shape[1] // _NOISE_BLOCK
    if not n_blocks:
        return np.zeros(len(X))
    levels = []
    for row in X:
        spreads = detrend(row[: n_blocks * _NOISE_BLOCK].reshape(n_blocks, -1)).std(axis=1)
        noisy = spreads[spreads > _ROUNDING * np.abs(row).max()]  # blanked regions do not count
        levels.append(np.quantile(noisy, 0.25) if len(noisy) else 0.0)
    return np.array(levels)


def check_pair(aligned: ArrayLike, X: ArrayLike, least_rows: int) -> tuple[FloatArray, FloatArray]:
    """Return both as float64, with each pair of rows brought to a size of about one."""
    Columns(column_labels(X), None, source="X has").check(aligned, "aligned")
    after, before = (
        check_array(
            unmasked(rows), dtype=np.float64, ensure_min_samples=least_rows, input_name=name
        )
        for name, rows in (("aligned", aligned), ("X", X))
    )
    if after.shape != before.shape:
        raise ValueError(
            f"aligned has shape {after.shape} but X has shape {before.shape}; pass the same "
            "spectra after and before alignment."
        )
    largest = np.maximum(np.abs(after).max(axis=1), np.abs(before).max(axis=1))
    scales = unit_scales(largest)[:, None]
    return after * scales, before * scales
