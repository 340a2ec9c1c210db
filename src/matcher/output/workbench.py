"""What the workbench shows of a study: a row for each feature, and each one's evidence. A report is the same view."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import IO, Any, NamedTuple

from chopper.errors import InputError
from chopper.fragments.explain import ATOMS_ONLY
from chopper.model.weights import Model, load_model
from chopper.prediction.predict import chop_text
from matcher.candidates.hits import joined
from matcher.inference.answers.hits import name_of
from matcher.inference.answers.peak_formulas import PeakFormulas
from matcher.inference.answers.records import NAME_KINDS, Annotation
from matcher.output.card import Card, Cards
from matcher.output.families import Families, peaks_for_mirror
from matcher.output.feature_charts import areas_chart, isotopes_chart
from matcher.output.packs import packed
from matcher.output.pathways import Pathways
from matcher.output.plots.molecule_svg import molecule_svg
from matcher.output.report import REPORTED_PEAKS
from matcher.output.study_summary import methods_paragraph, summary_lines
from matcher.output.tables import flattened
from matcher.output.telling import TellingPeak, telling_peaks
from matcher.output.templating import render, render_to
from matcher.scores.queries import prepare_queries
from matcher.settings.search import Settings, resolve
from matcher.study.differences import group_names
from matcher.study.pathways import parent_name, product_of
from matcher.study.review.claims import Claim, answer_of
from matcher.study.review.decisions import Decision, offered_claims
from matcher.study.study import Study

ROW_FIELDS = (
    *("number", "id", "mz", "seconds", "annotation", "kind", "level", "confidence", "class", "formula", "ppm"),
    *("group", "relation", "decision", "rejected", "comment", "note", "status", "blank", "ids", "revision"),
    *("background", "expected", "family", "series", "related", "structure", "has_left", "parent"),
)
_ERROR_KINDS = ("standard", "structure", "lipid", "formula")  # whose formula is sure
_BY_LINK_ALONE = re.compile(r"co-eluting ions \S+")
_LEAST_REPORTED = 0.05  # confidence of a runner-up whose evidence a report holds; set by hand, for the file's size


class Panel(NamedTuple):
    """What one panel shows."""

    number: int  # of its feature
    claim: str = ""  # the key of the one whose evidence is drawn; else the answer's
    decision: Decision | None = None  # None in a report, where nothing can be changed
    tried: Sequence[Claim] = ()  # the reviewer's guesses, and the proposals that were asked for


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
        "structure": name_of(each.hit) if each.hit and not named else "",
        "parent": parent_name(product) if (product := product_of(each)) and not each.role else "",
        "has_left": _has_left_group(each),
        "revision": decision.revision if decision else 0,
    }
    return [values[field] for field in ROW_FIELDS]


def _has_left_group(each: Annotation) -> bool:
    return bool(each.before_review and each.before_review.role and not each.role)


def about_study(study: Study) -> dict[str, Any]:
    """The values of the templates' summary."""
    provenance = [("methods", methods_paragraph(study)), *flattened(study.provenance)]
    return {
        "summary": summary_lines(study),
        "provenance": provenance,
        "tolerance": study.precursor_tol,
        "fragment_tolerance": resolve(Settings(**study.provenance["settings"])).fragment_tol,
        "groups": group_names(study.samples),
        "compared": study.compared,
        "retention": study.facts.retention,
        "has_background": any(each.background or (each.before_review or each).background for each in study),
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
    """Makes the panel beside the table. `study` is as its decisions leave it."""

    def __init__(self, study: Study, most_peaks: int, pieces: int) -> None:
        self._study = study
        self._sizes = (most_peaks, pieces)
        self._model = _model_of(study)
        self._settings = resolve(Settings(**study.provenance["settings"]))
        self._peaks = PeakFormulas(self._settings, self._model, tuple(study.provenance["annotate"]["elements"]))
        self._families = Families(study)
        self._pathways = Pathways(study)
        self._ions = {number: numbers for numbers in study.compounds() for number in numbers}

    def of_report(self, number: int) -> list[Panel]:
        """A feature's panels in a report: its answer's, and its runners-up's where a colleague may want them."""
        each = self._study[number]
        first = Panel(number)
        shown = self._shown(first)
        structures = [claim for claim in self.claims(first).values() if claim.hit and claim != shown]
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

    def claims(self, panel: Panel) -> dict[str, Claim]:
        """All that a panel lists, by key."""
        each = self._study[panel.number]
        claims = offered_claims(each.before_review or each, each, panel.decision or Decision())
        return claims | {claim.key: claim for claim in panel.tried if claim.key not in claims}

    def _render(self, panel: Panel, cards: Cards, query: int) -> str:
        each = self._study[panel.number]
        shown = self._shown(panel)
        claims = self.claims(panel)
        ions = {number: self._study[number] for number in self._ions[panel.number] if number != panel.number}
        counted = [panel.number] if each.role else self._ions[panel.number]
        if panel.decision:
            clickable = set(claims)
        else:
            first, *others = self.of_report(panel.number)
            clickable = {claim.key for claim in map(self._shown, [first, *others]) if claim and others}
        card = self._card(cards, query, shown)
        pathways = self._pathways.around(panel.number)
        return render(
            "feature.html",
            each=each,
            number=panel.number,
            pathways=pathways,
            claims=claims,
            clickable=clickable,
            rejected=_rejected_keys(claims, each, panel.decision),
            shown=shown,
            decision=panel.decision,
            ions=ions,
            witness=_witness_of(each, ions),
            card=card,
            telling=self._telling(cards, query, card, claims),
            proposal=molecule_svg(each.proposal, core=each.core) if each.proposal and not each.is_named else "",
            peaks=peaks_for_mirror(card) if each.family or pathways else "",
            isotopes=isotopes_chart(each, shown),
            areas=areas_chart(self._study, counted),
            is_summed=len(counted) > 1,
            family=self._families.around(panel.number),
            in_blank=self._study.in_blank(self._study.areas[panel.number]),
            is_other_model=self._model.id != self._study.provenance["model"],
        )

    def _telling(
        self, cards: Cards, query: int, card: Card, claims: dict[str, Claim]
    ) -> tuple[Claim, list[TellingPeak]] | None:
        """For a guess or a proposal: the likeliest other structure, and the peaks that speak for one of the two."""
        if not card.hit or card.hit.kind not in ("guess", "proposal"):
            return None
        others = [claim for claim in claims.values() if claim.hit and claim.hit.key != card.hit.key]
        other = max(others, key=lambda claim: claim.confidence, default=None)
        return (other, telling_peaks(card, cards.of_hit(query, other.hit))) if other and other.hit else None

    def _shown(self, panel: Panel) -> Claim | None:
        """The claim whose evidence a panel draws: the one asked for, else the answer, else the first."""
        claims = self.claims(panel)
        return claims.get(panel.claim) or answer_of(self._study[panel.number]) or next(iter(claims.values()), None)

    def _card(self, cards: Cards, query: int, shown: Claim | None) -> Card:
        if shown and shown.hit:
            return cards.of_hit(query, shown.hit)
        formula = shown.formula if shown else ""
        adduct = shown.adduct if shown else ""
        explain = partial(self._peaks.of, formula=formula, adduct=adduct)
        if shown and shown.kind == "background":
            explain = partial(self._peaks.of_background, queries=cards.queries, query=query, otherwise=explain)
        return cards.of_formula(query, explain)


def _rejected_keys(claims: dict[str, Claim], each: Annotation, decision: Decision | None) -> set[str]:
    """The claims that were rejected, or whose formula was. A report knows those by their names alone."""
    names = each.rejected.split("; ")
    rejected = decision.rejected if decision else [claim for claim in claims.values() if claim.text in names]
    return {key for key, claim in claims.items() if any(other.covers(claim) for other in rejected)}


def _witness_of(each: Annotation, ions: dict[int, Annotation]) -> int | None:
    """The other ion whose spectrum gives the answer, if the feature has that from its link alone."""
    if not _BY_LINK_ALONE.fullmatch(each.evidence):
        return None
    own = (number for number, ion in ions.items() if ion.evidence and not _BY_LINK_ALONE.fullmatch(ion.evidence))
    return next(own, None)


def _model_of(study: Study) -> Model:
    """The model that annotated a study. The shipped one stands in for a model file that has gone."""
    with suppress(InputError, OSError):
        return load_model(study.provenance["model_file"])
    return load_model()
