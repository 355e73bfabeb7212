"""From a file, a folder, a glob or a list, to the paths to read and a name for each."""

import glob
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from specalign._base.parameters import refuse
from specalign.io._files import bare_name, check_path, natural_order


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
    return sorted((root / name for name in found if is_shown(Path(name))), key=natural_order)


def is_shown(path: Path) -> bool:
    """Leave out hidden files and the locks of open workbooks."""
    return not path.name.startswith((".", "~$", "__MACOSX"))


def files_in(folder: Path, suffixes: str) -> list[Path]:
    """Return the files of a folder that have one of `suffixes`, gzipped or not."""
    return [
        path
        for path in sorted(filter(is_shown, folder.iterdir()), key=natural_order)
        if Path(path.name.lower().removesuffix(".gz")).suffix in suffixes.split() and path.is_file()
    ]


def without_suffixes(path: Path) -> Path:
    """Return the path of a file under its bare name."""
    return path.with_name(bare_name(path))


def short_names(
    paths: Sequence[Path], named_by: Callable[[Path], Path] = without_suffixes
) -> list[str]:
    """Name each path by the end of `named_by(path)`, with as much more as tells them apart."""
    paths = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep their names)
    named = [named_by(path) for path in paths]
    for candidates in (named, paths):
        for depth in range(1, max(len(path.parts) for path in candidates) + 1):
            names = ["/".join(path.parts[-depth:]) for path in candidates]
            if len(set(names)) == len(set(paths)):
                return names
    return [str(path) for path in paths]
