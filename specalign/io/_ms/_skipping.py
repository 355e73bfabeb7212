"""Cutting unwanted scans out of the bytes of mzML and mzXML, before they cost any parsing.

The parser calls Python for each element, while a search of bytes stays in C. Whatever is not
plainly one whole scan is left in, so the parser still judges all that is odd or damaged.
"""

import re
from collections.abc import Callable, Iterable, Iterator

from specalign.io._ms._entry import MS_LEVEL, START_TIME, Terms

# Takes the attributes of a scan, and its terms for the MS level and the time.
Judge = Callable[[dict[str, str], Terms], bool]

# A scan that runs past this many bytes is parsed, so that waiting for its end takes no memory.
_LONGEST_HELD = 2**23
_ATTRIBUTE = re.compile(r"""\s([\w:]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_LONGEST_TAG = 4096
_NEEDLES = {term: f'accession="{term}"'.encode() for term in (MS_LEVEL, START_TIME)}


def without_scans(pieces: Iterable[bytes], tag: bytes, is_unwanted: Judge) -> Iterator[bytes]:
    """Yield `pieces` without the unwanted `tag` elements. Their line ends stay, for messages."""
    opening, held = b"<" + tag, b""
    for piece in pieces:
        text, kept, done = held + piece, list[bytes](), 0
        start = text.find(opening)
        while start >= 0 and (following := text.find(opening, start + 1)) >= 0:
            if scan := _unwanted(text, start, following, tag, is_unwanted):
                kept += text[done:start], b"\n" * scan.count(b"\n") or b"\r" * scan.count(b"\r")
                done = start + len(scan)
            start = following
        stop = start if start >= 0 and len(text) - start < _LONGEST_HELD else len(text)
        held = text[stop:]
        yield b"".join([*kept, text[done:stop]])
    yield held


def _unwanted(text: bytes, start: int, stop: int, tag: bytes, is_unwanted: Judge) -> bytes:
    """Return the element that begins at `start`, if it ends before `stop` and can be cut out."""
    if not text[start + len(tag) + 1 : start + len(tag) + 2].isspace():
        return b""
    terms: Terms = {}
    if tag == b"spectrum":
        # Terms that follow belong to a precursor, whose own level some converters state.
        head = text.find(b"<precursor", start, min(stop, start + 2 * _LONGEST_TAG))
        head = min(stop, start + 2 * _LONGEST_TAG) if head < 0 else head
        for term, needle in _NEEDLES.items():
            if (at := text.find(needle, start, head)) >= 0:
                terms[term] = _attributes(text, text.rfind(b"<", start, at))
    if not is_unwanted(_attributes(text, start) if tag == b"scan" else {}, terms):
        return b""
    closing = b"</" + tag + b">"
    end = text.find(closing, start, stop)
    scan = text[start : end + len(closing)] if end >= 0 else b""
    # "!" would be a comment, and zeros or other bytes a hole that may hide the next scan.
    return scan if scan.isascii() and b"!" not in scan and b"\0" not in scan else b""


def _attributes(text: bytes, start: int) -> dict[str, str]:
    end = text.find(b">", start, start + _LONGEST_TAG)
    found = _ATTRIBUTE.findall(text[start : max(end, start)].decode("latin-1"))
    return {name: double or single for name, double, single in found}
