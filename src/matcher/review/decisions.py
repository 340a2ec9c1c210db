"""A reviewer's decisions, and the annotations as those leave them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from chopper.chemistry.classes import classes_of
from chopper.errors import StructureError
from matcher.annotation.findings import inherited, with_hits
from matcher.annotation.records import Annotation
from matcher.annotation.study import Study
from matcher.review.claims import Claim, answer_of, claims_of, structure_claim
from matcher.search.ranking.notes import joined

_NO_ANSWER: dict[str, Any] = {"annotation": "", "annotation_confidence": None, "annotation_kind": "", "level": ""}
_NO_CLASS: dict[str, Any] = {"compound_class": "", "class_confidence": None}
_NO_LIPID: dict[str, Any] = {"lipid": "", "lipid_confidence": None}


class Decision(NamedTuple):
    """All that a reviewer has said of one feature. It is about claims, so a new answer starts undecided."""

    accepted: Claim | None = None
    rejected: tuple[Claim, ...] = ()
    comment: str = ""
    revision: int = 0  # its row in the study's file; 0 if nothing was ever said

    def accepting(self, claim: Claim) -> "Decision":
        """With that claim as the answer."""
        return self._replace(accepted=claim, rejected=tuple(each for each in self.rejected if not each.covers(claim)))

    def rejecting(self, claim: Claim) -> "Decision":
        """With that claim ruled out."""
        accepted = None if self.accepted and claim.covers(self.accepted) else self.accepted
        others = (each for each in self.rejected if each.key != claim.key)
        return self._replace(accepted=accepted, rejected=(*others, claim))

    def cleared(self) -> "Decision":
        """With only its comment."""
        return self._replace(accepted=None, rejected=())


def reviewed(study: Study, decisions: Mapping[int, Decision]) -> Study:
    """The study with `decisions`, which are by feature."""
    annotations = list(study.annotations)
    for numbers in study.compounds():
        if not decisions.keys().isdisjoint(numbers):
            for number, decision in zip(numbers, group_decisions(study, numbers, decisions)):
                annotations[number] = decided(study[number], decision)
    return replace(study, annotations=annotations)


def group_decisions(study: Study, numbers: Sequence[int], decisions: Mapping[int, Decision]) -> list[Decision]:
    """For a compound's features. What is decided of the main ion holds for each other one, unless its own differs."""
    main, *others = (decisions.get(number, Decision()) for number in numbers)
    found = [main]
    for number, own in zip(numbers[1:], others):
        merged = _passed_on(main, study[numbers[0]], study[number])
        for claim in own.rejected:
            merged = merged.rejecting(claim)
        merged = merged.accepting(own.accepted) if own.accepted else merged
        found.append(own._replace(accepted=merged.accepted, rejected=merged.rejected))
    return found


def _passed_on(decision: Decision, main: Annotation, ion: Annotation) -> Decision:
    if not (claim := decision.accepted):
        return decision
    if main.best_adduct not in ("", claim.adduct) and main.best_formula != claim.formula:
        # As another adduct, the molecule has another mass, which the group's ions do not fit.
        answer = answer_of(main)
        return (decision.rejecting(answer) if answer else decision)._replace(accepted=None)
    adduct = ion.best_adduct * (ion.best_formula in (main.best_formula, claim.formula))
    hit = claim.hit and inherited(claim.hit, main.result.spectrum.id, adduct, None)
    return decision._replace(accepted=claim._replace(adduct=adduct, hit=hit))


def decided(each: Annotation, decision: Decision) -> Annotation:
    """A confidence stays the model's."""
    left = _without(each, decision.rejected)._replace(comment=decision.comment)
    if not decision.accepted:
        return left
    if claim := claims_of(each).get(decision.accepted.key):
        return _accepted(left, claim)
    remark = "accepted in review, and not among this annotation's candidates; its scores are from then"
    return _accepted(left, decision.accepted)._replace(remark=joined(each.remark, remark))


def _without(each: Annotation, rejected: Sequence[Claim]) -> Annotation:
    """Nothing less sure takes the place of the answer, or of the best structure."""
    if not rejected:
        return each
    keys, formulas = {claim.key for claim in rejected}, {claim.text for claim in rejected if claim.kind == "formula"}
    hits = [hit for hit in each.result.hits if not any(claim.covers(structure_claim(hit)) for claim in rejected)]
    hits = hits if hits[:1] == each.result.hits[:1] else []
    changes: dict[str, Any] = {"result": with_hits(each.result, hits), "rejected": joined(*(c.text for c in rejected))}
    if each.best_formula in formulas:
        changes |= {"best_formula": "", "best_adduct": "", "formula_confidence": None, "peak_formulas": ""} | _NO_LIPID
    changes |= _NO_LIPID if f"lipid {each.lipid}" in keys else {}
    changes |= _NO_CLASS if f"class {each.compound_class}" in keys else {}
    answer = answer_of(each)
    if not answer or any(claim.covers(answer) for claim in rejected):
        changes |= _NO_ANSWER | {"decision": "rejected"}
    return each._replace(**changes)


def _accepted(each: Annotation, claim: Claim) -> Annotation:
    changes: dict[str, Any] = dict(zip(_NO_ANSWER, (claim.text, claim.confidence, claim.kind, claim.level)))
    if claim.kind != "class" and claim.formula != each.best_formula:
        confidence = max((guess.confidence for guess in each.formulas if guess.formula == claim.formula), default=0)
        changes |= {"best_formula": claim.formula, "best_adduct": claim.adduct, "peak_formulas": ""} | _NO_LIPID
        changes |= {"formula_confidence": round(max(confidence, claim.confidence), 6)} | _NO_CLASS
    if hit := claim.hit:
        hits = [hit, *(other for other in each.result.hits if other.key != hit.key)]
        changes["result"] = with_hits(each.result, hits)
        if not (each.is_named and each.result.hits[0].key == hit.key):
            changes |= _class_of(each, hit.smiles, hit.confidence)
    return each._replace(**changes, decision="accepted")


def _class_of(each: Annotation, smiles: str, confidence: float) -> dict[str, Any]:
    """The feature's class stands if the structure is of it."""
    with suppress(StructureError):
        if classes := classes_of(smiles):
            if each.compound_class in classes:
                return {
                    "compound_class": each.compound_class,
                    "class_confidence": max(each.class_confidence or 0, confidence),
                }
            return {"compound_class": classes[0], "class_confidence": confidence}
    return _NO_CLASS
