"""`read_chromatograms`: the fragment groups of many runs, as one array."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.blocks import check_verbose, run_blocks
from specalign._base.messages import warn
from specalign._base.naming import public
from specalign._base.parameters import check_number, is_integer, refuse
from specalign._base.stored import Stored
from specalign.io._files import PathLike, fail, listed
from specalign.io._ms._chromatograms._fragments import Fragment, Run, Trace
from specalign.io._ms._chromatograms._groups import Group, groups_of_files, groups_of_library
from specalign.io._ms._chromatograms._osw import read_features, read_library
from specalign.io._ms._chromatograms._runs import list_runs
from specalign.io._ms._chromatograms._target_list import TargetList, read_targets
from specalign.io._ms._chromatograms._targets import groups_of_targets
from specalign.io._ms._chromatograms._windows import is_cut_short, on_one_axis
from specalign.io._ms._other_formats import refuse_other_format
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
        The name of each file, or of each run in Skyline's export.
    analytes : list of str
        The name of each target or precursor, as in "GLPIVNLLK/2" or "GLPIVNLLK/2 (heavy)".
        Compounds that share a precursor m/z are told apart as in "304.1 (negative, 150-419 s)".
    anchors : ndarray of shape (n_runs, n_analytes)
        The apex time in seconds of the osw's best feature, or NaN where it has no confident one.
    boundaries : ndarray of shape (n_runs, n_analytes, 2)
        The times at which those features start and end.
    precursor_ids : ndarray of shape (n_analytes,) or None
        The id of each analyte in the osw, if there is one.
    expected_times : ndarray of shape (n_analytes,)
        The time in seconds that `targets` gives each analyte, and otherwise NaN.
    fragments : list of list of str
        For each analyte, what its rows of intensities hold: the product m/z, the transition of
        `targets`, or the transition's id in the osw.
    """

    X: FloatArray
    runs: list[str]
    analytes: list[str]
    anchors: FloatArray
    boundaries: FloatArray
    precursor_ids: IntArray | None
    _: KW_ONLY
    expected_times: FloatArray | None = None
    fragments: list[list[str]] | None = None

    def __repr__(self) -> str:
        n_runs, n_analytes, n_rows, n_points = self.X.shape
        return (
            f"<Chromatograms: {n_runs} runs, {n_analytes} analytes, up to {n_rows - 1} fragments "
            f"of {n_points} points, {np.isfinite(self.anchors).sum()} anchors>"
        )


