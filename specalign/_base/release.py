"""The release that is running, which stamps stored objects and compiled code."""

import re
import sys
from typing import TypeAlias

Release: TypeAlias = tuple[int, ...]


def current_version() -> str:
    """Return `specalign.__version__`, which is not yet set while the package is being imported."""
    return sys.modules["specalign"].__version__


def release_of(version: str) -> Release:
    """Return the numbers by which releases are ordered: (0, 2, 1) for "0.2.1.post3"."""
    return tuple(int(number) for number in re.findall(r"\d+", version)[:3])
