"""A reviewer's decision on one feature, and its annotation as that leaves it."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from chopper.chemistry.classes import classes_of
from chopper.errors import StructureError
from matcher.candidates.hits import joined
from matcher.inference.answers.hits import name_of, with_hits
from matcher.inference.answers.records import Annotation
from matcher.study.review.claims import Claim, answer_of, claims_of, structure_claim

_NO_ANSWER: dict[str, Any] = {"annotation": "", "annotation_confidence": None, "annotation_kind": "", "level": ""}
_NO_CLASS: dict[str, Any] = {"compound_class": "", "class_confidence": None}
_NO_FORMULA: dict[str, Any] = {"best_formula": "", "best_adduct": "", "formula_confidence": None, "peak_formulas": ""}
_NO_LIPID: dict[str, Any] = {"lipid": "", "lipid_confidence": None}
_NO_EVIDENCE: dict[str, Any] = {"evidence": "", "background": ""}


class Decision(NamedTuple):
    """All that a reviewer has said of one feature. It is about claims, so a new answer starts undecided."""

    accepted: Claim | None = None
    rejected: tuple[Claim, ...] = ()
    comment: str = ""
    revision: int = 0  # its row in the study's file; 0 if nothing was ever said
    is_ungrouped: bool = False  # whether the reviewer took this ion out of its group
    is_regrouped: bool = False  # whether the reviewer put it back, against what is accepted for the main ion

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
        return self._replace(accepted=None, rejected=(), is_ungrouped=False, is_regrouped=False)

    def ungrouping(self) -> "Decision":
        """This decision, with the ion taken out of its group."""
        return self._replace(is_ungrouped=True, is_regrouped=False)

    def regrouping(self, of_group: Sequence[Claim]) -> "Decision":
        """This decision, with the ion put back in its group, whose answers it then no longer contradicts."""
        rejected = tuple(each for each in self.rejected if not any(map(each.covers, of_group)))
        return self._replace(accepted=None, rejected=rejected, is_ungrouped=False, is_regrouped=True)

    @property
    def is_empty(self) -> bool:
        """Whether it says nothing but a comment."""
        return self == self.cleared()


def decided(each: Annotation, decision: Decision) -> Annotation:
    """Apply a decision to one feature. A confidence stays the model's."""
    left = _apply_rejections(each, decision.rejected)._replace(comment=decision.comment)
    if decision.accepted:
        current = _with_current_scores(decision.accepted, each)
        left = _apply_acceptance(left, current or decision.accepted)
        if decision.accepted.hit and decision.accepted.hit.kind in ("guess", "proposal"):
            left = left._replace(remark=joined(left.remark, "the reviewer's own structure, which no library has"))
        elif not current:
            remark = "accepted in review, and not among this annotation's candidates; its scores are from then"
            left = left._replace(remark=joined(left.remark, remark))
    return _without_mention(left, {*_names_in(each), *(claim.text for claim in decision.rejected)} - _names_in(left))


def without_answers(each: Annotation) -> Annotation:
    """The annotation with no claim left, and nothing that speaks of one."""
    emptied = _NO_ANSWER | _NO_FORMULA | _NO_LIPID | _NO_CLASS | _NO_EVIDENCE
    left = each._replace(result=with_hits(each.result, []), expected_time=None, **emptied)
    return _without_mention(left, _names_in(each))


def _names_in(each: Annotation) -> set[str]:
    """What a row claims, and its notes may therefore name."""
    names = {each.annotation, each.best_formula, each.lipid, each.compound_class, name_of(each.hit) if each.hit else ""}
    return names - {""}


def _without_mention(each: Annotation, names: Iterable[str]) -> Annotation:
    """Take out the remarks and marks that speak of any of the names."""
    patterns = [re.compile(rf"(?<![\w-]){re.escape(name)}(?![\w-])") for name in names]

    def others(text: str) -> str:
        return joined(*(part for part in text.split("; ") if not any(found.search(part) for found in patterns)))

    marks = others(each.marks)
    return each._replace(remark=others(each.remark), marks=marks, mark_peaks=each.mark_peaks if marks else ())


def _with_current_scores(accepted: Claim, each: Annotation) -> Claim | None:
    """The accepted claim as this annotation scores it, under the name that was accepted. None if it lacks it."""
    current = claims_of(each).get(accepted.key)
    if not current or not current.hit or not accepted.hit:
        return current
    if current.hit.inchikey != accepted.hit.inchikey:  # a stereoisomer, which has another name
        return None
    if current.adduct != accepted.adduct and accepted.hit.is_inherited:  # as another ion than its spectrum made it
        return accepted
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
    if not hits:
        changes["expected_time"] = None
    if each.best_formula in formulas:
        changes |= _NO_FORMULA | _NO_LIPID
    if f"lipid {each.lipid}" in keys:
        changes |= _NO_LIPID
    if f"class {each.compound_class}" in keys:
        changes |= _NO_CLASS
    answer = answer_of(each)
    if answer and any(claim.covers(answer) for claim in rejected):
        changes |= _NO_ANSWER | _NO_EVIDENCE | {"decision": "rejected"}
        if answer.kind == "background":  # its class says the same again
            changes |= _NO_CLASS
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
        changes |= _NO_EVIDENCE | {"evidence": claim.hit.evidence if claim.hit else "", "expected_time": None}
    if claim.kind != "class" and (claim.formula, claim.adduct) != (each.best_formula, each.best_adduct):
        changes |= {"best_adduct": claim.adduct, "peak_formulas": ""}
    if claim.kind != "class" and claim.formula != each.best_formula:
        confidence = max((guess.confidence for guess in each.formulas if guess.formula == claim.formula), default=0)
        changes |= {"best_formula": claim.formula} | _NO_LIPID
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
