"""`read_spectra`: from whatever the instrument wrote to X."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray
from specalign._base.blocks import check_verbose, run_blocks
from specalign._base.messages import warn
from specalign._base.parameters import check_array_of_numbers, check_option, is_integer, refuse
from specalign.io._files import PathLike, fail, file_kind
from specalign.io._sources import find_paths, short_names
from specalign.io._spectra._block import Block
from specalign.io._spectra._combine import combine, on_other_axes
from specalign.io._spectra._folders import naming_path, spectra_in
from specalign.io._spectra._formats._bruker import read_bruker
from specalign.io._spectra._formats._jcamp import read_jcamp
from specalign.io._spectra._formats._matlab import read_matlab
from specalign.io._spectra._formats._mzml import read_mass_spectra, read_trace, runs_in
from specalign.io._spectra._formats._opus import read_opus
from specalign.io._spectra._formats._spc import read_spc
from specalign.io._spectra._formats._text import read_text
from specalign.io._spectra._formats._wdf import read_wdf
from specalign.io._spectra._kinds import (
    choose_experiments,
    mixed_experiments,
    warn_of_auxiliary_channels,
)
from specalign.io._spectra._layout import Request, spectra_in_table
from specalign.io._spectra._result import Spectra
from specalign.io._tables._series import is_monotonic
from specalign.io._tables._table import TextOptions
from specalign.io._tables._xlsx import read_sheet


def read_spectra(
    source: PathLike | Iterable[PathLike],
    *,
    x_column: str | int | None = None,
    y_column: str | int | Sequence[str | int] | None = None,
    label_columns: str | int | Sequence[str | int] | None = None,
    layout: str = "auto",
    resample: bool | ArrayLike = False,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
    sheet: str | int | None = None,
    verbose: int = 0,
    interpolation: str = "linear",
    pulse_program: str | Sequence[str] | None = None,
    nucleus: str | Sequence[str] | None = None,
    chromatogram: str | None = None,
) -> Spectra:
    r"""Read spectra from tables, JCAMP-DX, SPC, OPUS, WDF, MATLAB, mzML, mzXML or Bruker folders.

    The format is told from the content. Most files need no other argument; where one can be
    read in two ways, the error names the argument that settles it.

    Parameters
    ----------
    source : path, glob or list of them
        Files, gzipped or not, and folders. A list keeps its order; the contents of a folder or
        a glob are sorted by name, with "s2" before "s10".
    x_column : str, int or False, default=None
        The column of a table that holds the axis, by name or by index from 0, or the variable of
        a MATLAB file. False says that there is no axis, so that points are counted from 0; it
        needs `layout`.
    y_column : str, int or list of them, default=None
        The columns that hold intensities, the variables of a MATLAB file, or the titles of
        JCAMP-DX blocks.
    label_columns : str, int or list of them, default=None
        Columns of numbers that are labels. Those that hold text, or that have a word at their
        top while the others have a position, are found without this.
    layout : {"auto", "rows", "columns"}, default="auto"
        Whether each row of a table is a spectrum, or the axis runs down a column.
    resample : bool or array-like of shape (n_points,), default=False
        What to do with spectra on different axes. False refuses them. True interpolates them
        onto the first one's points, within the range that all cover. An array is the
        axis to interpolate onto; points outside a spectrum's range are NaN.
    separator : {",", ";", "\t", "|", " "}, default=None
        What stands between cells; " " is any run of spaces and tabs. None detects it.
    decimal : {".", ","}, default=None
        The decimal mark. None detects it.
    encoding : str, default=None
        The code page of text without a byte-order mark. None reads UTF-8, and Windows-1252
        where that fails.
    skip_rows : int, default=0
        Number of lines to leave out at the top. Titles and vendor headers need none.
    sheet : str or int, default=None
        The sheet of a workbook, or the [section] of a text file, by name or by index from 0, if
        several could be meant.
    verbose : int, default=0
        1 shows a progress bar for long reads.
    interpolation : {"linear", "cubic"}, default="linear"
        How to `resample`. A cubic spline keeps the height of narrow bands, which straight lines
        lower, but it overshoots beside a spike.
    pulse_program : str or list of str, default=None
        Keep only the NMR spectra with this pulse program, such as "noesygppr1d". None keeps all,
        and warns if they differ.
    nucleus : str or list of str, default=None
        Likewise for the observed nucleus, such as "1H".
    chromatogram : str, default=None
        Read one trace of each mzML file in place of its spectra, with times in seconds: its id,
        such as "TIC" or "UV 1", or a part that no other id has. "MS1" sums each MS1 scan, also of
        mzXML and netCDF, and so does "TIC" where none is stored.

    Returns
    -------
    Spectra
        With `X`, `x_axis`, `names` and `metadata`. Spectra and points keep their order.

    Raises
    ------
    FileNotFoundError
        If `source` names nothing.
    ValueError
        If a file is damaged, ambiguous or of another kind, or if axes differ.

    See Also
    --------
    write_spectra : Writes a CSV file that reads back exactly.

    Examples
    --------
    >>> from pathlib import Path
    >>> from specalign.io import read_spectra
    >>> _ = Path("oils.csv").write_text("sample;fat;900;902;904\nA;3,5;1;4;2\nB;4,1;2;6;3\n")
    >>> spectra = read_spectra("oils.csv")
    >>> spectra.X
    array([[1., 4., 2.],
           [2., 6., 3.]])
    >>> spectra.x_axis, spectra.names, spectra.metadata["fat"]
    (array([900., 902., 904.]), ['A', 'B'], array([3.5, 4.1]))
    """
    options = TextOptions.checked(separator, decimal, encoding, skip_rows)
    request = _check_request(layout, x_column, y_column, label_columns)
    target, progress = _check_resample(resample), check_verbose(verbose)
    if not (sheet is None or isinstance(sheet, str) or is_integer(sheet)):
        refuse("sheet", sheet, "the name of a sheet, its index counted from 0, or None")
    cubic = check_option("interpolation", interpolation, ("linear", "cubic")) == "cubic"
    wanted = _check_names(pulse_program=pulse_program, nucleus=nucleus)
    if not (chromatogram is None or (isinstance(chromatogram, str) and chromatogram)):
        refuse("chromatogram", chromatogram, "the id of a trace, such as 'TIC', or None")
    paths = find_paths("source", source, runs_in if chromatogram else spectra_in)

    def read(path: Path) -> list[Block]:
        with np.errstate(all="ignore"):  # damaged numbers become infinities, and not warnings
            if chromatogram:
                blocks = read_trace(path, chromatogram, progress and len(paths) == 1)
            else:
                blocks = _read_file(path, options, request, sheet, progress and len(paths) == 1)
        for x_axis in {id(block.x_axis): block.x_axis for block in blocks}.values():
            if not np.isfinite(x_axis).all():
                fail(path, "its axis is not finite")
        return blocks

    found = run_blocks(read, paths, verbose=progress and len(paths) > 1, label="Reading")
    files = choose_experiments(list(zip(paths, found, strict=True)), wanted)
    paths, found = [path for path, _ in files], [blocks for _, blocks in files]
    if mixed := mixed_experiments(files, wanted):
        if target is False and on_other_axes([block for blocks in found for block in blocks]):
            raise ValueError(f"{mixed} They lie on different axes too.")
        warn(mixed)
    if request.layout == "auto" and not request.y_columns:
        warn_of_auxiliary_channels(files)
    return combine(list(zip(short_names(paths, naming_path), found, strict=True)), target, cubic)


def _read_file(
    path: Path, options: TextOptions, request: Request, sheet: str | int | None, progress: bool
) -> list[Block]:
    if path.is_dir() or path.name in ("1r", "fid", "ser", "2rr"):
        return [read_bruker(path)]
    match file_kind(path):
        case "jcamp":
            return read_jcamp(path, options, request.y_columns)
        case "spc":
            return read_spc(path)
        case "opus":
            return read_opus(path)
        case "wdf":
            return read_wdf(path)
        case "matlab":
            return read_matlab(path, request)
        case "xlsx":
            return spectra_in_table(read_sheet(path, options, sheet), request)
        case "xml":
            return read_mass_spectra(path, progress)
        case "netcdf":
            fail(path, "it is a netCDF file; for a GC-MS or LC-MS run use read_points")
        case "sqlite":
            fail(path, "it is an SQLite database; for sqMass use read_chromatograms")
    return read_text(path, options, request, sheet, progress)


def _check_names(**parameters: Any) -> dict[str, tuple[str, ...]]:
    for name, value in parameters.items():
        if not all(isinstance(key, str) and key for key in _as_keys(value)):
            refuse(name, value, "a name, a list of names, or None")
    return {name: _as_keys(value) for name, value in parameters.items()}


def _check_request(layout: Any, x_column: Any, y_column: Any, label_columns: Any) -> Request:
    layout = check_option("layout", layout, ("auto", "rows", "columns"))
    if layout == "rows" and not ((x_column is None or x_column is False) and y_column is None):
        raise ValueError(
            "x_column and y_column choose columns of a table whose axis runs down, but "
            "layout='rows' says that it runs across; pass one or the other."
        )
    return Request(layout, x_column, _as_keys(y_column), _as_keys(label_columns))


def _as_keys(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _check_resample(resample: Any) -> bool | FloatArray:
    if isinstance(resample, bool | np.bool_):
        return bool(resample)
    rule = "True, False, or an axis that rises or falls steadily"
    axis = check_array_of_numbers("resample", resample, rule)
    if axis.ndim != 1 or not is_monotonic(axis):
        refuse("resample", resample, rule)
    return axis
