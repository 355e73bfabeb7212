"""What a spectrum, a chromatogram or an mzXML scan says of itself, and its arrays."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.io._files import fail, shown
from specalign.io._ms._binary import Allowance, Coding, DamagedError

# The attributes of each term, by its accession in the PSI-MS vocabulary.
Terms = dict[str, dict[str, str]]

MS_LEVEL, START_TIME = "MS:1000511", "MS:1000016"

_ARRAYS = {"m/z": "MS:1000514", "intensity": "MS:1000515", "time": "MS:1000595"}
_ARRAYS |= {"wavelength": "MS:1000617"}
_DTYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_CODINGS: dict[str, dict[str, str]] = {
    "MS:1000576": {},
    "MS:1000574": {"compression": "zlib"},
    "MS:1003088": {"compression": "zlib"},  # of numbers whose last bits were set to zero
    "MS:1003780": {"compression": "zstd"},
    "MS:1003781": {"compression": "zstd", "layout": "shuffled"},
    "MS:1003782": {"compression": "zstd", "layout": "dictionary"},
    "MS:1002312": {"numpress": "linear"},
    "MS:1002313": {"numpress": "pic"},
    "MS:1002314": {"numpress": "slof"},
    "MS:1002746": {"numpress": "linear", "compression": "zlib"},
    "MS:1002747": {"numpress": "pic", "compression": "zlib"},
    "MS:1002748": {"numpress": "slof", "compression": "zlib"},
    "MS:1003783": {"numpress": "linear", "compression": "zstd"},
    "MS:1003784": {"numpress": "pic", "compression": "zstd"},
    "MS:1003785": {"numpress": "slof", "compression": "zstd"},
}
_KNOWN = {*_ARRAYS.values(), *_DTYPES, *_CODINGS}

# Types of spectrum. Those of light are PDA, electromagnetic, emission and absorption.
_OF_LIGHT = {"MS:1000620", "MS:1000804", "MS:1000805", "MS:1000806"}
_OF_WHOLE_IONS = {"MS:1000579", "MS:1000582"}
_OF_FRAGMENTS = {f"MS:1000{code}" for code in (325, 326, 339, 341, 343, 580, 581, 583, 790)}

_SECONDS = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "millisecond": 1e-3}
_UNITS = {"UO:0000010": "second", "UO:0000031": "minute", "MS:1000038": "minute"}
_UNITS |= {"UO:0000032": "hour", "UO:0000028": "millisecond"}
_DURATION = re.compile(
    r"(-?)P(?:0+Y)?(?:0+M(?=[\dDT]*T))?(?:(\d+)D)?"
    r"T?(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+(?:[eE][+-]?\d+)?)S)?"
)
_DURATION_UNITS = (86400, 3600, 60, 1)


@dataclass(slots=True)
class StoredArray:
    """An array as the file has it."""

    line: int
    count: int
    terms: Terms
    text: list[bytes]


@dataclass(slots=True)
class Entry:
    """A spectrum, a chromatogram or an mzXML scan, with the terms of all that it contains."""

    path: Path
    allowance: Allowance
    kind: str
    line: int
    attributes: dict[str, str]
    terms: Terms = field(default_factory=dict)
    arrays: list[StoredArray] = field(default_factory=list)
    has_precursor: bool = False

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
        """Return whether there is an array of "m/z", "intensity", "time" or "wavelength"."""
        return any(_ARRAYS[name] in array.terms for array in self.arrays)

    def is_empty(self) -> bool:
        """Return whether the entry declares that it has no points."""
        if self.arrays:
            return not any(array.count for array in self.arrays)
        return "0" in (self.attributes.get("defaultArrayLength"), self.attributes.get("peaksCount"))

    def stated_level(self) -> int | None:
        """Return the MS level, if there is a term or an attribute for it."""
        level = self.attributes.get("msLevel") or self.value(MS_LEVEL)
        return None if level is None else int(self.number(level, "MS level"))

    def ms_level(self) -> int | None:
        """Return the MS level, or None for a chromatogram or the spectrum of another detector."""
        if self.kind == "chromatogram" or self.is_of_light():
            return None
        if (level := self.stated_level()) is not None:
            return level
        if self.kind != "scan" and not self.has_array("m/z"):
            return None
        has_fragments = self.has_precursor and _OF_WHOLE_IONS.isdisjoint(self.terms)
        return 2 if has_fragments or not _OF_FRAGMENTS.isdisjoint(self.terms) else 1

    def is_of_light(self) -> bool:
        """Return whether it is an optical spectrum, whatever MS level it may state."""
        return not _OF_LIGHT.isdisjoint(self.terms) or self.has_array("wavelength")

    def polarity(self) -> str | None:
        """Return "positive", "negative" or None."""
        if "MS:1000130" in self.terms or self.attributes.get("polarity") == "+":
            return "positive"
        if "MS:1000129" in self.terms or self.attributes.get("polarity") == "-":
            return "negative"
        return None

    def has_time(self) -> bool:
        """Return whether the scan states its time."""
        return START_TIME in self.terms or "retentionTime" in self.attributes

    def seconds(self, unit: str | None) -> float:
        """Return the time of a scan. `unit` stands in for one that the file leaves out."""
        if not self.has_time():
            fail(
                self.path,
                f"the {'retention' if self.kind == 'scan' else 'scan start'} time of a {self.kind} "
                "is missing; for spectra without a time, as from MALDI, use read_spectra",
                self.line,
            )
        if self.kind != "scan":
            time = self.number(self.value(START_TIME), "scan start time")
            return time * self._time_unit(self.terms.get(START_TIME, {}), unit)
        text = self.attributes.get("retentionTime")
        found = _DURATION.fullmatch(text or "")
        if not found or not any(found.groups()[1:]):
            return self.number(text, "retention time")
        days, hours, minutes, seconds = (
            self.number(part or "0", "time") * length
            for part, length in zip(found.groups()[1:], _DURATION_UNITS, strict=True)
        )
        return (days + hours + minutes + seconds) * (-1 if found[1] else 1)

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
        """Return the "m/z", "wavelength" or "time" array, in seconds, and the intensities."""
        found: dict[str, FloatArray] = {}
        for array in self.arrays:
            try:
                found |= self._peaks(array) if self.kind == "scan" else self._named(array, axis)
            except DamagedError as error:
                fail(self.path, str(error), array.line)
        if not found and self.is_empty():
            return np.empty(0), np.empty(0)
        if (
            axis not in found
            or "intensity" not in found
            or len(found[axis]) != len(found["intensity"])
        ):
            fail(
                self.path,
                f"a {self.kind} lacks {axis} and intensity arrays of one length",
                self.line,
            )
        return found[axis], found["intensity"]

    def _named(self, array: StoredArray, axis: str) -> dict[str, FloatArray]:
        name = axis if _ARRAYS[axis] in array.terms else "intensity"
        if _ARRAYS[name] not in array.terms:
            return {}
        values = _coding(array.terms).from_text(b"".join(array.text), array.count, self.allowance)
        if name == "time":
            with np.errstate(over="ignore", invalid="ignore"):
                values *= self._time_unit(array.terms[_ARRAYS[name]])
        return {name: values}

    def _peaks(self, array: StoredArray) -> dict[str, FloatArray]:
        stated = array.terms.get("peaks", {})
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
        coding = Coding(f">f{int(precision) // 8}", None if compression == "none" else compression)
        text = b"".join(array.text)
        if content != "m/z-int":
            return {content: coding.from_text(text, array.count, self.allowance)}
        pairs = coding.from_text(text, 2 * array.count, self.allowance)
        return {"m/z": pairs[::2], "intensity": pairs[1::2]}


def _coding(terms: Terms) -> Coding:
    for term in terms.keys() - _KNOWN:
        if (name := terms[term].get("name")) and re.search("(?i)compress|zstd", name):
            raise DamagedError(
                f"the compression {shown(name)} ({term}) is unknown; convert the file again with "
                "zlib, zstd, Numpress or no compression"
            )
    return _known_coding(*terms)


@lru_cache(64)
def _known_coding(*terms: str) -> Coding:
    stated: dict[str, str] = {}
    for term in terms:
        stated = ({"dtype": _DTYPES[term]} if term in _DTYPES else _CODINGS.get(term, {})) | stated
    if "dtype" not in stated and "numpress" not in stated:
        raise DamagedError("an array does not say that it holds 32-bit or 64-bit numbers")
    return Coding(**stated)
