"""The `chopper` command. Imports wait inside the commands, so that --help is instant."""

import json
from datetime import date
from pathlib import Path
from typing import Any

import click

import chopper
from chopper.commands import console
from chopper.commands.console import PATH
from chopper.errors import counted, log

_ENERGY = "An NCE such as 35, or 20eV, or steps such as 20+35+50; or low, medium, high or merged."


@click.group(cls=console.Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(chopper.__version__)
def main() -> None:
    """Break structures into libraries of predicted fragments, for `matcher search`."""


@main.command()
@click.argument("files", nargs=-1, type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="LIB.db", help="The library to write.")
@click.option(
    "--source", "sources", multiple=True, metavar="NAME", help="hmdb, chemicals, chebi, pubchemlite, coconut and more."
)
@click.option("--reactions", is_flag=True, help="Add the products of one metabolic reaction.")
@click.option("--reaction-table", type=PATH, metavar="FILE", help="Your own table of reactions; implies --reactions.")
@click.option("--structure-column", metavar="NAME", help="The column of SMILES or InChI, by name or number.")
@click.option("--id-column", metavar="NAME", help="The column or SDF field of ids.")
@click.option("--name-column", metavar="NAME", help="The column or SDF field of names.")
@console.encoding_option
@console.writing_options
@click.option(
    "--intensities/--no-intensities", default=True, help="Without them the build is faster and the search slower."
)
@console.model_option
@console.jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
@click.option("--shard-width", type=float, metavar="DA", help="Write a folder of shards, each for so many Da.")
def build(files: tuple[Path, ...], reactions: bool, reaction_table: Path | None, **options: Any) -> None:
    """Build a library from mol files, folders, SDF, SMILES lists or tables.

    An interrupted build resumes when the same command runs again.

    \b
    Example:
      chopper build suspects.csv molfiles/ -o suspects.db
    """
    reading = chopper.ReadOptions(*map(options.pop, ("structure_column", "id_column", "name_column", "encoding")))
    with console.progress_bar("Building") as progress:
        info = chopper.build(
            files, reactions=reaction_table or reactions, read_options=reading, progress=progress, **options
        )
    console.report_library(info)


@main.command()
@click.argument("libraries", nargs=-1, type=PATH, required=True, metavar="LIB.db...")
@console.model_option
@console.jobs_option
def upgrade(libraries: tuple[Path, ...], **options: Any) -> None:
    """Bring libraries of either kind to the current model, from the structures that they store.

    A library is replaced only once its successor is whole. An interrupted upgrade resumes.

    \b
    Example:
      chopper upgrade hmdb.db standards.db
    """
    for library in libraries:
        with console.progress_bar("Upgrading") as progress:
            info = chopper.upgrade(library, progress=progress, **options)
        log.info(f"{library}: {counted(info['compounds'], 'compound')}, with the model {info['settings']['model']}.")


@main.command()
@click.argument("wanted", metavar="SMILES_OR_ID")
@click.option(
    "-l",
    "--library",
    type=PATH,
    metavar="LIB.db",
    help="Where to look up an id or name.  [default: the starter library]",
)
@click.option("--adduct", metavar="A", help="[default: [M+H]+, or the molecule's own charge]")
@click.option(
    "--top", type=click.IntRange(0), default=0, metavar="N", help="Only the N strongest ions.  [default: all]"
)
@click.option("--energy", default="merged", show_default=True, metavar="E", help=_ENERGY)
@console.model_option
def show(wanted: str, library: Path | None, adduct: str | None, top: int, energy: str, model: Path | None) -> None:
    """List one molecule's fragments: m/z, formula, predicted intensity and structure.

    \b
    Example:
      chopper show caffeine --top 10
    """
    from chopper.chemistry.adducts import parse_adduct
    from chopper.commands.lookup import find_structure
    from chopper.model.weights import load_model
    from chopper.prediction.energies import as_energy
    from chopper.prediction.fragmentation import Fragmentation
    from chopper.prediction.predict import chop_text
    from chopper.prediction.whole_spectrum import SpectrumShaper

    title, smiles = find_structure(wanted, library)
    shown = Fragmentation(chop_text(smiles, load_model(model)), parse_adduct(adduct) if adduct else None)
    compound = shown.compound
    ions = shown.all(energy)
    strongest = set(sorted(ions, key=lambda ion: -ion.intensity)[: top or None])
    click.echo(console.printable(f"{title}  {compound.smiles}".strip()))
    depth = f"{compound.layers} layers{' (less deep, at the work limit)' * compound.limited}"
    precursor = f"{shown.adduct} m/z {shown.precursor_mz:.4f}"
    click.echo(f"{compound.formula}  {compound.inchikey}  {precursor}  {depth}, {len(ions):,} ions")
    shaper = SpectrumShaper(compound, shown.adduct)
    outside = f" Outside the model: {shaper.outside}." if shaper.outside else ""
    stated = as_energy(energy)
    click.echo(f"At {stated}, the precursor keeps {shaper.heights(stated)[-1]:.0%} of the signal.{outside}\n")
    rows = [
        [
            f"{ion.mz:.4f}",
            ion.formula,
            f"{ion.intensity:.2f}",
            *(
                (f"{ion.pieces[0].hydrogens_moved:+d}", ion.pieces[0].smiles)
                if ion.pieces
                else ("", "(by formula alone)")
            ),
        ]
        for ion in ions
        if ion in strongest
    ]
    click.echo("\n".join(console.aligned(["m/z", "formula", "intensity", "H moved", "structure"], rows)))


@main.command()
@click.argument("library", type=PATH, metavar="LIB.db")
@click.option("-o", "--output", type=PATH, required=True, metavar="OUT.msp|.mgf|.csv", help="The file to write.")
@click.option(
    "--adduct",
    "adducts",
    multiple=True,
    metavar="A",
    help="May be repeated.  [default: [M+H]+, or the molecule's own charge]",
)
@click.option(
    "--energy", multiple=True, default=["merged"], show_default=True, metavar="E", help=f"{_ENERGY} May be repeated."
)
@click.option(
    "--min-intensity",
    type=click.FloatRange(0, 100),
    default=0.1,
    show_default=True,
    metavar="P",
    help="Leave out peaks below P % of the highest.",
)
@click.option(
    "--dialect",
    type=click.Choice(("plain", "mzmine", "msdial", "nist")),
    default="plain",
    show_default=True,
    help="Which program an MSP is for.",
)
@click.option(
    "--transitions", type=click.IntRange(1), metavar="N", help="Make a .csv a list of N transitions each, for Skyline."
)
@click.option("--mass-list", is_flag=True, help="Every chopped ion at one height, in place of the predicted spectrum.")
@click.option("--products", is_flag=True, help="Also every site isomer of the library's reaction products.")
@console.model_option
@console.jobs_option
@console.overwrite_option
def export(library: Path, output: Path, overwrite: bool, transitions: int | None, **options: Any) -> None:
    """Write the predicted spectra of a library or a list as MSP or MGF; or as .csv, a list for the instrument.

    \b
    Examples:
      chopper export suspects.smi -o suspects.msp --energy 20+35+50 --adduct "[M-H]-"
      chopper export suspects.smi -o transitions.csv --energy 25eV --transitions 3
    """
    console.check_output_file(output, [library], overwrite)
    with console.progress_bar("Exporting") as progress:
        count = chopper.export(library, output, transitions=transitions or 0, progress=progress, **options)
    log.info(f"{output}: {counted(count, 'row' if output.suffix.lower() == '.csv' else 'spectrum')}.")


@main.command()
@click.argument("files", nargs=-1, type=PATH, required=True)
@click.option("-o", "--output", type=PATH, required=True, metavar="OUT.csv|.sdf", help="The file to write.")
@console.rule_options
@click.option(
    "--min-probability", type=click.FloatRange(0, 1), default=0.0, metavar="P", help="Leave out less likely products."
)
@console.jobs_option
@console.overwrite_option
def products(files: tuple[Path, ...], output: Path, overwrite: bool, **options: Any) -> None:
    """Write the likely metabolites and transformation products of some parents, as a suspect list.

    \b
    Example:
      chopper products drugs.smi -o products.csv --rules human
    """
    console.check_output_file(output, files, overwrite)
    with console.progress_bar("Making products") as progress:
        count = chopper.products(files, output, progress=progress, **options)
    log.info(f"{output}: {counted(count, 'product')}.")


@main.command()
@click.argument("library", type=PATH, metavar="LIB.db")
@click.option("--json", "as_json", is_flag=True, help="As one JSON object.")
@click.option("--skipped", is_flag=True, help="List every skipped record, with its line and reason.")
@click.option("--changed", is_flag=True, help="List every structure that was changed or doubted, and how.")
def info(library: Path, as_json: bool, skipped: bool, changed: bool) -> None:
    """Say what a library or a list holds, and how it was built.

    \b
    Example:
      chopper info suspects.db --skipped
    """
    from chopper.library.opening import is_list
    from chopper.lists.opening import open_list
    from chopper.model.weights import load_model

    with open_list(library, load_model()) if is_list(library) else chopper.Library(library) as opened:
        facts = opened.info()
        skips = opened.skipped() if skipped else []
        changes = opened.changed() if changed else []
    if as_json:
        facts |= {"skipped_records": [record._asdict() for record in skips]} if skipped else {}
        facts |= {"changed_records": [record._asdict() for record in changes]} if changed else {}
        click.echo(json.dumps(facts, indent=2))
        return
    facts |= facts.pop("settings") | {"inputs": ", ".join(facts["inputs"])}
    for name, value in facts.items():
        click.echo(console.printable(f"{name.replace('_', ' '):<16}{'none' if value is None else value}"))
    for records, columns in ((skips, ["reason"]), (changes, ["kind", "change"])):
        header = ["file", "line", "id", *columns]
        if rows := [[str(getattr(record, column)) for column in header] for record in records]:
            click.echo("\n" + "\n".join(console.aligned(header, rows)))


@main.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--clear", is_flag=True, help="Remove those that are named, or else all. Each is made again when needed.")
def cache(names: tuple[str, ...], clear: bool) -> None:
    """List the indexed lists and the downloads that the cache holds, or clear it.

    \b
    Example:
      chopper cache --clear hmdb
    """
    from chopper.files.locations import cache_folder
    from chopper.lists import cache as lists

    if clear:
        removed = lists.clear(names)
        log.info(f"Removed {counted(len(removed), 'item')}, of {sum(each.size for each in removed) / 1e6:,.1f} MB.")
        return
    found = [each for each in lists.cached() if not names or each.name in names]
    rows = [
        [each.name, each.kind, f"{each.size / 1e6:,.1f}", str(date.fromtimestamp(each.last_used))] for each in found
    ]
    if rows:
        click.echo("\n".join(console.aligned(["name", "kind", "MB", "last used"], rows)))
    total = sum(each.size for each in found) / 1e6
    click.echo(f"{cache_folder()}: {total:,.1f} MB. The lists may take {lists.size_limit() / 1e9:g} GB.")
