"""The chromatograms of one run, from sqMass or mzML: first their list, then the chosen ones."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.io._files import fail, file_kind
from specalign.io._ms._binary import Coding, DamagedError
from specalign.io._ms._mzml import Document, Entry
from specalign.io._ms._sqlite import open_database

_TABLES = {"CHROMATOGRAM", "DATA", "PRECURSOR", "PRODUCT", "RUN"}
_INTENSITY, _TIME = 1, 2
_CODINGS = {
    1: Coding(zipped=True),
    5: Coding("<f8", True, "linear"),
    6: Coding("<f8", True, "slof"),
}
_IDS_AT_ONCE = 500


@dataclass(frozen=True, slots=True)
class Fragment:
    """What a file says about a chromatogram. Zero and blank stand for unknown."""

    key: int  # its place in the file
    native_id: str
    sequence: str
    charge: int
    precursor_mz: float
    product_mz: float


@dataclass(frozen=True)
class Run:
    """A file, its chromatograms, and the names of the files that it says it was made from."""

    path: Path
    fragments: list[Fragment]
    sources: list[str]


def list_run(path: Path) -> Run:
    """List the chromatograms of a file without decoding any."""
    kind = file_kind(path)
    if kind not in ("xml", "sqlite"):
        fail(path, "it is neither an sqMass nor an mzML file")
    run = _list_mzml(path) if kind == "xml" else _list_sqmass(path)
    if not run.fragments:
        fail(path, "it holds no chromatograms; if it holds mass spectra, use read_points")
    return run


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
        )
        for key, entry in enumerate(document)
        if entry.kind == "chromatogram"
    ]
    return Run(path, fragments, document.sources)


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
        sources = [str(name) for (name,) in database.execute("SELECT FILENAME FROM RUN")]
    return Run(path, fragments, sources)


def load_fragments(
    path: Path, fragments: Collection[Fragment]
) -> dict[int, tuple[FloatArray, FloatArray]]:
    """Return the times, in seconds, and the intensities of some chromatograms, by their keys."""
    names = {fragment.key: fragment.native_id for fragment in fragments}
    if file_kind(path) == "xml":
        entries = enumerate(Document(path))
        found = {key: entry.decode("time") for key, entry in entries if key in names}
    else:
        arrays = dict(_sqmass_arrays(path, names))
        lacking = np.empty(0)
        found = {
            k: (arrays.get((k, _TIME), lacking), arrays.get((k, _INTENSITY), lacking))
            for k in names
        }
    for key, (times, intensities) in found.items():
        if len(times) != len(intensities):
            fail(
                path,
                f"the times and intensities of chromatogram {names[key]!r} differ in number",
            )
        if not (np.isfinite([times, intensities]).all() and (times[1:] > times[:-1]).all()):
            fail(path, f"chromatogram {names[key]!r} is not finite, or its times do not rise")
    return found


def _sqmass_arrays(
    path: Path, names: dict[int, str]
) -> Iterator[tuple[tuple[int, int], FloatArray]]:
    keys = list(names)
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
                    yield (key, kind), _CODINGS[compression].from_bytes(packed or b"")
                except DamagedError as error:
                    fail(path, f"in chromatogram {names.get(key)!r}, {error}")
