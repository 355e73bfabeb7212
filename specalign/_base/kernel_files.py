"""The files that hold a kernel's machine code, named for all that went into it."""

import hashlib
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from specalign._base.folders import user_cache
from specalign._base.release import current_version

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelFiles:
    """The file of one `variant` of a kernel: its argument types, processor and compiler.

    It lies in `chosen_folder` if the user has set one, and otherwise beside the bytecode. Where
    that is not writable, the user's cache folder takes it. Both are read.
    """

    def __init__(self, kernel: Any, variant: str, chosen_folder: str) -> None:
        source = Path(kernel.py_func.__code__.co_filename)
        self._kernel = f"{source.stem}.{kernel.py_func.__name__}-"
        self._source = self._kernel + _digest(current_version(), *_ingredients(kernel, set()))
        self._name = f"{self._source}-{_digest(variant, sys.version, np.__version__)}.nbc"
        own = Path("specalign", f"{source.parent.name}-{_digest(source.parent)}")
        self._folders = [chosen_folder / own if chosen_folder else source.parent / "__pycache__"]
        with suppress(RuntimeError):  # a user with no home
            self._folders.append(user_cache() / own)

    def read(self) -> tuple[Path, bytes] | None:
        """Return the first file that is whole, and its content."""
        for path in (folder / self._name for folder in self._folders):
            with suppress(OSError):
                whole = path.read_bytes()
                checksum, content = whole[:_CHECKSUM_BYTES], whole[_CHECKSUM_BYTES:]
                if hashlib.sha256(content).digest() == checksum:
                    return path, content
        return None

    def write(self, content: bytes) -> Path | None:
        """Store `content` in the first folder that takes it, in place of the kernel's old code."""
        for folder in self._folders:
            unfinished = folder / f"{secrets.token_hex(8)}.tmp"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                unfinished.write_bytes(hashlib.sha256(content).digest() + content)
                unfinished.replace(folder / self._name)
            except OSError:
                with suppress(OSError):
                    unfinished.unlink()
                continue
            for path in folder.glob(f"{self._kernel}*.nb[ic]"):
                if not path.name.startswith(self._source):
                    with suppress(OSError):
                        path.unlink()
            return folder / self._name
        return None


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _ingredients(kernel: Any, seen: set[Any]) -> Iterator[object]:
    """Yield a kernel's options and code, and the constants and kernels that are compiled in."""
    function = kernel.py_func
    seen.add(kernel)
    for option, value in sorted(kernel.targetoptions.items()):
        yield option, sorted(value) if isinstance(value, set) else value
    yield function.__defaults__
    for code in _nested_code(function.__code__):
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        yield code.co_code, code.co_names, code.co_varnames, constants
        for value in map(function.__globals__.get, code.co_names):
            if hasattr(value, "py_func"):
                yield from () if value in seen else _ingredients(value, seen)
            elif isinstance(value, np.ndarray):
                yield value.dtype, value.shape, value.tobytes()
            else:  # a number, a module, a function or the class of a named tuple
                yield getattr(value, "__name__", value), getattr(value, "_fields", ())


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)
