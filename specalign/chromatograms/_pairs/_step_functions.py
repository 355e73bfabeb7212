"""The steps that lead from two groups to the matrix that is aligned, one function each."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray
from specalign._base.parameters import check_number, refuse
from specalign.chromatograms._pairs._constraint import Bands
from specalign.chromatograms._pairs._groups import (
    Groups,
    check_times,
    real_array,
    require_few_cells,
)
from specalign.chromatograms._pairs._settings import Settings
from specalign.chromatograms._pairs._similarity import compare, gap_costs
from specalign.chromatograms._pairs._smoothing import smoothed

# Sums along a path stay in range.
LARGEST_SCORE = 1e250
# For results that hold a number for each cell.
MOST_STORED_CELLS = 100_000_000


def smooth_group(
    group: ArrayLike, smoothing_width: int | None = 11, smoothing_degree: int = 4
) -> FloatArray:
    """Smooth each trace with a Savitzky-Golay filter, and set negative results to 0.

    Parameters
    ----------
    group : array-like of shape (n_fragments, n) or (n,)
        Fragment traces. NaN padding is kept.
    smoothing_width : int or None, default=11
        An odd number of points, or None for no smoothing. Shorter traces stay as they are.
    smoothing_degree : int, default=4
        The degree of the polynomial.

    Returns
    -------
    ndarray
        The smoothed traces, in the shape of `group`.

    Examples
    --------
    >>> from specalign.chromatograms import smooth_group
    >>> smooth_group([0, 0, 3, 6, 3, 0, 0], 3, 1).round(6).tolist()
    [0.0, 1.0, 3.0, 4.0, 3.0, 1.0, 0.0]
    """
    settings = Settings.checked(locals() | {"normalization": "none"})
    values = smoothed(_check_group("group", group), settings).values.reshape(np.shape(group))
    return np.where(np.isnan(real_array("group", group, "traces")), np.nan, values)


def similarity_matrix(
    a: ArrayLike,
    b: ArrayLike,
    similarity: str = "dotProductMasked",
    normalization: str = "mean",
    *,
    mask_quantile: float = 0.96,
    mask_cosine: float = 0.3,
) -> FloatArray:
    """Compare the fragment intensities at each point of one group with those of another.

    Parameters
    ----------
    a, b : array-like of shape (n_fragments, n) and (n_fragments, m)
        The same fragments in the same order. They are not smoothed here, and NaN padding is
        dropped. n times m is at most 1e8.
    similarity : str, default="dotProductMasked"
        "dotProduct"; "dotProductMasked", which is 0 for a strong match whose fragment ratios
        disagree; "cosineAngle"; "cosine2Angle", the cosine of twice the angle; "euclideanDist",
        1 / (1 + distance); "covariance" or "correlation" over the fragments, which are 0 where
        all fragments are equal.
    normalization : {"mean", "L2", "none"}, default="mean"
        What each group is divided by: its mean, its Euclidean length, or nothing.
    mask_quantile : float, default=0.96
        A match is strong from this quantile of the dot products on.
    mask_cosine : float, default=0.3
        Ratios disagree if the cosine of twice their angle is at most this.

    Returns
    -------
    ndarray of shape (n, m)
        The similarities.

    Examples
    --------
    >>> from specalign.chromatograms import similarity_matrix
    >>> similarity_matrix([[1, 0], [0, 2]], [[3, 0, 1], [0, 1, 1]], "dotProduct", "none").tolist()
    [[3.0, 0.0, 1.0], [0.0, 2.0, 2.0]]
    """
    settings = Settings.checked(locals() | {"method": "classic", "smoothing_width": None})
    groups = check_pair(a, b, None, None)
    n, m = (int(side.lengths[0]) for side in groups)
    require_few_cells(n, m, "This pair", MOST_STORED_CELLS)
    # Flat groups are compared too.
    first, second = (replace(smoothed(side, settings), usable=np.array([True])) for side in groups)
    return compare(first, second, settings).cells()[0, : n * m].reshape(n, m)


def gap_penalties(
    s: ArrayLike,
    similarity: str = "dotProductMasked",
    *,
    gap_quantile: float = 0.5,
    gap_open_factor: float = 0.125,
    gap_extend_factor: float = 40.0,
) -> tuple[float, float]:
    """Derive the costs of a gap from a similarity matrix.

    Parameters
    ----------
    s : array-like of shape (n, m)
        Similarities, before any constraint.
    similarity : str, default="dotProductMasked"
        What `s` holds. For the two cosines the base penalty is always 0.95.
    gap_quantile : float, default=0.5
        The quantile of `s` that is the base penalty, but never less than 0.01. After "L2"
        normalisation that floor usually decides.
    gap_open_factor, gap_extend_factor : float, default=0.125 and 40.0
        The costs of opening and of extending a gap, in base penalties.

    Returns
    -------
    gap_open, gap_extend : float
        The costs to pass to `affine_align`.

    Examples
    --------
    >>> from specalign.chromatograms import gap_penalties
    >>> gap_penalties([[1, 2, 8]])
    (0.25, 80.0)
    """
    settings = Settings.checked(locals())
    gaps = gap_costs(np.quantile(check_matrix(s), [settings.gap_quantile]), settings)
    return float(gaps[0, 0]), float(gaps[0, 1])


def constrain_similarity(
    s: ArrayLike,
    predicted: ArrayLike,
    times_b: ArrayLike,
    tolerance: float,
    *,
    constraint: str = "soft",
    constraint_ramp: float = 100.0,
) -> FloatArray:
    """Lower the similarities that lie far from a global fit.

    Parameters
    ----------
    s : array-like of shape (n, m)
        Similarities.
    predicted : array-like of shape (n,)
        The time in b that the fit expects for each row.
    times_b : array-like of shape (m,)
        The time of each column.
    tolerance : float
        Half the width of the band that is left alone, in units of time. It is rounded up to
        whole cycles.
    constraint : {"soft", "hard"}, default="soft"
        Whether the penalty grows with the distance from the band, or is the same everywhere.
    constraint_ramp : float, default=100.0
        The number of cycles over which a soft penalty grows to twice the highest similarity. A
        hard penalty is twice the highest similarity divided by this.

    Returns
    -------
    ndarray of shape (n, m)
        The lowered similarities.

    Examples
    --------
    >>> from specalign.chromatograms import constrain_similarity
    >>> constrain_similarity([[1, 1, 1, 1]], [10], [10, 12, 14, 16], 2, constraint_ramp=4).tolist()
    [[1.0, 1.0, 0.5, 0.0]]
    """
    settings = Settings.checked(locals())
    matrix = check_matrix(s)
    n, m = matrix.shape
    require_few_cells(n, m, "s", MOST_STORED_CELLS)
    band = np.array([check_number("tolerance", tolerance, at_least=0, allow_infinity=True)])
    axis = _check_group("b", np.zeros(m), times_b)
    strength = np.abs(matrix.max(keepdims=True))[0] / settings.ramp()
    bands = Bands.around(check_prediction(predicted, n)[None], band, axis, strength, settings)
    return matrix - bands.penalties(np.arange(n)[:, None], np.arange(m))


def check_matrix(s: ArrayLike) -> FloatArray:
    """Return a similarity matrix as float64."""
    rule = f"a matrix of finite numbers, at most {LARGEST_SCORE:g} in size, that is not empty"
    shape: Any = getattr(s, "shape", ())
    if len(shape) == 2:
        require_few_cells(shape[0], shape[1], "s")
    matrix = real_array("s", s, rule)
    if matrix.ndim != 2 or not matrix.size or not max(matrix.max(), -matrix.min()) <= LARGEST_SCORE:
        refuse("s", s, rule)
    return matrix


def check_prediction(predicted: ArrayLike, n: int) -> FloatArray:
    """Return the `n` times of a global fit; NaN padding may follow them."""
    rule = f"{n} finite times, one for each point of a"
    times = check_times("predicted", predicted, rule)
    if times.ndim != 1 or len(times) < n or not np.isnan(times[n:]).all():
        refuse("predicted", predicted, rule)
    if np.isnan(times[:n]).any():
        refuse("predicted", predicted, rule)
    return times[:n]


def check_pair(
    a: ArrayLike, b: ArrayLike, times_a: ArrayLike | None, times_b: ArrayLike | None
) -> tuple[Groups, Groups]:
    """Return two groups with the same fragments, each as a batch of one."""
    if (times_a is None) != (times_b is None):
        raise ValueError("Only one of times_a and times_b was given; pass both or neither.")
    group_a, group_b = _check_group("a", a, times_a), _check_group("b", b, times_b)
    if group_a.present.shape != group_b.present.shape:
        raise ValueError(
            f"a has {group_a.present.size} fragments but b has {group_b.present.size}; pass the "
            "same fragments in the same order, as arrays of shape (n_fragments, n_points)."
        )
    expected, found = (np.flatnonzero(side.present[0]).tolist() for side in (group_a, group_b))
    if expected and found and expected != found:
        raise ValueError(
            f"b has {len(found)} fragments, {found}, but its reference has {len(expected)}, "
            f"{expected}; pass the same fragments in the same order, with zeros for one that was "
            "not detected."
        )
    return group_a, group_b


def _check_group(name: str, group: ArrayLike, times: ArrayLike | None = None) -> Groups:
    rule = "one trace, or an array of shape (n_fragments, n_points) that is not empty"
    traces = real_array(name, group, rule)
    if traces.ndim not in (1, 2) or not traces.size:
        refuse(name, group, rule)
    n_points = traces.shape[-1]
    rule = f"{n_points} times, one for each point of {name}"
    axis = real_array(f"times_{name}", np.arange(n_points) if times is None else times, rule)
    if axis.shape != (n_points,):
        refuse(f"times_{name}", times, rule)
    return Groups.from_padded(traces.reshape(1, -1, n_points), axis, [name])
