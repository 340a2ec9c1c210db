"""What one model has made of a list's records so far. It only saves time: no result depends on what it holds."""

import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from chopper.errors import log
from chopper.files.databases import remove_journals
from chopper.library.schema import PAGE_SIZE
from chopper.lists.cache import make_room
from chopper.prediction.compound import Compound

_PATIENCE = 120  # seconds, for another process to end its writing
_ROOM_CHECKED_AFTER = 50_000_000  # bytes
# The first column of each is its key.
_TABLES = {
    "compounds": ("handle", *Compound._fields),
    "embeddings": ("number", "packed"),  # of a group's records
    "skipped": ("handle", "file", "line", "id", "reason"),
    "changes": ("handle", "changes"),  # as JSON
}


class Store:
    """One file, which any number of processes read and add to. Each use has a connection of its own."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._is_full = False
        self._room = 0.0

    def read(self, table: str, keys: Iterable[int] | None = None) -> list[Any]:
        """Return the rows that it has of these keys, or of all."""
        chosen = "" if keys is None else f"WHERE {_TABLES[table][0]} IN (SELECT value FROM json_each(?))"
        if self._path.exists():
            with suppress(sqlite3.Error), self._connection() as database:
                parameters = [] if keys is None else [json.dumps(list(keys))]
                return database.execute(f"SELECT * FROM {table} {chosen}", parameters).fetchall()
        return []

    def add(self, **rows: Sequence[Sequence[Any]]) -> None:
        """Keep some rows of each named table, all or none. If that cannot be done, it says so once."""
        size = sum(len(cell) for own in rows.values() for row in own for cell in row if isinstance(cell, bytes))
        with self._lock:
            if self._is_full or not any(rows.values()):
                return
            if self._room < size:
                self._room = min(make_room(), max(_ROOM_CHECKED_AFTER, size))
            if self._room < size:
                return self._give_up("the cache is at its limit. Raise CHOPMATCH_CACHE_LIMIT, or see `chopper cache`")
            self._room -= size
            try:
                self._write(rows)
            except (sqlite3.Error, OSError) as error:
                self._give_up(
                    f"{self._path.parent} cannot be written ({error}). Free some space, or set CHOPMATCH_CACHE"
                )

    def _write(self, rows: dict[str, Sequence[Sequence[Any]]]) -> None:
        with self._connection() as database:
            database.execute(f"PRAGMA page_size = {PAGE_SIZE}")
            database.execute("BEGIN IMMEDIATE")
            for table, (key, *others) in _TABLES.items():
                database.execute(f"CREATE TABLE IF NOT EXISTS {table} ({key} INTEGER PRIMARY KEY, {', '.join(others)})")
                places = ", ".join("?" * (1 + len(others)))
                database.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({places})", rows.get(table, ()))
            database.commit()

    def _give_up(self, reason: str) -> None:
        self._is_full = True
        log.warning(f"New predictions are not kept, so the next search will be slow too: {reason}.")

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """Connect. A damaged file is removed, and the next writer begins anew."""
        try:
            with closing(sqlite3.connect(self._path, timeout=_PATIENCE)) as database:
                yield database
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                with suppress(OSError):
                    self._path.unlink()
                    remove_journals(self._path)
            raise
