"""`read_points`: an LC-MS run as a cloud of points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.blocks import check_verbose
from specalign._base.messages import warn
from specalign._base.parameters import check_integer, check_number, check_option, refuse
from specalign.io._files import PathLike, check_path, fail, file_kind
from specalign.io._ms._mobility import sum_nearby
from specalign.io._ms._netcdf import read_netcdf
from specalign.io._ms._other_formats import refuse_other_format
from specalign.io._ms._point_table import PointTable
from specalign.io._ms._scans import Choice, Range, read_scans
from specalign.io._ms._table_rows import choose_rows
from specalign.io._tables._table import TextOptions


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
    scans: str | None = None,
    sum_mobility: float | None = None,
) -> FloatArray:
    r"""Read a run from mzML, mzXML, netCDF or CSV, as the points that `TraceSegmenter` takes.

    Parameters
    ----------
    path : path
        The file, gzipped or not. Its arrays may be plain, zlib, zstd or Numpress.
    ms_level : int, default=1
        The scans to read. In a table, the rows of this level if it has such a column.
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
    scans : str, default=None
        One series of scans in mzML or mzXML: a Waters function, as in "function=1", a FAIMS
        voltage, as in "cv=-45", or "full", "SIM" or "calibration". None leaves out calibration
        (lock-mass) scans, and SIM scans if there are others; it warns if series are still mixed.
    sum_mobility : float, default=None
        A tolerance in ppm. The points of one time that lie within it of a taller one are added to
        that, which turns ion mobility data into one spectrum for each time. None keeps all points.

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
    if not (scans is None or (isinstance(scans, str) and scans.strip())):
        refuse("scans", scans, "the name of a series of scans, such as 'function=1', or None")
    if sum_mobility is not None:
        sum_mobility = check_number("sum_mobility", sum_mobility, at_least=0, at_most=1000)

    refuse_other_format(file)
    if (kind := file_kind(file)) == "xml":
        choice = Choice(ms_level, polarity, scans, masses, times, time_unit, sum_mobility)
        points = read_scans(file, choice, progress)
    else:
        if scans:
            fail(file, "only mzML and mzXML have series of scans; leave out scans")
        if kind == "netcdf":
            points = read_netcdf(file, ms_level, polarity, time_unit, progress)
        else:
            table = PointTable.read(file, options, columns, progress)
            rows = choose_rows(table, ms_level, polarity, sum_mobility is not None)
            points = table.points(time_unit)[rows]
        if mz_range is not None or time_range is not None:
            points = points[masses.holds(points[:, 0]) & times.holds(points[:, 1])]
        if sum_mobility is not None:
            points = sum_nearby(points, sum_mobility)
    if not len(points):
        warn(f"{file} has no points in the chosen scans and ranges; times are in seconds.")
    return points


def _check_range(name: str, value: Any) -> Range:
    if value is None:
        return Range()
    try:
        low, high = (check_number(name, end, allow_infinity=True) for end in value)
    except (TypeError, ValueError):
        low, high = np.inf, -np.inf
    if low > high:
        refuse(name, value, "a (low, high) pair of numbers, of which one may be infinite, or None")
    return Range(low, high)
