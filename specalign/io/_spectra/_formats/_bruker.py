"""Processed 1-D spectra in Bruker's folders: `1r` and the parameters beside it in `procs`."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from specalign.io._files import check_point_count, fail, listed, natural_order
from specalign.io._spectra._block import Block
from specalign.io._spectra._formats._records import Section, read_sections

_SIGNS = ("pdata", "acqus", "fid", "ser", "procs", "1r")


def is_experiment(folder: Path) -> bool:
    """Return whether a folder is a Bruker experiment, or one processing of it."""
    return folder.name == "pdata" or any((folder / name).exists() for name in _SIGNS)


def processings(folder: Path) -> list[Path]:
    """Return the `1r` files of an experiment."""
    found = [path for pattern in ("1r", "*/1r", "pdata/*/1r") for path in folder.glob(pattern)]
    return sorted(found, key=natural_order)


def experiment_folder(path: Path) -> Path:
    """Return the folder that names the spectrum at `path`: the one that holds `pdata`."""
    for folder in (path, *path.parents[:2]):
        if folder.name == "pdata":
            return folder.parent
    return path if path.is_dir() else path.parent


def read_bruker(path: Path) -> Block:
    """Read a `1r` file, or an experiment's first processing."""
    found = processings(path) if path.is_dir() else [path]
    if _is_time_of_flight(experiment_folder(path)):
        fail(
            path,
            "it is a Bruker flex mass spectrum; export it as text or mzML, or convert it with "
            "msconvert",
        )
    if not found or found[0].name != "1r":
        fail(
            path,
            "it is an NMR FID or a 2-D experiment, not a processed 1-D spectrum (pdata/1/1r); "
            "transform and phase it first",
        )
    if len(found) > 1 and found[0].parent.name != "1":
        numbers = listed(file.parent.name for file in found)
        fail(path, f"it has the processings {numbers}; pass the folder of one of them")
    file = found[0]
    if not file.with_name("procs").is_file():
        fail(file, "the file procs, which holds its axis and scale, is missing from its folder")
    sections = read_sections(file.with_name("procs"))
    if not sections or not sections[0].closed:
        fail(file.with_name("procs"), "it is truncated or not a Bruker parameter file")
    procs = sections[0]

    count = check_point_count(procs.path, procs.number("$SI"))
    order = ">" if procs.number("$BYTORDP") else "<"
    dtype = np.dtype(order + ("f8" if procs.number("$DTYPP", 0) == 2 else "i4"))
    if not count or file.stat().st_size != count * dtype.itemsize:
        fail(
            file,
            f"it has {file.stat().st_size:,} bytes, but the {count:,} points that procs declares "
            f"take {count * dtype.itemsize:,}; it is truncated or belongs to other parameters",
        )
    frequency, width = procs.number("$SF"), procs.number("$SWP")
    if not (frequency > 1e-6 and 0 < width < 1e12):
        fail(procs.path, f"SF = {frequency:g} MHz and SW_p = {width:g} Hz give no ppm axis")
    ppm = procs.number("$OFFSET") - np.arange(count) * (width / (frequency * count))
    spectrum = np.fromfile(file, dtype).astype(np.float64) * procs.scale()
    acquisition = _parameters(experiment_folder(file) / "acqus")
    return Block(ppm, spectrum[None], [""], experiment=acquisition.experiment())


def _parameters(path: Path) -> Section:
    """Return the records of a parameter file that a spectrum can do without."""
    with suppress(OSError, ValueError, IndexError):
        return read_sections(path)[0]
    return Section(path)


def _is_time_of_flight(experiment: Path) -> bool:
    """Return whether an experiment has a mass calibration. MALDI uses the folders of NMR."""
    return "$ML1" in _parameters(experiment / "acqu").records
