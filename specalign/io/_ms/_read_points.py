"""`read_points`: an LC-MS run as a cloud of points."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.blocks import check_verbose
from specalign._base.messages import warn
from specalign._base.parameters import check_integer, check_number, check_option, refuse
from specalign.io._files import PathLike, check_path, fail, file_kind
from specalign.io._ms._mzml import Document
from specalign.io._ms._netcdf import read_netcdf
from specalign.io._ms._point_table import PointTable
from specalign.io._tables._table import TextOptions

Range = tuple[float, float]


def read_points(
    path: PathLike,
    *,
    ms_level: int = 1,
    polarity: str | None = None,
    mz_range: tuple[float, float] | None = None,
    time_range: tuple[float, float] | None = None,
    columns: Sequence[str | int] | None = None,
    time_unit: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
    verbose: int = 0,
) -> FloatArray:
    r"""Read a run from mzML, mzXML, netCDF or CSV, as the points that `TraceSegmenter` takes.

    Parameters
    ----------
    path : path
        The file, gzipped or not. Its arrays may be plain, zlib or Numpress.
    ms_level : int, default=1
        The scans to read.
    polarity : {"positive", "negative"}, default=None
        The scans to read. None reads all, and warns if they are of both kinds.
    mz_range, time_range : (low, high), default=None
        The points to keep, in Th and in seconds, both ends included.
    columns : list of three str or int, default=None
        The columns of a table that hold m/z, time and intensity, by name or by index from 0.
        None finds them by their names, or without a header takes the order of JS-MS.
    time_unit : {"s", "min"}, default=None
        The unit of a table's times: None means seconds, unless the header says minutes. For mzML
        and netCDF it is used only where the file states no unit.
    separator, decimal, encoding : str, default=None
        How a table is spelt, as for `read_spectra`. None detects it.
    skip_rows : int, default=0
        Number of lines to leave out at the top of a table.
    verbose : int, default=0
        1 shows a progress bar for long reads.

    Returns
    -------
    ndarray of shape (n_points, 3)
        m/z, time in seconds and intensity, in the order of the file. Zeros are kept.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or of another kind, or has no scan of the kind asked for.

    Examples
    --------
    >>> from pathlib import Path
    >>> from specalign.io import read_points
    >>> _ = Path("run.csv").write_text("RT (min),m/z,intensity\n1.5,400.25,80\n2,512.5,95\n")
    >>> read_points("run.csv", mz_range=(500, 600)).tolist()
    [[512.5, 120.0, 95.0]]
    """
    file, progress = check_path("path", path), check_verbose(verbose)
    ms_level = check_integer("ms_level", ms_level, at_least=1)
    if polarity is not None:
        check_option("polarity", polarity, ("positive", "negative"))
    if time_unit is not None:
        check_option("time_unit", time_unit, ("s", "min"))
    masses, times = _check_range("mz_range", mz_range), _check_range("time_range", time_range)
    options = TextOptions.checked(separator, decimal, encoding, skip_rows)

    if (kind := file_kind(file)) == "xml":
        points = _read_scans(file, ms_level, polarity, masses, times, time_unit, progress)
    else:
        if kind == "netcdf":
            points = read_netcdf(file, ms_level, polarity, time_unit, progress)
        else:
            points = PointTable.read(file, options, columns, progress).points(time_unit)
        if kind == "text" and (ms_level != 1 or polarity):
            fail(file, "a table has no MS levels or polarities; leave out ms_level and polarity")
        if mz_range is not None or time_range is not None:
            points = points[_within(points[:, 0], masses) & _within(points[:, 1], times)]
    if not len(points):
        warn(f"{file} has no points in the chosen scans and ranges; times are in seconds.")
    return points


def _check_range(name: str, value: Any) -> Range:
    if value is None:
        return -np.inf, np.inf
    try:
        low, high = (check_number(name, end, allow_infinity=True) for end in value)
    except (TypeError, ValueError):
        low, high = np.inf, -np.inf
    if low > high:
        refuse(name, value, "a (low, high) pair of numbers, of which one may be infinite, or None")
    return low, high


def _within(values: Any, limits: Range) -> Any:
    return (values >= limits[0]) & (values <= limits[1])


def _read_scans(
    path: Path,
    ms_level: int,
    polarity: str | None,
    masses: Range,
    times: Range,
    time_unit: str | None,
    progress: bool,
) -> FloatArray:
    scans, kinds, polarities = [], Counter[tuple[int, str | None]](), set()
    for entry in Document(path, progress):
        if entry.kind == "chromatogram" or (level := entry.ms_level()) is None:
            continue
        kinds[level, entry.polarity()] += 1
        if level != ms_level or polarity not in (None, entry.polarity()):
            continue
        if not _within(time := entry.seconds(time_unit), times):
            continue
        mz, intensity = entry.decode("m/z")
        if not (np.isfinite(mz).all() and np.isfinite(intensity).all()):
            fail(path, "a scan holds NaN or infinity", entry.line)
        if np.isfinite(masses).any():
            kept = _within(mz, masses)
            mz, intensity = mz[kept], intensity[kept]
        scans.append((mz, time, intensity))
        polarities.add(entry.polarity())

    if not kinds:
        fail(path, "it holds no mass spectra; if it holds chromatograms, use read_chromatograms")
    if not any(level == ms_level and polarity in (None, sign) for level, sign in kinds):
        held = [
            f"{n} MS{level} of {sign or 'unstated'} polarity" for (level, sign), n in kinds.items()
        ]
        fail(
            path,
            f"no scan has ms_level={ms_level} and polarity={polarity!r}; it has {', '.join(held)}",
        )
    if polarities >= {"positive", "negative"}:
        warn(
            f"{path} mixes positive and negative scans, whose ions have nothing to do with each "
            "other; pass polarity='positive' or polarity='negative', and segment each alone."
        )
    points = np.empty((sum(len(mz) for mz, _, _ in scans), 3))
    stop = len(points)
    while scans:  # each scan is freed once it is copied
        mz, time, intensity = scans.pop()
        rows = points[stop - len(mz) : stop]
        rows[:, 0], rows[:, 1], rows[:, 2] = mz, time, intensity
        stop -= len(mz)
    return points
