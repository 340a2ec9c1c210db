"""`matcher annotate` and `matcher export`."""

import sys
from pathlib import Path
from typing import Any

import click

import matcher
from chopper.commands import console
from chopper.commands.console import PATH
from chopper.errors import InputError, counted, log
from chopper.files.output import check_output, protect_inputs
from chopper.files.unpack import files_under
from matcher.commands import options
from matcher.commands.streams import given_spectra

_OWN_OPTIONS = (
    *("min_confidence", "table", "samples", "group_by", "subject_by", "injections", "compare", "learn", "retention"),
    *("rt_tol", "rt_libraries", "elements", "class_table", "marks"),
)
_compare = click.option(
    "--compare", nargs=2, metavar="GROUP GROUP", help="Give the fold change of the first over the second, with p and q."
)


@click.command()
@options.spectra_and_output
@click.option(
    "--table",
    type=PATH,
    multiple=True,
    metavar="FEATURES",
    help="A feature table, whose rows and areas are joined in; may be repeated, one for each export.",
)
@click.option(
    "--samples", type=PATH, metavar="SHEET", help="Each sample's group, role and subject; or GNPS's metadata."
)
@click.option("--group-by", metavar="COLUMN", help="The sheet's column of groups.  [default: group]")
@click.option("--subject-by", metavar="COLUMN", help="The sheet's column of subjects.  [default: subject]")
@click.option(
    "--injections", metavar="TEXT", help="Names that differ only after the last TEXT, such as _, are of one subject."
)
@_compare
@click.option(
    "--min-confidence",
    type=click.FloatRange(0, 1),
    default=0.8,
    show_default=True,
    metavar="P",
    help="How sure an annotation must be.",
)
@click.option(
    "--learn/--no-learn",
    default=True,
    show_default=True,
    help="Take the mass error, the adducts, the times and the libraries' coverage from the run.",
)
@click.option(
    "--retention/--no-retention",
    default=True,
    show_default=True,
    help="Weigh each structure's predicted retention against its feature's time.",
)
@click.option("--rt-tol", metavar="TIME", help="Such as 6s or 0.1min. Your standards' retention times then count.")
@click.option(
    "--rt-library",
    "rt_libraries",
    type=PATH,
    multiple=True,
    metavar="LIB.db",
    help="The library whose times are of your method; may be repeated.  [default: all]",
)
@click.option("--elements", multiple=True, metavar="LIST", help="More elements for the formulas, such as Se,B3.")
@click.option(
    "--class-table", type=PATH, metavar="FILE", help="Your own table of classes, in place of the shipped one."
)
@click.option("--marks", type=PATH, metavar="FILE", help="Your own table of marks, in place of the shipped one.")
@options.matching
@options.beyond_lists
@options.scheduler
@options.prior
@options.occurrence
@click.option("--explain", is_flag=True, help="Give each peak's formula, and the best structure's fragments.")
@options.library_columns
@options.reading
@console.model_option
@console.jobs_option
def annotate(
    files: tuple[Path, ...],
    libraries: tuple[Path, ...],
    output: Path | None,
    overwrite: bool,
    layout: str,
    jobs: int,
    model: Path | None,
    parents: Path | None,
    scheduler: str | None,
    **given: Any,
) -> None:
    """Say of every feature in FILES as much as is sure: a structure, a lipid species, a class or a formula.

    \b
    Examples:
      matcher annotate run.mgf --table run_quant.csv -l hmdb -o study.xlsx
      matcher annotate qc_*.mzML -l hmdb -l standards.db --rt-tol 6s -o study.db
    """
    from matcher.output.annotations import check_study_output, check_tables, stream_annotations
    from matcher.output.study_summary import summary_lines
    from matcher.output.study_terminal import annotation_lines
    from matcher.output.writing import check_replaceable
    from matcher.study.options import AnnotationOptions

    own = {name: given.pop(name) for name in _OWN_OPTIONS} | {"table_encoding": given["encoding"]}
    reading = {name: given.pop(name) for name in ("peaks", "precursor", "polarity", "encoding")}
    spectra = given_spectra(files, **reading, with_ms1=True)
    if output:
        other_inputs = filter(None, [own["samples"], own["class_table"], own["marks"], parents, Path(given["rules"])])
        check_study_output(output, [*files, *libraries, *own["table"], *other_inputs])
        if output.suffix.lower() == ".db":
            own |= _kept_in(output, files, own)
        else:
            check_replaceable(output, overwrite)
        own["table"] = AnnotationOptions(**own).read_tables()
        check_tables(output, own["table"])
    with (
        options.open_searcher(libraries, model, parents, jobs, given["propose"]) as searcher,
        console.stage_bars() as progress,
    ):
        study = matcher.annotate(
            spectra, searcher, matcher.Settings(**given), jobs=jobs, scheduler=scheduler, progress=progress, **own
        )
        if output:
            if progress:
                progress("Writing", 0, None)
            matcher.write_annotations(study, output)
    if not output and layout == "table":
        for line in annotation_lines(study):
            click.echo(line)
    elif not output:
        stream_annotations(study, sys.stdout, layout)
    for line in summary_lines(study):
        log.info(line)


