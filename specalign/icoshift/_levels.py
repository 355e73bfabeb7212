"""Rows brought to a common scale in single precision, for the lag searches."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen, unit_scales
from specalign._base.kernel import kernel
from specalign._base.noise import NOISE_BLOCK, noise_levels
from specalign.icoshift._correlation import NEGLIGIBLE

# As a share of a row's height. It keeps single-precision rounding from passing for signal.
_LEAST_NOISE = 1e-6
# A row this short may have no stretch of baseline, so its second differences get a say.
_SHORT_ROW = 32 * NOISE_BLOCK
# Lower quartile of the absolute second differences of unit white noise.
_QUARTILE_OF_BENDS = 0.78


@dataclass(frozen=True)
class Levelled:
    """Rows that run from 0 up to `heights` of about one, with their `noise` on that scale."""

    rows: FloatArray
    heights: FloatArray
    noise: FloatArray

    @classmethod
    def from_block(cls, block: FloatArray, stretches: IntArray, n_roots: int = 0) -> Self:
        """Level the stretches of a frozen block, side by side, and take `n_roots` square roots."""
        lows, highs = row_extremes(block, stretches)
        scales = np.where(highs > lows, unit_scales(highs / 2 - lows / 2), 0.0)
        heights = np.where(highs > lows, highs * scales - lows * scales, 1.0)
        rows = single_precision(block, stretches, scales, lows * scales)
        for _ in range(n_roots):
            rows, heights = frozen(np.sqrt(np.abs(rows)), np.float32), np.sqrt(heights)
        noise = noise_levels(rows, np.ones(len(rows)))
        if 2 < rows.shape[1] < _SHORT_ROW:
            bends = np.quantile(np.abs(np.diff(rows, 2)), 0.25, axis=1) / _QUARTILE_OF_BENDS
            noise = np.minimum(noise, bends) if rows.shape[1] >= NOISE_BLOCK else bends
        return cls(rows, heights, frozen(np.maximum(noise, _LEAST_NOISE * heights)))


def row_extremes(block: FloatArray, stretches: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return the lowest and the highest value of each row within the stretches."""
    parts = [block[:, start:stop] for start, stop in stretches]
    lows = np.min([part.min(axis=1) for part in parts], axis=0)
    highs = np.max([part.max(axis=1) for part in parts], axis=0)
    return lows.astype(np.float64), highs.astype(np.float64)


def flat_rows(block: FloatArray, stretches: IntArray) -> BoolArray:
    """Return which rows are constant within the stretches."""
    # Most rows give themselves away at once, and need no full pass.
    start, stop = stretches[0]
    flat = block[:, start] == block[:, (start + stop) // 2]
    if flat.any():
        flat[flat] = np.equal(*row_extremes(block[flat], stretches))
    return flat


def single_precision(
    block: FloatArray, stretches: IntArray, scales: FloatArray, origins: FloatArray
) -> FloatArray:
    """Return `block * scales - origins` as frozen float32, with the stretches side by side."""
    rows = np.empty((len(block), np.diff(stretches).sum()), dtype=np.float32)
    rescale(block, frozen(stretches, np.int64), frozen(scales), frozen(origins), rows)
    return frozen(rows, np.float32)


@kernel
def rescale(
    block: FloatArray, stretches: IntArray, scales: FloatArray, origins: FloatArray, out: FloatArray
) -> None:
    """Write the scaled stretches of each row into `out`, with negligible values set to zero."""
    for row in range(len(block)):
        scale, origin, written = scales[row], origins[row], 0
        for k in range(len(stretches)):
            source, target = block[row, stretches[k, 0] : stretches[k, 1]], out[row, written:]
            for point in range(len(source)):
                value = source[point] * scale - origin
                target[point] = value if abs(value) >= NEGLIGIBLE else 0.0
            written += len(source)
