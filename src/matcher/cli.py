"""The `matcher` command."""

import click

from chopper.commands import console
from chopper.version import __version__
from matcher.commands import annotating, comparing, compiling, files, learning, searching


@click.group(cls=console.Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Name molecules from their MS/MS spectra, with predicted and measured libraries."""


for command in (
    searching.search,
    annotating.annotate,
    annotating.export,
    searching.serve,
    files.import_,
    files.convert,
    comparing.compare,
    comparing.energy,
    learning.evaluate,
    learning.train,
    compiling.compile_,
):
    main.add_command(command)
