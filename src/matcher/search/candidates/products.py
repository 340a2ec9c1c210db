"""Products of one reaction as candidates.

A library holds a row for each parent and reaction. Those rows are ranked by the parent's ions, with and without the
reaction's mass, and only the best few are worked out into structures.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.isotopes import isotopologue
from chopper.chemistry.structure import parse_structure
from chopper.fragments.ions import has_atoms_for, ion_forms
from chopper.library.reader import Index
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from chopper.prediction.predict import chop_structure, predicted_anew
from chopper.reactions.products import as_compound, products_of
from chopper.reactions.table import Reaction
from matcher.scores.groups import Groups
from matcher.scores.structures import Pairings, compare_structures
from matcher.search.candidates.by_precursor import mass_windows
from matcher.search.candidates.collector import CandidateCollector
from matcher.search.candidates.records import Origin
from matcher.search.queries import Queries
from matcher.spectra.adducts import IonType

# All set by hand, to bound the work. docs/benchmarks.md says how many conjugates are still reached.
_MOST_ROUTES = 6  # for each query
# Of a route's rough log odds: how far it may lie behind the query's best, and the least that is worth the work.
_MARGIN, _LEAST = 4.0, 2.0
_LIKELIHOOD_WEIGHT, _EXPLAINED_WEIGHT, _EMBEDDING_WEIGHT = 1.5, 2, 10


class _Routes(NamedTuple):
    """Ways to a query's mass, sorted by query: what a reaction makes of a parent, as an ion type. Each is (routes,)."""

    query: np.ndarray
    ion_type: np.ndarray
    reaction: np.ndarray
    parent: np.ndarray

    def where(self, chosen: np.ndarray) -> "_Routes":
        return _Routes(*(column[chosen] for column in self))


def add_products(collector: CandidateCollector, library: Index, chosen: np.ndarray) -> None:
    """Offer the chosen queries (n,) the likeliest products of the library's compounds."""
    queries, model, reactions = collector.queries, collector.model, library.reactions()
    windows = mass_windows(queries, chosen)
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
    best = routes.where(_worth_working_out(routes, rough, queries.settings.reactions))
    for query, ion_type, reaction, source in zip(*(column.tolist() for column in best)):
        _offer_products(collector, query, windows.ion_types[ion_type], reactions[reaction], parents[source], library)


def _without_stereoisomers(routes: _Routes, parents: list[Compound]) -> _Routes:
    """Stereoisomers of a parent have the same products, so the first stands for all."""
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
    return fit + _EMBEDDING_WEIGHT * embedded.similarity + prior


def _worth_working_out(routes: _Routes, rough: np.ndarray, mode: str) -> np.ndarray:
    """The numbers of each query's best routes, the best first."""
    by_query = Groups(routes.query)
    order = np.lexsort((-rough, by_query.of))
    place = np.arange(len(order)) - by_query.first[by_query.of]
    # Fallback has whole runs to get through. The other modes were asked for, so they look wider.
    if mode != "fallback":
        return order[place < 3 * _MOST_ROUTES]
    least = np.maximum(by_query.max(rough)[by_query.of] - _MARGIN, _LEAST)
    return order[(place < _MOST_ROUTES) & (rough[order] >= least)]


def _offer_products(
    collector: CandidateCollector, query: int, ion_type: IonType, reaction: Reaction, parent: Compound, library: Index
) -> None:
    adduct = ion_type.adduct
    for product, site in _site_isomers(parent.smiles, reaction, collector.model):
        suits = ion_type.suits(np.array(product.charge), np.array("+]" in product.smiles))
        has_halogens = isotopologue(product.formula * adduct.molecules, adduct.heavy_halogens).abundance > 0
        if suits and has_halogens and has_atoms_for(product.formula, adduct):
            origin = Origin(as_compound(product, parent, reaction, site), parent, reaction.name, site, library.name)
            collector.offer(
                np.array([query]),
                collector.structure_number(product, True, is_product=True),
                collector.adduct_number(adduct),
                adduct.mz(product.mass),
                log_odds=ion_type.log_odds,
                origin=collector.origin_number(origin),
            )


@lru_cache(maxsize=4096)
def _site_isomers(smiles: str, reaction: Reaction, model: Model) -> list[tuple[Compound, str]]:
    products = products_of(parse_structure(smiles), reaction)
    return [(chop_structure(product.structure, model), product.site) for product in products]
