"""Reading tables beside numpy.loadtxt, and LC-MS runs beside pyopenms."""

import multiprocessing
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyopenms

from benchmarks.measure import Table, against, seconds
from specalign import TraceSegmenter
from specalign.datasets import make_lcms_run
from specalign.io import read_points, read_spectra

MEGABYTE = 10**6
TABLE_BYTES, POINTS = 3 * MEGABYTE, 2000
N_COMPOUNDS, N_SCANS = 600, 200
# For each MS1 scan of a data-dependent run, and the points of each.
FRAGMENT_SCANS, FRAGMENTS = 5, 150
# Linux tells a process its resident memory, and lets it reset the peak.
STATUS, PEAK_RESET = Path("/proc/self/status"), Path("/proc/self/clear_refs")

Call = Callable[[Path], object]
# A name, the smaller and the larger file, our call and the peer's.
Case = tuple[str, list[Path], Call, Call]


def speed() -> Table:
    """Time the readers and their peers on two sizes of file, and measure their memory."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for cases in (_runs, _tables):
            for name, paths, *calls in cases(Path(folder)):
                row: list[object] = [name]
                for path, repeats in zip(paths, (2, 1), strict=True):
                    times = [seconds(partial(call, path), repeats, repeats > 1) for call in calls]
                    row += [round(path.stat().st_size / MEGABYTE), times[0], against(*times)]
                rows.append([*row, "" if _our_traces in calls else _memory(calls, paths[1])])
    return Table(
        "Reading files",
        "CPU seconds on one thread. The peer for runs is pyopenms, told to load MS1 only and, for "
        "traces, followed by its MassTraceDetection and ElutionPeakDetection. The runs are "
        f"simulated, and written by pyopenms with zlib; DDA has {FRAGMENT_SCANS} fragment scans "
        "after each MS1 scan. The peer for tables is `numpy.loadtxt`, which is told the separator "
        "and the header and returns the numbers alone, while ours work out the layout. Memory is "
        "the rise of the resident peak in a fresh process, on the larger file.",
        [
            *("file", "size (MB)", "time (s)", "against the peer", "tenfold: size (MB)"),
            *("time (s)", "against the peer", "memory, ours / the peer's (MB)"),
        ],
        rows,
    )


def _runs(folder: Path) -> Iterator[Case]:
    X = make_lcms_run(N_COMPOUNDS, N_SCANS, random_state=0).X
    dda, ms1 = (
        [_write_run(folder / f"{count}_{scale}.mzML", X, count, scale) for scale in (1, 10)]
        for count in (FRAGMENT_SCANS, 0)
    )
    yield "mzML, DDA: from the file to traces", dda, _our_traces, _openms_traces
    yield "mzML, DDA: MS1 points", dda, read_points, _openms_run
    yield "mzML of MS1 scans alone: points", ms1, read_points, _openms_run


def _write_run(path: Path, X: np.ndarray, fragment_scans: int, copies: int) -> Path:
    rng, run = np.random.default_rng(0), pyopenms.MSExperiment()

    def add(level: int, time: float, mz: np.ndarray, intensity: np.ndarray) -> None:
        scan = pyopenms.MSSpectrum()
        scan.setMSLevel(level)
        scan.setRT(time)
        scan.set_peaks((np.ascontiguousarray(mz), intensity.astype(np.float32)))
        scan.setPrecursors([pyopenms.Precursor()] * (level - 1))
        run.addSpectrum(scan)

    scans = np.split(X, np.flatnonzero(np.diff(X[:, 1])) + 1)
    for time, scan in enumerate(scans * copies):
        add(1, float(time), scan[:, 0], scan[:, 2])
        for rank in range(1, fragment_scans + 1):
            add(2, time + rank / 10, *np.sort(rng.uniform(100, 1500, (2, FRAGMENTS))))
    file = pyopenms.MzMLFile()
    options = file.getOptions()
    options.setCompression(True)
    file.setOptions(options)
    file.store(str(path), run)
    return path


def _openms_run(path: Path) -> pyopenms.MSExperiment:
    file, run = pyopenms.MzMLFile(), pyopenms.MSExperiment()
    options = file.getOptions()
    options.setMSLevels([1])
    file.setOptions(options)
    file.load(str(path), run)
    return run


def _openms_traces(path: Path) -> object:
    detector, splitter = pyopenms.MassTraceDetection(), pyopenms.ElutionPeakDetection()
    for step, settings in [
        (detector, {"mass_error_ppm": 10.0, "noise_threshold_int": 300.0}),
        (splitter, {"chrom_fwhm": 5.0, "width_filtering": "off"}),
    ]:
        parameters = step.getDefaults()
        for name, value in settings.items():
            parameters.setValue(name, value)
        step.setParameters(parameters)
        step.setLogType(pyopenms.LogType.NONE)
    return splitter.detectPeaks(detector.run(_openms_run(path), 0))


def _our_traces(path: Path) -> object:
    return TraceSegmenter().fit(read_points(path)).traces_


def _tables(folder: Path) -> Iterator[Case]:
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
    for name, (reader, header, line, options) in layouts.items():
        paths = [_write_table(folder / f"{scale}.csv", header, line, scale) for scale in (1, 10)]
        yield (
            f"CSV, {name}",
            paths,
            reader,
            partial(np.loadtxt, delimiter=",", skiprows=1, **options),
        )


def _write_table(path: Path, header: str, line: Callable[[int], str], scale: int) -> Path:
    with path.open("w") as file:
        written, row = file.write(header + "\n"), 0
        while written < scale * TABLE_BYTES:
            written += file.write(line(row) + "\n")
            row += 1
    return path


def _memory(calls: list[Call], path: Path) -> str:
    """Measure each call in a process of its own, which has no freed memory to use again."""
    if not PEAK_RESET.exists():
        return ""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    with context.Pool(1, maxtasksperchild=1) as pool:
        return " / ".join(f"{pool.apply(_peak_megabytes, (call, path)):.0f}" for call in calls)


def _peak_megabytes(call: Call, path: Path) -> float:
    def peak() -> int:
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", STATUS.read_text())[0])

    PEAK_RESET.write_text("5")
    before = peak()
    call(path)
    return (peak() - before) / MEGABYTE
