"""Derive all that is shown or exported from a study and its decisions. Pages and exports alike read the result.

decisions -> each compound's ions -> the notes and leads of other features -> the links' differences
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from matcher.inference.answers.records import Annotation, FeatureLink
from matcher.inference.answers.relations import LIKE_SPECTRA, difference_between, find_leads
from matcher.inference.answers.repeated_names import with_repeats_noted
from matcher.study.pathways import with_parents_checked
from matcher.study.review.claims import Claim, answer_of
from matcher.study.review.compounds import review_compound
from matcher.study.review.decisions import Decision
from matcher.study.study import Study


class Review(NamedTuple):
    """A study as its decisions leave it."""

    study: Study
    decisions: dict[int, Decision]  # by feature: its own, with what it takes from its main ion's


def review(study: Study, decisions: Mapping[int, Decision]) -> Review:
    """Apply `decisions`, which are by feature. What they do not bear on stays as it was annotated."""
    annotations = list(study.annotations)
    in_effect = {}
    for numbers in study.compounds():
        if not decisions.keys().isdisjoint(numbers):
            for number, ion in review_compound(study, numbers, decisions).items():
                annotations[number] = ion.annotation._replace(before_review=study[number])
                in_effect[number] = ion.decision
    changed = {number for number in in_effect if _identity(annotations[number]) != _identity(study[number])}
    _renew_repeats(annotations, study, changed)
    _renew_leads(annotations, study, changed)
    annotations = with_parents_checked(annotations, study.annotations) if changed else annotations
    links = [_renewed(link, annotations, study) if changed.intersection(link[:2]) else link for link in study.links]
    return Review(replace(study, annotations=annotations, links=links), in_effect)


def answers_of_group(study: Study, reviewed: Study, number: int) -> list[Claim]:
    """The claims that an ion must not reject if it is to stay in its group: its own answer, and the main ion's."""
    main = next(numbers[0] for numbers in study.compounds() if number in numbers)
    return [claim for claim in (answer_of(study[number]), answer_of(reviewed[main])) if claim]


def _identity(each: Annotation) -> tuple[object, ...]:
    """All of a feature that notes and leads depend on."""
    answer = each.annotation, _named_key(each), each.best_formula, each.best_adduct
    return *answer, each.role, each.background, each.rejected


def _named_key(each: Annotation) -> str:
    return each.result.hits[0].key if each.is_named else ""


def _renew_repeats(annotations: list[Annotation], study: Study, changed: set[int]) -> None:
    """Note anew which names are given at several times, where a decision gave or took one of them."""
    keys = {_named_key(each) for number in changed for each in (annotations[number], study[number])} - {""}
    numbers = [number for number, each in enumerate(annotations) if number in changed or _named_key(each) in keys]
    for number, noted in zip(numbers, with_repeats_noted([annotations[number] for number in numbers])):
        annotations[number] = noted


def _renew_leads(annotations: list[Annotation], study: Study, changed: set[int]) -> None:
    """Find anew the leads of the changed features, and of their relatives."""
    alike = [link for link in study.links if link.kind == LIKE_SPECTRA]
    touched = changed.union(*(link[:2] for link in alike if changed.intersection(link[:2])))
    leads = find_leads(annotations, [link for link in alike if touched.intersection(link[:2])], study.precursor_tol)
    for number in touched:
        annotations[number] = annotations[number]._replace(related_to=leads.get(number, ""))


def _renewed(link: FeatureLink, annotations: Sequence[Annotation], study: Study) -> FeatureLink:
    first = annotations[link.first]
    second = annotations[link.second]
    if link.kind == LIKE_SPECTRA:
        return link._replace(what=difference_between(first, second, study.precursor_tol))
    is_one_compound = first.group is not None and first.group == second.group
    if is_one_compound and " and " in link.what and first.best_adduct and second.best_adduct:
        return link._replace(what=f"{first.best_adduct} and {second.best_adduct}")
    return link
