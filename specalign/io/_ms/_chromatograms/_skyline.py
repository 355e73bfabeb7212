"""Skyline's chromatogram export: a row for each transition of each run."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.messages import warn
from specalign.io._files import bare_name, fail, listed, shown
from specalign.io._ms._chromatograms._fragments import Fragment, Run, Trace
from specalign.io._ms._chromatograms._records import as_number, find_columns, read_records

_ROLES = {
    "file": ["filename"],
    "molecule": ["peptidemodifiedsequence", "modifiedsequence|molecule(name)?|peptide"],
    "charge": ["precursorcharge"],
    "product": ["productmz"],
    "ion": ["fragmention"],
    "label": ["isotopelabeltype"],
    "times": ["times"],
    "intensities": ["intensities"],
}
_NEEDED = {"file", "molecule", "product", "times", "intensities"}
# A million points, which is ten hours at 25 Hz.
_LONGEST_CELL = 10**7
_NOTHING = ("", "#N/A")


def list_skyline(path: Path) -> list[Run]:
    """Return the runs of an export, or none if the file is another kind of text."""
    first, header, rows = read_records(path, _ROLES)
    columns = find_columns(header, _ROLES)
    if not {"times", "intensities"} <= columns.keys():
        return []
    if missing := _NEEDED - columns.keys():
        fail(path, f"the export of Skyline lacks the column {_ROLES[min(missing)][0]!r}", first)

    runs: dict[tuple[str, int], list[Fragment]] = {}
    traces: dict[int, Trace] = {}
    seen: dict[tuple[str, ...], list[Trace]] = {}
    for line, cells in rows:
        if len(cells) <= max(map(max, columns.values())) or any(cells[len(header) :]):
            fail(path, f"the row has {len(cells)} cells, but the header has {len(header)}", line)
        row = {role: cells[found[0]] for role, found in columns.items()}
        trace = Trace(*(_numbers(path, row.pop(role), line) for role in ("times", "intensities")))
        if len(trace.times) != len(trace.intensities):
            fail(path, "the times and intensities differ in number; is the file truncated?", line)
        trace.times[:] *= 60
        # A peptide of two proteins is written twice, and the samples of one file under its name.
        earlier = seen.setdefault(tuple(row.values()), [])
        if not any(all(map(np.array_equal, trace, other)) for other in earlier):
            earlier.append(trace)
            runs.setdefault((row["file"], len(earlier)), []).append(_fragment(path, row, line))
            traces[line] = trace
    # A run with the total ion current alone has no place among those with transitions.
    runs = {run: found for run, found in runs.items() if any(f.sequence for f in found)} or runs
    if not runs:
        fail(path, "the export of Skyline holds no chromatograms")

    if repeated := {file for file, sample in runs if sample > 1}:
        warn(
            f"{path} has a transition more than once for {listed(sorted(repeated))}. Each repeat "
            "was read as a further run, as suits a file of several samples; check .runs."
        )
    totals = Counter(bare_name(file) for file in {file for file, _ in runs})
    return [
        Run(
            path,
            fragments,
            partial(_chosen, traces),
            name=(bare_name(file) if totals[bare_name(file)] == 1 else file)
            + (f":{sample}" if file in repeated else ""),
        )
        for (file, sample), fragments in runs.items()
    ]


def _chosen(traces: dict[int, Trace], names: Mapping[int, str]) -> dict[int, Trace]:
    return {key: traces[key] for key in names}


def _fragment(path: Path, row: dict[str, str], line: int) -> Fragment:
    if row["molecule"] in _NOTHING:  # the total ion current or the base peak
        return Fragment(line, row.get("ion", ""), "", 0, 0.0, 0.0)
    product = as_number(row["product"])
    if product is None or not 0 <= product < np.inf:
        fail(path, f"the product m/z {shown(row['product'])} is not a number", line)
    charge, label = row.get("charge", "").removesuffix(".0"), row.get("label", "")
    form = "" if charge in _NOTHING else f"/{charge}"  # or an adduct, such as [M+H]
    form += "" if label.casefold() in ("light", "", "#n/a") else f" ({label})"
    return Fragment(line, f"line {line}", row["molecule"], 0, 0.0, product, form=form)


def _numbers(path: Path, cell: str, line: int) -> FloatArray:
    """Read a list of numbers. Where the decimal mark is a comma, semicolons part them."""
    if cell in _NOTHING:
        return np.empty(0)
    if len(cell) > _LONGEST_CELL:
        fail(
            path,
            f"a list of numbers is longer than the limit of {_LONGEST_CELL:,} characters",
            line,
        )
    parts = cell.replace(",", ".").split(";") if ";" in cell else cell.split(",")
    try:
        values = np.array(parts, dtype=np.float64)
    except ValueError:
        values = np.array([np.nan])
    if not (np.abs(values) < 1e300).all():
        fail(path, f"{shown(cell)} is not a list of numbers", line)
    return values
