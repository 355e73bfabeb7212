"""Reading CSV files, beside numpy.loadtxt."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Table, seconds
from specalign.io import read_points, read_spectra

MEGABYTE = 10**6
POINTS = 2000


def _write(path: Path, header: str, line: Callable[[int], str], size: int) -> None:
    """Write lines until the file has `size` bytes."""
    with path.open("w") as file:
        written, row = file.write(header + "\n"), 0
        while written < size:
            written += file.write(line(row) + "\n")
            row += 1


def _peak_megabytes(call: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / MEGABYTE
    finally:
        tracemalloc.stop()


def speed(scale: int) -> Table:
    """Time and peak memory for files of `scale` times 10 MB, in the usual layouts."""
    values = np.random.default_rng(0).uniform(0, 1000, (101, POINTS))
    cells = [[f"{value:.6f}" for value in row] for row in values]
    spectra, cuts = [",".join(row) for row in cells], [",".join(row[:200]) for row in cells]
    axis = ",".join(str(400 + point / 2) for point in range(POINTS))
    layouts = {
        "a spectrum in each row": (read_spectra, axis, lambda i: spectra[i % 101], {}),
        "the same, behind a name and a class": (
            read_spectra,
            "sample,class," + axis,
            lambda i: f"s{i},control,{spectra[i % 101]}",
            {"usecols": range(2, POINTS + 2)},
        ),
        "a spectrum in each column": (
            read_spectra,
            "wavenumber," + ",".join(f"s{column}" for column in range(200)),
            lambda i: f"{i / 2},{cuts[i % 101]}",
            {},
        ),
        "one spectrum in two columns": (
            read_spectra,
            "wavenumber,intensity",
            lambda i: f"{i / 2},{cells[0][i % POINTS]}",
            {},
        ),
        "LC-MS points": (
            read_points,
            "m/z,RT,intensity,traceID,envelopeID",
            lambda i: f"{cells[0][i % POINTS]},{i // POINTS}.25,{cells[1][i % 1999]},0,0",
            {},
        ),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, (reader, header, line, options) in layouts.items():
            _write(path, header, line, scale * 10 * MEGABYTE)
            calls = (
                partial(reader, path),
                partial(np.loadtxt, path, delimiter=",", skiprows=1, **options),
            )
            ours, peer = (seconds(call, repeats=2, warm_up=False) for call in calls)
            rows.append([name, ours, peer, ours / peer, *map(_peak_megabytes, calls)])
    return Table(
        f"Reading a {scale * 10} MB CSV file",
        "CPU seconds on one thread, the better of two runs, and the peak of allocated memory in a "
        "third. `read_spectra` and `read_points` work out the separator, header and layout; "
        "`numpy.loadtxt` is told them, and returns the numbers alone.",
        ["layout", "specalign (s)", "loadtxt (s)", "ratio", "specalign (MB)", "loadtxt (MB)"],
        rows,
    )
