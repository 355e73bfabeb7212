"""Shift functions through the peaks' displacements: robust polynomials and pchip."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign._base.stored import Record
from specalign.register._spline import evaluate_curves

_OUTLIER = 3.5
_SLOPES_CHECKED = 65
# A polynomial is held where it would magnify the errors of its peaks more than this many times.
# For a straight line that is two spans of the peaks beyond them, and for a parabola 0.37.
_MOST_MAGNIFICATION = 5.0


@dataclass(frozen=True, eq=False)
class Curves(Record):
    """One piecewise polynomial per row, in t: the axis scaled to run from -1 to 1.

    Piece k of a row holds from ``breaks[row, k]`` to ``breaks[row, k + 1]``, and its
    `coefficients` are those of the rising powers of ``t - origins[k]``: two at least.
    """

    coefficients: FloatArray
    breaks: FloatArray
    origins: FloatArray

    @classmethod
    def of_polynomials(cls, coefficients: FloatArray, held: FloatArray | None = None) -> Self:
        """Wrap polynomials, which stay constant beyond the two positions `held` in each row."""
        breaks = np.empty((len(coefficients), 2 if held is None else 4))
        breaks[:, 0], breaks[:, -1] = -np.inf, np.inf
        if held is None:
            return cls(coefficients[:, None], breaks, np.zeros(1))
        pieces = np.zeros((len(held), 3, coefficients.shape[1]))
        pieces[:, 1] = coefficients
        pieces[:, ::2, 0] = polynomial_values(coefficients, held)
        breaks[:, 1:3] = held
        return cls(pieces, breaks, np.zeros(3))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """Stack the curves of consecutive blocks of rows."""
        coefficients = np.concatenate([part.coefficients for part in parts])
        return cls(coefficients, np.concatenate([part.breaks for part in parts]), parts[0].origins)

    def take(self, rows: slice | IntArray) -> Self:
        """Return the curves of some rows."""
        return type(self)(self.coefficients[rows], self.breaks[rows], self.origins)

    def at(self, t: FloatArray) -> FloatArray:
        """Return each row's curve at monotonic `t`."""
        if not len(t):
            return np.empty((len(self.breaks), 0))
        return evaluate_curves(self.coefficients, self.pieces(t), self.origins, frozen(t))

    def pieces(self, t: FloatArray) -> IntArray:
        """Return the half-open range of monotonic `t` that each piece of each row covers."""
        if t[0] <= t[-1]:
            edges = np.searchsorted(t, self.breaks)
            return frozen(np.stack([edges[:, :-1], edges[:, 1:]], axis=2), np.int64)
        edges = len(t) - np.searchsorted(t[::-1], self.breaks)
        return frozen(np.stack([edges[:, 1:], edges[:, :-1]], axis=2), np.int64)


def polynomial_values(coefficients: FloatArray, t: FloatArray) -> FloatArray:
    """Return each row's polynomial at `t`, which is shared or has a row for each."""
    values = coefficients[:, -1:]
    for power in range(coefficients.shape[1] - 2, -1, -1):
        values = values * t + coefficients[:, power, None]
    return values


def supported_ranges(ends: FloatArray, degrees: IntArray) -> FloatArray:
    """Return how far polynomials may run beyond the two `ends` of each row's evidence.

    No polynomial grows faster outside an interval than Chebyshev's of the same degree.
    """
    growth = np.cosh(np.arccosh(_MOST_MAGNIFICATION) / degrees) - 1
    return ends + growth[:, None] * np.diff(ends) * np.array([-0.5, 0.5])


