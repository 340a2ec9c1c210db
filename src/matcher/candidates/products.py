"""The products of known compounds as candidates.

A way is a parent, a change of its mass and an ion type that together give a query's precursor. The ways are ranked by
the parent's ions, with and without the change, and only the best few are worked out into structures.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, islice
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from chopper.building.pathways import Pathways
from chopper.building.workers import chunks
from chopper.chemistry.isotopes import isotopologue
from chopper.chemistry.structure import Structure
from chopper.fragments.ions import has_atoms_for
from chopper.library.reader import Index
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from chopper.prediction.predict import chop_structure, predicted_anew, with_predictions
from chopper.reactions.products import Product, products_along
from chopper.reactions.routes import NO_STEP, Routes, Rules
from matcher.candidates.by_precursor import MassWindows, mass_windows
from matcher.candidates.collector import CandidateCollector
from matcher.candidates.records import OF_A_LIBRARY, Origin
from matcher.candidates.ways import Ways, rough_log_odds, worth_working_out
from matcher.spectra.adducts import IonType

# All set by hand, to bound the work. docs/benchmarks.md says how many products are still reached.
_MOST_SITES = 60  # of one way, in one step
_MOST_MULTISTEP = 12  # products of one way, in several steps
_MULTISTEP_REACH = 4.0  # log odds behind a way's likeliest route, of one of several steps
_WAYS_AT_ONCE = 100  # whose molecules are held in memory
_RAREST_ION = -3.0  # log odds; a fallback tries no unknown compound as an unusual ion


@dataclass(frozen=True)
class _Parents:
    """Where the products of some ways come from."""

    compounds: Sequence[Compound]
    rules: Rules
    routes_of: Callable[[int], Routes]  # by a parent's number
    library: str
    basis: str


class _Wanted(NamedTuple):
    """A way that is to be worked out."""

    query: int
    ion_type: IonType
    parent: int
    low: float  # these two bound the product's mass
    high: float
    most: int  # structures


def add_library_products(collector: CandidateCollector, library: Index, chosen: np.ndarray, *, all_sites: bool) -> None:
    """Offer the chosen queries (n,) the likeliest products that a library was built with.

    Without `all_sites`, a weak way gets only its first few.
    """
    windows = _windows_of(collector, chosen)
    found = library.products_between(windows.masses)
    if not len(found.window):
        return
    reactions = library.reactions()
    handles, parent = np.unique(found.parent, return_inverse=True)
    by_handle = library.compounds(handles)
    compounds = [by_handle[handle] for handle in handles.tolist()]
    if library.model_id != collector.model.id:
        compounds = [predicted_anew(compound, collector.model) for compound in compounds]
    # Stereoisomers have the same products, and so have the reactions of one change.
    _, skeleton = np.unique([each.skeleton + each.formula for each in compounds], return_inverse=True)
    _, first = np.unique(np.column_stack([found.window, skeleton[parent]]), axis=0, return_index=True)
    measured = np.mean(windows.masses, axis=0)[found.window[first]]
    change = measured - np.array([each.mass for each in compounds])[parent[first]]
    # A reaction's own change is more exact, and serves unless a label is lost or the reaction has none.
    stated = np.array([reactions[number].mass for number in found.reaction[first].tolist()])
    change = np.where(np.abs(stated - change) < 0.5, stated, change)
    ways = Ways(found.window[first], parent[first], change, np.zeros(len(first)))
    rules = _rules_of(tuple(reactions.values()))
    parents = _Parents(
        compounds, rules, lambda each: _first_steps(rules, compounds[each].smiles), library.name, OF_A_LIBRARY
    )
    _add_products(collector, parents, windows, ways, all_sites)


def add_traced_products(
    collector: CandidateCollector, pathways: Pathways, library: str, basis: str, chosen: np.ndarray
) -> None:
    """Offer the chosen queries (n,) the likeliest products of some parents."""
    windows = _windows_of(collector, chosen)
    window, changes = pathways.changes_between(windows.masses)
    if len(window):
        change = changes.mass - np.array([each.mass for each in pathways.parents])[changes.parent]
        parents = _Parents(pathways.parents, pathways.rules, pathways.routes.__getitem__, library, basis)
        _add_products(collector, parents, windows, Ways(window, changes.parent, change, changes.log_probability), True)


def _windows_of(collector: CandidateCollector, chosen: np.ndarray) -> MassWindows:
    windows = mass_windows(collector.queries, chosen)
    if collector.queries.settings.reactions != "fallback":
        return windows
    return windows.where(np.array([each.log_odds for each in windows.ion_types])[windows.ion_type] > _RAREST_ION)


_rules_of = lru_cache(maxsize=8)(Rules)


@lru_cache(maxsize=512)
def _first_steps(rules: Rules, smiles: str) -> Routes:
    return rules.routes_of(smiles, steps=1)


def _add_products(
    collector: CandidateCollector, parents: _Parents, windows: MassWindows, ways: Ways, all_sites: bool
) -> None:
    rough = rough_log_odds(collector.queries, windows, ways, parents.compounds, collector.model)
    is_wide = collector.queries.settings.reactions != "fallback"
    best, sites = worth_working_out(windows.query[ways.window], rough, ways.log_probability, is_wide)
    wanted = [
        _Wanted(
            int(windows.query[window]),
            windows.ion_types[windows.ion_type[window]],
            parent,
            windows.masses.low[window],
            windows.masses.high[window],
            _MOST_SITES if all_sites else most,
        )
        for window, parent, most in zip(ways.window[best].tolist(), ways.parent[best].tolist(), sites.tolist())
    ]
    worked_out = zip(wanted, _work_out(wanted, parents, collector.model))
    for query, of_query in groupby(worked_out, lambda each: each[0].query):
        origins: dict[tuple[str, IonType], list[Origin]] = {}
        for way, found in of_query:
            for origin in found:
                origins.setdefault((origin.compound.inchikey[:14], way.ion_type), []).append(origin)
        for (_, ion_type), routes in origins.items():
            first, *others = sorted(routes, key=lambda each: -each.log_prior)
            _offer_product(collector, query, ion_type, first._replace(others=tuple(others)))


def _work_out(wanted: Sequence[_Wanted], parents: _Parents, model: Model) -> Iterator[list[Origin]]:
    """Give each way's products, predicted."""
    predicted = _predicted_by(model)
    for part in chunks(wanted, _WAYS_AT_ONCE):
        # Stage by stage, which keeps the processor's caches warm.
        made = [_draw(way, parents) for way in part]
        new = dict.fromkeys(each.structure for products in made for each in products if each.structure not in predicted)
        predicted.update(with_predictions({structure: chop_structure(structure, None) for structure in new}, model))
        for way, products in zip(part, made):
            parent = parents.compounds[way.parent]
            yield [_origin_of(each, predicted[each.structure], parent, parents) for each in products]