def read_chromatograms(
    paths: PathLike | Iterable[PathLike],
    *,
    targets: Any = None,
    osw: PathLike | Iterable[PathLike] | None = None,
    analytes: Iterable[str | int] | Chromatograms | None = None,
    runs: Sequence[str | int] | Mapping[Any, str | int] | None = None,
    max_qvalue: float = 0.01,
    verbose: int = 0,
) -> Chromatograms:
    """Read ion chromatograms from sqMass, mzML or Skyline's export, grouped by analyte.

    Unless `targets` or `osw` says otherwise, an analyte is a precursor in one scheduled window and
    polarity. Its fragments are cut to the time span that they share, with a warning if that takes
    more than two points off an end.

    Parameters
    ----------
    paths : path, glob or list of them
        One file for each run, or a folder of them. An export of Skyline holds many runs.
    targets : path or table, default=None
        The compounds to read, in this order: a text file, a DataFrame or a dict of columns, with
        a row for each transition. The columns are name, precursor_mz, product_mz and, if known,
        time and polarity, in any usual spelling. Times are in seconds unless their header says
        minutes. Compounds may share a transition.
    osw : path, glob or list of them, default=None
        OpenSWATH results, merged or one for each run. Their detecting transitions form the
        groups, and their features the anchors.
    analytes : list of str or int, or Chromatograms, default=None
        The analytes to read, by name or by precursor id in the osw; only these are decoded. One
        that no file has is NaN, under a warning. An earlier result gives its analytes, and keeps
        each fragment in the row that it had there. None reads all but the osw's decoys.
    runs : list or dict, default=None
        For each file, its run in the osw: the id, the file name or a part of it that no other
        has. A dict may name only some files. None pairs by the id that OpenSWATH gave the run,
        by the name of each file or by that of its source, and warns about the rest.
    max_qvalue : float, default=0.01
        The largest q-value of a feature that counts as confident.
    verbose : int, default=0
        1 shows a progress bar for long reads.

    Returns
    -------
    Chromatograms
        With `X`, `runs`, `analytes`, `anchors` and `expected_times`.

    Raises
    ------
    ValueError
        If a file is damaged or of another kind, if `targets` is malformed, or if none of the
        analytes is found.

    Examples
    --------
    >>> from specalign.io import read_chromatograms
    >>> groups = read_chromatograms("xics/*.sqMass", osw="merged.osw")  # doctest: +SKIP
    >>> groups.X.shape, groups.anchors.shape  # doctest: +SKIP
    ((3, 12, 7, 176), (3, 12))
    """
    files, progress = find_paths("paths", paths, _runs_in), check_verbose(verbose)
    results = [] if osw is None else find_paths("osw", osw, _results_in)
    max_qvalue = check_number("max_qvalue", max_qvalue, at_least=0, at_most=1)
    names = short_names(files)
    wanted, pairing = _check_analytes(analytes), _check_runs(runs, files, names)
    if runs is not None and not results:
        raise ValueError("runs pairs the files with the runs of an osw file; pass osw too.")
    if targets is not None and results:
        raise ValueError("targets and osw each say what the analytes are; pass one of them.")
    listing = None if targets is None else _chosen_targets(read_targets(targets), wanted)
    library = read_library(results) if results else None

    by_file = run_blocks(list_runs, files, verbose=progress, label="Listing")
    found = [run for file in by_file for run in file]
    names = _run_names(by_file, names)

    def load(chosen: Sequence[Iterable[Fragment]]) -> list[dict[int, Trace]]:
        work = list(zip(found, chosen, strict=True))
        return run_blocks(lambda job: job[0].load(job[1]), work, verbose=progress, label="Reading")

    if listing:
        groups = groups_of_targets(found, load, listing)
    elif library:
        groups = groups_of_library(found, load, library, wanted)
    else:
        groups = groups_of_files(found, load, wanted)
    if isinstance(analytes, Chromatograms) and analytes.fragments and not listing:
        groups = [_with_rows(*pair) for pair in zip(groups, analytes.fragments, strict=True)]
    fragments = _choose_rows(groups)

    ids = [group.precursor_id for group in groups if group.precursor_id is not None]
    features = np.full((len(found), len(groups), 3), np.nan)
    if results:
        features = read_features(results, found, pairing, ids, max_qvalue)
    X = _padded(groups, fragments, len(found))
    if isinstance(analytes, Chromatograms):
        _warn_of_other_windows(X, analytes)
    return Chromatograms(
        X,
        names,
        [group.name for group in groups],
        features[..., 0].copy(),
        features[..., 1:].copy(),
        np.array(ids) if results else None,
        expected_times=np.array([group.expected_time for group in groups]),
        fragments=fragments,
    )


def _runs_in(folder: Path) -> list[Path]:
    files = files_in(folder, ".sqmass .mzml")
    if not files:
        refuse_other_format(folder)
        fail(folder, "the folder holds no sqMass or mzML file")
    return files


def _results_in(folder: Path) -> list[Path]:
    files = files_in(folder, ".osw")
    if not files:
        fail(folder, "the folder holds no osw file")
    return files


def _run_names(by_file: list[list[Run]], files: list[str]) -> list[str]:
    """Name each run by its file or, in exports, by itself and then by its file if need be."""
    pairs = [(file, run.name) for file, runs in zip(files, by_file, strict=True) for run in runs]
    totals = Counter(name for _, name in pairs)
    return [f"{file}/{name}" if name and totals[name] > 1 else name or file for file, name in pairs]


