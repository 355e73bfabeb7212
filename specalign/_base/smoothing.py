"""The Savitzky-Golay filter: its two parameters and its weights."""

from functools import lru_cache
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray, frozen
from specalign._base.parameters import check_integer, is_integer, refuse

_WIDEST = 1001
_HIGHEST_DEGREE = 20


def check_smoothing(width: Any, degree: Any) -> tuple[int | None, int]:
    """Return the `smoothing_width` and `smoothing_degree` parameters, checked."""
    degree = check_integer("smoothing_degree", degree, at_most=_HIGHEST_DEGREE)
    if width is None:
        return None, degree
    if not (is_integer(width) and degree < width <= _WIDEST and width % 2):
        rule = f"an odd integer above smoothing_degree={degree} and at most {_WIDEST}"
        refuse("smoothing_width", width, f"{rule}, or None for no smoothing")
    return int(width), degree


@lru_cache(maxsize=8)
def smoothing_weights(width: int | None, degree: int) -> FloatArray:
    """Return the matrix that turns a window into its least-squares polynomial; empty for None."""
    if width is None:
        return frozen(np.empty((0, 0)))
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, width), degree))[0]
    return frozen(basis @ basis.T)
