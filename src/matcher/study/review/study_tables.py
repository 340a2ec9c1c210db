"""Store a study in the tables of `schema`, and load it again. All of a study's SQL on whole tables is here."""

import json
import sqlite3
import uuid
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from matcher.candidates.reference.library import Reference
from matcher.inference.answers.records import FeatureLink, FormulaGuess
from matcher.study.review import schema
from matcher.study.review.inferred_runs import with_runs_inferred
from matcher.study.study import Study

_OF_ANNOTATING = [table for table in schema.COLUMNS if table != "decisions"]


def bring_up_to_date(database: sqlite3.Connection) -> None:
    """Add the tables and columns that a new file, or one of an older format, lacks. No format has dropped any."""
    for table in schema.COLUMNS:
        first, *others = schema.COLUMNS[table].split()
        database.execute(f'CREATE TABLE IF NOT EXISTS {table} ("{first}" {schema.KEYS.get(table, "")})')
        present = _stored_columns(database, table)
        for name in others:
            if name not in present:
                database.execute(f'ALTER TABLE {table} ADD COLUMN "{name}"')
    database.execute("UPDATE meta SET value = ? WHERE key = 'format_version'", [json.dumps(schema.FORMAT_VERSION)])
    database.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")


def _stored_columns(database: sqlite3.Connection, table: str) -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM pragma_table_info(?)", [table])]


def select_rows(
    database: sqlite3.Connection, table: str, condition: str = "", *values: Any
) -> Iterator[dict[str, Any]]:
    """Yield a table's rows in their order. A column that an older format lacks is None."""
    if table in schema.ADDED_TABLES and not _stored_columns(database, table):
        return iter(())
    missing = dict.fromkeys(schema.ADDED_COLUMNS.get(table, "").split())
    found = database.execute(f"SELECT * FROM {table} {condition} ORDER BY rowid", values)
    names = [column[0] for column in found.description]
    return (missing | dict(zip(names, row)) for row in found)


def insert_rows(database: sqlite3.Connection, table: str, rows: Iterable[Mapping[str, Any]]) -> None:
    """Add rows, each of which has a value for every column."""
    names = schema.COLUMNS[table].split()
    columns = ", ".join(f'"{name}"' for name in names)
    places = ", ".join(f":{name}" for name in names)
    database.executemany(f"INSERT INTO {table} ({columns}) VALUES ({places})", rows)


def read_meta(database: sqlite3.Connection, key: str) -> Any:
    """One value of `meta`, or None."""
    found = database.execute("SELECT value FROM meta WHERE key = ?", [key]).fetchone()
    return json.loads(found[0]) if found else None


def store_study(database: sqlite3.Connection, study: Study, more_meta: Mapping[str, object]) -> None:
    """Store a study, in place of all that the file holds but the decisions."""
    meta = {
        "format_version": schema.FORMAT_VERSION,
        "edition": uuid.uuid4().hex,
        "provenance": study.provenance,
        "facts": schema.facts_as_json(study.facts),
        **more_meta,
    }
    numbered = list(enumerate(study))
    tables: dict[str, Iterable[Mapping[str, Any]]] = {
        "meta": ({"key": key, "value": json.dumps(value)} for key, value in meta.items()),
        "features": map(schema.feature_row, range(len(study)), study, study.areas),
        "candidates": (schema.candidate_row(number, hit) for number, each in numbered for hit in each.result.hits),
        "formulas": ({"feature": number} | guess._asdict() for number, each in numbered for guess in each.formulas),
        "samples": map(asdict, study.samples),
        "standards": (each._asdict() for found in study.standards.values() for each in found),
        "links": (link._asdict() for link in study.links),
        "runs": map(schema.run_row, study.runs),
    }
    for table, rows in tables.items():
        database.execute(f"DELETE FROM {table}")
        insert_rows(database, table, rows)
    insert_rows(database, "meta", [{"key": "checksum", "value": json.dumps(_checksum(database))}])


def load_study(database: sqlite3.Connection) -> Study:
    """Read the study, without its decisions."""
    hits = defaultdict(list)
    for row in select_rows(database, "candidates"):
        feature = row.pop("feature")
        hits[feature].append(schema.hit_of(row))
    formulas = defaultdict(list)
    for row in select_rows(database, "formulas"):
        feature = row.pop("feature")
        formulas[feature].append(FormulaGuess(**row))
    standards = defaultdict(list)
    for row in select_rows(database, "standards"):
        standards[row["id"], row["adduct"]].append(Reference(**row))
    samples = tuple(map(schema.sample_of, select_rows(database, "samples")))
    annotations = []
    areas = []
    for row in select_rows(database, "features"):
        annotations.append(schema.annotation_of(row, hits[row["feature"]], formulas[row["feature"]]))
        areas.append(schema.unpacked(row["areas"]))
    study = Study(
        annotations=annotations,
        samples=samples,
        areas=np.reshape(areas, (len(areas), len(samples))),
        facts=schema.facts_of(read_meta(database, "facts")),
        provenance=read_meta(database, "provenance"),
        standards=dict(standards),
        links=[FeatureLink(**row) for row in select_rows(database, "links")],
        runs=tuple(map(schema.run_of, select_rows(database, "runs"))),
    )
    return study if study.runs else with_runs_inferred(study)


def check_checksum(database: sqlite3.Connection) -> None:
    """Raise a DatabaseError if a value has changed. SQLite's own check cannot see damage within one."""
    stored = read_meta(database, "checksum")
    if stored is not None and stored != _checksum(database):  # format 1 has none
        raise sqlite3.DatabaseError("the file is damaged, or another program has changed its annotations")


def _checksum(database: sqlite3.Connection) -> int:
    """A CRC-32 of all that annotating stores. Nulls are passed over, so that a migration's new columns change none."""
    checksum = 0
    for table in filter(partial(_stored_columns, database), _OF_ANNOTATING):
        condition = "WHERE key NOT IN ('checksum', 'format_version')" if table == "meta" else ""
        for row in database.execute(f"SELECT * FROM {table} {condition} ORDER BY rowid"):
            plain = [zlib.crc32(value) if type(value) is bytes else value for value in row if value is not None]
            checksum = zlib.crc32(ascii(plain).encode(), checksum)
    return checksum
