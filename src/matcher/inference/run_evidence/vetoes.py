"""The few ceilings that hold at any odds. Each can only lower a probability, and gives its reason."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from matcher.inference.run_evidence.posterior import Posterior
from matcher.inference.run_evidence.retention import claims_of_one_name
from matcher.settings import hand_set


class Veto(NamedTuple):
    """A ceiling for some nodes' formulas, or for some leaves' structures."""

    applies: np.ndarray  # (nodes,) or (leaves,)
    ceiling: float | np.ndarray
    reason: str


class Vetoed(NamedTuple):
    """Arrays are (leaves,). A structure's ceiling leaves its formula and its class as likely as they were."""

    probability: np.ndarray  # for sums, under the ceilings of formulas
    as_structure: np.ndarray  # under those of structures too
    formula_reason: np.ndarray  # of the veto that lowered the leaf's formula; else no text
    structure_reason: np.ndarray


def apply_vetoes(posterior: Posterior) -> Vetoed:
    """Hold each formula, and then each structure, under its ceilings."""
    tree = posterior.tree
    of_nodes = tree.by_node.sum(posterior.probability)
    lowered, formula_reason = _lower(of_nodes, _of_formulas(posterior))
    probability = posterior.probability * tree.of_nodes(lowered / of_nodes.clip(min=1e-300))
    as_structure, structure_reason = _lower(np.where(tree.is_structure, probability, 0), _of_structures(posterior))
    return Vetoed(probability, as_structure, tree.of_nodes(formula_reason), structure_reason)


def _lower(probability: np.ndarray, vetoes: Iterator[Veto]) -> tuple[np.ndarray, np.ndarray]:
    lowered = probability.copy()
    reasons = np.full(len(probability), "", object)
    for veto in vetoes:
        is_above = veto.applies & (lowered > veto.ceiling)
        lowered = np.where(is_above, veto.ceiling, lowered)
        reasons[is_above] = veto.reason
    return lowered, reasons


def _of_formulas(posterior: Posterior) -> Iterator[Veto]:
    """A standard that matches proves a formula too, and so do the fragments of background."""
    tree = posterior.tree
    nodes = tree.nodes
    matched = tree.by_node.sum(tree.of_structures(tree.structures.by_standard * ~tree.structures.explains_no_peak))
    is_open = nodes.is_judged & (matched + tree.background_by_peaks < hand_set.SURE_HIT)
    yield Veto(is_open & (nodes.accurate < hand_set.HARDLY_EXPLAINED), hand_set.BY_MASS, "it explains hardly a peak")
    is_multiple = tree.of_adducts(lambda adduct: abs(adduct.charge) > 1) > 0
    yield Veto(is_open & is_multiple, hand_set.BY_MASS, "formulas of multiply charged ions are not calibrated")
    # All its claims together, since a class is a sum over formulas.
    is_mixed = np.isin(nodes.feature, list(posterior.intruders))
    yield Veto(is_mixed, hand_set.REFUTED * tree.by_node.sum(posterior.probability), "")


def _of_structures(posterior: Posterior) -> Iterator[Veto]:
    tree = posterior.tree
    structures = tree.structures
    has_standard = tree.of_structures(structures.time_agrees)
    hides_chains = np.array([bool(each and each.hides_chains) for each in tree.nodes.structure_set], np.bool_)
    yield Veto(tree.of_nodes(hides_chains) & ~has_standard, hand_set.UNDECIDED, "no peak shows its chains")
    yield Veto(
        _is_third_time(posterior) & ~has_standard, hand_set.UNDECIDED, "two other times have a better claim to it"
    )
    yield Veto(tree.of_structures(structures.explains_no_peak), hand_set.REFUTED, "it explains no peak")
    is_elsewhere = tree.of_structures(np.isfinite(structures.own_time))
    yield Veto(is_elsewhere, hand_set.REFUTED, "its standard elutes elsewhere")


def _is_third_time(posterior: Posterior) -> np.ndarray:
    """Which leaves (leaves,) trail claims at two other times. A second time may be a stereoisomer.

    The void is no such time, since an overloaded column lets anything through.
    """
    is_third = np.zeros(len(posterior.tree), np.bool_)
    for leaves in claims_of_one_name(posterior, posterior.probability):
        taken: list[float] = []
        leaves = leaves[~posterior.is_in_void[posterior.tree.feature[leaves]]]
        if not len(leaves):
            continue
        # Of the sure claims the strongest feature's goes first, as a tail or a carry-over is weak.
        stronger = posterior.run.abundances.are_stronger(posterior.tree.feature[leaves].tolist()).sum(axis=1)
        leaves = leaves[np.lexsort((stronger, posterior.probability[leaves] < hand_set.SURE_HIT))]
        for leaf, seconds in zip(leaves.tolist(), posterior.run.seconds[posterior.tree.feature[leaves]].tolist()):
            if all(abs(seconds - other) > hand_set.APART_SECONDS for other in taken):
                if len(taken) < 2:
                    taken.append(seconds)
                else:
                    is_third[leaf] = True
    return is_third
