"""Write a library safely. It grows under another name, and takes its own only when it is whole."""

import json
import os
import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from filelock import FileLock, Timeout

from chopper.errors import InputError, LibraryError, interruptible, log
from chopper.files.databases import copy_database, database_owner, remove_journals
from chopper.files.output import copy_permissions
from chopper.files.unpack import files_under
from chopper.library import schema
from chopper.library.opening import draft_path
from chopper.library.reader import SHARD_BITS, Changed, Index, Library, Skipped
from chopper.prediction.compound import Compound
from chopper.reactions.table import Reaction
from chopper.version import __version__

if TYPE_CHECKING:
    from sqlite_utils import Database

_OPEN_SHARDS = 100  # set by hand, under the 256 open files that macOS allows
_JOB_KEY = "ticket"  # under which a draft stores the identity of its job


class Entry(NamedTuple):
    """What a library stores for one record."""

    compound: Compound
    products: Sequence[tuple[int, float]] = ()  # reaction number and mass
    changes: Sequence[Changed] = ()
    other_parts: Sequence["Entry"] = ()  # of a salt or a mixture


@dataclass(frozen=True)
class Job:
    """What a build is asked to do. Only a draft left by the very same job is resumed."""

    kind: str
    settings: dict[str, Any]
    inputs: list[str]
    signature: Any  # what the inputs are recognised by
    append: bool = False
    overwrite: bool = False
    adds_records: bool = True  # else what it commits are compounds that it has rewritten


def files_signature(paths: Iterable[Path]) -> list[Any]:
    """The path, size and time of change of every file, by which a resumed job knows its inputs."""
    files = [file for path in paths for file in files_under(path)]
    return [[str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns] for file in files]


def existing_settings(path: Path, kind: str) -> dict[str, Any] | None:
    """The settings of the library that is to be appended to, or None if there is none."""
    if not path.exists():
        return None
    with Library(path) as library:
        if library.kind != kind:
            raise LibraryError(
                f"{path}: it is a {library.kind} library, and the two kinds do not mix. Write a new one."
            )
        return dict(library.info()["settings"])


@contextmanager
def drafting(path: Path, job: Job) -> Iterator["Draft"]:
    """Lock a library, and give the draft to write it in.

    On leaving without an error the library is finished. After an interruption, the same job resumes.
    """
    check_target(path, job.append, job.overwrite)
    path = path.resolve() if path.is_symlink() or not path.name else path
    lock = FileLock(path.with_name(path.name + ".lock"), timeout=0)
    try:
        with lock, ExitStack() as stack:
            stack.callback(_remove, Path(lock.lock_file))
            check_target(path, job.append, job.overwrite)  # again, now that no other build can finish
            draft = Draft(path, job)
            try:
                with interruptible(), ExitStack() as connections:
                    connections.callback(draft.close)
                    draft.start()
                    yield draft
                    draft.finish()
            except InputError:  # running the same command again could not help
                _remove(draft.path)
                raise
            except KeyboardInterrupt:
                log.info(f"{path} is unfinished. Run the same command again to resume.")
                raise
            _publish(draft.path, path)
    except Timeout:
        raise LibraryError(
            f"{path}: another process is writing this library. Wait for it, or choose another name."
        ) from None
    except (ChildProcessError, ConnectionError) as error:  # a worker's fault, and not the disk's
        raise LibraryError(f"{path} is unfinished: {error}. The same command resumes.") from None
    except (OSError, sqlite3.OperationalError) as error:
        reason = getattr(error, "strerror", None) or error
        raise LibraryError(
            f"{path}: cannot be written ({reason}). Check that the folder is writable, that the disk has room and "
            "that no program has the library open; the same command then resumes."
        ) from None


def check_target(path: Path, append: bool, overwrite: bool) -> None:
    """Raise an InputError unless a library may be written there. Only a library is ever replaced."""
    if append and overwrite:
        raise InputError("Give --append or --overwrite, not both.")
    if not path.resolve().parent.is_dir():
        raise LibraryError(f"{path}: its folder does not exist. Create it, or choose another.")
    if not path.exists() or append or (path.is_file() and not path.stat().st_size):
        return
    try:
        Library(path).close()
    except LibraryError:
        if overwrite and database_owner(path) == schema.APPLICATION_ID:
            return
        raise LibraryError(
            f"{path}: it exists and is no library that this chopmatch reads. Choose another name, or remove it."
        ) from None
    if not overwrite:
        raise LibraryError(f"{path}: the library exists. Give --append to add to it, or --overwrite to replace it.")


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    with suppress(OSError):
        remove_journals(path)


