"""A reviewer's decisions, and the annotations as those leave them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.classes import classes_of
from chopper.errors import InputError, StructureError
from chopper.fragments.ions import has_atoms_for
from matcher.annotation.hits import inherit_hit, with_hits
from matcher.annotation.records import Annotation
from matcher.annotation.study import Study
from matcher.grouping.links import CARBON_ISOTOPE, HALOGEN_ISOTOPE
from matcher.review.claims import Claim, answer_of, claims_of, structure_claim
from matcher.search.ranking.notes import joined

_NO_ANSWER: dict[str, Any] = {"annotation": "", "annotation_confidence": None, "annotation_kind": "", "level": ""}
_NO_CLASS: dict[str, Any] = {"compound_class": "", "class_confidence": None}
_NO_FORMULA: dict[str, Any] = {"best_formula": "", "best_adduct": "", "formula_confidence": None, "peak_formulas": ""}
_ISOTOPE_PEAKS = (CARBON_ISOTOPE, HALOGEN_ISOTOPE)
_TAKEN_OUT = "the review took it out of its group"
_NO_LIPID: dict[str, Any] = {"lipid": "", "lipid_confidence": None}


class Decision(NamedTuple):
    """All that a reviewer has said of one feature. It is about claims, so a new answer starts undecided."""

    accepted: Claim | None = None
    rejected: tuple[Claim, ...] = ()
    comment: str = ""
    revision: int = 0  # its row in the study's file; 0 if nothing was ever said
    is_ungrouped: bool = False  # whether the reviewer took this ion out of its group

    def accepting(self, claim: Claim) -> "Decision":
        """This decision, with that claim as the answer."""
        return self._replace(accepted=claim, rejected=tuple(each for each in self.rejected if not each.covers(claim)))

    def rejecting(self, claim: Claim) -> "Decision":
        """This decision, with that claim ruled out."""
        accepted = None if self.accepted and claim.covers(self.accepted) else self.accepted
        others = (each for each in self.rejected if each.key != claim.key)
        return self._replace(accepted=accepted, rejected=(*others, claim))

    def cleared(self) -> "Decision":
        """This decision, with only its comment left."""
        return self._replace(accepted=None, rejected=(), is_ungrouped=False)


class ReviewedIon(NamedTuple):
    """One feature of a compound, as the review leaves it."""

    number: int
    annotation: Annotation
    decision: Decision  # its own, with what it takes from the main ion's


def apply_decisions(study: Study, decisions: Mapping[int, Decision]) -> Study:
    """The study as `decisions`, which are by feature, leave it."""
    annotations = list(study.annotations)
    for numbers in study.compounds():
        if not decisions.keys().isdisjoint(numbers):
            for ion in review_compound(study, numbers, decisions):
                annotations[ion.number] = ion.annotation._replace(before_review=study[ion.number])
    return replace(study, annotations=annotations)


def review_compound(study: Study, numbers: Sequence[int], decisions: Mapping[int, Decision]) -> list[ReviewedIon]:
    """Apply the decisions to a compound's features, of which the main ion comes first.

    What is decided of the main ion holds for the others. An ion that the review rules out leaves the group.
    """
    main = study[numbers[0]]
    of_main = decisions.get(numbers[0], Decision())
    ions = [ReviewedIon(numbers[0], decided(main, of_main), of_main)]
    apart: set[str] = set()
    for number in sorted(numbers[1:], key=lambda number: study[number].role in _ISOTOPE_PEAKS):
        own = decisions.get(number, Decision())
        has_lost_parent = study[number].role in _ISOTOPE_PEAKS and study[number].parent in apart
        if has_lost_parent or _is_ruled_out(main, of_main, study[number], own):
            apart.add(study[number].result.spectrum.id)
            ions.append(_set_apart(number, study[number], own, main))
        else:
            merged = _merge_decisions(own, _pass_on(of_main, main, study[number]))
            ion = decided(study[number], merged)
            # To accept the compound for this very ion is to vouch for its link.
            ions.append(ReviewedIon(number, ion._replace(link_confidence=1.0) if own.accepted else ion, merged))
    if not any(ion.annotation.group for ion in ions[1:]):
        ions[0] = ions[0]._replace(annotation=ions[0].annotation._replace(group=None))
    return ions


def _is_ruled_out(main: Annotation, of_main: Decision, ion: Annotation, own: Decision) -> bool:
    """Whether the decisions say that an ion is not of the main ion's compound."""
    if own.is_ungrouped:
        return True
    compound = of_main.accepted or answer_of(main)
    if own.accepted and own.accepted.kind != "class":
        formula = compound.formula if compound else main.best_formula
        is_isomer = bool(compound and compound.hit and own.accepted.hit and compound.key != own.accepted.key)
        return own.accepted.formula != formula or is_isomer
    shared = [claim for claim in (compound, None if of_main.accepted else answer_of(ion)) if claim]
    # If the main ion has lost that answer too, the ions may still be of one unknown.
    standing = [claim for claim in shared if not any(each.covers(claim) for each in of_main.rejected)]
    if any(rejected.covers(claim) for rejected in own.rejected for claim in standing):
        return True
    return bool(of_main.accepted and not _can_be_ion_of(of_main.accepted, main, ion))


