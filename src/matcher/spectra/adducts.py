"""Which adducts to try for a spectrum."""

from functools import cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, bare, parse_adduct, protonation

# Permanently charged compounds need no entry: they answer to [M+H]+ and [M-H]- as [M]+ and [M]-.
_COMMON = {
    1: ("[M+H]+", "[M+Na]+", "[M+K]+", "[M+NH4]+", "[M+H-H2O]+"),
    -1: ("[M-H]-", "[M+Cl]-", "[M+HCOO]-"),
}


@cache
def common_adducts(polarity: int, charge: int = 0) -> tuple[Adduct, ...]:
    """Of both polarities when it is 0. Tools often get the charge wrong, so a higher one only adds to the list."""
    adducts: list[Adduct] = []
    for sign in (polarity,) if polarity else (1, -1):
        adducts += map(parse_adduct, _COMMON[sign])
        if 1 < charge <= 4:
            adducts.append(protonation(sign * charge))
    return tuple(adducts)


# Log odds against [M+H]+ and [M-H]-, for a spectrum that names no adduct. They are set by hand from what is usual
# in electrospray, as libraries of standards say nothing about how often an adduct is met in a sample.
_LOG_ODDS = {"[M+Na]+": -1.5, "[M+NH4]+": -1.5, "[M+K]+": -3.0, "[M+H-H2O]+": -2.5, "[M+Cl]-": -2.0, "[M+HCOO]-": -1.5}
_MISSTATED_CHARGE = -2.0
_MISSTATED_ADDUCT = -3.0  # as if one label in twenty were wrong
_ISOTOPE_PEAK = -1.0  # against the monoisotopic one, when it is the strongest of its pattern
# The heavy halogens to look for: decabromodiphenyl ether peaks at five. The rarer adducts get fewer, to save time.
_MOST_HEAVY_PROTONATED, _MOST_HEAVY = 5, 2


@cache
def adducts_to_try(
    stated: Adduct | None, polarity: int, charge: int, chosen: tuple[Adduct, ...]
) -> tuple[tuple[Adduct, float], ...]:
    """Each with its log odds. The user's choice comes first, then the spectrum's own, then the common ones."""
    if chosen:
        fitting = tuple(adduct for adduct in chosen if adduct.polarity * polarity >= 0)
        # Among the chosen, a spectrum's own adduct still decides.
        tried = (stated,) if stated and stated in fitting else fitting
    else:
        tried = (stated,) if stated else common_adducts(polarity, charge)
    odds = [
        _LOG_ODDS.get(adduct.name, 0.0) + _MISSTATED_CHARGE * (charge not in (0, abs(adduct.charge)))
        for adduct in tried
    ]
    return tuple((adduct, value - max(odds) * (len(tried) == 1)) for adduct, value in zip(tried, odds))


@cache
def other_adducts(
    stated: Adduct | None, polarity: int, charge: int, chosen: tuple[Adduct, ...]
) -> tuple[tuple[Adduct, float], ...]:
    """Those to fall back on, with their log odds, when only the stated adduct was tried and gave nothing good."""
    if not stated or (chosen and stated not in chosen):
        return ()
    others = adducts_to_try(None, polarity, charge * (charge != abs(stated.charge)), chosen)
    return tuple((adduct, log_odds + _MISSTATED_ADDUCT) for adduct, log_odds in others if adduct != stated)


@cache
def isotope_peaks(adducts: tuple[tuple[Adduct, float], ...]) -> tuple[tuple[Adduct, float], ...]:
    """The adducts as their 37Cl and 81Br peaks, which an instrument picks when they are the strongest."""
    return tuple(
        (adduct.with_heavy_halogens(heavy), log_odds + _ISOTOPE_PEAK)
        for adduct, log_odds in adducts
        if not adduct.heavy_halogens
        for heavy in range(1, 1 + (_MOST_HEAVY_PROTONATED if adduct == protonation(adduct.charge) else _MOST_HEAVY))
    )


class IonType(NamedTuple):
    """An adduct, and the compounds that form it."""

    adduct: Adduct
    log_odds: float
    charge: int = 0  # the compounds' own
    inner_salts_only: bool = False

    def suits(self, charges: np.ndarray, inner_salts: np.ndarray) -> np.ndarray:
        """Which compounds (n,) can form it, by their own charges and by whether they are inner salts."""
        return (charges == self.charge) & (inner_salts | (not self.inner_salts_only))


@cache
def ion_types(adducts: tuple[tuple[Adduct, float], ...]) -> tuple[IonType, ...]:
    """A label cannot know how a compound is drawn: [M+H]+ also finds choline as [M]+, and [M]+ finds betaine."""
    types = []
    for adduct, log_odds in adducts:
        types.append(IonType(adduct, log_odds))
        charge = adduct.intrinsic_charge // adduct.molecules or adduct.charge
        if charged := adduct.for_charged(charge):
            types.append(IonType(charged, log_odds, charge))
        if adduct == bare(1):
            types.append(IonType(protonation(1), log_odds, inner_salts_only=True))
    return tuple(types)
