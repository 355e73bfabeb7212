"""Warnings that point at the user's own line, name the rows concerned, and do not repeat."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from weakref import WeakKeyDictionary

import numpy as np
from joblib import Parallel

from specalign._base.arrays import BoolArray
from specalign._base.naming import PublicType, public

_LIBRARIES = ("specalign", "sklearn", "joblib", "contextlib")
_ROWS_NAMED = 5

# While a chunk of a Dask array is worked on: the number of its first row, and of all the rows.
CHUNK: ContextVar[tuple[int, int] | None] = ContextVar("chunk", default=None)
_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)

# scikit-learn resets Python's record of shown warnings in every fold, so we keep our own.
_said_in_search: WeakKeyDictionary[Parallel, set[str]] = WeakKeyDictionary()
_said_in_worker: set[str] = set()


@public("specalign")
class SpecalignWarning(UserWarning, metaclass=PublicType):
    """The category of every warning of specalign: a result may be wrong, and should be checked.

    Parameters
    ----------
    message : str, default=""
        What is doubtful, and what to try.

    Examples
    --------
    Stop at the first doubtful result:

    >>> import warnings
    >>> from specalign import SpecalignWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SpecalignWarning)
    """

    def __init__(self, message: str = "", *_details: object) -> None:
        super().__init__(message, *_details)


def warn(message: str) -> None:
    """Issue a SpecalignWarning from the first caller outside specalign and scikit-learn.

    In a cross-validation or a search, each text is issued once.
    """
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    said = _said_in_folds()
    if said is not None and message in said:
        return
    level = 0
    for frame in _frames():
        level += 1
        if _module_of(frame).partition(".")[0] not in _LIBRARIES:
            break
    warnings.warn(message, SpecalignWarning, stacklevel=level)
    if said is not None:  # only now, so that a warning made an error fails every fold
        said.add(message)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings as texts, which a worker can send home for one warning."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def row_number(row: int) -> int:
    """Return the place in the user's whole array of a row of the data being worked on."""
    return int(row) + (CHUNK.get() or (0, 0))[0]


def name_rows(chosen: BoolArray, noun: str = "row") -> str:
    """Describe the rows that a mask selects, as in "2 of 40 rows (3, 17)".

    Places within a fold would mean nothing to the user, and make each fold's warning a new one.
    """
    if _said_in_folds() is not None:
        return f"Some {noun}s of a fold"
    indices = np.flatnonzero(chosen)
    listed = ", ".join(str(row_number(index)) for index in indices[:_ROWS_NAMED])
    more = ", ..." if len(indices) > _ROWS_NAMED else ""
    total = (CHUNK.get() or (0, len(chosen)))[1]
    return f"{len(indices)} of {total} {noun}{'' if total == 1 else 's'} ({listed}{more})"


def _frames() -> Iterator[FrameType]:
    """Yield the frames of the running calls, from the caller's outwards."""
    frame = inspect.currentframe()
    while frame and (frame := frame.f_back):
        yield frame


def _module_of(frame: FrameType) -> str:
    return frame.f_globals.get("__name__") or ""


def _said_in_folds() -> set[str] | None:
    """Return what the running search has warned of, or None outside its folds.

    A fold is a call of model selection that joblib makes. The outermost `Parallel` stands for the
    search; a worker has none above it, and says each thing once.
    """
    selecting, said = False, None
    for frame in _frames():
        module = _module_of(frame)
        selecting = selecting or module.startswith("sklearn.model_selection")
        if selecting and module.startswith("joblib"):
            owner = frame.f_locals.get("self")
            if isinstance(owner, Parallel):
                said = _said_in_search.setdefault(owner, set())
            elif said is None:
                said = _said_in_worker
    return said
