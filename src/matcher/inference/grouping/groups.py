"""From readings to groups, in each of which every ion has one role.

The surest readings are taken first, and a later one must agree with them. Adducts gather around one neutral mass.
Isotope peaks and in-source fragments hang on one parent each, so that a fragment which two compounds share does not
make them one.
"""

from collections.abc import Sequence
from typing import NamedTuple

from chopper.chemistry.adducts import Adduct
from matcher.inference.grouping.links import FRAGMENT
from matcher.inference.grouping.readings import Abundances, Reading
from matcher.settings.hand_set import FAINTEST_PARENT, GROUPED
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.ion_pairs import adduct_shares, is_loss

ADDUCT = "adduct"
DIMER = "dimer"
_PLAIN_SHARE = 0.3  # [M+H]+ and [M-H]- both have more, and then the positive one is the main ion


class Member(NamedTuple):
    """One ion of a compound."""

    feature: int
    adduct: Adduct | None  # None for a fragment or an isotope peak, and where no other adduct shows which it is
    probability: float  # that it belongs to the group
    parent: int | None = None  # the feature that it stems from, or was linked by
    hangs_as: str = ""  # for a fragment or an isotope peak, the link's kind

    @property
    def role(self) -> str:
        """What it is beside a main ion."""
        if self.hangs_as or not self.adduct:
            return self.hangs_as
        if is_loss(self.adduct):
            return FRAGMENT
        return DIMER if self.adduct.molecules > 1 else ADDUCT

    @property
    def relation(self) -> str:
        """The same for people, with its ion type."""
        return f"{self.role} {self.adduct}" if self.adduct else self.role


def find_groups(features: Sequence[Feature], abundances: Abundances, readings: Sequence[Reading]) -> list[list[Member]]:
    """Gather the ions of each compound. A group has two members or more, its main ion first."""
    taken = sorted((each for each in readings if each.probability >= GROUPED), key=lambda each: -each.probability)
    hanging: dict[int, Member] = {}
    for reading in taken:
        if reading.role not in ("", FRAGMENT):
            hanging.setdefault(
                reading.heavy, Member(reading.heavy, None, reading.probability, reading.light, reading.role)
            )
    taken = [each for each in taken if each.light not in hanging and each.heavy not in hanging]
    group_of = _gather_adducts([each for each in taken if each.adducts])
    for reading in taken:
        if reading.role == FRAGMENT and reading.light not in hanging:
            _hang_fragment(reading, group_of, hanging, features)
    groups = {id(group): group for group in group_of.values() if group[0].feature not in hanging}
    ordered = {group[0].feature: _main_first(group, features, abundances) for group in groups.values()}
    root_of = {member.feature: root for root, group in ordered.items() for member in group}
    for member in hanging.values():
        ancestor = member.parent
        probability = member.probability
        while ancestor in hanging:
            probability *= hanging[ancestor].probability
            ancestor = hanging[ancestor].parent
        if ancestor is not None and probability >= GROUPED:
            group = ordered.setdefault(root_of.get(ancestor, ancestor), [Member(ancestor, None, 1.0)])
            group.append(member._replace(probability=probability))
    return sorted(ordered.values(), key=lambda group: group[0].feature)


def _gather_adducts(readings: Sequence[Reading]) -> dict[int, list[Member]]:
    """Each feature's group. A reading joins two groups if it agrees with both, and they share no ion type."""
    group_of: dict[int, list[Member]] = {}
    for reading in readings:
        sides = []
        for feature, other, adduct in zip(reading[:2], (reading.heavy, reading.light), reading.adducts or ()):
            side = group_of.get(feature) or [Member(feature, adduct, reading.probability, other)]
            if any(member.feature == feature and member.adduct == adduct for member in side):
                sides.append(side)
        if len(sides) == 2 and {each.adduct for each in sides[0]}.isdisjoint(each.adduct for each in sides[1]):
            larger, smaller = sorted(sides, key=len, reverse=True)
            joined = larger + [
                each._replace(probability=min(each.probability, reading.probability)) for each in smaller
            ]
            group_of |= dict.fromkeys((member.feature for member in joined), joined)
    return group_of


def _hang_fragment(
    reading: Reading, group_of: dict[int, list[Member]], hanging: dict[int, Member], features: Sequence[Feature]
) -> None:
    """A fragment takes its own losses along. One that forms salts or dimers is a whole molecule."""
    own = group_of.get(reading.light) or [Member(reading.light, None, 1.0)]
    heaviest = max(own, key=lambda member: features[member.feature].precursor_mz or 0)
    is_whole = any(member.role in (ADDUCT, DIMER) and member is not heaviest for member in own)
    if heaviest.feature == reading.light and not is_whole:  # so no chain of parents closes
        for member in own:
            probability = reading.probability * (1 if member is heaviest else member.probability)
            hanging[member.feature] = Member(member.feature, None, probability, reading.heavy, FRAGMENT)


def _main_first(group: list[Member], features: Sequence[Feature], abundances: Abundances) -> list[Member]:
    """The main ion is the most usual one that has a spectrum, among those that are not faint."""

    def order(member: Member) -> tuple[bool, bool, bool, float, bool]:
        is_faint = any((abundances.ratio(member.feature, other.feature) or 1) < FAINTEST_PARENT for other in group)
        share = adduct_shares(member.adduct.polarity)[member.adduct] if member.adduct else 1
        feature = features[member.feature]
        return member.role == FRAGMENT, is_faint, not feature.has_ms2, -min(share, _PLAIN_SHARE), feature.polarity < 0

    return sorted(group, key=order)
