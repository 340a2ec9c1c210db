"""The auto score and the confidence: all evidence in one number. docs/model.md gives the reasoning."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from matcher.scores.calibration import Features, Weights, linear, sigmoid
from matcher.scores.similarity import ENTROPY

if TYPE_CHECKING:
    from matcher.search.evidence import Evidence

# The log odds of a sure library match start here, above what a prediction reaches.
_MATCH_LIFT = 16.0
_SAY = 0.5  # what a prediction counts for beside a sure match
_AGAINST = 2.0  # and what a standard that disagrees counts for beside a prediction
_LEAST_MATCH = 0.4  # entropy similarity
# However well a prediction fits, an isomer that no library lists may fit as well.
SUREST_PREDICTION = 0.92
_OTHER_MASS = -100.0
_COMPARABLE_ENERGY = 0.25  # of the precursor's m/z, between the mean fragment masses of query and standard
SAME_SITES = 1.0  # site isomers closer than this in log odds are not told apart


class Judgement(NamedTuple):
    predicted: np.ndarray  # log odds from the structure alone
    is_match: np.ndarray  # a standard bears the compound out
    is_refuted: np.ndarray  # a standard clearly disagrees
    score: np.ndarray
    confidence: np.ndarray


def predicted_log_odds(evidence: "Evidence", steps: dict[str, Weights]) -> np.ndarray:
    features = evidence.structure_features
    return np.where(evidence.has_structure, linear(steps["rank"], features) + linear(steps["level"], features), 0.0)


def top_features(evidence: "Evidence", score: np.ndarray, predicted: np.ndarray, measured: np.ndarray) -> Features:
    """What is known of each query's best hit, for judging whether the answer is among the candidates at all."""
    groups = evidence.groups
    top = groups.best(score)
    features = {**evidence.structure_features, "fit": evidence.fit, "nmp": evidence.predicted_nmp}
    features |= {f"standard_{name}": values for name, values in evidence.standard_features.items()}
    features |= {
        "share": np.log(groups.softmax(score) + 1e-300),
        "predicted": _bounded(predicted),
        "measured": measured,
    }
    own = {name: values[top] for name, values in features.items()}
    negative = evidence.queries.polarity[evidence.pairs.query[top]] < 0
    return own | {"candidates": np.log(groups.sizes), "negative": negative, "agreement_squared": own["agreement"] ** 2}


def _bounded(log_odds: np.ndarray) -> np.ndarray:
    return 8 * np.tanh(log_odds / 8)


def scores(evidence: "Evidence", steps: dict[str, Weights]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Log odds from the prediction, from the standard, and from both: the score that hits are ranked by."""
    score = predicted = predicted_log_odds(evidence, steps)
    measured = np.zeros(len(predicted))
    if evidence.has_standard.any():
        measured = linear(steps["match"], evidence.standard_features)
        # A match leaves the prediction only a little say; a standard that disagrees is subtracted from it.
        sure, against = np.tanh(measured.clip(min=0) / 2), _AGAINST * measured.clip(max=0)
        with_standard = (1 - sure) * predicted + sure * (_MATCH_LIFT + _SAY * predicted.clip(-12, 12)) + against
        score = np.where(evidence.has_standard, with_standard, predicted)
    score = np.where(evidence.same_mass, score + evidence.log_prior, _OTHER_MASS)
    if evidence.is_product.any():
        score = _level_sites(score + steps["product"]["one"] * evidence.is_product, evidence.site_group)
    return predicted, measured, score.round(6)


def judge(evidence: "Evidence", steps: dict[str, Weights]) -> Judgement:
    predicted, measured, score = scores(evidence, steps)
    groups, compared = evidence.groups, evidence.has_standard & evidence.same_mass
    features, top = top_features(evidence, score, predicted, measured), groups.best(score)
    present = np.select(
        [evidence.has_standard[top], evidence.is_product[top]],
        [linear(steps["present_standard"], features), linear(steps["present_product"], features)],
        linear(steps["present"], features),
    )
    present = sigmoid(present) * np.where(evidence.has_standard[top], 1, SUREST_PREDICTION)
    confidence = groups.softmax(score) * present[groups.of] * evidence.same_mass
    is_similar = evidence.measured[:, ENTROPY] >= _LEAST_MATCH
    is_comparable = evidence.standard_features["energy_gap"] < _COMPARABLE_ENERGY
    is_match, is_refuted = compared & (measured > 0) & is_similar, compared & (measured < -2) & is_comparable
    return Judgement(predicted, is_match, is_refuted, score, confidence)


def _level_sites(score: np.ndarray, site_group: np.ndarray) -> np.ndarray:
    """Give the site isomers that the spectrum cannot tell apart one score, their mean."""
    order = np.lexsort((-score, site_group))
    cluster, leader = np.empty(len(score), np.int64), order[0]
    for pair in order.tolist():
        if site_group[pair] != site_group[leader] or score[leader] - score[pair] > SAME_SITES:
            leader = pair
        cluster[pair] = leader
    return np.bincount(cluster, score)[cluster] / np.bincount(cluster)[cluster]
