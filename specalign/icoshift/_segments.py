"""Ways to cut a spectrum into segments, which are half-open column ranges."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from specalign._base.arrays import FloatArray, IntArray, unmasked
from specalign._base.parameters import check_integer
from specalign._base.rows import map_rows


def misa_segments(X: ArrayLike, n_segments: int = 50) -> IntArray:
    """Cut spectra into segments that end at low points, as the published MISA does.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        Spectra, one per row.
    n_segments : int, default=50
        Sets the longest segment, of about ``n_features / n_segments`` columns. Segments only
        shrink from there, so expect about 1.3 times as many as this, and at most twice.

    Returns
    -------
    ndarray of shape (n_found, 2)
        Half-open column ranges that cover every column once.

    Examples
    --------
    >>> from specalign.icoshift import misa_segments
    >>> misa_segments([[1, 5, 9, 5, 0, 1, 6, 8, 4, 1]], n_segments=2).tolist()
    [[0, 6], [6, 10]]
    """
    n_segments = check_integer("n_segments", n_segments, at_least=1)
    rows = check_array(unmasked(X), ensure_all_finite=False)
    envelope = np.full(rows.shape[1], -np.inf)
    map_rows(lambda _, block: np.maximum(envelope, block.max(axis=0), out=envelope), rows)
    return segments_from_edges(misa_edges(envelope, n_segments), len(envelope))


def misa_edges(envelope: FloatArray, n_segments: int) -> IntArray:
    """Return MISA's inner edges, given the largest value of each column."""
    length = len(envelope) // n_segments
    edges, start = [], 0
    while len(candidates := envelope[start + length // 2 : start + length + 1]):
        start += length // 2 + int(candidates.argmin()) + 2
        if start >= len(envelope) - 1:  # a lone last column joins the segment before it
            break
        edges.append(start)
    return np.array(edges, dtype=np.int64)


def regular_edges(n_columns: int, n_segments: int) -> IntArray:
    """Return the inner edges of equal segments; the first ones take the spare columns."""
    n_segments = min(n_segments, n_columns)
    length, spare = divmod(n_columns, n_segments)
    numbers = np.arange(1, n_segments)
    return numbers * length + np.minimum(numbers, spare)


def fixed_length_edges(positions: FloatArray, stretches: IntArray, length: float) -> IntArray:
    """Return edges `length` axis units apart, counted from the start of each stretch."""
    edges = []
    for start, stop in stretches:
        distances = np.abs(positions[start:stop] - positions[start])
        numbers = np.floor(distances / length + 1e-9)
        edges.append(start + 1 + np.flatnonzero(np.diff(numbers)))
    return np.concatenate(edges)


def segments_from_edges(edges: IntArray, n_columns: int) -> IntArray:
    """Return the segments into which inner `edges` cut all the columns."""
    cuts = np.unique(np.concatenate([[0, n_columns], edges])).astype(np.int64)
    return np.column_stack([cuts[:-1], cuts[1:]])


def within_stretches(segments: IntArray, stretches: IntArray) -> IntArray:
    """Split `segments` at gaps, and drop the parts that lie in no stretch."""
    starts = np.maximum.outer(segments[:, 0], stretches[:, 0])
    stops = np.minimum.outer(segments[:, 1], stretches[:, 1])
    return np.column_stack([starts[starts < stops], stops[starts < stops]])


def owning_stretches(segments: IntArray, stretches: IntArray) -> IntArray:
    """Return the index of the stretch in which each segment lies."""
    return np.searchsorted(stretches[:, 0], segments[:, 0], side="right") - 1


def stretch_columns(stretches: IntArray) -> IntArray:
    """Return the numbers of all columns in the stretches."""
    return np.concatenate([np.arange(start, stop) for start, stop in stretches])
