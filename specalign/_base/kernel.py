"""The decorators that compile every kernel."""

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
        from specalign._base.compiling import compile_on_use

        return cast(Function, compile_on_use(function, options))
    except Exception:  # a numba with other internals: compile in every process
        return cast(Function, numba.njit(**options)(function))
