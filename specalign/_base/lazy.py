"""Dask arrays, recognised without importing Dask."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from specalign._base.arrays import Rows
from specalign._base.blanks import BlankedRows, hide_blanks, source_of
from specalign._base.messages import CHUNK


def is_lazy(X: object) -> bool:
    """Return whether `X` is a Dask array."""
    return isinstance(source_of(X), getattr(sys.modules.get("dask.array"), "Array", ()))


def stand_in(X: Rows) -> NDArray[Any]:
    """Return zeros that take no memory, in the shape and type of a Dask array, to validate it."""
    if np.isnan(X.shape).any():
        raise ValueError(
            f"X is a Dask array of unknown shape {X.shape}; call X.compute_chunk_sizes() first."
        )
    return np.broadcast_to(np.zeros((), dtype=X.dtype), X.shape)


def map_lazily(
    transform: Callable[[NDArray[Any]], NDArray[Any]],
    X: Rows,
    row_shape: tuple[int, ...],
    dtype: DTypeLike,
) -> Rows:
    """Apply `transform` to whole rows of a Dask array; each row gives an array of `row_shape`."""
    if isinstance(X, BlankedRows):
        excluded = X.excluded
        return map_lazily(
            lambda chunk: transform(hide_blanks(chunk, excluded)), X.source, row_shape, dtype
        )
    whole_rows = tuple(size for size in X.chunks[0] if size)
    X = X.rechunk((whole_rows, *X.shape[1:]))
    ndim = 1 + len(row_shape)
    return X.map_blocks(
        partial(_transform_chunk, transform),
        chunks=(whole_rows, *((size,) for size in row_shape)),
        drop_axis=list(range(ndim, X.ndim)),
        new_axis=list(range(X.ndim, ndim)) or None,
        dtype=dtype,
        meta=np.empty((0,) * ndim, dtype=dtype),
    )


def _transform_chunk(
    transform: Callable[[NDArray[Any]], NDArray[Any]], chunk: NDArray[Any], block_info: Any = None
) -> NDArray[Any]:
    """Transform a chunk, with messages that name its rows by their place in the whole array."""
    place = block_info[0]
    token = CHUNK.set((place["array-location"][0][0], place["shape"][0]))
    try:
        return transform(chunk)
    finally:
        CHUNK.reset(token)
