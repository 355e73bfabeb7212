"""Aligning one matrix, or one pair of groups."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.naming import public
from specalign._base.parameters import check_flag, check_number
from specalign._base.stored import Stored
from specalign.chromatograms._pairs._affine_path import Matrices, best_paths, running_scores
from specalign.chromatograms._pairs._agreement import confidences
from specalign.chromatograms._pairs._constraint import Bands
from specalign.chromatograms._pairs._groups import require_few_cells
from specalign.chromatograms._pairs._resampling import on_cycles_of
from specalign.chromatograms._pairs._settings import Settings
from specalign.chromatograms._pairs._similarity import compare, gaps_and_maxima
from specalign.chromatograms._pairs._smoothing import smoothed
from specalign.chromatograms._pairs._step_functions import (
    LARGEST_SCORE,
    MOST_STORED_CELLS,
    check_matrix,
    check_pair,
    check_prediction,
)
from specalign.chromatograms._pairs._time_map import mapped_times


@public("specalign.chromatograms")
@dataclass(frozen=True, eq=False)
class AffinePath(Stored):
    """The best path through a similarity matrix, from `affine_align`.

    Attributes
    ----------
    index_a, index_b : ndarray of shape (n_steps,)
        The row and the column at each step; -1 is a gap.
    score : float
        The score of the whole path.
    running_score : ndarray of shape (n_steps,)
        The score after each step.
    tables : ndarray of shape (3, n + 1, m + 1) or None
        The cumulative tables M, A and B, if they were asked for.
    """

    index_a: IntArray = field(repr=False)
    index_b: IntArray = field(repr=False)
    score: float
    running_score: FloatArray = field(repr=False)
    tables: FloatArray | None = field(repr=False)


@public("specalign.chromatograms")
@dataclass(frozen=True, eq=False)
class PairAlignment(Stored):
    """The path and the mapped times of one pair of groups, from `align_pair`.

    Attributes
    ----------
    index_a, index_b : ndarray of shape (n_steps,)
        The point of each group at each step; -1 is a gap. Empty if a group is flat.
    score : float
        The score of the whole path. Its scale changes with the options, so do not tune by it.
    running_score : ndarray of shape (n_steps,)
        The score after each step.
    times : ndarray of shape (n,)
        For each point of a, the matching time in b. They never decrease.
    confidence : float
        The share of the aligned signal that agrees in time and in fragment ratios, from 0 to 1.
    times_b : ndarray
        The times that `index_b` counts: those given, unless b had to be resampled because its
        cycle time differs from that of a by more than 2 %.
    """

    index_a: IntArray = field(repr=False)
    index_b: IntArray = field(repr=False)
    score: float
    running_score: FloatArray = field(repr=False)
    times: FloatArray = field(repr=False)
    confidence: float
    times_b: FloatArray = field(repr=False)


def affine_align(
    s: ArrayLike, gap_open: float, gap_extend: float, overlap: bool = True, *, tables: bool = False
) -> AffinePath:
    """Find the path through a similarity matrix with the highest sum, less the cost of its gaps.

    Parameters
    ----------
    s : array-like of shape (n, m)
        The similarity of each point of a to each point of b.
    gap_open, gap_extend : float
        A gap of length L costs ``gap_open + (L - 1) * gap_extend``.
    overlap : bool, default=True
        Whether gaps at both ends are free. False aligns end to end.
    tables : bool, default=False
        Whether to keep the three cumulative tables, at 24 bytes a cell in place of one.

    Returns
    -------
    AffinePath
        The aligned indices `index_a` and `index_b`, the `score` and the `running_score`.

    Notes
    -----
    With o for `gap_open` and e for `gap_extend`, the tables of a match, of a gap in b and of a
    gap in a are::

        M[i, j] = s[i, j] + max(M, A, B)[i - 1, j - 1]
        A[i, j] = max(M - o, A - e, B - o)[i - 1, j]
        B[i, j] = max(M - o, A - o, B - e)[i, j - 1]

    Ties are broken as in DIAlign: a step comes from M before B, and from B before A.

    Examples
    --------
    >>> from specalign.chromatograms import affine_align
    >>> path = affine_align([[0, 5, 0, 0], [0, 0, 0, 4]], gap_open=1, gap_extend=3)
    >>> path.index_a.tolist(), path.index_b.tolist(), path.score
    ([-1, 0, -1, 1], [0, 1, 2, 3], 8.0)
    """
    given = {"gap_open": gap_open, "gap_extend": gap_extend}
    gaps = np.array(
        [[check_number(*item, at_least=0, at_most=LARGEST_SCORE) for item in given.items()]]
    )
    overlap, matrix = check_flag("overlap", overlap), check_matrix(s)
    (n, m), kept = matrix.shape, None
    if check_flag("tables", tables):
        require_few_cells(n, m, "With tables=True, s", MOST_STORED_CELLS)
        kept = np.empty((3, n + 1, m + 1))
    problem = (Matrices.of_values(matrix), Bands.none(1), gaps, overlap)
    paths = best_paths(*problem, n, kept)
    scores = running_scores(*problem, paths)
    index_a, index_b = paths.steps[0, :, paths.starts[0] :]
    return AffinePath(index_a, index_b, float(scores[-1]), scores, kept)


def align_pair(
    a: ArrayLike,
    b: ArrayLike,
    times_a: ArrayLike | None = None,
    times_b: ArrayLike | None = None,
    *,
    method: str = "refined",
    mode: str = "hybrid",
    predicted: ArrayLike | None = None,
    tolerance: float | None = None,
    similarity: str = "dotProductMasked",
    normalization: str = "mean",
    smoothing_width: int | None = 11,
    smoothing_degree: int = 4,
    mask_quantile: float = 0.96,
    mask_cosine: float = 0.3,
    gap_quantile: float = 0.5,
    gap_open_factor: float = 0.125,
    gap_extend_factor: float = 40.0,
    overlap: bool = True,
    constraint: str = "soft",
    constraint_ramp: float | str = "auto",
) -> PairAlignment:
    """Align one group of fragment chromatograms to a reference group.

    Parameters
    ----------
    a, b : array-like of shape (n_fragments, n) and (n_fragments, m)
        The reference and the group to align: the same fragments in the same order, or one trace
        each. NaN padding is dropped. n times m is at most 1e9.
    times_a, times_b : array-like of shape (n,) and (m,), default=None
        Rising times, for both groups or for neither. None counts points from 0.
    method : {"refined", "classic"}, default="refined"
        "refined" maps times to a fraction of a sample; "classic" keeps DIAlign's whole samples.
    mode : {"hybrid", "local", "global"}, default="hybrid"
        "hybrid" keeps the path near `predicted`, and without it is the same as "local", which
        leaves the path free. "global" holds the path to `predicted`, and the refined method then
        returns those very times.
    predicted : array-like of shape (n,), default=None
        A global fit: the expected time in b of each point of a.
    tolerance : float, default=None
        How far a hybrid path may stray from `predicted` for free, in units of time.
    similarity, normalization, mask_quantile, mask_cosine
        As in `similarity_matrix`.
    smoothing_width, smoothing_degree
        As in `smooth_group`.
    gap_quantile, gap_open_factor, gap_extend_factor
        As in `gap_penalties`.
    overlap : bool, default=True
        Whether gaps at both ends are free.
    constraint, constraint_ramp
        As in `constrain_similarity`. "auto" is 30, but 1 for the classic method or a hard
        constraint.

    Returns
    -------
    PairAlignment
        The path, its `score`, the mapped `times` and a `confidence`. If a group is flat, the
        times are `predicted`, or those of a, and the confidence is 0.

    Examples
    --------
    >>> import numpy as np
    >>> from specalign.chromatograms import align_pair
    >>> times = np.arange(0.0, 300.0, 3.0)
    >>> a, b = (np.outer([3, 2, 1], np.exp(-((times - apex) ** 2) / 128)) for apex in (120, 160))
    >>> round(float(np.interp(120, times, align_pair(a, b, times, times).times)), 1)
    160.0
    """
    settings = Settings.checked(locals())
    group_a, group_b = check_pair(a, b, times_a, times_b)
    n = int(group_a.lengths[0])
    expected, band = group_a.times.copy(), np.inf
    if predicted is not None:
        expected[0, :n] = check_prediction(predicted, n)
        if settings.mode == "hybrid":
            band = check_number("tolerance", tolerance, at_least=0, allow_infinity=True)
    elif settings.mode == "global" or tolerance is not None:
        needs = "mode='global'" if settings.mode == "global" else "tolerance"
        raise ValueError(f"{needs} needs a global fit; pass predicted, a time for each point of a.")
    if settings.mode == "global":
        settings, band = replace(settings, constraint="hard", constraint_ramp=1.0), 0.0

    group_b = smoothed(on_cycles_of(group_a, group_b), settings)
    group_a = smoothed(group_a, settings)
    matrices = compare(group_a, group_b, settings)
    gaps, maxima = gaps_and_maxima(matrices, settings)
    bands = Bands.around(expected, np.array([band]), group_b, maxima / settings.ramp(), settings)
    paths = best_paths(matrices, bands, gaps, settings.overlap, expected.shape[1])
    times, matched = mapped_times(group_a, group_b, paths, expected, settings.classic)
    if settings.mode == "global" and not settings.classic:
        times = np.maximum.accumulate(expected, axis=1)
    index_a, index_b = paths.steps[0, :, paths.starts[0] :]
    scores: FloatArray = np.zeros(0)
    if len(index_a):
        scores = running_scores(matrices, bands, gaps, settings.overlap, paths)
    confidence = float(confidences(group_a, group_b, times)[0] * matched[0])
    axis_b = group_b.times[0, : group_b.lengths[0]]
    score = float(scores[-1]) if len(scores) else 0.0
    return PairAlignment(index_a, index_b, score, scores, times[0, :n], confidence, axis_b)
