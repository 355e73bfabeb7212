"""Public names for classes that live in private modules."""

from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(module: str) -> Callable[[Class], Class]:
    """Make a class pickle as a member of `module`, so that its own file stays free to move."""

    def rename(cls: Class) -> Class:
        cls.__module__ = module
        return cls

    return rename
