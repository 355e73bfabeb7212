"""Tables of LC-MS points, as JS-MS and other programs export them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.labels import words
from specalign._base.parameters import refuse
from specalign._base.points import COLUMN_NAMES
from specalign.io._files import fail, file_kind
from specalign.io._tables._table import Table, TextOptions, read_table

JSMS_HEADER = ("m/z", "RT", "intensity", "traceID", "envelopeID")

_ROLES = COLUMN_NAMES | {
    "trace": r"trace( ?id)?",
    "envelope": r"envelope( ?id)?",
}


@dataclass(frozen=True)
class PointTable:
    """A table, and the column that holds each of m/z, time, intensity, trace and envelope."""

    table: Table
    columns: dict[str, int]

    @classmethod
    def read(
        cls, path: Path, options: TextOptions, columns: Any = None, progress: bool = False
    ) -> Self:
        """Read a text file. `columns` names those of m/z, time and intensity."""
        if (kind := file_kind(path)) != "text":
            hint = {"sqlite": "; for sqMass use read_chromatograms", "xlsx": "; save it as CSV"}
            fail(
                path, f"it is a file of the kind {kind}, not a table of points{hint.get(kind, '')}"
            )
        table = read_table(path, options, progress)
        if columns is None:
            return cls(table, _find_columns(table))
        if isinstance(columns, str) or not isinstance(columns, Sequence) or len(columns) != 3:
            refuse("columns", columns, "the columns of m/z, time and intensity, in that order")
        found = [table.column("columns", key) for key in columns]
        return cls(table, dict(zip(_ROLES, found, strict=False)))

    def points(self, time_unit: str | None = None) -> FloatArray:
        """Return m/z, seconds and intensity. The header tells the unit unless it is given."""
        points = np.column_stack([self._finite(role) for role in ("m/z", "time", "intensity")])
        name = words(" ".join(header[self.columns["time"]] for header in self.table.headers))
        if time_unit == "min" or (time_unit is None and re.search(r"min(s|utes)?\b", name)):
            with np.errstate(over="ignore"):
                points[:, 1] *= 60
        return points

    def ids(self, role: str) -> IntArray:
        """Return the trace or envelope ids, which are 0 if the table has none."""
        if role not in self.columns:
            return np.zeros(len(self.table.values), dtype=np.int64)
        ids = self._finite(role)
        wrong = (ids != np.round(ids)) | (ids < -1) | (ids > 2**53)
        if wrong.any():
            cause = f"the {role} id {ids[wrong][0]:g} is not a whole number of at least -1"
            fail(self.table.path, cause, self.table.lines[wrong.argmax()])
        return ids.astype(np.int64)

    def _finite(self, role: str) -> FloatArray:
        values = self.table.numbers(self.columns[role])
        if not (finite := np.isfinite(values)).all():
            cause = f"the {role} is missing or not finite; fill it in, or remove the row"
            fail(self.table.path, cause, self.table.lines[finite.argmin()])
        return values


def _find_columns(table: Table) -> dict[str, int]:
    names, width = [words(name) for name in table.header], len(table.header)
    found = {
        role: [column for column, name in enumerate(names) if re.fullmatch(pattern, name)]
        for role, pattern in _ROLES.items()
    }
    if all(len(found[role]) == 1 for role in ("m/z", "time", "intensity")):
        return {role: columns[0] for role, columns in found.items() if columns}
    if not table.headers and width in (3, 5, 6):
        # The order of JS-MS, behind a point id if there are six.
        columns = dict(zip(_ROLES, range(width == 6, width), strict=False))
        ids = table.values[:, [c for c in range(width) if c not in list(columns.values())[:3]]]
        if (ids == np.round(ids)).all():
            return columns
    fail(
        table.path,
        f"it is not clear which of its columns ({table.describe(range(width))}) hold m/z, time and "
        "intensity; name them so in a header, or pass them to read_points as columns",
    )
