"""Array types, and the one form in which arrays reach a kernel."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
# A numeric NumPy array, memory map or Dask array whose values may not have been read yet.
Rows: TypeAlias = Any


def float_dtype(X: Rows) -> type[np.floating[Any]]:
    """Return the type of results for `X`: float32 is kept, and all else gives float64."""
    return np.float32 if X.dtype.kind == "f" and X.dtype.itemsize == 4 else np.float64


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return `values` read-only and C-ordered, copying only if that is needed.

    numba compiles a kernel again for each memory order and write flag that it meets.
    """
    view = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def unmasked(values: Any) -> Any:
    """Return `values` with NaN wherever they are masked, since conversions drop a mask unseen.

    That goes for a masked array, a list of them and a Dask array of them. All else is unchanged.
    """
    if isinstance(getattr(values, "_meta", None), np.ma.MaskedArray):
        dtype = float_dtype(values)
        return values.astype(dtype).map_blocks(unmasked, meta=np.empty((0,) * values.ndim, dtype))
    if isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values)):
        return [unmasked(item) for item in values]
    if not np.ma.isMaskedArray(values):
        return values
    if values.dtype.kind in "biu" and np.ma.is_masked(values):
        values = values.astype(np.float64)
    return values.filled(np.nan) if np.ma.is_masked(values) else values.data


def unit_scales(magnitudes: ArrayLike) -> FloatArray:
    """Return the powers of two that bring `magnitudes` to about one.

    Multiplying by them is exact, and keeps squares of huge or tiny intensities in range.
    """
    exponents = np.frexp(np.asarray(magnitudes, dtype=np.float64))[1]
    return np.ldexp(1.0, np.clip(-exponents, -1020, 1020))
