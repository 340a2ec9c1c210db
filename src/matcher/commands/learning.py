"""`matcher evaluate` and `matcher train`."""

import json
from pathlib import Path
from typing import Any

import click

import matcher
from chopper.commands import console
from chopper.commands.console import PATH
from chopper.errors import log
from chopper.files.own_files import protect_foreign
from matcher.commands import options
from matcher.settings.choices import SCORES


@click.command()
@click.argument("files", nargs=-1, type=PATH, required=True)
@options.libraries
@click.option("-o", "--output", type=PATH, metavar="DIR", help="A folder for the figures and their tables.")
@click.option(
    "--score",
    "scores",
    type=click.Choice(SCORES),
    multiple=True,
    help="May be repeated.  [default: all that apply]",
)
@click.option(
    "--truth", type=PATH, metavar="FILE", help="The answers, for unlabelled spectra: a table with query and inchikey."
)
@click.option(
    "--leave-out",
    type=click.Choice(("record", "contributor")),
    default="record",
    show_default=True,
    help="The references that a query may not match.",
)
@click.option("--energy", metavar="E", help="To predict the spectra at, as for `chopper export`.  [default: their own]")
@options.matching
@options.occurrence
@options.reading
@console.model_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@console.overwrite_option
def evaluate(
    files: tuple[Path, ...], libraries: tuple[Path, ...], model: Path | None, as_json: bool, **given: Any
) -> None:
    """Measure how often each score names labelled spectra right, and how well they are predicted.

    \b
    Example:
      matcher evaluate labelled.msp -l standards.db -o evaluation
    """
    spectra = matcher.read_spectra(files, polarity=given.pop("polarity"), encoding=given.pop("encoding"))
    from matcher.training.evaluation.evaluate import SAVED_FILES

    asked = {name: given.pop(name) for name in ("scores", "truth", "leave_out", "output", "energy")}
    if not given.pop("overwrite") and asked["output"]:
        protect_foreign(asked["output"] / name for name in SAVED_FILES)
    with options.open_searcher(libraries, model) as searcher:
        figures = matcher.evaluate(spectra, searcher, matcher.Settings(**given), **asked)
    if as_json:
        click.echo(json.dumps(figures, indent=2))
        return

    def cell(value: float | None, layout: str) -> str:
        return "" if value is None else format(value, layout)

    first = next(iter(figures.values()))
    click.echo(
        f"{first['queries']:,} queries, {first['answerable']:,} of them in the libraries. Per cent, with 95 % "
        "intervals.\n"
    )
    rows = [
        [
            score,
            *("{:.1f} ({:.1f}-{:.1f})".format(measures[f"top{k}"], *measures[f"top{k}_interval"]) for k in (1, 3, 10)),
            *(
                cell(measures[name], layout)
                for name, layout in (("roc_area", ".3f"), ("best_cut_off", ".3g"), ("sensitivity_by_score", ".1f"))
            ),
        ]
        for score, measures in figures.items()
    ]
    header = ["score", "top-1", "top-3", "top-10", "ROC area", "best cut-off", "sensitivity at 95 % specificity"]
    click.echo("\n".join(console.aligned(header, rows)))
    if "formula_top1" in (auto := figures.get("auto", {})):
        click.echo(f"\nWith annotate, {auto['formula_top1']:.1f} % have the right formula first. At 0.8 or more:\n")
        kinds = [name.removesuffix("_true") for name in auto if name.endswith("_true")]
        rows = [[kind, f"{auto[f'{kind}_annotations']:,}", cell(auto[f"{kind}_true"], ".1f")] for kind in kinds]
        click.echo("\n".join(console.aligned(["kind", "annotations", "true"], rows)))
    if "predictions" in auto:
        click.echo("\nPredicted against measured spectra: the median cosine of square roots, at 0.05 Da.\n")
        rows = [
            [
                kind,
                f"{own['spectra']:,}",
                *(f"{own[name]:.2f}" for name in ("cosine", "fragment_cosine", "expected_cosine")),
            ]
            for kind, own in auto["predictions"].items()
        ]
        click.echo("\n".join(console.aligned(["", "spectra", "cosine", "without the precursor", "expected"], rows)))
    log.info(f"The figures are in {asked['output']}." if asked["output"] else "Give -o DIR for the figures.")


@click.command()
@click.argument("files", nargs=-1, type=PATH, required=True)
@click.option("-o", "--output", type=PATH, required=True, metavar="MODEL.npz", help="The model to write.")
@click.option("--fine-tune", is_flag=True, help="Start from the shipped model, or from --model.")
@console.model_option
@click.option(
    "--calibrate",
    "calibration",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Labelled spectra of other compounds, to calibrate on.",
)
@click.option(
    "--candidates",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Structures to search while calibrating; each file is one library.",
)
@click.option("--parents", type=PATH, metavar="FILE", help="No longer used.")
@click.option(
    "--decoys", type=PATH, multiple=True, metavar="FILE", help="Structures without spectra, as rivals to train against."
)
@click.option("--epochs", type=click.IntRange(1), metavar="N", help="[default: 20, or 6 to fine-tune]")
@click.option(
    "--seed",
    type=click.IntRange(0, 2**31),
    default=0,
    show_default=True,
    metavar="N",
    help="The same seed gives the same model.",
)
@click.option("--keep-work", is_flag=True, help="Keep the folder with the checkpoint and the calibration libraries.")
@console.jobs_option
@console.overwrite_option
def train(files: tuple[Path, ...], output: Path, overwrite: bool, **given: Any) -> None:
    """Train a model on labelled spectra, or fine-tune one on your own standards.

    It needs the extra `train`. An interrupted run goes on from its last epoch.

    \b
    Example:
      matcher train standards.msp --fine-tune -o lab.npz
    """
    console.check_output_file(output, files, overwrite)
    log.info(f"{output}: model {matcher.train(files, output, **given)}. Give it with --model, to build and to search.")
