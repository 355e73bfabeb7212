"""Ctrl-C as a KeyboardInterrupt, wherever it lands."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """Unwrap a Ctrl-C that numba reports as a SystemError, from a kernel that returns a tuple.

    A grid search would take that error for a failed fit, and go on.
    """
    try:
        yield
    except SystemError as error:
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
