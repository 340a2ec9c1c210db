"""Apply decisions to the ions of one compound. What is decided of the main ion holds for the others."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.errors import InputError, StructureError
from chopper.fragments.ions import has_atoms_for
from matcher.candidates.hits import joined
from matcher.inference.answers.hits import inherit_hit
from matcher.inference.answers.records import Annotation
from matcher.inference.grouping.groups import Member
from matcher.inference.grouping.links import FRAGMENT, ISOTOPE_PEAKS
from matcher.settings.hand_set import SURE_LINK
from matcher.study.review.claims import Claim, answer_of, claims_of
from matcher.study.review.decisions import Decision, decided, without_answers
from matcher.study.review.ion_types import restated
from matcher.study.study import Study

_TAKEN_OUT = "the review took it out of its group"


class ReviewedIon(NamedTuple):
    """One feature of a compound, as the review leaves it."""

    annotation: Annotation
    decision: Decision  # its own, with what it takes from the main ion's


def review_compound(study: Study, numbers: Sequence[int], decisions: Mapping[int, Decision]) -> dict[int, ReviewedIon]:
    """Review a compound's features, of which the main ion comes first. One that is ruled out leaves the group."""
    main = study[numbers[0]]
    compound = _Compound(main, decisions.get(numbers[0], Decision()))
    ions = {numbers[0]: ReviewedIon(decided(main, compound.decision), compound.decision)}
    by_id = {main.feature.id: ions[numbers[0]].annotation}
    for number in sorted(numbers[1:], key=lambda number: study[number].role in ISOTOPE_PEAKS):
        ion = study[number]
        ions[number] = compound.review(ion, decisions.get(number, Decision()), by_id.get(ion.parent))
        by_id[ion.feature.id] = ions[number].annotation
    if not any(ions[number].annotation.group for number in numbers[1:]):
        ions[numbers[0]] = ReviewedIon(ions[numbers[0]].annotation._replace(group=None), compound.decision)
    return ions


