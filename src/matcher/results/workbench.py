"""What the workbench shows of a study: a row for each feature, and each one's evidence. A report is the same view."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import IO, Any, NamedTuple

from chopper.errors import InputError
from chopper.fragments.explain import ATOMS_ONLY
from chopper.model.weights import Model, load_model
from chopper.prediction.predict import chop_text
from matcher.amounts.differences import group_names
from matcher.annotation.peak_formulas import PeakFormulas
from matcher.annotation.records import NAME_KINDS, Annotation
from matcher.annotation.study import Study
from matcher.results.card import Card, Cards
from matcher.results.feature_charts import Families, areas_chart, isotopes_chart
from matcher.results.packs import packed
from matcher.results.report import REPORTED_PEAKS
from matcher.results.study_summary import methods_paragraph, summary_lines
from matcher.results.tables import flattened
from matcher.review.claims import Claim, answer_of
from matcher.review.decisions import Decision, ReviewedIon, offered_claims
from matcher.search.queries import prepare_queries
from matcher.search.ranking.notes import joined
from matcher.search.settings import Settings, resolve
from matcher.templating import render, render_to

ROW_FIELDS = (
    *("number", "id", "mz", "seconds", "annotation", "kind", "level", "confidence", "class", "formula", "ppm"),
    *("group", "relation", "decision", "rejected", "comment", "note", "status", "blank", "ids", "revision"),
    *("background", "expected", "family", "series", "related"),
)
_ERROR_KINDS = ("standard", "structure", "lipid", "formula")  # whose formula is sure
_LEAST_REPORTED = 0.05  # confidence of a runner-up whose evidence a report holds; set by hand, for the file's size


class Panel(NamedTuple):
    """What one panel shows."""

    number: int  # of its feature
    compound: Sequence[ReviewedIon]  # that feature, and the others that were grouped with it
    claim: str = ""  # the key of the one whose evidence is drawn; else the answer's
    is_editable: bool = False


def workbench_row(study: Study, number: int, each: Annotation, decision: Decision | None = None) -> list[Any]:
    """The values of ROW_FIELDS. The class and the mass error are given only where they are sure."""
    spectrum = each.result.spectrum
    errors = (guess.error_ppm for guess in each.formulas if guess.formula == each.best_formula)
    is_sure_class = (each.class_confidence or 0) >= study.provenance["annotate"]["min_confidence"]
    is_accepted_name = each.decision == "accepted" and each.is_named
    named = each.hit if each.is_named else None
    values = {
        "number": number,
        "id": spectrum.id,
        "mz": spectrum.precursor_mz,
        "seconds": spectrum.retention_time,
        "annotation": each.annotation,
        "kind": each.annotation_kind,
        "level": each.level,
        "confidence": each.annotation_confidence,
        "class": each.compound_class if is_sure_class or is_accepted_name else "",
        "formula": each.best_formula,
        "ppm": next(errors, None) if each.annotation_kind in _ERROR_KINDS else None,
        "group": each.group,
        "relation": each.relation,
        "decision": each.decision,
        "rejected": each.rejected,
        "comment": each.comment,
        "note": joined(named.note if named else "", each.full_remark),
        "status": each.result.status,
        "blank": study.in_blank(study.areas[number])[0],
        "ids": f"{each.hit.id} {each.hit.other_ids} {each.hit.inchikey}" if each.hit else "",
        "background": each.background,
        "expected": each.expected_time if named else None,
        "family": each.family,
        "series": each.series,
        "related": each.related_to,
        "revision": decision.revision if decision else 0,
    }
    return [values[field] for field in ROW_FIELDS]


def about_study(study: Study) -> dict[str, Any]:
    """The values of the templates' summary."""
    provenance = [("methods", methods_paragraph(study)), *flattened(study.provenance)]
    tolerance = resolve(Settings(**study.provenance["settings"])).precursor_tol
    return {
        "summary": summary_lines(study),
        "provenance": provenance,
        "tolerance": tolerance,
        "groups": group_names(study.samples),
        "compared": study.compared,
        "retention": study.facts.retention,
        "has_background": any(each.background for each in study),
    }


def row_differences(study: Study) -> list[list[float | None]]:
    """The fold change, p and q for each row. A main ion's are its whole compound's. None without a comparison."""
    if not study.compared:
        return []
    return [study.difference_of(number, as_compound=not each.role) for number, each in enumerate(study)]


def write_workbench(study: Study, file: IO[str], title: str) -> None:
    """Write the report: one file, in which nothing can be changed."""
    pages = FeaturePages(study, REPORTED_PEAKS, ATOMS_ONLY)
    panels = [panel for number in range(len(study)) for panel in pages.of_report(number)]
    places: list[dict[str, int]] = [{} for _ in study]
    for place, panel in enumerate(panels):
        places[panel.number][panel.claim] = place
    packs = packed(list(map(pages.structure_of, panels)), lambda chosen: pages.of([panels[place] for place in chosen]))
    rows = [workbench_row(study, number, each) for number, each in enumerate(study)]
    data = {
        "fields": ROW_FIELDS,
        "rows": rows,
        "packed": packs,
        "panels": places,
        "differences": row_differences(study),
    }
    render_to(file, "study_report.html", title=title, data=data, **about_study(study))


