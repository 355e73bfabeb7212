"""The variables of a MATLAB file, as plain matrices and lists of text."""

import io
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from specalign._base.arrays import FloatArray
from specalign.io._files import fail, open_bytes


@dataclass
class Workspace:
    """Variables by name. The field of a structure is named as in MATLAB: "wine.ppm".

    A PLS_Toolbox DataSet "nir" gives the matrix "nir", and for each of its two modes whichever
    it has of "nir.axisscale1", "nir.label1", "nir.class1" and so on.
    """

    path: Path
    matrices: dict[str, FloatArray] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    data_sets: set[str] = field(default_factory=set)

    def is_vector(self, name: str) -> bool:
        """Return whether a matrix has one row or one column."""
        return 1 in self.matrices[name].shape

    def add(self, name: str, value: Any) -> None:
        """Keep what a variable holds of real numbers and of text, and pass over the rest."""
        if not isinstance(value, np.ndarray) or not value.size:
            return
        if value.dtype.names and value.size == 1:
            fields = {key: value.flat[0][key] for key in value.dtype.names}
            if {"data", "axisscale"} <= fields.keys():
                self._add_data_set(name, fields)
            else:
                for key, content in fields.items():
                    self.add(f"{name}.{key}", content)
        elif value.dtype.kind in "biuf" and value.ndim == 2 and value.size > 1:
            self.matrices[name] = np.asarray(value, dtype=np.float64)
        elif value.dtype.kind == "U":
            self.texts[name] = [text.strip() for text in value.ravel().tolist()]
        elif value.dtype.kind == "O" and all(map(_is_string, value.flat)):
            self.texts[name] = ["".join(cell.ravel().tolist()).strip() for cell in value.flat]

    def _add_data_set(self, name: str, fields: dict[str, Any]) -> None:
        self.add(name, fields["data"])
        self.data_sets.add(name)
        for key in ("axisscale", "label", "class"):
            # A row for each mode, with its values and then their title; further sets lie behind.
            cells = fields.get(key)
            if isinstance(cells, np.ndarray) and cells.dtype.kind == "O" and cells.size:
                for mode, row in enumerate(cells[:2], 1):
                    self.add(f"{name}.{key}{mode}", row.flat[0])


def _is_string(cell: Any) -> bool:
    return isinstance(cell, np.ndarray) and cell.size <= (cell.dtype.kind == "U")


def read_workspace(path: Path) -> Workspace:
    """Read a MAT-file of version 5 to 7."""
    with open_bytes(path) as stream:
        content = stream.read()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about variables that SciPy cannot represent
        try:
            variables = loadmat(io.BytesIO(content))
        except Exception as error:  # SciPy passes on whatever its parsers raise
            fail(path, f"the MATLAB file is truncated or damaged ({error})")
    workspace = Workspace(path)
    for name, value in variables.items():
        if not name.startswith("__"):
            workspace.add(name, value)
    return workspace
