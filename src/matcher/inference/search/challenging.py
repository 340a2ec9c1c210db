"""Weigh a tree, and make the suspects that would be named face their rivals."""

from functools import partial

import numpy as np

from chopper.model.weights import Model
from matcher.inference.evidence.weighing import probabilities, weighed
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.weighting import LeafWeights
from matcher.scores.queries import Queries
from matcher.settings.hand_set import PRODUCTS_WORTH_RIVALS, WORTH_RIVALS


def weighed_against_rivals(
    tree: Tree, weights: LeafWeights, queries: Queries, model: Model, with_products: bool = True
) -> Tree:
    """Weigh a tree. A suspect that loses to its rivals makes others likelier, so those then get theirs.

    A run gives its products theirs later, as it changes most which are likely.
    """
    tree = weighed(tree, weights)
    is_spared = tree.of_structures(tree.structures.is_made_product) & (not with_products)
    while groups := suspects_of(tree, probabilities(tree) * ~is_spared):
        from matcher.inference.proposals.rivals import make_rivals, with_rivals  # its kernels are needed only now

        is_spared[np.concatenate(groups)] = True
        spectra = [queries.spectra[query] for query in tree.spectra.query.tolist()]
        make = partial(make_rivals, settings=queries.settings, model=model)
        tree = weighed(with_rivals(tree, spectra, groups, make), weights)
    return tree


def suspects_of(tree: Tree, probability: np.ndarray) -> list[np.ndarray]:
    """For each node whose suspects are likely enough by `probability` (leaves,): their leaves, the likeliest first."""
    needs_rivals = tree.of_structures(tree.structures.needs_rivals)
    enough = np.where(tree.of_structures(tree.structures.is_made_product), PRODUCTS_WORTH_RIVALS, WORTH_RIVALS)
    groups = []
    for node in np.flatnonzero(tree.by_node.sum(probability * needs_rivals / enough) >= 1).tolist():
        leaves = tree.by_node.first[node] + np.arange(tree.by_node.sizes[node])
        leaves = leaves[needs_rivals[leaves]]
        groups.append(leaves[np.argsort(-probability[leaves], kind="stable")])
    return groups
