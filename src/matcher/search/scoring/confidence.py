"""The probability that a candidate is right: its share among its rivals, times the chance that the answer is there."""

from typing import NamedTuple

import numpy as np

from matcher.scores.calibration import Features, Regressions, linear, sigmoid, through_units
from matcher.search.features.batch import FeatureBatch
from matcher.search.scoring.auto import AutoScores

# However well a prediction fits, an isomer that no library lists may fit as well. Set by hand.
SUREST_PREDICTION = 0.92
_SUREST_BY_MASS = 0.1  # for a hit that explains no peak; set by hand
_SOFT_LIMIT = 8  # log odds, beyond which a better prediction says little more; set by hand


class TopHits(NamedTuple):
    """The best candidate of each query that has any."""

    pair: np.ndarray  # (queries with candidates,)
    features: Features  # each the same shape: what says whether the answer is among the candidates at all
    shares: np.ndarray  # (pairs,): every pair's share of its query


def confidences(batch: FeatureBatch, scores: AutoScores, regressions: Regressions) -> np.ndarray:
    """For each pair (pairs,). The standards take the probability that they earn, and the predictions share the rest."""
    pairs, by_query = batch.candidates.pairs, batch.candidates.by_query
    top = top_hits(batch, scores, of_standards=True)
    present = linear(regressions["present_standard"], top.features)
    by_standard = top.shares * sigmoid(present)[by_query.of] * scores.is_compared

    top = top_hits(batch, scores, of_standards=False)
    present = np.where(
        pairs.is_product[top.pair],
        linear(regressions["present_product"], top.features),
        through_units(regressions, "present", top.features),
    )
    by_prediction = top.shares * SUREST_PREDICTION * sigmoid(present + scores.mismatch_penalty[top.pair])[by_query.of]
    left_over = (1 - by_query.sum(by_standard))[by_query.of]
    confidence = by_standard + left_over * by_prediction * (pairs.is_listed | pairs.is_product) * pairs.same_mass
    return np.where(batch.is_by_mass_alone, confidence.clip(max=_SUREST_BY_MASS), confidence)


def top_hits(batch: FeatureBatch, scores: AutoScores, of_standards: bool) -> TopHits:
    """Among the candidates that have a standard, or else among all as if no standard matched."""
    by_query = batch.candidates.by_query
    score = scores.score if of_standards else scores.without_match
    top = by_query.best(np.where(scores.is_compared, score, -np.inf) if of_standards else score)
    shares = by_query.softmax(score)
    features = {name: values[top] for name, values in batch.predicted._asdict().items()}
    features |= {f"standard_{name}": values[top] for name, values in batch.measured._asdict().items()}
    features |= {
        "predicted": _SOFT_LIMIT * np.tanh(scores.predicted[top] / _SOFT_LIMIT),
        "measured": scores.measured[top],
        "embedding_similarity_squared": features["embedding_similarity"] ** 2,
        "ion_log_odds": batch.ion_log_odds[top].clip(min=-_SOFT_LIMIT),
        "log_share": np.log(shares[top].clip(min=1e-12)),
        # A match says less when an isomer without a standard is predicted to fit too.
        "unmeasured_share": by_query.sum(by_query.softmax(scores.without_match) * ~scores.is_compared),
        "log_standards": np.log(by_query.sum(scores.is_compared.astype(float)).clip(min=1)),
        "log_candidates": np.log(by_query.sizes),
        "negative": batch.queries.polarity[batch.candidates.pairs.query[top]] < 0,
    }
    return TopHits(top, features, shares)
