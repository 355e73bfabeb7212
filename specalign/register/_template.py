"""The template locator: despike, match coarsely, refine by least squares."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign._base.stored import Record
from specalign.register._coarse import choose_matches, match_heights
from specalign.register._consensus import common_drifts
from specalign.register._grid import half_span
from specalign.register._least_squares import (
    NODES,
    POSITION,
    STRETCH,
    VARIANCE,
    fit_peaks,
    tabulate,
)
from specalign.register._search import Search
from specalign.register._windows import cut_windows

GAUSSIAN = np.exp2(-4 * NODES**2)
# In line widths either way. Less loses precision, and more takes in the neighbours.
SPAN = 1.75
# Distinctions of a peak.
_FAINT, _CLEAR = 2.0, 4.0
_LEAST_SPAN = 4
_LAGS_PER_WIDTH = 3
# The share of a line's unexplained widening by which its centre may be off.
_WIDENING_DOUBT = 0.1


class PeakFits(NamedTuple):
    """What least squares made of each peak in each row; NaN where it was not found."""

    # In axis units.
    shifts: FloatArray
    columns: FloatArray
    # Of the shifts, on the scale of the curves.
    variances: FloatArray
    # The width of the line, as a multiple of the template's.
    stretches: FloatArray
    # The same with no pull towards 1: too noisy for one row, but right on average.
    free_stretches: FloatArray
    # The height, in standard errors.
    significances: FloatArray
    # How much better the template fits than a parabola, likewise.
    distinctions: FloatArray


@dataclass(frozen=True, eq=False)
class TemplateLocator(Record):
    """Each peak's width in columns, its tabulated shape, and the filter that gives its height."""

    widths: FloatArray
    tables: FloatArray
    filters: FloatArray

    @classmethod
    def of_shapes(cls, widths: FloatArray, shapes: FloatArray | None = None) -> Self:
        """Build the locator for `shapes`, given at NODES, or for Gaussians."""
        if shapes is None:
            shapes = np.tile(GAUSSIAN, (len(widths), 1))
        spans = _spans(widths)
        filters = np.zeros((len(widths), 2 * spans.max(initial=0) + 1))
        for k, span in enumerate(spans):
            u = np.arange(-span, span + 1.0)
            shape = np.interp(u / widths[k], NODES, shapes[k])
            shape -= shape.mean() + u * (u @ shape) / (u @ u)
            filters[k, : len(u)] = shape / max(shape @ shape, 1e-9)
        return cls(widths, tabulate(shapes), filters)

    def values_per_row(self, search: Search) -> int:
        """Return about how many values locating one row touches."""
        return int(2 * (self._reaches(search) + 3 * _spans(self.widths)).sum())

    def locate(
        self, block: FloatArray, search: Search, expected: FloatArray, guesses: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """Return each peak's displacement, or NaN, and its variance. See `measure`."""
        fits = self.measure(block, search, expected, guesses)
        # Noise, or the bend of a background, now and then passes for a faint peak. So that a blank
        # row stays put, a row needs one clear peak or a majority of faint ones.
        clear = (fits.distinctions > _CLEAR).any(axis=1)
        company = (fits.distinctions > _FAINT).sum(axis=1) > max(len(search.peaks) / 2, 1)
        fits.shifts[~(clear | company)] = np.nan
        return fits.shifts, fits.variances

    def measure(
        self, block: FloatArray, search: Search, expected: FloatArray, guesses: FloatArray | None
    ) -> PeakFits:
        """Fit each peak of a frozen block, within its limit of the `expected` displacement.

        `expected` has one value per peak, or a row of them for each row. The search is around the
        guide's `guesses`, if there is a guide.
        """
        spans, steps = _spans(self.widths), search.steps
        strides = frozen(np.maximum(self.widths / _LAGS_PER_WIDTH, 1), np.int64)
        # A match at the limit needs a lag beyond it, to show as a maximum.
        n_lags = np.rint((self._reaches(search) + 0.5) / strides).astype(np.int64) + 1
        lag_edges = frozen(np.append(0, np.cumsum(2 * n_lags + 1)), np.int64)
        middles = search.peaks + (expected if guesses is None else guesses)
        centres = np.rint(search.columns(middles)).astype(np.int64)
        values, usable, edges = cut_windows(
            block, search, centres, n_lags * strides + spans, self.widths
        )
        heights = match_heights(values, edges, self.filters, spans, strides, lag_edges)
        lag_sizes, line_widths = strides * steps, self.widths * steps
        if guesses is None:
            drifts = common_drifts(heights, lag_edges, search.peaks, lag_sizes, line_widths)
        else:
            drifts = np.zeros(guesses.shape)
        lags, distances = choose_matches(heights, lag_edges, drifts, lag_sizes, line_widths)
        fits = fit_peaks(values, usable, edges, lags * strides, self.tables, self.widths, spans)
        fits[POSITION] += centres
        homes = frozen(np.broadcast_to(search.peaks + expected, lags.shape))
        doubts = np.maximum(distances - line_widths, 0) / steps
        positions = _vet(fits, doubts, self.widths, search.x, search.bounds, homes, search.limits)
        fits[VARIANCE] *= (steps / half_span(search.x)) ** 2
        return PeakFits(positions - search.peaks, *fits)

    def _reaches(self, search: Search) -> FloatArray | IntArray:
        if search.rooms is None:
            return search.reaches
        # The guide is made for the usual width, and places a broader band less well.
        return np.minimum(search.reaches, np.maximum(search.rooms, self.widths / 2))


def _spans(widths: FloatArray) -> IntArray:
    return frozen(np.maximum(np.rint(SPAN * widths), _LEAST_SPAN), np.int64)


@kernel
def _vet(
    fits: FloatArray,
    doubts: FloatArray,
    widths: FloatArray,
    x: FloatArray,
    bounds: IntArray,
    homes: FloatArray,
    limits: FloatArray,
) -> FloatArray:
    """Return the axis positions of `fits`; blank those out of reach, and doubt the odd ones.

    A match that lies `doubts` columns off the drift of the others may be the wrong line. A line
    that widens more than its row's lines do, as they all would out of focus, may hide a neighbour.
    """
    positions = np.empty(homes.shape)
    for row in range(len(homes)):
        stretches = weights = 0.0
        for k in range(len(limits)):
            column, position = fits[POSITION, row, k], np.nan
            if bounds[k, 0] < column < bounds[k, 1] - 1:
                left = int(column)
                position = x[left] + (column - left) * (x[left + 1] - x[left])
            if abs(position - homes[row, k]) <= limits[k]:
                weight = 1 / np.sqrt(fits[VARIANCE, row, k])
                stretches, weights = stretches + weight * fits[STRETCH, row, k], weights + weight
            else:
                position = np.nan
                for field in range(len(fits)):
                    fits[field, row, k] = np.nan
            positions[row, k] = position
        for k in range(len(limits)):
            ratio = fits[STRETCH, row, k] * weights / stretches
            widening = 2 * (ratio - 1) / (ratio + 1) * widths[k]
            fits[VARIANCE, row, k] += (_WIDENING_DOUBT * widening) ** 2 + doubts[row, k] ** 2
    return positions
