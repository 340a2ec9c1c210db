"""Save results in the format that a file's name asks for."""

import json
from collections.abc import Iterable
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
    path, settings = Path(output), settings or Settings()
    name, provenance = format_of(path), searcher.provenance(settings)
    protect_inputs(path, ())
    with replacing(path) as scratch:
        if name == "xlsx":
            tables.write_xlsx(columns(settings.explain, settings.library_columns), _rows(results), scratch, provenance)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                if name == "html":
                    from matcher.results.report import write_report

                    write_report(results, file, searcher, settings)
                elif name == "mztab":
                    write_mztab(results, file, provenance)
                else:
                    write_stream(results, file, name, settings)
    with replacing(path.with_name(f"{path.name}.settings.json")) as scratch:
        scratch.write_text(json.dumps(provenance, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def write_stream(results: Iterable[Result], file: IO[str], name: str, settings: Settings) -> None:
    """Write to an open file, in the one of STREAM_FORMATS that `name` says."""
    if name == "json":
        tables.write_json(columns(settings.explain, settings.library_columns), _rows(results), file)
    else:
        tables.write_delimited(
            columns(settings.explain, settings.library_columns), _rows(results), file, "," if name == "csv" else "\t"
        )


def _rows(results: Iterable[Result]) -> Iterable[tuple[Any, ...]]:
    return (row for result in results for row in table_rows(result))
