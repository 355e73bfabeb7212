"""Every use of numba's internals: a cache that is safe, and a shorter wait without it.

numba's own cache checks only the text of a kernel's file, so it can serve old code after an
upgrade. It also raises on a damaged file or a full disk, and ignores a folder that is read-only.
"""

import gc
import multiprocessing
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core import caching, compiler, config, event, serialize

from specalign._base.kernel_files import KernelFiles


def compile_on_use(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return `function` as a numba kernel that keeps its machine code on disk."""
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options = options | {"no_cfunc_wrapper": True}
    kernel: Any = numba.njit(**options)(function)
    # Other kernels call this twin, which is stored in them. It needs no wrapper for Python, and a
    # wrapper takes about as long to compile as a short kernel.
    options["no_cpython_wrapper"] = True
    callee: Any = numba.njit(**options)(function)
    kernel.__class__ = type("Kernel", (type(kernel),), {"_numba_type_": callee._numba_type_})
    kernel._cache, kernel._callee = _Cache(kernel), callee
    return kernel


class _Cache(caching.NullCache):
    """Whatever goes wrong here, from a file or a change in numba, costs only a compilation."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            target_context.refresh()
            if found := self._files(sig).read():
                path, content = found
                parts = pickle.loads(content)
                loaded = compiler.CompileResult._rebuild(target_context, *parts)
                _log(f"data loaded from {path}")
                return loaded
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):
            # Code that holds an address is valid only in this process.
            if not cres.library.has_dynamic_globals:
                path = self._files(sig).write(serialize.dumps(cres._reduce()))
                _log(f"data saved to {path}")

    def _files(self, signature: Any) -> KernelFiles:
        settings: Any = config
        arguments = [(str(kind), getattr(kind, "fields", ())) for kind in signature]
        processor = self._kernel.targetctx.codegen().magic_tuple()
        variant = arguments, processor, numba.__version__, settings.BOUNDSCHECK, settings.OPT
        return KernelFiles(self._kernel, repr(variant), settings.CACHE_DIR)


def _log(message: str) -> None:
    if config.DEBUG_CACHE:  # type: ignore[attr-defined]
        print(f"[cache] {message}")


class _Compilation(event.Listener):
    """Announces our compilations, and spares them the garbage collector's many fruitless rounds.

    numba compiles under one lock, and a kernel's callees inside the kernel.
    """

    def __init__(self) -> None:
        self._outermost, self._collecting = None, False

    def on_start(self, started: Any) -> None:
        kernel = started.data["dispatcher"]
        if self._outermost is None and hasattr(kernel, "_callee"):
            _announce()
            self._outermost, self._collecting = started.data, gc.isenabled()
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data is self._outermost:
            self._outermost = None
            if self._collecting:
                gc.enable()


@cache
def _announce() -> None:
    """Explain the wait to a person, once. Logs, pipes and workers get nothing."""
    if multiprocessing.parent_process():
        return
    with suppress(AttributeError, OSError, ValueError):  # no stream, or a closed one
        if sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"):
            notice = "specalign is compiling for this computer; later calls start at once."
            print(notice, file=sys.stderr, flush=True)


event.register("numba:compile", _Compilation())
