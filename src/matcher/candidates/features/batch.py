"""A batch's queries and candidates, with all their features."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chopper.model.occurrence import USUAL, load_occurrence
from chopper.model.weights import Model
from matcher.candidates.features.measured import MeasuredFeatures, measured_features
from matcher.candidates.features.predicted import PredictedFeatures, predicted_features
from matcher.candidates.records import NONE, Candidates
from matcher.scores.groups import Groups
from matcher.scores.ion_types import ion_log_odds
from matcher.scores.queries import Queries
from matcher.settings.hand_set import PRIOR_COLUMN_POWER

_LARGE_LIBRARY = 100_000  # compounds; it only centres a term
SHORTEST_LIST = 200  # compounds; no shorter list was calibrated on


@dataclass(frozen=True)
class FeatureBatch:
    """A batch's queries, candidates and features.

    All that scoring needs. No calibration has touched it, so one can be fitted on it.
    """

    queries: Queries
    candidates: Candidates
    predicted: PredictedFeatures
    measured: MeasuredFeatures
    ion_log_odds: np.ndarray  # (pairs,): of the adduct, by how usual it is and by what the spectrum says
    log_prior: np.ndarray  # (pairs,): by the user's column, if there is one
    occurrence: np.ndarray  # (pairs,): the log odds of meeting the compound; 0 if the settings turn that off
    # (pairs,): the compounds of the shortest library that lists it or its parent; infinity if none does
    list_size: np.ndarray

    @property
    def is_by_mass_alone(self) -> np.ndarray:
        """Which pairs (pairs,) have the query's mass, but no ion and no standard that matches a peak of the signal."""
        explained = self.predicted.heavy_explained + self.predicted.intact + self.measured.matched_peaks
        return self.candidates.pairs.same_mass & (explained == 0)


def compute_features(
    queries: Queries, candidates: Candidates, model: Model, library_sizes: Mapping[str, int] | None = None
) -> FeatureBatch:
    """Measure every pair. A pair's features depend on no other query. `library_sizes` are in compounds, by name."""
    pairs = candidates.pairs
    adduct = np.where(pairs.same_mass, pairs.adduct, NONE)
    return FeatureBatch(
        queries=queries,
        candidates=candidates,
        ion_log_odds=ion_log_odds(queries, pairs.query, candidates.adducts, adduct, pairs.adduct_log_odds, model),
        predicted=predicted_features(queries, candidates, model),
        measured=measured_features(queries, candidates),
        log_prior=_log_prior(candidates, queries.settings.prior),
        occurrence=_occurrence(candidates) if queries.settings.occurrence else np.zeros(len(candidates)),
        list_size=_list_sizes(candidates, library_sizes or {}),
    )


def _occurrence(candidates: Candidates) -> np.ndarray:
    """The log odds (pairs,) of meeting each compound.

    A compound counts as its best known tautomer. A standard that has only a name counts as a usual compound.
    """
    table = load_occurrence()
    drawings = [(each.compound, *each.listings) for each in candidates.structures]
    keys = [compound.inchikey[:14] for compounds in drawings for compound in compounds]
    by_drawing = np.where(np.array(keys, object) == "", USUAL, table.of(keys))
    structure = np.repeat(np.arange(len(drawings)), list(map(len, drawings)))
    return Groups(structure).max(by_drawing)[candidates.pairs.structure]


def shortness(compounds: np.ndarray) -> np.ndarray:
    """Return log(100,000 / size) of lists of so many compounds (n,), and 0 for a longer one."""
    return np.log(_LARGE_LIBRARY / compounds.clip(SHORTEST_LIST, _LARGE_LIBRARY))


def _list_sizes(candidates: Candidates, sizes: Mapping[str, int]) -> np.ndarray:
    """Return the size (pairs,) of the shortest list that has each structure, or that has what it was made from.

    A guess is on the shortest list there is.
    """
    pairs = candidates.pairs
    library_sets = {each.libraries for each in candidates.structures}
    shortest = {names: min((sizes.get(name, np.inf) for name in names), default=np.inf) for names in library_sets}
    listed = np.array([shortest[each.libraries] for each in candidates.structures], float)[pairs.structure]
    by_origin = [sizes.get(each.library, SHORTEST_LIST) for each in candidates.origins]
    of_parent = np.array([*by_origin, np.inf])[pairs.origin]  # NONE picks the last
    return np.select([pairs.is_listed, pairs.is_made], [listed, of_parent], np.inf)


def _log_prior(candidates: Candidates, column: str | None) -> np.ndarray:
    if not column:
        return np.zeros(len(candidates))
    fields = [[json.loads(listing.extra) for listing in structure.listings] for structure in candidates.structures]
    return log_prior_of(fields, column)[candidates.pairs.structure]


def log_prior_of(fields: Sequence[Sequence[Mapping[str, str]]], column: str) -> np.ndarray:
    """Return the log prior (n,) by the user's column, from the extra fields of each structure's listings."""
    values = [max((_number_in(each, column) for each in own), default=0.0) for own in fields]
    return PRIOR_COLUMN_POWER * np.log1p(values)


def _number_in(extra: Mapping[str, str], column: str) -> float:
    """The number in a column of a compound's extra fields. What is missing, negative or no number counts as 0."""
    text = next((value for key, value in extra.items() if key.lower() == column.lower()), "0")
    try:
        value = float(re.sub(r",(?=\d{3}(\D|$))", "", text).replace(",", "."))
    except ValueError:
        return 0.0
    return value if 0 < value < np.inf else 0.0
