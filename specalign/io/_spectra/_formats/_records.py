"""The labelled records of JCAMP-DX, which Bruker's parameter files use too."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from specalign.io._files import fail, shown
from specalign.io._tables._lines import as_western, read_lines

_TABLES = ("XYDATA", "XYPOINTS", "DATATABLE")


@dataclass
class Record:
    """The value after a label, and the numbered lines that follow it."""

    line: int
    value: str
    body: list[tuple[int, str]] = field(default_factory=list)


@dataclass
class Section:
    """The records from a TITLE to its END, by their labels in capitals and without spacing."""

    path: Path
    records: dict[str, Record] = field(default_factory=dict)
    tables: list[Record] = field(default_factory=list)
    closed: bool = False

    def text(self, label: str, entry: int | None = None) -> str:
        """Return a value, or one of its comma-separated entries; blank if there is none."""
        record = self.records.get(label)
        if record is None or entry is None:
            return record.value if record else ""
        text = " ".join([record.value, *(text for _, text in record.body)])
        entries, n_entries = text.split(","), text.rstrip(", ").count(",") + 1
        if ", " in text and n_entries > self.text("SYMBOL").count(",") + 1 > 1:
            entries = re.split(r",(?![0-9])", text)  # the other commas are decimal marks
        return "".join(entries[entry : entry + 1]).strip()

    def number(self, label: str, default: float | None = None, entry: int | None = None) -> float:
        """Return a finite number, or `default` if the record is absent."""
        text = self.text(label, entry)
        if not text:
            return fail(self.path, f"it lacks ##{label}") if default is None else default
        try:
            if math.isfinite(value := float(text.split()[0].replace(",", "."))):
                return value
        except ValueError:
            pass
        fail(self.path, f"##{label} is {shown(text)}, not a number", self.records[label].line)

    def scale(self) -> float:
        """Return the power of two that Bruker takes out of a spectrum to store it as integers."""
        exponent = self.number("$NCPROC", 0)
        if abs(exponent) > 500:
            fail(self.path, f"NC_proc is {exponent:g}, far past any real scale")
        return 2.0**exponent

    def experiment(self) -> dict[str, str]:
        """Return the pulse program and the nucleus, by Bruker's labels or the standard's."""
        found = {
            "pulse_program": self.text("$PULPROG") or self.text(".PULSESEQUENCE"),
            "nucleus": self.text("$NUC1") or self.text(".OBSERVENUCLEUS"),
        }
        stated = {key: as_western(text).strip("<>^ ") for key, text in found.items()}
        return {key: text for key, text in stated.items() if text}


def read_sections(path: Path, encoding: str | None = None) -> list[Section]:
    """Return the sections of a file in order. Those of a LINK block are nested in it."""
    sections: list[Section] = []
    unclosed: list[Section] = []
    record = Record(0, "")
    for line, text in _numbered_lines(path, encoding):
        if not text.startswith("##"):
            record.body.append((line, text))
            continue
        label, _, value = text[2:].partition("=")
        label, record = re.sub(r"[\s/_-]", "", label).upper(), Record(line, value.strip())
        if label == "END":
            if unclosed:
                unclosed.pop().closed = True
            continue
        if not unclosed or (label == "TITLE" and "LINK" in unclosed[-1].text("DATATYPE").upper()):
            sections.append(Section(path))
            unclosed.append(sections[-1])
        unclosed[-1].records.setdefault(label, record)
        if label in _TABLES:
            unclosed[-1].tables.append(record)
    return sections


def _numbered_lines(path: Path, encoding: str | None) -> Iterator[tuple[int, str]]:
    for piece in read_lines(path, encoding):
        for first, record in zip(piece.numbers.tolist(), piece.texts, strict=True):
            for line, text in enumerate(record.split("\n"), first):
                if text := text.partition("$$")[0].strip():
                    yield line, text
