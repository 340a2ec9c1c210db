"""A list of structures, open for a search as a built library is. A record is predicted when it is first asked for."""

import json
import sqlite3
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import tee
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from chopper.building.chopping import Chopping
from chopper.building.workers import chunks, ordered_map
from chopper.errors import LibraryError, log
from chopper.files.databases import sqlite_uri
from chopper.library.draft import Entry
from chopper.library.reader import Changed, Found, Match, Skipped
from chopper.library.schema import HAS_HALOGEN
from chopper.library.windows import Windows, rows_in_windows, spans_join, spans_of
from chopper.lists import records
from chopper.lists.cache import INDEX_FILE
from chopper.lists.screening import Screened, Unscreened, screen, unpack_screened
from chopper.lists.store import Store
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from chopper.readers.record import Record

MOST_READ_WHOLE = 500_000  # compounds of a list that gives seeds, and that is looked through for a name
Stages = Callable[[str, int, int | None], None]  # a stage's name, how much of it is done, and of how much
# Limits of work.
_PREDICTED_AT_ONCE = 500
_SCREENED_AT_ONCE = 2000
_GROUPS_AT_ONCE = 200


class Group(NamedTuple):
    """Some records of one formula."""

    number: int
    mass: float
    formula: str
    charge: int
    size: int


