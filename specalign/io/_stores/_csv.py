"""The CSV files of JS-MS: written, used as a store, and paired for scoring."""

import csv
import hashlib
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.naming import public
from specalign._base.points import check_points
from specalign._base.stored import Stored
from specalign.io._files import PathLike, check_path, fail, replacing
from specalign.io._ms._point_table import JSMS_HEADER, PointTable
from specalign.io._stores._protocol import (
    UNASSIGNED,
    changed_points,
    check_labels,
    require_same_points,
)
from specalign.io._tables._editing import edit_table
from specalign.io._tables._table import TextOptions

_ROWS_AT_ONCE = 2**16
# JS-MS keeps times and intensities as float32, and prints m/z with six decimals.
_RELATIVE_ERRORS, _ABSOLUTE_ERROR = np.array([0, 1e-6, 1e-6]), 1.1e-6


@public("specalign.io")
class CsvPointStore(Stored):
    """A JS-MS CSV file as a `PointStore`.

    Its columns are m/z, RT, intensity, traceID and envelopeID, with or without a header. A trace
    id is one more than its label: 0 is no trace, and -1 is marked noise.

    Parameters
    ----------
    path : path
        The file, gzipped or not. `write_points` makes one.

    Examples
    --------
    >>> from specalign.io import CsvPointStore, write_points
    >>> write_points("run.csv", [[400.25, 60.0, 80.0], [400.25, 61.5, 95.0]])
    >>> CsvPointStore("run.csv").write([0, 0])
    >>> print(open("run.csv").read())
    m/z,RT,intensity,traceID,envelopeID
    400.25,60.0,80.0,1,0
    400.25,61.5,95.0,1,0
    """

    def __init__(self, path: PathLike) -> None:
        self.path = check_path("path", path)
        self._digest: bytes | None = None

    def __repr__(self) -> str:
        return f"CsvPointStore({str(self.path)!r})"

    def read(self) -> tuple[FloatArray, IntArray]:
        """Return every point and its label, in the order of the file.

        Returns
        -------
        points : ndarray of shape (n_points, 3)
            m/z, time and intensity. Times are in seconds if the header says minutes.
        labels : ndarray of shape (n_points,)
            The trace of each point, -1 for none, or -2 if it is marked as noise.
        """
        found = PointTable.read(self.path, TextOptions())
        points = found.points()
        self._digest = hashlib.sha256(points.data).digest()
        return points, found.ids("trace") - 1

    def write(self, labels: ArrayLike, *, overwrite: bool = False) -> None:
        """Put these labels into the file. If that fails, the old file stays.

        Only the trace and envelope columns change. They are added if the file lacks them, and so
        is a header. A point whose trace changes leaves its envelope.

        Parameters
        ----------
        labels : array-like of shape (n_points,)
            In the order of the file.
        overwrite : bool, default=False
            Whether a point that has a trace, or is marked as noise, may get another label.
        """
        found = PointTable.read(self.path, TextOptions())
        table, roles = found.table, found.columns
        require_same_points(self.path, self._digest, hashlib.sha256(found.points().data).digest())
        new = check_labels(labels, len(table.values))
        changed = changed_points(self.path, found.ids("trace") - 1, new, overwrite)

        names = list(table.header)
        if not table.headers:
            names = ["id", *JSMS_HEADER] if len(names) == 6 else list(JSMS_HEADER[: len(names)])
        ids = {"trace": new + 1, "envelope": np.zeros_like(new)}
        columns = {}
        for (role, values), name in zip(ids.items(), JSMS_HEADER[3:], strict=True):
            columns[roles.get(role, len(names))] = values
            names += [name] * (role not in roles)

        def check(draft: Path) -> None:
            with suppress(ValueError):
                if all(map(np.array_equal, CsvPointStore(draft).read(), (found.points(), new))):
                    return
            fail(
                self.path,
                "with columns for the traces it would not read back the same, so nothing was "
                "written; mend its header, or save its points with write_points",
            )

        edit_table(table, columns, changed, names, check)


