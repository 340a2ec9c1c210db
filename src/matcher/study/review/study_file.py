"""A study's file: opening it safely, storing a study in it, and keeping a reviewer's decisions.

Decisions are only ever added, each in a transaction of its own. Annotating again replaces the rest in one transaction,
in the same file, so that no decision is lost to a server that has it open.
"""

import os
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from chopper.errors import InputError, counted, log
from chopper.files.databases import check_pages, database_owner, sqlite_uri
from chopper.files.output import check_writable, has_content, replacing
from chopper.files.unpack import FilePath
from matcher.study.review import schema, study_tables
from matcher.study.review.decisions import Decision
from matcher.study.review.kept_table import KeptTable, left_out_of, tables_as_json, tables_from_json, tables_of
from matcher.study.review.reviewed import review
from matcher.study.review.same_feature import FeatureFinder, Identity
from matcher.study.review.study_tables import insert_rows, read_meta, select_rows
from matcher.study.study import Study

_PATIENCE = 60  # seconds to wait for another writer; set by hand, as a large study takes some to store
_KEPT_TABLE = "earlier_table"


class Outdated(InputError):
    """A decision was made on a view that another tab, or a new annotation, has overtaken."""


def read_study(path: FilePath) -> Study:
    """Read a study's file, and apply its reviewer's decisions.

    Args:
        path: A .db that `write_annotations` or `matcher annotate` wrote.

    Returns:
        The study, as the review leaves it.

    Example:
        >>> study = matcher.read_study("study.db")
        >>> [each.annotation for each in study if each.decision == "accepted"]
        ['Hippuric acid']
    """
    file = StudyFile(Path(path))
    study, edition = file.read()
    decisions = file.decisions(edition)
    if decisions is None:  # it was annotated anew meanwhile
        return read_study(path)
    return review(study, decisions).study


