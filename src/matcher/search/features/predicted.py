"""How well each candidate's structure accounts for its query."""

from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import protonation
from chopper.fragments.ions import ion_forms
from chopper.model.embedding import unpack_vectors
from chopper.model.weights import Model
from matcher.scores.groups import scattered
from matcher.scores.predicted import FormSets, PredictionMatch, match_predictions, pack_compounds, pack_forms
from matcher.scores.spectrum_embedding import spectrum_embedding
from matcher.search.candidates.records import NONE, Candidates
from matcher.search.queries import Queries

# All set by hand, and fixed by every calibration. The mass errors are those that a QTOF is usually sold with.
_USUAL_ERROR_DA, _USUAL_ERROR_PPM = 0.002, 5e-6
_WIDE_TOLERANCE = 0.02  # a user who sets more than this has a coarser instrument
_MOST_SIGNAL = 20  # of the summed square-root intensities, since noise can make up any number of peaks
_HEAVIEST, _TYPICAL_MZ = 500, 250  # few training compounds are heavier than the first


class PredictedFeatures(NamedTuple):
    """Each is (pairs,). Those that need a structure are 0 for a pair without a prediction."""

    fit: np.ndarray  # the three published scores
    initial: np.ndarray
    nmp: np.ndarray
    explained: np.ndarray  # these five are as in `PredictionMatch`, the likelihoods times `signal`
    likelihood: np.ndarray
    loose_likelihood: np.ndarray
    overlap: np.ndarray
    overlap_in_range: np.ndarray
    embedding_similarity: np.ndarray
    embedding_similarity_by_signal: np.ndarray
    embedding_norm: np.ndarray  # squared; it is large for a structure like those that the model was trained on
    precursor_error: np.ndarray  # the negative log likelihood of a Cauchy distribution
    signal: np.ndarray  # it grows with the query's number of strong peaks
    log_peaks: np.ndarray
    log_mz: np.ndarray
    intercept: np.ndarray


def predicted_features(queries: Queries, candidates: Candidates, model: Model) -> PredictedFeatures:
    """Match every pair's query against its chopped ions, its predicted spectrum and its embedding."""
    pairs, query = candidates.pairs, candidates.pairs.query
    forms, form_set = _form_sets(queries, candidates)
    match = _match(queries, candidates, forms, form_set)
    similarity, norm = _compare_embeddings(queries, candidates, forms.polarity[form_set], model)
    fit = match.weight / queries.sum_over_peaks(queries.peaks.mz * queries.peaks.intensity)[query]
    signal = np.sqrt(1 + np.minimum(queries.sum_over_peaks(np.sqrt(queries.peaks.intensity)), _MOST_SIGNAL))[query]
    usual_error = np.hypot(_USUAL_ERROR_DA, _USUAL_ERROR_PPM * queries.precursors[query])
    usual_error += 0.5 * np.maximum(queries.precursor_tolerances[query] - _WIDE_TOLERANCE, 0)
    error = np.divide(pairs.precursor_error, usual_error, where=pairs.has_prediction, out=np.zeros(len(query)))
    return PredictedFeatures(
        fit=fit,
        initial=fit / np.maximum(candidates.by_query.max(fit)[candidates.by_query.of], 1e-300),
        nmp=match.matched_peaks / queries.peak_counts[query],
        explained=match.explained,
        likelihood=match.likelihood * signal,
        loose_likelihood=match.loose_likelihood * signal,
        overlap=match.overlap,
        overlap_in_range=match.overlap_in_range,
        embedding_similarity=similarity,
        embedding_similarity_by_signal=similarity * signal,
        embedding_norm=norm,
        precursor_error=np.log1p(np.square(error)),
        signal=signal,
        log_peaks=np.log(queries.peak_counts[query]),
        log_mz=np.log(np.minimum(queries.precursors[query], _HEAVIEST) / _TYPICAL_MZ),
        intercept=np.ones(len(query)),
    )


def _form_sets(queries: Queries, candidates: Candidates) -> tuple[FormSets, np.ndarray]:
    """A set for each adduct, and each pair's. An unknown adduct gets one of two more, which are the plain ones."""
    pairs, adducts = candidates.pairs, (*candidates.adducts, protonation(1), protonation(-1))
    plain = len(candidates.adducts) + (queries.polarity[pairs.query] < 0)
    forms = pack_forms([(adduct, ion_forms(adduct)) for adduct in adducts])
    return forms, np.where(pairs.adduct == NONE, plain, pairs.adduct)


def _match(queries: Queries, candidates: Candidates, forms: FormSets, form_set: np.ndarray) -> PredictionMatch:
    pairs = candidates.pairs
    rows = np.flatnonzero(pairs.has_prediction)
    rows = rows[np.lexsort((form_set[rows], pairs.query[rows]))]
    used, compound = np.unique(pairs.structure[rows], return_inverse=True)
    compounds = pack_compounds([candidates.structures[number].compound for number in used.tolist()])
    match = match_predictions(queries.for_predictions(), compounds, forms, pairs.query[rows], compound, form_set[rows])
    return PredictionMatch(*(scattered(values, rows, len(candidates)) for values in match))


def _compare_embeddings(
    queries: Queries, candidates: Candidates, polarity: np.ndarray, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    pairs, rows = candidates.pairs, np.flatnonzero(candidates.pairs.has_prediction)
    embedding = spectrum_embedding(model, queries.settings.regime)
    steps, scale = unpack_vectors([known.compound.embedding for known in candidates.structures], embedding.size)
    similarity = embedding.similarity(
        queries.peaks, queries.precursors, pairs.query[rows], polarity[rows], (steps, scale), pairs.structure[rows]
    )
    norm = np.einsum("ij,ij->i", steps, steps, dtype=np.int32) * scale.astype(np.float64) ** 2
    return scattered(similarity, rows, len(candidates)), norm[pairs.structure] * pairs.has_prediction
