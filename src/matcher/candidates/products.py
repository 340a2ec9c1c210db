"""Products of one reaction as candidates.

A library holds a row for each parent and reaction. Those rows are ranked by the parent's ions, with and without the
reaction's mass, and only the best few are worked out into structures.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from chopper.building.workers import chunks
from chopper.chemistry.isotopes import isotopologue
from chopper.chemistry.structure import Structure
from chopper.fragments.ions import has_atoms_for, ion_forms
from chopper.library.reader import Index
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from chopper.prediction.predict import chop_structure, predicted_anew, with_predictions
from chopper.reactions.products import MOST_SITES, as_compound, products_of
from chopper.reactions.table import Reaction
from matcher.candidates.by_precursor import mass_windows
from matcher.candidates.collector import CandidateCollector
from matcher.candidates.records import Origin, Step
from matcher.scores.groups import Groups
from matcher.scores.queries import Queries
from matcher.scores.structures import Pairings, compare_structures
from matcher.spectra.adducts import IonType
from matcher.spectra.signal import height_at

# All set by hand, to bound the work. docs/benchmarks.md says how many conjugates are still reached.
_MOST_ROUTES = 6  # for each query
_ROUTES_AT_ONCE = 100  # whose molecules are held in memory
# A route is worth one site for each unit of rough log odds above the least, less so many for each that it lags behind
# its query's best. On conjugates of known parents, the right route is the best one 19 times in 20.
_LEAST = 3.5
_LAG_COST = 3
_LIKELIHOOD_WEIGHT = 1.5
_EXPLAINED_WEIGHT = 2
_EMBEDDING_WEIGHT = 10
_PARENT_ION_WEIGHT = 4
_RAREST_ION = -3.0  # log odds; a fallback tries no unknown compound as an unusual ion
_LIGHTEST_CONJUGATE = 57  # Da, of glycine; any molecule may lose less


class _Routes(NamedTuple):
    """Ways to a query's mass, sorted by query: what a reaction makes of a parent, as an ion type. Each is (routes,)."""

    query: np.ndarray
    ion_type: np.ndarray
    reaction: np.ndarray
    parent: np.ndarray

    def where(self, chosen: np.ndarray) -> "_Routes":
        return _Routes(*(column[chosen] for column in self))


def add_products(collector: CandidateCollector, library: Index, chosen: np.ndarray, *, all_sites: bool) -> None:
    """Offer the chosen queries (n,) the likeliest products of the library's compounds.

    Without `all_sites`, a weak route gets only its first few.
    """
    queries = collector.queries
    model = collector.model
    reactions = library.reactions()
    windows = mass_windows(queries, chosen)
    if queries.settings.reactions == "fallback":
        windows = windows.where(np.array([each.log_odds for each in windows.ion_types])[windows.ion_type] > _RAREST_ION)
    found = library.products_between(windows.masses)
    if not len(found.window):
        return
    handles, parent = np.unique(found.parent, return_inverse=True)
    by_handle = library.compounds(handles)
    parents = [by_handle[handle] for handle in handles.tolist()]
    if library.model_id != model.id:
        parents = [predicted_anew(compound, model) for compound in parents]
    routes = _Routes(windows.query[found.window], windows.ion_type[found.window], found.reaction, parent)
    routes = _without_stereoisomers(routes, parents)
    rough = _rough_log_odds(queries, routes, parents, windows.ion_types, reactions, model)
    best, sites = _worth_working_out(routes, rough, queries.settings.reactions)
    kept = routes.where(best)
    wanted = [
        (parents[source], reactions[number], MOST_SITES if all_sites else most)
        for source, number, most in zip(kept.parent.tolist(), kept.reaction.tolist(), sites.tolist())
    ]
    worked_out = zip(kept.query.tolist(), kept.ion_type.tolist(), wanted, _site_isomers(wanted, model))
    for query, ion_type, (parent, reaction, _), isomers in worked_out:
        for product, site in isomers:
            named = as_compound(product, parent, reaction, site)
            origin = Origin("product", named, parent, (Step(reaction.name, site),), library.name)
            _offer_product(collector, query, windows.ion_types[ion_type], product, origin)


def _without_stereoisomers(routes: _Routes, parents: list[Compound]) -> _Routes:
    """Keep one route of those from a parent's stereoisomers, which have the same products."""
    _, skeletons = np.unique([parent.skeleton + parent.formula for parent in parents], return_inverse=True)
    keys = np.stack([skeletons[routes.parent], routes.reaction, routes.ion_type, routes.query])
    order = np.lexsort((routes.parent, *keys))
    return routes.where(order[np.diff(keys[:, order], prepend=-1).any(axis=0)])