def fit_polynomials(
    t: FloatArray,
    shifts: FloatArray,
    variances: FloatArray | None,
    degree: int,
    half_span: float,
    hold_ends: bool,
) -> tuple[FloatArray, BoolArray, FloatArray]:
    """Fit each row's finite shifts; return the coefficients, the peaks used and their leverages.

    With `variances`, in units of `t`, the fit is weighted and drops outliers; without, it is
    ordinary least squares. `half_span` is the length in axis units of one unit of `t`.
    """
    weights = np.where(np.isfinite(shifts), 1.0 if variances is None else 1 / variances, 0.0)
    coefficients, leverages = np.zeros((len(shifts), max(degree + 1, 2))), np.zeros(shifts.shape)
    outlier = np.inf if variances is None else _OUTLIER
    scaled = frozen(np.where(weights > 0, shifts / half_span, 0.0))
    _fit_rows(frozen(t), scaled, weights, degree, outlier, hold_ends, coefficients, leverages)
    return coefficients * half_span, weights > 0, leverages


@kernel
def _fit_rows(
    t: FloatArray,
    shifts: FloatArray,
    weights: FloatArray,
    degree: int,
    outlier: float,
    hold_ends: bool,
    coefficients: FloatArray,
    leverages: FloatArray,
) -> None:
    """Fill `coefficients` and `leverages`, and set the weights of outliers to 0."""
    basis, powers = np.empty((degree + 1, len(t))), np.empty((degree + 1, degree + 1))
    residuals = np.empty(len(t))
    for row in range(len(shifts)):
        weight, leverage, polynomial = weights[row], leverages[row], coefficients[row]
        highest = degree
        while True:
            count, low, high = 0, 1.0, -1.0
            for k in range(len(t)):
                residuals[k] = shifts[row, k]
                if weight[k] > 0:
                    count, low, high = count + 1, min(low, t[k]), max(high, t[k])
            highest = min(highest, count - 1)
            _project(t, weight, highest, basis, powers, residuals, polynomial, leverage)
            worst = _worst_peak(residuals, weight, leverage, outlier) if count > degree + 2 else -1
            if worst >= 0:
                weight[worst] = 0.0
            elif _folds(polynomial, highest, low if hold_ends else -1, high if hold_ends else 1):
                highest -= 1
            else:
                break


@kernel
def _project(
    t: FloatArray,
    weights: FloatArray,
    degree: int,
    basis: FloatArray,
    powers: FloatArray,
    residuals: FloatArray,
    polynomial: FloatArray,
    leverages: FloatArray,
) -> None:
    """Take the best polynomial out of `residuals`, by way of orthonormal polynomials.

    Row j of `basis` gets the values of the j-th of those, and row j of `powers` its coefficients.
    """
    for power in range(len(polynomial)):
        polynomial[power] = 0.0
    for k in range(len(t)):
        leverages[k] = 0.0
    for j in range(degree + 1):
        for k in range(len(t)):
            basis[j, k] = basis[j - 1, k] * t[k] if j else 1.0
        for power in range(degree + 1):
            powers[j, power] = (powers[j - 1, power - 1] if power else 0.0) if j else power == 0
        for earlier in range(j):
            overlap = 0.0
            for k in range(len(t)):
                overlap += weights[k] * basis[j, k] * basis[earlier, k]
            for k in range(len(t)):
                basis[j, k] -= overlap * basis[earlier, k]
            for power in range(j):
                powers[j, power] -= overlap * powers[earlier, power]
        squares = share = 0.0
        for k in range(len(t)):
            squares += weights[k] * basis[j, k] ** 2
            share += weights[k] * basis[j, k] * residuals[k]
        if not squares > 0:
            return
        scale = 1 / np.sqrt(squares)
        for k in range(len(t)):
            basis[j, k] *= scale
            residuals[k] -= share * scale * basis[j, k]
            leverages[k] += weights[k] * basis[j, k] ** 2
        for power in range(j + 1):
            powers[j, power] *= scale
            polynomial[power] += share * scale * powers[j, power]


@kernel
def _worst_peak(
    residuals: FloatArray, weights: FloatArray, leverages: FloatArray, outlier: float
) -> int:
    """Return the peak with the largest studentised residual, if that is an outlier, or -1.

    Where the other peaks scatter more than their weights allow for, it must stand out from them.
    """
    worst, largest, squares, freedom = -1, 0.0, 0.0, 0.0
    for k in range(len(residuals)):
        squares += weights[k] * residuals[k] ** 2
        freedom += 1 - leverages[k] if weights[k] > 0 else 0.0
        studentised = weights[k] * residuals[k] ** 2 / max(1 - leverages[k], 1e-9)
        if studentised > largest:
            worst, largest = k, studentised
    return worst if largest > outlier**2 * max((squares - largest) / (freedom - 1), 1.0) else -1


