"""Save results in the format that a file's name asks for."""

import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import IO, Any

from chopper.errors import InputError
from chopper.files.output import protect_inputs, replacing
from chopper.files.unpack import FilePath
from matcher.results import tables
from matcher.results.mztab import write_mztab
from matcher.search.hits import Result, columns, table_rows
from matcher.search.searcher import Searcher
from matcher.search.settings import Settings

STREAM_FORMATS = ("csv", "tsv", "json")
FORMATS = (*STREAM_FORMATS, "xlsx", "mztab", "html")


def format_of(path: Path) -> str:
    """The one of FORMATS that a file's name asks for; InputError if it is none."""
    if (name := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"{path}: the name must end in one of {', '.join(f'.{known}' for known in FORMATS)}.")
    return name


def write_results(
    results: Iterable[Result], output: FilePath, searcher: Searcher, settings: Settings | None = None
) -> None:
    """Write CSV, TSV, JSON, xlsx, mzTab-M or an HTML report, and beside it the settings, as OUTPUT.settings.json."""
    settings = settings or Settings()
    by_format: dict[str, Callable[[IO[str]], None]] = {
        "html": lambda file: _write_report(results, file, searcher, settings),
        "mztab": lambda file: write_mztab(results, file, searcher.provenance(settings)),
    }
    header = columns(settings.explain, settings.library_columns)
    write_table(header, _rows(results), Path(output), searcher.provenance(settings), by_format)


def write_table(
    header: tables.Row,
    rows: Iterable[tables.Row],
    path: Path,
    provenance: dict[str, Any],
    by_format: Mapping[str, Callable[[IO[str]], None]],
) -> None:
    """Write the rows, or for html and mztab call that format's writer; and beside them the provenance."""
    name = format_of(path)
    protect_inputs(path, ())
    with replacing(path) as scratch:
        if name == "xlsx":
            tables.write_xlsx(header, rows, scratch, provenance)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                if name in by_format:
                    by_format[name](file)
                else:
                    write_rows(header, rows, file, name)
    with replacing(path.with_name(f"{path.name}.settings.json")) as scratch:
        scratch.write_text(json.dumps(provenance, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def write_stream(results: Iterable[Result], file: IO[str], name: str, settings: Settings) -> None:
    """Write to an open file, in the one of STREAM_FORMATS that `name` says."""
    write_rows(columns(settings.explain, settings.library_columns), _rows(results), file, name)


def write_rows(header: tables.Row, rows: Iterable[tables.Row], file: IO[str], name: str) -> None:
    """The same for any table."""
    if name == "json":
        tables.write_json(header, rows, file)
    else:
        tables.write_delimited(header, rows, file, "," if name == "csv" else "\t")


def _write_report(results: Iterable[Result], file: IO[str], searcher: Searcher, settings: Settings) -> None:
    from matcher.results.report import write_report  # it brings in RDKit

    write_report(results, file, searcher, settings)


def _rows(results: Iterable[Result]) -> Iterable[tuple[Any, ...]]:
    return (row for result in results for row in table_rows(result))
