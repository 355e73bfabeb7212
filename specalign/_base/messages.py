"""Warnings that point at the user's own line and name the rows concerned."""

import inspect
import warnings

import numpy as np

from specalign._base.arrays import BoolArray

_LIBRARIES = ("specalign", "sklearn", "joblib", "contextlib")
_ROWS_NAMED = 5


def warn(message: str) -> None:
    """Issue a UserWarning from the first caller outside specalign and scikit-learn."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def name_rows(chosen: BoolArray, noun: str = "row") -> str:
    """Describe the rows that a mask selects, as in "2 of 40 rows (3, 17)"."""
    indices = np.flatnonzero(chosen)
    listed = ", ".join(str(index) for index in indices[:_ROWS_NAMED])
    more = ", ..." if len(indices) > _ROWS_NAMED else ""
    plural = "" if len(chosen) == 1 else "s"
    return f"{len(indices)} of {len(chosen)} {noun}{plural} ({listed}{more})"