@kernel
def _folds(polynomial: FloatArray, degree: int, low: float, high: float) -> bool:
    """Return whether ``t + polynomial(t)`` fails to rise somewhere from `low` to `high`."""
    for step in range(_SLOPES_CHECKED if degree > 2 else 2):
        t = low + (high - low) * step / (_SLOPES_CHECKED - 1 if degree > 2 else 1)
        slope = 0.0
        for power in range(degree, 0, -1):
            slope = slope * t + power * polynomial[power]
        if slope <= -1:
            return True
    return False


def fit_pchips(t: FloatArray, shifts: FloatArray) -> Curves:
    """Pass a shape-preserving cubic through each row's finite shifts, constant beyond them."""
    coefficients = np.zeros((len(shifts), len(t) + 1, 4))
    _pchip_rows(frozen(t), frozen(shifts), coefficients)
    breaks = np.tile(np.concatenate([[-np.inf], t, [np.inf]]), (len(shifts), 1))
    return Curves(coefficients, breaks, np.append(0.0, t))


@kernel
def _pchip_rows(t: FloatArray, shifts: FloatArray, coefficients: FloatArray) -> None:
    """Fill `coefficients`, in which piece k + 1 starts at peak k whether that is usable or not."""
    knots = np.empty(len(t), dtype=np.int64)
    lengths, secants, slopes = np.empty(len(t)), np.empty(len(t)), np.empty(len(t))
    for row in range(len(shifts)):
        y, n = shifts[row], 0
        for k in range(len(t)):
            if np.isfinite(y[k]):
                knots[n], n = k, n + 1
        if n == 0:
            continue
        for piece in range(len(t) + 1):
            coefficients[row, piece, 0] = y[knots[0] if piece <= knots[0] else knots[n - 1]]
        for i in range(n - 1):
            lengths[i] = t[knots[i + 1]] - t[knots[i]]
            secants[i] = (y[knots[i + 1]] - y[knots[i]]) / lengths[i]
        if n > 1:
            _pchip_slopes(lengths[: n - 1], secants[: n - 1], slopes)
        for i in range(n - 1):
            cubic = (slopes[i] + slopes[i + 1] - 2 * secants[i]) / lengths[i] ** 2
            square = (secants[i] - slopes[i]) / lengths[i] - cubic * lengths[i]
            for k in range(knots[i], knots[i + 1]):
                u, terms = t[k] - t[knots[i]], coefficients[row, k + 1]
                terms[0] = y[knots[i]] + u * (slopes[i] + u * (square + u * cubic))
                terms[1] = slopes[i] + u * (2 * square + 3 * u * cubic)
                terms[2], terms[3] = square + 3 * u * cubic, cubic


@kernel
def _pchip_slopes(lengths: FloatArray, secants: FloatArray, slopes: FloatArray) -> None:
    """Fill `slopes` by Fritsch and Butland's weighted harmonic mean, which cannot overshoot."""
    n = len(secants)
    for i in range(1, n):
        left, right = 2 * lengths[i] + lengths[i - 1], lengths[i] + 2 * lengths[i - 1]
        monotonic = np.sign(secants[i - 1]) * np.sign(secants[i]) > 0
        slopes[i] = (
            (left + right) / (left / secants[i - 1] + right / secants[i]) if monotonic else 0
        )
    for end, outer, inner in ((0, 0, min(1, n - 1)), (n, n - 1, max(n - 2, 0))):
        share = lengths[outer] / (lengths[outer] + lengths[inner])
        slope = secants[outer] + share * (secants[outer] - secants[inner])
        bound = 3 * secants[outer]
        slopes[end] = min(max(slope, min(bound, 0.0)), max(bound, 0.0))
