"""The cache of public data sets: each file comes from a pinned commit, and must match its sum."""

import hashlib
import json
import os
from importlib.resources import files
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

from specalign._base.extras import import_extra
from specalign._base.folders import user_cache
from specalign._base.parameters import check_flag, refuse

_HOST = "https://raw.githubusercontent.com"
_HOME_VARIABLE = "SPECALIGN_DATA_HOME"
_SECONDS_OF_SILENCE = 30  # before a download is given up


def cached_files(name: str, data_home: Any, download_if_missing: Any) -> list[Path]:
    """Return the files of a data set, all whole, after downloading those that are not."""
    may_download = check_flag("download_if_missing", download_if_missing)
    source, folder = _sources()[name], _home(data_home) / name
    paths = []
    for remote, sha256 in source["sha256"].items():
        paths.append(path := folder / PurePosixPath(remote).name)
        if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == sha256:
            continue
        url = f"{_HOST}/{source['repository']}/{source['commit']}/{quote(remote)}"
        by_hand = f"download {url} by hand and save it as {path}"
        if not may_download:
            fault = "differs from the published file" if path.exists() else "is missing"
            raise OSError(f"{path.name} {fault}; pass download_if_missing=True, or {by_hand}.")
        try:
            _download(url, sha256, path)
        except (OSError, ValueError) as error:  # pooch reports a wrong sum as a ValueError
            raise OSError(
                f"{path.name} could not be downloaded whole ({error}). Try again, or {by_hand}."
            ) from error
    return paths


def _sources() -> dict[str, Any]:
    return json.loads((files("specalign.datasets") / "_sources.json").read_text(encoding="utf-8"))


def _home(data_home: Any) -> Path:
    if data_home is None:
        data_home = os.environ.get(_HOME_VARIABLE) or user_cache() / "specalign" / "data"
    if not isinstance(data_home, str | os.PathLike):
        refuse("data_home", data_home, "a folder, or None")
    return Path(data_home).expanduser().absolute()


def _download(url: str, sha256: str, path: Path) -> None:
    """Download to a temporary file, which takes the place of `path` only if its sum is right."""
    pooch = import_extra("pooch", "data")
    downloader = pooch.HTTPDownloader(progressbar=True, timeout=_SECONDS_OF_SILENCE)
    pooch.retrieve(url, f"sha256:{sha256}", path.name, path.parent, downloader=downloader)
