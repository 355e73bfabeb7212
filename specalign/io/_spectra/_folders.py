"""The spectra in a folder: files of a known kind, or Bruker experiments."""

import os
from contextlib import suppress
from pathlib import Path

from specalign._base.messages import warn
from specalign.io._files import fail, file_kind, listed, natural_order
from specalign.io._ms._other_formats import refuse_other_format
from specalign.io._sources import files_in, is_shown, without_suffixes
from specalign.io._spectra._formats._bruker import experiment_folder, is_experiment, processings

_SPECTRUM_SUFFIXES = ".csv .tsv .txt .dat .asc .dpt .prn .xy .xlsx .xlsm .jdx .dx .jcamp .jcm .spc"
# These often lie beside their own exports, so they are read only where there is none of the above.
_NATIVE_SUFFIXES = ".mat .wdf .mzml .mzxml"
_FOLDERS_DEEP = 3


def spectra_in(folder: Path) -> list[Path]:
    """Return the Bruker experiments below a folder, or else the spectrum files in it."""
    if is_experiment(folder):
        return [folder]
    if not files_in(folder, ".csv"):  # exports may be saved inside an instrument's folder
        refuse_other_format(folder)
    files, experiments = files_in(folder, _SPECTRUM_SUFFIXES), _experiments(folder, _FOLDERS_DEEP)
    if not experiments:
        return _files(folder, files)
    processed = [experiment for experiment in experiments if processings(experiment)]
    left_out = [str(p.relative_to(folder)) for p in files + experiments if p not in processed]
    if processed and left_out:
        warn(
            f"{folder} was read as a set of Bruker experiments. These are not processed 1-D "
            f"experiments and were left out: {listed(left_out)}."
        )
    return processed or experiments


def _files(folder: Path, exports: list[Path]) -> list[Path]:
    """Return the exports, or the instruments' own files if there are none."""
    # OPUS counts the measurements of a sample in the suffix: .0, .1 and so on.
    numbered = [
        p for p in folder.iterdir() if p.suffix[1:].isdigit() and is_shown(p) and p.is_file()
    ]
    native = files_in(folder, _NATIVE_SUFFIXES) + list(filter(_is_opus, numbered))
    native.sort(key=natural_order)
    if not (exports or native):
        fail(
            folder,
            f"it holds no Bruker experiment, no OPUS file, and none of {_SPECTRUM_SUFFIXES} "
            f"{_NATIVE_SUFFIXES}",
        )
    exported = {path.name.partition(".")[0] for path in exports}
    left_out = [path.name for path in native if path.name.partition(".")[0] not in exported]
    if exports and left_out:
        warn(
            f"Of {folder}, only the tables, JCAMP-DX and SPC files were read, and not "
            f"{listed(left_out)}. To choose, pass a glob or a list of files."
        )
    return exports or native


def _is_opus(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return file_kind(path) == "opus"
    return False


def _experiments(folder: Path, depth: int) -> list[Path]:
    found = []
    for path in sorted(filter(is_shown, folder.iterdir()), key=natural_order):
        if path.is_dir() and os.access(path, os.R_OK | os.X_OK):
            found += (
                [path]
                if is_experiment(path)
                else _experiments(path, depth - 1)
                if depth > 1
                else []
            )
    return found


def naming_path(path: Path) -> Path:
    """Return the path that names a spectrum: its experiment's folder, or its file."""
    return experiment_folder(path) if path.is_dir() or path.name == "1r" else without_suffixes(path)
