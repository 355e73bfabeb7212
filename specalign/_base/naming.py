"""Public names for classes that live in private modules."""

import sys
from abc import ABCMeta
from collections.abc import Callable
from typing import Any, TypeVar

Class = TypeVar("Class", bound="PublicType")

# The module that defines each public class.
SOURCE_MODULES: dict[type, str] = {}


class PublicType(ABCMeta):
    """The type of a class that `public` may rename.

    pickle and skops store `__module__`, so it must be the public one. `inspect` reads the same
    attribute to find the source, and has no hook, so it alone is told the module of the file.
    """

    def __getattribute__(cls, name: str) -> Any:
        value = super().__getattribute__(name)
        if name == "__module__" and sys._getframe(1).f_globals.get("__name__") == "inspect":
            return SOURCE_MODULES.get(cls, value)
        return value


def public(module: str) -> Callable[[Class], Class]:
    """Make a class pickle as a member of `module`, so that its own file stays free to move."""

    def rename(cls: Class) -> Class:
        SOURCE_MODULES[cls] = cls.__module__
        first_line = vars(cls).get("__firstlineno__")
        cls.__module__ = module
        if first_line:  # Python 3.13 finds the source by it, and drops it when the module is set
            cls.__firstlineno__ = first_line  # type: ignore[attr-defined]
        return cls

    return rename
