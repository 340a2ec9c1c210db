"""What a run says of itself: its mass error, its adducts, and how often the libraries hold the answer."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct, protonation
from matcher.annotation.findings import Findings
from matcher.formulas.candidates import as_of_neutral
from matcher.search.hits import Result
from matcher.spectra.adducts import common_adducts, usual_log_odds
from matcher.spectra.spectrum import Expectation

# All set by hand.
_SURE = 0.4  # a hit of this confidence nearly always has the right formula
FEWEST_SURE, _FEWEST_FORMULAS = 20, 50  # to learn from: hits of one polarity, and sure formulas with candidates
_SURE_FORMULA = 0.7  # a vaguer spectrum may be noise, which says nothing of the libraries
_LEAST_SPREAD = 1.0  # ppm; libraries give calculated precursors, but not all of them
_USUAL_HITS, _MOST_SHIFT = 50, 1.0  # the usual adducts count as so many hits; log odds
_SURE_IF_NOT_PLAIN = 1 / 3  # how often other adducts get a sure hit, against [M+H]+ and [M-H]-
_ASSUMED_HELD, _ASSUMED_FEATURES = 0.36, 10  # the share held that the model's probabilities assume, and its weight


class IonProfile(NamedTuple):
    """Of the sure hits of one polarity."""

    hits: int
    offset_ppm: float
    spread_ppm: float
    adducts: dict[str, int]  # the commonest first; without the spectra that state theirs

    def expectation(self, polarity: int) -> Expectation:
        """No shift for an adduct whose ion is [M+H]+ of another formula: its hits are too often false."""
        common = [adduct for adduct in common_adducts(polarity) if not _mimics_protonation(adduct)]
        usual = np.exp([usual_log_odds(adduct) for adduct in common])
        usual *= [1 if adduct == protonation(polarity) else _SURE_IF_NOT_PLAIN for adduct in common]
        counts, usual = np.array([self.adducts.get(adduct.name, 0) for adduct in common]), usual / usual.sum()
        shifts = np.log((counts + _USUAL_HITS * usual) / (counts.sum() + _USUAL_HITS) / usual)
        shifts = shifts.clip(-_MOST_SHIFT, _MOST_SHIFT).tolist()
        return Expectation(self.offset_ppm, max(self.spread_ppm, _LEAST_SPREAD), tuple(zip(common, shifts)))


def _mimics_protonation(adduct: Adduct) -> bool:
    return (
        adduct.polarity > 0
        and adduct.molecules == adduct.charge == 1
        and not adduct.has_metal
        and adduct != protonation(1)
    )


class SureHit(NamedTuple):
    """A best hit of the first search."""

    adduct: Adduct
    is_stated: bool  # its spectrum gives the adduct
    error_ppm: float
    confidence: float


def sure_hit(result: Result) -> SureHit | None:
    """None unless the best hit is sure enough to learn from."""
    for hit in result.hits[:1]:
        if hit.confidence >= _SURE and hit.error_ppm is not None and hit.adduct:
            adduct = as_of_neutral(parse_adduct(hit.adduct).with_heavy_halogens(0))
            return SureHit(adduct, bool(result.spectrum.adduct), hit.error_ppm, hit.confidence)
    return None


def ion_profiles(hits: Collection[SureHit]) -> dict[int, IonProfile]:
    """By polarity, for those with enough hits."""
    by_polarity = {polarity: [hit for hit in hits if hit.adduct.polarity == polarity] for polarity in (1, -1)}
    return {polarity: _profile(found) for polarity, found in by_polarity.items() if len(found) >= FEWEST_SURE}


def _profile(hits: list[SureHit]) -> IonProfile:
    errors = np.array([hit.error_ppm for hit in hits])
    offset, adducts = float(np.median(errors)), Counter(hit.adduct.name for hit in hits if not hit.is_stated)
    spread = 1.4826 * float(np.median(np.abs(errors - offset)))  # the standard deviation, were they normal
    return IonProfile(len(hits), round(offset, 2), round(spread, 2), dict(adducts.most_common()))


def library_odds(findings: Sequence[Findings]) -> float | None:
    """The odds that a library holds a feature's structure, against those assumed; None if the run is too small.

    This is expectation maximisation: the share held is that at which the features' probabilities add up to it.
    """
    is_sure = (bool(each.hits and each.formulas and each.formulas[0].confidence >= _SURE_FORMULA) for each in findings)
    held = np.array([each.listed_structure for each in compress(findings, is_sure)])
    if len(held) < _FEWEST_FORMULAS:
        return None
    odds = 1.0
    for _ in range(200):
        count = (held * odds / (1 + held * (odds - 1))).sum() + _ASSUMED_FEATURES * _ASSUMED_HELD
        odds = count / (len(held) + _ASSUMED_FEATURES - count) * (1 - _ASSUMED_HELD) / _ASSUMED_HELD
    return float(odds)


def reweighed(findings: Findings, odds: float) -> Findings:
    """By Bayes' rule, with the run's odds that a library holds the answer.

    Low odds count less against a strong hit: in serum, where most features are unknown, those are still right.
    """
    odds = odds ** (1 - findings.listed_structure) if odds < 1 else odds
    others = 1 / (1 + findings.listed_structure * (odds - 1))
    listed, formulas = odds * others, []
    for guess in findings.formulas:
        factor = others * (1 - guess.listed_share) + listed * guess.listed_share
        formulas.append(
            guess._replace(confidence=guess.confidence * factor, listed_share=guess.listed_share * listed / factor)
        )
    hits = [hit._replace(confidence=hit.confidence * listed) for hit in findings.hits]
    return findings._replace(
        result=findings.result._replace(hits=hits),
        formulas=sorted(formulas, key=lambda guess: -guess.confidence),
        classes=findings.classes_with(listed),
        listed_structure=findings.listed_structure * listed,
    )
