"""How the m/z of one molecule's adducts stand to each other."""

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
    """The heavier ion lies at `scale` times the lighter one's m/z, plus `offset`."""

    scale: float
    offset: float
    readings: tuple[
        tuple[Adduct, Adduct], ...
    ]  # the lighter and the heavier adduct that give this, the likeliest first


@cache
def adduct_log_odds(polarity: int) -> dict[Adduct, float]:
    """The adducts that can stand in a group, each against the plain ion."""
    rare = {parse_adduct(name): log_odds for name, log_odds in _ONLY_IN_GROUPS.items()}
    common = {adduct: usual_log_odds(adduct) for adduct in common_adducts(polarity)}
    return common | {adduct: log_odds for adduct, log_odds in rare.items() if adduct.polarity == polarity}


@cache
def ion_pairs(polarity: int) -> tuple[IonPair, ...]:
    """Of one polarity. Adducts that differ alike are one pair: [M+H]+ to [M+NH4]+, and [M+H-NH3]+ to [M+H]+."""
    log_odds, readings = adduct_log_odds(polarity), dict[tuple[float, float], list[tuple[Adduct, Adduct]]]()
    for light, heavy in sorted(permutations(log_odds, 2), key=lambda pair: -log_odds[pair[0]] - log_odds[pair[1]]):
        is_likely = log_odds[light] + log_odds[heavy] > _RAREST_PAIR or protonation(polarity) in (light, heavy)
        if is_likely and heavy.mz(300.0) > light.mz(300.0):
            offset = heavy.mz(light.mass(0.0))
            readings.setdefault((round(heavy.mz(light.mass(1.0)) - offset, 6), round(offset, 5)), []).append(
                (light, heavy)
            )
    return tuple(IonPair(*key, tuple(found)) for key, found in readings.items())
