"""`matcher compare` and `matcher energy`."""

import json
from pathlib import Path
from typing import Any

import click

import matcher
from chopper.commands import console
from chopper.commands.console import PATH
from chopper.errors import InputError, log
from chopper.files.own_files import protect_foreign
from matcher.commands import options

_LABELS = {
    "nmp": "NMP, the share of A's peaks that are matched",
    "dot": "dot (cosine)",
    "si": "SI (square-root dot product)",
    "mp": "mp, from which ramp is made",
    "predicted_score": "auto score, as log odds",
    "whole_cosine": "cosine of square roots at that energy, with the precursor",
    "similarity_index": "similarity index, with the precursor",
    "rsd_percent": "reproducibility (rsd %)",
    "fold_difference": "mean fold difference",
}


@click.command()
@click.argument("a", type=PATH)
@click.argument("b")
@click.option("-o", "--output", type=PATH, metavar="PLOT", help="The mirror plot, as .png, .svg or .pdf.")
@click.option("--id-a", metavar="ID", help="Which spectrum of A, by id or number.  [default: the first]")
@click.option("--id-b", metavar="ID", help="The same for B.")
@click.option("-l", "--library", type=PATH, metavar="LIB.db", help="Where to look B up, if it is an id or a name.")
@click.option(
    "--precursor", type=click.FloatRange(0, 1e6, min_open=True), metavar="MZ", help="For spectra that state none."
)
@click.option("--adduct", metavar="A", help="For a structure.  [default: the spectrum's own, else the one that fits]")
@click.option("--energy", metavar="E", help="For a structure, as for `chopper export`.  [default: the spectrum's own]")
@options.fragment_tol
@options.reading
@console.model_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@console.overwrite_option
def compare(
    a: Path,
    b: str,
    id_a: str | None,
    id_b: str | None,
    library: Path | None,
    precursor: float | None,
    as_json: bool,
    overwrite: bool,
    **given: Any,
) -> None:
    """Give all scores for the spectrum A against B: a spectrum, or a SMILES, InChI, mol file, id or name.

    \b
    Example:
      matcher compare unknown.mgf caffeine -o mirror.png
    """
    from chopper.commands.lookup import find_structure
    from matcher.comparison.pair import is_structure_file, pick_spectrum

    is_file = len(b) < 250 and Path(b).exists()  # a longer text is a structure, and no valid name
    if given["output"]:
        console.check_output_file(given["output"], [a, Path(b)] if is_file else [a], overwrite)
    reading = {name: given.pop(name) for name in ("polarity", "encoding")}
    first = pick_spectrum(a, id_a, precursor, **reading)
    if is_file and not is_structure_file(Path(b)):
        second: Any = pick_spectrum(Path(b), id_b, precursor, **reading)
    elif Path(b).suffix.lower() in (".mgf", ".msp", ".txt", ".mzml", ".gz") and not is_file:
        raise InputError(f"{b}: there is no such file. Check the name and the folder.")
    else:
        second = find_structure(b, library)[1]
    scores = matcher.compare(first, second, plot=given.pop("output"), **given)
    if as_json:
        click.echo(json.dumps(scores, indent=2))
        return
    for name, value in scores.items():
        shown = f"{value:.6g}" if isinstance(value, float) else "not defined" if value is None else value
        click.echo(console.printable(f"{_LABELS.get(name, name.replace('_', ' ')):<46}{shown}"))
    if not click.get_current_context().params["output"]:
        log.info("Give -o mirror.png for the mirror plot.")


@click.command()
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="DIR", help="The folder for figures, tables and index.html."
)
@click.option(
    "--compound",
    "compounds",
    multiple=True,
    metavar="NAME",
    help="By name or InChIKey; may be repeated.  [default: all that both have]",
)
@click.option("--instrument-a", metavar="TEXT", help="Only A's spectra whose instrument or contributor has this text.")
@click.option("--instrument-b", metavar="TEXT", help="The same for B.")
@options.fragment_tol
@options.reading
@console.overwrite_option
def energy(a: Path, b: Path, output: Path, overwrite: bool, **given: Any) -> None:
    """Find which collision energy on instrument B gives the spectrum of each energy on A.

    A and B are files of spectra or reference libraries. A may be a single spectrum.

    \b
    Example:
      matcher energy qtof.mgf orbitrap.mgf -o energies
    """
    from matcher.comparison.energy_report import report_files

    protect_foreign([] if overwrite else report_files(output))
    for line in matcher.compare_energies(a, b, output, **given)["findings"]:
        click.echo(console.printable(line))
    log.info(f"Open {output / 'index.html'}.")
