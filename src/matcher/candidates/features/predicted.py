"""How well each candidate's structure accounts for its query."""

from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import protonation
from chopper.fragments.ions import ion_forms
from chopper.model.weights import Model
from matcher.candidates.records import NONE, Candidates
from matcher.scores.groups import scattered
from matcher.scores.predicted import PredictionMatch
from matcher.scores.queries import Queries
from matcher.scores.structures import EmbeddingMatch, Pairings, compare_structures
from matcher.spectra.signal import survival

# All set by hand, and fixed by every calibration. The mass errors are those that a QTOF is usually sold with.
_USUAL_ERROR_DA = 0.002
_USUAL_ERROR_PPM = 5e-6
_WIDE_TOLERANCE = 0.02  # a user who sets more than this has a coarser instrument
_MOST_SIGNAL = 20  # of the summed square-root intensities
_HEAVIEST = 500  # m/z; few training compounds are heavier
_TYPICAL_MZ = 250  # at which the feature `log_mz` is 0


class PredictedFeatures(NamedTuple):
    """How well each pair's structure accounts for its query.

    Each is (pairs,), and 0 for a pair without the prediction that it needs.
    """

    fit: np.ndarray  # the three published scores, which see every peak; the rest see only the signal
    initial: np.ndarray
    nmp: np.ndarray
    intact: np.ndarray  # down to `predicted_entropy` as in `PredictionMatch`, with likelihoods weighed by its strength
    log_predicted_peaks: np.ndarray
    explained: np.ndarray
    accurate: np.ndarray
    heavy_explained: np.ndarray
    likelihood: np.ndarray
    loose_likelihood: np.ndarray
    heavy_likelihood: np.ndarray
    flat_likelihood: np.ndarray
    major_likelihood: np.ndarray
    overlap: np.ndarray
    overlap_in_range: np.ndarray
    cosine: np.ndarray
    predicted_entropy: np.ndarray
    has_metal: np.ndarray  # the adduct does; the next two are 0 for the others
    metal_kept: np.ndarray  # the observed share of the peaks that are predicted only with the metal
    metal_lost: np.ndarray
    embedding_similarity: np.ndarray  # these six are as in `EmbeddingMatch`
    embedding_similarity_by_signal: np.ndarray
    embedding_norm: np.ndarray
    against_isomers: np.ndarray
    against_decoys: np.ndarray
    repetition: np.ndarray
    precursor_error: np.ndarray  # the negative log likelihood of a Cauchy distribution
    signal: np.ndarray  # it grows with the query's number of strong peaks
    survival: np.ndarray
    log_peaks: np.ndarray
    log_mz: np.ndarray
    intercept: np.ndarray


def predicted_features(queries: Queries, candidates: Candidates, model: Model) -> PredictedFeatures:
    """Match every pair's query against its chopped ions, its predicted spectrum and its embedding."""
    pairs = candidates.pairs
    query = candidates.pairs.query
    peaks = queries.peaks
    strong = queries.signal.peaks
    match, embedded = _compare(queries, candidates, model)
    fit = match.weight / peaks.sums(peaks.mz * peaks.intensity)[query]
    signal = np.sqrt(1 + np.minimum(strong.sums(np.sqrt(strong.intensity)), _MOST_SIGNAL))[query]
    weight = np.sqrt(1 + np.minimum(match.strength, _MOST_SIGNAL))
    error = _precursor_errors(queries, candidates)
    has_metal = np.array([*(adduct.has_metal for adduct in candidates.adducts), False])[pairs.adduct]
    return PredictedFeatures(
        fit=fit,
        initial=fit / np.maximum(candidates.by_query.max(fit)[candidates.by_query.of], 1e-300),
        nmp=match.matched_peaks / queries.peak_counts[query],
        intact=match.intact,
        log_predicted_peaks=np.log1p(match.predicted_peaks),
        accurate=match.accurate,
        explained=match.explained,
        heavy_explained=match.heavy_explained,
        likelihood=match.likelihood * weight,
        loose_likelihood=match.loose_likelihood * weight,
        heavy_likelihood=match.heavy_likelihood * weight,
        flat_likelihood=match.flat_likelihood * weight,
        major_likelihood=match.major_likelihood * weight,
        overlap=match.overlap,
        overlap_in_range=match.overlap_in_range,
        cosine=match.cosine,
        predicted_entropy=match.predicted_entropy,
        has_metal=1.0 * has_metal * pairs.has_prediction,
        metal_kept=has_metal * match.only_carried,
        metal_lost=has_metal * match.only_plain,
        embedding_similarity=embedded.similarity,
        embedding_similarity_by_signal=embedded.similarity * weight,
        embedding_norm=embedded.norm,
        against_isomers=embedded.against_isomers,
        against_decoys=embedded.against_decoys,
        repetition=embedded.repetition,
        precursor_error=np.log1p(np.square(error)),
        signal=signal,
        survival=survival(queries.signal.precursor_height)[query],
        log_peaks=np.log(np.diff(strong.start)[query]),
        log_mz=np.log(np.minimum(queries.precursors[query], _HEAVIEST) / _TYPICAL_MZ),
        intercept=np.ones(len(query)),
    )


def _precursor_errors(queries: Queries, candidates: Candidates) -> np.ndarray:
    """Each pair's precursor error (pairs,), in units of what is usual."""
    pairs = candidates.pairs
    query = candidates.pairs.query
    usual = np.hypot(_USUAL_ERROR_DA, _USUAL_ERROR_PPM * queries.precursors[query])
    usual += 0.5 * np.maximum(queries.precursor_tolerances[query] - _WIDE_TOLERANCE, 0)
    return np.divide(pairs.precursor_error, usual, where=pairs.has_prediction, out=np.zeros(len(query)))


def _compare(queries: Queries, candidates: Candidates, model: Model) -> tuple[PredictionMatch, EmbeddingMatch]:
    """Match the pairs that have a prediction. An unknown adduct counts as the plain one of the query's polarity."""
    pairs = candidates.pairs
    adducts = (*candidates.adducts, protonation(1), protonation(-1))
    adduct = np.where(pairs.adduct == NONE, len(candidates.adducts) + (queries.polarity[pairs.query] < 0), pairs.adduct)
    rows = np.flatnonzero(pairs.has_prediction)
    rows = rows[np.lexsort((adduct[rows], pairs.query[rows]))]
    used, compound = np.unique(pairs.structure[rows], return_inverse=True)
    compounds = [candidates.structures[number].compound for number in used.tolist()]
    pairings = Pairings(pairs.query[rows], compound, adduct[rows], compounds, [(a, ion_forms(a)) for a in adducts])
    match, embedded = compare_structures(
        queries.for_predictions(), queries.signal, pairings, model, queries.settings.regime
    )
    return (
        PredictionMatch(*(scattered(values, rows, len(candidates)) for values in match)),
        EmbeddingMatch(*(scattered(values, rows, len(candidates)) for values in embedded)),
    )
