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


def unit_scales(magnitudes: ArrayLike) -> FloatArray:
    """Return the powers of two that bring `magnitudes` to about one.

    Multiplying by them is exact, and keeps squares of huge or tiny intensities in range.
    """
    exponents = np.frexp(np.asarray(magnitudes, dtype=np.float64))[1]
    return np.ldexp(1.0, np.clip(-exponents, -1020, 1020))