class FeaturePages:
    """Makes the panel beside the table. `study` is as it was annotated, or with its decisions for a report."""

    def __init__(self, study: Study, most_peaks: int, pieces: int) -> None:
        self._study = study
        self._sizes = (most_peaks, pieces)
        self._model = _model_of(study)
        self._settings = resolve(Settings(**study.provenance["settings"]))
        self._peaks = PeakFormulas(self._settings, self._model, tuple(study.provenance["annotate"]["elements"]))
        self._families = Families(study)
        self._ions = {number: numbers for numbers in study.compounds() for number in numbers}

    def ions_of(self, number: int) -> list[int]:
        """The features of its compound, the main ion first."""
        return self._ions[number]

    def of_report(self, number: int) -> list[Panel]:
        """A feature's panels in a report: its answer's, and its runners-up's where a colleague may want them."""
        each = self._study[number]
        compound = [ReviewedIon(other, self._study[other], Decision()) for other in self._ions[number]]
        first = Panel(number, compound)
        shown = self._shown(first)
        structures = [claim for claim in self._claims(first).values() if claim.hit and claim != shown]
        if not (each.decision or each.rejected):
            is_checked = each.annotation_kind in NAME_KINDS
            structures = [claim for claim in structures if is_checked and claim.confidence >= _LEAST_REPORTED]
        return [first, *(first._replace(claim=claim.key) for claim in structures)]

    def structure_of(self, panel: Panel) -> str:
        """The SMILES that a panel draws, if any."""
        shown = self._shown(panel)
        return shown.hit.smiles if shown and shown.hit else ""

    def of(self, panels: Sequence[Panel]) -> list[str]:
        """Render the panels as HTML."""
        queries = prepare_queries([self._study[panel.number].result.spectrum for panel in panels], self._settings)
        marked = [self._study[panel.number].mark_peaks for panel in panels]
        cards = Cards(
            queries,
            lambda hit: chop_text(hit.smiles, self._model),
            self._study.standards_of,
            *self._sizes,
            marked=marked,
        )
        return [self._render(panel, cards, query) for query, panel in enumerate(panels)]

    def _render(self, panel: Panel, cards: Cards, query: int) -> str:
        ion = _own_ion(panel)
        shown = self._shown(panel)
        group = ion.annotation.group
        claims = self._claims(panel)
        ions = [other for other in panel.compound if group and other is not ion and other.annotation.group == group]
        counted = [ion.number, *(other.number for other in ions if not ion.annotation.role)]
        if panel.is_editable:
            clickable = set(claims)
        else:
            first, *others = self.of_report(panel.number)
            clickable = {claim.key for claim in map(self._shown, [first, *others]) if claim and others}
        return render(
            "feature.html",
            each=ion.annotation,
            claims=claims,
            clickable=clickable,
            shown=shown,
            decision=ion.decision if panel.is_editable else None,
            ions=ions,
            card=self._card(cards, query, shown),
            isotopes=isotopes_chart(ion.annotation, shown),
            areas=areas_chart(self._study, counted),
            is_summed=len(counted) > 1,
            family=self._families.chart(panel.number),
            in_blank=self._study.in_blank(self._study.areas[panel.number]),
            is_other_model=self._model.id != self._study.provenance["model"],
        )

    def _claims(self, panel: Panel) -> dict[str, Claim]:
        ion = _own_ion(panel)
        unreviewed = ion.annotation.before_review or self._study[panel.number]
        return offered_claims(unreviewed, ion.annotation, ion.decision)

    def _shown(self, panel: Panel) -> Claim | None:
        """The claim whose evidence a panel draws: the one asked for, else the answer, else the first."""
        claims = self._claims(panel)
        return claims.get(panel.claim) or answer_of(_own_ion(panel).annotation) or next(iter(claims.values()), None)

    def _card(self, cards: Cards, query: int, shown: Claim | None) -> Card:
        if shown and shown.hit:
            return cards.of_hit(query, shown.hit)
        formula = shown.formula if shown else ""
        adduct = shown.adduct if shown else ""
        return cards.of_formula(query, partial(self._peaks.of, formula=formula, adduct=adduct))


def _own_ion(panel: Panel) -> ReviewedIon:
    return next(ion for ion in panel.compound if ion.number == panel.number)


def _model_of(study: Study) -> Model:
    """The model that annotated a study. The shipped one stands in for a model file that has gone."""
    with suppress(InputError, OSError):
        return load_model(study.provenance["model_file"])
    return load_model()