def _draw(way: _Wanted, parents: _Parents) -> list[Product]:
    """Draw a parent's products of the wanted mass. Of the routes of several steps, only the likeliest few count."""
    routes = parents.routes_of(way.parent)
    routes = routes.take((way.low <= routes.mass) & (routes.mass <= way.high))
    second_template = routes.moves[:, 1, 0]
    is_multistep = second_template != NO_STEP
    is_near = routes.log_probability >= routes.log_probability.max(initial=-np.inf) - _MULTISTEP_REACH
    routes = routes.take(~is_multistep | (is_near & (is_multistep.cumsum() <= _MOST_MULTISTEP)))
    products = products_along(parents.rules, parents.compounds[way.parent].smiles, routes)
    return [each for each in islice(products, way.most) if way.low <= each.structure.mass <= way.high]


def _origin_of(product: Product, predicted: Compound, parent: Compound, parents: _Parents) -> Origin:
    return Origin(
        "product",
        product.named(predicted, parent),
        parent,
        product.steps,
        parents.library,
        product.log_probability,
        parents.basis,
        product.intermediates,
        tuple(product.shifts.tolist()),
    )


def _offer_product(collector: CandidateCollector, query: int, ion_type: IonType, origin: Origin) -> None:
    product = origin.compound
    adduct = ion_type.adduct
    heavy = ion_type.adduct.heavy_halogens
    suits = ion_type.suits(np.array(product.charge), np.array("+]" in product.smiles))
    has_halogens = not heavy or isotopologue(product.formula * adduct.molecules, heavy).abundance > 0
    if suits and has_halogens and has_atoms_for(product.formula, adduct):
        collector.offer(
            np.array([query]),
            collector.structure_number(product._replace(id="", name=""), True, is_made=True),
            collector.adduct_number(adduct),
            adduct.mz(product.mass),
            log_odds=ion_type.log_odds,
            origin=collector.origin_number(origin),
        )


@lru_cache(maxsize=4)
def _predicted_by(model: Model) -> WeakKeyDictionary[Structure, Compound]:
    """The products so far, for as long as their structures are cached."""
    return WeakKeyDictionary()
