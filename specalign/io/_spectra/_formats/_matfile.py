"""The bytes of a MAT-file, as arrays, lists and dicts.

SciPy's compiled reader ends the interpreter on some damaged files of version 5 to 7, and unpacks
without a limit, so those are decoded here. Version 4 it reads in Python, and safely.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

from specalign.io._files import check_expansion, fail, read_bytes

_HEADER = 128  # bytes
_UNPACKED_AT_ONCE = 2**22  # bytes
# What Python needs for them, whatever they took in the file.
_BYTES_OF_AN_ARRAY, _BYTES_OF_A_CHARACTER = 256, 16
# The types of elements, and the classes of arrays, by their codes in the format.
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8", 17: "u2", 18: "u4"}
_ARRAY, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _OBJECT, _CHAR, _NUMERIC = 1, 2, 3, 4, range(6, 16)
_COMPLEX = 0x800
# Levels of cells and structures. A DataSet inside a structure takes four.
_DEEPEST = 8

_Element = tuple[int, memoryview]


def read_variables(path: Path) -> dict[str, Any]:
    """Return each variable of a file.

    Numbers come as an array, characters as a string for each row, a cell array as an array of
    objects, and a structure as a dict of those. Anything else, complex numbers too, is None.
    """
    content = read_bytes(path)
    if b"\0" in content[:4]:
        return _version_4(path, content)
    decoder, variables = _Decoder(path, content), {}
    try:
        for kind, data in decoder.elements(memoryview(content)[_HEADER:]):
            if kind == _COMPRESSED:
                kind, data = next(decoder.elements(decoder.unpack(data)))
            name, value = decoder.array((kind, data), _DEEPEST)
            variables[name] = value
    except (_DamageError, StopIteration, struct.error, zlib.error):
        fail(path, "the MATLAB file is truncated or damaged")
    variables.pop("", None)  # MATLAB's own notes on the objects in the file
    return variables


def _version_4(path: Path, content: bytes) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about byte orders that no machine has had for decades
        try:
            found = loadmat(io.BytesIO(content))
        except Exception:  # SciPy passes on whatever NumPy raises
            fail(path, "the MATLAB file is truncated or damaged")
    return {name: value for name, value in found.items() if isinstance(value, np.ndarray)}


class _DamageError(Exception):
    """The bytes do not follow the format."""


class _Decoder:
    """Reads the elements of one file, within the limit on the memory that they all take."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.path, self.file_size, self.taken = path, path.stat().st_size, 0
        self.order = ">" if content[_HEADER - 2 : _HEADER] == b"MI" else "<"

    def take(self, n_bytes: int) -> None:
        self.taken += n_bytes
        check_expansion(self.path, self.file_size, self.taken)

    def unpack(self, data: bytes | memoryview) -> memoryview:
        stream, unpacked = zlib.decompressobj(), bytearray()
        while piece := stream.decompress(data, _UNPACKED_AT_ONCE):
            self.take(len(piece))
            unpacked += piece
            data = stream.unconsumed_tail
        return memoryview(unpacked)

    def elements(self, data: memoryview) -> Iterator[_Element]:
        """Yield the type and the content of each element."""
        offset = 0
        while offset < len(data):
            kind, size = struct.unpack_from(self.order + "II", data, offset)
            start = offset + 8
            if kind >> 16:  # up to four bytes, which share eight with their type and size
                kind, size, start, offset = kind & 0xFFFF, kind >> 16, offset + 4, start
            else:
                offset = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if not kind or start + size > min(offset, len(data)):
                raise _DamageError
            yield kind, data[start : start + size]

    def numbers(self, element: _Element) -> NDArray[Any]:
        kind, data = element
        if kind == _UTF8:
            self.take(_BYTES_OF_A_CHARACTER * len(data))
            text = bytes(data).decode(errors="replace")
            return np.frombuffer(text.encode("utf-32-le"), "<u4")
        if kind not in _NUMBER_TYPES or len(data) % int(_NUMBER_TYPES[kind][1]):
            raise _DamageError
        return np.frombuffer(data, self.order + _NUMBER_TYPES[kind])

    def counts(self, element: _Element) -> list[int]:
        values = self.numbers(element)
        if values.dtype.kind == "f" or not 0 < len(values) <= 32 or values.min() < 0:
            raise _DamageError
        return values.tolist()

    def array(self, element: _Element, depth: int) -> tuple[str, Any]:
        """Return the name and the value of an array."""
        if element[0] != _ARRAY:
            raise _DamageError
        self.take(_BYTES_OF_AN_ARRAY)
        if not element[1] or not depth:
            return "", None
        parts = self.elements(element[1])
        flags = self.counts(next(parts))[0]
        kind = flags & 0xFF
        if flags & _COMPLEX or kind not in (_CELL, _STRUCT, _OBJECT, _CHAR, *_NUMERIC):
            return "", None
        shape, name = self.counts(next(parts)), _name(next(parts)[1])
        if not math.prod(shape):
            return name, None
        if kind == _CELL:
            return name, _shaped(self.cells(parts, depth), shape)
        if kind in (_STRUCT, _OBJECT):
            if kind == _OBJECT:
                next(parts)  # the name of its class
            return name, self.fields(parts, shape, depth)
        if kind == _CHAR:
            self.take(_BYTES_OF_A_CHARACTER * min(math.prod(shape), len(element[1])))
        values = self.numbers(next(parts))
        if kind != _CHAR:
            return name, _shaped(values, shape)
        if len(values) != math.prod(shape) or values.dtype.kind == "f":
            return name, None
        rows = _shaped(values, shape).reshape(shape[0], -1).astype("<u4")
        text, width = rows.tobytes().decode("utf-32-le", "replace"), rows.shape[1]
        return name, np.array([text[at : at + width] for at in range(0, rows.size, width)])

    def cells(self, parts: Iterator[_Element], depth: int) -> NDArray[Any]:
        return np.fromiter([self.array(part, depth - 1)[1] for part in parts], dtype=object)

    def fields(self, parts: Iterator[_Element], shape: list[int], depth: int) -> dict[str, Any]:
        """Return the value of each field, or a cell array of them if there are many structures."""
        width, names = max(self.counts(next(parts))[0], 1), next(parts)[1]
        self.take(_BYTES_OF_AN_ARRAY * (len(names) // width))
        titles = [_name(names[at : at + width]) for at in range(0, len(names), width)]
        if not titles:
            return {}
        cells = _shaped(self.cells(parts, depth), [len(titles), math.prod(shape)])
        return {t: row[0] if len(row) == 1 else row for t, row in zip(titles, cells, strict=True)}


def _name(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")


def _shaped(values: NDArray[Any], shape: list[int]) -> NDArray[Any]:
    if len(values) != math.prod(shape):
        raise _DamageError
    return values.reshape(shape, order="F")
