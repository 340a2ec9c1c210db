"""A study in SQLite. All its SQL is here.

Decisions are only ever added, each in a transaction of its own. Annotating again replaces the rest in one transaction,
in the same file, so that no decision is lost to a server that has it open.
"""

import json
import sqlite3
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from chopper.errors import InputError, counted, log
from chopper.files.databases import is_database, sqlite_uri
from chopper.files.output import replacing
from chopper.files.unpack import FilePath
from matcher.annotation.findings import FormulaGuess
from matcher.annotation.learning import IonProfile
from matcher.annotation.study import RunFacts, Study
from matcher.formats.feature_table import Sample
from matcher.reference.library import Reference
from matcher.review import schema
from matcher.review.decisions import Decision, reviewed
from matcher.review.same_feature import FeatureFinder, Identity

_PATIENCE = 60  # seconds to wait for another writer; set by hand, as a large study takes some to store


class Outdated(InputError):
    """A decision was made on a view that another tab, or a new annotation, has overtaken."""


def read_study(path: FilePath) -> Study:
    """A study's file, with its reviewer's decisions applied."""
    file = StudyFile(Path(path))
    study, edition = file.read()
    if (decisions := file.decisions(edition)) is None:  # it was annotated anew meanwhile
        return read_study(path)
    return reviewed(study, decisions)


class StudyFile:
    """Each method opens the file anew, so threads and processes may share it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def check(self) -> None:
        """Raise an InputError unless it is a study that this release can read."""
        with self._transaction():
            pass

    def write(self, study: Study) -> None:
        """Store a study that has no decisions yet. Those of the file's earlier one go to the same features."""
        if is_database(self.path):
            with self._transaction(writing=True) as database:
                _store(database, study)
                self._carry_over(database, study)
            return
        with replacing(self.path) as scratch, self._errors(), closing(sqlite3.connect(scratch)) as database, database:
            database.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
            database.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
            for table in schema.COLUMNS:
                first, *others = _names(table)
                columns = (f"{first} {schema.KEYS.get(table, '')}", *others)
                database.execute(f"CREATE TABLE {table} ({', '.join(columns)})")
            _store(database, study)

    def read(self) -> tuple[Study, str]:
        """The study without its decisions, and its edition, which is new each time that it is annotated."""
        with self._transaction() as database:
            meta = {row["key"]: json.loads(row["value"]) for row in _rows(database, "meta")}
            hits, formulas, standards = defaultdict(list), defaultdict(list), defaultdict(list)
            for row in _rows(database, "candidates"):
                feature = row.pop("feature")
                hits[feature].append(schema.hit_of(row))
            for row in _rows(database, "formulas"):
                feature = row.pop("feature")
                formulas[feature].append(FormulaGuess(**row))
            for row in _rows(database, "standards"):
                standards[row["id"], row["adduct"]].append(Reference(**row))
            samples = tuple(
                Sample(row["column"], row["name"], bool(row["is_blank"])) for row in _rows(database, "samples")
            )
            annotations, areas = [], []
            for row in _rows(database, "features"):
                annotations.append(schema.annotation_of(row, hits[row["feature"]], formulas[row["feature"]]))
                areas.append(schema.unpacked(row["areas"]))
            profiles = {int(polarity): IonProfile(**each) for polarity, each in meta["facts"]["profiles"].items()}
            facts, table = (
                RunFacts(**meta["facts"] | {"profiles": profiles}),
                np.reshape(areas, (len(areas), len(samples))),
            )
            return Study(annotations, samples, table, facts, meta["provenance"], dict(standards)), meta["edition"]

    def decisions(self, edition: str, since: int = 0) -> dict[int, Decision] | None:
        """Each feature's latest, of those after the revision `since`. None if the edition is no longer the file's."""
        with self._transaction() as database:
            if _edition(database) != edition:
                return None
            rows = _rows(database, "decisions", "WHERE feature IS NOT NULL AND revision > ?", since)
            return {feature: _decision(row) for feature, row in {row["feature"]: row for row in rows}.items()}

    def decide(
        self, edition: str, feature: int, seen: int, identity: Identity, change: Callable[[Decision], Decision]
    ) -> None:
        """Change a feature's decision, if its revision is still the one `seen`. It is on the disk when this returns."""
        with self._transaction(writing=True) as database:
            if _edition(database) != edition:
                raise Outdated("The study has been annotated anew. Reload the page, and decide again.")
            before = [Decision(), *map(_decision, _rows(database, "decisions", "WHERE feature = ?", feature))][-1]
            if before.revision != seen:
                raise Outdated(
                    "This feature was changed elsewhere, as now shown. Your change was not saved; make it again."
                )
            accepted, rejected, comment, _ = change(before)
            row = {
                "revision": None,
                "feature": feature,
                "time": datetime.now(UTC).isoformat(timespec="seconds"),
                "accepted": accepted and json.dumps(schema.claim_as_json(accepted)),
                "rejected": json.dumps(list(map(schema.claim_as_json, rejected))),
                "comment": comment,
            }
            _insert(database, "decisions", [row | identity._asdict()])

    def _carry_over(self, database: sqlite3.Connection, study: Study) -> None:
        rows = list(_rows(database, "decisions"))
        identities, finder = [Identity(*(row[name] for name in Identity._fields)) for row in rows], FeatureFinder(study)
        features = {identity: finder.number_of(identity) for identity in set(identities)}
        changes = [(features[identity], row["revision"]) for identity, row in zip(identities, rows)]
        database.executemany("UPDATE decisions SET feature = ? WHERE revision = ?", changes)
        lost = list(features.values()).count(None)
        if lost < len(features):
            log.info(f"{self.path}: kept your decisions on {counted(len(features) - lost, 'feature')}.")
        if lost:
            log.warning(
                f"{self.path}: this run lacks {counted(lost, 'feature')} that you decided on. "
                "The decisions stay in the file, and return if you annotate the earlier run again."
            )

    @contextmanager
    def _transaction(self, writing: bool = False) -> Iterator[sqlite3.Connection]:
        if not self.path.exists():
            raise InputError(f"{self.path}: there is no such file. Make a study with `matcher annotate -o study.db`.")
        if not is_database(self.path):
            raise self._no_study()
        # Opened for writing where that is allowed, so that the journal of a killed writer is rolled back.
        uri = sqlite_uri(self.path, "rw")
        with self._errors(), closing(sqlite3.connect(uri, _PATIENCE, uri=True)) as database, database:
            owner, version = database.execute("SELECT * FROM pragma_application_id, pragma_user_version").fetchone()
            if owner != schema.APPLICATION_ID:
                raise self._no_study()
            if version > schema.FORMAT_VERSION:
                raise InputError(
                    f"{self.path}: the study's format, {version}, is newer than this chopmatch. Upgrade it."
                )
            database.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            yield database

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, json.JSONDecodeError) as error:
            raise InputError(
                f"{self.path}: the study cannot be used ({error}). Check that the file is whole and writable, that the "
                "disk has room, and that no other program holds it."
            ) from None

    def _no_study(self) -> InputError:
        return InputError(
            f"{self.path}: this is no study, which `matcher annotate -o study.db` makes. "
            "If it is a library, give it with -l, and choose another name for the study."
        )


