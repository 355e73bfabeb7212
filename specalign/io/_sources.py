"""From a file, a folder, a glob or a list, to the paths to read and a name for each."""

import glob
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from specalign._base.messages import warn
from specalign._base.parameters import refuse
from specalign.io._bruker import experiment_folder, is_experiment, processings
from specalign.io._files import bare_name, check_path, fail, listed, natural_order

_SPECTRUM_SUFFIXES = ".csv .tsv .txt .dat .asc .dpt .prn .xy .xlsx .xlsm .jdx .dx .jcamp .jcm .spc"
_FOLDERS_DEEP = 3


def find_paths(name: str, source: Any, in_folder: Callable[[Path], list[Path]]) -> list[Path]:
    """Return the paths that a parameter stands for. A list keeps its order."""
    single = isinstance(source, str | os.PathLike)
    items = list(source) if not single and isinstance(source, Iterable) else [source]
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        refuse(name, source, "a file, a folder, a glob or a list of them")
    paths = []
    for item in (check_path(name, item) for item in items):
        found = [item] if item.exists() else _matches(item)
        if not found:
            raise FileNotFoundError(f"{item}: no file or folder has this name or fits this glob.")
        for path in found:
            paths += in_folder(path) if path.is_dir() else [path]
    return paths


def _matches(pattern: Path) -> list[Path]:
    # A folder that exists is meant literally, even if its name has brackets.
    root = next(folder for folder in (*pattern.parents, Path()) if folder.is_dir())
    found = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return sorted((root / name for name in found if _is_shown(Path(name))), key=natural_order)


def _is_shown(path: Path) -> bool:
    """Leave out hidden files and the locks of open workbooks."""
    return not path.name.startswith((".", "~$", "__MACOSX"))


def files_in(folder: Path, suffixes: str) -> list[Path]:
    """Return the files of a folder that have one of `suffixes`, gzipped or not."""
    return [
        path
        for path in sorted(filter(_is_shown, folder.iterdir()), key=natural_order)
        if Path(path.name.lower().removesuffix(".gz")).suffix in suffixes.split() and path.is_file()
    ]


def spectra_in(folder: Path) -> list[Path]:
    """Return the Bruker experiments below a folder, or else the spectrum files in it."""
    if is_experiment(folder):
        return [folder]
    files, experiments = files_in(folder, _SPECTRUM_SUFFIXES), _experiments(folder, _FOLDERS_DEEP)
    if not experiments:
        if not files:
            fail(
                folder,
                f"it holds no Bruker experiment, and none of {_SPECTRUM_SUFFIXES}",
            )
        return files
    processed = [experiment for experiment in experiments if processings(experiment)]
    left_out = [str(p.relative_to(folder)) for p in files + experiments if p not in processed]
    if processed and left_out:
        warn(
            f"{folder} was read as a set of Bruker experiments. These are not processed 1-D "
            f"experiments and were left out: {listed(left_out)}."
        )
    return processed or experiments


def _experiments(folder: Path, depth: int) -> list[Path]:
    found = []
    for path in sorted(filter(_is_shown, folder.iterdir()), key=natural_order):
        if path.is_dir() and os.access(path, os.R_OK | os.X_OK):
            found += (
                [path]
                if is_experiment(path)
                else _experiments(path, depth - 1)
                if depth > 1
                else []
            )
    return found


def short_names(paths: Sequence[Path]) -> list[str]:
    """Name each path by its file or experiment, with as much more as tells them apart."""
    paths = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep their names)
    named = [
        experiment_folder(path)
        if path.is_dir() or path.name == "1r"
        else path.with_name(bare_name(path))
        for path in paths
    ]
    for candidates in (named, paths):
        for depth in range(1, max(len(path.parts) for path in candidates) + 1):
            names = ["/".join(path.parts[-depth:]) for path in candidates]
            if len(set(names)) == len(set(paths)):
                return names
    return [str(path) for path in paths]
