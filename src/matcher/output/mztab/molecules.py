"""Results and studies as small molecules."""

import math
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np

from matcher.candidates.hits import Hit, Result
from matcher.inference.answers.records import ANSWER_COLUMNS, REVIEW_COLUMNS, Annotation
from matcher.output.mztab.cells import CONFIDENCE, adduct_ion, cell, names, neutral_mass, prefix_of
from matcher.output.mztab.document import IDENTITY, Ion, Layout, Molecule, write_molecules
from matcher.study.study import Study

_WITH_FORMULA = ("structure", "background", "lipid", "formula")  # a structure here is one without its site
_RELIABILITY = {"1": 1, "2a": 2, "3": 3}  # the levels of the Metabolomics Standards Initiative, by Schymanski's
_UNKNOWN = 4


def write_results_mztab(results: Iterable[Result], file: IO[str], provenance: dict[str, Any]) -> None:
    """Write a search as mzTab-M. Each spectrum is a feature and a small molecule."""
    write_molecules(map(_molecule_of_result, results), file, Layout(("query", "status")), provenance)


def _molecule_of_result(result: Result) -> Molecule:
    """One spectrum's small molecule. Hits that share the first rank are all given, as alternatives."""
    spectrum = result.spectrum
    tops = [hit for hit in result.hits if hit.rank == 1]
    identity = dict[str, Any](reliability=_UNKNOWN)
    if tops:
        level = _UNKNOWN if tops[0].level == "5" else _RELIABILITY.get(tops[0].level, 3)
        identity = (
            _name_cells(tops)
            | _confidence_cells(level, tops[0].confidence)
            | {"adduct_ions": adduct_ion(tops[0].adduct)}
        )
    ion = Ion(result, result.hits[0].adduct if result.hits else "", [spectrum.precursor_intensity])
    return Molecule(identity, [ion], (spectrum.id, result.status))


def write_study_mztab(study: Study, file: IO[str]) -> None:
    """Write a study as mzTab-M. Each compound is a small molecule, and its ions are features."""
    of_molecules = ("query", "status", *(name for name in ANSWER_COLUMNS if name != "relation"), *REVIEW_COLUMNS)
    of_ions = ("query", "relation", *REVIEW_COLUMNS)
    of_molecules += ("background", "marks", "series", "family", "related_to", *study.statistic_columns)
    database = prefix_of(study.provenance["libraries"][0]["name"])

    def ion(number: int) -> Ion:
        each = study[number]
        areas = _abundances(study.areas[number])
        result = each.result._replace(hits=[hit for hit in each.result.hits if not hit.is_inherited])
        amounts = areas if study.samples else [result.spectrum.precursor_intensity]
        return Ion(
            result,
            _adduct(each),
            amounts,
            each.role,
            (result.spectrum.id, each.relation, each.decision, each.rejected, each.comment),
        )

    def molecule(numbers: list[int]) -> Molecule:
        main = study[numbers[0]]
        ions = list(map(ion, numbers))
        areas = study.summed_areas(numbers)
        statistics = study.statistics(areas, study.difference_of(numbers[0], as_compound=True))
        row = main.row() | dict(zip(study.statistic_columns, statistics))
        adducts = "|".join(dict.fromkeys(adduct_ion(each.adduct) for each in ions if each.adduct))
        amounts = _abundances(areas) if study.samples else None
        identity = _identity(main, database) | {"adduct_ions": adducts}
        return Molecule(identity, ions, [row[name] for name in of_molecules], amounts)

    layout = Layout(of_molecules, of_ions, study.samples)
    write_molecules(map(molecule, study.compounds()), file, layout, study.provenance)


def _abundances(areas: np.ndarray) -> list[float | None]:
    """What was not detected is null too: in mzTab-M, a 0 is something present that could not be quantified."""
    return [None if math.isnan(area) or not area else area for area in areas.tolist()]


def _adduct(each: Annotation) -> str:
    """A feature's adduct, but only where the annotation rests on one."""
    if each.is_named:
        return each.result.hits[0].adduct
    has_formula = (each.formula_confidence or 0) >= (each.annotation_confidence or 0) - 1e-6
    return each.best_adduct if each.annotation_kind in _WITH_FORMULA and has_formula else ""


def _identity(each: Annotation, database: str) -> dict[str, Any]:
    """The cells that say what is sure of a small molecule. A structure that is not stands among the evidence alone.

    A name or a formula needs an identifier beside it, which is the database's null where that has no entry.
    """
    identity = _name_cells(each.result.hits[:1]) if each.is_named else {}
    if each.annotation and not each.is_named:
        identity = {"database_identifier": f"{database}:null"}
        if _adduct(each):
            identity |= {
                "chemical_formula": each.best_formula,
                "theoretical_neutral_mass": neutral_mass(each.best_formula),
            }
    name = "" if each.annotation_kind == "formula" else each.annotation.replace("|", "/")
    return (
        identity
        | {"chemical_name": name}
        | _confidence_cells(_RELIABILITY.get(each.level, _UNKNOWN), each.annotation_confidence)
    )


def _name_cells(hits: Sequence[Hit]) -> dict[str, Any]:
    columns = zip(*((*names(hit), neutral_mass(hit.formula)) for hit in hits))
    return dict(zip(IDENTITY, ("|".join(map(cell, values)) for values in columns)))


def _confidence_cells(reliability: int, confidence: float | None) -> dict[str, Any]:
    measure = None if confidence is None else CONFIDENCE
    return {"reliability": reliability, "best_id_confidence_measure": measure, "best_id_confidence_value": confidence}
