"""OpenSWATH results: which transitions form each precursor, and where it was found."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.messages import warn
from specalign._base.parameters import is_integer
from specalign.io._files import bare_name, fail, listed
from specalign.io._ms._chromatograms._fragments import Run
from specalign.io._ms._chromatograms._sqlite import open_database, table_names

_TABLES = {"PRECURSOR", "TRANSITION", "TRANSITION_PRECURSOR_MAPPING"}
_NAME_QUERIES = {
    "PRECURSOR_COMPOUND_MAPPING": "SELECT PRECURSOR_ID, COMPOUND_NAME "
    "FROM PRECURSOR_COMPOUND_MAPPING JOIN COMPOUND ON ID = COMPOUND_ID",
    "PRECURSOR_PEPTIDE_MAPPING": "SELECT PRECURSOR_ID, MODIFIED_SEQUENCE "
    "FROM PRECURSOR_PEPTIDE_MAPPING JOIN PEPTIDE ON ID = PEPTIDE_ID",
}


@dataclass(frozen=True)
class Library:
    """The precursor of each detecting transition, each precursor's name, and the decoys."""

    precursors: dict[str, int]
    names: dict[int, str]
    decoys: set[int]


class _ScoredRun(NamedTuple):
    """A row of the table RUN."""

    path: Path
    run_id: int
    name: str


def read_library(paths: Sequence[Path]) -> Library:
    """Read the assay library of one osw file, or of several that were made with the same one."""
    library = _read_one_library(paths[0])
    for path in paths[1:]:
        other = _read_one_library(path)
        if _disagree(library.names, other.names) or _disagree(library.precursors, other.precursors):
            fail(path, f"its ids mean other things than those of {paths[0]}; use one assay library")
        library.precursors.update(other.precursors)
        library.names.update(other.names)
        library.decoys.update(other.decoys)
    return library


def _disagree(first: dict[Any, Any], second: dict[Any, Any]) -> bool:
    return any(first.get(key, value) != value for key, value in second.items())


def _read_one_library(path: Path) -> Library:
    with open_database(path, "osw", _TABLES) as database:
        transitions = database.execute(
            "SELECT CAST(ID AS TEXT), PRECURSOR_ID FROM TRANSITION "
            "JOIN TRANSITION_PRECURSOR_MAPPING ON TRANSITION_ID = ID WHERE DETECTING = 1"
        ).fetchall()
        molecules: dict[int, str] = {}
        for table in sorted(table_names(database).intersection(_NAME_QUERIES)):
            molecules.update(database.execute(_NAME_QUERIES[table]))
        rows = database.execute("SELECT ID, CHARGE, DECOY FROM PRECURSOR").fetchall()
    names = {
        key: f"{molecules.get(key) or key}" + (f"/{charge}" if charge else "")
        for key, charge, _ in rows
        if is_integer(key)
    }
    precursors = {transition: key for transition, key in transitions if key in names}
    return Library(precursors, names, {key for key, _, decoy in rows if decoy})


def read_features(
    paths: Sequence[Path],
    runs: Sequence[Run],
    chosen: Sequence[Any],
    precursors: list[int],
    max_qvalue: float,
) -> FloatArray:
    """Return the apex, left and right time of each confident feature, by run and precursor."""
    unique, order = np.unique(precursors, return_inverse=True)
    columns = {precursor: column for column, precursor in enumerate(unique.tolist())}
    features = np.full((len(runs), len(columns), 3), np.nan)
    scored = [run for path in dict.fromkeys(paths) for run in _scored_runs(path)]
    paired = _pair_runs(scored, runs, chosen) if scored else {}
    lowest = np.inf
    for path in {run.path for run in paired}:
        rows = {run.run_id: row for run, row in paired.items() if run.path == path}
        with open_database(path, "osw", _TABLES) as database:
            found = database.execute(
                "SELECT RUN_ID, PRECURSOR_ID, CAST(QVALUE AS REAL), CAST(EXP_RT AS REAL), "
                "CAST(LEFT_WIDTH AS REAL), CAST(RIGHT_WIDTH AS REAL) FROM FEATURE "
                "JOIN SCORE_MS2 ON FEATURE_ID = ID WHERE RANK = 1 AND QVALUE IS NOT NULL"
            )
            for run, precursor, qvalue, *times in found:
                if run in rows and precursor in columns:
                    lowest = min(lowest, qvalue)
                    if qvalue <= max_qvalue:
                        features[rows[run], columns[precursor]] = np.array(times, dtype=np.float64)
    if paired and lowest > max_qvalue:
        best = f"the lowest q-value is {lowest:.3g}" if lowest < np.inf else "none is scored"
        warn(
            f"No feature of these runs and analytes passes max_qvalue={max_qvalue:g}, so there are "
            f"no anchors; {best}."
        )
    return features[:, order]


