"""Options that several commands have."""

from pathlib import Path

import click

import matcher
from chopper.commands import console
from chopper.commands.console import PATH
from matcher.settings.choices import REACTION_MODES

libraries = click.option(
    "-l",
    "--library",
    "libraries",
    type=PATH,
    multiple=True,
    metavar="LIB",
    help="A library, a file of structures, or a source such as hmdb; may be repeated.  [default: the starter library]",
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
        help="When to try reaction products.",
    ),
)
spectra_and_output = console.options(
    click.argument("files", nargs=-1, type=click.Path(path_type=Path, readable=False, allow_dash=True)),
    libraries,
    click.option(
        "-o",
        "--output",
        type=PATH,
        metavar="OUT",
        help=".csv, .tsv, .json, .xlsx, .mztab or .html; for annotate also .db.  [default: a table on standard output]",
    ),
    console.overwrite_option,
    click.option(
        "--format",
        "layout",
        type=click.Choice(("table", "csv", "tsv", "json")),
        default="table",
        help="What to print without -o.",
    ),
    click.option("--peaks", metavar="TEXT", help='A typed peak list, such as "138.066 100; 110.071 20".'),
    click.option(
        "--precursor",
        type=click.FloatRange(0, 1e6, min_open=True),
        metavar="MZ",
        help="For spectra that state none, such as a peak list.",
    ),
)
occurrence = click.option(
    "--occurrence/--no-occurrence",
    default=True,
    show_default=True,
    help="Weigh in how often each compound is met. Without it, rank by the spectrum and the structure alone.",
)
prior = click.option(
    "--prior", metavar="COLUMN", help="Weigh in a library column of your own, such as citation counts."
)
library_columns = click.option(
    "--library-column",
    "library_columns",
    multiple=True,
    metavar="NAME",
    help="Add a column that a library kept from its input; may be repeated.",
)
beyond_lists = console.options(
    click.option(
        "--propose", is_flag=True, help="Propose structures that no library has. It takes about 1 s a spectrum."
    ),
    click.option(
        "--guess",
        "guesses",
        multiple=True,
        metavar="SMILES",
        help="A structure of your own, to rank among the candidates; may be repeated.",
    ),
    click.option(
        "--known",
        multiple=True,
        metavar="LIB.db",
        help="A library, given with -l too, whose compounds are known to be in the sample; may be repeated.",
    ),
    click.option(
        "--parents", type=PATH, metavar="FILE", help="Structures, such as drugs, to look for with their metabolites."
    ),
    console.rule_options,
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")


def open_searcher(
    libraries: tuple[Path, ...],
    model: Path | None,
    parents: Path | None = None,
    jobs: int | None = None,
    with_seeds: bool = False,
) -> "matcher.Searcher":
    """Open the libraries, with a bar for a list that is downloaded, indexed, or embedded `with_seeds`."""
    from chopper.building.workers import all_cores

    with console.stage_bars() as progress:
        searcher = matcher.Searcher(
            libraries, model=model, parents=parents, jobs=jobs or all_cores(), progress=progress
        )
        if with_seeds:
            searcher.open_libraries.embed_lists()
    return searcher
