"""The runs in sqMass, mzML and Skyline files: their chromatograms, listed but not yet decoded."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.io._files import fail, file_kind
from specalign.io._ms._binary import Allowance, Coding, DamagedError
from specalign.io._ms._chromatograms._fragments import Fragment, Run, Trace
from specalign.io._ms._chromatograms._skyline import list_skyline
from specalign.io._ms._chromatograms._sqlite import open_database
from specalign.io._ms._entry import Entry
from specalign.io._ms._mzml import Document
from specalign.io._ms._other_formats import refuse_other_format

_TABLES = {"CHROMATOGRAM", "DATA", "PRECURSOR", "PRODUCT", "RUN"}
_INTENSITY, _TIME = 1, 2
_CODINGS = {
    1: Coding("<f8", "zlib"),
    5: Coding("<f8", "zlib", "linear"),
    6: Coding("<f8", "zlib", "slof"),
}
# SQLite takes 999 parameters in a query.
_IDS_AT_ONCE = 500


def list_runs(path: Path) -> list[Run]:
    """List the chromatograms of each run in a file."""
    refuse_other_format(path)
    kind = file_kind(path)
    if kind == "text" and (runs := list_skyline(path)):
        return runs
    if kind not in ("xml", "sqlite"):
        fail(path, "it is neither an sqMass nor an mzML file, nor a chromatogram export of Skyline")
    run = _list_mzml(path) if kind == "xml" else _list_sqmass(path)
    if not run.fragments:
        fail(path, "it holds no chromatograms; if it holds mass spectra, use read_points")
    return [run]


def _list_mzml(path: Path) -> Run:
    def number(entry: Entry, *terms: str) -> float:
        return entry.number(next(filter(None, map(entry.value, terms)), "0"), terms[0])

    document = Document(path)
    fragments = [
        Fragment(
            key,
            entry.attributes.get("id", ""),
            entry.value("precursor peptide_sequence") or "",
            int(number(entry, "precursor MS:1000041")),
            number(entry, "precursor MS:1000827", "precursor MS:1000744"),
            number(entry, "product MS:1000827"),
            entry.polarity() or "",
        )
        for key, entry in enumerate(document.chromatograms())
    ]
    return Run(path, fragments, partial(_decode_mzml, path), document.sources)


def _decode_mzml(path: Path, names: Mapping[int, str]) -> dict[int, Trace]:
    entries = enumerate(Document(path).chromatograms())
    return {key: Trace(*entry.decode("time")) for key, entry in entries if key in names}


def _list_sqmass(path: Path) -> Run:
    with open_database(path, "sqMass", _TABLES) as database:
        rows = database.execute(
            """
            SELECT CAST(c.ID AS INTEGER), IFNULL(CAST(c.NATIVE_ID AS TEXT), ''),
                IFNULL(CAST(p.PEPTIDE_SEQUENCE AS TEXT), ''), IFNULL(CAST(p.CHARGE AS INTEGER), 0),
                IFNULL(CAST(p.ISOLATION_TARGET AS REAL), 0),
                IFNULL(CAST(q.ISOLATION_TARGET AS REAL), 0)
            FROM CHROMATOGRAM c
            LEFT JOIN PRECURSOR p ON p.CHROMATOGRAM_ID = c.ID
            LEFT JOIN PRODUCT q ON q.CHROMATOGRAM_ID = c.ID
            """
        )
        fragments = [Fragment(*row) for row in rows]
        cursor = database.execute("SELECT * FROM RUN")
        columns = [column[0].upper() for column in cursor.description]
        runs = [dict(zip(columns, row, strict=True)) for row in cursor]
    sources = [str(run.get("FILENAME", "")) for run in runs]
    run_id = runs[0].get("ID") if len(runs) == 1 else None
    return Run(path, fragments, partial(_decode_sqmass, path), sources, run_id=run_id or 0)


def _decode_sqmass(path: Path, names: Mapping[int, str]) -> dict[int, Trace]:
    arrays, lacking = dict(_sqmass_arrays(path, names)), np.empty(0)
    return {
        key: Trace(arrays.get((key, _TIME), lacking), arrays.get((key, _INTENSITY), lacking))
        for key in names
    }


def _sqmass_arrays(
    path: Path, names: Mapping[int, str]
) -> Iterator[tuple[tuple[int, int], FloatArray]]:
    keys, allowance = list(names), Allowance(path)
    with open_database(path, "sqMass", _TABLES) as database:
        for start in range(0, len(keys), _IDS_AT_ONCE):
            batch = keys[start : start + _IDS_AT_ONCE]
            rows = database.execute(
                "SELECT CHROMATOGRAM_ID, DATA_TYPE, COMPRESSION, CAST(DATA AS BLOB) FROM DATA "
                f"WHERE CHROMATOGRAM_ID IN ({', '.join('?' * len(batch))})",
                batch,
            )
            for key, kind, compression, packed in rows:
                try:
                    if compression not in _CODINGS:
                        raise DamagedError(
                            f"the compression code {compression!r} is unknown; only 1 (zlib), 5 "
                            "and 6 (Numpress and zlib) are read"
                        )
                    yield (key, kind), _CODINGS[compression].from_bytes(packed or b"", allowance)
                except DamagedError as error:
                    fail(path, f"in chromatogram {names.get(key)!r}, {error}")
