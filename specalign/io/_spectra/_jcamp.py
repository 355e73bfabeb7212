"""JCAMP-DX: its labelled records, and the axis and scale that they give to a table."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.messages import warn
from specalign.io._files import check_point_count, fail, shown
from specalign.io._spectra._asdf import decode_table
from specalign.io._spectra._block import Block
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
        entries = " ".join([record.value, *(text for _, text in record.body)]).split(",")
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


def read_jcamp(path: Path, encoding: str | None) -> list[Block]:
    """Return every spectrum of a JCAMP-DX file."""
    sections = read_sections(path, encoding)
    with_tables = [section for section in sections if section.tables]
    spectra = [s for s in with_tables if "FID" not in s.text("DATATYPE").upper()]
    if with_tables and not spectra:
        fail(path, "it holds an NMR FID, not a spectrum; transform and phase it, then export again")
    if not spectra:
        peaks = any("PEAKTABLE" in section.records for section in sections)
        fail(path, "it holds only a peak table" if peaks else "it holds no JCAMP-DX data table")
    blocks = []
    for section in spectra:
        name = as_western(section.text("TITLE")) if len(spectra) > 1 else ""
        with np.errstate(over="ignore", invalid="ignore"):
            blocks.append(Block.single(*_spectrum(section), name))
    return blocks


def _spectrum(section: Section) -> tuple[FloatArray, FloatArray]:
    path = section.path
    tables = [table for table in section.tables if "I..I" not in table.value.upper()]
    if len(tables) != 1 or section.number("NUMDIM", 1) > 1:
        fail(path, "it holds a 2-D spectrum, a series or no real part; export single 1-D spectra")
    table = tables[0]
    if not section.closed:
        fail(
            path,
            "the file is truncated: it ends before ##END",
            [(table.line, ""), *table.body][-1][0],
        )
    form = re.sub(r"\s", "", table.value.upper())
    even = re.match(r"\(\w+\+\+\((\w+)\.\.\1\)\)", form)
    if not even and not re.match(r"\(X(\w)\.\.X\1\)", form):
        fail(path, f"tables of the form {shown(table.value)} are not supported", table.line)

    if "NTUPLES" in section.records:
        symbols = [symbol.strip() for symbol in section.text("SYMBOL").upper().split(",")]
        symbol = even[1] if even else form[2]
        y_entry = symbols.index(symbol) if symbol in symbols else 1
        count, units = section.number("VARDIM", 0, 0), section.text("UNITS", 0)
        x_factor, y_factor = (section.number("FACTOR", 1, entry) for entry in (0, y_entry))
        ends = [section.number(label, entry=0) for label in ("FIRST", "LAST") if even]
    else:
        count, units = section.number("NPOINTS", 0), section.text("XUNITS")
        x_factor, y_factor = section.number("XFACTOR", 1), section.number("YFACTOR", 1)
        ends = [section.number(label) for label in ("FIRSTX", "LASTX") if even]
    count = check_point_count(path, count)

    values = decode_table(path, table.body, pairs=not even)
    if len(values) < 2 or (not even and len(values) % 2):
        fail(path, "the table is empty or incomplete", table.line)
    x_axis: FloatArray
    if even:
        x_axis = np.linspace(ends[0], ends[1], len(values))
        _check_length(path, table, count, x_axis, x_factor)
    else:
        x_axis, values = values[::2] * x_factor, values[1::2]
    if "NMR" in section.text("DATATYPE").upper():
        x_axis = _in_ppm(section, x_axis, units.upper())
    if not np.isfinite(x_axis).all():
        fail(path, "its axis is not finite", table.line)
    return x_axis, values * y_factor * section.scale()


def _check_length(path: Path, table: Record, count: int, x_axis: FloatArray, factor: float) -> None:
    """Tell a wrong NPOINTS from lost lines, by the position with which each line starts."""
    if count in (0, len(x_axis)):
        return
    found = [re.match(r"[+-]?[0-9]*\.?[0-9]+", text) for _, text in table.body]
    starts = np.array([float(start[0]) for start in found if start]) * factor
    steps = np.abs(np.diff(starts))
    if len(steps) > 1:
        covered = abs(starts[-1] - starts[0]) + 2 * np.median(steps)
        if covered < abs(x_axis[-1] - x_axis[0]) or steps.max() > 1.9 * np.median(steps):
            fail(
                path,
                f"the table has {len(x_axis)} of its {count} points; lines are missing",
                table.line,
            )
    warn(
        f"{path} declares {count} points but holds {len(x_axis)}; they were spread evenly from its "
        "first x to its last."
    )


def _in_ppm(section: Section, x_axis: FloatArray, units: str) -> FloatArray:
    if units.startswith("SEC"):
        fail(section.path, "its axis is in seconds, so it holds an NMR FID and not a spectrum")
    if units.startswith("PPM"):
        return x_axis
    frequency = section.number("$SF", 0) or section.number(".OBSERVEFREQUENCY")
    if frequency <= 0 or units not in ("HZ", ""):
        fail(section.path, f"an axis in {shown(units)} at {frequency:g} MHz cannot be put in ppm")
    ppm = x_axis / frequency
    if "$OFFSET" in section.records:
        return ppm - ppm.max() + section.number("$OFFSET")
    # The standard's own way: the kind of reference, its name, a point and that point's shift.
    reference = re.search(
        r",\s*([0-9]{1,9})\s*,\s*([+-]?[0-9]*\.?[0-9]+)\s*\)?$", section.text(".SHIFTREFERENCE")
    )
    if (
        reference
        and (int(reference[1]), float(reference[2])) != (0, 0)
        and int(reference[1]) <= len(ppm)
    ):
        return ppm - ppm[max(int(reference[1]) - 1, 0)] + float(reference[2])
    return ppm
