"""Rows of X from mzML and mzXML: the spectra of a file, or one chromatogram of a run."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.messages import warn
from specalign._base.points import INTENSITY
from specalign.io._files import fail, file_kind, listed
from specalign.io._ms._entry import Entry
from specalign.io._ms._mzml import Document
from specalign.io._ms._netcdf import read_netcdf
from specalign.io._ms._other_formats import refuse_other_format
from specalign.io._ms._scans import Choice, choose_scans, decode_scans, series_of
from specalign.io._sources import files_in
from specalign.io._spectra._block import Block

_RUN_SUFFIXES = ".mzml .mzxml .cdf"
# Converters give these traces various ids, but one term.
_TERMS = {"tic": "MS:1000235", "bpc": "MS:1000628"}
_CENTROIDED, _SPOT = "MS:1000127", "MS:1000832"
# The steps of a profile axis change by far less than this share from one to the next.
_UNEVEN_STEPS = 0.3
# Fewer points than this say nothing about their spacing.
_POINTS_TO_JUDGE = 8


def read_mass_spectra(path: Path, progress: bool) -> list[Block]:
    """Read the spectra of the lowest MS level or, where there are none, the optical ones."""
    by_level: dict[float, list[tuple[dict[str, Any], Block]]] = {}
    left_out, peak_lists = Counter[str](), Counter[float]()
    for entry in Document(path, progress):
        level = np.inf if entry.is_of_light() else entry.ms_level()
        if entry.kind == "chromatogram" or level is None:
            continue
        if entry.is_empty() or series_of(entry).mode == "calibration":
            left_out["empty" if entry.is_empty() else "calibration"] += 1
        elif level > min(by_level, default=level):
            left_out[_name_level(level)] += 1
        else:
            rows = by_level.setdefault(level, [])
            block = _as_block(entry, rows[-1][1].x_axis if rows else None)
            rows.append((entry.attributes, block))
            peak_lists[level] += level < np.inf and _is_peak_list(entry, block.x_axis)
    if not by_level:
        fail(path, "it holds no spectra; for a trace pass chromatogram, as in 'TIC'")

    rows = by_level.pop(lowest := min(by_level))
    left_out.update({_name_level(level): len(found) for level, found in by_level.items()})
    if left_out:
        others = ", ".join(f"{count} {kind}" for kind, count in left_out.items())
        warn(f"Of {path}, {len(rows)} {_name_level(lowest)} spectra were read, and not {others}.")
    if 2 * peak_lists[lowest] > len(rows):
        warn(
            f"{path} holds lists of peaks (centroids), and resampling would draw lines between "
            "them. Export profile spectra, or for an LC-MS run use read_points."
        )
    if len(rows) > 1:
        for attributes, block in rows:
            block.names[0] = attributes.get("id") or attributes.get("num", "")
    return [block for _, block in rows]


def _name_level(level: float) -> str:
    return f"MS{level}" if level < np.inf else "optical"


def _as_block(entry: Entry, last_axis: FloatArray | None) -> Block:
    x_axis, values = entry.decode("wavelength" if entry.has_array("wavelength") else "m/z")
    if not len(x_axis):
        fail(entry.path, f"a {entry.kind} has no points on its axis", entry.line)
    if last_axis is not None and np.array_equal(x_axis, last_axis):
        x_axis = last_axis  # which halves the memory of a plate
    metadata: dict[str, list[Any]] = {}
    if entry.has_time():
        metadata["time"] = [entry.seconds("s")]
    if spot := entry.value(_SPOT) or entry.attributes.get("spotID"):
        metadata["spot"] = [spot]
    polarity = entry.polarity()
    return Block(x_axis, values[None], [""], metadata, {"polarity": polarity} if polarity else {})


def _is_peak_list(entry: Entry, mz: FloatArray) -> bool:
    """Judge by the spacing where that can be done, since converters set the flag wrongly."""
    if len(mz) < _POINTS_TO_JUDGE:
        return _CENTROIDED in entry.terms or entry.attributes.get("centroided") == "1"
    steps = np.abs(np.diff(mz))
    return bool(np.mean(np.abs(np.diff(steps)) > _UNEVEN_STEPS * steps[1:]) > 0.5)


def runs_in(folder: Path) -> list[Path]:
    """Return the files of a folder that can have a chromatogram."""
    if not (files := files_in(folder, _RUN_SUFFIXES)):
        refuse_other_format(folder)
        fail(folder, f"chromatogram needs runs, but the folder holds none of {_RUN_SUFFIXES}")
    return files


def read_trace(path: Path, name: str, progress: bool) -> list[Block]:
    """Read the chromatogram with this id. "MS1", and "TIC" if none is stored, sums the scans."""
    refuse_other_format(path)
    if (kind := file_kind(path)) not in ("xml", "netcdf"):
        fail(path, "chromatogram names a trace in mzML, mzXML or netCDF, and this is none of them")
    wanted = name.casefold()
    stored = list(Document(path, progress).chromatograms()) if kind == "xml" else []
    ids = [entry.attributes.get("id", "") for entry in stored]
    for fits in (
        [own == name for own in ids],
        [own.casefold() == wanted for own in ids],
        [wanted in _TERMS and _TERMS[wanted] in entry.terms for entry in stored],
        [wanted in own.casefold() and wanted not in ("tic", "ms1") for own in ids],
    ):
        if len(found := np.flatnonzero(fits)):
            break
    if len(found) == 1:
        times, values = stored[found[0]].decode("time")
    elif not len(found) and wanted in ("tic", "ms1"):
        times, values = _sum_scans(path, kind, progress)
    else:
        others = listed([ids[index] for index in found] or [*ids, "MS1"])
        fail(path, f"chromatogram={name!r} fits {len(found)} of its traces; pass one of {others}")
    if not len(times):
        fail(path, f"its chromatogram {name!r} has no points")
    return [Block.single(times, values)]


def _sum_scans(path: Path, kind: str, progress: bool) -> tuple[FloatArray, FloatArray]:
    if kind == "netcdf":
        _, times, values = read_netcdf(path, 1, None, None, progress).T
    else:
        decoded = decode_scans(path, Choice(), progress)
        sums = [(scan, points[:, INTENSITY].sum()) for scan, points in decoded]
        kept = choose_scans(path, Choice(), [scan for scan, _ in sums])
        times, values = (
            np.array([(scan.time, total) for scan, total in sums]).reshape(-1, 2)[kept].T
        )
    times, frames = np.unique(times, return_inverse=True)
    return times, np.bincount(frames, values, len(times)).astype(np.float64)
