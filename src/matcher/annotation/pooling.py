"""The ions of one compound bear each other out.

A group's adducts settle one formula, and the best of their spectra names the structure. Each member then takes that
answer as far as it belongs to the group, and keeps its own for the rest.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.chemistry.formula import formula_mass, parse_formula
from matcher.annotation.findings import MOST_KEPT, Findings, FormulaGuess, inherited, most_kept, with_hits
from matcher.formulas.candidates import as_of_neutral
from matcher.grouping.groups import Member
from matcher.grouping.links import FRAGMENT, Link
from matcher.search.hits import Hit

_ANOTHER_ION = 0.5  # the weight of each further spectrum, as those of one compound err alike; set by hand

# For a fragment's m/z, and its parent's formula and adduct, the fragment as an adduct of that formula, or no text.
FragmentAdduct = Callable[[float, str, str], str]


class _Compound(NamedTuple):
    """What a group is, if it is one."""

    formulas: list[FormulaGuess]
    hits: list[Hit]
    classes: np.ndarray
    source: Findings  # the member whose spectrum says most


def adduct_chance(findings: Findings, adduct: Adduct) -> float:
    """The probability that a feature is this adduct."""
    return sum(guess.confidence for guess in findings.formulas if _is_as(guess.adduct, adduct))


def by_formulas(link: Link, findings: Sequence[Findings]) -> Link:
    """A fragment's atoms must all be its parent's. As far as their formulas say otherwise, the link is doubted."""
    if link.kind != FRAGMENT:
        return link
    parts, wholes = (
        [(_ion_atoms(g), g.confidence) for g in findings[number].formulas if g.adduct] for number in link[:2]
    )
    against = sum(first * second for part, first in parts for whole, second in wholes if not part <= whole)
    return link.weighed(max(1 - against, 0.0) ** 2)


def _ion_atoms(guess: FormulaGuess) -> Counter[str]:
    adduct = parse_adduct(guess.adduct)
    atoms = Counter({name: count * adduct.molecules for name, count in parse_formula(guess.formula).items()})
    atoms.update(adduct.change)
    return atoms


def pooled(findings: Sequence[Findings], group: Sequence[Member], as_adduct: FragmentAdduct) -> list[Findings]:
    """The new findings of a group's members, in their order."""
    whole = [member for member in group if not member.role]
    links = {member: _link(findings[member.feature], member, whole) for member in whole}
    compound = _compound_of([(findings[member.feature], member.adduct, link) for member, link in links.items()])
    mixed = {}
    for member, link in links.items():
        own = findings[member.feature]
        mixed[member] = _mixed(own, _as_ion(compound, own, member.adduct), link) if member.adduct else own
    main = mixed[group[0]]
    compound = _Compound(main.formulas, main.hits, main.classes, compound.source)
    for member in group[len(whole) :]:
        own = findings[member.feature]
        mixed[member] = _mixed(own, _as_part(compound, own, member.role, as_adduct), _link(own, member, whole))
    return list(mixed.values())


@cache
def _neutral(name: str) -> Adduct | None:
    return as_of_neutral(parse_adduct(name)) if name else None


def _is_as(name: str, adduct: Adduct | None) -> bool:
    return adduct is None or _neutral(name) == adduct


def _link(own: Findings, member: Member, whole: Sequence[Member]) -> float:
    """That it belongs to the group. A good hit as another adduct speaks against that; a fragment's hit does not."""
    if member.role:
        return member.probability
    link = min(member.probability, max((other.probability for other in whole if other is not member), default=1.0))
    against = min(sum(hit.confidence for hit in own.hits if not _is_as(hit.adduct, member.adduct)), 0.99)
    return link * (1 - against) / (1 - link * against)


