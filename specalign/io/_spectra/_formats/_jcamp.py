"""JCAMP-DX: the axis and the scale that its records give to a table, checked against the table."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from specalign._base.arrays import FloatArray
from specalign._base.messages import warn
from specalign.io._files import MOST_POINTS, check_point_count, fail, shown
from specalign.io._spectra._block import Block
from specalign.io._spectra._formats._asdf import Decoded, decode_table
from specalign.io._spectra._formats._line_starts import checked_axis
from specalign.io._spectra._formats._records import Record, Section, read_sections
from specalign.io._tables._lines import as_western
from specalign.io._tables._table import TextOptions

# A count of repeats lets a few bytes stand for any number of points. Real files hold about one
# point in each byte, and the longest spectra a quarter of what any file is allowed.
_POINTS_PER_BYTE, _POINTS_ALWAYS_ALLOWED = 32, 2**22
_DECIMAL_COMMA = re.compile(r"(?<![0-9])([0-9]+),([0-9]+)")
_NUMERIC_LABELS = ("FIRSTX", "LASTX", "DELTAX", "FIRSTY", "XFACTOR", "YFACTOR")
_REAL = r"[+-]?[0-9]*[.,]?[0-9]+(?:[eE][+-]?[0-9]{1,2})?"
# The kind of reference and its name, then a point and that point's shift.
_SHIFT_REFERENCE = re.compile(
    rf",\s*([0-9]{{1,9}}(?:\.[0-9]*)?(?:[eE]\+?0*[0-9])?)\s*,\s*({_REAL})\s*\)?$"
)


def read_jcamp(path: Path, options: TextOptions, titles: Sequence[Any] = ()) -> list[Block]:
    """Return the spectra of a JCAMP-DX file: all of them, unless `titles` names some."""
    sections = read_sections(path, options.encoding)
    with_tables = [section for section in sections if section.tables]
    spectra = [s for s in with_tables if "FID" not in s.text("DATATYPE").upper()]
    if with_tables and not spectra:
        fail(path, "it holds an NMR FID, not a spectrum; transform and phase it, then export again")
    if not spectra:
        peaks = any("PEAKTABLE" in section.records for section in sections)
        fail(path, "it holds only a peak table" if peaks else "it holds no JCAMP-DX data table")
    named = [(as_western(section.text("TITLE")), section) for section in spectra]
    # Titles that fit no block are meant for the tables that are read along with this file.
    named = [pair for t in titles for pair in named if pair[0].lower() == str(t).lower()] or named

    limit = max(_POINTS_PER_BYTE * path.stat().st_size, _POINTS_ALWAYS_ALLOWED)
    if (declared := sum(_declared_count(section) for _, section in named)) > limit:
        fail(path, f"it declares {declared:,} points, and the limit for its size is {limit:,}")
    blocks = []
    for title, section in named:
        x_axis, values = _spectrum(section, options.decimal, min(limit, MOST_POINTS))
        limit -= len(values)
        name = title if len(named) > 1 else ""
        blocks.append(Block(x_axis, values[None], [name], experiment=section.experiment()))
    return blocks


def _declared_count(section: Section) -> int:
    label, entry = ("VARDIM", 0) if "NTUPLES" in section.records else ("NPOINTS", None)
    return check_point_count(section.path, section.number(label, 0, entry))


def _spectrum(section: Section, decimal: str | None, room: int) -> tuple[FloatArray, FloatArray]:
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
        units = section.text("UNITS", 0)
        x_factor, y_factor = (section.number("FACTOR", 1, entry) for entry in (0, y_entry))
        ends = [section.number(label, entry=0) for label in ("FIRST", "LAST") if even]
    else:
        units = section.text("XUNITS")
        x_factor, y_factor = section.number("XFACTOR", 1), section.number("YFACTOR", 1)
        ends = [section.number(label) for label in ("FIRSTX", "LASTX") if even]

    count, decoded = _declared_count(section), _decode(section, table, decimal, not even, room)
    values = decoded.values
    if len(values) < 2 or (not even and len(values) % 2):
        fail(path, "the table is empty or incomplete", table.line)
    if even:
        x_axis = checked_axis(path, decoded, count, (ends[0], ends[1]), x_factor)
    else:
        x_axis, values = values[::2] * x_factor, values[1::2]
        if count not in (0, len(values)):
            warn(
                f"{path} declares {count} points but holds {len(values)}; check that no lines are "
                "lost, and pass decimal=',' if commas are its decimal marks."
            )
    if "NMR" in section.text("DATATYPE").upper():
        x_axis = _in_ppm(section, x_axis, units.upper())
    return x_axis, values * y_factor * section.scale()


def _decode(
    section: Section, table: Record, decimal: str | None, pairs: bool, room: int
) -> Decoded:
    """Decode a table. The count tells if "1,5" is one number or two, or else the header does."""
    path, count, text = section.path, _declared_count(section), "\n".join(t for _, t in table.body)
    if count:  # a wrong count is not far wrong, and plain values cannot outnumber their characters
        room = min(room, 2 * count + len(text))
    if "." in text or not _DECIMAL_COMMA.search(text):
        return decode_table(path, table.body, pairs, room)
    with_points = [(line, _DECIMAL_COMMA.sub(r"\1.\2", row)) for line, row in table.body]
    as_separators, as_marks = (
        decode_table(path, b, pairs, room) for b in (table.body, with_points)
    )
    fitting = [d for d in (as_separators, as_marks) if len(d.values) == count * (1 + pairs)]
    if len(fitting) == 1:
        return fitting[0]
    in_header = any(_DECIMAL_COMMA.search(section.text(label)) for label in _NUMERIC_LABELS)
    return as_marks if decimal == "," or (decimal is None and in_header) else as_separators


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
    if reference := _SHIFT_REFERENCE.search(section.text(".SHIFTREFERENCE")):
        point, shift = round(float(reference[1])), float(reference[2].replace(",", "."))
        if (point, shift) != (0, 0) and point <= len(ppm):
            return ppm - ppm[max(point - 1, 0)] + shift
    return ppm
