"""Rows and their noise thresholds, read a block at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, Rows, float_dtype, frozen
from specalign._base.blocks import run_blocks
from specalign._base.lazy import is_lazy
from specalign._base.reference import column_medians
from specalign._base.rows import BLOCK_VALUES, map_rows, require_finite, spaced_indices

Result = TypeVar("Result")
Work = Callable[[FloatArray, FloatArray | None], Result]

# Rows from which a reference is learnt: more would change it by a tenth of their spread.
_SAMPLE = 128


@dataclass(frozen=True)
class Training:
    """The training rows, with a noise threshold for each if the user gave them."""

    X: Rows
    thresholds: FloatArray | None
    n_jobs: int | None
    verbose: int
    allow_nan: bool

    def thresholds_of(self, rows: Any) -> FloatArray | None:
        """Return the thresholds of some rows, if there are any."""
        return None if self.thresholds is None else self.thresholds[rows]

    def map(self, work: Work[Result]) -> list[Result]:
        """Return `work(block, thresholds)` for consecutive blocks of all rows."""
        return map_rows(
            lambda rows, block: work(block, self.thresholds_of(rows)),
            self.X,
            allow_nan=self.allow_nan,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            label="Reference",
        )

    def map_chosen(self, work: Work[Result], chosen: IntArray) -> list[Result]:
        """Do the same for the `chosen` rows, and read no others."""

        def run(rows: IntArray) -> Result:
            block = frozen(self.X[rows], float_dtype(self.X))
            require_finite(block, rows, allow_nan=self.allow_nan)
            return work(block, self.thresholds_of(rows))

        # Each read of a Dask array computes its chunks again, so those reads are larger.
        size = BLOCK_VALUES * (8 if is_lazy(self.X) else 1) // self.X.shape[1]
        size = min(max(size, 1), _SAMPLE)
        blocks = np.split(chosen, range(size, len(chosen), size))
        return run_blocks(run, blocks, n_jobs=self.n_jobs)

    def map_sample(
        self, work: Work[Result], usable: Callable[[Result], BoolArray], size: int = _SAMPLE
    ) -> list[Result]:
        """Do the same for evenly spaced rows, or for all if none of those proves `usable`."""
        parts = self.map_chosen(work, spaced_indices(len(self.X), size))
        if len(self.X) <= size or any(usable(part).any() for part in parts):
            return parts
        return self.map_chosen(work, np.arange(len(self.X)))

    def typical(self, rule: str, divisors: FloatArray) -> FloatArray:
        """Return the "median" or "mean" of the rows over their divisors, skipping NaN.

        Rows whose divisor is not positive are left out. With none left, the result is zeros.
        """
        usable = divisors > 0
        if not usable.any():
            return np.zeros(self.X.shape[1])
        if rule == "median":
            return column_medians(self.X, usable, divisors=divisors[usable], n_jobs=self.n_jobs)
        totals, counts = np.zeros((2, self.X.shape[1]))

        def add(rows: slice, block: FloatArray) -> None:
            shares = block[usable[rows]] / divisors[rows][usable[rows], None] / len(usable)
            totals[:] += np.nansum(shares, axis=0)
            counts[:] += (~np.isnan(shares)).sum(axis=0)

        map_rows(add, self.X, check_finite=False)
        return totals / np.where(counts > 0, counts / len(usable), np.nan)
