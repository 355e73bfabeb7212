"""OpenSWATH results: which transitions form each precursor, and where it was found."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.messages import warn
from specalign._base.parameters import is_integer
from specalign.io._files import bare_name, fail, listed
from specalign.io._ms._fragments import Run
from specalign.io._ms._sqlite import open_database, table_names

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


def read_library(path: Path) -> Library:
    """Read the assay library of an osw file."""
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
    path: Path, runs: Sequence[Run], chosen: Sequence[Any], precursors: list[int], max_qvalue: float
) -> FloatArray:
    """Return the apex, left and right time of each confident feature, by run and precursor."""
    features = np.full((len(runs), len(precursors), 3), np.nan)
    columns = {precursor: column for column, precursor in enumerate(precursors)}
    with open_database(path, "osw", _TABLES) as database:
        if not table_names(database) >= {"RUN", "FEATURE", "SCORE_MS2"}:
            warn(
                f"{path} has no scored features, so there are no anchors; score it with PyProphet."
            )
            return features
        known = {key: str(name) for key, name in database.execute("SELECT ID, FILENAME FROM RUN")}
        rows = {key: row for row, key in enumerate(_pair_runs(path, known, runs, chosen))}
        found = database.execute(
            "SELECT RUN_ID, PRECURSOR_ID, CAST(EXP_RT AS REAL), CAST(LEFT_WIDTH AS REAL), "
            "CAST(RIGHT_WIDTH AS REAL) FROM FEATURE JOIN SCORE_MS2 ON FEATURE_ID = ID "
            "WHERE RANK = 1 AND QVALUE <= ?",
            (max_qvalue,),
        )
        for run, precursor, *times in found:
            if run is not None and run in rows and precursor in columns:
                features[rows[run], columns[precursor]] = np.array(times, dtype=np.float64)
    return features


def _pair_runs(
    path: Path, known: dict[int, str], runs: Sequence[Run], chosen: Sequence[Any]
) -> list[int | None]:
    """Return the osw's id for each file: as chosen, or by its own name or those of its sources."""
    by_name: dict[str, list[int]] = {}
    for key, name in known.items():
        by_name.setdefault(bare_name(name).casefold(), []).append(key)
    paired: list[int | None] = []
    for run, choice in zip(runs, chosen, strict=True):
        if choice is None:
            names = [bare_name(name).casefold() for name in (run.path.name, *run.sources)]
            found = next((by_name[name] for name in names if name in by_name), [])
            found = list(known) if len(known) == len(runs) == 1 else found
        else:
            found = [key for key, name in known.items() if choice in (key, name, bare_name(name))]
            found = found or [
                key for key, name in known.items() if str(choice) in name and not is_integer(choice)
            ]
            if len(found) != 1:
                fail(
                    path,
                    f"{choice!r} in runs fits {len(found)} of its runs: " + listed(known.values()),
                )
        paired.append(found[0] if len(found) == 1 else None)

    for twice in set(paired) - {None}:
        if paired.count(twice) > 1:
            files = listed(str(run.path) for run, k in zip(runs, paired, strict=True) if k == twice)
            fail(path, f"{files} all pair with one of its runs; pass runs to pair them by hand")
    if lone := [run.path.name for run, key in zip(runs, paired, strict=True) if key is None]:
        warn(
            f"No run of {path} is named like {listed(lone)}, so their anchors are NaN. Pass runs "
            f"to pair each file with one of {listed(map(bare_name, known.values()))}."
        )
    return paired
