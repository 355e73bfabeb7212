"""SQLite files, opened so that nothing on disk can change."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

from specalign.io._files import fail, file_kind

# A join takes up to 3 steps of SQLite for each byte of a sound file, but the square of its rows
# where their ids repeat.
_STEPS_PER_BYTE = 10
_STEPS_AT_ONCE = 100_000


@contextmanager
def open_database(path: Path, kind: str, tables: set[str]) -> Iterator[sqlite3.Connection]:
    """Open a database that must have `tables`, and report SQLite's errors as the file's."""
    if file_kind(path) != "sqlite":
        fail(path, f"it is not an {kind} file, which is an SQLite database")
    with path.open("rb") as file:
        if file.read(6) != b"SQLite":
            fail(path, "a database cannot be read through gzip; unpack it first")
    for suffix in ("-wal", "-journal"):
        log = path.with_name(path.name + suffix)
        if log.exists() and log.stat().st_size:
            fail(path, f"{log.name} holds unfinished changes; close the program that is writing it")
    # Even read-only, SQLite creates helper files beside a database unless it is immutable.
    address = database_uri(path.absolute()) + "?mode=ro&immutable=1"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            _limit_work(database, path.stat().st_size)
            if missing := tables - table_names(database):
                fail(path, f"it is not an {kind} file: it lacks the table {min(missing)}")
            yield database
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_INTERRUPT:
            fail(
                path,
                f"its ids repeat, so a query passed the limit of {_STEPS_PER_BYTE} steps a byte",
            )
        fail(path, f"the {kind} file is truncated or damaged ({error})")


def _limit_work(database: sqlite3.Connection, size: int) -> None:
    """Interrupt any query that takes more steps than a file of this size can need."""
    steps = 0

    def start(statement: str) -> None:
        nonlocal steps
        steps = 0

    def is_over() -> bool:
        nonlocal steps
        steps += _STEPS_AT_ONCE
        return steps > _STEPS_PER_BYTE * size + _STEPS_AT_ONCE

    database.set_trace_callback(start)
    database.set_progress_handler(is_over, _STEPS_AT_ONCE)


def database_uri(path: PurePath) -> str:
    """Return the URI of an absolute path. SQLite takes no host, so a share stays in the path."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), "/:")


def table_names(database: sqlite3.Connection) -> set[str]:
    """Return the names of the tables, in capitals."""
    found = database.execute("SELECT name FROM sqlite_master WHERE type = ?", ("table",))
    return {str(name).upper() for (name,) in found}
