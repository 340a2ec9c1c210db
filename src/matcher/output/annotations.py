"""A study as files."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from chopper.errors import InputError
from chopper.files import output as files
from chopper.files.unpack import FilePath
from matcher.inference.answers.records import REVIEW_COLUMNS, Annotation, annotation_columns
from matcher.output import metaboanalyst
from matcher.output.graphml import write_graphml
from matcher.output.mztab.molecules import write_study_mztab
from matcher.output.study_summary import methods_paragraph, summary_lines
from matcher.output.tables import Sheet, check_sheet_width, flattened, write_xlsx
from matcher.output.writing import format_of, open_text, saving, write_rows
from matcher.settings.hand_set import SURE_LINK
from matcher.spectra.formats.feature_table import FeatureTable
from matcher.study.pathways import pathways_of
from matcher.study.review.study_file import StudyFile
from matcher.study.study import Study

_OF_MAIN_ION = (
    *("query", "annotation", "annotation_confidence", "annotation_kind", "level", "best_formula", "formula_confidence"),
    *("class", "class_confidence", "precursor_mz", "best_adduct", "retention_time", "group"),
    *("evidence", "marks", "background", "series", "family", "related_to"),
    *REVIEW_COLUMNS,
)
_OF_PATHWAY = (
    *("query", "annotation", "annotation_confidence", "level", "formula", "smiles", "confidence", "evidence", "note"),
    *("precursor_mz", "best_adduct", "retention_time"),
)
STUDY_FORMATS = ("graphml",)  # beyond those of a search
_OF_NAME = ("id", "inchikey", "smiles")


def check_study_output(path: Path, inputs: Iterable[Path]) -> None:
    """Raise an InputError now if a study could not be written there. Only a study may replace a study."""
    if format_of(path, ("db", *STUDY_FORMATS)) == "db":
        files.protect_inputs(path, inputs)
        StudyFile(path).check_target()
    else:
        files.check_output(path, inputs)


def check_tables(path: Path, tables: Sequence[FeatureTable]) -> None:
    """Raise an InputError now if such a file needs groups that the tables lack, or cannot hold their samples."""
    samples = [sample for table in tables for sample in table.samples]
    if path.suffix.lower() == ".xlsx":
        check_sheet_width(len(annotation_columns()) + len(samples), path)
    if path.name.lower().endswith(metaboanalyst.SUFFIX):
        metaboanalyst.check_samples(samples)


def write_annotations(study: Study, output: FilePath) -> None:
    """Write a study to a file. Any but a study's own file gets its settings beside it, as OUTPUT.settings.json.

    Args:
        study: As `annotate` or `read_study` gives it.
        output: Its ending says what to write: .db for a study's file, or .csv, .tsv, .json, .xlsx, .mztab, .graphml
            or .html.

    Example:
        >>> matcher.write_annotations(matcher.read_study("study.db"), "study.csv")
    """
    path = Path(output)
    if format_of(path, ("db", *STUDY_FORMATS)) == "db":
        if any(each.decision or each.rejected or each.comment for each in study):
            raise InputError(f"{path}: a study that has been reviewed is not stored anew. Copy its file.")
        StudyFile(path).write(study)
        return
    files.protect_inputs(path, map(Path, study.facts.input_files))
    about = {"methods": methods_paragraph(study), "summary": " ".join(summary_lines(study))}
    with saving(path, study.provenance | about, STUDY_FORMATS) as (name, scratch):
        if name == "xlsx":
            sheets = (_features_sheet(study), _compounds_sheet(study), *_pathway_sheets(study))
            write_xlsx(sheets, scratch, flattened(about | study.provenance))
            return
        with open_text(scratch) as file:
            if name == "html":
                from matcher.output.workbench import write_workbench  # it brings in the drawing of structures

                write_workbench(study, file, path.stem)
            elif name == "mztab":
                write_study_mztab(study, file)
            elif name == "graphml":
                write_graphml(study, file)
            elif path.name.lower().endswith(metaboanalyst.SUFFIX):
                metaboanalyst.write_metaboanalyst(study, file)
            else:
                stream_annotations(study, file, name)


def stream_annotations(study: Study, file: IO[str], name: str) -> None:
    """Write to an open file, as csv, tsv or json."""
    write_rows(*_features_sheet(study)[1:], file, name)


def _features_sheet(study: Study) -> Sheet:
    header = study.columns
    return Sheet("features", header, ([row[name] for name in header] for row in study.rows()))


def _compounds_sheet(study: Study) -> Sheet:
    """The sheet with a row for each compound.

    A structure stands here only if it is the annotation. Areas are summed over a compound's ions, by polarity.
    """
    samples = study.amount_columns[len(study.statistic_columns) :]
    has_both = {1, -1} <= set(study.measured_polarities)
    modes: dict[int | None, str] = {1: " (+)", -1: " (-)"} if has_both else {None: ""}

    def rows() -> Iterator[list[Any]]:
        for numbers in study.compounds():
            main = study[numbers[0]]
            row = main.row()
            areas = (area for polarity in modes for area in study.summed_areas(numbers, polarity).tolist())
            yield [
                *map(row.get, _OF_MAIN_ION),
                "; ".join(_describe_ion(study[number]) for number in numbers[1:]),
                *(row[name] if main.is_named else "" for name in _OF_NAME),
                row["note"] if main.is_named else main.full_remark,
                *study.statistics(study.summed_areas(numbers), study.difference_of(numbers[0], as_compound=True)),
                *(None if math.isnan(area) else area for area in areas),
            ]

    areas = (name + mode for mode in modes.values() for name in samples)
    return Sheet(
        "compounds", (*_OF_MAIN_ION, "other_ions", *_OF_NAME, "note", *study.statistic_columns, *areas), rows()
    )


def _pathway_sheets(study: Study) -> Iterator[Sheet]:
    """The sheet of each parent and then its products, if the study has any. A parent that was not found has no row."""
    ions = {numbers[0]: numbers for numbers in study.compounds()}
    rows = []
    for pathway in pathways_of(study):
        start = None if pathway.parent is None else study[pathway.parent].feature.retention_time
        for number in (each for each in (pathway.parent, *pathway.products) if each is not None):
            row = study[number].row()
            is_product = number != pathway.parent
            seconds = study[number].feature.retention_time
            shift = round(seconds - start, 2) if is_product and seconds is not None and start is not None else None
            route = [row["reaction"], row["site"] if study[number].is_named else ""] if is_product else ["", ""]
            about = [pathway.name, "product" if is_product else "parent", *route, *map(row.get, _OF_PATHWAY), shift]
            areas = study.summed_areas(ions.get(number, [number])).tolist()
            rows.append([*about, *(None if math.isnan(area) else area for area in areas)])
    if rows:
        samples = study.amount_columns[len(study.statistic_columns) :]
        yield Sheet("pathways", ("parent", "role", "reaction", "site", *_OF_PATHWAY, "time_shift", *samples), rows)


def _describe_ion(ion: Annotation) -> str:
    is_summed = (ion.link_confidence or 1) >= SURE_LINK
    return f"{ion.result.spectrum.id} ({ion.relation}{'' if is_summed else '; not sure, so its area is not added'})"
