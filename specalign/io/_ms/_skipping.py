"""Cutting unwanted scans, and base64, out of mzML and mzXML before they cost any parsing.

The parser calls Python for each element, while a search of bytes stays in C. Whatever is not
plainly one whole scan or array is left in, so the parser still judges all that is odd or damaged.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache

# Takes the attributes of a scan, and those of the terms that were asked for.
Judge = Callable[[dict[str, str], dict[str, dict[str, str]]], bool]

# A scan that runs past this many bytes is parsed, so that waiting for its end takes no memory.
_LONGEST_HELD = 2**23
# In bytes. The level and the time stand in the first lines of a scan.
_LONGEST_HEAD = 8192
_ATTRIBUTE = re.compile(r"""\s([\w:]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")


class Skipper:
    """Cuts out the elements named `tag` that `is_unwanted` rejects, having seen their `terms`."""

    def __init__(self, tag: str, terms: Sequence[str], is_unwanted: Judge) -> None:
        self._opening, self._closing = f"<{tag}".encode(), f"</{tag}>".encode()
        self._has_terms = tag == "spectrum"  # mzXML has attributes instead
        self._needles = [f'accession="{term}"'.encode() for term in terms]

        @lru_cache(64)  # all scans of a level state it in the same bytes
        def judge(*tags: bytes) -> bool:
            if not self._has_terms:
                return is_unwanted(_attributes(tags[0]), {})
            found = zip(terms, tags, strict=True)
            return is_unwanted({}, {term: _attributes(tag) for term, tag in found if tag})

        self._judge = judge

    def without_scans(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """Yield `pieces` without the unwanted scans. Their line ends stay, for messages."""
        held = b""
        for piece in pieces:
            text, kept, done = held + piece, list[bytes](), 0
            start = text.find(self._opening)
            while start >= 0 and (following := text.find(self._opening, start + 1)) >= 0:
                if scan := self._unwanted(text, start, following):
                    line_ends = b"\n" * scan.count(b"\n") or b"\r" * scan.count(b"\r")
                    kept += text[done:start], line_ends
                    done = start + len(scan)
                start = following
            stop = start if start >= 0 and len(text) - start < _LONGEST_HELD else len(text)
            held = text[stop:]
            yield b"".join([*kept, text[done:stop]])
        yield held

    def _unwanted(self, text: bytes, start: int, stop: int) -> bytes:
        """Return the element at `start`, if it ends before `stop` and can be cut out."""
        head = text[start : min(stop, start + _LONGEST_HEAD)]
        if head[len(self._opening)] not in b" \t\r\n":
            return b""
        if self._has_terms:
            tags = [_term(head, needle) for needle in self._needles]
        else:
            tags = [head[: head.find(b">") + 1]]
        if not self._judge(*tags) or (end := text.find(self._closing, start, stop)) < 0:
            return b""
        scan = text[start : end + len(self._closing)]
        # "!" would be a comment, and zeros or other bytes a hole that may hide the next scan.
        return scan if scan.isascii() and b"!" not in scan and b"\0" not in scan else b""


def lift_arrays(piece: bytes, tag: str, lifted: dict[str, bytes], keys: Iterator[int]) -> bytes:
    """Move the text of each `tag` element into `lifted`, and leave `<?lifted KEY?>` there."""
    closing, kept, done, end = f"</{tag}>".encode(), list[bytes](), 0, 0
    while (end := piece.find(closing, end + 1)) >= 0:
        start = piece.rfind(b">", done, end) + 1
        text = piece[start:end]
        if start and text and text.isascii() and not any(byte in text for byte in b"<&\0\n\r"):
            lifted[key := str(next(keys))] = text
            kept += piece[done:start], f"<?lifted {key}?>".encode()
            done = end
    return b"".join([*kept, piece[done:]])


def _term(head: bytes, needle: bytes) -> bytes:
    """Return the tag that holds `needle`, unless it is a precursor's, which has a level too."""
    at = head.find(needle)
    if at < 0 or head.find(b"<precursor", 0, at) >= 0:
        return b""
    return head[head.rfind(b"<", 0, at) : head.find(b">", at) + 1]


def _attributes(tag: bytes) -> dict[str, str]:
    found = _ATTRIBUTE.findall(tag.decode("latin-1"))
    return {name: double or single for name, double, single in found}
