"""Opening, limiting and replacing files, and the errors that name them."""

import gzip
import io
import os
import re
import reprlib
import secrets
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NoReturn, TypeAlias

from specalign._base.parameters import refuse
from specalign.io._foreign import foreign_format

PathLike: TypeAlias = str | os.PathLike[str]

MOST_POINTS = 2**25
LONGEST_LINE = 2**26
# Real data shrinks by a factor of 2 to 20. Small files may do better without doing harm.
MOST_EXPANSION = 250
ALWAYS_EXPANDED = 2**27

_NAMES_LISTED = 12
_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"SQLite format 3\0": "sqlite",
    b"\n\n\xfe\xfe": "opus",
    b"WDF1": "wdf",
} | dict.fromkeys([b"CDF\x01", b"CDF\x02", b"CDF\x05"], "netcdf")


def fail(path: Path, cause: str, line: int | None = None) -> NoReturn:
    """Raise the ValueError for a file that cannot be read."""
    where = f"{path}" if line is None else f"{path}, line {line}"
    raise ValueError(f"{where}: {cause}.") from None


def listed(names: Iterable[object]) -> str:
    """Quote the first few of `names`, for a message."""
    quoted = [repr(name if not isinstance(name, str) else name[-80:]) for name in names]
    more = f" and {len(quoted) - _NAMES_LISTED} more" if len(quoted) > _NAMES_LISTED else ""
    return ", ".join(quoted[:_NAMES_LISTED]) + more


def shown(cell: str) -> str:
    """Quote a piece of a file, shortened if it is long."""
    return reprlib.repr(cell)


def check_path(name: str, value: Any) -> Path:
    """Return `value` as a path."""
    if not isinstance(value, str | os.PathLike) or value == "":
        refuse(name, value, "the path of a file")
    return Path(os.path.expanduser(os.fsdecode(value)))  # noqa: PTH111 (never raises)


def check_point_count(path: Path, count: float, line: int | None = None) -> int:
    """Return a number of points that a file declares, if a real file could hold it."""
    if not 0 <= count <= MOST_POINTS:
        fail(path, f"it declares {count:,.0f} points, and the limit is {MOST_POINTS:,}", line)
    return int(count)


def check_expansion(path: Path, packed: int, unpacked: int) -> None:
    """Refuse a file that unpacks to far more than real data does."""
    if unpacked > max(MOST_EXPANSION * packed, ALWAYS_EXPANDED):
        fail(
            path,
            f"it unpacks to more than {MOST_EXPANSION} times its size, which is the limit; if it "
            "is real data, unpack it first",
        )


def bare_name(path: PathLike) -> str:
    """Return the name of a file without folders, its extension and any ".gz" or ".chrom"."""
    name = re.split(r"[\\/]", os.fspath(path))[-1]
    pattern = r"(?i)(?<=.)(\.chrom)?(\.[a-z][a-z0-9]{0,6})?(\.gz)?$"
    return re.sub(pattern, "", name, count=1)


def natural_order(name: object) -> list[tuple[int, str]]:
    """Return a key that sorts "run2" before "run10"."""
    parts = re.split(r"0*([0-9]+)", str(name).casefold())
    return [(len(part) * (index % 2), part) for index, part in enumerate(parts)]


class _Checked(io.RawIOBase):
    """The bytes of a file, unpacked within the limit, with their progress reported."""

    def __init__(self, path: Path, file: IO[bytes], packed: bool, bar: Any) -> None:
        self._path, self._file, self._bar, self._unpacked = path, file, bar, 0
        self._stream = gzip.GzipFile(fileobj=file) if packed else file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            piece = self._stream.read(len(buffer))
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            fail(self._path, f"the gzip data is truncated or damaged ({error})")
        buffer[: len(piece)] = piece
        self._unpacked += len(piece)
        check_expansion(self._path, self._file.tell(), self._unpacked)
        if self._bar is not None:
            self._bar.update(self._file.tell() - self._bar.n)
        return len(piece)


@contextmanager
def open_bytes(path: Path, progress: bool = False) -> Iterator["io.BufferedReader[Any]"]:
    """Open a file that is not empty for reading, through gzip if it is packed."""
    if path.is_dir():
        fail(path, "it is a folder, but a file is needed here")
    with ExitStack() as stack:
        file, bar = stack.enter_context(path.open("rb")), None
        if progress:
            from tqdm.auto import tqdm

            size = path.stat().st_size
            bar = tqdm(desc=path.name, total=size, unit="B", unit_scale=True, delay=0.5)
            stack.enter_context(bar)
        stream = io.BufferedReader(_Checked(path, file, file.peek(2)[:2] == b"\x1f\x8b", bar))
        head = stream.peek()
        if not head:
            fail(path, "the file is empty")
        if cause := foreign_format(path, head):
            fail(path, cause)
        yield stream


def read_bytes(path: Path) -> bytes:
    """Return all that a file holds, unpacked if it is gzipped."""
    with open_bytes(path) as stream:
        return stream.read()


def file_kind(path: Path) -> str:
    """Tell the format of a file from its first bytes. What has no other is "text"."""
    with open_bytes(path) as stream:
        head, suffix = stream.peek(), path.suffix.lower()
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    # Version 4 has no signature.
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or (suffix == ".mat" and b"\0\0" in head[:4]):
        return "matlab"
    if head[1:2] in (b"K", b"L", b"M") and (b"\0" in head[2:8] or suffix == ".spc"):
        return "spc"
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if re.match(rb"<(\?xml|!--|!DOCTYPE|html|(indexed)?mzML|mzXML)", text, re.IGNORECASE):
        return "xml"
    table = rb"(?im)(^|\r)\s*##\s*(JCAMP-?DX|XYDATA|XYPOINTS|NTUPLES)\s*="
    return "jcamp" if re.search(table, text) else "text"


@contextmanager
def replacing(
    path: Path, encoding: str = "utf-8", check: Callable[[Path], None] | None = None
) -> Iterator[IO[str]]:
    """Write text that takes the place of `path` only once all is on disk, and passes `check`."""
    target = path.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{path} cannot be written: its folder does not exist.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"{path} cannot be written: it is read-only or not a file.")
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            packed = path.suffix.lower() == ".gz"
            stream = gzip.GzipFile("", "wb", 6, file) if packed else file
            text = io.TextIOWrapper(stream, encoding, "surrogateescape", newline="")
            yield text
            text.detach()
            if packed:
                stream.close()
            file.flush()
            os.fsync(file.fileno())
        if check:
            check(draft)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
