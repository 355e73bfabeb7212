"""`write_spectra`: CSV that reads back exactly."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from specalign._base.arrays import unmasked
from specalign._base.axis import Axis
from specalign._base.labels import column_labels
from specalign._base.parameters import refuse
from specalign.io._files import PathLike, check_path, replacing
from specalign.io._spectra._result import Spectra
from specalign.io._tables._dialect import Dialect
from specalign.io._tables._names import axis_positions, guard_formula


def write_spectra(
    path: PathLike,
    X: Spectra | ArrayLike,
    *,
    x_axis: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    metadata: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Write spectra as a CSV file with one in each row, which `read_spectra` reads back exactly.

    The file appears whole or not at all. Text that starts with =, +, - or @ gets an apostrophe
    in front, so that a spreadsheet does not run it; `read_spectra` takes that off again.

    Parameters
    ----------
    path : path
        The file to create or replace. It is gzipped if its name ends in ".gz".
    X : Spectra, DataFrame or array-like of shape (n_spectra, n_points)
        The intensities. A `Spectra` brings its axis, names and metadata, and a DataFrame its
        column labels and index, unless they are given.
    x_axis : array-like of shape (n_points,), default=None
        The position of each column. None counts from 0.
    names : list of str, default=None
        The name of each spectrum. None counts from 0.
    metadata : dict of str to array-like of shape (n_spectra,), default=None
        Label columns, of numbers or of text.

    Examples
    --------
    >>> from specalign.io import read_spectra, write_spectra
    >>> write_spectra("out.csv", [[0.1, 0.7], [0.2, 0.9]], x_axis=[9.5, 9.4], names=["a", "=b"])
    >>> print(open("out.csv").read())
    name,9.5,9.4
    a,0.1,0.7
    '=b,0.2,0.9
    >>> read_spectra("out.csv").names
    ['a', '=b']
    """
    target = check_path("path", path)
    own_axis: Any
    own_names: Any
    if isinstance(X, Spectra):
        own_axis, own_names, own_metadata, X = X.x_axis, X.names, X.metadata, X.X
    else:
        own_axis, own_metadata = column_labels(X), {}
        own_names = getattr(X, "index", None) if hasattr(X, "columns") else None
    rows = check_array(unmasked(X), ensure_all_finite=False, ensure_min_features=2, input_name="X")
    axis = Axis.from_parameter(own_axis if x_axis is None else x_axis, rows.shape[1]).values
    if names is None:
        names = range(len(rows)) if own_names is None else own_names
    if not (metadata is None or hasattr(metadata, "items")):
        refuse("metadata", metadata, "a dict with one value for each spectrum under each title")

    columns = [["name", *(_text("names", name) for name in _per_row("names", names, len(rows)))]]
    if "" in columns[0]:
        raise ValueError("names holds a blank name, which would not read back; name every row.")
    for title, values in (own_metadata if metadata is None else metadata).items():
        label = f"metadata[{title!r}]"
        if title in ("", "name") or not np.isnan(axis_positions([str(title)], Dialect(","))[0]):
            refuse("metadata", title, "titles other than 'name' that do not read as numbers")
        cells = [_cell(label, value) for value in _per_row(label, values, len(rows))]
        columns.append([_text("metadata", title), *cells])

    with replacing(target) as file:
        if not all(cell.isascii() for column in columns for cell in column):
            file.write("\ufeff")  # without it Excel garbles accents
        for labels, values in zip(zip(*columns, strict=True), (axis, *rows), strict=True):
            numbers = map(repr, values.astype(np.float64).tolist())
            file.write(",".join([*labels, *numbers]) + "\n")


def _per_row(name: str, values: Any, n_rows: int) -> list[Any]:
    found = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else None
    if found is None or len(found) != n_rows:
        refuse(name, values, f"one value for each of the {n_rows} spectra")
    return found


def _cell(name: str, value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return repr(value.item() if isinstance(value, np.generic) else value)
    return "" if value is None else _text(name, value)


def _text(name: str, value: object) -> str:
    text = str(value)
    if text != text.strip() or any(
        c < " " or c == "\ufeff" or "\ud800" <= c <= "\udfff" for c in text
    ):
        refuse(name, text, "text without control characters, and without spaces at its ends")
    text = guard_formula(text)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"|') else text
