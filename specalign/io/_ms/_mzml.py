"""The scans and chromatograms of mzML and mzXML, streamed, and decoded only when asked for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from specalign._base.arrays import FloatArray
from specalign.io._files import MOST_POINTS, check_point_count, fail, open_bytes, shown
from specalign.io._ms._binary import Coding, DamagedError

Terms = dict[str, dict[str, str]]

_BYTES_AT_ONCE = 2**20
_ARRAYS = {"MS:1000514": "m/z", "MS:1000515": "intensity", "MS:1000595": "time"}
_DTYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_NUMPRESS = {"MS:1002312": "linear", "MS:1002313": "pic", "MS:1002314": "slof"}
_ZIPPED_NUMPRESS = {"MS:1002746": "linear", "MS:1002747": "pic", "MS:1002748": "slof"}
_ZLIB, _UNCOMPRESSED = "MS:1000574", "MS:1000576"
_SECONDS = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "millisecond": 1e-3}
_UNITS = {"UO:0000010": "second", "UO:0000031": "minute", "MS:1000038": "minute"}
_UNITS |= {"UO:0000032": "hour", "UO:0000028": "millisecond"}
_DURATION = re.compile(r"(-?)P(?:0D)?T?(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+(?:[eE][+-]?\d+)?)S)?")


@dataclass
class Stored:
    """An array as the file has it."""

    line: int
    count: int
    terms: Terms = field(default_factory=dict)
    text: list[str] = field(default_factory=list)


@dataclass
class Entry:
    """A spectrum, a chromatogram or an mzXML scan, with the terms of all that it contains."""

    path: Path
    kind: str
    line: int
    attributes: dict[str, str]
    terms: Terms = field(default_factory=dict)
    arrays: list[Stored] = field(default_factory=list)

    def number(self, text: str | None, meaning: str) -> float:
        """Return a finite number that the entry must have."""
        try:
            if abs(value := float(text or "")) < 1e300:
                return value
        except ValueError:
            pass
        found = "is missing" if text is None else f"is {shown(text)}, not a number"
        fail(self.path, f"the {meaning} of a {self.kind} {found}", self.line)

    def value(self, term: str) -> str | None:
        """Return the value of a term. Those of a precursor or a product have that prefix."""
        return self.terms.get(term, {}).get("value")

    def has_array(self, name: str) -> bool:
        """Return whether there is an array of "m/z", "intensity" or "time", or none at all."""
        names = [_ARRAYS.get(term) for array in self.arrays for term in array.terms]
        return name in names or not names

    def ms_level(self) -> int | None:
        """Return the MS level, or None for the spectrum of another detector."""
        level = self.attributes.get("msLevel") or self.value("MS:1000511")
        if level is not None:
            return int(self.number(level, "MS level"))
        is_mass = self.kind == "scan" or any("MS:1000514" in array.terms for array in self.arrays)
        return (2 if "MS:1000580" in self.terms else 1) if is_mass else None

    def polarity(self) -> str | None:
        """Return "positive", "negative" or None."""
        if "MS:1000130" in self.terms or self.attributes.get("polarity") == "+":
            return "positive"
        if "MS:1000129" in self.terms or self.attributes.get("polarity") == "-":
            return "negative"
        return None

    def seconds(self, unit: str | None) -> float:
        """Return the time of a scan. `unit` stands in for one that the file leaves out."""
        if self.kind != "scan":
            time = self.number(self.value("MS:1000016"), "scan start time")
            return time * self._time_unit(self.terms["MS:1000016"], unit)
        text = self.attributes.get("retentionTime")
        found = _DURATION.fullmatch(text or "")
        if not found or not any(found.groups()[1:]):
            return self.number(text, "retention time")
        hours, minutes, seconds = (self.number(part or "0", "time") for part in found.groups()[1:])
        return (3600 * hours + 60 * minutes + seconds) * (-1 if found[1] else 1)

    def _time_unit(self, term: dict[str, str], otherwise: str | None = None) -> float:
        unit = _UNITS.get(term.get("unitAccession", "")) or term.get("unitName", "").lower()
        if not unit and otherwise:
            return 60.0 if otherwise == "min" else 1.0
        if unit.removesuffix("s") not in _SECONDS:
            remedy = "; pass time_unit" * (self.kind == "spectrum")
            found = f"the unknown unit {shown(unit)}" if unit else f"no unit{remedy}"
            fail(self.path, f"the time of a {self.kind} has {found}", self.line)
        return _SECONDS[unit.removesuffix("s")]

    def decode(self, axis: str) -> tuple[FloatArray, FloatArray]:
        """Return the "m/z" or "time" array, in seconds, and the intensities."""
        found: dict[str, FloatArray] = {}
        for array in self.arrays:
            try:
                found |= self._peaks(array) if self.kind == "scan" else self._named(array, axis)
            except DamagedError as error:
                fail(self.path, str(error), array.line)
        declared = self.attributes.get("defaultArrayLength") or self.attributes.get("peaksCount")
        if not found and declared == "0":
            found = dict.fromkeys((axis, "intensity"), Coding().from_bytes(b""))
        if not {axis, "intensity"} <= set(found) or len(found[axis]) != len(found["intensity"]):
            fail(
                self.path,
                f"a {self.kind} lacks {axis} and intensity arrays of one length",
                self.line,
            )
        return found[axis], found["intensity"]

    def _named(self, array: Stored, axis: str) -> dict[str, FloatArray]:
        term = next(
            (term for term in array.terms if _ARRAYS.get(term) in (axis, "intensity")), None
        )
        if term is None:
            return {}
        values = _coding(array.terms).from_text("".join(array.text), array.count)
        unit = self._time_unit(array.terms[term]) if _ARRAYS[term] == "time" else 1
        return {_ARRAYS[term]: values if unit == 1 else values * unit}

    def _peaks(self, array: Stored) -> dict[str, FloatArray]:
        stated = array.terms["peaks"]
        compression, precision = (
            stated.get("compressionType", "none"),
            stated.get("precision", "32"),
        )
        content = stated.get("contentType", "m/z-int")
        if compression not in ("none", "zlib"):
            raise DamagedError(f"the compression {shown(compression)} is unknown; use zlib or none")
        if precision not in ("32", "64") or stated.get("byteOrder", "network") != "network":
            raise DamagedError("the peaks are not 32-bit or 64-bit floats in network order")
        if not array.count:  # some converters store one pair of zeros in an empty scan
            return {}
        coding = Coding(">f4" if precision == "32" else ">f8", compression == "zlib")
        if content != "m/z-int":
            return {content: coding.from_text("".join(array.text), array.count)}
        pairs = coding.from_text("".join(array.text), 2 * array.count)
        return {"m/z": pairs[::2], "intensity": pairs[1::2]}


def _coding(terms: Terms) -> Coding:
    schemes = _NUMPRESS | _ZIPPED_NUMPRESS
    for term, stated in terms.items():
        name = stated.get("name", "")
        if re.search("(?i)compress|zstd", name) and term not in (*schemes, _ZLIB, _UNCOMPRESSED):
            raise DamagedError(
                f"the compression {shown(name)} ({term}) is unknown; convert the file again with "
                "zlib, Numpress or no compression"
            )
    numpress = next((schemes[term] for term in terms if term in schemes), None)
    dtype = next((_DTYPES[term] for term in terms if term in _DTYPES), None)
    if not (dtype or numpress):
        raise DamagedError("an array does not say that it holds 32-bit or 64-bit numbers")
    zipped = any(term == _ZLIB or term in _ZIPPED_NUMPRESS for term in terms)
    return Coding(dtype or "<f8", zipped, numpress)


class Document:
    """Iterates over the entries of a file. `sources` gathers the files that it was made from."""

    def __init__(self, path: Path, progress: bool = False) -> None:
        self.path, self.sources = path, list[str]()
        self._progress, self._root, self._prefix, self._characters = progress, "", "", 0
        self._finished: list[Entry] = []
        self._entry: Entry | None = None
        self._groups: dict[str, Terms] = {}
        self._terms: Terms = {}  # where the terms that come next belong

    def __iter__(self) -> Iterator[Entry]:
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text, parser.buffer_size = True, _BYTES_AT_ONCE
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        with open_bytes(self.path, self._progress) as stream:
            piece = stream.read(_BYTES_AT_ONCE).lstrip(b" \t\r\n")
            while True:
                try:
                    parser.Parse(piece, not piece)
                except expat.ExpatError as error:
                    fault = "damaged" if piece else "truncated"
                    reason = expat.ErrorString(error.code)
                    fail(self.path, f"the XML is {fault} ({reason})", error.lineno)
                except (LookupError, ValueError) as error:
                    if self._root or str(self.path) in str(error):
                        raise
                    fail(self.path, f"its encoding is not supported ({error}); save it as UTF-8")
                finished, self._finished = self._finished, []
                yield from finished
                if not piece:
                    return
                piece = stream.read(_BYTES_AT_ONCE)

    def _refuse_doctype(self, name: str, *details: object) -> None:
        fail(self.path, f"it is XML of the type {shown(name)}, not mzML or mzXML")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "cvParam":
            self._terms.setdefault(self._prefix + attributes.get("accession", ""), attributes)
            return
        line, entry = self._parser.CurrentLineNumber, self._entry
        if not self._root:
            if tag not in ("mzML", "indexedmzML", "mzXML"):
                fail(self.path, f"it is XML with the root {shown(tag)}, not mzML or mzXML", line)
            self._root = tag
        elif tag in ("spectrum", "chromatogram") or (tag == "scan" and self._root == "mzXML"):
            self._finish()  # an mzXML scan may enclose its fragment scans
            self._entry = Entry(self.path, tag, line, attributes)
            self._terms = self._entry.terms
        elif tag in ("binaryDataArray", "peaks") and entry:
            stated = entry.attributes | attributes
            count = stated.get("arrayLength") or stated.get("defaultArrayLength")
            count = count or stated.get("peaksCount")
            size = check_point_count(self.path, entry.number(count, "number of points"), line)
            entry.arrays.append(Stored(line, size, {tag: attributes}))
            self._terms = entry.arrays[-1].terms
        elif tag in ("precursor", "product"):
            self._prefix = tag + " "
        elif tag == "userParam":
            self._terms.setdefault(self._prefix + attributes.get("name", ""), attributes)
            if attributes.get("name") == "parameter: in":
                self.sources.append(attributes.get("value", "").strip("[]"))
        elif tag == "sourceFile":
            self.sources.append(attributes.get("name", ""))
        elif tag == "referenceableParamGroup":
            self._terms = self._groups[attributes.get("id", "")] = {}
        elif tag == "referenceableParamGroupRef":
            self._terms.update(self._groups.get(attributes.get("ref", ""), {}))
        if tag in ("binary", "peaks") and entry and entry.arrays:
            self._characters = 0
            self._parser.CharacterDataHandler = self._keep_text

    def _keep_text(self, text: str) -> None:
        self._characters += len(text)
        if self._characters > 24 * MOST_POINTS:
            fail(self.path, f"an array runs past the limit of {MOST_POINTS:,} points")
        if self._entry and self._entry.arrays:
            self._entry.arrays[-1].text.append(text)

    def _end(self, tag: str) -> None:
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
