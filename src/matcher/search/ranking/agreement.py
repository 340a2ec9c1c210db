"""Whether the standards and the predictions, each alone, name the same compound."""

from typing import NamedTuple

import numpy as np

from matcher.search.candidates.records import NONE
from matcher.search.features.batch import FeatureBatch
from matcher.search.hits import GOOD_FIT
from matcher.search.scoring.auto import AutoScores


class Agreement(NamedTuple):
    """Each has a value for every query that has candidates."""

    verdict: np.ndarray  # both, conflict, reference only, predicted only, or nothing
    best_predicted: np.ndarray  # a pair
    best_match: np.ndarray  # a pair, or NONE if no standard matches


def agreement_of(batch: FeatureBatch, scores: AutoScores) -> Agreement:
    """What each kind of library says, and whether that is the same."""
    candidates, pairs, by_query = batch.candidates, batch.candidates.pairs, batch.candidates.by_query
    is_predicted = (pairs.is_listed | pairs.is_product) & pairs.has_prediction
    predicted = np.where(is_predicted, scores.predicted + batch.ion_log_odds + batch.log_prior, -np.inf)
    best_predicted = by_query.best(predicted)
    best_match = by_query.best(np.where(scores.is_match, scores.score, -np.inf))
    by_prediction = is_predicted[best_predicted] & (batch.predicted.fit[best_predicted] >= GOOD_FIT)
    by_standard = scores.is_match[best_match]
    same = by_standard & (predicted[best_match] >= predicted[best_predicted] - 1e-6)
    # A standard that has only a name cannot contradict a structure, and agrees with one of that name.
    for query in np.flatnonzero(by_standard & by_prediction & ~pairs.has_prediction[best_match]).tolist():
        standard = candidates.structures[pairs.structure[best_match[query]]].compound
        listings = candidates.structures[pairs.structure[best_predicted[query]]].listings
        same[query] = by_prediction[query] = standard.name.lower() in {listing.name.lower() for listing in listings}
    cases = {
        "both": by_prediction & same,
        "conflict": by_prediction & (by_standard | scores.is_refuted[best_predicted]),
        "reference only": by_standard,
        "predicted only": by_prediction,
    }
    verdict = np.select(list(cases.values()), list(cases), "")
    return Agreement(verdict, best_predicted, np.where(by_standard, best_match, NONE))
