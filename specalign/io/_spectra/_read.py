"""`read_spectra`: from whatever the instrument wrote to X."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray
from specalign._base.blocks import check_verbose, run_blocks
from specalign._base.parameters import check_array_of_numbers, check_option, is_integer, refuse
from specalign.io._files import PathLike, fail, file_kind
from specalign.io._sources import find_paths, short_names
from specalign.io._spectra._block import Block
from specalign.io._spectra._bruker import read_bruker
from specalign.io._spectra._folders import naming_path, spectra_in
from specalign.io._spectra._jcamp import read_jcamp
from specalign.io._spectra._layout import Request, spectra_in_table
from specalign.io._spectra._matlab import read_matlab
from specalign.io._spectra._result import Spectra, combine
from specalign.io._spectra._spc import read_spc
from specalign.io._tables._series import is_monotonic
from specalign.io._tables._table import TextOptions, read_table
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
) -> Spectra:
    r"""Read spectra from text tables, xlsx, JCAMP-DX, SPC or processed Bruker folders.

    The format is told from the content. Most files need no other argument; where one can be
    read in two ways, the error names the argument that settles it.

    Parameters
    ----------
    source : path, glob or list of them
        Files, gzipped or not, and folders. A list keeps its order; the contents of a folder or
        a glob are sorted by name, with "s2" before "s10".
    x_column : str, int or False, default=None
        The column of a table that holds the axis, by name or by index from 0. False says that
        there is no axis, so that points are counted from 0; it needs `layout`.
    y_column : str, int or list of them, default=None
        The column or columns that hold intensities.
    label_columns : str, int or list of them, default=None
        Columns of numbers that are labels. Those that hold text, or that have a word at their
        top while the others have a position, are found without this.
    layout : {"auto", "rows", "columns"}, default="auto"
        Whether each row of a table is a spectrum, or the axis runs down a column.
    resample : bool or array-like of shape (n_points,), default=False
        What to do with spectra on different axes. False refuses them. True interpolates them
        linearly onto the first one's points, within the range that all cover. An array is the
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
        The sheet of a workbook, by name or by index from 0, if several hold numbers.
    verbose : int, default=0
        1 shows a progress bar for long reads.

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
    paths = find_paths("source", source, spectra_in)

    def read(path: Path) -> list[Block]:
        if path.is_dir() or path.name in ("1r", "fid", "ser", "2rr"):
            return [read_bruker(path)]
        kind = file_kind(path)
        if kind == "jcamp":
            return read_jcamp(path, options.encoding)
        if kind == "spc":
            return read_spc(path)
        if kind == "matlab":
            return read_matlab(path, request)
        if kind == "xlsx":
            return spectra_in_table(read_sheet(path, options, sheet), request)
        if kind == "netcdf":
            fail(path, "it is a netCDF file; for a GC-MS or LC-MS run use read_points")
        if kind != "text":
            fail(
                path,
                f"it is an {'XML file' if kind == 'xml' else 'SQLite database'}; for mzML, mzXML "
                "and sqMass use read_points or read_chromatograms",
            )
        return spectra_in_table(read_table(path, options, progress and len(paths) == 1), request)

    found = run_blocks(read, paths, verbose=progress and len(paths) > 1, label="Reading")
    return combine(list(zip(short_names(paths, naming_path), found, strict=True)), target)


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
