"""Renishaw WDF files, maps and series too, decoded by the vendor's library."""

import io
import struct
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.extras import import_extra
from specalign._base.messages import warn
from specalign.io._files import fail, read_bytes
from specalign.io._spectra._block import Block

_SECTION_HEADER = struct.Struct("<8xQ")  # ends with the size of the section, itself included
_TYPE_AND_UNIT = 8  # bytes before the values of an axis


def read_wdf(path: Path) -> list[Block]:
    """Return the spectra in the order of their measurement, with where and when each was taken."""
    wdf, content = import_extra("wdf", "io"), _whole_sections(read_bytes(path))
    try:
        file = wdf.Wdf()
        file.open_fd(io.BytesIO(content))
        header = file.hdr
        count = min(header.ncollected, header.nspectra)
        own_axes = header.flags & wdf.WdfFlags.Multitrack
        X = _floats(file, content, wdf.WdfBlockId.DATA, 0, count * header.npoints)
        n_positions = header.xlistcount * (count if own_axes else 1)
        axes = _floats(file, content, wdf.WdfBlockId.XLIST, _TYPE_AND_UNIT, n_positions)
        metadata = _origins(wdf, file, count) if header.origincount and X.size else {}
    except (EOFError, struct.error, ValueError, OverflowError):
        fail(path, "the WDF file is truncated or damaged")
    if not X.size or header.npoints != header.xlistcount:
        fail(path, "it holds no spectra: nothing was collected, or it is an image of the detector")
    if count < header.nspectra:
        warn(
            f"The measurement in {path} was interrupted: {count} of its {header.nspectra} spectra "
            "were collected, and only those were read."
        )
    X, axes = X.reshape(count, -1), axes.reshape(-1, header.npoints)
    if not own_axes:
        return [Block(axes[0], X, [""] * count, metadata)]
    return [
        Block(axes[row], X[[row]], [""], {key: [values[row]] for key, values in metadata.items()})
        for row in range(count)
    ]


def _floats(file: Any, content: bytes, section_id: int, offset: int, count: int) -> FloatArray:
    """Return the numbers of a section at once; the library would make a Python float of each."""
    section, start = file.find_section(section_id)
    data = memoryview(content)[start + _SECTION_HEADER.size + offset : start + section.size]
    return np.frombuffer(data, "<f4", count).astype(np.float64)


def _whole_sections(content: bytes) -> bytes:
    """Cut a file at its first broken section, on which the library's search would never end."""
    end = 0
    while end + _SECTION_HEADER.size <= len(content):
        (size,) = _SECTION_HEADER.unpack_from(content, end)
        if not _SECTION_HEADER.size <= size <= len(content) - end:
            break
        end += size
    return content[:end]


def _origins(wdf: Any, file: Any, count: int) -> dict[str, list[Any]]:
    """Return the stage's coordinates and whatever else varies, under WiRE's labels."""
    metadata = {}
    for kind, origin in file.origins.items():
        if kind in (wdf.WdfDataType.Flags, wdf.WdfDataType.Checksum):
            continue
        values = list(origin[:count])
        if isinstance(values[0], datetime):
            if count == 1:
                continue
            values = [(value - values[0]).total_seconds() for value in values]
        metadata[origin.label or kind.name] = values
    return metadata