class StudyFile:
    """A study on the disk. Each method opens the file anew, so threads and processes may share it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def is_study(self) -> bool:
        """Whether the file says that it is a study. It may still be damaged."""
        return database_owner(self.path) == schema.APPLICATION_ID

    def check(self) -> None:
        """Raise an InputError unless it is a sound study that this release can read."""
        with self._transaction() as database:
            self._check_content(database)

    def check_target(self) -> None:
        """Raise now the InputError that `write` would end in."""
        if has_content(self.path):
            self.check()
            if not os.access(self.path, os.W_OK):
                raise InputError(f"{self.path}: the study is read-only. Make it writable, or choose another name.")
        check_writable(self.path)

    def write(self, study: Study) -> None:
        """Store a study that has no decisions yet. Those of the file's earlier one go to the same features."""
        if has_content(self.path):
            with self._transaction(writing=True) as database:
                self._check_content(database)
                kept = self._set_tables_aside(database, study)
                finder = FeatureFinder(study, list(map(_identity_in, select_rows(database, "features"))))
                study_tables.store_study(database, study, kept)
                self._carry_over(database, finder)
            return
        with (
            replacing(self.path, is_output=False) as scratch,
            self._errors(),
            closing(sqlite3.connect(scratch)) as database,
            database,
        ):
            database.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
            study_tables.bring_up_to_date(database)
            study_tables.store_study(database, study, {})

    def read(self) -> tuple[Study, str]:
        """Read the study without its decisions, and its edition, which is new each time that it is annotated."""
        with self._transaction() as database:
            self._check_content(database)
            return study_tables.load_study(database), read_meta(database, "edition")

    def kept_tables(self) -> list[KeptTable]:
        """The feature tables of the study's runs, and then those of its earlier runs."""
        if not has_content(self.path):
            return []
        with self._transaction() as database:
            return [*tables_of(study_tables.load_study(database)), *_tables_set_aside(database)]

    def decisions(self, edition: str, since: int = 0) -> dict[int, Decision] | None:
        """Each feature's latest decision after the revision `since`. None if the edition is no longer the file's."""
        with self._transaction() as database:
            if read_meta(database, "edition") != edition:
                return None
            rows = select_rows(database, "decisions", "WHERE feature IS NOT NULL AND revision > ?", since)
            latest = {row["feature"]: row for row in rows}
            return {feature: schema.decision_of(row) for feature, row in latest.items()}

    def decide(
        self, edition: str, feature: int, seen: int, identity: Identity, change: Callable[[Decision], Decision]
    ) -> int:
        """Change a feature's decision, if its revision is still the one `seen`, and return the new revision.

        The decision is on the disk when this returns.
        """
        with self._transaction(writing=True) as database:
            if read_meta(database, "edition") != edition:
                raise Outdated("The study has been annotated anew. Reload the page, and decide again.")
            earlier = list(select_rows(database, "decisions", "WHERE feature = ?", feature))
            before = schema.decision_of(earlier[-1]) if earlier else Decision()
            if before.revision != seen:
                raise Outdated(
                    "This feature was changed elsewhere, as now shown. Your change was not saved; make it again."
                )
            row = {"revision": None, "feature": feature, "time": datetime.now(UTC).isoformat(timespec="seconds")}
            insert_rows(database, "decisions", [row | schema.decision_row(change(before)) | identity._asdict()])
            return int(database.execute("SELECT last_insert_rowid()").fetchone()[0])

    def _check_content(self, database: sqlite3.Connection) -> None:
        check_pages(database)
        study_tables.check_checksum(database)
        for row in select_rows(database, "decisions"):
            schema.decision_of(row)

    def _set_tables_aside(self, database: sqlite3.Connection, study: Study) -> dict[str, object]:
        """Return the entries of `meta` that keep the file's tables which a new study has no use for."""
        newly = left_out_of(study, tables_of(study_tables.load_study(database)))
        for kept in newly:
            log.warning(
                f"{self.path}: this study lacks the areas of {kept.table.file}. They stay in the file, "
                f"and return when `matcher annotate` is given {kept.spectra_names[0]} again."
            )
        aside = [*newly, *left_out_of(study, _tables_set_aside(database))]
        return {_KEPT_TABLE: tables_as_json(aside)} if aside else {}

    def _carry_over(self, database: sqlite3.Connection, finder: FeatureFinder) -> None:
        """Give each stored decision the number that its feature has in the new study."""
        rows = list(select_rows(database, "decisions"))
        identities = list(map(_identity_in, rows))
        features = {identity: finder.number_of(identity) for identity in set(identities)}
        changes = [(features[identity], row["revision"]) for identity, row in zip(identities, rows)]
        database.executemany("UPDATE decisions SET feature = ? WHERE revision = ?", changes)
        kept = len(set(features.values()) - {None})
        lost = list(features.values()).count(None)
        if kept:
            log.info(f"{self.path}: kept your decisions on {counted(kept, 'feature')}.")
        if lost:
            log.warning(
                f"{self.path}: this run lacks {counted(lost, 'feature')} that you decided on. "
                "The decisions stay in the file, and return if you annotate the earlier run again."
            )

    @contextmanager
    def _transaction(self, writing: bool = False) -> Iterator[sqlite3.Connection]:
        """Open the file. One of an older format is read as it is, and migrated only to be written to."""
        if not self.path.exists():
            raise InputError(f"{self.path}: there is no such file. Make a study with `matcher annotate -o study.db`.")
        self._check_owner()
        # Opened for writing where that is allowed, so that the journal of a killed writer is rolled back.
        uri = sqlite_uri(self.path, "rw")
        with self._errors(), closing(sqlite3.connect(uri, _PATIENCE, uri=True)) as database, database:
            database.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > schema.FORMAT_VERSION:
                raise InputError(
                    f"{self.path}: the study's format, {version}, is newer than this chopmatch. Upgrade it."
                )
            if writing and version < schema.FORMAT_VERSION:
                study_tables.bring_up_to_date(database)
            yield database

    def _check_owner(self) -> None:
        owner = database_owner(self.path)
        if owner is None:
            raise InputError(
                f"{self.path}: this is no study, or its start is damaged, so the study cannot be used. "
                "The file was left as it is. Restore it from a copy, or choose another name."
            )
        if owner != schema.APPLICATION_ID:
            raise InputError(
                f"{self.path}: this is no study, which `matcher annotate -o study.db` makes. "
                "If it is a library, give it with -l, and choose another name for the study."
            )

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except sqlite3.Error as error:
            raise self._unusable(str(error)) from None
        except (ValueError, TypeError, LookupError) as error:  # what a damaged value ends in
            raise self._unusable("a value in it is damaged") from error

    def _unusable(self, reason: str) -> InputError:
        return InputError(
            f"{self.path}: the study cannot be used ({reason}). If it is damaged, restore it from a copy. Else check "
            "that it is writable, that the disk has room, and that no other program holds it."
        )


def _tables_set_aside(database: sqlite3.Connection) -> list[KeptTable]:
    kept = read_meta(database, _KEPT_TABLE)
    return tables_from_json(kept) if kept else []


def _identity_in(row: Mapping[str, Any]) -> Identity:
    return Identity(**{name: row[name] for name in Identity._fields})
