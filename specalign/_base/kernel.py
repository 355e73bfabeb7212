"""The decorators that compile every kernel.

numba's cache notices edits to a kernel's own file only, so kernels that call each other share
a file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the GIL. Division by zero does not raise."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile like `kernel`, but let sums be reordered so that they vectorise.

    NaN and infinity keep their meaning. The last bits of a sum may differ between processors.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


def inline_kernel(function: Function) -> Function:
    """Compile like `vector_kernel`, into the body of each caller: for short work in a hot loop."""
    return _compile(function, fastmath={"reassoc", "contract"}, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write the cache
        return cast(Function, numba.njit(**options)(function))
