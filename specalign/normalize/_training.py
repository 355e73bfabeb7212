"""Rows and their noise thresholds, read a block at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, Rows, float_dtype, frozen
from specalign._base.blocks import run_blocks
from specalign._base.lazy import is_lazy
from specalign._base.rows import BLOCK_VALUES, map_rows, require_finite

Result = TypeVar("Result")
Work = Callable[[FloatArray, FloatArray | None], Result]

_MOST_CHOSEN_AT_ONCE = 128


@dataclass(frozen=True)
class Training:
    """The training rows, with a noise threshold for each if the user gave them."""

    X: Rows
    thresholds: FloatArray | None
    n_jobs: int | None
    verbose: int

    def thresholds_of(self, rows: Any) -> FloatArray | None:
        """Return the thresholds of some rows, if there are any."""
        return None if self.thresholds is None else self.thresholds[rows]

    def map(self, work: Work[Result]) -> list[Result]:
        """Return `work(block, thresholds)` for consecutive blocks of all rows."""
        return map_rows(
            lambda rows, block: work(block, self.thresholds_of(rows)),
            self.X,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            label="Reference",
        )

    def map_chosen(self, work: Work[Result], chosen: IntArray) -> list[Result]:
        """Do the same for the `chosen` rows, and read no others."""

        def run(rows: IntArray) -> Result:
            block = frozen(self.X[rows], float_dtype(self.X))
            require_finite(block, rows)
            return work(block, self.thresholds_of(rows))

        # Each read of a Dask array computes its chunks again, so those reads are larger.
        size = BLOCK_VALUES * (8 if is_lazy(self.X) else 1) // self.X.shape[1]
        size = min(max(size, 1), _MOST_CHOSEN_AT_ONCE)
        blocks = np.split(chosen, range(size, len(chosen), size))
        return run_blocks(run, blocks, n_jobs=self.n_jobs)
