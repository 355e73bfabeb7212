"""Cross-correlation of segments with their templates, by direct sums or through the FFT."""

from typing import TypeAlias

import numpy as np
from scipy import fft

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.kernel import vector_kernel

Four: TypeAlias = tuple[np.float32, np.float32, np.float32, np.float32]

# Values below this are dropped, since products of them would be slow subnormal numbers.
NEGLIGIBLE = 1e-15
# Direct sums take 16 lags per pass, over a multiple of 16 points.
_TILE = 16
_LEAD = 3
# Measured: an FFT of n points costs as much as this many times n log2(n) direct products.
_FFT_COST = 40


class Correlator:
    """Correlate rows with one template per window, in single precision.

    Parameters
    ----------
    reference : ndarray of shape (n_columns,)
        The template of window k is ``(reference[start:stop] - means[k]) * scales[k]``.
    means, scales : ndarray of shape (n_windows,)
        They should leave the templates with values of at most about one.
    windows : ndarray of shape (n_windows, 2)
        Half-open column ranges.
    n_lags : ndarray of shape (n_windows,)
        Number of consecutive lags for each window.
    isolated : bool
        If true, a row is zero outside the window. If false, the window reads the row's real
        neighbours, end values repeat beyond the row, and each template must sum to zero.
    """

    def __init__(
        self,
        reference: FloatArray,
        means: FloatArray,
        scales: FloatArray,
        windows: IntArray,
        n_lags: IntArray,
        isolated: bool,
    ) -> None:
        self.windows, self.isolated = frozen(windows, np.int64), isolated
        self.lag_offsets = frozen(np.append(0, np.cumsum(n_lags)), np.int64)
        widths = windows[:, 1] - windows[:, 0]
        lengths = widths + n_lags
        self.direct = frozen(widths * n_lags <= _FFT_COST * lengths * np.log2(lengths), np.bool_)

        spans = -(-(widths + _LEAD) // _TILE) * _TILE + _LEAD
        self.template_offsets = frozen(np.append(0, np.cumsum(spans)), np.int64)
        padded = np.zeros(self.template_offsets[-1], dtype=np.float32)
        pack_templates(
            frozen(reference),
            frozen(means),
            frozen(scales),
            self.windows,
            self.template_offsets,
            padded,
        )
        self.padded = frozen(padded, np.float32)

    def products(self, rows: FloatArray, first_lags: IntArray) -> FloatArray:
        """Return sum_j template[j] * row[start + j + lag] for each row, window and lag.

        `rows` is frozen float32, and `first_lags` has shape (n_rows, n_windows). The lags of
        window k fill the columns from `lag_offsets[k]` to `lag_offsets[k + 1]` of the result.
        """
        products = np.empty((len(rows), self.lag_offsets[-1]), dtype=np.float32)
        direct_products(
            rows,
            self.windows,
            frozen(first_lags, np.int64),
            self.lag_offsets,
            self.padded,
            self.template_offsets,
            self.direct,
            self.isolated,
            products,
        )
        for k in np.flatnonzero(~self.direct).tolist():
            lags = slice(*self.lag_offsets[k : k + 2])
            products[:, lags] = self._fft_products(rows, k, first_lags[:, k])
        return products

    def _fft_products(self, rows: FloatArray, k: int, first_lags: IntArray) -> FloatArray:
        start, stop = self.windows[k].tolist()
        n_lags = int(self.lag_offsets[k + 1] - self.lag_offsets[k])
        length = fft.next_fast_len(stop - start + n_lags - 1, real=True)
        reads = np.empty((len(rows), length), dtype=np.float32)
        for row, first_lag, read in zip(rows, first_lags.tolist(), reads, strict=True):
            read_window(row, start, stop, first_lag, self.isolated, read)
        # Double precision, because an FFT spreads the rounding error of a tall peak to every lag.
        template = self.padded[self.template_offsets[k] + _LEAD :][: stop - start]
        spectra = fft.rfft(reads.astype(np.float64))
        spectra *= fft.rfft(template.astype(np.float64), length).conj()
        return fft.irfft(spectra, length)[:, :n_lags]


@vector_kernel
def pack_templates(
    reference: FloatArray,
    means: FloatArray,
    scales: FloatArray,
    windows: IntArray,
    offsets: IntArray,
    padded: FloatArray,
) -> None:
    """Write each template into the zeros of `padded`, a little past its offset."""
    for k in range(len(windows)):
        part, template = reference[windows[k, 0] : windows[k, 1]], padded[offsets[k] + _LEAD :]
        for point in range(len(part)):
            value = (part[point] - means[k]) * scales[k]
            template[point] = value if abs(value) >= NEGLIGIBLE else 0.0


@vector_kernel
def read_window(
    row: FloatArray, start: int, stop: int, lag: int, isolated: bool, read: FloatArray
) -> None:
    """Fill `read` with the row from `start + lag` on, padded as `Correlator` describes."""
    low, high = (start, stop) if isolated else (0, len(row))
    # A template that sums to zero ignores a constant; removing one spares the sums its rounding.
    origin = np.float32(0) if isolated else row[start]
    before = np.float32(0) if isolated else row[0] - origin
    after = np.float32(0) if isolated else row[-1] - origin
    begin = start + lag
    first = min(max(low - begin, 0), len(read))
    last = min(max(high - begin, first), len(read))
    source, inside = row[begin + first : begin + last], read[first:last]
    read[:first] = before
    for point in range(len(inside)):
        inside[point] = source[point] - origin
    read[last:] = after


@vector_kernel
def _add_products(sums: Four, factors: Four, value: np.float32) -> Four:
    return (
        sums[0] + factors[0] * value,
        sums[1] + factors[1] * value,
        sums[2] + factors[2] * value,
        sums[3] + factors[3] * value,
    )


@vector_kernel
def _sixteen_lags(template: FloatArray, read: FloatArray, sums: FloatArray) -> None:
    """Write the products at lags 0 to 15 into `sums`.

    Lag 4a + b pairs the row moved by 4a with the template moved by -b, so that eight loads feed
    sixteen multiplications.
    """
    zero = np.float32(0)
    first = second = third = fourth = (zero, zero, zero, zero)
    for j in range(len(template) - _LEAD):
        factors = (template[j + 3], template[j + 2], template[j + 1], template[j])
        first = _add_products(first, factors, read[j])
        second = _add_products(second, factors, read[j + 4])
        third = _add_products(third, factors, read[j + 8])
        fourth = _add_products(fourth, factors, read[j + 12])
    for b in range(4):
        sums[b], sums[4 + b], sums[8 + b], sums[12 + b] = first[b], second[b], third[b], fourth[b]


@vector_kernel
def _all_lags(template: FloatArray, width: int, read: FloatArray, sums: FloatArray) -> None:
    """Write the products at every lag into `sums`, taking eight template points per pass."""
    sums[:] = 0
    for j in range(0, width, 8):
        t0, t1, t2, t3 = template[j + 3], template[j + 4], template[j + 5], template[j + 6]
        t4, t5, t6, t7 = template[j + 7], template[j + 8], template[j + 9], template[j + 10]
        x = read[j:]
        for lag in range(len(sums)):
            near = t0 * x[lag] + t1 * x[lag + 1] + t2 * x[lag + 2] + t3 * x[lag + 3]
            far = t4 * x[lag + 4] + t5 * x[lag + 5] + t6 * x[lag + 6] + t7 * x[lag + 7]
            sums[lag] += near + far


@vector_kernel
def direct_products(
    rows: FloatArray,
    windows: IntArray,
    first_lags: IntArray,
    lag_offsets: IntArray,
    padded: FloatArray,
    template_offsets: IntArray,
    direct: BoolArray,
    isolated: bool,
    products: FloatArray,
) -> None:
    """Fill in `products` for the windows marked as `direct`."""
    for k in range(len(windows)):
        if not direct[k]:
            continue
        template = padded[template_offsets[k] : template_offsets[k + 1]]
        n_lags = lag_offsets[k + 1] - lag_offsets[k]
        width = windows[k, 1] - windows[k, 0]
        sums = np.empty(-(-n_lags // _TILE) * _TILE, dtype=np.float32)
        read = np.empty(len(template) + len(sums), dtype=np.float32)
        for row in range(len(rows)):
            read_window(rows[row], windows[k, 0], windows[k, 1], first_lags[row, k], isolated, read)
            # The vectorised loop runs along whichever is longer, the lags or the window.
            if n_lags > width:
                _all_lags(template, width, read, sums)
            else:
                for lag in range(0, n_lags, _TILE):
                    _sixteen_lags(template, read[lag:], sums[lag:])
            found = products[row, lag_offsets[k] :]
            for lag in range(n_lags):
                found[lag] = sums[lag]


def vertex_offsets(
    scores: FloatArray, best: IntArray, first: IntArray, last: IntArray
) -> FloatArray:
    """Return how far the vertex of a parabola through `scores[row, best]` lies from `best`.

    The offset is at most a half. It is 0 at the `first` and `last` columns of a window's lags.
    """
    left, middle, right = (
        np.take_along_axis(scores, np.clip(best + side, first, last), axis=1).astype(np.float64)
        for side in (-1, 0, 1)
    )
    curvature = left - 2 * middle + right
    peaked = (best > first) & (best < last) & (curvature < 0) & np.isfinite(curvature)
    offsets = np.zeros(best.shape)
    offsets[peaked] = (left[peaked] - right[peaked]) / (2 * curvature[peaked])
    return np.clip(offsets, -0.5, 0.5)
