"""Look at, copy and replace SQLite files, without ever opening one outside SQLite.

On Linux and macOS, closing any handle on a file drops every lock that the process holds on it. A plain `open` in one
thread would thus let another process write in the midst of a second thread's transaction.
"""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

_SIDE_FILES = ("-journal", "-wal", "-shm")


def sqlite_uri(path: Path, mode: str) -> str:
    """The address that opens a database without ever creating one. `mode` is ro or rw."""
    # An empty authority keeps a Windows network path, which begins with //, a path.
    location = quote(os.fsencode(path.resolve().as_posix()), safe="/:")
    return f"file://{'' if location.startswith('/') else '/'}{location}?mode={mode}"


def database_owner(path: Path) -> int | None:
    """The application id of an SQLite file, which is 0 if it states none. None for any other file."""
    if not path.is_file() or not path.stat().st_size:
        return None
    try:
        # As immutable it needs no lock, so neither a writer nor a killed writer's journal is in the way.
        with closing(sqlite3.connect(f"{sqlite_uri(path, 'ro')}&immutable=1", uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # so that a file which was cut short still answers
            return int(database.execute("PRAGMA application_id").fetchone()[0])
    except sqlite3.DatabaseError as error:
        return 0 if error.sqlite_errorname == "SQLITE_CORRUPT" else None


def is_database(path: Path) -> bool:
    """Whether the file is an SQLite database, sound or not."""
    return database_owner(path) is not None


def check_pages(database: sqlite3.Connection) -> None:
    """Raise a DatabaseError if the file's pages or records are damaged."""
    (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError("the file is damaged")


def copy_database(source: Path, target: Path) -> None:
    """Copy a database as it stood at its last commit."""
    with (
        closing(sqlite3.connect(sqlite_uri(source, "ro"), uri=True)) as original,
        closing(sqlite3.connect(target)) as copy,
    ):
        original.backup(copy)


def remove_journals(path: Path) -> None:
    """Remove what a killed writer left beside a database. SQLite would play it into the next file of that name."""
    for ending in _SIDE_FILES:
        with suppress(FileNotFoundError):
            path.with_name(path.name + ending).unlink()
