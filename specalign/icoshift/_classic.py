"""icoshift's lag search: the largest plain product of each segment with the reference."""

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen, unit_scales
from specalign._base.kernel import vector_kernel
from specalign.icoshift._bridges import NO_BRIDGES
from specalign.icoshift._correlation import Correlator, vertex_offsets
from specalign.icoshift._levels import row_extremes, single_precision

_SINGLE_ROUNDING = 2.0**-23
# Covers what the single-precision copies lose by dropping negligible values.
_DROPPED = 1e-14


class ClassicSearch:
    """Find, for each window on its own, the lag of at most `limits` columns."""

    def __init__(
        self, reference: FloatArray, windows: IntArray, limits: IntArray, fractional: bool = False
    ) -> None:
        self.reference, self.fractional = frozen(reference), fractional
        parts = [self.reference[start:stop] for start, stop in windows]
        self.limits = frozen(
            np.where([part.min() < part.max() for part in parts], limits, 0), np.int64
        )
        self.template_scales = frozen(unit_scales([np.abs(part).max() for part in parts]))
        scaled = zip(parts, self.template_scales, strict=True)
        self.template_norms = frozen([np.linalg.norm(part * scale) for part, scale in scaled])
        means, n_lags = np.zeros(len(windows)), 2 * self.limits + 1
        self.correlator = Correlator(
            reference, means, self.template_scales, windows, n_lags, isolated=True
        )
        self.lags_per_row = int(self.correlator.lag_offsets[-1])

    def find(self, block: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the shifts of a frozen block, of shape (n_rows, n_windows), and no bridges."""
        all_columns = np.array([[0, block.shape[1]]])
        scales = frozen(unit_scales(np.abs(row_extremes(block, all_columns)).max(axis=0)))
        rows = single_precision(block, all_columns, scales, np.zeros(len(block)))
        first_lags = np.broadcast_to(-self.limits, (len(block), len(self.limits)))
        products, offsets = self.correlator.products(rows, first_lags), self.correlator.lag_offsets
        lags, varied = best_lags(
            block,
            scales,
            self.reference,
            self.template_scales,
            self.template_norms,
            self.correlator.windows,
            products,
            offsets,
        )
        if not self.fractional:
            return lags.astype(np.float64), NO_BRIDGES
        best = offsets[:-1] + self.limits + lags
        fractions = varied * vertex_offsets(products, best, offsets[:-1], offsets[1:] - 1)
        return lags + fractions, NO_BRIDGES


@vector_kernel
def best_lags(
    block: FloatArray,
    scales: FloatArray,
    reference: FloatArray,
    template_scales: FloatArray,
    template_norms: FloatArray,
    windows: IntArray,
    products: FloatArray,
    lag_offsets: IntArray,
) -> tuple[IntArray, BoolArray]:
    """Return each window's best lag, and whether the row varies there; a flat one stays put.

    The single-precision `products` only screen the lags. Those within rounding of the best are
    summed again in double precision, and a tie goes to the most negative.
    """
    lags = np.zeros((len(block), len(windows)), dtype=np.int64)
    varied = np.zeros((len(block), len(windows)), dtype=np.bool_)
    for row in range(len(block)):
        for k in range(len(windows)):
            values = block[row, windows[k, 0] : windows[k, 1]]
            template = reference[windows[k, 0] : windows[k, 1]]
            norm, varied[row, k] = _norm_and_variation(values, scales[row])
            if not varied[row, k]:
                continue
            screened = products[row, lag_offsets[k] : lag_offsets[k + 1]]
            rounding = _SINGLE_ROUNDING * norm * template_norms[k] + _DROPPED
            threshold = _largest(screened) - (min(len(values), 1024) + 8) * rounding
            best = -np.inf
            for index in range(len(screened)):
                if screened[index] >= threshold:
                    lag = index - len(screened) // 2
                    product = _exact_product(values, scales[row], template, template_scales[k], lag)
                    if product > best:
                        best, lags[row, k] = product, lag
    return lags, varied


@vector_kernel
def _norm_and_variation(values: FloatArray, scale: float) -> tuple[float, bool]:
    squares, n_different = 0.0, 0
    for point in range(len(values)):
        squares += (values[point] * scale) ** 2
        n_different += values[point] != values[0]
    return np.sqrt(squares), n_different > 0


@vector_kernel
def _largest(values: FloatArray) -> float:
    largest = values[0]
    for point in range(len(values)):
        if values[point] > largest:
            largest = values[point]
    return largest


@vector_kernel
def _exact_product(
    values: FloatArray, scale: float, template: FloatArray, template_scale: float, lag: int
) -> float:
    values, template = values[max(lag, 0) :], template[max(-lag, 0) :]
    total = 0.0
    for point in range(min(len(values), len(template))):
        total += (values[point] * scale) * (template[point] * template_scale)
    return total
