"""The probability that a candidate is right: its share among its rivals, times the chance that the answer is there."""

from typing import NamedTuple

import numpy as np

from chopper.model.occurrence import excess_odds, load_occurrence
from matcher.candidates.features.batch import FeatureBatch
from matcher.inference.evidence.prior_terms import isomer_terms, short_list_terms, shortness
from matcher.inference.hypotheses.pair_scores import AutoScores
from matcher.inference.weighting import weighting_for
from matcher.scores.calibration import Features, Regressions, linear, sigmoid, through_units
from matcher.settings.hand_set import REFUTED

_SOFT_LIMIT = 8  # log odds, beyond which a better prediction says little more; set by hand
_GOOD_FIT_LIMIT = 3  # the same for the log odds that the answer is there, which an unlisted isomer would get too


class TopHits(NamedTuple):
    """The best candidate of each query that has any."""

    pair: np.ndarray  # (queries with candidates,)
    features: Features  # each the same shape: what says whether the answer is among the candidates at all
    shares: np.ndarray  # (pairs,): every pair's share of its query


def confidences(batch: FeatureBatch, scores: AutoScores, regressions: Regressions) -> np.ndarray:
    """The probability (pairs,) that each pair is right.

    The standards take the probability that they earn, and the predictions share the rest.
    """
    by_query = batch.candidates.by_query
    by_standard = standard_confidences(batch, scores, regressions)
    left_over = (1 - by_query.sum(by_standard))[by_query.of]
    confidence = by_standard + left_over * prediction_confidences(batch, scores, regressions)
    return np.where(batch.is_by_mass_alone, confidence.clip(max=REFUTED), confidence)


def standard_confidences(batch: FeatureBatch, scores: AutoScores, regressions: Regressions) -> np.ndarray:
    """The probability (pairs,) that each pair earns by its measured spectra."""
    top = top_hits(batch, scores, of_standards=True)
    present = linear(regressions["present_standard"], top.features)
    return top.shares * sigmoid(present)[batch.candidates.by_query.of] * scores.is_compared


def prediction_confidences(batch: FeatureBatch, scores: AutoScores, regressions: Regressions) -> np.ndarray:
    """The probability (pairs,) of each pair if no standard matched."""
    pairs = batch.candidates.pairs
    top = top_hits(batch, scores, of_standards=False)
    is_product = pairs.is_made[top.pair]
    fit = np.where(
        is_product,
        linear(regressions["present_product"], top.features),
        through_units(regressions, "present", top.features),
    )
    formulas = np.array([each.compound.formula for each in batch.candidates.structures], object)[pairs.structure]
    terms = presence_terms(
        fit + scores.mismatch_penalty[top.pair],
        list(formulas[top.pair]),
        top.features["repetition"],
        batch.occurrence[top.pair],
        _known_unlisted(batch, formulas, top.pair),
        batch.list_size[top.pair],
    )
    # Products were calibrated by themselves, and no source could know most of them.
    present = np.where(
        is_product,
        fit + scores.mismatch_penalty[top.pair],
        linear(weighting_for(batch.queries.settings.occurrence).search, terms),
    )
    is_offered = (pairs.is_listed | pairs.is_made) & pairs.same_mass
    return top.shares * sigmoid(present)[batch.candidates.by_query.of] * is_offered


def _known_unlisted(batch: FeatureBatch, formulas: np.ndarray, top: np.ndarray) -> np.ndarray:
    """For each `top` pair (n,), the log odds of its known isomers that are no candidates. `formulas` are (pairs,)."""
    if not batch.queries.settings.occurrence:
        return np.zeros(len(top))
    by_query = batch.candidates.by_query
    listed = by_query.sum(excess_odds(batch.occurrence) * (formulas == formulas[top][by_query.of]))
    return load_occurrence().of_unlisted(formulas[top], listed)


def presence_terms(
    fit: np.ndarray,
    formulas: list[str],
    repetition: np.ndarray,
    occurrence: np.ndarray,
    known_unlisted: np.ndarray,
    list_size: np.ndarray,
) -> Features:
    """The terms (n,) of the chance that the answer is among the candidates, from each query's best one."""
    return {
        **fit_terms(fit),
        **isomer_terms(formulas, repetition),
        "occurrence": occurrence,
        "known unlisted isomers": known_unlisted,
        **short_list_terms(shortness(list_size), occurrence),
        "intercept": np.ones(len(fit)),
    }


def fit_terms(fit: np.ndarray) -> Features:
    """Split the log odds (n,) that a structure fits, as a poor fit and a good one count differently."""
    return {"poor fit": fit.clip(max=0), "good fit": _GOOD_FIT_LIMIT * np.tanh(fit.clip(min=0) / _GOOD_FIT_LIMIT)}


def lone_fits(batch: FeatureBatch, scores: AutoScores, regressions: Regressions) -> np.ndarray:
    """The log odds (pairs,) that each structure would have by its fit, were it its query's only candidate."""
    every = np.arange(len(batch.candidates))
    alone = {"log_share": np.zeros(len(every)), "log_candidates": np.zeros(len(every))}
    return through_units(regressions, "present", {**_pair_features(batch, scores, every), **alone})


def top_hits(batch: FeatureBatch, scores: AutoScores, of_standards: bool) -> TopHits:
    """Find each query's best candidate: among those with a standard, or else among all as if no standard matched."""
    by_query = batch.candidates.by_query
    score = scores.score if of_standards else scores.without_match
    top = by_query.best(np.where(scores.is_compared, score, -np.inf) if of_standards else score)
    shares = by_query.softmax(score)
    of_rivals = {
        "log_share": np.log(shares[top].clip(min=1e-12)),
        # A match says less when an isomer without a standard is predicted to fit too.
        "unmeasured_share": by_query.sum(by_query.softmax(scores.without_match) * ~scores.is_compared),
        "log_standards": np.log(by_query.sum(scores.is_compared.astype(float)).clip(min=1)),
        "log_candidates": np.log(by_query.sizes),
    }
    return TopHits(top, {**_pair_features(batch, scores, top), **of_rivals}, shares)


def _pair_features(batch: FeatureBatch, scores: AutoScores, pair: np.ndarray) -> Features:
    features = {name: values[pair] for name, values in batch.predicted._asdict().items()}
    features |= {f"standard_{name}": values[pair] for name, values in batch.measured._asdict().items()}
    return features | {
        "predicted": _SOFT_LIMIT * np.tanh(scores.predicted[pair] / _SOFT_LIMIT),
        "measured": scores.measured[pair],
        "embedding_similarity_squared": features["embedding_similarity"] ** 2,
        "ion_log_odds": batch.ion_log_odds[pair].clip(min=-_SOFT_LIMIT),
        "negative": batch.queries.polarity[batch.candidates.pairs.query[pair]] < 0,
    }
