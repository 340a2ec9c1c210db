"""Which adducts to try for a spectrum."""

from functools import cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, bare, parse_adduct, protonation
from matcher.spectra.peaks import Peaks
from matcher.spectra.tolerance import Tolerance

# The common adducts, with their log odds against [M+H]+ and [M-H]- for a spectrum that names none. These are set by
# hand from what is usual in electrospray, as libraries of standards say nothing of how often one is met in a sample.
# Permanently charged compounds need no entry: they answer to [M+H]+ and [M-H]- as [M]+ and [M]-.
_LOG_ODDS = {
    **{"[M+H]+": 0.0, "[M+Na]+": -1.5, "[M+K]+": -3.0, "[M+NH4]+": -2.0, "[M+H-H2O]+": -2.0, "[M+H-NH3]+": -3.0},
    **{"[2M+H]+": -2.5, "[2M+Na]+": -3.0},
    **{"[M-H]-": 0.0, "[M+Cl]-": -2.0, "[M+HCOO]-": -1.5, "[M+CH3COO]-": -2.5, "[2M-H]-": -2.5},
}


@cache
def common_adducts(polarity: int, charge: int = 0) -> tuple[Adduct, ...]:
    """The common adducts of a polarity, or of both for 0.

    Tools often get the charge wrong, so a higher one only adds to the list.
    """
    adducts: list[Adduct] = []
    for sign in (polarity,) if polarity else (1, -1):
        adducts += [adduct for adduct in map(parse_adduct, _LOG_ODDS) if adduct.polarity == sign]
        if 1 < charge <= 4:
            adducts.append(protonation(sign * charge))
    return tuple(adducts)


def usual_log_odds(adduct: Adduct) -> float:
    """An adduct's log odds against [M+H]+ and [M-H]-.

    An uncommon one is only tried when it is asked for, and then starts level.
    """
    return _LOG_ODDS.get(adduct.name, 0.0)


_PHOSPHOCHOLINE = 184.0733  # m/z of C5H15NO4P+
_MISSTATED_CHARGE = -2.0
_MISSTATED_ADDUCT = -3.0  # as if one label in twenty were wrong
_ISOTOPE_PEAK = -1.0  # against the monoisotopic one, when it is the strongest of its pattern
# The heavy halogens to look for: decabromodiphenyl ether peaks at five. The rarer adducts get fewer, to save time.
_MOST_HEAVY_PROTONATED = 5
_MOST_HEAVY = 2


@cache
def adducts_to_try(
    stated: Adduct | None, polarity: int, charge: int, chosen: tuple[Adduct, ...]
) -> tuple[tuple[Adduct, float], ...]:
    """The adducts to try, each with its log odds: the user's choice, else the spectrum's own, else the common ones."""
    if chosen:
        fitting = tuple(adduct for adduct in chosen if adduct.polarity * polarity >= 0)
        # Among the chosen, a spectrum's own adduct still decides.
        tried = (stated,) if stated and stated in fitting else fitting
    else:
        tried = (stated,) if stated else common_adducts(polarity, charge)
    if len(tried) == 1:
        return ((tried[0], 0.0),)  # it has no rival
    weighed = []
    for adduct in tried:
        penalty = 0.0 if charge in (0, abs(adduct.charge)) else _MISSTATED_CHARGE
        weighed.append((adduct, usual_log_odds(adduct) + penalty))
    return tuple(weighed)


@cache
def other_adducts(
    stated: Adduct | None, polarity: int, charge: int, chosen: tuple[Adduct, ...]
) -> tuple[tuple[Adduct, float], ...]:
    """The adducts to fall back on, with their log odds, when only the stated one was tried and gave nothing good."""
    if not stated or (chosen and stated not in chosen):
        return ()
    own_charge = 0 if charge == abs(stated.charge) else charge  # one that the adduct implies is doubted with it
    others = adducts_to_try(None, polarity, own_charge, chosen)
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


def lacks_metal(peaks: Peaks, tolerance: Tolerance) -> np.ndarray:
    """Which cleaned spectra (spectra,) have protonated phosphocholine as their highest fragment.

    That ion needs the precursor's proton. With a metal, the lipid loses trimethylamine and its head group instead.
    """
    is_marker = (peaks.intensity == 1) & (np.abs(peaks.mz - _PHOSPHOCHOLINE) <= tolerance.at(_PHOSPHOCHOLINE))
    return (peaks.sums(is_marker) > 0) & (not tolerance.is_coarse)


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
    """The ion types to look compounds up as, for some adducts.

    A label cannot know how a compound is drawn: [M+H]+ also finds choline as [M]+, and [M]+ finds betaine.
    """
    types = []
    for adduct, log_odds in adducts:
        types.append(IonType(adduct, log_odds))
        charge = adduct.intrinsic_charge // adduct.molecules or adduct.charge
        if charged := adduct.for_charged(charge):
            types.append(IonType(charged, log_odds, charge))
        if adduct == bare(1):
            types.append(IonType(protonation(1), log_odds, inner_salts_only=True))
    return tuple(types)
