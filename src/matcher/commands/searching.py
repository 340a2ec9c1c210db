"""`matcher search` and `matcher serve`."""

import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import click

import matcher
from chopper.commands import console
from chopper.commands.console import PATH
from chopper.errors import InputError, log
from matcher.commands import options
from matcher.search.choices import RAMP_FORMULAS, SCORES

T = TypeVar("T")


@click.command()
@click.argument("files", nargs=-1, type=click.Path(path_type=Path, readable=False, allow_dash=True))
@options.libraries
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="OUT",
    help=".csv, .tsv, .json, .xlsx, .mztab or .html.  [default: a table on standard output]",
)
@click.option(
    "--format",
    "layout",
    type=click.Choice(("table", "csv", "tsv", "json")),
    default="table",
    help="What to print without -o.",
)
@click.option("--peaks", metavar="TEXT", help='A typed peak list, such as "138.066 100; 110.071 20".')
@click.option(
    "--precursor",
    type=click.FloatRange(0, 1e6, min_open=True),
    metavar="MZ",
    help="For spectra that state none, such as a peak list.",
)
@click.option("--score", type=click.Choice(SCORES), default="auto", show_default=True, help="What to rank by.")
@click.option(
    "--top",
    type=click.IntRange(0),
    default=5,
    show_default=True,
    metavar="N",
    help="Hits for each spectrum; 0 for all. A tie is never cut.",
)
@options.matching
@click.option("--open", is_flag=True, help="No precursor filter: find analogues among the measured spectra.")
@click.option(
    "--min-confidence", type=click.FloatRange(0, 1), default=0.0, metavar="P", help="Keep only hits at least this sure."
)
@click.option("--prior", metavar="COLUMN", help="Weigh in a library column of your own, such as citation counts.")
@click.option("--ramp-formula", type=click.Choice(RAMP_FORMULAS), default="optimized", help="For --score ramp.")
@click.option("--explain", is_flag=True, help="Give each matched peak's formula, error and fragment structure.")
@click.option(
    "--library-column",
    "library_columns",
    multiple=True,
    metavar="NAME",
    help="Add a column that a library kept from its input; may be repeated.",
)
@options.reading
@console.model_option
@click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1),
    metavar="N",
    help="Processes to use.  [default: all cores where that is faster]",
)
def search(
    files: tuple[Path, ...],
    libraries: tuple[Path, ...],
    output: Path | None,
    layout: str,
    jobs: int | None,
    model: Path | None,
    **given: Any,
) -> None:
    """Rank candidate structures for every spectrum in FILES, or in - for standard input.

    \b
    Examples:
      matcher search run.mgf -l hmdb.db -l standards.db -o hits.csv
      matcher search --precursor 195.0877 --peaks "138.0662 100; 110.0713 25"
    """
    from chopper.building.workers import all_cores
    from chopper.files.output import protect_inputs
    from matcher.results.summary import Summary
    from matcher.results.writing import format_of
    from matcher.search.pipeline import is_worth_workers
    from matcher.search.settings import resolve

    spectra = _spectra(files, *map(given.pop, ("peaks", "precursor", "polarity", "encoding")))
    settings, summary = matcher.Settings(**given), Summary()
    if output:
        format_of(output)
        protect_inputs(output, [*files, *libraries])
    with matcher.Searcher(libraries, model=model) as searcher:
        jobs = jobs or (all_cores() if is_worth_workers(searcher.open_libraries, resolve(settings)) else 1)
        results = summary.watching(searcher.search(spectra, settings, jobs=jobs))
        if output:
            with console.progress_bar("Searching") as progress:
                matcher.write_results(
                    _with_progress(results, progress) if progress else results, output, searcher, settings
                )
        else:
            _print(results, layout, settings)
        for line in summary.lines(searcher.open_libraries.has_both_kinds):
            log.info(line)
    if summary.statuses["no precursor"] == summary.spectra:
        log.info("Give the precursor's m/z with --precursor.")
    elif summary.statuses["no candidate"] > summary.spectra / 2:
        log.info("If you expected candidates, check --precursor-tol, --polarity and --adduct.")
    if not libraries and summary.statuses["no candidate"]:
        log.info("The starter library is small. For a larger one, see `chopper build --help`, and give it with -l.")


def _spectra(
    files: tuple[Path, ...], peaks: str | None, precursor: float | None, polarity: str | None, encoding: str | None
) -> Iterator["matcher.Spectrum"]:
    from dataclasses import replace
    from itertools import chain

    from chopper.files.unpack import files_under, stream_members
    from matcher.formats.detect import parse_spectra, spectra_in

    if not files and not peaks:
        raise InputError("There is nothing to search. Give files of spectra, or --peaks with --precursor.")
    sources: list[Iterable[matcher.Spectrum]] = [parse_spectra(peaks, polarity=polarity)] if peaks else []
    for file in files:
        if str(file) == "-":
            sources.append(spectra_in(stream_members("stdin", sys.stdin.buffer, 0), "stdin", polarity, encoding))
        else:
            files_under(file)  # a mistyped name shows before any work is done
            sources.append(matcher.read_spectra(file, polarity=polarity, encoding=encoding))
    return (
        replace(s, precursor_mz=precursor) if precursor and not s.precursor_mz else s
        for s in chain.from_iterable(sources)
    )


def _with_progress(items: Iterable[T], progress: Callable[[int, int | None], None]) -> Iterator[T]:
    for done, item in enumerate(items):
        if done % 100 == 0:
            progress(done, None)
        yield item


def _print(results: Iterable["matcher.Result"], layout: str, settings: "matcher.Settings") -> None:
    from matcher.results.terminal import terminal_lines
    from matcher.results.writing import write_stream

    if layout == "table":
        for line in terminal_lines(results):
            click.echo(line)
    else:
        write_stream(results, sys.stdout, layout, settings)


@click.command()
@options.libraries
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8765, show_default=True, metavar="N", help="0 takes any free one."
)
@click.option("--host", default="127.0.0.1", show_default=True, help="Any but loopback needs --allow-remote.")
@click.option("--allow-remote", is_flag=True, help="Let other machines in. There is no login.")
@console.model_option
def serve(libraries: tuple[Path, ...], model: Path | None, **address: Any) -> None:
    """Search and see the evidence in a web browser.

    \b
    Example:
      matcher serve -l hmdb.db -l standards.db
    """
    with matcher.Searcher(libraries, model=model) as searcher:
        matcher.serve(searcher, **address)
