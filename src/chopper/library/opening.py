"""Find and open a library's files, or say why they cannot be read."""

import sqlite3
from pathlib import Path

from chopper.errors import LibraryError
from chopper.files.databases import is_database, sqlite_uri
from chopper.files.download import catalogue
from chopper.library import schema


def draft_path(path: Path) -> Path:
    """Where the library grows until it is whole."""
    return path.with_name(path.name + schema.DRAFT_SUFFIX)


def find_head_file(path: Path) -> Path:
    """The file that describes a library: its only one, or the head in its folder of shards."""
    if not path.exists():
        if path.name and draft_path(path).exists():
            raise unfinished_error(path)
        raise LibraryError(
            f"{path}: there is no such library. Give a file of structures, a source such as hmdb, "
            "or what `chopper build` or `matcher import` made."
        )
    if path.is_dir() and not (path / schema.HEAD_FILE).is_file():
        raise LibraryError(f"{path}: this folder is no library. Give a file that `chopper build` made.")
    return path / schema.HEAD_FILE if path.is_dir() else path


def open_database(file: Path) -> sqlite3.Connection:
    """Open one of a library's files for reading. LibraryError if it is no library's, or too new."""
    try:
        connection = sqlite3.connect(sqlite_uri(file, "ro"), uri=True, check_same_thread=False)
    except sqlite3.DatabaseError as error:
        raise unreadable_error(file, error) from None
    try:
        owner, version = connection.execute("SELECT * FROM pragma_application_id, pragma_user_version").fetchone()
        if owner != schema.APPLICATION_ID:
            raise _no_library_error(file)
        if version > schema.FORMAT_VERSION:
            raise newer_format_error(file, version)
    except (sqlite3.DatabaseError, LibraryError) as error:
        connection.close()
        raise (error if isinstance(error, LibraryError) else unreadable_error(file, error)) from None
    return connection


def newer_format_error(path: Path, version: int) -> LibraryError:
    """The error for a library that a later release wrote."""
    return LibraryError(
        f"{path}: its format version is {version}, newer than the {schema.FORMAT_VERSION} that this chopmatch reads. "
        "Upgrade chopmatch."
    )


def _no_library_error(path: Path) -> LibraryError:
    return LibraryError(
        f"{path}: this is not a chopmatch library. "
        "Make one from structures with `chopper build`, or from spectra with `matcher import`. A study needs no -l."
    )


def unreadable_error(path: Path, error: sqlite3.DatabaseError) -> LibraryError:
    """The error for a library that SQLite could not read, by the likeliest cause."""
    if "not a database" in str(error):
        return _no_library_error(path)
    if path.name.endswith(schema.DRAFT_SUFFIX):
        return unfinished_error(path)
    return LibraryError(
        f"{path}: the library cannot be read ({error}). Check its permissions, or copy or build it again."
    )


def unfinished_error(path: Path) -> LibraryError:
    """The error for a library whose build has not ended."""
    return LibraryError(
        f"{path}: the library is unfinished. Let its build end, or run the same command again to resume."
    )


def is_list(path: Path) -> bool:
    """Whether what was given as a library is a file or folder of structures, or the name of a source of them."""
    if not path.exists():
        return str(path).lower() in catalogue()
    if path.is_dir():
        return not any(path.glob("*.db"))
    return not (is_database(path) or path.name.lower().endswith((".db", schema.DRAFT_SUFFIX)))