def _is_key(value: object) -> bool:
    return isinstance(value, str) or is_integer(value)


def _check_analytes(analytes: Any) -> list[Any] | None:
    if analytes is None:
        return None
    if isinstance(analytes, Chromatograms):
        return list(analytes.analytes)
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


def _chosen_targets(listing: TargetList, names: list[Any] | None) -> TargetList:
    if names is None:
        return listing
    known = {target.name: target for target in listing.targets}
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"analytes holds {listed(unknown)}, but targets has {listed(known)}.")
    return replace(listing, targets=[known[name] for name in names])


def _with_rows(group: Group, rows: list[str]) -> Group:
    """Fix the rows of a group. A run that has none of them holds another compound."""
    runs = {run: traces for run, traces in group.runs.items() if not traces.keys().isdisjoint(rows)}
    return replace(group, runs=runs, fragments=rows)


def _choose_rows(groups: list[Group]) -> list[list[str]]:
    """Return the fragments of each group, and warn of all that is absent or left out."""
    chosen, absent, lacking, dropped = [], [], [], []
    for group in groups:
        runs, rows = list(group.runs.values()), group.fragments
        if rows is None:
            rows = [row for first in runs[:1] for row in first if all(row in run for run in runs)]
        chosen.append(rows)
        if not runs:
            absent.append(group.name)
        if any(row not in run for run in runs for row in rows):
            lacking.append(group.name)
        if any(run.keys() - rows for run in runs):
            dropped.append(group.name)
    if absent:
        warn(f"No file has {listed(absent)} at the m/z and time asked for, so they are NaN.")
    if lacking:
        warn(f"Some runs lack fragments of {listed(lacking)}; those rows are NaN.")
    if dropped:
        warn(
            f"The runs differ in their fragments of {listed(dropped)}; only shared ones were kept."
        )
    return chosen


def _padded(groups: list[Group], fragments: list[list[str]], n_runs: int) -> FloatArray:
    """Return X. The groups give up their traces, so that they are not held twice."""
    runs: list[dict[int, FloatArray]] = [{} for _ in range(n_runs)]
    cut: dict[str, None] = {}
    for run, arrays in enumerate(runs):
        for index, (group, rows) in enumerate(zip(groups, fragments, strict=True)):
            traces = list(map(group.runs.pop(run, {}).get, rows))
            arrays[index] = on_one_axis(traces)
            if is_cut_short(traces):
                cut[group.name] = None
    largest = np.max([array.shape for arrays in runs for array in arrays.values()], axis=0).tolist()
    shape = (n_runs, len(groups), max(largest[0], 1 + max(map(len, fragments))), largest[1])
    if not largest[1]:
        raise ValueError("The chosen chromatograms hold no points that their fragments share.")
    if np.prod(shape, dtype=np.float64) > _MOST_VALUES:
        raise ValueError(
            f"X would have the shape {shape}, past the limit of {_MOST_VALUES:,} values; pass "
            "analytes to read a part at a time."
        )
    if cut:
        warn(
            f"The fragments of {listed(cut)} cover different times, and were cut to the span that "
            "they share. If they are different compounds, name each in targets."
        )
    X = np.empty(shape)
    for padded, arrays in zip(X, runs, strict=True):
        padded[:] = np.nan
        while arrays:
            index, array = arrays.popitem()
            padded[index, : array.shape[0], : array.shape[1]] = array
    return X


def _warn_of_other_windows(X: FloatArray, earlier: Chromatograms) -> None:
    def spans(X: FloatArray) -> list[FloatArray]:
        return [end.reduce(X[:, :, 0], axis=(0, 2)) for end in (np.fmin, np.fmax)]

    (start, stop), (earlier_start, earlier_stop) = spans(X), spans(earlier.X)
    if len(apart := np.flatnonzero((start > earlier_stop) | (stop < earlier_start))):
        warn(
            f"The windows of {listed(earlier.analytes[index] for index in apart)} do not overlap "
            "those of the earlier result. If they hold other compounds, pass targets."
        )