def _names(table: str) -> list[str]:
    return [f'"{name}"' for name in schema.COLUMNS[table].split()]


def _rows(database: sqlite3.Connection, table: str, condition: str = "", *values: Any) -> Iterator[dict[str, Any]]:
    names = schema.COLUMNS[table].split()
    found = database.execute(f"SELECT {', '.join(_names(table))} FROM {table} {condition} ORDER BY rowid", values)
    return (dict(zip(names, row)) for row in found)


def _insert(database: sqlite3.Connection, table: str, rows: Iterable[Mapping[str, Any]]) -> None:
    values = ", ".join(f":{name}" for name in schema.COLUMNS[table].split())
    database.executemany(f"INSERT INTO {table} ({', '.join(_names(table))}) VALUES ({values})", rows)


def _edition(database: sqlite3.Connection) -> str:
    return json.loads(next(_rows(database, "meta", "WHERE key = 'edition'"))["value"])


def _store(database: sqlite3.Connection, study: Study) -> None:
    profiles = {polarity: each._asdict() for polarity, each in study.facts.profiles.items()}
    meta = {
        "format_version": schema.FORMAT_VERSION,
        "edition": uuid.uuid4().hex,
        "provenance": study.provenance,
        "facts": asdict(study.facts) | {"profiles": profiles},
    }
    tables: dict[str, Iterable[Mapping[str, Any]]] = {
        "meta": ({"key": key, "value": json.dumps(value)} for key, value in meta.items()),
        "features": map(schema.feature_row, range(len(study)), study, study.areas),
        "candidates": ({"feature": n} | hit._asdict() for n, each in enumerate(study) for hit in each.result.hits),
        "formulas": ({"feature": n} | guess._asdict() for n, each in enumerate(study) for guess in each.formulas),
        "samples": map(asdict, study.samples),
        "standards": (each._asdict() for found in study.standards.values() for each in found),
    }
    for table, rows in tables.items():
        database.execute(f"DELETE FROM {table}")
        _insert(database, table, rows)


def _decision(row: Mapping[str, Any]) -> Decision:
    accepted = schema.claim_of(json.loads(row["accepted"])) if row["accepted"] else None
    return Decision(accepted, tuple(map(schema.claim_of, json.loads(row["rejected"]))), row["comment"], row["revision"])