def _rough_log_odds(
    queries: Queries,
    routes: _Routes,
    parents: list[Compound],
    ion_types: Sequence[IonType],
    reactions: dict[int, Reaction],
    model: Model,
) -> np.ndarray:
    """For each route, how well the parent's predictions fit when half of each ion carries the reaction's mass."""
    combinations, form_set = np.unique(np.column_stack([routes.ion_type, routes.reaction]), axis=0, return_inverse=True)
    sets = []
    for ion_type, reaction in combinations.tolist():
        adduct = ion_types[ion_type].adduct
        plain = [form._replace(share=form.share / 2) for form in ion_forms(adduct)]
        shifted = [form._replace(offset=form.offset + reactions[reaction].mass) for form in plain]
        sets.append((adduct, plain + shifted))
    pairings = Pairings(routes.query, routes.parent, form_set, parents, sets)
    match, embedded = compare_structures(
        queries.for_predictions(), queries.signal, pairings, model, queries.settings.regime
    )
    prior = np.array([ion_type.log_odds for ion_type in ion_types])[routes.ion_type]
    fit = _LIKELIHOOD_WEIGHT * match.likelihood + _EXPLAINED_WEIGHT * match.explained
    whole_parent = _parent_ion_heights(queries, routes, ion_types, reactions)
    return fit + _EMBEDDING_WEIGHT * embedded.similarity + _PARENT_ION_WEIGHT * np.sqrt(whole_parent) + prior


def _parent_ion_heights(
    queries: Queries, routes: _Routes, ion_types: Sequence[IonType], reactions: dict[int, Reaction]
) -> np.ndarray:
    """For each route, the peak of a conjugate that has lost its group. No prediction for the parent holds that ion."""
    peaks = queries.signal.peaks
    charges = np.array([abs(each.adduct.charge) for each in ion_types])
    lost = np.array([reactions[number].mass for number in routes.reaction.tolist()])
    mz = queries.precursors[routes.query] - lost / charges[routes.ion_type]
    heights = np.zeros(len(mz))
    reach = queries.settings.fragment_tol.at(mz)
    for route in np.flatnonzero(lost > _LIGHTEST_CONJUGATE).tolist():
        heights[route] = height_at(*peaks.of(routes.query[route]), mz[route], reach[route])
    return heights


def _worth_working_out(routes: _Routes, rough: np.ndarray, mode: str) -> tuple[np.ndarray, np.ndarray]:
    """The numbers (n,) of each query's best routes, the best first, and how many sites each is worth."""
    by_query = Groups(routes.query)
    order = np.lexsort((-rough, by_query.of))
    place = np.arange(len(order)) - by_query.first[by_query.of]
    lag = by_query.max(rough)[by_query.of] - rough[order]
    sites = np.ceil(rough[order] - _LEAST - _LAG_COST * lag).clip(max=MOST_SITES).astype(np.int64)
    # Fallback has whole runs to get through. The other modes were asked for, so they look wider.
    kept = (place < _MOST_ROUTES) & (sites > 0) if mode == "fallback" else place < 3 * _MOST_ROUTES
    return order[kept], sites[kept]


def _offer_product(
    collector: CandidateCollector, query: int, ion_type: IonType, product: Compound, origin: Origin
) -> None:
    adduct = ion_type.adduct
    heavy = ion_type.adduct.heavy_halogens
    suits = ion_type.suits(np.array(product.charge), np.array("+]" in product.smiles))
    has_halogens = not heavy or isotopologue(product.formula * adduct.molecules, heavy).abundance > 0
    if suits and has_halogens and has_atoms_for(product.formula, adduct):
        collector.offer(
            np.array([query]),
            collector.structure_number(product, True, is_made=True),
            collector.adduct_number(adduct),
            adduct.mz(product.mass),
            log_odds=ion_type.log_odds,
            origin=collector.origin_number(origin),
        )


_products_of = lru_cache(maxsize=512)(products_of)


@lru_cache(maxsize=4)
def _predicted_by(model: Model) -> WeakKeyDictionary[Structure, Compound]:
    """The products so far, for as long as their structures are cached."""
    return WeakKeyDictionary()


def _site_isomers(
    wanted: Sequence[tuple[Compound, Reaction, int]], model: Model
) -> Iterator[list[tuple[Compound, str]]]:
    """For each parent, reaction and number of sites: the products, predicted, each with its site."""
    predicted = _predicted_by(model)
    for part in chunks(wanted, _ROUTES_AT_ONCE):
        # Stage by stage, which keeps the processor's caches warm.
        made = [_products_of(*route) for route in part]
        new = dict.fromkeys(each.structure for products in made for each in products if each.structure not in predicted)
        predicted.update(with_predictions({structure: chop_structure(structure, None) for structure in new}, model))
        yield from ([(predicted[each.structure], each.site) for each in products] for products in made)