def write_points(path: PathLike, points: ArrayLike, labels: ArrayLike | None = None) -> None:
    """Write points and their traces as a CSV file for JS-MS. It appears whole or not at all.

    Parameters
    ----------
    path : path
        The file to create or replace. It is gzipped if its name ends in ".gz".
    points : array-like of shape (n_points, 3)
        m/z, time and intensity.
    labels : array-like of shape (n_points,), default=None
        The trace of each point, or -1. They are written plus one. None assigns no point.

    Examples
    --------
    >>> from specalign.io import write_points
    >>> write_points("run.csv", [[400.25, 60.0, 80.0], [731.5, 60.0, 3.0]], labels=[0, -1])
    >>> print(open("run.csv").read())
    m/z,RT,intensity,traceID,envelopeID
    400.25,60.0,80.0,1,0
    731.5,60.0,3.0,0,0
    """
    rows = check_points(points, "points")
    none = np.zeros(len(rows), dtype=np.int64)
    traces = none if labels is None else check_labels(labels, len(rows)) + 1
    with replacing(check_path("path", path)) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(JSMS_HEADER)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            cells = (column[start : start + _ROWS_AT_ONCE] for column in (*rows.T, traces, none))
            writer.writerows(zip(*(column.tolist() for column in cells), strict=True))


def pair_exports(true: PathLike, predicted: PathLike) -> tuple[IntArray, IntArray, FloatArray]:
    """Read two JS-MS CSV files of the same points, to score one's traces against the other's.

    Rows are paired by their m/z, time and intensity, so their order may differ, and so may their
    precision beyond six decimals or float32. One may be in minutes and the other in seconds, since
    JS-MS keeps the unit of the mzML file without naming it.

    Parameters
    ----------
    true, predicted : path
        The files.

    Returns
    -------
    labels_true, labels_pred : ndarray of shape (n_points,)
        In the order of `true`, with -1 both for unassigned points and for marked noise.
    points : ndarray of shape (n_points, 3)
        The points of `true`.

    Raises
    ------
    ValueError
        If the files hold different points, or one has no column of trace ids.

    Examples
    --------
    >>> from specalign.io import pair_exports, write_points
    >>> points = [[400.25, 60.0, 80.0], [400.25, 61.5, 95.0], [731.5, 60.0, 3.0]]
    >>> write_points("true.csv", points, [0, 0, -1])
    >>> write_points("found.csv", points[::-1], [1, 0, 0])
    >>> labels_true, labels_pred, points = pair_exports("true.csv", "found.csv")
    >>> labels_true.tolist(), labels_pred.tolist()
    ([0, 0, -1], [0, 0, 1])
    """
    files = [check_path("true", true), check_path("predicted", predicted)]
    first, second = (PointTable.read(path, TextOptions()) for path in files)
    for found, path in zip((first, second), files, strict=True):
        if "trace" not in found.columns:
            raise ValueError(f"{path} has no column traceID, so it has no traces to score.")
    points, others = first.points(), second.points()
    remedy = "export both from the same run and the same window"
    if len(points) != len(others):
        raise ValueError(
            f"{files[0]} has {len(points):,} points but {files[1]} has {len(others):,}; {remedy}."
        )
    # They are compared in the larger unit, in which the six decimals were counted.
    latest, other_latest = (np.abs(rows[:, 1]).max() for rows in (points, others))
    in_minutes = [1, 1 / 60, 1]
    these = points * in_minutes if np.isclose(latest / 60, other_latest, rtol=0.01) else points
    those = others * in_minutes if np.isclose(other_latest / 60, latest, rtol=0.01) else others
    partners = np.arange(len(points))
    if not _is_same(these, those).all():
        partners[_scan_order(points)] = _scan_order(others)
    if not (same := _is_same(these, those[partners])).all():
        order = _scan_order(points)
        row = order[same[order].argmin()]
        raise ValueError(
            f"The files hold different points: {files[0]}, line {first.table.lines[row]}, has "
            f"{points[row].tolist()} where {files[1]}, line {second.table.lines[partners[row]]}, "
            f"has {others[partners[row]].tolist()}; {remedy}."
        )
    labels_true, labels_pred = (np.maximum(f.ids("trace") - 1, UNASSIGNED) for f in (first, second))
    return labels_true, labels_pred[partners], points


def _is_same(points: FloatArray, others: FloatArray) -> BoolArray:
    allowed = _ABSOLUTE_ERROR + _RELATIVE_ERRORS * np.abs(points)
    return (np.abs(points - others) <= allowed).all(axis=1)


def _scan_order(points: FloatArray) -> IntArray:
    return np.lexsort((points[:, 2], points[:, 0], points[:, 1]))
