"""From links to groups, in each of which every ion has one role.

Adducts are gathered around a neutral mass, the best supported first. Isotope peaks and in-source fragments then hang
on one parent each, so that a fragment which two compounds share does not make them one.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, protonation
from matcher.chromatography.feature import Feature
from matcher.grouping.links import FRAGMENT, Link, is_loss
from matcher.spectra.ion_pairs import IonPair, adduct_log_odds

_LEAST_LINK, _LEAST_FRAGMENT_LINK = 0.7, 0.8  # set by hand; a fragment loses its own name
_BY_ADDUCT = 0.3  # the weight of how likely the adducts are, against one more member; set by hand
_DIMER = 0.5  # of a member: its monomer may as well be the fragment of a molecule twice the size; set by hand


class Member(NamedTuple):
    """One ion of a compound."""

    feature: int
    adduct: Adduct | None  # None for a fragment or an isotope peak, and where no other adduct shows which it is
    probability: float  # that it belongs to the group
    role: str = ""  # for a fragment or an isotope peak, the link's kind
    parent: int = -1  # and the feature that it stems from

    @property
    def relation(self) -> str:
        if self.role or not self.adduct:
            return self.role
        return (
            f"{FRAGMENT if is_loss(self.adduct) else 'dimer' if self.adduct.molecules > 1 else 'adduct'} {self.adduct}"
        )


# The probability that a feature is an adduct, by its own spectrum.
AdductChance = Callable[[int, Adduct], float]


def find_groups(features: Sequence[Feature], links: Sequence[Link], chance: AdductChance) -> list[list[Member]]:
    """Each has two members or more, its main ion first."""
    links = sorted((link for link in links if link.probability >= _LEAST_LINK), key=lambda link: -link.probability)
    hanging: dict[int, Member] = {}
    for light, heavy, kind, probability in links:
        if isinstance(kind, str) and kind != FRAGMENT:
            hanging.setdefault(heavy, Member(heavy, None, probability, kind, light))
    links = [link for link in links if link.light not in hanging and link.heavy not in hanging]
    groups = _adduct_groups(features, links, chance)
    group_of = {member.feature: group for group in groups for member in group}
    # A group hangs by its heaviest ion, so that no chain of parents closes.
    for link in (link for link in links if link.kind == FRAGMENT):
        own = group_of.get(link.light) or [Member(link.light, None, 1.0)]
        is_free = link.light not in hanging and _heaviest(own, features) == link.light
        if is_free and link.probability >= _LEAST_FRAGMENT_LINK and not _is_whole_molecule(own):
            for member in own:
                hanging[member.feature] = Member(
                    member.feature, None, link.probability * member.probability, FRAGMENT, link.heavy
                )
    groups = [group for group in groups if group[0].feature not in hanging]
    for member in hanging.values():
        root, probability = member, member.probability
        while root.parent in hanging:
            root = hanging[root.parent]
            probability *= root.probability
        if root.parent not in group_of:
            groups.append(group_of.setdefault(root.parent, [Member(root.parent, None, 1.0)]))
        group_of[root.parent].append(member._replace(probability=probability))
    return sorted(groups, key=lambda group: group[0].feature)


def _adduct_groups(features: Sequence[Feature], links: Sequence[Link], chance: AdductChance) -> list[list[Member]]:
    around: dict[Member, dict[Adduct, Member]] = {}  # for a feature as some adduct, the others that this makes
    for light, heavy, kind, probability in links:
        for adducts in kind.readings if isinstance(kind, IonPair) else ():
            for one, other in ((0, 1), (1, 0)):
                partner = Member((light, heavy)[other], adducts[other], probability)
                if _may_be(features, partner) and _may_be(
                    features, seed := Member((light, heavy)[one], adducts[one], 1.0)
                ):
                    around.setdefault(seed, {}).setdefault(adducts[other], partner)

    def support(members: list[Member]) -> float:
        chances = [chance(each.feature, each.adduct) + 0.1 * _usual(each.adduct) for each in members if each.adduct]
        weights = [_DIMER if each.adduct and each.adduct.molecules > 1 else 1 for each in members]
        return sum(each.probability * weight for each, weight in zip(members, weights)) + _BY_ADDUCT * float(
            np.mean(np.log(chances))
        )

    groups, taken = [], set[int]()
    for members in sorted(([seed, *others.values()] for seed, others in around.items()), key=support, reverse=True):
        free = list({member.feature: member for member in reversed(members) if member.feature not in taken}.values())
        if members[0].feature not in taken and len(free) > 1:
            taken |= {member.feature for member in free}
            groups.append(sorted(free, key=lambda member: _order_of_main(features[member.feature], member)))
    return groups


def _may_be(features: Sequence[Feature], member: Member) -> bool:
    """Tools often state a charge of 1 unseen, so only MS1 or a higher charge rules an adduct out."""
    feature = features[member.feature]
    is_known = feature.charge > 1 or (feature.charge and feature.isotopes)
    return not (is_known and member.adduct and abs(member.adduct.charge) != feature.charge)


def _usual(adduct: Adduct) -> float:
    return float(np.exp(adduct_log_odds(adduct.polarity)[adduct]))


def _order_of_main(feature: Feature, member: Member) -> tuple[bool, bool, float]:
    adduct = member.adduct or protonation(1)
    return not feature.has_ms2, is_loss(adduct), -_usual(adduct)


def _heaviest(members: list[Member], features: Sequence[Feature]) -> int:
    return max((member.feature for member in members), key=lambda number: features[number].precursor_mz or 0)


def _is_whole_molecule(members: list[Member]) -> bool:
    """A fragment may lose water or ammonia, but it forms no salts and no dimers."""
    return any(each.adduct and (each.adduct.carriers or each.adduct.molecules > 1) for each in members)
