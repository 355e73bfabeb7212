"""Where lags are measured and which columns they move, and the moving itself."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign._base.stored import Record
from specalign.icoshift._bridges import NO_BRIDGES, lay_bridges
from specalign.icoshift._segments import owning_stretches


@dataclass(frozen=True, eq=False)
class Layout(Record):
    """Half-open column ranges for one round of alignment.

    Attributes
    ----------
    windows : ndarray of shape (n_segments, 2) or (1, 2)
        Where lags are measured: the segments, or one window whose lag moves them all.
    segments : ndarray of shape (n_segments, 2)
        The columns that move together. Where two overlap, the later one is kept.
    sources : ndarray of shape (n_segments, 2)
        The columns from which each segment may take its values.
    """

    windows: IntArray
    segments: IntArray
    sources: IntArray

    @classmethod
    def of_segments(cls, segments: IntArray, stretches: IntArray, isolated: bool) -> Self:
        """Move each segment by its own lag, within itself if `isolated`, or else its stretch."""
        sources = segments if isolated else stretches[owning_stretches(segments, stretches)]
        return cls(segments, segments, sources)

    def moves_whole_rows(self, stretches: IntArray) -> bool:
        """Return whether every stretch moves in one piece."""
        return np.array_equal(self.segments, stretches)

    def move(
        self,
        block: FloatArray,
        shifts: FloatArray,
        fill: str = "edge",
        bridges: IntArray = NO_BRIDGES,
        out: FloatArray | None = None,
    ) -> FloatArray:
        """Return `block` with `shifts`, one per row and window, and `bridges` applied."""
        out = np.empty(block.shape, block.dtype) if out is None else out
        segments, sources = frozen(self.segments, np.int64), frozen(self.sources, np.int64)
        if not np.array_equal(
            np.append(0, segments[:, 1]), np.append(segments[:, 0], out.shape[1])
        ):
            out[:] = block  # for the columns in no segment
        shifts = frozen(np.broadcast_to(shifts, (len(block), len(segments))))
        block = frozen(block, block.dtype)
        move_segments(block, segments, sources, shifts, fill == "nan", out)
        if len(bridges):
            lay_bridges(block, frozen(bridges, np.int64), out)
        return out


@kernel
def move_segments(
    block: FloatArray,
    segments: IntArray,
    sources: IntArray,
    shifts: FloatArray,
    fill_with_nan: bool,
    out: FloatArray,
) -> None:
    """Set out[row, j] = block[row, j + shift] for the columns j of each segment."""
    for row in range(len(block)):
        for k in range(len(segments)):
            source = block[row, sources[k, 0] : sources[k, 1]]
            target = out[row, segments[k, 0] : segments[k, 1]]
            whole = int(np.floor(shifts[row, k]))
            fraction = shifts[row, k] - whole
            begin = segments[k, 0] - sources[k, 0] + whole
            first = min(max(-begin, 0), len(target))
            last = min(max(len(source) - begin - (fraction > 0), first), len(target))
            target[:first] = np.nan if fill_with_nan else source[0]
            target[last:] = np.nan if fill_with_nan else source[-1]
            if fraction > 0:
                _interpolate(source, begin + first, fraction, target[first:last])
            else:
                kept, inside = source[begin + first : begin + last], target[first:last]
                for point in range(len(inside)):
                    inside[point] = kept[point]


@kernel
def _interpolate(source: FloatArray, begin: int, t: float, target: FloatArray) -> None:
    """Set target[j] to the cubic through the four points around source[begin + j + t]."""
    before, left = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
    right, after = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
    for point in range(len(target)):
        j = begin + point
        outer = before * source[max(j - 1, 0)] + after * source[min(j + 2, len(source) - 1)]
        target[point] = outer + left * source[j] + right * source[j + 1]
