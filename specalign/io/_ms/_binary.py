"""The binary arrays of mzML, mzXML and sqMass: base64, zlib, zstd and Numpress."""

import base64
import binascii
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.extras import import_extra
from specalign.io._files import ALWAYS_EXPANDED, MOST_EXPANSION, MOST_POINTS

# No coding takes more than this many bytes for its header.
_HEADER_BYTES = 32
# Numpress takes at least this many bytes for a value.
_LEAST_BYTES = {"linear": 0.5, "pic": 0.5, "slof": 2.0}
_ZSTD_MODULE = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"


class DamagedError(Exception):
    """A fault in a file, for the reader that knows the file and the line to report."""


class Allowance:
    """The memory that all arrays of a file may take together, by the rule that holds for gzip.

    It grows with the bytes decoded, so that a file is refused as soon as it outruns them.
    """

    def __init__(self, path: Path) -> None:
        self._size, self._packed, self._values = path.stat().st_size, 0, 0

    def earn(self, packed: int) -> int:
        """Count the stored bytes of an array, and return how many values it may hold."""
        self._packed = min(self._packed + packed, self._size)  # the file itself may be gzipped
        return max(MOST_EXPANSION * self._packed, ALWAYS_EXPANDED) // 8 - self._values

    def spend(self, values: int) -> None:
        """Count the values of an array."""
        self._values += values


@dataclass(frozen=True)
class Coding:
    """How an array is stored: as `dtype` or by a Numpress scheme, rearranged, and compressed."""

    dtype: str = "<f8"
    compression: str | None = None  # "zlib" or "zstd"
    numpress: str | None = None
    layout: str | None = None  # "shuffled" or "dictionary"

    def from_text(self, text: bytes, count: int, allowance: Allowance) -> FloatArray:
        """Decode base64 that must hold `count` values."""
        try:
            packed = binascii.a2b_base64(text)
        except ValueError as error:
            raise DamagedError(f"an array is not valid base64 ({error})") from None
        values = self.from_bytes(packed, allowance, count)
        if len(values) != count:
            raise DamagedError(f"an array holds {len(values)} values, but {count} are declared")
        return values

    def from_bytes(
        self, packed: bytes, allowance: Allowance, count: int | None = None
    ) -> FloatArray:
        """Decode bytes, without unpacking more than `count` values or the allowance would take."""
        allowed = allowance.earn(len(packed))
        at_most = MOST_POINTS if count is None else count
        if self.compression and packed:
            # A dictionary holds each value and its index.
            limit = (16 if self.layout == "dictionary" else 8) * min(at_most, allowed)
            packed = _decompress(packed, self.compression, limit + _HEADER_BYTES)
            if len(packed) > limit + _HEADER_BYTES and at_most <= allowed:
                raise DamagedError(f"an array unpacks to more than its limit of {at_most:,} values")
        least = _LEAST_BYTES[self.numpress] if self.numpress else np.dtype(self.dtype).itemsize
        if max(count or 0, len(packed) / least) > allowed:
            raise DamagedError(
                f"the arrays unpack to more than {MOST_EXPANSION} times their size, which is the "
                "limit; if it is real data, convert it again without compression"
            )
        values = self._numbers(packed, at_most) if packed else np.empty(0)
        allowance.spend(len(values))
        return values

    def _numbers(self, raw: bytes, count: int) -> FloatArray:
        if self.numpress:
            return _decode_numpress(raw, self.numpress)
        if self.layout == "dictionary":
            values = _look_up(raw, self.dtype, count)
        else:
            values = _as_array(raw, self.dtype, self.layout == "shuffled")
        with np.errstate(invalid="ignore"):
            return values.astype(np.float64)


def _decompress(packed: bytes, compression: str, limit: int) -> bytes:
    """Return all the bytes, or one more than `limit`."""
    if compression == "zlib":
        stream, fault = zlib.decompressobj(), zlib.error
    else:
        zstd = import_extra(_ZSTD_MODULE, "ms")
        stream, fault = zstd.ZstdDecompressor(), zstd.ZstdError
    try:
        unpacked = stream.decompress(packed, limit + 1)
    except fault as error:
        raise DamagedError(f"the {compression} data of an array is damaged ({error})") from None
    if len(unpacked) <= limit and not stream.eof:
        raise DamagedError(f"the {compression} data of an array is truncated")
    return unpacked


def _as_array(raw: bytes, dtype: str, shuffled: bool) -> FloatArray:
    """Shuffled bytes hold the first byte of every value, then the second, and so on."""
    width = np.dtype(dtype).itemsize
    if len(raw) % width:
        raise DamagedError("an array is truncated")
    if shuffled:
        raw = np.frombuffer(raw, np.uint8).reshape(width, -1).T.tobytes()
    return np.frombuffer(raw, dtype)


def _look_up(raw: bytes, dtype: str, count: int) -> FloatArray:
    """Read where the indices start, the number of distinct values, those, and the indices."""
    start, size = (int.from_bytes(raw[at : at + 8], "little") for at in (0, 8))
    width = (len(raw) - start) / count if count else 1
    if start == 16 + size * np.dtype(dtype).itemsize and width in (1, 2, 4, 8):
        indices = _as_array(raw[start:], f"<u{int(width)}", True)
        if (indices < size).all():
            return _as_array(raw[16:start], dtype, True)[indices.astype(np.intp)]
    raise DamagedError("the dictionary of an array is damaged")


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
