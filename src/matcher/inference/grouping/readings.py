"""Weigh each reading of a linked pair against the others, and against "two compounds".

Ions 17.027 apart are [M+H]+ and [M+NH4]+, or an amine and its loss of ammonia, or strangers. With the odds of a reading

    odds = the link's odds x how usual the reading is x each ion's own spectrum x charges x the ratio of areas

the readings share the pair's probability. A fragment's spectrum is that of a smaller molecule, so a name for it cannot
choose between readings. It only speaks for two compounds.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.chemistry.formula import CARBON_13_STEP, parse_formula
from chopper.errors import InputError
from matcher.inference.grouping.links import CARBON_ISOTOPE, FRAGMENT, HALOGEN_ISOTOPE, NITROGEN_ISOTOPE, Link
from matcher.settings import hand_set
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.ion_pairs import IonPair, adduct_shares, is_loss

_SAME_PEAK = 0.008  # m/z, within one run
_MOST_NITROGEN_15 = 0.04  # of the main peak: that of ten nitrogens


class OwnSpectra(NamedTuple):
    """What each feature's own spectrum makes of it. Arrays are (features,)."""

    adduct_probabilities: Mapping[Adduct, np.ndarray]
    formula: np.ndarray  # the likeliest, as text
    adduct: np.ndarray  # the name of that one's ion type
    formula_probability: np.ndarray
    skeleton: np.ndarray  # of the likeliest structure
    structure_probability: np.ndarray
    has_standard: np.ndarray  # an own standard agrees with it in spectrum and time

    def ratio_for(self, feature: int, adduct: Adduct) -> float:
        """How much likelier the spectrum is as this ion type than as any. One that says nothing gives 1."""
        own = self.adduct_probabilities.get(adduct)
        said = sum(probabilities[feature] for probabilities in self.adduct_probabilities.values())
        trust = 1 - hand_set.SPECTRUM_DOUBT * (hand_set.SPECTRUM_DOUBT if self.has_standard[feature] else 1)
        if own is None:  # no formula was sought for it, so only a name speaks against it
            return float(1 - trust * self.structure_probability[feature])
        return float(trust * own[feature] / adduct_shares(adduct.polarity)[adduct] + 1 - trust * said)


class Reading(NamedTuple):
    """One way in which two features are ions of one compound."""

    light: int
    heavy: int
    adducts: tuple[Adduct, Adduct] | None  # of the light and the heavy ion; None for a fragment or an isotope peak
    role: str  # then the link's kind
    probability: float


class _Weighed(NamedTuple):
    reading: Reading
    odds: float
    as_one_compound: float  # the share of the odds that is left against two compounds

    @property
    def is_fragment(self) -> bool:
        return self.reading.role == FRAGMENT or bool(self.reading.adducts and is_loss(self.reading.adducts[0]))


class Abundances:
    """Compares features by their areas, or else by their precursors' intensities, or else by their spectra's."""

    def __init__(self, features: Sequence[Feature], areas: np.ndarray) -> None:
        self.areas = areas  # (features, samples)
        self._polarity = [feature.polarity for feature in features]
        precursors = [feature.precursor_intensity or 0 for feature in features]
        spectra = [0 if feature.intensity is None else feature.intensity.sum() for feature in features]
        self._measures = np.array([np.nansum(areas, axis=1), precursors, spectra]).reshape(3, len(features)).T

    def ratio(self, one: int, other: int, by_spectra: bool = True) -> float | None:
        """The first one's abundance over the second's. None if nothing compares them, as across polarities."""
        if self._polarity[one] == self._polarity[other]:
            for first, second in zip(self._measures[one, : 3 if by_spectra else 2], self._measures[other]):
                if first > 0 and second > 0:
                    return float(first / second)
        return None

    def of(self, features: Sequence[int] | np.ndarray) -> np.ndarray:
        """The abundances (n,) of some features, by the first measure that all of them have."""
        measures = self._measures[np.asarray(features, np.int64)]
        return measures[:, (measures > 0).all(axis=0).argmax()]

    def are_stronger(self, features: Sequence[int]) -> np.ndarray:
        """For each of some features (n, n), which of them are stronger."""
        abundance = self.of(features)
        return abundance > abundance[:, None]


