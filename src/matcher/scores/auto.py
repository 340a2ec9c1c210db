"""The auto score and the confidence: all evidence in one number. docs/model.md gives the reasoning."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from matcher.scores.calibration import Features, Weights, linear, sigmoid
from matcher.scores.similarity import ENTROPY

if TYPE_CHECKING:
    from matcher.search.evidence import Evidence

_MATCH_LIFT = 16.0  # the log odds of a sure library match, above what a prediction reaches
_SAY = 0.5  # what a prediction counts for beside a sure match
# And what a standard that disagrees counts for beside a prediction. At unit resolution its log odds fall twice as fast.
_AGAINST = {"fine": 2.0, "coarse": 1.0}
_LEAST_MATCH = 0.4  # entropy similarity
_COMPARABLE_ENERGY = 0.25  # of the precursor's m/z, between the mean fragment masses of query and standard
_SAME_SITES = 1.0  # site isomers closer than this in log odds are not told apart
_OUT = -100.0  # the score of a candidate of another mass
# However well a prediction fits, an isomer that no library lists may fit as well.
SUREST_PREDICTION = 0.92


class Judgement:
    """Arrays have one value for each pair, unless they say otherwise."""

    def __init__(self, evidence: "Evidence", steps: dict[str, Weights]) -> None:
        self._evidence, self._steps, self._groups = evidence, steps, evidence.groups
        self.compared: np.ndarray = evidence.has_standard & evidence.same_mass
        features = evidence.structure_features
        # Log odds from the structure alone, and from the standards alone.
        self.predicted = (linear(steps["rank"], features) + linear(steps["level"], features)) * evidence.has_structure
        self._measured = linear(steps["match"], evidence.standard_features) * self.compared
        self._against = _AGAINST[evidence.queries.regime] * self._measured.clip(max=0)

    @cached_property
    def is_match(self) -> np.ndarray:
        """A standard bears the compound out."""
        return (self._measured > 0) & (self._evidence.measured[:, ENTROPY] >= _LEAST_MATCH)

    @cached_property
    def is_refuted(self) -> np.ndarray:
        """A standard clearly disagrees."""
        return (self._measured < -1.5) & (self._evidence.standard_features["energy_gap"] < _COMPARABLE_ENERGY)

    @cached_property
    def _unmatched_score(self) -> np.ndarray:
        """As if no standard matched. One that disagrees still counts."""
        evidence = self._evidence
        score = np.where(evidence.same_mass, self.predicted + self._against + evidence.log_prior, _OUT)
        if evidence.is_product.any():
            score = _level_sites(score + self._steps["product"]["one"] * evidence.is_product, evidence.site_group)
        return score

    @cached_property
    def score(self) -> np.ndarray:
        """The surer a match, the more it takes the prediction's place."""
        matched = _MATCH_LIFT + _SAY * self.predicted.clip(-12, 12)
        return (self._unmatched_score + np.tanh(self._measured.clip(min=0) / 2) * (matched - self.predicted)).round(6)

    @cached_property
    def confidence(self) -> np.ndarray:
        """The standards take the probability that they earn. The predictions share out what is left."""
        evidence, groups, steps = self._evidence, self._groups, self._steps
        top, shares, features = self.best(of_standards=True)
        by_standard = shares * sigmoid(linear(steps["present_standard"], features))[groups.of] * self.compared
        top, shares, features = self.best(of_standards=False)
        present = np.where(
            evidence.is_product[top], linear(steps["present_product"], features), linear(steps["present"], features)
        )
        by_prediction = shares * SUREST_PREDICTION * sigmoid(present + self._against[top])[groups.of]
        is_listed = evidence.pairs.predicted | evidence.is_product
        return by_standard + (1 - groups.sum(by_standard))[groups.of] * by_prediction * is_listed * evidence.same_mass

    def best(self, of_standards: bool) -> tuple[np.ndarray, np.ndarray, Features]:
        """Each query's best pair, every pair's share, and what says whether a query's answer is there at all."""
        evidence, groups = self._evidence, self._groups
        score = np.where(self.compared, self.score, 2 * _OUT) if of_standards else self._unmatched_score
        top, shares = groups.best(score), groups.softmax(score)
        features = {
            **evidence.structure_features,
            **{f"standard_{name}": values for name, values in evidence.standard_features.items()},
            "fit": evidence.fit,
            "nmp": evidence.predicted_nmp,
            "predicted": 8 * np.tanh(self.predicted / 8),
            "measured": self._measured,
        }
        own = {name: values[top] for name, values in features.items()}
        # A match says less when an isomer without a standard is predicted to fit too.
        unmeasured = groups.sum(groups.softmax(self._unmatched_score) * ~self.compared)
        own["standards"] = np.log(groups.sum(self.compared.astype(float)).clip(min=1))
        own |= {"share": np.log(shares[top]), "unmeasured": unmeasured, "candidates": np.log(groups.sizes)}
        own |= {
            "negative": evidence.queries.polarity[evidence.pairs.query[top]] < 0,
            "agreement_squared": own["agreement"] ** 2,
        }
        return top, shares, own


def _level_sites(score: np.ndarray, site_group: np.ndarray) -> np.ndarray:
    """Give the site isomers that the spectrum cannot tell apart one score, their mean."""
    order = np.lexsort((-score, site_group))
    cluster, leader = np.empty(len(score), np.int64), order[0]
    for pair in order.tolist():
        if site_group[pair] != site_group[leader] or score[leader] - score[pair] > _SAME_SITES:
            leader = pair
        cluster[pair] = leader
    return np.bincount(cluster, score)[cluster] / np.bincount(cluster)[cluster]
