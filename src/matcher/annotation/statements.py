"""From a feature's probabilities to the most specific statement that is sure enough."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matcher.annotation.findings import Findings, site_isomers
from matcher.annotation.names import without_stereo
from matcher.annotation.records import SITE_UNKNOWN, Annotation
from matcher.search.hits import Hit, shown_confidence
from matcher.search.ranking.notes import joined

_LEAST_CLASS = 0.01  # a probability below which the likeliest class is not worth naming; set by hand
_WORTH_A_REMARK = 0.3  # a product's probability over all its sites, which no column shows; set by hand
_ROUNDING = 0.003  # of the classes' probabilities, which are kept in 16 bits
KIND_OF_LEVEL = {"1": "standard", "2a": "standard", "3": "structure"}


class _Claim(NamedTuple):
    text: str = ""
    confidence: float | None = None


def statement_of(findings: Findings, classes: Sequence[str], min_confidence: float) -> Annotation:
    """`classes` are the names of the tree's."""
    hits = [hit._replace(confidence=round(hit.confidence, 6)) for hit in findings.hits]
    hit, guesses = hits[0] if hits else None, findings.formulas
    formula = _claim(guesses[0].formula, guesses[0].confidence) if guesses else _Claim()
    if hit and formula.confidence is not None:  # they differ only by rounding
        formula = formula._replace(confidence=max(formula.confidence, hit.confidence))
    lipids = (_claim(guess.lipid, guess.confidence * guess.lipid_share) for guess in guesses if guess.lipid)
    lipid = max(lipids, key=lambda claim: claim.confidence or 0, default=_Claim())
    compound_class = _class_claim(findings.classes.max(axis=0), classes, hit, min_confidence)
    if compound_class.confidence and 0 < (lipid.confidence or 0) - compound_class.confidence < _ROUNDING:
        compound_class = compound_class._replace(confidence=lipid.confidence)
    claims = [("lipid", "3", lipid), ("class", "3", compound_class), ("formula", "4", formula)]
    remark = ""
    if len(sites := site_isomers(hits)) > 1:
        chance = min(sum(site.confidence for site in sites), formula.confidence or 1)
        product = f"{without_stereo(sites[0].parent_name) or sites[0].parent_id}, {sites[0].reaction}{SITE_UNKNOWN}"
        claims.insert(0, ("structure", "3", _claim(product, chance)))
        if _WORTH_A_REMARK <= chance < min_confidence:
            remark = f"perhaps {product}, at {shown_confidence(chance):.0%}"
    if hit and hit.level in KIND_OF_LEVEL:
        claims.insert(0, (KIND_OF_LEVEL[hit.level], hit.level, _Claim(name_of(hit), hit.confidence)))
    sure = (each for each in claims if each[2].confidence is not None and each[2].confidence >= min_confidence)
    kind, level, answer = next(sure, ("", "", _Claim()))
    return Annotation(
        findings.result._replace(hits=hits),
        *answer,
        kind,
        formula.text,
        guesses[0].adduct if guesses else "",
        formula.confidence,
        *compound_class,
        *lipid,
        level=level,
        remark=joined(findings.remark, remark),
        formulas=guesses,
    )


def name_of(hit: Hit) -> str:
    """Only a standard's retention time can tell stereoisomers apart."""
    return (hit.name if hit.level == "1" else without_stereo(hit.name)) or hit.id


def _class_claim(chances: np.ndarray, names: Sequence[str], hit: Hit | None, min_confidence: float) -> _Claim:
    """No class is named that is less sure than the best structure, as that would be one which it is not of."""
    structure = hit.confidence if hit else 0
    least = max(structure - _ROUNDING, _LEAST_CLASS)
    sure = np.flatnonzero(chances >= (least if structure >= min_confidence else max(min_confidence, least)))
    best = int(sure[0] if len(sure) else chances.argmax())
    return _claim(names[best], max(min(float(chances[best]), 0.999), structure)) if chances[best] >= least else _Claim()


def _claim(text: str, confidence: float) -> _Claim:
    return _Claim(text, round(float(confidence), 6))