class ListIndex:
    """Threads may share it. `path` is the list as the user gave it, and `folder` its place in the cache."""

    kind = "predicted"

    def __init__(self, path: Path, name: str, folder: Path, model: Model, jobs: int, progress: Stages) -> None:
        self.path = path
        self.name = name
        self.model_id = model.id
        self.is_new = False  # it has just been indexed
        self.is_embedded = False  # `embed` has been called
        self._model = model
        self._jobs = jobs
        self._progress = progress
        self._lock = threading.Lock()
        self._store = Store(folder / f"predicted-{model.id}.db")
        self._index = sqlite3.connect(sqlite_uri(folder / INDEX_FILE, "ro"), uri=True, check_same_thread=False)
        try:
            self._meta = {key: json.loads(value) for key, value in self._index.execute("SELECT * FROM meta")}
            self._read = records.RecordReader(self._meta["layouts"])
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def size(self) -> int:
        """Its number of compounds."""
        return int(self._meta["counts"]["compounds"])

    def __iter__(self) -> Iterator[Compound]:
        handles = sorted(handle for some in self._all_groups() for handle in self._texts(each.number for each in some))
        for some in chunks(handles, 20 * _PREDICTED_AT_ONCE):
            found = self.compounds(some)
            yield from (found[handle] for handle in some if handle in found)

    def close(self) -> None:
        """Close its index."""
        with self._lock:
            self._index.close()

    def info(self) -> dict[str, Any]:
        """Describe it as a library does. The counts are of what the index met, and so never change."""
        about = {"path": str(self.path), "name": self.name, "kind": self.kind, "is_built": False}
        return about | {"settings": {"model": self.model_id}, "inputs": self._meta["inputs"], **self._meta["counts"]}

    def skipped(self, most: int | None = None) -> list[Skipped]:
        """List the records that cannot be used: all that the index met, and those that a search has met since."""
        rows = self._query("SELECT * FROM skipped ORDER BY record LIMIT ?", [-1 if most is None else most])
        rows += [(records.number_and_part(handle)[0], *rest) for handle, *rest in self._store.read("skipped")]
        return [Skipped(*row[1:]) for row in sorted(set(rows))[:most]]

    def changed(self, most: int | None = None, *, only_doubtful: bool = False) -> list[Changed]:
        """List what was done to the records' structures, as far as the index and the searches since have met them."""
        sql = "SELECT * FROM changes WHERE is_doubtful >= ? ORDER BY record, rowid LIMIT ?"
        rows = self._query(sql, [only_doubtful, -1 if most is None else most])
        for handle, changes in self._store.read("changes"):
            number, _ = records.number_and_part(handle)
            for *change, is_doubtful in json.loads(changes):
                if is_doubtful or not only_doubtful:
                    rows.append((number, *change, is_doubtful))
        in_order = sorted(dict.fromkeys(rows), key=lambda row: row[0])[:most]
        return [Changed._make((*row, bool(is_doubtful))) for _, *row, is_doubtful in in_order]

    def has_column(self, name: str) -> bool:
        """Whether the list has a column or a field of that name."""
        return name.lower() in map(str.lower, self._meta["fields"])

    def groups_between(self, windows: Windows, only_halogenated: bool = False) -> tuple[np.ndarray, list[Group]]:
        """Find the groups whose mass lies in each window: the window's number (n,) and the group (n,)."""
        if not len(windows.low):
            return np.empty(0, np.int64), []
        condition = HAS_HALOGEN if only_halogenated else "1"
        sql = f"SELECT number, mass, formula, charge, size {spans_join('groups', 'mass')} WHERE {condition}"
        groups = list(map(Group._make, self._query(sql, [spans_of(windows)])))
        window, row = rows_in_windows(np.array([each.mass for each in groups]), windows)
        return window, [groups[each] for each in row.tolist()]

    def all_of(self, window: np.ndarray, groups: Sequence[Group]) -> Found:
        """Give every record of what `groups_between` found."""
        handles: dict[int, list[int]] = {}
        for handle in self._texts(each.number for each in groups):
            handles.setdefault(records.group_of(handle), []).append(handle)
        found = [handle for each in groups for handle in handles[each.number]]
        return Found(np.repeat(window, [each.size for each in groups]).astype(np.int64), np.array(found, np.int64))

    def records_at(self, handles: Iterable[int]) -> dict[int, Record]:
        """Read some records, by handle."""
        wanted = list(handles)
        texts = self._texts(map(records.group_of, wanted))
        return {handle: self._read(texts[handle]) for handle in wanted}

    def compounds(self, handles: np.ndarray | list[int]) -> dict[int, Compound]:
        """Give the compounds that the handles (n,) stand for, by handle. A record that is of no use is left out."""
        wanted = np.unique(handles).tolist()
        found = {row[0]: Compound._make(row[1:]) for row in self._store.read("compounds", wanted)}
        if missing := sorted(set(wanted) - found.keys(), key=records.group_of):
            useless = {row[0] for row in self._store.read("skipped", missing)}
            for some in chunks((each for each in missing if each not in useless), _PREDICTED_AT_ONCE):
                found |= self._predict(some)
        return found

    def compound_at(self, handle: int) -> Compound:
        """Give the compound of a match or a seed; of a record that is of no use, only what the list says."""
        if found := self.compounds([handle]):
            return found[handle]
        record = self.records_at([handle])[handle]
        return Compound(record.id, record.name, record.structure, "", "")

    def screened(self, groups: Sequence[Group], jobs: int = 1) -> Screened:
        """Give the embeddings of some groups' records."""
        return unpack_screened(list(self._screen(groups, jobs)))

    def embed(self) -> bool:
        """Make and keep the `embeddings`, and say whether it has any."""
        self.is_embedded = True
        return sum(1 for _ in self.embeddings()) > 0

    def embeddings(self) -> Iterator[list[tuple[int, str, str, bytes]]]:
        """Give what `Index.embeddings` does, and make them if need be. A list that is too long gives none."""
        if self.size > MOST_READ_WHOLE:
            return
        groups = [each for some in self._all_groups() for each in some if not each.charge]
        done = 0
        for group, packed in zip(groups, self._screen(groups, self._jobs)):
            handles, skeletons, embeddings = unpack_screened([packed])
            yield list(zip(handles.tolist(), skeletons, [group.formula] * len(handles), embeddings))
            done += group.size
            self._progress(f"Embedding {self.name}", done, self.size)

    def has_structure(self, skeleton: str, windows: Windows) -> bool:
        """Whether it has a structure with this first block of an InChIKey, among those of some masses."""
        return skeleton in self.screened(self.groups_between(windows)[1]).skeletons

    def matches(self, text: str, most: int) -> list[Match]:
        """Find the best so many records by their id, name or formula. A list that is too long gives none."""
        return sorted(self._matching(text))[:most]

    def count_matches(self, text: str) -> int:
        """Count all the `matches`."""
        return sum(1 for _ in self._matching(text))

    def _matching(self, text: str) -> Iterator[Match]:
        """Give each record that fits a text. A whole name or id ranks first, then a formula, then a part of a name."""
        wanted = text.strip().casefold()
        if not wanted or self.size > MOST_READ_WHOLE:
            return
        for some in self._all_groups():
            of_formula = {each.number for each in some if each.formula == text.strip()}
            for handle, line in self._texts(each.number for each in some).items():
                has_formula = records.group_of(handle) in of_formula
                if has_formula or wanted in line.casefold() or not wanted.isascii():
                    record = self._read(line)
                    name = record.name.casefold()
                    has_key = False  # a list's InChIKeys are not known
                    ranks = (wanted in (name, record.id.casefold()), has_key, has_formula, wanted in name)
                    if any(ranks):
                        yield Match(ranks.index(True), len(name), handle)

    def _all_groups(self) -> Iterator[list[Group]]:
        rows = self._query("SELECT number, mass, formula, charge, size FROM groups ORDER BY number")
        return chunks(map(Group._make, rows), _GROUPS_AT_ONCE)

    def _texts(self, groups: Iterable[int]) -> dict[int, str]:
        sql = "SELECT number, records FROM groups WHERE number IN (SELECT value FROM json_each(?))"
        found: dict[int, str] = {}
        try:
            for number, packed in self._query(sql, [json.dumps(list(set(groups)))]):
                found |= records.unpack(number, packed)
        except zlib.error as error:
            raise self._damaged(error) from None
        return found

    @cached_property
    def _chop(self) -> Chopping:
        return Chopping(self._model.id, str(self._model.path), ())

    def _predict(self, handles: list[int]) -> dict[int, Compound]:
        """Predict some records and store the results. One that is of no use is stored as skipped, with a warning."""
        read = self.records_at(handles)
        sql = "SELECT number, formula FROM groups WHERE number IN (SELECT value FROM json_each(?))"
        formulas = dict(self._query(sql, [json.dumps(list(map(records.group_of, handles)))]))
        found = {}
        skipped = []
        changes = []
        for (handle, record), entry in zip(read.items(), self._chop(list(read.values()))):
            if isinstance(entry, Entry):
                _, part = records.number_and_part(handle)
                parts = (entry, *entry.other_parts)
                if part < len(parts) and parts[part].compound.formula == formulas[records.group_of(handle)]:
                    found[handle] = parts[part].compound
                    if entry.changes:
                        changes.append((handle, json.dumps(entry.changes)))
                    continue
                entry = Skipped(record.file, record.line, record.id or record.name, "it needs a repair; build the list")
            skipped.append((handle, *entry))
            log.warning(f"{entry.file}, line {entry.line}: skipped {entry.id or 'a record'}: {entry.reason}")
        self._store.add(compounds=[(key, *each) for key, each in found.items()], skipped=skipped, changes=changes)
        return found

    def _screen(self, groups: Sequence[Group], jobs: int) -> Iterator[bytes]:
        """Give each group's packed embeddings, in order."""
        known = dict(self._store.read("embeddings", {each.number for each in groups}))
        missing = [each for each in dict.fromkeys(groups) if each.number not in known]
        batches, again = tee(_in_batches(missing))
        work = partial(screen, model_path=str(self._model.path))

        def made() -> Iterator[tuple[int, bytes]]:
            for some, packed in zip(again, ordered_map(work, map(self._unscreened, batches), jobs)):
                rows = [(each.number, own) for each, own in zip(some, packed)]
                self._store.add(embeddings=rows)
                yield from rows

        coming = made()
        for group in groups:
            if group.number not in known:
                number, packed = next(coming)
                known[number] = packed
            yield known[group.number]

    def _unscreened(self, groups: list[Group]) -> list[Unscreened]:
        found = {each.number: Unscreened(each.formula, []) for each in groups}
        for handle, text in self._texts(found).items():
            _, part = records.number_and_part(handle)
            group = found[records.group_of(handle)]
            group.records.append((handle, part, self._read(text)))
        return list(found.values())

    def _query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        with self._lock:
            try:
                return self._index.execute(sql, parameters).fetchall()
            except sqlite3.DatabaseError as error:
                raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> LibraryError:
        return LibraryError(
            f"{self.path}: its index cannot be read ({error}). Run `chopper cache --clear`, and try again."
        )


def _in_batches(groups: Iterable[Group]) -> Iterator[list[Group]]:
    batch: list[Group] = []
    size = 0
    for group in groups:
        batch.append(group)
        size += group.size
        if size >= _SCREENED_AT_ONCE:
            yield batch
            batch = []
            size = 0
    if batch:
        yield batch
