"""Results and studies as small molecules."""

from collections.abc import Iterable, Sequence
from typing import IO, Any

from matcher.annotation.records import ANSWER_COLUMNS, REVIEW_COLUMNS, Annotation
from matcher.annotation.study import Study
from matcher.results.mztab.cells import CONFIDENCE, adduct_ion, cell, names, neutral_mass
from matcher.results.mztab.document import IDENTITY, Ion, Layout, Molecule, write_molecules
from matcher.search.hits import Hit, Result

_WITH_FORMULA = ("structure", "lipid", "formula")  # a structure here is one without its site
_RELIABILITY = {"1": 1, "2a": 2, "3": 3}  # the levels of the Metabolomics Standards Initiative, by Schymanski's
_UNKNOWN = 4


def write_results_mztab(results: Iterable[Result], file: IO[str], provenance: dict[str, Any]) -> None:
    """Each spectrum is a feature and a small molecule."""
    write_molecules(map(_searched, results), file, Layout(("query", "status")), provenance)


def _searched(result: Result) -> Molecule:
    """Hits that share the first rank are all given, as alternatives."""
    spectrum, tops, identity = (
        result.spectrum,
        [hit for hit in result.hits if hit.rank == 1],
        dict[str, Any](reliability=_UNKNOWN),
    )
    if tops:
        level = _UNKNOWN if tops[0].level == "5" else _RELIABILITY.get(tops[0].level, 3)
        identity = _named(tops) | _how_sure(level, tops[0].confidence) | {"adduct_ions": adduct_ion(tops[0].adduct)}
    ion = Ion(result, result.hits[0].adduct if result.hits else "", [spectrum.precursor_intensity])
    return Molecule(identity, [ion], (spectrum.id, result.status))


def write_study_mztab(study: Study, file: IO[str]) -> None:
    """Each compound is a small molecule, and its ions are features."""
    of_molecules = ("query", "status", *(name for name in ANSWER_COLUMNS if name != "relation"), *REVIEW_COLUMNS)
    of_ions = ("query", "relation", *REVIEW_COLUMNS)
    of_molecules += ("in_blank",) * any(sample.is_blank for sample in study.samples)

    def ion(number: int) -> Ion:
        each, areas = study[number], [None if area != area else area for area in study.areas[number].tolist()]
        result = each.result._replace(hits=[hit for hit in each.result.hits if not hit.is_inherited])
        amounts = areas if study.samples else [result.spectrum.precursor_intensity]
        return Ion(
            result,
            _adduct(each),
            amounts,
            each.relation,
            (result.spectrum.id, each.relation, each.decision, each.rejected, each.comment),
        )

    def molecule(numbers: list[int]) -> Molecule:
        main, ions = study[numbers[0]], list(map(ion, numbers))
        row = main.row() | {"in_blank": study.in_blank(study.summed_areas(numbers))[0]}
        adducts = "|".join(dict.fromkeys(adduct_ion(each.adduct) for each in ions if each.adduct))
        return Molecule(_identity(main) | {"adduct_ions": adducts}, ions, [row[name] for name in of_molecules])

    layout = Layout(of_molecules, of_ions, study.samples)
    write_molecules(map(molecule, study.compounds()), file, layout, study.provenance)


def _adduct(each: Annotation) -> str:
    """Only where the annotation rests on one."""
    if each.is_named:
        return each.result.hits[0].adduct
    return each.best_adduct * (each.annotation_kind in _WITH_FORMULA)


def _identity(each: Annotation) -> dict[str, Any]:
    """The small molecule says what is sure. A structure that is not stands among the evidence alone."""
    identity = _named(each.result.hits[:1]) if each.is_named else {}
    if each.annotation_kind in _WITH_FORMULA and not each.is_named:
        identity = {"chemical_formula": each.best_formula, "theoretical_neutral_mass": neutral_mass(each.best_formula)}
    name = each.annotation.replace("|", "/") * (each.annotation_kind != "formula")
    return (
        identity
        | {"chemical_name": name}
        | _how_sure(_RELIABILITY.get(each.level, _UNKNOWN), each.annotation_confidence)
    )


def _named(hits: Sequence[Hit]) -> dict[str, Any]:
    columns = zip(*((*names(hit), neutral_mass(hit.formula)) for hit in hits))
    return dict(zip(IDENTITY, ("|".join(map(cell, values)) for values in columns)))


def _how_sure(reliability: int, confidence: float | None) -> dict[str, Any]:
    measure = None if confidence is None else CONFIDENCE
    return {"reliability": reliability, "best_id_confidence_measure": measure, "best_id_confidence_value": confidence}
