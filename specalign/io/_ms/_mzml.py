"""The scans and chromatograms of mzML and mzXML, streamed, and decoded only when asked for."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import IO
from xml.parsers import expat

from specalign.io._files import MOST_POINTS, check_point_count, fail, open_bytes, shown
from specalign.io._ms._binary import Allowance
from specalign.io._ms._entry import Entry, StoredArray, Terms
from specalign.io._ms._other_formats import IMAGING, describe_xml
from specalign.io._ms._skipping import Skipper, lift_arrays

_BYTES_AT_ONCE = 2**19
# Real files nest a dozen elements, and have a handful of arrays in a scan.
_DEEPEST = 1000
_MOST_ARRAYS = 1000
# A group has a handful of terms too, and each reference to it copies them.
_MOST_SHARED_TERMS = 200
# Base64 of pairs of 64-bit numbers, with room for line breaks.
_LONGEST_TEXT = 24 * MOST_POINTS
# The parser reads an unfinished tag or comment again with each piece.
_LONGEST_TAG = 2**23
# Each tag costs a call. A gzipped run of empty scans has about 1.5 for each byte of the file.
_TAGS_PER_BYTE, _ALWAYS_PARSED = 4, 10**6
_EXTERNAL_DATA = "IMS:1000101"


class Document:
    """Iterates over the entries of a file. `sources` gathers the files that it was made from.

    `is_unwanted` sees a scan with no more than the terms in `seen`, and only where those are
    quick to find. It saves time, and is no filter: some scans that it would reject still come.
    """

    def __init__(
        self,
        path: Path,
        progress: bool = False,
        is_unwanted: Callable[[Entry], bool] | None = None,
        seen: Sequence[str] = (),
    ) -> None:
        self._seen = seen
        self.path, self.sources = path, list[str]()
        self._progress, self._is_unwanted, self._allowance = progress, is_unwanted, Allowance(path)
        self._root, self._prefix, self._characters, self._depth = "", "", 0, 0
        self._place, self._waiting = 0, 0  # the start of an unfinished tag, and its bytes so far
        self._lifted: dict[str, bytes] = {}
        self._finished: list[Entry] = []
        self._entry: Entry | None = None
        self._groups: dict[str, Terms] = {}
        self._terms: Terms = {}  # where the terms that come next belong

    def __iter__(self) -> Iterator[Entry]:
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text, parser.buffer_size = True, _BYTES_AT_ONCE
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.ProcessingInstructionHandler = self._restore_text
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        with open_bytes(self.path, self._progress) as stream:
            pieces = self._pieces(stream)
            first = next(pieces, b"").lstrip(b" \t\r\n")
            pieces = chain([first], pieces)
            is_mzxml, keys = b"<mzXML" in first and b"<mzML" not in first, count()
            tag, array_tag = ("scan", "peaks") if is_mzxml else ("spectrum", "binary")
            if self._is_unwanted:
                pieces = Skipper(tag, self._seen, partial(self._judge, tag)).without_scans(pieces)
            for piece in chain(filter(None, pieces), [b""]):
                self._parse(lift_arrays(piece, array_tag, self._lifted, keys))
                finished, self._finished = self._finished, []
                yield from finished

    def chromatograms(self) -> Iterator[Entry]:
        """Yield the chromatograms that have intensities, and pass over the spectra."""
        self._is_unwanted = lambda scan: True
        for entry in self:
            if entry.kind == "chromatogram" and (entry.has_array("intensity") or not entry.arrays):
                yield entry

    def _pieces(self, stream: IO[bytes]) -> Iterator[bytes]:
        size = self.path.stat().st_size
        tags_left = _TAGS_PER_BYTE * size + _ALWAYS_PARSED
        while piece := stream.read(_BYTES_AT_ONCE):
            size -= len(piece)  # a file that is not packed ends before the counting starts
            if size < 0 and (tags_left := tags_left - piece.count(b"<")) < 0:
                fail(
                    self.path, f"it unpacks to more tags than the limit of {_TAGS_PER_BYTE} a byte"
                )
            yield piece

    def _judge(self, kind: str, attributes: dict[str, str], terms: Terms) -> bool:
        entry = Entry(self.path, self._allowance, kind, 0, attributes, terms)
        try:
            return self._is_unwanted is not None and self._is_unwanted(entry)
        except ValueError:  # the parser will meet the fault again, and knows its line
            return False

    def _parse(self, piece: bytes) -> None:
        try:
            self._parser.Parse(piece, not piece)
        except expat.ExpatError as error:
            fault, reason = "damaged" if piece else "truncated", expat.ErrorString(error.code)
            fail(self.path, f"the XML is {fault} ({reason})", error.lineno)
        except (LookupError, ValueError) as error:
            if self._root or str(self.path) in str(error):
                raise
            fail(self.path, f"its encoding is not supported ({error}); save it as UTF-8")
        place = self._parser.CurrentByteIndex  # which is -1 while the parser waits for more
        self._waiting = self._waiting + len(piece) if place in (self._place, -1) else 0
        self._place = self._place if place == -1 else place
        if self._waiting > _LONGEST_TAG:
            fail(self.path, f"a tag is longer than the limit of {_LONGEST_TAG:,} bytes", self._line)

    def _refuse_doctype(self, name: str, *details: object) -> None:
        fail(self.path, f"it is XML of the type {shown(name)}, not mzML or mzXML")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            fail(self.path, f"its elements nest deeper than the limit of {_DEEPEST}", self._line)
        if tag == "cvParam" and self._root:  # most elements, so they are let go first
            self._terms.setdefault(self._prefix + attributes.get("accession", ""), attributes)
        elif not self._root:
            if tag not in ("mzML", "indexedmzML", "mzXML"):
                fail(self.path, describe_xml(tag), self._line)
            self._root = tag
        elif start := _STARTS.get(tag):
            start(self, tag, attributes)

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber

    def _start_entry(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "scan" or self._root == "mzXML":
            self._finish()  # an mzXML scan may enclose its fragment scans
            self._entry = Entry(self.path, self._allowance, tag, self._line, attributes)
            self._terms = self._entry.terms

    def _start_array(self, tag: str, attributes: dict[str, str]) -> None:
        if not (entry := self._entry):
            return
        if len(entry.arrays) == _MOST_ARRAYS:
            fail(self.path, f"a scan has more arrays than the limit of {_MOST_ARRAYS}", entry.line)
        stated, line = entry.attributes | attributes, self._line
        length = stated.get("arrayLength") or stated.get("defaultArrayLength")
        length = length or stated.get("peaksCount")
        size = check_point_count(self.path, entry.number(length, "number of points"), line)
        entry.arrays.append(StoredArray(line, size, {tag: attributes}, []))
        self._terms = entry.arrays[-1].terms
        if tag == "peaks":
            self._start_text(tag, attributes)

    def _start_text(self, tag: str, attributes: dict[str, str]) -> None:
        if _EXTERNAL_DATA in self._terms:
            fail(self.path, IMAGING)
        self._characters = 0
        self._parser.CharacterDataHandler = self._keep_text

    def _start_ion(self, tag: str, attributes: dict[str, str]) -> None:
        if self._entry and tag != "product":
            self._entry.has_precursor = True
        if tag != "precursorMz":
            self._prefix = tag + " "

    def _start_user_term(self, tag: str, attributes: dict[str, str]) -> None:
        self._terms.setdefault(self._prefix + attributes.get("name", ""), attributes)
        if attributes.get("name") == "parameter: in":
            self.sources.append(attributes.get("value", "").strip("[]"))

    def _start_source(self, tag: str, attributes: dict[str, str]) -> None:
        self.sources.append(attributes.get("name", ""))

    def _start_group(self, tag: str, attributes: dict[str, str]) -> None:
        self._terms = self._groups[attributes.get("id", "")] = {}

    def _start_reference(self, tag: str, attributes: dict[str, str]) -> None:
        terms = self._groups.get(attributes.get("ref", ""), {})
        if len(terms) > _MOST_SHARED_TERMS:
            fail(self.path, f"a group has more terms than the limit of {_MOST_SHARED_TERMS}")
        self._terms.update(terms)

    def _restore_text(self, target: str, key: str) -> None:
        if target == "lifted" and self._parser.CharacterDataHandler:
            self._keep_text(self._lifted.pop(key, b""))

    def _keep_text(self, text: str | bytes) -> None:
        self._characters += len(text)
        if self._characters > _LONGEST_TEXT:
            fail(self.path, f"an array runs past the limit of {MOST_POINTS:,} points")
        if self._entry and self._entry.arrays:
            self._entry.arrays[-1].text.append(text.encode() if isinstance(text, str) else text)

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if tag == "cvParam":
            return
        if tag in ("binary", "peaks"):
            self._parser.CharacterDataHandler = None
        elif tag in ("precursor", "product"):
            self._prefix = ""
        elif tag == "referenceableParamGroup":
            self._terms = {}
        elif self._entry and tag == self._entry.kind:
            self._finish()

    def _finish(self) -> None:
        if self._entry:
            self._finished.append(self._entry)
        self._entry, self._terms = None, {}


_STARTS: dict[str, Callable[[Document, str, dict[str, str]], None]] = {
    **dict.fromkeys(("spectrum", "chromatogram", "scan"), Document._start_entry),
    **dict.fromkeys(("binaryDataArray", "peaks"), Document._start_array),
    **dict.fromkeys(("precursor", "precursorMz", "product"), Document._start_ion),
    "binary": Document._start_text,
    "userParam": Document._start_user_term,
    "sourceFile": Document._start_source,
    "referenceableParamGroup": Document._start_group,
    "referenceableParamGroupRef": Document._start_reference,
}
