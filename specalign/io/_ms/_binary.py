"""The binary arrays of mzML, mzXML and sqMass: base64, zlib and Numpress."""

import base64
import zlib
from dataclasses import dataclass

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.extras import import_extra
from specalign.io._files import MOST_POINTS

# No coding takes more than eight bytes a value and this many for its header.
_HEADER_BYTES = 32


class DamagedError(Exception):
    """A fault in a file, for the reader that knows the file and the line to report."""


@dataclass(frozen=True)
class Coding:
    """How an array is stored: as `dtype` or by a Numpress scheme, and then perhaps zipped."""

    dtype: str = "<f8"
    zipped: bool = False
    numpress: str | None = None

    def from_text(self, text: str, count: int) -> FloatArray:
        """Decode base64 that must hold `count` values."""
        try:
            packed = base64.b64decode(text)
        except ValueError as error:
            raise DamagedError(f"an array is not valid base64 ({error})") from None
        values = self.from_bytes(packed, count)
        if len(values) != count:
            raise DamagedError(f"an array holds {len(values)} values, but {count} are declared")
        return values

    def from_bytes(self, packed: bytes, at_most: int = MOST_POINTS) -> FloatArray:
        """Decode bytes, without unpacking more than `at_most` values would take."""
        if self.zipped and packed:
            packed = _unzip(packed, at_most)
        if self.numpress and packed:
            return _decode_numpress(packed, self.numpress)
        if len(packed) % np.dtype(self.dtype).itemsize:
            raise DamagedError("an array is truncated")
        with np.errstate(invalid="ignore"):
            return np.frombuffer(packed, self.dtype).astype(np.float64)


def _unzip(packed: bytes, at_most: int) -> bytes:
    stream, limit = zlib.decompressobj(), 8 * at_most + _HEADER_BYTES
    try:
        unpacked = stream.decompress(packed, limit)
    except zlib.error as error:
        raise DamagedError(f"the zlib data of an array is damaged ({error})") from None
    if len(unpacked) == limit:
        raise DamagedError(f"an array unpacks to more than its limit of {at_most:,} values")
    if not stream.eof:
        raise DamagedError("the zlib data of an array is truncated")
    return unpacked


def _decode_numpress(packed: bytes, scheme: str) -> FloatArray:
    if scheme != "pic" and len(packed) == 8:  # only the scale: an empty array
        return np.empty(0)
    # The decoder would read past the end of an odd number of bytes.
    if scheme == "slof" and len(packed) % 2:
        raise DamagedError("the Numpress data of an array is truncated")
    openms = import_extra("pyopenms", "ms")
    config, values = openms.NumpressConfig(), list[float]()
    config.setCompression(scheme)
    try:
        openms.MSNumpressCoder().decodeNP(base64.b64encode(packed), values, False, config)
    except RuntimeError:
        raise DamagedError("the Numpress data of an array is damaged") from None
    return np.array(values, dtype=np.float64)
