"""Galactic SPC files, decoded by spc-io once their declared sizes are known to be true."""

import io
import struct
from pathlib import Path

import numpy as np

from specalign._base.extras import import_extra
from specalign.io._files import check_point_count, fail, open_bytes
from specalign.io._spectra._block import Block

_HEADER, _SUBHEADER, _LOG_OFFSET, _PLANES = 512, 32, 248, 316
_SHORT, _MULTIPLE, _UNORDERED, _OWN_AXES, _LISTED_AXIS = 0x01, 0x04, 0x08, 0x40, 0x80
_FLOATS = 0x80


def read_spc(path: Path) -> list[Block]:
    """Return every spectrum of an SPC file, in the order of the file."""
    with open_bytes(path) as stream:
        content = bytearray(stream.read())
    if content[1:2] != b"K":
        fail(path, "it is an SPC file of the old or big-endian kind; save it in the new format")
    if len(content) < _HEADER:
        fail(path, "the file is truncated: it ends inside its header")
    count, first, last = struct.unpack_from("<Idd", content, 4)
    _keep_only_spectra(path, content)
    spc_io = import_extra("spc_io", "io")
    try:
        raw = spc_io.SpcRaw.from_bytes_io(io.BytesIO(content))
    except Exception as error:  # spc-io has no error type of its own
        fail(path, f"the SPC file is damaged ({error})")

    blocks = []
    with np.errstate(over="ignore", invalid="ignore"):
        if not content[0] & _OWN_AXES:
            shared = raw.xarray if content[0] & _LISTED_AXIS else np.linspace(first, last, count)
            shared = np.asarray(shared, dtype=np.float64)
        for sub in raw.subs:
            x_axis = np.array(sub.xarray, dtype=np.float64) if content[0] & _OWN_AXES else shared
            if not np.isfinite(x_axis).all():
                fail(path, "its axis is not finite")
            blocks.append(Block.single(x_axis, np.array(sub.yarray, dtype=np.float64)))
    return blocks


def _keep_only_spectra(path: Path, content: bytearray) -> None:
    """Check that every declared spectrum is there, and cut off the directory and the log.

    spc-io trips over those where a vendor pads them, and nothing in them changes a spectrum.
    """
    flags, exponent = content[0], content[3]
    (count,), (n_spectra,) = (struct.unpack_from("<I", content, at) for at in (4, 24))
    n_spectra = n_spectra if flags & _MULTIPLE else 1
    end = _HEADER
    if not flags & _OWN_AXES:
        end += 4 * check_point_count(path, count) * bool(flags & _LISTED_AXIS)
    for _ in range(n_spectra):
        if end + _SUBHEADER > len(content):
            end += _SUBHEADER
            break
        if not flags & _MULTIPLE:  # the main header's scale holds, but spc-io reads this one
            content[end + 1] = exponent
        if flags & _OWN_AXES:
            count = check_point_count(path, struct.unpack_from("<I", content, end + 16)[0])
        if not count:
            fail(path, "it declares a spectrum without points")
        short = flags & _SHORT and _FLOATS not in (exponent, content[end + 1])
        end += _SUBHEADER + count * ((2 if short else 4) + 4 * bool(flags & _OWN_AXES))
    if end > len(content) or not n_spectra:
        fail(path, f"the file is truncated: it ends before the {n_spectra} spectra it declares")
    del content[end:]
    content[0] &= ~_UNORDERED
    struct.pack_into("<I", content, 24, n_spectra)
    for offset in (_LOG_OFFSET, _PLANES, *([4] if flags & _OWN_AXES else [])):
        struct.pack_into("<I", content, offset, 0)