def weigh_readings(
    features: Sequence[Feature], abundances: Abundances, links: Sequence[Link], own: OwnSpectra
) -> list[Reading]:
    """Give every reading of every linked pair its probability."""
    judge = _Judge(features, abundances, own)
    readings = []
    for _, of_pair in groupby(sorted(links, key=_pair_of), _pair_of):
        weighed = [each for link in of_pair for each in judge.weigh(link)]
        total = sum(each.odds for each in weighed)
        against_two = sum(each.odds * each.as_one_compound for each in weighed)
        if total > 0:
            scale = min(against_two / (1 + against_two), hand_set.SUREST_LINK) / total
            as_fragment = sum(each.odds for each in weighed if each.is_fragment)  # those readings are one hypothesis
            for each in sorted(weighed, key=lambda each: -each.odds):
                readings.append(
                    each.reading._replace(probability=scale * (as_fragment if each.is_fragment else each.odds))
                )
    return readings


def _pair_of(link: Link) -> tuple[int, int]:
    return min(link.light, link.heavy), max(link.light, link.heavy)


class _Judge(NamedTuple):
    features: Sequence[Feature]
    abundances: Abundances
    own: OwnSpectra

    def weigh(self, link: Link) -> Iterator[_Weighed]:
        light = link.light
        heavy = link.heavy
        if isinstance(link.kind, IonPair):
            for adducts, share in zip(link.kind.readings, link.kind.shares):
                yield self._as_adducts(link, adducts, share)
        elif link.kind == FRAGMENT:
            odds = link.odds * self._as_lesser(light, heavy) * self._fits_within(light, heavy)
            yield _Weighed(Reading(light, heavy, None, FRAGMENT, 0), odds, self._is_no_other(light, heavy))
        else:
            odds = link.odds * self._as_isotope_peak(link)
            yield _Weighed(Reading(light, heavy, None, link.kind, 0), odds, self._is_no_other(heavy, light))

    def _as_adducts(self, link: Link, adducts: tuple[Adduct, Adduct], share: float) -> _Weighed:
        light = link.light
        heavy = link.heavy
        reading = Reading(light, heavy, adducts, "", 0)
        odds = link.odds * share * self._by_charge(light, adducts[0]) * self._by_charge(heavy, adducts[1])
        odds *= self.own.ratio_for(heavy, adducts[1])
        if is_loss(adducts[0]):
            odds *= self._as_lesser(light, heavy) * self._fits_within(light, heavy) * self._shows(heavy, light)
            return _Weighed(reading, odds, self._is_no_other(light, heavy))
        light_share, heavy_share = (adduct_shares(adduct.polarity)[adduct] for adduct in adducts)
        rarer, commoner = (light, heavy) if light_share < heavy_share else (heavy, light)
        ratio = self.abundances.ratio(rarer, commoner) or 1
        # A salt may well outgrow the plain ion, as a sugar's does. A dimer or a second charge hardly can.
        is_salt = any(adduct.carriers or adduct.change["N"] for adduct in adducts) and link.kind.scale == 1  # type: ignore[union-attr]
        odds *= 2 / (1 + (np.sqrt(ratio) if is_salt else ratio))
        unnamed = self._is_no_other(light, heavy, adducts[0]) * self._is_no_other(heavy, light, adducts[1])
        odds *= self.own.ratio_for(light, adducts[0]) * self._agree_in_atoms(light, heavy, adducts)
        return _Weighed(reading, odds, unnamed)

    def _agree_in_atoms(self, light: int, heavy: int, adducts: tuple[Adduct, Adduct]) -> float:
        """Two adducts must leave one molecule, as far as each ion's own atoms are sure."""
        own = self.own
        molecules = []
        for feature, adduct in zip((light, heavy), adducts):
            atoms = _ion_atoms(own.formula[feature], own.adduct[feature])
            molecules.append({name: count / adduct.molecules for name, count in (atoms - adduct.change).items()})
        if not all(molecules) or molecules[0] == molecules[1]:
            return 1.0
        return float(1 - own.formula_probability[light] * own.formula_probability[heavy])

    def _by_charge(self, feature: int, adduct: Adduct) -> float:
        """MS1's isotope peaks settle the charge, and so does a 13C peak in the spectrum. A stated one is a hint."""
        each = self.features[feature]
        if each.charge in (0, abs(adduct.charge)):
            return 1.0 if abs(adduct.charge) == 1 or not _shows_single_charge(each) else 0.0
        is_known = each.charge > 1 or each.isotopes or _shows_single_charge(each)
        return 0.0 if is_known else hand_set.MISSTATED_CHARGE

    def _as_lesser(self, lesser: int, parent: int) -> float:
        """A fragment is mostly weaker than the ion that it stems from."""
        ratio = self.abundances.ratio(lesser, parent) or 1
        return 2 / (1 + ratio) if ratio * hand_set.FAINTEST_PARENT < 1 else 0.0

    def _shows(self, parent: int, fragment: int) -> float:
        """What a molecule loses in the source, it nearly always loses in the collision cell too."""
        mz = self.features[parent].mz
        is_shown = not len(mz) or np.abs(mz - (self.features[fragment].precursor_mz or 0)).min() < _SAME_PEAK
        return 1.0 if is_shown else hand_set.SPECTRUM_DOUBT

    def _fits_within(self, fragment: int, parent: int) -> float:
        """A fragment's atoms must all be its parent's, as far as both formulas are sure."""
        own = self.own
        part, whole = (_ion_atoms(own.formula[number], own.adduct[number]) for number in (fragment, parent))
        if not part or not whole or part <= whole:
            return 1.0
        return float(1 - own.formula_probability[fragment] * own.formula_probability[parent]) ** 2

    def _as_isotope_peak(self, link: Link) -> float:
        own = self.own
        if link.kind == CARBON_ISOTOPE:
            highest = hand_set.MOST_CARBON_13 * (self.features[link.light].precursor_mz or 0)
            is_too_high = (self.abundances.ratio(link.heavy, link.light, by_spectra=False) or 0) > highest
            return 0.0 if is_too_high else self._as_lesser(link.heavy, link.light)
        if link.kind == NITROGEN_ISOTOPE:
            is_too_high = (self.abundances.ratio(link.heavy, link.light) or 1) > _MOST_NITROGEN_15
            if is_too_high:
                return 0.0
        atoms = _ion_atoms(own.formula[link.light], own.adduct[link.light])
        is_possible = any(atoms[name] for name in (("Cl", "Br", "S", "K") if link.kind == HALOGEN_ISOTOPE else "N"))
        by_formula = 1.0 if is_possible else float(1 - own.formula_probability[link.light])
        return by_formula * min(self._as_lesser(link.heavy, link.light) * 2, 1)

    def _is_no_other(self, lesser: int, parent: int, adduct: Adduct | None = None) -> float:
        """How far a feature's own name leaves room for it to be a part of another, or that ion of it."""
        own = self.own
        is_that_ion = adduct is not None and own.adduct[lesser] == adduct.name
        if own.skeleton[lesser] == own.skeleton[parent] or is_that_ion:
            return 1.0
        if own.has_standard[lesser]:
            return 0.0
        return float(1 - (1 - hand_set.SPECTRUM_DOUBT) * own.structure_probability[lesser])


def _shows_single_charge(feature: Feature) -> bool:
    """Whether the spectrum has the precursor's 13C peak at +1.003, and none halfway."""
    beside = feature.mz - (feature.precursor_mz or 0)
    has_whole, has_half = (
        bool((np.abs(beside - step) < _SAME_PEAK).any()) for step in (CARBON_13_STEP, CARBON_13_STEP / 2)
    )
    return has_whole and not has_half


@lru_cache(maxsize=20_000)
def _ion_atoms(formula: str, adduct_name: str) -> Counter[str]:
    """Empty if there is no formula, or if it cannot be read."""
    with suppress(InputError):
        if formula and adduct_name:
            adduct = parse_adduct(adduct_name)
            atoms = Counter({name: count * adduct.molecules for name, count in parse_formula(formula).items()})
            atoms.update(adduct.change)
            return atoms
    return Counter()
