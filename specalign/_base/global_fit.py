"""The drift of a whole run against the reference, fitted to one anchor per analyte."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from specalign._base.arrays import FloatArray
from specalign._base.lowess import local_lines, lowess
from specalign._base.stored import Record

_CLASSIC_SPAN, _ROBUST_SPAN = 0.1, 1 / 6
# With fewer neighbours LOWESS runs through every anchor, and its residuals say nothing.
_LEAST_LOWESS_NEIGHBOURS = 5
_LEAST_NEIGHBOURS, _MOST_NEIGHBOURS = 10, 200
_MIXTURE_ROUNDS = 15
_FIRST_INLIER_SHARE = 0.7
_RIDGE = 0.02
# In Laplace scales: this much holds 95 % of the right anchors.
_LEAST_REACH = 3.0


@dataclass(frozen=True)
class GlobalFit:
    """A shift at rising reference times, and the standard deviation of anchors about it."""

    times: FloatArray
    shifts: FloatArray
    spread: float
    # From a robust fit: the odds that an anchor is right, and the distance from the fit at which
    # it is as likely to be wrong.
    odds: float | None = None
    reach: float = np.inf

    def __call__(self, times: FloatArray) -> FloatArray:
        """Return the shift at `times`. Past the last knot on either side, it stays the same."""
        return np.interp(times, self.times, self.shifts)


@dataclass(frozen=True)
class Fitter(Record):
    """How anchors become a global fit."""

    linear: bool
    # The share of the anchors in each local line, or None to choose.
    span: float | None
    # The first and the last time of the reference.
    extent: tuple[float, float]
    # The usual length of a group, over which a wrong anchor may fall, and the usual time step.
    duration: float
    cycle: float

    def __call__(self, times: FloatArray, shifts: FloatArray, robust: bool) -> GlobalFit:
        """Fit anchors, of which NaN are left out: robustly, or as DIAlign does."""
        known = np.flatnonzero(~np.isnan(shifts))
        known = known[np.argsort(times[known], kind="stable")]
        times, shifts = times[known], shifts[known]
        if len(known) < 2:
            return GlobalFit(np.zeros(1), shifts if len(known) else np.zeros(1), np.inf)
        fit = (self._mixture if robust else self._classic)(times, shifts)
        knots, first = np.unique(fit.times, return_index=True)
        # No fit may turn time back.
        mapped = knots + fit.shifts[first]
        lift = np.maximum.accumulate(mapped) - mapped
        return replace(fit, times=knots, shifts=fit.shifts[first] + lift)

    def _classic(self, times: FloatArray, shifts: FloatArray) -> GlobalFit:
        """Fit by least squares or LOWESS; the spread is the residual standard error."""
        count = len(times)
        neighbours = int((self.span or _CLASSIC_SPAN) * count + 1e-7)
        if self.linear or neighbours < _LEAST_LOWESS_NEIGHBOURS:
            knots = np.array(self.extent) if self.linear else times
            fitted, curve = (_line(times, shifts, np.ones(count), at) for at in (times, knots))
        else:
            knots, fitted = times, lowess(times, times + shifts, neighbours) - times
            curve = fitted
        squares = np.sum((shifts - fitted) ** 2)
        return GlobalFit(knots, curve, np.sqrt(squares / (count - 2)) if count > 2 else np.inf)

    def _mixture(self, times: FloatArray, shifts: FloatArray) -> GlobalFit:
        """Fit by expectation-maximisation, with Laplace residuals and uniform outliers.

        A running median starts it; then each anchor is judged against a prediction from the others.
        """
        count = len(times)
        wanted = self.span * count if self.span else min(_ROBUST_SPAN * count, _MOST_NEIGHBOURS)
        neighbours = min(max(int(wanted), _LEAST_NEIGHBOURS), count - 1)
        half = min((neighbours + 1) // 2, _MOST_NEIGHBOURS // 2)
        windows = sliding_window_view(np.pad(shifts, half, mode="reflect"), 2 * half + 1)
        errors = np.abs(shifts - np.median(windows, axis=1))
        least_scale = self.cycle / 2
        # This quantile of Laplace errors is that multiple of their scale.
        scale = max(np.quantile(errors, 0.3) / -np.log(0.7), least_scale)
        share = _FIRST_INLIER_SHARE
        for _ in range(_MIXTURE_ROUNDS):
            density = share * np.exp(-np.minimum(errors / scale, 200)) / (2 * scale)
            inliers = density / (density + (1 - share) / self.duration)
            scale = max(float((inliers * errors).sum() / inliers.sum()), least_scale)
            share = min(max(float(inliers.mean()), 0.05), 0.99)
            weights = inliers / np.maximum(errors / scale, 1)
            if self.linear:
                fitted = _line(times, shifts, weights, times)
            else:
                fitted = local_lines(
                    times, shifts, weights, neighbours + 1, ridge=_RIDGE, alone=True
                )
            errors = np.abs(shifts - fitted)
        if self.linear:
            knots = np.array(self.extent)
            curve = _line(times, shifts, weights, knots)
        else:
            knots, curve = times, local_lines(times, shifts, weights, neighbours + 1, ridge=_RIDGE)
        odds = share / (1 - share)
        reach = scale * max(np.log(odds * self.duration / (2 * scale)), _LEAST_REACH)
        return GlobalFit(knots, curve, np.sqrt(2) * scale, odds, reach)


def _line(x: FloatArray, y: FloatArray, weights: FloatArray, at: FloatArray) -> FloatArray:
    """Return the weighted least-squares line at `at`."""
    mean_x, mean_y = (np.average(values, weights=weights) for values in (x, y))
    squares = np.sum(weights * (x - mean_x) ** 2)
    slope = np.sum(weights * (x - mean_x) * (y - mean_y)) / squares if x[-1] > x[0] else 0.0
    return mean_y + slope * (at - mean_x)