def _copy_library(source: Path, target: Path) -> None:
    """Copy a library that is to grow, unless it is damaged. The copy is as private as the original."""
    with Index(source) as library:
        library.check_pages()
    private_or_not = source.stat().st_mode & 0o777
    if source.is_dir():
        target.mkdir(private_or_not | 0o700)
        for file in source.iterdir():
            if file.suffix == ".db":
                copy_database(file, target / file.name)
            elif file.is_file() and ".db-" not in file.name:
                shutil.copyfile(file, target / file.name)
    else:
        target.touch(private_or_not | 0o600)
        copy_database(source, target)


def _publish(draft: Path, path: Path) -> None:
    """Put a finished draft in the library's place."""
    copy_permissions(path, draft)
    remove_journals(path)
    if path.exists() and (path.is_dir() or draft.is_dir()):  # only files replace each other in one step
        old = path.with_name(f"{path.name}.{os.getpid()}.old")
        path.rename(old)
        draft.rename(path)
        _remove(old)
    else:
        draft.replace(path)


class Draft:
    """A library while it is written. Get one from `drafting`."""

    def __init__(self, target: Path, job: Job) -> None:
        self.path = draft_path(target)
        self._target = target
        self._job = job
        self._width = job.settings["shard_width"]
        self._files: dict[int | None, Database] = {}
        self.records = 0  # in the library so far; the next record's key is one more
        self._records_before = 0

    @property
    def head(self) -> "Database":
        """The database that holds what no shard does; without shards, the only one."""
        return self._file(None)

    @property
    def done(self) -> int:
        """How many of this job's records are in."""
        return self.records - self._records_before

    def start(self) -> None:
        """Resume an earlier draft of the same job, or else begin anew."""
        appending = self._job.append and self._target.exists()
        base = files_signature([self._target]) if appending else None
        identity = json.loads(json.dumps([__version__, self._job.kind, self._job.settings, self._job.signature, base]))
        progress = self._earlier_progress()
        if progress and progress[_JOB_KEY] == identity:
            self.records = progress["records"]
            self._records_before = progress["before"]
            log.info(f"Resuming {self._target} after {self.done:,} records.")
        else:
            if progress:
                log.warning(f"{self.path} was left by a build of other inputs or settings. Starting anew.")
            self.close()
            _remove(self.path)
            if appending:
                _copy_library(self._target, self.path)
                self.records = self._records_before = self._meta("counts")["records"]
            elif self._width:
                self.path.mkdir()
        self._job_identity = identity
        self.commit(0)

    def _earlier_progress(self) -> Any:
        try:
            return self._meta("progress") if self.path.exists() and self.path.is_dir() == bool(self._width) else None
        except sqlite3.DatabaseError as error:
            if isinstance(error, sqlite3.OperationalError):
                raise
            return None

    def _meta(self, key: str) -> Any:
        row = self.head.execute("SELECT value FROM meta WHERE key = ?", [key]).fetchone()
        return json.loads(row[0]) if row else None

    def _set_meta(self, **values: Any) -> None:
        self.write("INSERT OR REPLACE INTO meta VALUES (?, ?)", [(k, json.dumps(v)) for k, v in values.items()])

    def _file(self, shard: int | None) -> "Database":
        """The database of a shard, or for None the head, opened or created if need be."""
        from sqlite_utils import Database  # it brings in pandas, which no reader or worker needs

        shard = shard if self._width else None
        if shard not in self._files:
            if len(self._files) > _OPEN_SHARDS:
                oldest = self._files.pop(next(number for number in self._files if number is not None))
                oldest.conn.commit()
                oldest.close()
            name = schema.HEAD_FILE if shard is None else schema.shard_file(shard)
            self._files[shard] = Database(self.path / name if self._width else self.path)
            schema.create_tables(self._files[shard])
        return self._files[shard]

    def write(self, sql: str, rows: Iterable[Sequence[Any]], shard: int | None = None) -> int:
        """Run a statement for each row, to be kept at the next commit. Returns the number of rows changed."""
        return int(self._file(shard).conn.executemany(sql, rows).rowcount)

    def add(self, key: int, entry: Entry) -> None:
        """Store a record's entry under `key`.

        A compound whose InChIKey and id are both there already is passed over.
        """
        compound = entry.compound
        shard = int(compound.mass // self._width) if self._width else None
        row = (key, *(getattr(compound, column) for column in schema.COMPOUND_COLUMNS))
        if entry.changes:
            self.write("INSERT OR IGNORE INTO changes VALUES (?, ?, ?, ?, ?, ?, ?)", [(key, *c) for c in entry.changes])
        if self.write(f"INSERT OR IGNORE INTO compounds VALUES ({', '.join('?' * len(row))})", [row], shard):
            blobs = (getattr(compound, column) for column in schema.FRAGMENT_COLUMNS)
            self.write("INSERT INTO fragments VALUES (?, ?, ?, ?, ?)", [(key, *blobs)], shard)
            if entry.products:
                self.write("INSERT INTO products VALUES (?, ?, ?)", [(key, *row) for row in entry.products], shard)
        for number, part in enumerate(entry.other_parts, 1):
            self.add(number << schema.RECORD_BITS | key, part)

    def replace_predictions(self, handles: Sequence[int], compounds: Sequence[Compound]) -> None:
        """Store these predictions and tautomer keys for the compounds that have those handles."""
        for handle, compound in zip(handles, compounds):
            shard, key = divmod(handle, 2**SHARD_BITS)
            row = (compound.positive, compound.negative, compound.embedding, key)
            self.write(
                "UPDATE fragments SET positive = ?, negative = ?, embedding = ? WHERE compound = ?", [row], shard
            )
            self.write("UPDATE compounds SET tautomer_key = ? WHERE key = ?", [(compound.tautomer_key, key)], shard)

    def skip(self, key: int, skipped: Skipped) -> None:
        """List record number `key` as skipped."""
        self.write("INSERT OR IGNORE INTO skipped VALUES (?, ?, ?, ?, ?)", [(key, *skipped)])

    def set_reactions(self, reactions: Iterable[Reaction]) -> None:
        """Store the table that the products' reaction numbers refer to."""
        self.write("INSERT OR REPLACE INTO reactions VALUES (?, ?, ?, ?)", [astuple(each)[:4] for each in reactions])

    def commit(self, more_records: int) -> None:
        """Keep what was written, with the count of the records that are in.

        The shards go first. If the head's turn never comes, adding the same rows again does no harm.
        """
        self.records += more_records
        progress = {_JOB_KEY: self._job_identity, "records": self.records, "before": self._records_before}
        self._set_meta(progress=progress, complete=False)
        for shard in sorted(self._files, key=lambda number: number is None):
            self._files[shard].conn.commit()

    def finish(self) -> None:
        """Write the counts and mark the library as whole. InputError if no record could be used."""
        numbers = sorted(int(f.stem.partition("-")[2]) for f in self.path.glob("shard-*.db")) if self._width else [0]
        self.records = self.records if self._job.adds_records else self._records_before
        counts = {"records": self.records, "compounds": 0, "skipped": self.head.table("skipped").count}
        counts |= {"duplicates": 0, "products": 0, "limited": 0}
        by_kind = dict(self.head.execute("SELECT kind, count(DISTINCT record) FROM changes GROUP BY kind"))
        counts |= {kind: by_kind.get(kind, 0) for kind in schema.CHANGE_KINDS}
        shards = []
        parts = 0
        for number in numbers:
            file = self._file(number)
            shards.append({"number": number})
            for table in ("compounds", "products"):
                count, *span = file.execute(f"SELECT count(*), min(mass), max(mass) FROM {table}").fetchone()
                counts[table] += count
                shards[-1][table] = span
            counts["limited"] += file.table("compounds").count_where("limited")
            parts += file.table("compounds").count_where("key >= ?", [1 << schema.RECORD_BITS])
        counts |= {name: count for name, count in (("parts", parts), ("doubted", by_kind.get("doubted"))) if count}
        if self._job.kind == "reference":
            spectra = self.head.table("spectra")
            counts |= {"spectra": spectra.count, "flagged": spectra.count_where("flag != ''")}
        kept = counts.get("spectra", counts["compounds"])
        if not kept:
            first = self.head.execute("SELECT file, line, reason FROM skipped ORDER BY record LIMIT 5").fetchall()
            reasons = "".join(f"\n  {file}, line {line}: {reason}" for file, line, reason in first)
            raise InputError(f"No library was written, as no record can be used ({self.records:,} read).{reasons}")
        counts["duplicates"] = self.records + parts - kept - counts["skipped"]
        inputs = list(dict.fromkeys([*(self._meta("inputs") or []), *self._job.inputs]))
        self.write("DELETE FROM meta", [()])
        self._set_meta(format_version=schema.FORMAT_VERSION, kind=self._job.kind, settings=self._job.settings)
        self._set_meta(inputs=inputs, counts=counts, shards=shards, written_by=__version__, complete=True)
        self.head.conn.commit()

    def close(self) -> None:
        """Close the files. What was not committed is lost."""
        while self._files:
            self._files.popitem()[1].close()
