"""The auto score: all evidence in one number. docs/model.md gives the reasoning."""

from typing import NamedTuple

import numpy as np

from matcher.candidates.features.batch import FeatureBatch
from matcher.scores.calibration import Regressions, linear

# All set by hand; the calibration fits the weights that they are applied to.
# The weight of the squared log odds of a standard that agrees. A few shared peaks may be an impurity's, so they do not
# outvote a clear prediction.
_MATCH_WEIGHT = 0.6
# Many do, as the model may not know the chemistry. Between these log odds, a match becomes sure: it is then lifted
# above what predictions reach, and its own counts for half.
_SURE_MATCH = (2.3, 3.3)
_SURE_MATCH_BONUS = 16.0
# The weight of one that disagrees. At unit resolution its log odds fall twice as fast.
_MISMATCH_WEIGHT = {"fine": 2.0, "coarse": 1.0}
_LEAST_MATCH_ENTROPY = 0.4
_REFUTED_BELOW = -1.5  # log odds
_COMPARABLE_ENERGY = 0.25  # of the precursor's m/z, between the mean fragment masses of query and standard
_SITE_TIE_MARGIN = 1.0  # site isomers closer than this in log odds are not told apart
OTHER_MASS_SCORE = -100.0  # below any that a candidate of the right mass gets


class AutoScores(NamedTuple):
    """The auto score and its parts. Each is (pairs,), and the numbers are log odds."""

    score: np.ndarray
    predicted: np.ndarray  # from the structure alone
    measured: np.ndarray  # from the standards alone
    mismatch_penalty: np.ndarray  # 0, or less where the standards disagree
    without_match: np.ndarray  # the score as if no standard matched; one that disagrees still counts
    is_compared: np.ndarray  # it has a standard of the query's mass
    is_match: np.ndarray  # a standard bears the compound out
    is_refuted: np.ndarray  # a standard clearly disagrees


def auto_scores(batch: FeatureBatch, regressions: Regressions) -> AutoScores:
    """Weigh the features with the regressions of the batch's regime."""
    pairs = batch.candidates.pairs
    features = batch.predicted._asdict()
    is_compared = pairs.has_standard & pairs.same_mass
    predicted = linear(regressions["rank"], features) + linear(regressions["query_offset"], features)
    predicted = predicted * pairs.has_prediction
    measured = linear(regressions["match"], batch.measured._asdict()) * is_compared
    penalty = _MISMATCH_WEIGHT[batch.queries.settings.regime] * measured.clip(max=0)

    prior = batch.ion_log_odds + batch.log_prior + batch.occurrence
    without_match = np.where(pairs.same_mass, predicted + penalty + prior, OTHER_MASS_SCORE)
    if pairs.is_made.any():
        handicap = regressions["product"]["intercept"] * pairs.is_made
        without_match = _tie_site_isomers(without_match + handicap, pairs.site_group)
    as_sure = np.interp(measured, _SURE_MATCH, (0, 1)) * (_SURE_MATCH_BONUS - predicted / 2).clip(min=0)
    return AutoScores(
        score=(without_match + _MATCH_WEIGHT * measured.clip(min=0) ** 2 + as_sure).round(6),
        predicted=predicted,
        measured=measured,
        mismatch_penalty=penalty,
        without_match=without_match,
        is_compared=is_compared,
        is_match=(measured > 0) & (batch.measured.signal_entropy >= _LEAST_MATCH_ENTROPY),
        is_refuted=(measured < _REFUTED_BELOW) & (batch.measured.energy_gap < _COMPARABLE_ENERGY),
    )


def _tie_site_isomers(score: np.ndarray, site_group: np.ndarray) -> np.ndarray:
    """Give the site isomers that the spectrum cannot tell apart one score, their mean."""
    order = np.lexsort((-score, site_group))
    cluster = np.empty(len(score), np.int64)
    leader = order[0]
    for pair in order.tolist():
        if site_group[pair] != site_group[leader] or score[leader] - score[pair] > _SITE_TIE_MARGIN:
            leader = pair
        cluster[pair] = leader
    return np.bincount(cluster, score)[cluster] / np.bincount(cluster)[cluster]
