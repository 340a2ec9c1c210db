"""What is known of a structure before its spectrum is seen."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import parse_formula
from chopper.errors import InputError
from chopper.model.occurrence import excess_odds, unlisted_log_odds
from matcher.candidates.features.batch import shortness
from matcher.candidates.records import OF_A_LIBRARY
from matcher.inference.hypotheses.tree import Tree
from matcher.scores.calibration import Features, sigmoid
from matcher.settings.hand_set import LONG_LIST

# These only centre or shape a term.
_CLEAR_LEAD = 6.0  # log odds
_CLEAR_MARGIN = 0.5  # likewise
_WELL_KNOWN = 1.5  # log odds of occurrence
_FEW_ISOMERS = 10
_USUAL_CARBONS = 15
_USUAL_ROUTE = -3.0  # a log probability


class _Composition(NamedTuple):
    carbons: int = 0
    nitrogens: int = 0
    oxygens: int = 0
    halogens: int = 0
    others: int = 0  # such as sulfur and phosphorus
    unsaturation: float = 0


def occurrence_terms(tree: Tree) -> Features:
    """Weigh how often the compound is met. To have a standard says much of that already."""
    structures = tree.structures
    terms = {
        "occurrence": structures.occurrence,
        "very common": (structures.occurrence - 2 * _WELL_KNOWN).clip(min=0),
        "occurrence, where it fits": structures.occurrence * sigmoid(structures.fit),
        "occurrence, with a standard": structures.occurrence * structures.is_compared,
    }
    return {name: tree.of_structures(values) for name, values in terms.items()}


def user_prior_terms(tree: Tree) -> Features:
    """Weigh the library column that `--prior` names."""
    return {"its log": tree.of_structures(tree.structures.user_prior)}


def origin_terms(tree: Tree) -> Features:
    """Weigh a guess as such, and a product by why its parent is thought of and by how likely its routes are.

    To be a likely product also lifts a listed compound that is seldom met.
    """
    structures = tree.structures
    terms = {"a guess": (structures.made_as == "guess") * 1.0}
    basis = np.array([routes[0].basis if routes else "" for routes in structures.origins], object)
    is_product = basis != ""
    prior = np.zeros(len(basis))
    prior[is_product] = [
        np.logaddexp.reduce([each.log_prior for each in own]) for own in structures.origins[is_product]
    ]
    is_made = structures.is_made_product
    for name in sorted(set(basis[is_product])):
        terms[f"a product of {name}"] = (basis == name) * is_made * 1.0
    is_traced = is_product & (basis != OF_A_LIBRARY)
    lift = (shortness(np.zeros(1)) + prior - structures.occurrence).clip(min=0)
    terms |= {
        "its routes, from a library's compound": (prior - _USUAL_ROUTE) * is_made * ~is_traced,
        "its routes": (prior - _USUAL_ROUTE) * is_made * is_traced,
        "a product that is met": np.minimum(structures.occurrence, _WELL_KNOWN) * is_made * is_traced,
        "a listed product": lift * is_traced * ~is_made,
    }
    return {name: tree.of_structures(values) for name, values in terms.items()}


def list_size_terms(tree: Tree) -> Features:
    """To be on a short list is a prior by itself. It lifts a compound to where a common one stands."""
    return {"short list, beyond its occurrence": _lift_by_list(tree)}


def _lift_by_list(tree: Tree) -> np.ndarray:
    """Return how far its list's shortness exceeds each leaf's (leaves,) occurrence."""
    structures = tree.structures
    return tree.of_structures((shortness(structures.list_size) - structures.occurrence).clip(min=0))


def crowding_terms(tree: Tree) -> Features:
    """To be on a long list says less, the more isomers it has that no shorter list has.

    Those that were left out unpredicted count too. A compound that is met keeps most of its odds.
    """
    structures = tree.structures
    leaves = np.flatnonzero(tree.of_structures(np.isfinite(structures.list_size) & (structures.made_as == "")))
    if not len(leaves):
        return {}
    own = tree.leaves.structure[leaves]
    lists, of_list = np.unique(structures.list_size[own], return_inverse=True)
    _, crowd, sizes = np.unique(
        tree.leaves.node[leaves] * len(lists) + of_list, return_inverse=True, return_counts=True
    )
    crowding = np.log1p((sizes[crowd] + structures.left_out[own, 0]) / _FEW_ISOMERS)
    is_met = np.tanh(structures.occurrence[own] / _WELL_KNOWN)
    is_long = structures.list_size[own] > LONG_LIST
    of_listed = {
        "among many isomers": crowding * (1 - is_met),
        "among many isomers, but met": crowding * is_met,
        "among many isomers of a long list": crowding * (1 - is_met) * is_long,
        "only on a long list": is_long * (1 - is_met),
        "only on a long list, but met": is_long * is_met,
    }
    terms = {name: np.zeros(len(tree)) for name in of_listed}
    for name, values in of_listed.items():
        terms[name][leaves] = values
    return terms


def suspect_terms(tree: Tree) -> Features:
    """Weigh the compounds that rest on a short list or a guess, at their best: their rivals can only lower them."""
    structures = tree.structures
    is_suspect = tree.of_structures(structures.is_suspect) & ~tree.is_rough
    if not is_suspect.any():
        return {}
    is_widely_listed = tree.of_structures(np.isfinite(structures.list_size) & (shortness(structures.list_size) < 1))
    terms = {
        "a suspect": 1.0,
        "a suspect, by the shortness of its list": _lift_by_list(tree),
        "a suspect that is met": tree.of_structures(np.minimum(structures.occurrence, 1)),
        "a suspect that faces a large list too": tree.of_nodes(tree.by_node.max(is_widely_listed)),
    }
    return {name: values * is_suspect * 1.0 for name, values in terms.items()}


def rival_terms(tree: Tree) -> Features:
    """Weigh a structure by its lead over the rivals that were made for it.

    A product has weights of its own, as its other sites are candidates already.
    """
    structures = tree.structures
    has_rivals = np.isfinite(structures.rival_leads[:, 0])
    if not has_rivals.any():
        return {}
    over_all, over_best = np.nan_to_num(structures.rival_leads).T
    is_product = structures.is_made_product
    terms = {
        "behind them": ~is_product * over_all.clip(-_CLEAR_LEAD, 0),
        "no better than the best": ~is_product * sigmoid((_CLEAR_MARGIN - over_best) * 4),
        "a product, against the best prediction": is_product * over_best.clip(-_CLEAR_LEAD, _CLEAR_LEAD / 2),
        "a product": is_product,
    }
    return {name: tree.of_structures(values * has_rivals * 1.0) for name, values in terms.items()}


def unlisted_isomer_terms(tree: Tree) -> Features:
    """Weigh how seldom an isomer that no library has would fit as well: by the kind of compound, and by the known ones.

    Few isomers of a chlorinated amine exist. A large compound of C, H and O has many, above all if it repeats its
    parts, as a saponin does its sugars.
    """
    has_structure = tree.by_node.max(tree.is_structure)
    table = np.zeros((len(has_structure), len(_Composition._fields)))
    if has_structure.any():
        table[has_structure] = list(map(_composition, tree.nodes.formula[has_structure]))
    atoms = dict(zip(_Composition._fields, table.T))
    size = np.log(atoms["carbons"].clip(3, 45) / _USUAL_CARBONS)
    is_only_cho = (atoms["nitrogens"] + atoms["halogens"] + atoms["others"]) == 0
    listed_odds = tree.by_node.sum(excess_odds(tree.of_structures(tree.structures.occurrence)))
    known = unlisted_log_odds(tree.nodes.occurrence, listed_odds)
    fit = tree.best_of_node(tree.of_structures(tree.structures.fit)) * tree.is_structure
    of_formulas = {
        "carbons": size,
        "only C, H and O": is_only_cho,
        "carbons, with only C, H and O": size * is_only_cho,
        "nitrogens": np.log1p(atoms["nitrogens"]),
        "oxygens": np.log1p(atoms["oxygens"]),
        "has a halogen": atoms["halogens"] > 0,
        "has another element": atoms["others"] > 0,
        "unsaturation": np.log1p(atoms["unsaturation"]),
    }
    return {
        **{name: tree.of_nodes(values) * tree.is_structure for name, values in of_formulas.items()},
        "a good fit, with only C, H and O": tree.of_nodes(is_only_cho) * np.tanh(fit.clip(min=0) / 2),
        "repetition": tree.of_structures(tree.structures.repetition),
        "known ones": tree.of_nodes(known) * ~tree.is_structure,
        "well-known ones": tree.of_nodes((known - _WELL_KNOWN).clip(min=0)) * ~tree.is_structure,
    }


@lru_cache(maxsize=50_000)
def _composition(formula: str) -> _Composition:
    with suppress(InputError):  # a reference's formula is whatever its file said
        atoms = parse_formula(formula)
        halogens = sum(atoms[name] for name in ("F", "Cl", "Br", "I"))
        others = atoms.total() - halogens - sum(atoms[name] for name in "CHNO")
        unsaturation = 1 + atoms["C"] + (atoms["N"] + atoms["P"] - atoms["H"] - halogens) / 2
        return _Composition(atoms["C"], atoms["N"], atoms["O"], halogens, others, max(unsaturation, 0))
    return _Composition()
