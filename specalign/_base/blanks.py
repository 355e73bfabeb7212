"""NaN in excluded columns, which is how water is usually blanked.

Such columns play no part in an estimate and are not moved. So a method reads zeros there, and the
NaN is put back into its result.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specalign._base.arrays import BoolArray, FloatArray, Rows

# Rows searched at a time, so that a memory map is not loaded whole.
_ROWS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class BlankedRows:
    """A view of `source` in which NaN in the `excluded` columns reads as zero."""

    source: Rows
    excluded: BoolArray

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the source."""
        return self.source.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the source."""
        return self.source.dtype

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        values = np.array(self.source[key])
        values[np.isnan(values) & np.broadcast_to(self.excluded, self.shape)[key]] = 0
        return values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)


def hide_blanks(X: Rows, excluded: BoolArray) -> Rows:
    """Return a view of `X` without NaN in the `excluded` columns, or `X` if it has none there."""
    if X.dtype.kind != "f" or not excluded.any():
        return X
    if isinstance(X, np.ndarray):  # a Dask array would have to be computed to tell
        starts = range(0, len(X), _ROWS_AT_ONCE)
        if not any(np.isnan(X[start : start + _ROWS_AT_ONCE, excluded]).any() for start in starts):
            return X
    return BlankedRows(X, excluded)


def source_of(X: Rows) -> Rows:
    """Return the rows as the user gave them, blanks and all."""
    return X.source if isinstance(X, BlankedRows) else X


def restore_blanks(X: Rows, result: FloatArray, x_axis: FloatArray, new_axis: FloatArray) -> None:
    """Write the hidden NaN of `X` into `result`, at each point of `new_axis` that draws on one."""
    if not isinstance(X, BlankedRows):
        return
    order = np.argsort(x_axis)
    places = np.interp(new_axis, x_axis[order], order)
    neighbours = np.floor(places).astype(np.int64), np.ceil(places).astype(np.int64)
    size = max(X.source.chunks[0]) if hasattr(X.source, "chunks") else _ROWS_AT_ONCE
    for start in range(0, len(X), size):
        blank = np.isnan(np.asarray(X.source[start : start + size])) & X.excluded
        result[start : start + size][blank[:, neighbours[0]] | blank[:, neighbours[1]]] = np.nan
