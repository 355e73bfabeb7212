"""X as runs of analytes, whatever its number of dimensions, read a block of groups at a time."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from specalign._base import rows as base_rows
from specalign._base.arrays import FloatArray, IntArray, Rows
from specalign._base.lazy import is_lazy
from specalign._base.messages import row_number
from specalign.chromatograms._pairs._groups import Groups

# A batch of runs holds about this many blocks: enough to keep threads busy, and little memory.
_BLOCKS_PER_BATCH = 32


class Block(NamedTuple):
    """Some analytes of some runs. Its groups are counted run by run."""

    runs: slice
    analytes: IntArray
    # Past this many points, all of its groups hold padding.
    n_points: int

    @property
    def columns(self) -> IntArray:
        """The analyte of each group."""
        return np.tile(self.analytes, self.runs.stop - self.runs.start)

    def take(self, array: Any) -> Any:
        """Return the block's part of a (runs, analytes, ...) array, with a row for each group."""
        return array[self.runs, self.analytes].reshape(-1, *array.shape[2:])

    def put(self, array: Any, values: Any) -> None:
        """Write a row for each group into such an array. Rows may stop short of its last axis."""
        part = array if values.ndim == 1 else array[..., : values.shape[-1]]
        part[self.runs, self.analytes] = values.reshape(-1, len(self.analytes), *values.shape[1:])


@dataclass(frozen=True)
class Runs:
    """Runs that have not been read yet."""

    # (runs, analytes, channels, points).
    data: Rows
    # The times that all groups share, or None if channel 0 holds them.
    axis: FloatArray | None
    # What to call the first run in a message: its row in X, or a name.
    first: int | str = 0

    @classmethod
    def of(cls, X: Rows, axis: FloatArray | None, first: int | str = 0) -> Self:
        """View an array of 2, 3 or 4 dimensions."""
        return cls(X[(slice(None), *(None,) * (4 - X.ndim))], axis, first)

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of runs, analytes, fragments and points."""
        n_runs, n_analytes, n_channels, n_points = self.data.shape
        return n_runs, n_analytes, n_channels - (self.axis is None), n_points

    def batches(self) -> list[slice]:
        """Cut the runs into those that are worked on together: a Dask array by its chunks."""
        if is_lazy(self.data):
            edges = np.unique(np.cumsum([0, *self.data.chunks[0]])).tolist()
        else:
            n_runs, n_analytes, _, n_points = self.shape
            size = -(-_BLOCKS_PER_BATCH * self._groups_per_block(n_points) // n_analytes)
            edges = [*range(0, n_runs, size), n_runs]
        return [slice(*rows) for rows in pairwise(edges)]

    def load(self, rows: slice) -> Self:
        """Return some of the runs, computed if they are lazy."""
        first = self.first if isinstance(self.first, str) else self.first + rows.start
        return replace(self, data=np.asarray(self.data[rows]), first=first)

    def blocks(self, reference_lengths: IntArray | int = 1) -> list[Block]:
        """Cut loaded runs into blocks of a few milliseconds of work, whatever `n_jobs` is.

        The groups of a block differ in length by a factor of 2 at most, so that a long one does
        not pad the rest.
        """
        n_runs, _, n_fragments, n_points = self.shape
        padding = np.isnan(self.data[:, :, -n_fragments:]).all(axis=(0, 2))
        lengths = np.where(padding.all(axis=1), 1, n_points - padding[:, ::-1].argmin(axis=1))
        longer = np.maximum(lengths, reference_lengths)
        octaves, blocks = np.ceil(np.log2(longer)), []
        for octave in np.unique(octaves):
            analytes = np.flatnonzero(octaves == octave)
            size = self._groups_per_block(int(longer[analytes].max()))
            edges = [*range(0, n_runs, max(size // len(analytes), 1)), n_runs]
            parts = np.array_split(analytes, -(-len(analytes) // size))
            blocks += [
                Block(slice(*runs), part, int(lengths[part].max()))
                for runs in pairwise(edges)
                for part in parts
            ]
        return blocks

    def groups(self, block: Block) -> Groups:
        """Read and check the groups of a block."""
        values, analytes = block.take(self.data[..., : block.n_points]), block.analytes.tolist()
        runs = [
            self.first if isinstance(self.first, str) else f"run {row_number(self.first + run)}"
            for run in range(block.runs.start, block.runs.stop)
        ]
        names = [f"{run}, analyte {analyte}" for run in runs for analyte in analytes]
        if self.axis is None:
            return Groups.from_padded(values[:, 1:], values[:, 0], names)
        return Groups.from_padded(values, self.axis[: block.n_points], names)

    def run(self, row: int) -> Groups:
        """Read and check all groups of one run."""
        _, n_analytes, _, n_points = self.shape
        whole = Block(slice(0, 1), np.arange(n_analytes), n_points)
        return self.load(slice(row, row + 1)).groups(whole)

    def _groups_per_block(self, n_points: int) -> int:
        # A point costs a cell for each other point, and some 32 for each fragment.
        return max(8 * base_rows.BLOCK_VALUES // (n_points * (n_points + 32 * self.shape[2])), 1)