def _compound_of(members: list[tuple[Findings, Adduct | None, float]]) -> _Compound:
    """Each member comes with its adduct and its link."""
    guesses: dict[str, list[tuple[FormulaGuess, float]]] = {}
    for own, adduct, link in members:
        for guess in (guess for guess in own.formulas if _is_as(guess.adduct, adduct)):
            guesses.setdefault(guess.formula, []).append((guess, link))
    formulas = []
    for found in guesses.values():
        (best, _), *others = sorted(found, key=lambda item: -item[0].confidence)
        doubt = (1 - best.confidence) * np.prod([1 - _ANOTHER_ION * link * each.confidence for each, link in others])
        formulas.append(next((each for each, _ in found if each.lipid), best)._replace(confidence=float(1 - doubt)))
    # The odds of rival formulas are set against each other, and against the best one's doubt.
    odds = [guess.confidence / max(1 - guess.confidence, 1e-6) for guess in formulas]
    is_split = sum(guess.confidence for guess in formulas) > 1
    chances = {g.formula: o / (1 + sum(odds)) if is_split else g.confidence for g, o in zip(formulas, odds)}

    def lifted(own: Findings, adduct: Adduct | None) -> list[Hit]:
        before = {guess.formula: guess.confidence for guess in own.formulas}
        return [
            hit._replace(confidence=hit.confidence * _lift(before.get(hit.formula), chances.get(hit.formula)))
            for hit in own.hits
            if _is_as(hit.adduct, adduct)
        ]

    def says(item: tuple[Findings, list[Hit], Adduct | None]) -> float:
        own, hits, adduct = item
        formula = max((guess.confidence for guess in own.formulas if _is_as(guess.adduct, adduct)), default=0)
        return max((hit.confidence + (hit.level == "1") for hit in hits), default=0) + 0.1 * formula

    source, hits, adduct = max(((own, lifted(own, adduct), adduct) for own, adduct, _ in members), key=says)
    before = next((hit.confidence for hit in source.hits if _is_as(hit.adduct, adduct)), 0)
    classes = source.classes_with(hits[0].confidence / before if before else 0)
    return _Compound([guess._replace(confidence=chances[guess.formula]) for guess in formulas], hits, classes, source)


def _lift(before: float | None, after: float | None) -> float:
    """A structure keeps its share of its formula's probability."""
    return after / before if before and after is not None else 1.0


def _as_ion(compound: _Compound, own: Findings, adduct: Adduct) -> _Compound:
    """The compound's answers, as another of its adducts."""
    precursor = own.result.spectrum.precursor_mz or 0.0
    formulas, errors = [], {}
    for guess in compound.formulas:
        if not parse_adduct(guess.adduct).intrinsic_charge or any(g.formula == guess.formula for g in own.formulas):
            mz = adduct.mz(formula_mass(parse_formula(guess.formula)))
            errors[guess.formula] = round(1e6 * (precursor - mz) / mz, 2)
            formulas.append(guess._replace(adduct=adduct.name, error_ppm=errors[guess.formula]))
    hits = [
        inherited(hit, compound.source.result.spectrum.id, adduct.name, errors.get(hit.formula))
        for hit in compound.hits
        if hit.formula in errors or compound.source is own
    ]
    return compound._replace(formulas=formulas, hits=hits)


def _as_part(compound: _Compound, own: Findings, role: str, as_adduct: FragmentAdduct) -> _Compound:
    """The same, for a fragment or an isotope peak."""
    precursor = own.result.spectrum.precursor_mz or 0.0
    adducts = {
        guess.formula: as_adduct(precursor, guess.formula, guess.adduct) if role == FRAGMENT else guess.adduct
        for guess in compound.formulas
    }
    return compound._replace(
        formulas=[guess._replace(adduct=adducts[guess.formula], error_ppm=None) for guess in compound.formulas],
        hits=[
            inherited(hit, compound.source.result.spectrum.id, adducts.get(hit.formula, ""), None)
            for hit in compound.hits
        ],
    )


def _mixed(own: Findings, compound: _Compound, link: float) -> Findings:
    formulas = {guess.formula: guess._replace(confidence=(1 - link) * guess.confidence) for guess in own.formulas}
    for guess in compound.formulas:
        known = formulas.get(guess.formula, guess._replace(confidence=0.0))
        formulas[guess.formula] = known._replace(
            confidence=known.confidence + link * guess.confidence, lipid=guess.lipid, lipid_share=guess.lipid_share
        )
    hits = {hit.key: hit._replace(confidence=(1 - link) * hit.confidence) for hit in reversed(own.hits)}
    for hit in compound.hits:
        known_hit = hits.get(hit.key, hit._replace(confidence=0.0))
        level = min(hit.level, known_hit.level) if hit.level and known_hit.level else known_hit.level
        hits[hit.key] = known_hit._replace(confidence=known_hit.confidence + link * hit.confidence, level=level)
    ranked = most_kept(sorted(hits.values(), key=lambda hit: -hit.confidence))
    ranked = [hit._replace(rank=1 + sum(other.confidence > hit.confidence for other in ranked)) for hit in ranked]
    status = "ok" if ranked and own.result.status == "no candidate" else own.result.status
    return own._replace(
        result=with_hits(own.result, ranked, compound.source.result)._replace(status=status),
        formulas=sorted(formulas.values(), key=lambda guess: -guess.confidence)[:MOST_KEPT],
        classes=(link * compound.classes.astype(float) + (1 - link) * own.classes.astype(float)).astype(np.float16),
        remark="" if formulas else own.remark,
    )