class _Compound(NamedTuple):
    """A group's main ion as it was annotated, and what was decided of it."""

    main: Annotation
    decision: Decision

    def review(self, ion: Annotation, own: Decision, parent: Annotation | None) -> ReviewedIon:
        """Review another ion. `parent` is the feature that it stems from, as the review leaves that."""
        is_isotope_peak = ion.role in ISOTOPE_PEAKS
        adduct = self._ion_type(ion)
        if is_isotope_peak and parent and self._is_another_molecule:
            adduct = parent.best_adduct
        is_impossible = adduct is None or bool(is_isotope_peak and parent and not parent.group)
        if self._is_contradicted(ion, own) or (is_impossible and not own.is_regrouped):
            return ReviewedIon(self._set_apart(ion, own), own)
        merged = _merge_decisions(own, self._passed_on(ion, adduct or ""))
        reviewed = decided(ion, merged)
        if self._is_another_molecule and not is_isotope_peak:
            reviewed = _in_role_of(reviewed, adduct or "")
        # To put it back, or to accept the compound for this very ion, is to vouch for its link.
        if (own.accepted or own.is_regrouped) and (ion.link_confidence or 1) < SURE_LINK:
            reviewed = reviewed._replace(link_confidence=1.0)
        return ReviewedIon(reviewed, merged)

    @property
    def _is_another_molecule(self) -> bool:
        """Whether what is accepted for the main ion has another formula than it had."""
        claim = self.decision.accepted
        if not claim or claim.kind == "class":
            return False
        return (claim.formula, claim.adduct) != (self.main.best_formula, self.main.best_adduct)

    def _ion_type(self, ion: Annotation) -> str | None:
        """An ion's type for the accepted molecule: no text if that is not known, and None if there can be none."""
        claim = self.decision.accepted
        is_of_compound = ion.best_formula in (self.main.best_formula, claim and claim.formula)
        if not claim or not self._is_another_molecule:
            return ion.best_adduct if is_of_compound else ""
        if ion.best_formula == claim.formula != self.main.best_formula:
            return ion.best_adduct
        by_link = ion.relation.removeprefix(ion.role).strip()
        before = _adduct(by_link or (ion.best_adduct if is_of_compound else ""))
        of_main = _adduct(self.main.best_adduct or claim.adduct)
        accepted = _adduct(claim.adduct)
        if not (before and of_main and accepted):
            return ""
        after = restated(before, of_main, accepted)
        if after and _can_form(claim.formula, after):
            return after.name
        # What its parent's spectrum shows is a fragment, whatever the parent is.
        return "" if after is None and ion.role == FRAGMENT and not by_link else None

    def _is_contradicted(self, ion: Annotation, own: Decision) -> bool:
        """Whether an ion's own decision says that it is not of the main ion's compound."""
        if own.is_ungrouped:
            return True
        of_ion = answer_of(ion)
        of_main = answer_of(self.main)
        compound = self.decision.accepted or of_main
        if own.accepted and own.accepted.kind != "class":
            is_as_annotated = _is_same(own.accepted, of_ion) and (compound is None or _is_same(compound, of_main))
            formula = compound.formula if compound else self.main.best_formula
            is_isomer = bool(compound and compound.hit and own.accepted.hit and compound.key != own.accepted.key)
            return not is_as_annotated and (own.accepted.formula != formula or is_isomer)
        shared = [claim for claim in (compound, None if self.decision.accepted else of_ion) if claim]
        # If the main ion has lost that answer too, the ions may still be of one unknown.
        standing = [claim for claim in shared if not any(each.covers(claim) for each in self.decision.rejected)]
        return any(rejected.covers(claim) for rejected in own.rejected for claim in standing)

    def _set_apart(self, ion: Annotation, own: Decision) -> Annotation:
        """Take an ion out of its group, and with that the answer that it had from the group."""
        alone = ion._replace(group=None, relation="", role="", parent="", link_confidence=None)
        left = decided(alone._replace(remark=joined(ion.remark, _TAKEN_OUT)), own)
        has_own_answer = own.accepted or (ion.best_formula and ion.best_formula != self.main.best_formula)
        return left if has_own_answer else without_answers(left)

    def _passed_on(self, ion: Annotation, adduct: str) -> Decision:
        """The main ion's decision, with its accepted claim restated for another ion."""
        claim = self.decision.accepted
        if not claim:
            return self.decision
        if not self._is_another_molecule and not claim.hit and claim.key in claims_of(ion):
            return self.decision._replace(accepted=claims_of(ion)[claim.key])
        hit = claim.hit and inherit_hit(claim.hit, self.main.feature.id, adduct, None)
        return self.decision._replace(accepted=claim._replace(adduct=adduct, hit=hit))


def _is_same(claim: Claim, other: Claim | None) -> bool:
    return other is not None and claim.key == other.key


def _adduct(name: str) -> Adduct | None:
    with suppress(InputError):  # a reference's ion type is whatever its file said
        return parse_adduct(name) if name else None
    return None


def _can_form(formula: str, adduct: Adduct) -> bool:
    with suppress(InputError, StructureError):  # so is its formula
        return has_atoms_for(formula, adduct)
    return True


def _in_role_of(ion: Annotation, adduct_name: str) -> Annotation:
    """Give an ion the role of its new type. A fragment that had none in its relation gets none."""
    adduct = _adduct(adduct_name)
    if not adduct or ion.relation == ion.role:
        return ion._replace(relation=ion.role)
    member = Member(feature=0, adduct=adduct, probability=1.0)
    return ion._replace(role=member.role, relation=member.relation)


def _merge_decisions(own: Decision, passed_on: Decision) -> Decision:
    """An ion's own decision, laid over the one that it takes from the main ion."""
    merged = passed_on
    for claim in own.rejected:
        merged = merged.rejecting(claim)
    if own.accepted:
        merged = merged.accepting(own.accepted)
    return own._replace(accepted=merged.accepted, rejected=merged.rejected)
