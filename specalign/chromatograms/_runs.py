"""X as runs of analytes, whatever its number of dimensions, read a block of groups at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from specalign._base import rows as base_rows
from specalign._base.arrays import FloatArray, Rows
from specalign._base.lazy import is_lazy
from specalign.chromatograms._groups import Groups


class Block(NamedTuple):
    """Some whole runs, or some analytes of one run. It indexes any (runs, analytes, ...) array."""

    runs: slice
    analytes: slice

    def take(self, array: Any) -> Any:
        """Return the block's part of `array`, with one row for each group."""
        return array[self].reshape(-1, *array.shape[2:])

    def put(self, array: Any, values: Any) -> None:
        """Write one row for each group into the block's part of `array`."""
        array[self] = values.reshape(array[self].shape)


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

    def load(self, start: int, stop: int) -> Self:
        """Return some of the runs, computed if they are lazy."""
        first = self.first if isinstance(self.first, str) else self.first + start
        return replace(self, data=np.asarray(self.data[start:stop]), first=first)

    def chunks(self) -> Iterator[tuple[slice, Self]]:
        """Yield all runs at once, or a Dask array one chunk of runs at a time."""
        sizes = self.data.chunks[0] if is_lazy(self.data) else [len(self.data)]
        for start, stop in pairwise(np.cumsum([0, *sizes]).tolist()):
            if stop > start:
                yield slice(start, stop), self.load(start, stop)

    def blocks(self, n_reference_points: int = 0) -> list[Block]:
        """Cut the groups into blocks of a few milliseconds of work, whatever `n_jobs` is."""
        n_runs, n_analytes, n_fragments, n_points = self.shape
        longer = max(n_points, n_reference_points)
        work = n_points * n_reference_points + 32 * n_fragments * longer
        size = max(8 * base_rows.BLOCK_VALUES // work, 1)
        if size >= n_analytes:
            edges = [*range(0, n_runs, size // n_analytes), n_runs]
            return [Block(slice(*runs), slice(0, n_analytes)) for runs in pairwise(edges)]
        edges = np.linspace(0, n_analytes, -(-n_analytes // size) + 1).astype(int).tolist()
        return [
            Block(slice(run, run + 1), slice(*analytes))
            for run in range(n_runs)
            for analytes in pairwise(edges)
        ]

    def groups(self, block: Block) -> Groups:
        """Read and check the groups of a block."""
        values = block.take(self.data)
        traces, times = (values[:, 1:], values[:, 0]) if self.axis is None else (values, self.axis)
        return Groups.from_padded(traces, times, self.namer(block))

    def repeated(self, n_runs: int) -> Self:
        """Return one run as if it were `n_runs`, so that the same blocks index it."""
        return replace(self, data=np.broadcast_to(self.data, (n_runs, *self.data.shape[1:])))

    def namer(self, block: Block) -> Callable[[int], str]:
        """Return the function that names each group of a block in a message."""

        def name(group: int) -> str:
            run, analyte = divmod(group, block.analytes.stop - block.analytes.start)
            if isinstance(self.first, str):
                return f"{self.first}, analyte {block.analytes.start + analyte}"
            run += self.first + block.runs.start
            return f"run {run}, analyte {block.analytes.start + analyte}"

        return name
