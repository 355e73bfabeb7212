"""The variables of a MATLAB file, as plain matrices and lists of text."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specalign._base.arrays import FloatArray
from specalign.io._files import check_expansion, fail
from specalign.io._spectra._formats._matfile import read_variables

# Each variable is held against every other.
_MOST_VARIABLES = 2000


class Workspace:
    """Variables by name. The field of a structure is named as in MATLAB: "wine.ppm".

    A PLS_Toolbox DataSet "nir" gives the matrix "nir", and for each of its two modes whichever
    it has of "nir.axisscale1", "nir.label1", "nir.class1" and so on.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.matrices: dict[str, FloatArray] = {}
        self.texts: dict[str, list[str]] = {}
        self.data_sets: set[str] = set()
        self._file_size, self._n_values = path.stat().st_size, 0

    def is_vector(self, name: str) -> bool:
        """Return whether a matrix has one row or one column."""
        return 1 in self.matrices[name].shape

    def add(self, name: str, value: Any) -> None:
        """Keep what a variable holds of real numbers and of text, and pass over the rest."""
        if len(self.matrices) + len(self.texts) > _MOST_VARIABLES:
            fail(self.path, f"it has more than {_MOST_VARIABLES} variables, which is the limit")
        if isinstance(value, dict) and {"data", "axisscale"} <= value.keys():
            self._add_data_set(name, value)
        elif isinstance(value, dict):
            for key, content in value.items():
                self.add(f"{name}.{key}", content)
        elif not isinstance(value, np.ndarray):
            return
        elif value.dtype.kind == "O":
            self._add_cells(name, value.ravel().tolist())
        elif value.dtype.kind == "U":
            self.texts[name] = [text.strip() for text in value.ravel().tolist()]
        elif value.dtype.kind in "iuf" and value.size > 1 and value.squeeze().ndim <= 2:
            self._n_values += value.size
            check_expansion(self.path, self._file_size, 8 * self._n_values)
            self.matrices[name] = np.atleast_2d(value.squeeze()).astype(np.float64)

    def _add_cells(self, name: str, cells: list[Any]) -> None:
        """Keep a cell array of strings, or of numbers or vectors that stack into a matrix."""
        arrays: list[NDArray[Any]] = [cell for cell in cells if isinstance(cell, np.ndarray)]
        if arrays and all(array.dtype.kind == "U" and array.size == 1 for array in arrays):
            self.texts[name] = [
                c.item().strip() if isinstance(c, np.ndarray) else "" for c in cells
            ]
        elif len(arrays) == len(cells) and all(
            array.dtype.kind in "iuf" and max(array.shape) == array.size == arrays[0].size
            for array in arrays
        ):
            rows = np.array([array.ravel() for array in arrays])
            # In an array of structures, each has its own copy of the axis.
            self.add(name, rows[:1] if rows.shape[1] > 1 and (rows == rows[0]).all() else rows)

    def _add_data_set(self, name: str, fields: dict[str, Any]) -> None:
        self.add(name, fields["data"])
        self.data_sets.add(name)
        for key in ("axisscale", "label", "class"):
            # A row for each mode, with its values and then their title; further sets lie behind.
            cells = fields.get(key)
            if isinstance(cells, np.ndarray) and cells.dtype.kind == "O" and cells.ndim > 1:
                for mode, row in enumerate(cells[:2], 1):
                    self.add(f"{name}.{key}{mode}", row.flat[0])


def read_workspace(path: Path) -> Workspace:
    """Read a MAT-file of version 4 to 7."""
    workspace = Workspace(path)
    for name, value in read_variables(path).items():
        workspace.add(name, value)
    return workspace
