"""Text exports: one table, a table among [sections], or a column whose header gives its axis."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from specalign.io._files import fail, listed, shown
from specalign.io._spectra._block import Block
from specalign.io._spectra._layout import Request, spectra_in_table
from specalign.io._tables._lines import Lines, as_western, read_lines
from specalign.io._tables._names import distinct
from specalign.io._tables._table import TextOptions, parse_table

_HEADING = re.compile(r'"?\[([^\[\]]+)\]"?[\s,;]*')
_MULTIPLIER = re.compile(r'(?i)"?intensity multiplier[\s",;]+(\d+(?:[.,]\d+)?(?:e[+-]?\d\d?)?)')
_NUMBER = r"[+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"
# TopSpin's "Save data of currently displayed region in a text file".
_REGION = re.compile(rf"# *LEFT = ({_NUMBER}) ppm\. RIGHT = ({_NUMBER}) ppm")
_SIZE = re.compile(r"# *SIZE = (\d{1,12})")
_LINES_OF_REGION_HEADER = 20


def read_text(
    path: Path, options: TextOptions, request: Request, section: str | int | None, progress: bool
) -> list[Block]:
    """Return the spectra of a text file. `skip_rows` says that one plain table follows."""
    with closing(read_lines(path, options.encoding, progress)) as rest:
        head = next(rest, Lines.joined([]))
        pieces = chain([head], rest)
        if not options.skip_rows:
            if any(map(_REGION.match, head.texts[:_LINES_OF_REGION_HEADER])):
                return [_region(path, Lines.joined(pieces))]
            if _HEADING.fullmatch(next(filter(None, head.texts), "")):
                return _in_sections(path, Lines.joined(pieces), options, request, section)
        return spectra_in_table(parse_table(path, pieces, options), request)


def _region(path: Path, lines: Lines) -> Block:
    """Read a column of intensities that runs from the header's left edge to its right."""
    header = "\n".join(lines.texts[:_LINES_OF_REGION_HEADER])
    region, size, values = _REGION.search(header), _SIZE.search(header), []
    for text, line in zip(lines.texts, lines.numbers.tolist(), strict=True):
        if text.strip() and not text.startswith("#"):
            try:
                values.append(complex(text.strip().replace("i", "j")).real)
            except ValueError:
                fail(path, f"{shown(as_western(text))} is not a number", line)
    if not (region and size and int(size[1]) == len(values) > 1):
        fail(path, f"it holds {len(values):,} points, which is not its SIZE; it may be truncated")
    x_axis = np.linspace(float(region[1]), float(region[2]), len(values))
    return Block.single(x_axis, np.array(values))


def _in_sections(
    path: Path, lines: Lines, options: TextOptions, request: Request, chosen: str | int | None
) -> list[Block]:
    """Read the chosen section, or the only chromatogram, or else the only table."""
    sections = _sections(lines)
    titles = [title for index, title in enumerate(sections) if chosen in (index, title)]
    if chosen is not None and not titles:
        fail(path, f"it has no section {chosen!r}; pass one of {listed(sections)} as sheet")
    titles = titles or [title for title in sections if "chromatogram" in title.lower()]
    if len(titles) > 1:
        fail(path, f"it holds several chromatograms; pass one of {listed(titles)} as sheet")
    if titles:
        lines = sections[titles[0]]
    try:
        table = parse_table(path, iter([lines]), options)
    except ValueError as error:
        if titles or len(sections) == 1:
            raise
        advice = f"To read one of its sections, pass one of {listed(sections)} as sheet."
        raise ValueError(f"{error} {advice}") from None
    blocks = spectra_in_table(table, request)
    above = lines.texts[: np.searchsorted(lines.numbers, table.lines[0])]
    factors = [
        float(found[1].replace(",", ".")) for found in map(_MULTIPLIER.match, above) if found
    ]
    return [replace(block, X=block.X * factors[-1]) for block in blocks] if factors else blocks


def _sections(lines: Lines) -> dict[str, Lines]:
    headings = dict(_headings(lines.texts))
    edges = pairwise([*headings, len(lines.texts)])
    bodies = [Lines(lines.texts[a + 1 : b], lines.numbers[a + 1 : b]) for a, b in edges]
    return dict(zip(distinct(list(headings.values())), bodies, strict=True))


def _headings(texts: list[str]) -> Iterator[tuple[int, str]]:
    for index, text in enumerate(texts):
        if found := _HEADING.fullmatch(text):
            yield index, as_western(found[1])