def _scored_runs(path: Path) -> list[_ScoredRun]:
    with open_database(path, "osw", _TABLES) as database:
        is_scored = table_names(database) >= {"RUN", "FEATURE", "SCORE_MS2"}
        rows = database.execute("SELECT ID, FILENAME FROM RUN").fetchall() if is_scored else []
    if not rows:
        warn(f"{path} has no scored features, so there are no anchors; score it with PyProphet.")
    return [_ScoredRun(path, key, str(name)) for key, name in dict(rows).items()]


def _pair_runs(
    scored: list[_ScoredRun], runs: Sequence[Run], chosen: Sequence[Any]
) -> dict[_ScoredRun, int]:
    """Return the index of the file that each scored run belongs to."""
    names = listed(bare_name(other.name) for other in scored)
    paired: dict[_ScoredRun, int] = {}
    for index, (run, choice) in enumerate(zip(runs, chosen, strict=True)):
        found = _recognised(scored, run) if choice is None else [_chosen(scored, choice)]
        if len(found) != 1:
            continue
        if found[0] in paired:
            files = listed([str(runs[paired[found[0]]].path), str(run.path)])
            fail(found[0].path, f"{files} both pair with one of its runs; pair them by runs")
        paired[found[0]] = index

    # A lone file may just have been renamed, unless OpenSWATH gave it another id.
    if not paired and len(scored) == len(runs) == 1 and not (runs[0].run_id and scored[0].run_id):
        warn(
            f"{scored[0].path} holds the results of {names}, and nothing in {runs[0].path.name} "
            "says that it is that run. The anchors were taken, and are wrong if it is another. "
            f"Pass runs=[{names}] if it is the same."
        )
        return {scored[0]: 0}
    if lone := [run.path.name for index, run in enumerate(runs) if index not in paired.values()]:
        warn(
            f"No run of the osw is named like {listed(lone)}, so their anchors are NaN. Pass runs "
            f"to pair each file with one of {names}."
        )
    return paired


def _recognised(scored: list[_ScoredRun], run: Run) -> list[_ScoredRun]:
    """Return the scored runs that have a file's id, or its name, or that of a source."""
    found = [other for other in scored if run.run_id and other.run_id == run.run_id]
    if len(found) == 1:
        return found
    for name in (run.path.name, *run.sources):
        if found := [other for other in scored if _plain(other.name) == _plain(name)]:
            break
    # Workflows give every run's input one name, and only the osw files tell them apart.
    namesakes = [other for other in found if _plain(other.path.name) == _plain(run.path.name)]
    return namesakes or found


def _plain(name: str) -> str:
    return bare_name(name).casefold()


def _chosen(scored: list[_ScoredRun], choice: Any) -> _ScoredRun:
    found = [run for run in scored if choice in (run.run_id, run.name, bare_name(run.name))]
    if not found and not is_integer(choice):
        found = [run for run in scored if choice in run.name]
    if len(found) != 1:
        names = listed(run.name for run in scored)
        fail(scored[0].path, f"{choice!r} in runs fits {len(found)} of its runs: {names}")
    return found[0]
