"""The one place where bytes become text: encodings, line ends and quoted line breaks."""

import codecs
import io
import re
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from specalign._base.arrays import IntArray
from specalign._base.parameters import refuse
from specalign.io._files import LONGEST_LINE, fail, open_bytes
from specalign.io._foreign import binary_format

_CHARACTERS_AT_ONCE = 2**18
_BYTES_TRIED = 1024
_LINES_IN_A_CELL = 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) ?"(?:[^"]|"")*+\Z')


@dataclass(frozen=True)
class Lines:
    """Consecutive records of a file, and the line on which each begins."""

    texts: list[str]
    numbers: IntArray

    @classmethod
    def joined(cls, pieces: Iterable["Lines"]) -> "Lines":
        """Return the records of all `pieces`."""
        found = [cls([], np.empty(0, dtype=np.int64)), *pieces]
        texts = [text for piece in found for text in piece.texts]
        return cls(texts, np.concatenate([piece.numbers for piece in found]))

    def after(self, count: int) -> "Lines":
        """Return all but the first `count` records."""
        return Lines(self.texts[count:], self.numbers[count:])


def check_encoding(encoding: Any) -> str | None:
    """Return `encoding` if it is None or names a text encoding."""
    try:
        if encoding is not None:
            "".encode(encoding)
    except (LookupError, TypeError, ValueError):
        refuse("encoding", encoding, "the name of a text encoding, such as 'cp1251', or None")
    return encoding


def is_undecoded(text: str) -> bool:
    """Return whether `text` holds bytes that were not UTF-8."""
    return not text.isascii() and bool(_UNDECODED.search(text))


def as_western(text: str) -> str:
    """Read the bytes of `text` that were not UTF-8 as Windows-1252."""
    if text.isascii():
        return text
    return _UNDECODED.sub(
        lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text
    )


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros.count(0) > 0.9 * len(zeros) and head.count(0) < 0.55 * len(head):
            return encoding
    return None


def _is_binary(head: bytes) -> bool:
    """Return whether control bytes are common. NULs that pad the fields of a header are not."""
    unpadded = re.sub(rb"\0{2,}", b"", head)
    return len(re.findall(rb"[\0-\x08\x0e-\x19]", unpadded)) > 2 + len(unpadded) / 20


def read_lines(
    path: Path, encoding: str | None = None, progress: bool = False
) -> Generator[Lines, None, None]:
    """Yield the lines of a text file, a few thousand at a time.

    Without a byte-order mark or an `encoding`, bytes that are not UTF-8 are kept as surrogates:
    they cannot change a number, and `as_western` reads those that turn out to matter.
    """
    with open_bytes(path, progress) as stream:
        head = stream.peek()[:_BYTES_TRIED]
        marked = _marked_encoding(head)
        codec = marked or encoding or "utf-8"
        lenient = encoding is None and codec == "utf-8"
        if lenient and _is_binary(head):
            fail(path, binary_format(path))
        text = io.TextIOWrapper(stream, codec, "surrogateescape" if lenient else "strict")
        line = 1
        try:
            while piece := text.read(_CHARACTERS_AT_ONCE):
                piece += _rest_of_line(path, text, line, piece)
                for _ in range(_LINES_IN_A_CELL):
                    if '"' not in piece or piece.count('"') % 2 == 0:
                        break
                    piece += _rest_of_line(path, text, line, piece)
                for litter in "\ufeff\0\x1a":
                    piece = piece.replace(litter, "") if litter in piece else piece
                texts = piece.removesuffix("\n").split("\n")
                lines = Lines(texts, np.arange(line, line + len(texts)))
                line += len(texts)
                yield _join_quoted(lines) if '"' in piece else lines
        except UnicodeError as error:
            reason = getattr(error, "reason", error)
            fail(path, f"it is truncated or not valid {codec} ({reason}); check encoding")


def own_encoding(path: Path) -> str:
    """Return the encoding in which `read_lines` reads a file if it is given none."""
    with open_bytes(path) as stream:
        return _marked_encoding(stream.peek()[:_BYTES_TRIED]) or "utf-8"


def read_verbatim(path: Path) -> Generator[tuple[int, str], None, None]:
    """Yield the line number of each record of `read_lines`, and every character that it has."""
    with open_bytes(path) as stream, closing(read_lines(path)) as pieces:
        text = io.TextIOWrapper(stream, own_encoding(path), "surrogateescape", newline="")
        for piece in pieces:
            for line, record in zip(piece.numbers.tolist(), piece.texts, strict=True):
                yield line, "".join(islice(text, record.count("\n") + 1))
        yield -1, text.read()  # a mark for the end of the file, which makes no record


def _rest_of_line(path: Path, text: io.TextIOWrapper, first_line: int, piece: str) -> str:
    rest = text.readline(LONGEST_LINE)
    if len(rest) == LONGEST_LINE:
        limit = f"the line is longer than the limit of {LONGEST_LINE:,} characters"
        fail(path, limit, first_line + piece.count("\n"))
    return rest


def _join_quoted(lines: Lines) -> Lines:
    """Join the lines over which a quoted cell runs. A quote that never closes is just text."""
    odd = [index for index, text in enumerate(lines.texts) if text.count('"') % 2]
    if not odd:
        return lines
    texts, kept = list(lines.texts), np.ones(len(lines.texts), dtype=np.bool_)
    for start, stop in pairwise(odd):
        if kept[start] and stop - start <= _LINES_IN_A_CELL and _OPEN_QUOTE.search(texts[start]):
            texts[start] = "\n".join(texts[start : stop + 1])
            kept[start + 1 : stop + 1] = False
    return Lines([texts[index] for index in np.flatnonzero(kept)], lines.numbers[kept])
