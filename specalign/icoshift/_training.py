"""The training spectra, read in blocks and without their flat rows."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, Rows, frozen
from specalign._base.reference import column_medians
from specalign._base.rows import map_rows, take_rows
from specalign.icoshift._levels import flat_rows

Result = TypeVar("Result")

# Enough for a clean median and a shift model; more only make the fit slower.
_SAMPLE_ROWS = 64
# A median of moved rows takes several passes, each of which holds a band of the columns.
_MOST_PASSES = 8
_LEAST_BAND_VALUES = 2**23


@dataclass(frozen=True)
class Training:
    """Rows to learn from. `prepare`, if given, is applied to each block as it is read."""

    X: Rows
    stretches: IntArray
    n_jobs: int | None
    verbose: int
    prepare: Callable[[FloatArray], FloatArray] | None = None

    @cached_property
    def _traits(self) -> FloatArray:
        """Three rows: whether each spectrum is flat, and its two `_fingerprints`."""

        def read(_: slice, block: FloatArray) -> FloatArray:
            return np.vstack(
                [flat_rows(block, self.stretches), _fingerprints(block, self.stretches)]
            )

        return np.hstack(map_rows(read, self.X, n_jobs=self.n_jobs))

    @property
    def usable(self) -> BoolArray:
        """The rows that are not flat, or all rows if every one is. Reading checks them all."""
        varied = self._traits[0] == 0
        return varied if varied.any() else ~varied

    def sample(self) -> FloatArray:
        """Return a sample of the usable rows, chosen and ordered by their content alone.

        It is as good as random. A row that is left out or added changes at most one other's place
        in it, and the order of the rows changes nothing.
        """
        order = np.lexsort(self._traits[:0:-1])
        return self._prepared(take_rows(self.X, order[self.usable[order]][:_SAMPLE_ROWS]))

    def each(self, work: Callable[[FloatArray], Result]) -> list[Result]:
        """Return `work(block)` for frozen blocks of usable rows, in order and on one thread."""
        usable, results = self.usable, []

        def run(rows: slice, block: FloatArray) -> None:
            if usable[rows].any():
                results.append(
                    work(self._prepared(block if usable[rows].all() else block[usable[rows]]))
                )

        map_rows(run, self.X, check_finite=False, verbose=self.verbose, label="MisaIcoshift.fit")
        return results

    def maxima(self) -> FloatArray:
        """Return the largest value of each column."""
        maxima = np.full(self.X.shape[1], -np.inf)
        self.each(lambda block: np.maximum(maxima, block.max(axis=0), out=maxima))
        return maxima

    def means(self, move: Callable[[FloatArray], FloatArray] = np.asarray) -> FloatArray:
        """Return the mean of each column, after `move` has been applied to the rows."""
        means, n_rows = np.zeros(self.X.shape[1]), self.usable.sum()
        self.each(
            lambda block: np.add(means, (move(block) / np.float64(n_rows)).sum(axis=0), out=means)
        )
        return means

    def medians(self) -> FloatArray:
        """Return the median of each column."""
        if self.prepare is None:
            return column_medians(self.X, self.usable, n_jobs=self.n_jobs)
        n_rows, n_columns = self.X.shape
        width = max(-(-n_columns // _MOST_PASSES), _LEAST_BAND_VALUES // n_rows)

        def band_medians(start: int) -> FloatArray:
            band = np.vstack(self.each(lambda block: block[:, start : start + width].copy()))
            return column_medians(band, n_jobs=self.n_jobs)

        return np.concatenate([band_medians(start) for start in range(0, n_columns, width)])

    def _prepared(self, block: FloatArray) -> FloatArray:
        block = frozen(block, block.dtype)
        return frozen(self.prepare(block), block.dtype) if self.prepare else block


def _fingerprints(block: FloatArray, stretches: IntArray) -> FloatArray:
    """Return a hash of where each row rises, which no unit changes, and its mean to break ties."""
    parts = [block[:, start:stop] for start, stop in stretches]
    rises = np.packbits(np.hstack([part[:, 1:] > part[:, :-1] for part in parts]), axis=1)
    means = sum(part.mean(axis=1, dtype=np.float64) for part in parts)
    return np.vstack([[zlib.crc32(row.tobytes()) for row in rises], means])
