"""The few ceilings that hold at any odds. Each can only lower a probability, and gives its reason."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from matcher.inference.hypotheses.tree import Tree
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


def apply_vetoes(
    tree: Tree, probability: np.ndarray, of_formulas: Sequence[Veto] = (), of_structures: Sequence[Veto] = ()
) -> Vetoed:
    """Hold each formula, and then each structure, under its ceilings: its spectrum's, and any that a run adds."""
    of_nodes = tree.by_node.sum(probability)
    lowered, formula_reason = _lower(of_nodes, [*_of_formulas(tree, probability), *of_formulas])
    probability = probability * tree.of_nodes(lowered / of_nodes.clip(min=1e-300))
    vetoes = [*of_structures, *_of_structures(tree)]
    as_structure, structure_reason = _lower(np.where(tree.is_structure, probability, 0), vetoes)
    return Vetoed(probability, as_structure, tree.of_nodes(formula_reason), structure_reason)


def _lower(probability: np.ndarray, vetoes: Sequence[Veto]) -> tuple[np.ndarray, np.ndarray]:
    lowered = probability.copy()
    reasons = np.full(len(probability), "", object)
    for veto in vetoes:
        is_above = veto.applies & (lowered > veto.ceiling)
        lowered = np.where(is_above, veto.ceiling, lowered)
        reasons[is_above] = veto.reason
    return lowered, reasons


def _of_formulas(tree: Tree, probability: np.ndarray) -> Iterator[Veto]:
    """A standard that matches proves a formula too, and so do the fragments of background."""
    nodes = tree.nodes
    is_matched = tree.of_structures(tree.structures.is_match & ~tree.structures.explains_no_peak)
    proved = tree.by_node.sum(probability * (is_matched | tree.is_background))
    is_open = nodes.is_judged & (proved < hand_set.SURE_HIT)
    yield Veto(is_open & (nodes.accurate < hand_set.HARDLY_EXPLAINED), hand_set.BY_MASS, "it explains hardly a peak")
    is_multiple = tree.of_adducts(lambda adduct: abs(adduct.charge) > 1) > 0
    yield Veto(is_open & is_multiple, hand_set.BY_MASS, "formulas of multiply charged ions are not calibrated")


def _of_structures(tree: Tree) -> Iterator[Veto]:
    structures = tree.structures
    has_standard = tree.of_structures(structures.time_agrees)
    hides_chains = np.array([bool(each and each.hides_chains) for each in tree.nodes.structure_set], np.bool_)
    yield Veto(tree.of_nodes(hides_chains) & ~has_standard, hand_set.UNDECIDED, "no peak shows its chains")
    yield Veto(tree.of_structures(structures.explains_no_peak), hand_set.REFUTED, "it explains no peak")
    is_elsewhere = tree.of_structures(np.isfinite(structures.own_time))
    yield Veto(is_elsewhere, hand_set.REFUTED, "its standard elutes elsewhere")
