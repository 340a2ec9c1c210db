"""What a model's own regressions make of each pair of a query and a structure. docs/model.md gives the reasoning."""

from typing import NamedTuple

import numpy as np

from chopper.model.weights import Model
from matcher.candidates.features.batch import FeatureBatch
from matcher.scores.calibration import Features, Regressions, calibration_of, linear, through_units
from matcher.settings.hand_set import COMPARABLE_ENERGY, LEAST_MATCH_ENTROPY, REFUTED_BELOW

SOFT_LIMIT = 8  # log odds, beyond which a better prediction says little more; it only shapes a term


class PairScores(NamedTuple):
    """Each is (pairs,). The numbers are log odds, and 0 where they do not apply."""

    predicted: np.ndarray  # by the structure's prediction, for ranking
    fit: np.ndarray  # that it is right by that prediction, were it its query's only candidate
    match: np.ndarray  # by its standards alone
    is_compared: np.ndarray  # it has a standard of the query's mass
    is_match: np.ndarray  # a standard bears the compound out
    is_refuted: np.ndarray  # a standard clearly disagrees


def score_pairs(batch: FeatureBatch, model: Model) -> PairScores:
    """Weigh the pairs' features with the model's regressions for the batch's regime."""
    regressions = calibration_of(model)[batch.queries.settings.regime]
    pairs = batch.candidates.pairs
    is_compared = pairs.has_standard & pairs.same_mass
    predicted = predicted_scores(batch, regressions)
    match = linear(regressions["match"], batch.measured._asdict()) * is_compared
    no_rivals = np.zeros(len(predicted))
    alone = {**fit_features(batch, predicted), "log_share": no_rivals, "log_candidates": no_rivals}
    return PairScores(
        predicted=predicted,
        fit=through_units(regressions, "present", alone) * pairs.has_prediction,
        match=match,
        is_compared=is_compared,
        is_match=(match > 0) & (batch.measured.signal_entropy >= LEAST_MATCH_ENTROPY),
        is_refuted=(match < REFUTED_BELOW) & (batch.measured.energy_gap < COMPARABLE_ENERGY),
    )


def predicted_scores(batch: FeatureBatch, regressions: Regressions) -> np.ndarray:
    """Score each pair (pairs,) by its prediction alone."""
    features = batch.predicted._asdict()
    scores = linear(regressions["rank"], features) + linear(regressions["query_offset"], features)
    return scores * batch.candidates.pairs.has_prediction


def fit_features(batch: FeatureBatch, predicted: np.ndarray) -> Features:
    """Gather what the step `present` sees of each pair (pairs,), but for its rivals."""
    return {
        **batch.predicted._asdict(),
        "predicted": SOFT_LIMIT * np.tanh(predicted / SOFT_LIMIT),
        "embedding_similarity_squared": batch.predicted.embedding_similarity**2,
        "ion_log_odds": batch.ion_log_odds.clip(min=-SOFT_LIMIT),
        "negative": batch.queries.polarity[batch.candidates.pairs.query] < 0,
    }
