"""Read a library. Nothing here can write to one."""

import json
import sqlite3
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from chopper.errors import LibraryError
from chopper.files.databases import check_pages
from chopper.files.unpack import FilePath, readable
from chopper.library import schema
from chopper.library.finding import HAS_FORMULA, HAS_SKELETON, HOLDS_TEXT, IS_NAMED, search_terms
from chopper.library.opening import (
    find_head_file,
    newer_format_error,
    open_database,
    unfinished_error,
    unreadable_error,
)
from chopper.library.windows import Windows, rows_in_windows, spans_join, spans_of
from chopper.prediction.compound import Compound
from chopper.reactions.table import Reaction

SHARD_BITS = 44  # a handle is a compound's key, with its shard's number above
_OPEN_SHARDS = 64  # set by hand, so that several libraries stay under the 256 open files that macOS allows
_LOOSE_MATCHES = (IS_NAMED, HAS_SKELETON, HAS_FORMULA, HOLDS_TEXT)


def _select_compounds(format_version: int) -> str:
    """The SQL that selects a compound's key, and then the fields of a Compound."""
    columns = {name: f"coalesce({name}, x'')" for name in schema.FRAGMENT_COLUMNS}
    columns |= {"tautomer_key": "0"} if format_version < 2 else {}
    listed = ", ".join(columns.get(name, name) for name in Compound._fields)
    return f"SELECT key, {listed} FROM compounds LEFT JOIN fragments ON compound = key"


class Skipped(NamedTuple):
    """A record that could not be used, and why."""

    file: str
    line: int
    id: str
    reason: str


class Changed(NamedTuple):
    """A record whose structure is not stored as it was given."""

    file: str
    line: int
    id: str
    kind: str  # stripped, repaired, neutralised or redrawn
    change: str
    is_doubtful: bool  # what is stored may not be what its name says


class Found(NamedTuple):
    """The rows that a look-up by mass found.

    Row `i` lies in window number `window[i]`, and is fetched by `handle[i]`.
    """

    window: np.ndarray
    handle: np.ndarray


class FoundProducts(NamedTuple):
    """The reaction products that a look-up by mass found.

    Product `i` lies in window number `window[i]`, and is what `reaction[i]` makes of the handle `parent[i]`.
    """

    window: np.ndarray
    parent: np.ndarray
    reaction: np.ndarray


class Match(NamedTuple):
    """A compound that a text finds. The better match sorts first."""

    rank: int
    name_length: int
    handle: int


