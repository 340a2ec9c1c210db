"""What the ions that elute with a feature say of its adduct."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from chopper.chemistry.adducts import Adduct
from matcher.chromatography.feature import Feature
from matcher.grouping.links import Link
from matcher.spectra.ion_pairs import IonPair, adduct_log_odds, ion_pairs
from matcher.spectra.tolerance import Tolerance

# All set by hand.
_COMPANION, _RAREST_COMPANION = 0.7, -3.6  # that an MS1 ion of the same shape is an adduct; a pair's summed log odds
_SUREST, _MOST_LOG_ODDS = 0.9, 4.0  # a partner may be a fragment or a cluster of another sort than is listed


def adduct_hints(
    features: Sequence[Feature], links: Sequence[Link], tolerance: Tolerance
) -> dict[int, dict[Adduct, float]]:
    """For the features that have partners, log odds to add to each adduct's."""
    partners: dict[tuple[int, IonPair, int], float] = {}  # by feature, pair, and its side of that
    for number, feature in enumerate(features):
        partners |= {(number, *key): _COMPANION for key in _companions(feature, tolerance)}
    for light, heavy, kind, chance in links:
        if isinstance(kind, IonPair):
            for key in ((light, kind, 0), (heavy, kind, 1)):
                partners[key] = max(partners.get(key, 0), min(chance, _SUREST))
    summed: dict[int, np.ndarray] = {}
    for (number, pair, side), chance in partners.items():
        summed[number] = summed.get(number, 0) + np.log(1 - chance + chance * _ratios(pair, side))
    return {
        number: dict(
            zip(adduct_log_odds(features[number].polarity or 1), (odds - odds.max()).clip(min=-_MOST_LOG_ODDS).tolist())
        )
        for number, odds in summed.items()
    }


def _companions(feature: Feature, tolerance: Tolerance) -> list[tuple[IonPair, int]]:
    mz, log_odds = feature.precursor_mz or 0.0, adduct_log_odds(feature.polarity or 1)
    return [
        (pair, side)
        for other in feature.companions
        for side, light, heavy in [(0, mz, other) if other > mz else (1, other, mz)]
        for pair in ion_pairs(feature.polarity)
        if abs(light * pair.scale + pair.offset - heavy) <= tolerance.at(heavy) / 2
        and sum(log_odds[adduct] for adduct in pair.readings[0]) > _RAREST_COMPANION
    ]


@cache
def _ratios(pair: IonPair, side: int) -> np.ndarray:
    """For each adduct, how much likelier it is on that side of the pair than in general."""
    log_odds = adduct_log_odds(pair.readings[0][0].polarity)
    usual, in_pair = np.exp(list(log_odds.values())), dict.fromkeys(log_odds, 0.0)
    for reading in pair.readings:
        in_pair[reading[side]] += np.exp(sum(log_odds[adduct] for adduct in reading))
    return np.array(list(in_pair.values())) / sum(in_pair.values()) / (usual / usual.sum())
