"""Locally weighted lines, and Cleveland's LOWESS as R computes it."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import vector_kernel

_ROBUSTNESS_PASSES = 3
# LOWESS fits lines about this far apart, as a share of the range, and interpolates between them.
_SPACING = 0.01
# Ctrl-C waits for one call.
_TERMS_PER_CALL = 2**24


def lowess(x: FloatArray, y: FloatArray, neighbours: int) -> FloatArray:
    """Return the robust locally weighted regression at each of the rising `x`."""
    knots = [0]
    while x[knots[-1]] < x[-1]:
        reaches = x[knots[-1]] + np.array([0, _SPACING * (x[-1] - x[0])])
        past_ties, past_reach = np.searchsorted(x, reaches, side="right").tolist()
        knots.append(max(past_ties, past_reach - 1))
    weights = np.ones(len(x))
    for _ in range(1 + _ROBUSTNESS_PASSES):
        fitted = np.interp(x, x[knots], local_lines(x, y, weights, neighbours, at=np.array(knots)))
        errors = np.abs(y - fitted)
        limit = 6 * np.median(errors)
        if limit <= 1e-7 * errors.mean():
            break
        weights = (1 - np.minimum(errors / limit, 1) ** 2) ** 2
    return fitted


def local_lines(
    x: FloatArray,
    y: FloatArray,
    weights: FloatArray,
    neighbours: int,
    *,
    at: IntArray | None = None,
    ridge: float = 0.0,
    alone: bool = False,
) -> FloatArray:
    """Return, at each of the rising `x`, the line through its nearest points by tricube weight.

    `at` picks some of the points. `ridge` holds the slope back, in squared bandwidths. With
    `alone` a point is left out of its own line.
    """
    at = np.arange(len(x)) if at is None else at
    starts = np.searchsorted(x[:-neighbours] + x[neighbours:], 2 * x[at])
    fitted, size = np.empty(len(at)), max(_TERMS_PER_CALL // neighbours, 1)
    for first in range(0, len(at), size):
        part = slice(first, first + size)
        _fit_lines(x, y, weights, at[part], starts[part], neighbours, ridge, alone, fitted[part])
    return fitted


@vector_kernel
def _fit_lines(
    x: FloatArray,
    y: FloatArray,
    weights: FloatArray,
    at: IntArray,
    starts: IntArray,
    neighbours: int,
    ridge: float,
    alone: bool,
    out: FloatArray,
) -> None:
    for index in range(len(at)):
        i, start = at[index], starts[index]
        bandwidth = max(x[i] - x[start], x[start + neighbours - 1] - x[i])
        unit = 1 / bandwidth if bandwidth > 0 else 0.0
        left_out = i - start if alone else -1
        total = sum_u = sum_v = sum_uu = sum_uv = 0.0
        for step in range(neighbours):
            near = np.uint64(start + step)
            u, v = (x[near] - x[i]) * unit, y[near] - y[i]
            closeness = 1 - abs(u * u * u)
            weight = weights[near] * closeness * closeness * closeness
            weight = weight if (step != left_out) & (closeness > 1e-9) else 0.0
            total += weight
            sum_u += weight * u
            sum_v += weight * v
            sum_uu += weight * u * u
            sum_uv += weight * u * v
        out[index] = y[i]
        if total > 0:
            mean_u, mean_v = sum_u / total, sum_v / total
            variance = sum_uu / total - mean_u**2 + ridge
            slope = (sum_uv / total - mean_u * mean_v) / variance if variance > 1e-9 else 0.0
            out[index] += mean_v - slope * mean_u
