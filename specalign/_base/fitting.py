"""A `fit` that either finishes or changes nothing."""

from collections.abc import Iterator
from contextlib import contextmanager

from specalign._base.interrupts import plain_interrupts


@contextmanager
def all_or_nothing(estimator: object) -> Iterator[None]:
    """Put the estimator's attributes back if the body fails or is interrupted.

    Half of a new fit beside half of an old one would send kernels past the ends of their arrays.
    """
    before = dict(vars(estimator))
    try:
        with plain_interrupts():
            yield
    except BaseException:
        estimator.__dict__ = before
        raise
