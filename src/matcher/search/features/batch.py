"""A batch's queries and candidates, with all their features."""

import json
import re
from dataclasses import dataclass

import numpy as np

from chopper.model.weights import Model
from matcher.search.candidates.records import NONE, Candidates
from matcher.search.features.ion_types import ion_log_odds
from matcher.search.features.measured import MeasuredFeatures, measured_features
from matcher.search.features.predicted import PredictedFeatures, predicted_features
from matcher.search.queries import Queries

_PRIOR_WEIGHT = 0.5  # set by hand: a hundred times the citations count as ten times the odds


@dataclass(frozen=True)
class FeatureBatch:
    """All that scoring needs. No calibration has touched it, so one can be fitted on it."""

    queries: Queries
    candidates: Candidates
    predicted: PredictedFeatures
    measured: MeasuredFeatures
    ion_log_odds: np.ndarray  # (pairs,): of the adduct, by how usual it is and by what the spectrum says
    log_prior: np.ndarray  # (pairs,): by the user's column, if there is one

    @property
    def is_by_mass_alone(self) -> np.ndarray:
        """Which pairs (pairs,) have the query's mass, but no ion and no standard that matches a peak of the signal."""
        explained = self.predicted.heavy_explained + self.predicted.intact + self.measured.matched_peaks
        return self.candidates.pairs.same_mass & (explained == 0)


def compute_features(queries: Queries, candidates: Candidates, model: Model) -> FeatureBatch:
    """Measure every pair. A pair's features depend on no other query."""
    predicted, measured = predicted_features(queries, candidates, model), measured_features(queries, candidates)
    pairs, by_user = candidates.pairs, _log_prior(candidates, queries.settings.prior)
    adduct = np.where(pairs.same_mass, pairs.adduct, NONE)
    by_ion = ion_log_odds(queries, pairs.query, candidates.adducts, adduct, pairs.adduct_log_odds, model)
    return FeatureBatch(queries, candidates, predicted, measured, by_ion, by_user)


def _log_prior(candidates: Candidates, column: str | None) -> np.ndarray:
    if not column:
        return np.zeros(len(candidates))
    values = [
        max((_number_in(listing.extra, column) for listing in structure.listings), default=0.0)
        for structure in candidates.structures
    ]
    return _PRIOR_WEIGHT * np.log1p(values)[candidates.pairs.structure]


def _number_in(extra: str, column: str) -> float:
    """What is missing, negative or no number counts as 0."""
    text = next((value for key, value in json.loads(extra).items() if key.lower() == column.lower()), "0")
    try:
        value = float(re.sub(r",(?=\d{3}(\D|$))", "", text).replace(",", "."))
    except ValueError:
        return 0.0
    return value if 0 < value < np.inf else 0.0
