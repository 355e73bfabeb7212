"""The `reference` parameter: a named rule, a training row's index, or a spectrum."""

from collections.abc import Collection
from typing import Any

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, Rows
from specalign._base.blocks import run_blocks
from specalign._base.lazy import is_lazy
from specalign._base.parameters import check_array_of_numbers, is_integer, is_option, refuse
from specalign._base.rows import BLOCK_VALUES, take_rows


def check_reference(
    reference: Any,
    rules: Collection[str],
    X: Rows,
    excluded: BoolArray | None = None,
    allow_nan: bool = False,
) -> str | FloatArray:
    """Return the name of a rule, or the float64 spectrum that `reference` stands for.

    NaN in the `excluded` columns of a spectrum becomes zero, as it does in `X`. Elsewhere it
    is refused, or kept under `allow_nan`.
    """
    forms = ", ".join(repr(rule) for rule in rules) + ", a training row's index or a spectrum"
    if is_option(reference, *rules):
        return str(reference)
    if is_integer(reference):
        return take_rows(X, [check_row_index("reference", reference, len(X))], allow_nan)[0]
    spectrum = check_array_of_numbers("reference", reference, forms, allow_nan=True)
    if spectrum.ndim == 0:
        refuse("reference", reference, forms)
    if spectrum.shape not in ((X.shape[1],), (1, X.shape[1])):
        raise ValueError(
            f"reference has shape {spectrum.shape} but X has {X.shape[1]} columns; pass one "
            "spectrum on the same axis as X."
        )
    spectrum = spectrum.ravel()
    if excluded is not None:
        spectrum[excluded & np.isnan(spectrum)] = 0
    if np.isnan(spectrum).any() and not allow_nan:
        refuse("reference", reference, f"{forms}, with no NaN outside exclude")
    return spectrum


def check_row_index(name: str, index: int, n_rows: int) -> int:
    """Return `index` counted from the start, if the training data have such a row."""
    if not -n_rows <= index < n_rows:
        refuse(name, index, f"an index below {n_rows}, the number of training samples")
    return int(index % n_rows)


def column_medians(
    X: Rows,
    rows: Any = slice(None),
    *,
    divisors: FloatArray | None = None,
    n_jobs: int | None = None,
) -> FloatArray:
    """Return the median of each column over `rows` (a slice, mask or indices), in little memory.

    Each of those rows is first divided by its entry in `divisors`, if they are given. NaN is
    skipped, and is the median of a column that holds nothing else.
    """
    # Each band of a Dask array computes its chunks again, so those bands are wider.
    width = max(BLOCK_VALUES * (32 if is_lazy(X) else 1) // len(X), 1)

    def median(start: int) -> FloatArray:
        band = np.array(np.asarray(X[:, start : start + width])[rows].T, np.float64, order="C")
        if divisors is not None:
            band /= divisors
        band.sort()  # NumPy's vectorised sort beats its selection
        columns, counts = np.arange(len(band)), band.shape[1]
        if np.isnan(band[:, -1]).any():
            counts = np.count_nonzero(~np.isnan(band), axis=1)
        return band[columns, (counts - 1) // 2] / 2 + band[columns, counts // 2] / 2

    return np.concatenate(run_blocks(median, range(0, X.shape[1], width), n_jobs=n_jobs))
