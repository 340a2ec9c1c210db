"""Save results in the format that a file's name asks for."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from chopper.errors import InputError
from chopper.files.output import check_output, has_content, replacing
from chopper.files.own_files import digest_of, is_remembered, not_own
from chopper.files.unpack import FilePath
from matcher.candidates.hits import Result, columns, table_rows
from matcher.inference.search.searcher import Searcher
from matcher.output import tables
from matcher.settings.search import Settings

STREAM_FORMATS = ("csv", "tsv", "json")
FORMATS = (*STREAM_FORMATS, "xlsx", "mztab", "html")


def format_of(path: Path, more: tuple[str, ...] = ()) -> str:
    """The one of FORMATS, or of `more`, that a file's name asks for; InputError if it is none."""
    if (name := path.suffix.lower().lstrip(".")) not in FORMATS + more:
        raise InputError(f"{path}: the name must end in one of {', '.join(f'.{known}' for known in FORMATS + more)}.")
    return name


def write_results(
    results: Iterable[Result], output: FilePath, searcher: Searcher, settings: Settings | None = None
) -> None:
    """Write a search's results to a file, and beside it the settings, as OUTPUT.settings.json.

    Args:
        results: As `Searcher.search` gives them.
        output: Its ending says what to write: .csv, .tsv, .json, .xlsx, .mztab, or .html for a report.
        searcher: The one that gave the results. It must still be open.
        settings: Those of the search.

    Example:
        >>> with matcher.Searcher("suspects.db") as searcher:
        ...     results = searcher.search(matcher.read_spectra("examples/unknowns.mgf"))
        ...     matcher.write_results(results, "hits.csv", searcher)
    """
    settings = settings or Settings()
    provenance = searcher.provenance(settings)
    header = columns(settings.explain, settings.library_columns)
    with saving(Path(output), provenance) as (name, scratch):
        if name == "xlsx":
            tables.write_xlsx([tables.Sheet("results", header, _rows(results))], scratch, tables.flattened(provenance))
            return
        with open_text(scratch) as file:
            if name == "html":
                _write_report(results, file, searcher, settings)
            elif name == "mztab":
                from matcher.output.mztab.molecules import write_results_mztab  # it brings in RDKit

                write_results_mztab(results, file, provenance)
            else:
                write_rows(header, _rows(results), file, name)


@contextmanager
def saving(path: Path, provenance: dict[str, Any], more: tuple[str, ...] = ()) -> Iterator[tuple[str, Path]]:
    """The format that `path` asks for, and a scratch file to write. If all goes well, the provenance goes beside it."""
    name = format_of(path, more)
    check_output(path)
    with replacing(path) as scratch:
        yield name, scratch
    digest = {"sha256": digest_of(path)} if path.is_file() else {}
    with replacing(_settings_path(path), is_output=False) as scratch:
        scratch.write_text(json.dumps(provenance | digest, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def check_replaceable(path: Path, overwrite: bool) -> None:
    """Raise an InputError unless a command may write results there. Only untouched ones are replaced unasked."""
    if has_content(path) and not overwrite and not (is_remembered(path) or _is_vouched_for(path)):
        raise not_own(path)


def _is_vouched_for(path: Path) -> bool:
    """Whether the settings beside a file say that it is unchanged, which holds on any machine."""
    settings = _settings_path(path)
    try:
        stated = json.loads(settings.read_bytes())
        if "sha256" in stated:
            return bool(stated["sha256"] == digest_of(path))
        return "versions" in stated and settings.stat().st_mtime_ns >= path.stat().st_mtime_ns  # as 1.2 left it
    except (OSError, ValueError, TypeError):
        return False


def _settings_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.settings.json")


def open_text(path: Path) -> IO[str]:
    """Open a text file for writing, so that it gets the same bytes on every system."""
    return path.open("w", encoding="utf-8", newline="")


def write_stream(results: Iterable[Result], file: IO[str], name: str, settings: Settings) -> None:
    """Write to an open file, in the one of STREAM_FORMATS that `name` says."""
    write_rows(columns(settings.explain, settings.library_columns), _rows(results), file, name)


def write_rows(header: tables.Row, rows: Iterable[tables.Row], file: IO[str], name: str) -> None:
    """Write any table to an open file, in the one of STREAM_FORMATS that `name` says."""
    if name == "json":
        tables.write_json(header, rows, file)
    else:
        tables.write_delimited(header, rows, file, "," if name == "csv" else "\t")


def _write_report(results: Iterable[Result], file: IO[str], searcher: Searcher, settings: Settings) -> None:
    from matcher.output.report import write_report  # it brings in RDKit

    write_report(results, file, searcher, settings)


def _rows(results: Iterable[Result]) -> Iterable[tuple[Any, ...]]:
    return (row for result in results for row in table_rows(result))
