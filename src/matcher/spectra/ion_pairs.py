"""How the m/z of one molecule's adducts stand to each other."""

import math
from functools import cache
from itertools import permutations
from typing import NamedTuple

from chopper.chemistry.adducts import Adduct, parse_adduct, protonation
from matcher.spectra.adducts import common_adducts, usual_log_odds

# Adducts that seldom get a useful spectrum, so that only their partners give them away. Log odds, set by hand.
_ONLY_IN_GROUPS = {
    **{"[M+2H]2+": -4.0, "[2M+NH4]+": -3.5, "[M-H+2Na]+": -3.5},
    **{"[M-2H]2-": -4.0, "[M-2H+Na]-": -3.0, "[2M-2H+Na]-": -4.0},
}
_RAREST_PAIR = -6.0  # summed log odds; set by hand


class IonPair(NamedTuple):
    """Two ions of one molecule. The heavier ion lies at `scale` times the lighter one's m/z, plus `offset`."""

    scale: float
    offset: float
    readings: tuple[tuple[Adduct, Adduct], ...]  # the lighter and the heavier adduct, the likeliest first
    shares: tuple[float, ...]  # of the readings, which add up to 1
    usualness: float  # how often a run has such pairs, against [M+H]+ with [M+Na]+


def is_loss(adduct: Adduct) -> bool:
    """Whether the molecule has lost more than a proton."""
    return any(times < 0 and group != "H" for group, times in adduct.groups)


@cache
def adduct_shares(polarity: int) -> dict[Adduct, float]:
    """The share of a run's ions that each adduct of `adduct_log_odds` usually has."""
    odds = {adduct: math.exp(log_odds) for adduct, log_odds in adduct_log_odds(polarity).items()}
    return {adduct: value / sum(odds.values()) for adduct, value in odds.items()}


@cache
def adduct_log_odds(polarity: int) -> dict[Adduct, float]:
    """The adducts that can stand in a group, each against the plain ion."""
    rare = {parse_adduct(name): log_odds for name, log_odds in _ONLY_IN_GROUPS.items()}
    common = {adduct: usual_log_odds(adduct) for adduct in common_adducts(polarity)}
    return common | {adduct: log_odds for adduct, log_odds in rare.items() if adduct.polarity == polarity}


@cache
def ion_pairs(polarity: int) -> tuple[IonPair, ...]:
    """The pairs of ions that one molecule can give in a polarity.

    Adducts that differ alike are one pair: [M+H]+ to [M+NH4]+, and [M+H-NH3]+ to [M+H]+.
    """
    log_odds = adduct_log_odds(polarity)
    plain = protonation(polarity)
    readings: dict[tuple[float, float], dict[tuple[Adduct, Adduct], float]] = {}
    for light, heavy in sorted(permutations(log_odds, 2), key=lambda pair: -log_odds[pair[0]] - log_odds[pair[1]]):
        is_likely = log_odds[light] + log_odds[heavy] > _RAREST_PAIR or plain in (light, heavy)
        is_direct = heavy == plain or not (is_loss(light) or is_loss(heavy))  # only the plain ion loses water
        if is_likely and is_direct and heavy.mz(300.0) > light.mz(300.0):
            offset = heavy.mz(light.mass(0.0))
            key = round(heavy.mz(light.mass(1.0)) - offset, 6), round(offset, 5)
            readings.setdefault(key, {})[light, heavy] = math.exp(log_odds[light] + log_odds[heavy])
    usual = math.exp(usual_log_odds(parse_adduct("[M+Na]+")))
    pairs = []
    for (scale, offset), odds in readings.items():
        total = sum(odds.values())
        shares = tuple(each / total for each in odds.values())
        pairs.append(IonPair(scale, offset, tuple(odds), shares, total / usual))
    return tuple(pairs)


def pair_of_ions(one: Adduct, other: Adduct) -> IonPair:
    """The pair of two singly charged ions of one molecule, such as those of two polarities."""
    light, heavy = sorted((one, other), key=lambda adduct: adduct.shift)
    usualness = math.exp(usual_log_odds(light) + usual_log_odds(heavy))
    return IonPair(1.0, heavy.shift - light.shift, ((light, heavy),), (1.0,), usualness)
