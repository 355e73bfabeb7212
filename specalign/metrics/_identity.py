"""Whether alignment kept each peak on its own compound."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.messages import warn
from specalign.metrics._alignment import TrackedPeaks, baseline_noise, check_pair, track_peaks

# A peak this many times as tall as is usual at its place, after dilution, is outsized.
_OUTSIZED = 5.0
# In line widths. A peak that moves this far from its neighbours has left its own place.
_OWN_MOVE = 2.0
# So many peaks make a neighbourhood: several multiplets, since one may move as a whole.
_NEIGHBOURHOOD = 31
# The line width is that of the clearest peaks; lesser ones may be ripples.
_PEAKS_FOR_WIDTH = 100
# The usual height is read within one line width, above the lowest value within this many.
_BASELINE_REACH = 5


def peaks_misplaced(aligned: ArrayLike, X: ArrayLike) -> float:
    """Return the share of outsized peaks that alignment moved to another compound's place.

    Correlation rewards such a move, and `peaks_intact` does not see it. A peak is outsized if it
    is five times as tall, after dilution, as the median aligned spectrum at the place where it
    ends up: a drug, or a marker of a few samples. It is misplaced if it got there by moving two
    line widths more, or less, than the 30 peaks around it.

    Parameters
    ----------
    aligned : array-like of shape (n_samples, n_features)
        At least three spectra, after any aligner.
    X : array-like of shape (n_samples, n_features)
        The spectra before.

    Returns
    -------
    float
        From 0 to 1; lower is better. 0 if no peak is outsized, with a warning if `X` has no peaks.

    See Also
    --------
    bin_correlation : Read the two together, since doing nothing misplaces no peak.

    Notes
    -----
    No truth is used. So a compound that is tall in a few samples and rightly moved far counts too,
    and an exchange of two peaks of similar height does not.

    Examples
    --------
    The last row has a tall peak beside the place of a small one.

    >>> import numpy as np
    >>> from specalign import MisaIcoshift
    >>> from specalign.metrics import peaks_misplaced
    >>> lines = np.exp(-((np.arange(1000) - np.c_[[100, 300, 500, 700, 900, 530]]) ** 2) / 18)
    >>> X = np.tile(lines[:5].sum(axis=0), (9, 1))
    >>> X += np.random.default_rng(0).normal(0, 0.001, X.shape)
    >>> X[-1] += 20 * lines[5]
    >>> peaks_misplaced(MisaIcoshift(5, method="classic").fit_transform(X), X)
    1.0
    >>> peaks_misplaced(MisaIcoshift().fit_transform(X), X)
    0.0
    """
    after, before = check_pair(aligned, X, least_rows=3)
    rows = zip(after, before, baseline_noise(before), strict=True)
    tracked = [track_peaks(*row, far=True) for row in rows]
    if not any(len(peaks.columns) for peaks in tracked):
        warn("X has no peak above the noise, so none is reported as misplaced.")
        return 0.0
    # The median of rows of very different dilution would be just the middle one.
    levelled = after - np.quantile(after, 0.05, axis=1, keepdims=True)
    sizes = np.sqrt(np.abs(levelled)).mean(axis=1, keepdims=True) ** 2
    usual = np.median(levelled / np.where(sizes > 0, sizes, 1), axis=0)
    counts = np.sum([[len(part) for part in outsized_peaks(peaks, usual)] for peaks in tracked], 0)
    return float(counts[1] / max(counts[0], 1))


def outsized_peaks(peaks: TrackedPeaks, usual: FloatArray) -> tuple[IntArray, IntArray]:
    """Return the aligned columns of a row's outsized peaks, and of those that are misplaced."""
    intact = peaks.columns >= 0
    columns, moves = peaks.columns[intact], peaks.moves[intact]
    prominences, widths = peaks.prominences[intact], peaks.widths[intact]
    if not len(columns):
        return columns, columns
    width = int(np.ceil(np.median(widths[np.argsort(-prominences)[:_PEAKS_FOR_WIDTH]])))
    baseline = minimum_filter1d(usual, 2 * _BASELINE_REACH * width + 1)
    shares = (maximum_filter1d(usual, 2 * width + 1) - baseline)[columns] / prominences
    outsized = _OUTSIZED * shares < np.median(shares)
    own_moves = moves - median_filter(moves, min(_NEIGHBOURHOOD, len(moves) | 1), mode="mirror")
    return columns[outsized], columns[outsized & (np.abs(own_moves) > _OWN_MOVE * width)]
