"""Index a list by formula, in one pass and in flat memory.

Records are held in memory, by formula, until there are a million. Those of each formula are then written as one row,
which is called a group. So a formula of a long list has many groups.
"""

import json
import re
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import asdict
from functools import lru_cache
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

from chopper.building.listing import listing_of
from chopper.building.workers import chunks, ordered_map
from chopper.chemistry.formula import formula_mass, parse_formula
from chopper.errors import InputError, StructureError
from chopper.files.tables import Row
from chopper.library.reader import Changed, Skipped
from chopper.lists import records
from chopper.lists.text_formulas import ODD, formula_keys, formula_of_key
from chopper.readers.layout import cell_at
from chopper.readers.record import Record
from chopper.readers.table import Layout, RowReader, Table

INDEX_VERSION = 1
CHECKED_WHOLE = 2000  # records; RDKit reads all of a list that is no longer, so that every fault is told at once
# Limits of work.
_ROWS_AT_ONCE = 20_000
_MOST_HELD = 1_000_000  # records
_MOST_HELD_TEXT = 100_000_000  # characters
_MOST_ODD_HELD = 50_000
_ODD_AT_ONCE = 500
_MASS_TOLERANCE = 1.0  # Da; a stated mass that is further off is for RDKit to judge
_TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT);
CREATE TABLE groups (number INTEGER PRIMARY KEY, mass REAL, formula TEXT, charge INTEGER, size INTEGER, records BLOB);
CREATE TABLE skipped (record INTEGER PRIMARY KEY, file TEXT, line INTEGER, id TEXT, reason TEXT);
CREATE TABLE changes (record INTEGER, file TEXT, line INTEGER, id TEXT, kind TEXT, change TEXT, is_doubtful INTEGER);
"""


class _Parsed(NamedTuple):
    """What RDKit makes of a record."""

    parts: list[tuple[str, int, str]]  # each one's formula, charge, and what a duplicate would share with it
    changes: list[Changed]


def write_index(parts: Iterable[Table | Record], path: Path, jobs: int, progress: Callable[[int], None]) -> None:
    """Write the index of what `read_parts` gives. `progress` gets the number of records so far."""
    with closing(sqlite3.connect(path)) as database:
        # A file that was left half written is never used, so it needs no journal.
        database.executescript(f"PRAGMA journal_mode = OFF; {_TABLES}")
        indexer = _Indexer(database, jobs, progress)
        for is_table, alike in groupby(parts, lambda part: isinstance(part, Table)):
            if is_table:
                for table in alike:
                    indexer.add_table(table)  # type: ignore[arg-type]
            else:
                for some in chunks(alike, _ROWS_AT_ONCE):
                    indexer.add_records(some)  # type: ignore[arg-type]
        indexer.finish()


class _Indexer:
    def __init__(self, database: sqlite3.Connection, jobs: int, progress: Callable[[int], None]) -> None:
        self._database = database
        self._jobs = jobs
        self._progress = progress
        self._count = 0
        self._layouts: list[Layout] = []
        self._fields: set[str] = set()
        self._files: dict[str, None] = {}
        # By a formula's key, or its text and charge; and then by what a duplicate would share.
        self._held: dict[int | tuple[str, int], dict[str, str]] = defaultdict(dict)
        self._held_records = 0
        self._held_text = 0
        self._odd: list[tuple[int, Record]] = []

    def add_table(self, table: Table) -> None:
        layout = table.layout
        reader = RowReader(layout)
        self._files[layout.file] = None
        self._layouts.append(layout)
        for rows in chunks(table.rows, _ROWS_AT_ONCE):
            self._add_rows(rows, reader, layout)
        reader.warnings.close()

    def _add_rows(self, rows: list[Row], reader: RowReader, layout: Layout) -> None:
        """Hold each row under the formula that its text gives, or set it aside for RDKit if it is odd."""
        structures = reader.first_structures(rows)
        keys = self._keys_of(structures)
        if layout.columns.formulas or layout.columns.masses:
            keys = [key if key and _agrees(key, *reader.stated(cells)) else ODD for key, (_, cells) in zip(keys, rows)]
        if ids := layout.columns.ids:
            structures = [text + "\t" + cell_at(cells, ids[0]) for text, (_, cells) in zip(structures, rows)]
        table = len(self._layouts) - 1
        held = self._held
        between = records.BETWEEN_CELLS
        texts = [between.join(cells) for _, cells in rows]
        joined = "".join(texts)
        # A cell that holds a separator would not be read back as it was.
        separators = sum(len(cells) - 1 for _, cells in rows)
        if records.BETWEEN_RECORDS in joined or joined.count(between) != separators:
            keys = [ODD if re.search("[\x1e\x1f]", "".join(cells)) else key for key, (_, cells) in zip(keys, rows)]
        numbers = range(self._count + 1, self._count + 1 + len(rows))
        for number, key, (line, cells), identity, text in zip(numbers, keys, rows, structures, texts):
            if key:
                held[key].setdefault(identity, f"{number}{between}{table}{between}{line}{between}{text}")
            else:
                self._odd.append((number, reader.record(line, cells)))
        self._note_added(len(rows), len(joined))

    def add_records(self, some: list[Record]) -> None:
        size = 0
        keys = self._keys_of([each.structure for each in some])
        for number, (key, record) in enumerate(zip(keys, some), self._count + 1):
            self._files[record.file] = None
            self._fields.update(record.extra)
            size += len(record.structure) + 200
            if key and _agrees(key, record.formula, record.mass):
                self._held[key].setdefault(f"{record.structure}\t{record.id}", records.as_text(number, record))
            else:
                self._odd.append((number, record))
        self._note_added(len(some), size)

    def _keys_of(self, structures: Sequence[str]) -> list[int]:
        if self._count + len(structures) <= CHECKED_WHOLE:
            return [ODD] * len(structures)
        return list(formula_keys(structures).tolist())

    def _note_added(self, count: int, characters: int) -> None:
        self._count += count
        self._held_records += count
        self._held_text += characters
        if self._count >> records.NUMBER_BITS:
            raise InputError(f"The list has over {2**records.NUMBER_BITS:,} records. Split it.")
        if self._held_records >= _MOST_HELD or self._held_text >= _MOST_HELD_TEXT or len(self._odd) >= _MOST_ODD_HELD:
            self._write_held()
        self._progress(self._count)

    def _parse_odd(self) -> None:
        work = chunks((record for _, record in self._odd), _ODD_AT_ONCE)
        jobs = self._jobs if len(self._odd) > 2 * CHECKED_WHOLE else 1
        for (number, record), parsed in zip(self._odd, chain.from_iterable(ordered_map(_parse, work, jobs))):
            if isinstance(parsed, Skipped):
                self._database.execute("INSERT INTO skipped VALUES (?, ?, ?, ?, ?)", (number, *parsed))
                continue
            self._fields.update(record.extra)
            changes = [(number, *each) for each in parsed.changes]
            self._database.executemany("INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?, ?)", changes)
            for part, (formula, charge, identity) in enumerate(parsed.parts):
                key = (part << records.NUMBER_BITS) | number
                self._held[formula, charge].setdefault(identity, records.as_text(key, record))
        self._odd = []

    def _write_held(self) -> None:
        self._parse_odd()
        rows = []
        for key, texts in self._held.items():
            formula, charge = (formula_of_key(key), 0) if isinstance(key, int) else key
            rows.append((_mass_of(formula), formula, charge, len(texts), records.pack(list(texts.values()))))
        # In order of mass, so that a window's rows lie together on the disk.
        self._database.executemany(
            "INSERT INTO groups VALUES (NULL, ?, ?, ?, ?, ?)", sorted(rows, key=lambda row: row[:3])
        )
        self._database.commit()
        self._held.clear()
        self._held_records = self._held_text = 0

    def finish(self) -> None:
        self._write_held()
        database = self._database
        compounds, groups = database.execute("SELECT sum(size), max(number) FROM groups").fetchone()
        if not compounds:
            first = database.execute("SELECT file, line, reason FROM skipped ORDER BY record LIMIT 5")
            reasons = "".join(f"\n  {file}, line {line}: {reason}" for file, line, reason in first)
            raise InputError(f"No record of the list can be used ({self._count:,} read).{reasons}")
        if groups >> records.GROUP_BITS:
            raise InputError("The list has too many formulas for one index. Split it.")
        counts = {"records": self._count, "compounds": compounds, "products": 0}
        counts["skipped"] = database.execute("SELECT count(*) FROM skipped").fetchone()[0]
        counts |= dict(database.execute("SELECT kind, count(DISTINCT record) FROM changes GROUP BY kind"))
        meta = {
            "counts": counts,
            "layouts": [(file, header, asdict(columns)) for file, header, columns in self._layouts],
            "fields": sorted(self._fields.union(*(layout.header for layout in self._layouts))),
            "inputs": list(self._files)[:20],
        }
        database.executemany("INSERT INTO meta VALUES (?, ?)", [(key, json.dumps(each)) for key, each in meta.items()])
        database.execute("CREATE INDEX groups_by_mass ON groups (mass)")
        database.commit()


@lru_cache(maxsize=2**18)
def _mass_of(formula: str) -> float:
    return formula_mass(parse_formula(formula))


def _agrees(key: int, formula: str, mass: str) -> bool:
    """Whether what a list states of a structure plainly fits the formula that was read."""
    if formula or not mass:
        return formula in ("", formula_of_key(key))
    return mass.replace(".", "", 1).isdecimal() and abs(float(mass) - _mass_of(formula_of_key(key))) < _MASS_TOLERANCE


def _parse(some: list[Record]) -> list[_Parsed | Skipped]:
    found: list[_Parsed | Skipped] = []
    for record in some:
        where = record.file, record.line, record.id or record.name
        try:
            listing = listing_of(record)
        except StructureError as error:
            found.append(Skipped(*where, str(error)))
            continue
        parts = [(part.formula, part.charge, part.inchikey + (listing.id or part.inchikey)) for part in listing.notes]
        found.append(_Parsed(parts, [Changed(*where, *change) for change in listing.changes]))
    return found
