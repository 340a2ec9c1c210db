"""Rank the ways from a parent to a query's mass, before any product is drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.fragments.ions import ion_forms
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from matcher.candidates.by_precursor import MassWindows
from matcher.scores.groups import places_within
from matcher.scores.queries import Queries
from matcher.scores.structures import Pairings, compare_structures
from matcher.spectra.signal import height_at

# All set by hand, to bound the work.
_MOST_WAYS = 6  # for each query
# A way is worth one site for each unit of rough log odds above the least, less so many for each that it lags behind
# its query's best. On conjugates of known parents, the right way is the best one 19 times in 20.
_LEAST = 3.5
_LAG_COST = 3
_LIKELIHOOD_WEIGHT = 1.5
_EXPLAINED_WEIGHT = 2
_EMBEDDING_WEIGHT = 10
_PARENT_ION_WEIGHT = 4
_USUAL_ROUTE = -5.0  # a log probability
_LIGHTEST_CONJUGATE = 57  # Da, of glycine; any molecule may lose less


class Ways(NamedTuple):
    """Changes of parents that give the mass of a window. Arrays are (ways,)."""

    window: np.ndarray
    parent: np.ndarray
    change: np.ndarray  # in Da
    log_probability: np.ndarray  # 0 where it is not known yet


def rough_log_odds(
    queries: Queries, windows: MassWindows, ways: Ways, parents: Sequence[Compound], model: Model
) -> np.ndarray:
    """Score each way (ways,) by how well its parent's predicted spectrum fits the query.

    The site is not known yet, so each predicted ion counts half as it is, and half shifted by the change of mass.
    """
    query = windows.query[ways.window]
    ion_type = windows.ion_type[ways.window]
    combinations, form_set = np.unique(np.column_stack([ion_type, ways.change.round(4)]), axis=0, return_inverse=True)
    halves = [[form._replace(share=form.share / 2) for form in ion_forms(each.adduct)] for each in windows.ion_types]
    sets = []
    for number, change in combinations.tolist():
        plain = halves[int(number)]
        shifted = [form._replace(offset=form.offset + change) for form in plain]
        sets.append((windows.ion_types[int(number)].adduct, plain + shifted))
    order = np.argsort(query, kind="stable")
    used, parent = np.unique(ways.parent[order], return_inverse=True)
    pairings = Pairings(query[order], parent, form_set[order], [parents[each] for each in used.tolist()], sets)
    match, embedded = compare_structures(
        queries.for_predictions(), queries.signal, pairings, model, queries.settings.regime
    )
    fit = np.empty(len(query))
    fit[order] = _LIKELIHOOD_WEIGHT * match.likelihood + _EXPLAINED_WEIGHT * match.explained
    fit[order] += _EMBEDDING_WEIGHT * embedded.similarity
    prior = np.array([each.log_odds for each in windows.ion_types])[ion_type]
    charge = np.array([abs(each.adduct.charge) for each in windows.ion_types])[ion_type]
    return fit + _PARENT_ION_WEIGHT * np.sqrt(_parent_ion_heights(queries, query, ways.change, charge)) + prior


def _parent_ion_heights(queries: Queries, query: np.ndarray, change: np.ndarray, charge: np.ndarray) -> np.ndarray:
    """Return the height (ways,) of the query's peak at the parent's own m/z, for the ways that make a conjugate.

    A conjugate gives that ion when it loses its group, and the parent's predicted fragments do not include it.
    """
    mz = queries.precursors[query] - change / charge
    heights = np.zeros(len(mz))
    reach = queries.settings.fragment_tol.at(mz)
    for way in np.flatnonzero(change > _LIGHTEST_CONJUGATE).tolist():
        heights[way] = height_at(*queries.signal.peaks.of(query[way]), mz[way], reach[way])
    return heights


def worth_working_out(
    query: np.ndarray, rough: np.ndarray, log_probability: np.ndarray, is_wide: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Choose the best ways (n,), by query and then the best first, and how many sites (n,) each is worth.

    `is_wide` keeps more ways, and weak ones too. It is off for a fallback, which has whole runs to get through.
    """
    rough = rough + np.where(log_probability < 0, log_probability - _USUAL_ROUTE, 0)
    order = np.lexsort((-rough, query))
    place, lag = places_within(query[order], rough[order])
    sites = np.ceil(rough[order] - _LEAST - _LAG_COST * lag).astype(np.int64)
    kept = place < 3 * _MOST_WAYS if is_wide else (place < _MOST_WAYS) & (sites > 0)
    return order[kept], sites[kept]
