"""`matcher import` and `matcher convert`."""

from pathlib import Path
from typing import Any

import click

import matcher
from chopper.commands import console
from chopper.commands.console import PATH
from chopper.errors import counted, log
from matcher.commands import options


@click.command("import")
@click.argument("files", nargs=-1, type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="REF.db", help="The library to write.")
@click.option("--source", "sources", multiple=True, metavar="NAME", help="massbank, which is downloaded.")
@click.option("--curate", is_flag=True, help="Apply the MSforID rules: no precursor, no noise, no peak seen only once.")
@click.option(
    "--curate-tolerance",
    default="0.01Da",
    show_default=True,
    metavar="TOL",
    help="Within which a peak counts as seen again.",
)
@options.reading
@console.writing_options
@console.model_option
@console.jobs_option
def import_(files: tuple[Path, ...], **given: Any) -> None:
    """Make a reference library from labelled, measured spectra.

    An interrupted import resumes when the same command runs again.

    \b
    Example:
      matcher import standards.msp -o standards.db --curate
    """
    with console.progress_bar("Importing") as progress:
        info = matcher.import_spectra(files, progress=progress, **given)
    console.report_library(info)


@click.command()
@click.argument("files", nargs=-1, type=PATH, required=True)
@click.option("-o", "--output", type=PATH, required=True, metavar="OUT.mgf|.msp", help="The file to write.")
@options.reading
@console.overwrite_option
def convert(files: tuple[Path, ...], output: Path, overwrite: bool, **reading: Any) -> None:
    """Write the MS2 spectra of any files that matcher reads as MGF or MSP.

    \b
    Example:
      matcher convert run.mzML -o run.mgf
    """
    console.check_output_file(output, files, overwrite)
    log.info(f"{output}: {counted(matcher.convert(files, output, **reading), 'spectrum')}.")
