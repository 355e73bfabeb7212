"""Galactic SPC files: a header, perhaps an axis, and each spectrum behind a header of its own."""

import struct
from pathlib import Path

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.io._files import check_point_count, fail, read_bytes
from specalign.io._spectra._block import Block

_HEADER, _SUBHEADER = 512, 32  # bytes
# The flags in the first byte.
_SHORT, _MULTIPLE, _OWN_AXES, _LISTED_AXIS = 0x01, 0x04, 0x40, 0x80
# The exponent that stands for float32 in place of scaled integers.
_FLOATS = -128


def read_spc(path: Path) -> list[Block]:
    """Return every spectrum of an SPC file, in the order of the file."""
    content = read_bytes(path)
    if content[1:2] != b"K":
        fail(path, "it is an SPC file of the old or big-endian kind; save it in the new format")
    if len(content) < _HEADER:
        fail(path, "the file is truncated: it ends inside its header")
    flags, main_exponent, count, first, last, n_spectra = struct.unpack_from("<B2xbIddI", content)
    n_spectra, offset = n_spectra if flags & _MULTIPLE else 1, _HEADER
    truncated = f"the file is truncated: it ends before the {n_spectra} spectra it declares"

    def take(dtype: str, size: int) -> FloatArray:
        nonlocal offset
        start, offset = offset, offset + check_point_count(path, size) * np.dtype(dtype).itemsize
        if not size:
            fail(path, "it declares a spectrum without points")
        if offset > len(content):
            fail(path, truncated)
        return np.frombuffer(content, dtype, size, start).astype(np.float64)

    listed = flags & _LISTED_AXIS and not flags & _OWN_AXES
    x_axis, blocks = take("<f4", count) if listed else None, []
    for _ in range(n_spectra):
        if offset + _SUBHEADER > len(content):
            fail(path, truncated)
        exponent, own_count = struct.unpack_from("<xb14xI", content, offset)
        exponent, offset = exponent if flags & _MULTIPLE else main_exponent, offset + _SUBHEADER
        if flags & _OWN_AXES:
            x_axis, count = take("<f4", own_count), own_count
        if _FLOATS in (exponent, main_exponent):
            spectrum = take("<f4", count)
        else:
            bits = 16 if flags & _SHORT else 32
            spectrum = take(f"<i{bits // 8}", count) * 2.0 ** (exponent - bits)
        x_axis = np.linspace(first, last, count) if x_axis is None else x_axis
        blocks.append(Block.single(x_axis, spectrum))
    return blocks or fail(path, truncated)
