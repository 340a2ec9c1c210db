"""Options that several commands have."""

import click

from chopper.commands import console
from chopper.commands.console import PATH
from matcher.search.choices import REACTION_MODES

libraries = click.option(
    "-l",
    "--library",
    "libraries",
    type=PATH,
    multiple=True,
    metavar="LIB.db",
    help="A library of either kind; may be repeated.  [default: the starter library]",
)
reading = console.options(
    click.option(
        "--polarity",
        type=click.Choice(("positive", "negative"), case_sensitive=False),
        help="Overrides what the files say.",
    ),
    console.encoding_option,
)
fragment_tol = click.option(
    "--fragment-tol", metavar="TOL", default="0.01Da", show_default=True, help="Such as 0.01Da or 20ppm."
)
matching = console.options(
    click.option(
        "--precursor-tol",
        metavar="TOL",
        default="0.005Da,10ppm",
        show_default=True,
        help="In Da or ppm; of two, the wider counts.",
    ),
    click.option("--fragment-tol", metavar="TOL", help="[default: 0.01Da, or the precursor's at unit resolution]"),
    click.option(
        "--adduct",
        "adducts",
        multiple=True,
        metavar="A",
        help="May be repeated.  [default: the spectrum's own, else the common ones]",
    ),
    click.option(
        "--deisotope/--no-deisotope", default=True, show_default=True, help="Remove 13C, 37Cl and 81Br partners."
    ),
    click.option(
        "--reactions",
        type=click.Choice(REACTION_MODES),
        default="fallback",
        show_default=True,
        help="When to try a library's reaction products.",
    ),
)
