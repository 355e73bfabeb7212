"""`read_chromatograms`: the fragment groups of many runs, as one array."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.blocks import check_verbose, run_blocks
from specalign._base.naming import public
from specalign._base.parameters import check_number, is_integer, refuse
from specalign._base.stored import Stored
from specalign.io._files import PathLike, check_path, fail, listed
from specalign.io._ms._fragments import list_run, load_fragments
from specalign.io._ms._groups import find_groups, on_one_axis, select_groups
from specalign.io._ms._osw import read_features, read_library
from specalign.io._sources import files_in, find_paths, short_names

_MOST_VALUES = 2**32


@public("specalign.io")
@dataclass(frozen=True, eq=False)
class Chromatograms(Stored):
    """Chromatogram groups of several runs, from `read_chromatograms`.

    Attributes
    ----------
    X : ndarray of shape (n_runs, n_analytes, 1 + n_fragments, n_points)
        For ``ChromatogramAligner(time_channel=True)``: ``X[:, :, 0]`` holds the times in
        seconds, and the rest the intensities. NaN pads shorter and smaller groups at their
        ends, and fills a group that a run lacks.
    runs : list of str
        The name of each file.
    analytes : list of str
        The name of each precursor, as in "GLPIVNLLK/2".
    anchors : ndarray of shape (n_runs, n_analytes)
        The apex time in seconds of the osw's best feature, or NaN where it has no confident one.
    boundaries : ndarray of shape (n_runs, n_analytes, 2)
        The times at which those features start and end.
    precursor_ids : ndarray of shape (n_analytes,) or None
        The id of each analyte in the osw, if there is one.
    """

    X: FloatArray
    runs: list[str]
    analytes: list[str]
    anchors: FloatArray
    boundaries: FloatArray
    precursor_ids: IntArray | None

    def __repr__(self) -> str:
        n_runs, n_analytes, n_rows, n_points = self.X.shape
        return (
            f"<Chromatograms: {n_runs} runs, {n_analytes} analytes, up to {n_rows - 1} fragments "
            f"of {n_points} points, {np.isfinite(self.anchors).sum()} anchors>"
        )


def read_chromatograms(
    paths: PathLike | Iterable[PathLike],
    *,
    osw: PathLike | None = None,
    analytes: Iterable[str | int] | None = None,
    runs: Sequence[str | int] | Mapping[Any, str | int] | None = None,
    max_qvalue: float = 0.01,
    verbose: int = 0,
) -> Chromatograms:
    """Read extracted ion chromatograms from sqMass or mzML files, grouped by precursor.

    The fragments of a group are cut to the time span that they share.

    Parameters
    ----------
    paths : path, glob or list of them
        One file for each run, or a folder of them.
    osw : path, default=None
        OpenSWATH results. Their detecting transitions form the groups, and their features the
        anchors. None groups by the sequence, charge and m/z that the files themselves state.
    analytes : list of str or int, default=None
        The analytes to read, by name or by precursor id in the osw. Of an sqMass file only these
        are loaded. None reads all but the osw's decoys.
    runs : list or dict, default=None
        For each file, its run in the osw: the id, the file name or a part of it that no other
        has. A dict may name only some files. None pairs by the name of each file, or by that of
        the file it was made from, and warns about those that stay unpaired.
    max_qvalue : float, default=0.01
        The largest q-value of a feature that counts as confident.
    verbose : int, default=0
        1 shows a progress bar for long reads.

    Returns
    -------
    Chromatograms
        With `X`, `runs`, `analytes` and `anchors`.

    Raises
    ------
    ValueError
        If a file is damaged or of another kind, or if an analyte or a run is not found.

    Examples
    --------
    >>> from specalign.io import read_chromatograms
    >>> groups = read_chromatograms("xics/*.sqMass", osw="merged.osw")  # doctest: +SKIP
    >>> groups.X.shape, groups.anchors.shape  # doctest: +SKIP
    ((3, 12, 7, 176), (3, 12))
    """
    files, progress = find_paths("paths", paths, _runs_in), check_verbose(verbose)
    results = None if osw is None else check_path("osw", osw)
    max_qvalue = check_number("max_qvalue", max_qvalue, at_least=0, at_most=1)
    names = short_names(files)
    wanted, pairing = _check_analytes(analytes), _check_runs(runs, files, names)
    if runs is not None and results is None:
        raise ValueError("runs pairs the files with the runs of an osw file; pass osw too.")

    library = read_library(results) if results else None
    listings = run_blocks(list_run, files, verbose=progress, label="Listing")
    groups = select_groups(find_groups(listings, library), wanted)
    ids = [group.precursor_id for group in groups if group.precursor_id is not None]
    features = np.full((len(files), len(groups), 3), np.nan)
    if results:
        unique, columns = np.unique(ids, return_inverse=True)
        features = read_features(results, listings, pairing, unique.tolist(), max_qvalue)[
            :, columns
        ]
    shared = [group.shared() for group in groups]

    def load(run: int) -> list[FloatArray]:
        traces = load_fragments(files[run], [f for group in shared for f in group[run]])
        return [on_one_axis([traces[f.key] for f in group[run]]) for group in shared]

    X = _padded(run_blocks(load, range(len(files)), verbose=progress, label="Reading"))
    anchors, boundaries = features[..., 0].copy(), features[..., 1:].copy()
    analyte_names = [group.name for group in groups]
    return Chromatograms(
        X, names, analyte_names, anchors, boundaries, np.array(ids) if results else None
    )


def _runs_in(folder: Path) -> list[Path]:
    files = files_in(folder, ".sqmass .mzml")
    if not files:
        fail(folder, "the folder holds no sqMass or mzML file")
    return files


def _is_key(value: object) -> bool:
    return isinstance(value, str) or is_integer(value)


def _check_analytes(analytes: Any) -> list[Any] | None:
    if analytes is None:
        return None
    found = (
        list(analytes) if isinstance(analytes, Iterable) and not _is_key(analytes) else [analytes]
    )
    if not found or not all(map(_is_key, found)):
        refuse("analytes", analytes, "a list of names or precursor ids, or None for all")
    return found


def _check_runs(runs: Any, files: list[Path], names: list[str]) -> list[Any]:
    """Return the user's choice of run for each file, or None where there is none."""
    chosen: list[Any] = [None] * len(files)
    if isinstance(runs, Mapping):
        for key, run in runs.items():
            text = os.fspath(key) if isinstance(key, os.PathLike) else str(key)
            found = [
                i for i, f in enumerate(files) if text in (names[i], f.name) or Path(text) == f
            ]
            if len(found) != 1:
                refuse("runs", key, f"keys that each name one of the files {listed(names)}")
            chosen[found[0]] = run
    elif runs is not None:
        chosen = list(runs) if isinstance(runs, Iterable) and not _is_key(runs) else [runs]
    if len(chosen) != len(files) or not all(run is None or _is_key(run) for run in chosen):
        refuse("runs", runs, f"the name or id of a run for each of the {len(files)} files")
    return chosen


def _padded(runs: list[list[FloatArray]]) -> FloatArray:
    largest = np.max([group.shape for run in runs for group in run], axis=0).tolist()
    shape = (len(runs), len(runs[0]), *largest)
    if not largest[1]:
        raise ValueError("The chosen chromatograms hold no points that their fragments share.")
    if np.prod(shape, dtype=np.float64) > _MOST_VALUES:
        raise ValueError(
            f"X would have the shape {shape}, past the limit of {_MOST_VALUES:,} values; pass "
            "analytes to read a part at a time."
        )
    X = np.full(shape, np.nan)
    for padded, run in zip(X, runs, strict=True):
        for target, group in zip(padded, run, strict=True):
            target[: group.shape[0], : group.shape[1]] = group
    return X