def _can_be_ion_of(claim: Claim, main: Annotation, ion: Annotation) -> bool:
    if claim.kind == "class" or claim.formula == main.best_formula:
        return True
    if main.best_adduct not in ("", claim.adduct):  # the molecule then has another mass, which the ions do not fit
        return False
    if not ion.best_adduct or ion.best_formula != main.best_formula:
        return True
    with suppress(InputError, StructureError):  # a reference's formula is whatever its file said
        return has_atoms_for(claim.formula, parse_adduct(ion.best_adduct))
    return True


def _set_apart(number: int, ion: Annotation, own: Decision, main: Annotation) -> ReviewedIon:
    """Take an ion out of its group, and with that the answer that it had from the group."""
    alone = ion._replace(group=None, relation="", role="", parent="", link_confidence=None)
    alone = alone._replace(remark=joined(ion.remark, _TAKEN_OUT))
    left = decided(alone, own)
    if own.accepted or (ion.best_formula and ion.best_formula != main.best_formula):
        return ReviewedIon(number, left, own)
    emptied = _NO_ANSWER | _NO_FORMULA | _NO_LIPID | _NO_CLASS
    return ReviewedIon(number, left._replace(result=with_hits(left.result, []), **emptied), own)


def _pass_on(decision: Decision, main: Annotation, ion: Annotation) -> Decision:
    """The main ion's decision, with its accepted claim restated for another ion."""
    claim = decision.accepted
    if not claim:
        return decision
    adduct = ion.best_adduct if ion.best_formula in (main.best_formula, claim.formula) else ""
    hit = claim.hit and inherit_hit(claim.hit, main.result.spectrum.id, adduct, None)
    return decision._replace(accepted=claim._replace(adduct=adduct, hit=hit))


def _merge_decisions(own: Decision, passed_on: Decision) -> Decision:
    """An ion's own decision, laid over the one that it takes from the main ion."""
    merged = passed_on
    for claim in own.rejected:
        merged = merged.rejecting(claim)
    if own.accepted:
        merged = merged.accepting(own.accepted)
    return own._replace(accepted=merged.accepted, rejected=merged.rejected)


def decided(each: Annotation, decision: Decision) -> Annotation:
    """Apply a decision to one feature. A confidence stays the model's."""
    left = _apply_rejections(each, decision.rejected)._replace(comment=decision.comment)
    if not decision.accepted:
        return left
    if claim := _with_current_scores(decision.accepted, each):
        return _apply_acceptance(left, claim)
    remark = "accepted in review, and not among this annotation's candidates; its scores are from then"
    return _apply_acceptance(left, decision.accepted)._replace(remark=joined(left.remark, remark))


