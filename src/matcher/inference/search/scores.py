"""Every score of a batch, and the one that the user chose to rank by."""

from dataclasses import dataclass

import numpy as np

from chopper.model.weights import Model
from chopper.prediction.spectrum import predicted_spectrum
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.request import Outlook
from matcher.inference.hypotheses.pair_scores import AutoScores, auto_scores
from matcher.inference.search.confidence import confidences
from matcher.scores.calibration import calibration_of
from matcher.scores.similarity import Similarities, compare_pairs, weighted
from matcher.spectra.peaks import join_peaks


@dataclass(frozen=True)
class Scores:
    """Every score of a batch's pairs. Arrays are (pairs,)."""

    auto: AutoScores
    confidence: np.ndarray
    chosen: np.ndarray  # the score that the settings name


def score_batch(batch: FeatureBatch, model: Model) -> Scores:
    """Score every pair, with the model's calibration."""
    settings = batch.queries.settings
    regressions = calibration_of(model)[settings.regime]
    auto = auto_scores(batch, regressions)
    if settings.score == "auto" and not settings.open:
        chosen = auto.score
    elif settings.score == "fit":
        chosen = batch.predicted.fit
    elif settings.score == "ramp":
        chosen = batch.candidates.pairs.ramp
    else:
        chosen = similarity_of(batch, settings.similarity)
    return Scores(auto, confidences(batch, auto, regressions), chosen)


def similarity_of(batch: FeatureBatch, name: str) -> np.ndarray:
    """nmp, dot, si or entropy (pairs,): against the standard where there is one, and else against the prediction."""
    unmeasured = ~batch.candidates.pairs.has_standard
    values = getattr(batch.measured, name).copy()
    if name == "nmp":
        values[unmeasured] = batch.predicted.nmp[unmeasured]
    elif unmeasured.any():
        values[unmeasured] = getattr(_against_predictions(batch, unmeasured), name)
    return values


def _against_predictions(batch: FeatureBatch, chosen: np.ndarray) -> Similarities:
    queries = batch.queries
    candidates = batch.candidates
    pairs = batch.candidates.pairs
    mz = []
    intensity = []
    for query, structure, adduct in zip(pairs.query[chosen], pairs.structure[chosen], pairs.adduct[chosen]):
        compound = candidates.structures[structure].compound
        ion_type = candidates.adducts[adduct]
        ions, heights = predicted_spectrum(compound, ion_type, queries.energy_weights(query, ion_type))
        mz.append(ions.mz)
        intensity.append(heights + 1e-12)
    spectra = weighted(join_peaks(mz, intensity), queries.settings.fragment_tol)
    return compare_pairs(queries.for_similarities, spectra, pairs.query[chosen], np.arange(len(mz)), np.zeros(len(mz)))


def outlook_of(batch: FeatureBatch, model: Model) -> Outlook:
    """Weigh a batch's candidates, for a source that asks how they stand."""
    scores = score_batch(batch, model)
    return Outlook(batch, scores.confidence, scores.auto.is_match)
