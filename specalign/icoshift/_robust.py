"""Weighted statistics of each row that a minority of wrong values does not sway."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel, vector_kernel

# Added to every weight, so that values with no weight at all count alike.
_LEAST_WEIGHT = 1e-9
# Each reweighting keeps this share of the initial doubt, as a variance; the last has almost none.
_REWEIGHTINGS = 6
_DOUBT_KEPT = 0.3
# An error of this many spreads halves a value's weight: Cauchy's loss, near its usual constant.
_HALVING_ERROR = 2.0


def weighted_quantiles(values: FloatArray, weights: FloatArray, share: float) -> FloatArray:
    """Return the least value of each row at which its sorted weights reach `share` of their sum."""
    values = frozen(values)
    return _pick(values, frozen(weights), frozen(values.argsort(), np.int64), float(share))


@kernel
def _pick(values: FloatArray, weights: FloatArray, order: IntArray, share: float) -> FloatArray:
    picked = np.empty(len(values))
    for row in range(len(values)):
        wanted = 0.0
        for column in order[row]:
            wanted += share * (weights[row, column] + _LEAST_WEIGHT)
        for column in order[row]:
            picked[row] = values[row, column]
            wanted -= weights[row, column] + _LEAST_WEIGHT
            if wanted <= 0:
                break
    return picked


def robust_regression(
    values: FloatArray,
    weights: FloatArray,
    design: FloatArray,
    spreads: FloatArray,
    doubts: FloatArray,
) -> FloatArray:
    """Return `terms` such that `terms @ design` fits each row of `values`, to about `spreads`.

    Terms are expected to be standard normal, which keeps those without evidence near 0. The fit
    is by iteratively reweighted least squares, from terms of 0. At first a column's error may also
    be as large as its entry in `doubts`, or the values that say most would pass for outliers.
    """
    return _regress(*(frozen(part) for part in (values, weights, design, spreads, doubts)))


@vector_kernel
def _regress(
    values: FloatArray,
    weights: FloatArray,
    design: FloatArray,
    spreads: FloatArray,
    doubts: FloatArray,
) -> FloatArray:
    n_terms, n_columns = design.shape
    terms, equations = np.zeros((len(values), n_terms)), np.empty((n_terms, n_terms + 1))
    errors, precisions = np.empty(n_columns), np.empty(n_columns)
    for row in range(len(values)):
        for step in range(_REWEIGHTINGS):
            kept = _DOUBT_KEPT**step
            for k in range(n_columns):
                errors[k] = values[row, k]
            for a in range(n_terms):
                for k in range(n_columns):
                    errors[k] -= terms[row, a] * design[a, k]
            for k in range(n_columns):
                variance = spreads[k] ** 2 + kept * doubts[k] ** 2
                precisions[k] = weights[row, k] / (variance + (errors[k] / _HALVING_ERROR) ** 2)
            for a in range(n_terms):
                for b in range(a + 1):
                    total = _triple_product(precisions, design[a], design[b]) + (a == b)
                    equations[a, b] = equations[b, a] = total
                equations[a, n_terms] = _triple_product(precisions, design[a], values[row])
            _solve(equations, terms[row])
    return terms


@vector_kernel
def _triple_product(first: FloatArray, second: FloatArray, third: FloatArray) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k] * third[k]
    return total


@kernel
def _solve(equations: FloatArray, solution: FloatArray) -> None:
    """Solve positive definite equations, whose last column is the right side, by elimination."""
    n = len(solution)
    for pivot in range(n):
        for other in range(n):
            if other != pivot:
                factor = equations[other, pivot] / equations[pivot, pivot]
                for column in range(pivot, n + 1):
                    equations[other, column] -= factor * equations[pivot, column]
    for pivot in range(n):
        solution[pivot] = equations[pivot, n] / equations[pivot, pivot]
