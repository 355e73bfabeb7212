"""ANDI-MS, the netCDF files (.cdf) of most GC-MS and older LC-MS instruments.

All points of a run lie in two long arrays, `mass_values` and `intensity_values`, and `scan_index`
says where each scan begins. `point_count` is not read: programs that crop a run leave it stale.
"""

import io
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from specalign._base.arrays import FloatArray
from specalign.io._files import fail, listed, open_bytes, shown

_NEEDED = ("mass_values", "intensity_values", "scan_index", "scan_acquisition_time")
_SECONDS_PER_UNIT = {"s": 1.0, "sec": 1.0, "second": 1.0, "min": 60.0, "minute": 60.0}
# What ANDI writes for an unknown number, and netCDF for a float that was never written.
_UNKNOWN = -9999.0
_UNWRITTEN = 9.9e36


def read_netcdf(
    path: Path, ms_level: int, polarity: str | None, time_unit: str | None, progress: bool
) -> FloatArray:
    """Return the m/z, time in seconds and intensity of every point of an ANDI-MS file."""
    dataset = _open(path, progress)
    _check_kind(path, dataset)
    _check_scans(path, dataset, ms_level, polarity)
    mz, intensity, starts, times = (_values(path, dataset, name) for name in _NEEDED)
    if len(mz) != len(intensity) or len(starts) != len(times):
        fail(path, "its masses and intensities, or its scans and their times, differ in number")
    edges = np.append(starts, len(mz))
    if edges[0] != 0 or (np.diff(edges) < 0).any() or (edges % 1).any():
        fail(path, f"scan_index does not rise from 0 through its {len(mz):,} points; it is damaged")
    if (times == _UNKNOWN).any():
        fail(path, "the time of a scan is marked as unknown; export the run with its times")
    seconds = times * _seconds_per_unit(path, dataset, time_unit)
    return np.column_stack([mz, np.repeat(seconds, np.diff(edges).astype(np.intp)), intensity])


class _Content(io.BytesIO):
    """The bytes of a file, for a parser that trusts every size and offset in the header."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._unread = len(content)

    def read(self, size: int | None = -1, /) -> bytes:
        # No byte of a sound file is read twice, which bounds both time and memory.
        if size is None or not 0 <= size <= self._unread:
            raise EOFError
        self._unread -= int(size)
        if len(piece := super().read(size)) < size:
            raise EOFError
        return piece


class _Dataset(netcdf_file):
    """SciPy's parser, whose own fields a file's attributes of the same name would replace."""

    def __del__(self) -> None:
        """Do nothing, as there is no file to close."""


def _open(path: Path, progress: bool) -> _Dataset:
    with open_bytes(path, progress) as stream:
        content = stream.read()
    if content[3] == 5:
        fail(path, "it is netCDF with 64-bit data (CDF-5); convert it with nccopy -k classic")
    try:
        with np.errstate(all="ignore"):
            return _Dataset(_Content(content), mmap=False)
    except EOFError:
        fail(path, "the netCDF file is truncated: its header declares more data than it holds")
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as error:
        fail(path, f"the netCDF header is damaged ({shown(str(error))})")


def _text(holder: Any, name: str) -> str:
    """Return a text attribute of the file or of a variable in lower case, or ""."""
    value = getattr(holder, name, None)
    return value.decode("latin1").strip("\0 ").lower() if isinstance(value, bytes) else ""


def _check_kind(path: Path, dataset: _Dataset) -> None:
    names = list(dataset.variables) if isinstance(dataset.variables, dict) else []
    if "ordinate_values" in names:
        fail(path, "it is an ANDI chromatogram of one detector, and holds no mass spectra")
    if missing := [name for name in _NEEDED if name not in names]:
        fail(
            path,
            f"it is netCDF, but no ANDI mass spectrometry run: it lacks {listed(missing)}, and "
            f"holds {listed(names) or 'nothing'}",
        )


def _check_scans(path: Path, dataset: _Dataset, ms_level: int, polarity: str | None) -> None:
    if ms_level != 1:
        fail(path, "netCDF has no MS levels; leave out ms_level")
    stated = _text(dataset, "test_ionization_polarity")
    if polarity is not None and not stated.startswith(polarity):
        fail(path, f"no scan has polarity={polarity!r}; it states {shown(stated or 'none')}")


def _values(path: Path, dataset: _Dataset, name: str) -> FloatArray:
    """Return a variable's values, scaled as its attributes say."""
    variable = dataset.variables[name]
    stored = np.asarray(variable.data)
    if stored.ndim != 1 or stored.dtype.kind not in "if":
        fail(path, f"{name} is not a list of numbers")
    scale = np.asarray(getattr(variable, "scale_factor", 1.0))
    offset = np.asarray(getattr(variable, "add_offset", 0.0))
    if any(number.ndim or number.dtype.kind not in "if" for number in (scale, offset)):
        fail(path, f"the scale_factor or add_offset of {name} is not a number")
    with np.errstate(all="ignore"):
        values: FloatArray = stored.astype(np.float64) * float(scale) + float(offset)
        if not scale > 0:
            fail(path, f"the scale_factor of {name} is {float(scale):g}, but must be above 0")
        if not ((np.abs(stored) < _UNWRITTEN) & (np.abs(values) < _UNWRITTEN)).all():
            fail(path, f"{name} holds NaN, infinity or values never written; export the run again")
    return values


def _seconds_per_unit(path: Path, dataset: _Dataset, time_unit: str | None) -> float:
    stated = _text(dataset.variables["scan_acquisition_time"], "units") or _text(dataset, "units")
    for unit in (stated, stated.removesuffix("s"), time_unit):
        if unit in _SECONDS_PER_UNIT:
            return _SECONDS_PER_UNIT[unit]
    if stated:
        fail(path, f"its times are in {shown(stated)}; pass time_unit='s' or 'min'")
    return 1.0
