"""What the workbench shows of a study: a row for each feature, and each one's evidence. A report is the same view."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import IO, Any

import numpy as np
from markupsafe import Markup

from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.formula import parse_formula
from chopper.chemistry.isotopes import isotope_patterns
from chopper.errors import InputError
from chopper.fragments.explain import ATOMS_ONLY
from chopper.model.weights import Model, load_model
from chopper.prediction.predict import chop_text
from matcher.annotation.peak_evidence import PeakEvidence
from matcher.annotation.records import Annotation
from matcher.annotation.study import Study
from matcher.chromatography.feature import Feature
from matcher.formulas.isotope_fit import ion_counts
from matcher.plots.bars_svg import BLUE, GREY, bars_svg
from matcher.results.card import Card, Cards
from matcher.results.packs import packed
from matcher.results.report import REPORTED_PEAKS
from matcher.results.study_summary import methods_paragraph, summary_lines
from matcher.results.tables import flattened
from matcher.review.claims import Claim, answer_of, claims_of
from matcher.review.decisions import Decision
from matcher.search.queries import prepare_queries
from matcher.search.settings import Settings, resolve
from matcher.templating import render, render_to

ROW_FIELDS = (
    *("number", "id", "mz", "seconds", "annotation", "kind", "level", "confidence", "class", "formula", "ppm"),
    *("group", "relation", "decision", "rejected", "comment", "note", "status", "blank"),
)
_ERROR_KINDS = ("standard", "structure", "lipid", "formula")  # whose formula is sure


def workbench_row(study: Study, number: int, each: Annotation) -> list[Any]:
    """The values of ROW_FIELDS. The class and the mass error are given only where they are sure."""
    spectrum, least = each.result.spectrum, study.provenance["annotate"]["min_confidence"]
    errors = (guess.error_ppm for guess in each.formulas if guess.formula == each.best_formula)
    is_classed = (each.class_confidence or 0) >= least or (each.decision == "accepted" and each.is_named)
    return [
        *(number, spectrum.id, spectrum.precursor_mz, spectrum.retention_time),
        *(each.annotation, each.annotation_kind, each.level, each.annotation_confidence),
        *(each.compound_class * is_classed, each.best_formula),
        next(errors, None) if each.annotation_kind in _ERROR_KINDS else None,
        *(each.group, each.relation, each.decision, each.rejected, each.comment),
        "; ".join(filter(None, (each.result.hits[0].note if each.is_named else "", each.remark))),
        *(each.result.status, study.in_blank(study.areas[number])[0]),
    ]


def about_study(study: Study) -> dict[str, Any]:
    """The values of the templates' summary."""
    provenance = [("methods", methods_paragraph(study)), *flattened(study.provenance)]
    return {"summary": summary_lines(study), "provenance": provenance}


def write_workbench(study: Study, file: IO[str], title: str) -> None:
    """The report: one file, in which nothing can be changed."""
    pages = FeaturePages(study, REPORTED_PEAKS, ATOMS_ONLY)

    def details(numbers: list[int]) -> list[str]:
        return pages.of([(number, study[number], None, "") for number in numbers])

    rows = [workbench_row(study, number, each) for number, each in enumerate(study)]
    structures = [each.result.hits[0].smiles if each.is_named else "" for each in study]
    data = {"fields": ROW_FIELDS, "rows": rows, "packed": packed(structures, details)}
    render_to(file, "study_report.html", title=title, data=data, **about_study(study))


class FeaturePages:
    """Makes the panel beside the table. `study` is as it was annotated, or with its decisions for a report."""

    def __init__(self, study: Study, most_peaks: int, pieces: int) -> None:
        self._study, self._sizes, self._model = study, (most_peaks, pieces), _model_of(study)
        self._settings = resolve(Settings(**study.provenance["settings"]))
        self._peaks = PeakEvidence(self._settings, self._model, tuple(study.provenance["annotate"]["elements"]))
        self._ions = {number: numbers for numbers in study.compounds() for number in numbers}

    def ions_of(self, number: int) -> list[int]:
        """The features of its compound, the main ion first."""
        return self._ions[number]

    def of(self, features: Sequence[tuple[int, Annotation, Decision | None, str]]) -> list[str]:
        """Each is a number, its decided annotation, its decision if that can be changed, and the claim to show."""
        queries = prepare_queries([each.result.spectrum for _, each, _, _ in features], self._settings)
        cards = Cards(queries, lambda hit: chop_text(hit.smiles, self._model), self._study.standards_of, *self._sizes)
        pages = []
        for query, (number, each, decision, key) in enumerate(features):
            answer, claims = answer_of(each), claims_of(self._study[number])
            claims |= {answer.key: answer} if answer else {}
            shown = claims.get(key) or answer or next(iter(claims.values()), None)
            values = {
                "ions": [(other, self._study[other]) for other in self._ions[number] if other != number],
                "card": self._card(cards, query, shown),
                "isotopes": _isotopes_svg(each, shown),
                "areas": self._areas_svg(number),
                "in_blank": self._study.in_blank(self._study.areas[number]),
                "is_other_model": self._model.id != self._study.provenance["model"],
            }
            pages.append(
                render(
                    "feature.html",
                    each=each,
                    claims=claims,
                    shown=shown,
                    decision=decision,
                    **values,
                )
            )
        return pages

    def _card(self, cards: Cards, query: int, shown: Claim | None) -> Card:
        if shown and shown.hit:
            return cards.of_hit(query, shown.hit)
        formula, adduct = (shown.formula, shown.adduct) if shown else ("", "")
        return cards.of_formula(query, partial(self._peaks.of, formula=formula, adduct=adduct))

    def _areas_svg(self, number: int) -> Markup | None:
        areas = self._study.areas[number]
        bars = [
            ("", [(area, GREY if sample.is_blank else BLUE, f"{sample.name}: {area:,.0f}")])
            for sample, area in zip(self._study.samples, np.nan_to_num(areas).tolist())
        ]
        return Markup(bars_svg(bars, "peak areas")) if np.isfinite(areas).any() else None


def _model_of(study: Study) -> Model:
    """The shipped one stands in for a model file that has gone."""
    with suppress(InputError, OSError):
        return load_model(study.provenance["model_file"])
    return load_model()


def _isotopes_svg(each: Annotation, shown: Claim | None) -> Markup | None:
    """The measured pattern, beside that of the formula that is shown."""
    spectrum = each.result.spectrum
    if not isinstance(spectrum, Feature) or not spectrum.isotopes:
        return None
    series = [(spectrum.isotopes.heights, BLUE, "measured")]
    if shown and shown.formula and shown.adduct:
        with suppress(InputError, RuntimeError):  # a reference's formula is whatever its file said
            atoms, first = parse_formula(shown.formula), np.zeros(1, np.int64)
            counts = ion_counts(np.array([list(atoms.values())]), tuple(atoms), [parse_adduct(shown.adduct)], first)
            series.append((isotope_patterns(*counts)[0][0].tolist(), GREY, "calculated"))
    groups = [
        (
            f"M+{step}" if step else "M",
            [(heights[step], colour, f"{name}: {heights[step]:.1%}") for heights, colour, name in series],
        )
        for step in range(len(spectrum.isotopes.heights))
    ]
    return Markup(bars_svg(groups, "isotope pattern"))
