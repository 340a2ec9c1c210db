"""`matcher annotate`."""

import sys
from pathlib import Path
from typing import Any

import click

import matcher
from chopper.commands import console
from chopper.commands.console import PATH
from chopper.errors import log
from matcher.commands import options
from matcher.commands.streams import given_spectra, with_progress


@click.command()
@options.spectra_and_output
@click.option(
    "--min-confidence",
    type=click.FloatRange(0, 1),
    default=0.8,
    show_default=True,
    metavar="P",
    help="How sure an annotation must be.",
)
@click.option("--elements", multiple=True, metavar="LIST", help="More elements for the formulas, such as Se,B3.")
@click.option(
    "--class-table", type=PATH, metavar="FILE", help="Your own table of classes, in place of the shipped one."
)
@options.matching
@options.prior
@click.option("--explain", is_flag=True, help="Give each peak's formula, and the best structure's fragments.")
@options.library_columns
@options.reading
@console.model_option
@console.jobs_option
def annotate(
    files: tuple[Path, ...],
    libraries: tuple[Path, ...],
    output: Path | None,
    layout: str,
    jobs: int,
    model: Path | None,
    **given: Any,
) -> None:
    """Say of every spectrum in FILES as much as is sure: a structure, a lipid species, a class or a formula.

    \b
    Example:
      matcher annotate run.mgf -l hmdb.db -l standards.db -o features.xlsx
    """
    from chopper.files.output import protect_inputs
    from matcher.results.annotations import AnnotationSummary, annotation_lines, stream_annotations
    from matcher.results.writing import format_of

    spectra = given_spectra(files, *map(given.pop, ("peaks", "precursor", "polarity", "encoding")))
    own = {name: given.pop(name) for name in ("min_confidence", "elements", "class_table")}
    settings, summary = matcher.Settings(top=1, **given), AnnotationSummary()
    if output:
        format_of(output)
        protect_inputs(output, [*files, *libraries, *filter(None, [own["class_table"]])])
    with matcher.Searcher(libraries, model=model) as searcher:
        annotations = summary.watching(matcher.annotate(spectra, searcher, settings, jobs=jobs, **own))
        if output:
            with console.progress_bar("Annotating") as progress:
                shown = with_progress(annotations, progress) if progress else annotations
                matcher.write_annotations(shown, output, searcher, settings, **own)
        elif layout == "table":
            for line in annotation_lines(annotations):
                click.echo(line)
        else:
            stream_annotations(annotations, sys.stdout, layout, settings)
    for line in summary.lines():
        log.info(line)