class Library:
    """A finished library, predicted or measured, open for reading. Iterating gives its compounds.

    Threads may share it.

    Args:
        path: Its file, or its folder of shards.

    Example:
        >>> with chopper.Library("suspects.db") as library:
        ...     [compound.name for compound in library][:2]
        ['Paraxanthine', 'Theobromine']
    """

    def __init__(self, path: FilePath) -> None:
        self.path = Path(path)
        self.name = readable(self.path.resolve().stem)
        self._lock = threading.RLock()
        self._shards: OrderedDict[int, sqlite3.Connection] = OrderedDict()
        self._head = open_database(find_head_file(self.path))
        try:
            self._meta = {key: json.loads(value) for key, value in self._query("SELECT key, value FROM meta")}
            if not self._meta.get("complete"):
                raise unfinished_error(self.path)
            if self._meta["format_version"] > schema.FORMAT_VERSION:
                raise newer_format_error(self.path, self._meta["format_version"])
            self._select = _select_compounds(self._meta["format_version"])
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close its files. Leaving a `with` block does so too.

        Example:
            >>> library = chopper.Library("suspects.db")
            >>> library.close()
        """
        with self._lock:
            for connection in (self._head, *self._shards.values()):
                connection.close()

    @property
    def kind(self) -> str:
        """Its kind: predicted or reference."""
        return str(self._meta["kind"])

    @property
    def model_id(self) -> str | None:
        """The id of the model that made its predictions, or None if it has none."""
        return self._meta["settings"]["model"]

    def info(self) -> dict[str, Any]:
        """Describe the library.

        Returns:
            Its path, name, kind, format version, inputs and counts, and the settings that it was built with.

        Example:
            >>> with chopper.Library("suspects.db") as library:
            ...     library.info()["kind"], library.info()["compounds"]
            ('predicted', 6)
        """
        described = {key: self._meta[key] for key in ("kind", "format_version", "settings", "inputs")}
        return {"path": str(self.path), "name": self.name, **described, **self._meta["counts"]}

    def skipped(self, most: int | None = None) -> list[Skipped]:
        """List the records that its build could not use.

        Args:
            most: How many to give at the most. Without it, all.

        Returns:
            Each record's file, line, id and reason, in the order of the input.

        Example:
            >>> with chopper.Library("suspects.db") as library:
            ...     library.skipped()
            []
        """
        sql = "SELECT file, line, id, reason FROM skipped ORDER BY record LIMIT ?"
        return [Skipped(*row) for row in self._query(sql, [-1 if most is None else most])]

    def changed(self, most: int | None = None, *, only_doubtful: bool = False) -> list[Changed]:
        """List what its build did to the records' structures, such as dropping a counter-ion.

        Args:
            most: How many changes to give at the most. Without it, all.
            only_doubtful: Whether to give only those after which a structure may not be what its name says.

        Returns:
            The changes, in the order of the input. A library of format 1 does not say, and gives none.

        Example:
            >>> with chopper.Library("suspects.db") as library:
            ...     library.changed(only_doubtful=True)
            []
        """
        if self._meta["format_version"] < 2:
            return []
        sql = "SELECT file, line, id, kind, change, is_doubtful FROM changes WHERE is_doubtful >= ?"
        rows = self._query(f"{sql} ORDER BY record, rowid LIMIT ?", [only_doubtful, -1 if most is None else most])
        return [Changed._make((*row, bool(is_doubtful))) for *row, is_doubtful in rows]

    def __iter__(self) -> Iterator[Compound]:
        for shard in self._shard_numbers():
            last = -1
            while rows := self._query(f"{self._select} WHERE key > ? ORDER BY key LIMIT 1000", (last,), shard):
                yield from (Compound(*row[1:]) for row in rows)
                last = rows[-1][0]

    def find(self, text: str, partial: int = 0) -> list[Compound]:
        """Look compounds up.

        Args:
            text: An id, a name or an InChIKey. If none has it, the key's first block is tried.
            partial: Above 0, give up to so many, and take in all with that block, that formula, or the text in
                their name.

        Returns:
            The compounds; with `partial`, the best match first.

        Example:
            >>> with chopper.Library("suspects.db") as library:
            ...     [compound.name for compound in library.find("theo", partial=5)]
            ['Theobromine', 'Theophylline']
        """
        if partial:
            return [self._compound_at(match.handle) for match in self._matches(text, _LOOSE_MATCHES, partial)]
        matches = self._matches(text, (IS_NAMED, HAS_SKELETON), -1)
        best = sorted(match.handle for match in matches if match.rank == matches[0].rank)
        return list(map(self._compound_at, best))

    def _matches(self, text: str, conditions: Sequence[str], most: int) -> list[Match]:
        """The best matches first, by the order of the `conditions`. A `most` of -1 gives all."""
        rank = " ".join(f"WHEN {condition} THEN {number}" for number, condition in enumerate(conditions))
        sql = (
            f"SELECT CASE {rank} END, coalesce(length(name), 0), key FROM compounds WHERE {' OR '.join(conditions)} "
            f"ORDER BY 1, 2, 3 LIMIT {most:d}"
        )
        terms = search_terms(text, HAS_FORMULA in conditions)
        found = sorted(
            Match(rank, name_length, shard << SHARD_BITS | key)
            for shard in self._shard_numbers()
            for rank, name_length, key in self._query(sql, terms, shard)
        )
        return found if most < 0 else found[:most]

    def _compound_at(self, handle: int) -> Compound:
        shard, key = divmod(handle, 1 << SHARD_BITS)
        return Compound._make(self._query(f"{self._select} WHERE key = ?", (key,), shard)[0][1:])

    def _query(self, sql: str, parameters: Sequence[Any] | dict[str, Any] = (), shard: int | None = None) -> list[Any]:
        with self._lock:
            try:
                return self._connection(shard).execute(sql, parameters).fetchall()
            except sqlite3.DatabaseError as error:
                raise unreadable_error(self.path, error) from None

    def _connection(self, shard: int | None) -> sqlite3.Connection:
        if shard is None or not self._meta["settings"]["shard_width"]:
            return self._head
        if shard not in self._shards:
            if not (file := self.path / schema.shard_file(shard)).is_file():
                raise LibraryError(f"{file}: this shard is missing. Copy the library's whole folder.")
            if len(self._shards) == _OPEN_SHARDS:
                self._shards.popitem(last=False)[1].close()
            self._shards[shard] = open_database(file)
        self._shards.move_to_end(shard)
        return self._shards[shard]

    def _shard_numbers(self) -> list[int]:
        return [shard["number"] for shard in self._meta["shards"]]

    def _in_windows(
        self, table: str, columns: Sequence[str], windows: Windows, by: str = "mass", condition: str = "1"
    ) -> tuple[np.ndarray, ...]:
        """For each row whose `by` lies in a window: the window's number, then each column. The first is a key.

        Only shards that a window touches are opened.
        """
        sql = f"SELECT t.{by}, {', '.join(f't.{name}' for name in columns)} {spans_join(table, by)} WHERE {condition}"
        found = [[np.empty(0, np.int64)] * (1 + len(columns))]
        for shard in self._meta["shards"]:
            low, high = shard.get(table, (-np.inf, np.inf))
            if low is None or not (touches := (windows.high >= low) & (windows.low <= high)).any():
                continue
            spans = spans_of(Windows(windows.low[touches], windows.high[touches]))
            if rows := self._query(sql, (spans,), shard["number"]):
                mass, *values = np.array(rows).T
                window, row = rows_in_windows(mass, windows)
                key, *others = (column.astype(np.int64)[row] for column in values)
                found.append([window, key | shard["number"] << SHARD_BITS, *others])
        return tuple(map(np.concatenate, zip(*found)))


class Index(Library):
    """A library with the look-ups that a search needs. They are not part of the public API."""

    def compounds_between(self, windows: Windows) -> Found:
        """The compounds whose mass lies in each window."""
        return Found(*self._in_windows("compounds", ["key"], windows))

    def halogenated_between(self, windows: Windows) -> Found:
        """The compounds with chlorine or bromine whose mass lies in each window."""
        return Found(*self._in_windows("compounds", ["key"], windows, condition=schema.HAS_HALOGEN))

    def products_between(self, windows: Windows) -> FoundProducts:
        """The reaction products whose mass lies in each window."""
        return FoundProducts(*self._in_windows("products", ["compound", "reaction"], windows))

    def check_pages(self) -> None:
        """Raise a LibraryError if any of its files is damaged. It reads them whole."""
        for shard in (None, *self._shard_numbers()) if self.path.is_dir() else (None,):
            with self._lock:
                try:
                    check_pages(self._connection(shard))
                except sqlite3.DatabaseError as error:
                    raise unreadable_error(self.path, error) from None

    def embeddings(self) -> Iterator[list[tuple[int, str, str, bytes]]]:
        """Give the handle, InChIKey, formula and embedding of each neutral compound that has one, a shard at a time."""
        sql = (
            "SELECT key + ?, inchikey, formula, embedding FROM compounds JOIN fragments ON compound = key "
            "WHERE charge = 0 AND length(embedding) > 0"
        )
        return (self._query(sql, (shard << SHARD_BITS,), shard) for shard in self._shard_numbers())

    def handles(self) -> list[int]:
        """The handles of all compounds, rising."""
        sql = "SELECT key FROM compounds ORDER BY key"
        return [shard << SHARD_BITS | key for shard in self._shard_numbers() for (key,) in self._query(sql, (), shard)]

    def compounds(self, handles: np.ndarray | list[int]) -> dict[int, Compound]:
        """The compounds that the handles (n,) stand for, by handle."""
        found = {}
        distinct = np.unique(handles)
        for shard in np.unique(distinct >> SHARD_BITS).tolist():
            base = shard << SHARD_BITS
            keys = json.dumps((distinct[distinct >> SHARD_BITS == shard] - base).tolist())
            for row in self._query(f"{self._select} WHERE key IN (SELECT value FROM json_each(?))", (keys,), shard):
                found[base + row[0]] = Compound._make(row[1:])
        if len(found) < len(distinct) or any(compound.mass is None for compound in found.values()):
            raise unreadable_error(self.path, sqlite3.DatabaseError("some compounds are damaged"))
        return found

    def matches(self, text: str, most: int) -> list[Match]:
        """The best so many of what a partial `find` takes in."""
        return self._matches(text, _LOOSE_MATCHES, most)

    def count_matches(self, text: str) -> int:
        """How many `matches` there are in all."""
        sql = f"SELECT count(*) FROM compounds WHERE {' OR '.join(_LOOSE_MATCHES)}"
        terms = search_terms(text, with_formulas=True)
        return sum(self._query(sql, terms, shard)[0][0] for shard in self._shard_numbers())

    def compound_at(self, handle: int) -> Compound:
        """The compound of a match."""
        return self._compound_at(handle)

    def drawn_as(self, inchikey: str, smiles: str) -> Compound | None:
        """A compound with that key and that very SMILES."""
        sql = f"{self._select} WHERE inchikey = ? AND smiles = ? LIMIT 1"
        rows = (row for shard in self._shard_numbers() for row in self._query(sql, (inchikey, smiles), shard))
        return next((Compound._make(row[1:]) for row in rows), None)

    def inchikeys_of(self, block: str) -> list[str]:
        """The InChIKeys that begin with this first block."""
        sql = "SELECT DISTINCT inchikey FROM compounds WHERE inchikey BETWEEN ?1 AND ?1 || '~'"
        return [key for shard in self._shard_numbers() for (key,) in self._query(sql, (block,), shard)]

    def has_column(self, name: str) -> bool:
        """Whether any compound kept an extra column of that name."""
        sql = "SELECT 1 FROM compounds, json_each(extra) AS field WHERE field.key = ? COLLATE NOCASE LIMIT 1"
        return any(self._query(sql, (name,), shard) for shard in self._shard_numbers())

    def reactions(self) -> dict[int, Reaction]:
        """The library's reactions, by number."""
        return {row[0]: Reaction(*row) for row in self._query("SELECT number, name, change, smarts FROM reactions")}

    def reactions_with_products(self) -> set[int]:
        """Find the numbers of the reactions that make something of any compound."""
        found = self.products_between(Windows(np.zeros(1), np.full(1, 1e6)))
        return set(np.unique(found.reaction).tolist())