def _kept_in(study: Path, files: tuple[Path, ...], own: dict[str, Any]) -> dict[str, Any]:
    """The options that give again what a study has for these spectra, so that no area and no group is lost."""
    from matcher.study.review.kept_table import sheet_of
    from matcher.study.review.study_file import StudyFile

    tables, sheet = own["table"], own["samples"]
    spectra_files = [file for path in files for file in files_under(path)]
    kept = [each for each in StudyFile(study).kept_tables() if each.is_of(spectra_files)]
    given_names = {table.name for table in tables}
    kept_tables = [each.table for each in kept if Path(each.table.file).name not in given_names]
    kept_sheet = None if sheet or own["group_by"] or own["subject_by"] else sheet_of(kept)
    if kept_sheet and tables:
        log.info(f"{study}: keeping the groups of {kept_sheet.file}. Give --samples to replace them.")
    if kept_tables:
        names = " and ".join(table.file for table in kept_tables)
        log.info(f"{study}: keeping the rows and areas of {names}, unless --table gives others for their spectra.")
    return {"table": [*tables, *kept_tables], "samples": sheet or kept_sheet}


@click.command()
@click.argument("study", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="OUT",
    help="A table (.csv, .tsv, .json, .xlsx, .mztab, .html, .graphml, .metaboanalyst.csv), "
    "or a library of the accepted features (.db, .msp, .mgf).",
)
@_compare
@console.writing_options
def export(study: Path, output: Path, compare: tuple[str, str] | None, append: bool, overwrite: bool) -> None:
    """Write a STUDY with the decisions of its review.

    \b
    Examples:
      matcher export study.db -o study.xlsx
      matcher export study.db -o accepted.db
    """
    from matcher.output.accepted import LIBRARY_FORMATS
    from matcher.output.annotations import STUDY_FORMATS
    from matcher.output.study_summary import summary_lines
    from matcher.output.writing import check_replaceable, format_of

    is_library = format_of(output, (*STUDY_FORMATS, *LIBRARY_FORMATS)) in LIBRARY_FORMATS
    protect_inputs(output, [study])
    reviewed = matcher.read_study(study)
    protect_inputs(output, map(Path, reviewed.facts.input_files))
    if compare:
        reviewed = reviewed.comparing(*compare)
    if is_library:
        count = matcher.write_accepted(reviewed, output, append=append, overwrite=overwrite)
        log.info(f"{output}: {counted(count, 'accepted spectrum')}.")
        return
    if append:
        raise InputError(
            f"{output}: --append adds to a library (.db, .msp or .mgf), and not to a table. Choose another name."
        )
    check_output(output)
    check_replaceable(output, overwrite)
    matcher.write_annotations(reviewed, output)
    for line in summary_lines(reviewed):
        log.info(line)
