"""Reading rows from an array, a memory map or a Dask array, a few at a time."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray, IntArray, Rows, float_dtype, frozen
from specalign._base.blanks import source_of
from specalign._base.blocks import run_blocks
from specalign._base.lazy import is_lazy
from specalign._base.messages import row_number

Result = TypeVar("Result")

# Small enough to stay in the processor's cache between passes, large enough to hide Python.
BLOCK_VALUES = 2**19


def require_finite(
    block: FloatArray, row_numbers: ArrayLike, name: str = "X", allow_nan: bool = False
) -> None:
    """Raise a ValueError that names the first NaN or infinity in a block of spectra."""
    finite = ~np.isinf(block) if allow_nan else np.isfinite(block)
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        found = "NaN" if np.isnan(block[row, column]) else "infinity"
        row = row_number(np.asarray(row_numbers)[row])
        raise ValueError(
            f"{name} holds {found} in row {row}, column {column}, but every intensity must be "
            "finite and not masked. A range blanked with NaN can be named in exclude; otherwise "
            "drop such columns, or fill them first, for example "
            "with pandas.DataFrame(X).interpolate(axis=1, limit_direction='both') or with "
            "sklearn.impute.SimpleImputer as an earlier step."
        )


def spaced_indices(n_rows: int, at_most: int) -> IntArray:
    """Return up to `at_most` evenly spaced row numbers."""
    return np.linspace(0, n_rows - 1, min(n_rows, at_most)).round().astype(np.int64)


def take_rows(X: Rows, indices: ArrayLike, allow_nan: bool = False) -> FloatArray:
    """Return a float64 copy of some rows, checked to be finite. No other row is read."""
    rows = np.asarray(X[np.asarray(indices)], dtype=np.float64)
    require_finite(rows, indices, allow_nan=allow_nan)
    return rows


def map_rows(
    work: Callable[[slice, FloatArray], Result],
    X: Rows,
    *,
    rows_per_block: int | None = None,
    check_finite: bool = True,
    allow_nan: bool = False,
    n_jobs: int | None = None,
    verbose: int = 0,
    label: str = "",
) -> list[Result]:
    """Return `work(rows, block)` for consecutive blocks of rows.

    Each block is `X[rows]`, frozen, as float32 or float64. Blocks do not depend on `n_jobs`.
    A Dask array is computed one chunk of rows at a time.
    """
    size = max(rows_per_block or BLOCK_VALUES // max(int(np.prod(X.shape[1:])), 1), 1)
    dtype = float_dtype(X)

    def run_chunk(start: int, stop: int) -> list[Result]:
        # In memory there is one chunk, which a view of blanked rows would copy whole.
        chunk = np.asarray(X[start:stop]) if is_lazy(X) else X

        def run(first: int) -> Result:
            block = frozen(chunk[first : first + size], dtype)
            rows = slice(start + first, start + first + len(block))
            if check_finite:
                require_finite(block, range(rows.start, rows.stop), allow_nan=allow_nan)
            return work(rows, block)

        firsts = range(0, len(chunk), size)
        return run_blocks(run, firsts, n_jobs=n_jobs, verbose=verbose, label=label)

    edges = np.cumsum([0, *source_of(X).chunks[0]]).tolist() if is_lazy(X) else [0, len(X)]
    return [result for start, stop in pairwise(edges) for result in run_chunk(start, stop)]


def require_finite_in_memory(X: Rows) -> None:
    """Check every row of `X`, unless it is a Dask array, whose rows are checked when used."""
    if not is_lazy(X):
        map_rows(lambda rows, block: None, X)
