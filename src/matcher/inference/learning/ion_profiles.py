"""A run's mass error and its adducts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from matcher.inference.hypotheses.sums import likeliest_structures
from matcher.inference.hypotheses.tree import Tree
from matcher.settings.hand_set import FEWEST_SURE, SURE_HIT
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.ion_pairs import adduct_shares

_MAD_TO_DEVIATION = 1.4826  # for normal errors


class IonProfile(NamedTuple):
    """Of the sure hits of one polarity."""

    hits: int
    offset_ppm: float
    spread_ppm: float
    adducts: dict[str, int]  # the commonest first; without the spectra that state theirs

    def log_ratio_of(self, adduct: Adduct) -> float:
        """How much commoner an ion type is in this run than usual. The usual shares count as some hits of their own."""
        usual = adduct_shares(adduct.polarity).get(adduct)
        if usual is None:
            return 0.0
        expected = sum(self.adducts.values()) * usual
        return float(np.log((self.adducts.get(adduct.name, 0) + FEWEST_SURE / 4) / (expected + FEWEST_SURE / 4)))


def learn_ion_profiles(features: Sequence[Feature], tree: Tree, probability: np.ndarray) -> dict[int, IonProfile]:
    """By polarity, for those with enough sure hits."""
    best = likeliest_structures(tree, probability)
    nodes = tree.leaves.node[best.place[best.probability >= SURE_HIT]]
    nodes = nodes[tree.nodes.is_judged[nodes]]
    polarities = tree.of_adducts(lambda adduct: adduct.polarity)[nodes]
    profiles = {}
    for polarity in (1, -1):
        own = nodes[polarities == polarity]
        if len(own) >= FEWEST_SURE:
            errors = tree.nodes.error_ppm[own]
            offset = float(np.median(errors))
            spread = _MAD_TO_DEVIATION * float(np.median(np.abs(errors - offset)))
            found = zip(tree.nodes.adduct[own], tree.nodes.feature[own].tolist())
            adducts = Counter(parse_adduct(name).name for name, feature in found if not features[feature].adduct)
            profiles[polarity] = IonProfile(len(own), round(offset, 2), round(spread, 2), dict(adducts.most_common()))
    return profiles


def pooled_profiles(of_runs: Sequence[Mapping[int, IonProfile]]) -> dict[int, IonProfile]:
    """Sum up the runs' profiles by polarity, for a study's summary."""
    by_polarity = {polarity: [run[polarity] for run in of_runs if polarity in run] for polarity in (1, -1)}
    return {polarity: _pooled(profiles) for polarity, profiles in by_polarity.items() if profiles}


def _pooled(profiles: Sequence[IonProfile]) -> IonProfile:
    """The spread includes that between the runs."""
    hits, offsets, spreads = np.array([(each.hits, each.offset_ppm, each.spread_ppm) for each in profiles]).T
    offset = float(np.average(offsets, weights=hits))
    spread = float(np.sqrt(np.average(spreads**2 + (offsets - offset) ** 2, weights=hits)))
    adducts = sum((Counter(each.adducts) for each in profiles), Counter[str]())
    return IonProfile(int(hits.sum()), round(offset, 2), round(spread, 2), dict(adducts.most_common()))