def _with_current_scores(accepted: Claim, each: Annotation) -> Claim | None:
    """The accepted claim as this annotation scores it, under the name that was accepted. None if it lacks it."""
    current = claims_of(each).get(accepted.key)
    if not current or not current.hit or not accepted.hit:
        return current
    if current.hit.inchikey != accepted.hit.inchikey:  # a stereoisomer, which has another name
        return None
    return current._replace(text=accepted.text, hit=current.hit._replace(name=accepted.hit.name))


def offered_claims(annotated: Annotation, reviewed: Annotation, decision: Decision) -> dict[str, Claim]:
    """All that a feature's page shows and that can be decided on, by key. `annotated` is from before the review."""
    claims = claims_of(annotated)
    for claim in decision.rejected:
        claims.setdefault(claim.key, claim)
    if answer := answer_of(reviewed):
        claims[answer.key] = answer
    return claims


def _apply_rejections(each: Annotation, rejected: Sequence[Claim]) -> Annotation:
    """Take the rejected claims out of an annotation.

    Nothing less sure takes the place of the answer, or of the best structure.
    """
    if not rejected:
        return each
    keys = {claim.key for claim in rejected}
    formulas = {claim.text for claim in rejected if claim.kind == "formula"}
    hits = [hit for hit in each.result.hits if not any(claim.covers(structure_claim(hit)) for claim in rejected)]
    hits = hits if hits[:1] == each.result.hits[:1] else []
    changes: dict[str, Any] = {"result": with_hits(each.result, hits), "rejected": joined(*(c.text for c in rejected))}
    if each.best_formula in formulas:
        changes |= _NO_FORMULA | _NO_LIPID
    if f"lipid {each.lipid}" in keys:
        changes |= _NO_LIPID
    if f"class {each.compound_class}" in keys:
        changes |= _NO_CLASS
    answer = answer_of(each)
    if answer and any(claim.covers(answer) for claim in rejected):
        changes |= _NO_ANSWER | {"decision": "rejected"}
    return each._replace(**changes)


def _apply_acceptance(each: Annotation, claim: Claim) -> Annotation:
    """Make a claim the annotation, and bring the formula, the hits and the class into line with it."""
    changes: dict[str, Any] = {
        "annotation": claim.text,
        "annotation_confidence": claim.confidence,
        "annotation_kind": claim.kind,
        "level": claim.level,
        "has_open_site": claim.kind == "structure" and not claim.hit,
    }
    answer = answer_of(each)
    if not answer or answer.key != claim.key:
        changes |= {"evidence": claim.hit.evidence if claim.hit else "", "background": "", "expected_time": None}
    if claim.kind != "class" and claim.formula != each.best_formula:
        confidence = max((guess.confidence for guess in each.formulas if guess.formula == claim.formula), default=0)
        changes |= {"best_formula": claim.formula, "best_adduct": claim.adduct, "peak_formulas": ""} | _NO_LIPID
        changes |= {"formula_confidence": round(max(confidence, claim.confidence), 6)} | _NO_CLASS
    if hit := claim.hit:
        hits = [hit, *(other for other in each.result.hits if other.key != hit.key)]
        changes["result"] = with_hits(each.result, hits)
        if not (each.is_named and each.result.hits[0].key == hit.key):
            changes |= _settle_class(each, hit.smiles, hit.confidence)
    return each._replace(**changes, decision="accepted")


def _settle_class(each: Annotation, smiles: str, confidence: float) -> dict[str, Any]:
    """The class fields for an accepted structure. The feature's class stands if the structure is of it."""
    with suppress(StructureError):
        if classes := classes_of(smiles):
            if each.compound_class in classes:
                return {
                    "compound_class": each.compound_class,
                    "class_confidence": max(each.class_confidence or 0, confidence),
                }
            return {"compound_class": classes[0], "class_confidence": confidence}
    return _NO_CLASS
