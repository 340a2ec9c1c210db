"""`matcher search` and `matcher serve`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

import matcher
from chopper.commands import console
from chopper.commands.console import PATH
from chopper.errors import log
from matcher.commands import options
from matcher.commands.streams import given_spectra, with_progress
from matcher.settings.choices import RAMP_FORMULAS, SCORES


@click.command()
@options.spectra_and_output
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
@options.beyond_lists
@options.scheduler
@options.prior
@options.occurrence
@click.option("--ramp-formula", type=click.Choice(RAMP_FORMULAS), default="optimized", help="For --score ramp.")
@click.option("--explain", is_flag=True, help="Give each matched peak's formula, error and fragment structure.")
@options.library_columns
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
    overwrite: bool,
    layout: str,
    jobs: int | None,
    model: Path | None,
    parents: Path | None,
    scheduler: str | None,
    **given: Any,
) -> None:
    """Rank candidate structures for every spectrum in FILES, or in - for standard input.

    \b
    Examples:
      matcher search run.mgf -l hmdb -l standards.db -o hits.csv
      matcher search --precursor 195.0877 --peaks "138.0662 100; 110.0713 25"
    """
    from chopper.building.workers import all_cores
    from chopper.files.output import check_output
    from matcher.inference.search.pipeline import is_worth_workers
    from matcher.output.summary import Summary
    from matcher.output.writing import check_replaceable, format_of
    from matcher.settings.search import resolve

    spectra = given_spectra(files, *map(given.pop, ("peaks", "precursor", "polarity", "encoding")))
    settings = matcher.Settings(**given)
    summary = Summary()
    if output:
        format_of(output)
        check_output(output, [*files, *libraries, *filter(None, [parents]), Path(settings.rules)])
        check_replaceable(output, overwrite)
    with options.open_searcher(libraries, model, parents, jobs, settings.propose) as searcher:
        jobs = jobs or (all_cores() if is_worth_workers(searcher.open_libraries, resolve(settings)) else 1)
        results = summary.watching(searcher.search(spectra, settings, jobs=jobs, scheduler=scheduler))
        if output:
            with console.progress_bar("Searching") as progress:
                matcher.write_results(
                    with_progress(results, progress) if progress else results, output, searcher, settings
                )
        else:
            _print(results, layout, settings)
        for line in summary.lines(searcher.open_libraries.has_both_kinds):
            log.info(line)
    if summary.statuses["no precursor"] == summary.spectra:
        log.info("Give the precursor's m/z with --precursor.")
    elif summary.statuses["no candidate"] > summary.spectra / 2:
        log.info("If you expected candidates, check --precursor-tol, --polarity and --adduct.")
    if not (libraries or parents) and summary.statuses["no candidate"]:
        log.info("The starter library is small. Give a larger one, such as -l hmdb, or any file of structures.")


def _print(results: Iterable["matcher.Result"], layout: str, settings: "matcher.Settings") -> None:
    from matcher.output.terminal import terminal_lines
    from matcher.output.writing import write_stream

    if layout == "table":
        for line in terminal_lines(results):
            click.echo(line)
    else:
        write_stream(results, sys.stdout, layout, settings)


@click.command()
@click.argument("studies", nargs=-1, type=PATH, metavar="[STUDY.db]...")
@options.libraries
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8765, show_default=True, metavar="N", help="0 takes any free one."
)
@click.option("--host", default="127.0.0.1", show_default=True, help="Any but loopback needs --allow-remote.")
@click.option("--allow-remote", is_flag=True, help="Let other machines in. There is no login.")
@click.option(
    "--study-folder",
    type=PATH,
    default="chopmatch-studies",
    show_default=True,
    metavar="FOLDER",
    help="Where a run that is dropped on the page is kept.",
)
@console.model_option
def serve(studies: tuple[Path, ...], libraries: tuple[Path, ...], model: Path | None, **given: Any) -> None:
    """Review a study, or search and see the evidence, in a web browser.

    \b
    Examples:
      matcher serve study.db
      matcher serve -l hmdb -l standards.db
    """
    from chopper.building.workers import all_cores

    with options.open_searcher(libraries, model) as searcher:
        matcher.serve(searcher, studies=studies, jobs=all_cores(), **given)
