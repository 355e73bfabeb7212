"""MATLAB files: which variable holds the spectra, which their axis, and which their labels."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.io._files import fail, listed
from specalign.io._spectra._block import Block
from specalign.io._spectra._formats._workspace import Workspace, read_workspace
from specalign.io._spectra._layout import Request
from specalign.io._tables._names import axis_rank, is_label_name, is_sample_name
from specalign.io._tables._series import CONVINCING, is_counting, is_monotonic, is_regular

# A matrix with more columns than this, and no titles for them, is data and not a set of labels.
_MOST_UNTITLED_LABELS = 32
# The spectra are among the largest, and an error lists no more than this.
_VARIABLES_TRIED = 24


@dataclass(frozen=True)
class _Reading:
    """A variable with a spectrum in each row, and an axis that fits it."""

    variable: str
    X: FloatArray
    axis_variable: str
    x_axis: FloatArray


def read_matlab(path: Path, request: Request) -> list[Block]:
    """Return the spectra of a MAT-file. `x_column` and `y_columns` name variables."""
    workspace = read_workspace(path)
    if not workspace.matrices:
        fail(
            path,
            "it holds no vector or matrix of real numbers; in MATLAB, save the spectra and their "
            "axis as such, and not as a table, an object or a 3-D array",
        )
    asked = [("y_column", key) for key in request.y_columns]
    asked += [("label_columns", key) for key in request.label_columns]
    if request.x_column is not None and request.x_column is not False:
        asked.append(("x_column", request.x_column))
    for parameter, key in asked:
        if not (isinstance(key, str) and key in workspace.matrices):
            fail(path, f"{parameter}={key!r} names no variable of numbers. {_contents(workspace)}")
    variables = request.y_columns or [_find_spectra(workspace, request)]
    return [_block(workspace, _only_reading(workspace, name, request)) for name in variables]


def _contents(workspace: Workspace) -> str:
    matrices = workspace.matrices.items()
    return "It has " + listed(f"{name} ({len(m)} x {m.shape[1]})" for name, m in matrices)


def _find_spectra(workspace: Workspace, request: Request) -> str:
    """Return the largest variable, unless another could as well be meant."""
    sizes = {name: matrix.size for name, matrix in workspace.matrices.items()}
    names = [name for name in sizes if name not in (request.x_column, *request.label_columns)]
    names = [name for name in names if not workspace.is_vector(name)] or names or list(sizes)
    names = sorted(names, key=lambda name: -sizes[name])[:_VARIABLES_TRIED]
    readings = {name: _readings(workspace, name, request) for name in names}
    axes = {reading.axis_variable for found in readings.values() for reading in found}
    names = [name for name in names if name not in axes] or names
    largest = max(names, key=lambda name: (sizes[name], bool(readings[name])))
    # A table of reference values may have a rising vector beside it too, such as the times.
    n_spectra = {len(reading.X) for reading in readings[largest]}
    rivals = [
        name
        for name in names
        if name == largest
        or any(
            len(reading.x_axis) not in n_spectra
            and (reading.axis_variable or len(reading.x_axis) > _MOST_UNTITLED_LABELS)
            for reading in readings[name]
        )
    ]
    if len(rivals) > 1:
        fail(
            workspace.path,
            f"any of the variables {listed(rivals)} could be the spectra; pass one or more of "
            "them as y_column",
        )
    return largest


def _readings(workspace: Workspace, name: str, request: Request) -> list[_Reading]:
    """Return each way in which a variable can be read as spectra along an axis."""
    matrix = workspace.matrices[name]
    if workspace.is_vector(name):
        turned = [matrix.reshape(1, -1)]
    elif request.layout == "auto":
        turned = [matrix] if name in workspace.data_sets else [matrix, matrix.T]
    else:
        turned = [matrix.T if request.layout == "columns" else matrix]
    if request.x_column is False:
        return [_Reading(name, X, "", np.arange(X.shape[1], dtype=np.float64)) for X in turned]
    vectors = {
        other: values.ravel()
        for other, values in workspace.matrices.items()
        if other != name and workspace.is_vector(other) and other not in request.label_columns
    }
    found = [
        _Reading(name, X, other, values)
        for X in turned
        for other, values in vectors.items()
        if len(values) == X.shape[1] and is_monotonic(values)
    ]
    if request.x_column is not None:
        return [reading for reading in found if reading.axis_variable == request.x_column]
    if name in workspace.data_sets:
        mode = 1 if request.layout == "columns" else 2
        return [reading for reading in found if reading.axis_variable == f"{name}.axisscale{mode}"]
    # Two columns of one variable, as a text export becomes when MATLAB loads it.
    pairs = [X for X in turned if len(X) == 2 and X.shape[1] >= CONVINCING and is_regular(X[0])]
    return _likeliest(found, matrix) or [_Reading(name, X[1:], name, X[0]) for X in pairs]


def _likeliest(readings: list[_Reading], matrix: FloatArray) -> list[_Reading]:
    """Tell an axis from the numbers, times or concentrations of the samples, which rise too."""
    named: list[_Reading] = []
    regular: list[_Reading] = []
    counting: list[_Reading] = []
    for reading in readings:
        title, (n_spectra, n_points) = reading.axis_variable.rpartition(".")[2], reading.X.shape
        if axis_rank(title) == 2:
            named.append(reading)
        elif is_label_name(title) or not (axis_rank(title) or is_regular(reading.x_axis)):
            continue
        elif n_points > n_spectra or reading.X is matrix:
            (counting if is_counting(reading.x_axis) else regular).append(reading)
    return named or regular or counting


def _only_reading(workspace: Workspace, name: str, request: Request) -> _Reading:
    readings = _readings(workspace, name, request)
    if not readings:
        fail(
            workspace.path,
            f"no variable is clearly an axis for {name!r}; pass x_column to name one that fits and "
            "rises or falls steadily, y_column to name other spectra, or, if there is no axis, "
            f"x_column=False with a layout. {_contents(workspace)}",
        )
    first = readings[0]
    if not all(np.array_equal(reading.x_axis, first.x_axis) for reading in readings):
        axes = listed(dict.fromkeys(reading.axis_variable for reading in readings))
        if request.x_column is not False:
            fail(workspace.path, f"any of the variables {axes} could be the axis; pass x_column")
    if any(reading.X is not first.X for reading in readings):
        fail(
            workspace.path,
            f"the spectra of {name!r} could run either way; pass layout='rows' if each row is a "
            "spectrum, or layout='columns' if each column is",
        )
    return first


def _block(workspace: Workspace, reading: _Reading) -> Block:
    """Add whatever else in the file has a value for each spectrum."""
    n_spectra = len(reading.X)
    texts = {name: cells for name, cells in workspace.texts.items() if len(cells) == n_spectra}
    metadata: dict[str, list[Any]] = {}
    for name, matrix in workspace.matrices.items():
        if n_spectra > 1 and name not in (reading.variable, reading.axis_variable):
            for title, values in _label_columns(workspace, name, matrix, reading).items():
                metadata[f"{name}.{title}" if title in metadata else title] = values
    unique = [name for name, cells in texts.items() if len(set(cells) - {""}) == n_spectra > 1]
    own = [name for name in unique if name.startswith(f"{reading.variable}.")]
    called = [name for name in unique if is_sample_name(name.rpartition(".")[2].rstrip("s"))]
    naming = next(iter(own + called + unique), None)
    metadata |= {name: list(cells) for name, cells in texts.items() if name != naming}
    names = texts[naming] if naming else [""] * n_spectra
    return Block(reading.x_axis, reading.X, names, metadata if n_spectra > 1 else {})


def _label_columns(
    workspace: Workspace, name: str, matrix: FloatArray, reading: _Reading
) -> dict[str, list[Any]]:
    """Return the columns of a matrix of reference values, under the titles that the file has."""
    n_spectra, n_points = reading.X.shape
    columns = matrix.T if len(matrix) == n_spectra else matrix
    if columns.shape[1] != n_spectra or len(columns) == n_points:
        return {}
    if len(columns) == 1:
        return {name: columns[0].tolist()}
    fitting = {key: cells for key, cells in workspace.texts.items() if len(cells) == len(columns)}
    own = [cells for key, cells in fitting.items() if key.startswith(name)]
    shapes = [sorted(other.shape) for other in workspace.matrices.values()]
    # Titles that could as well belong to another variable are not used.
    sole = shapes.count(sorted(matrix.shape)) == 1 and len(columns) != n_spectra
    candidates = own or list(fitting.values()) * sole
    if len(candidates) == 1 and len(set(candidates[0]) - {""}) == len(columns):
        return dict(zip(candidates[0], columns.tolist(), strict=True))
    if len(columns) > _MOST_UNTITLED_LABELS:
        return {}
    return {f"{name}:{number}": values for number, values in enumerate(columns.tolist(), 1)}
