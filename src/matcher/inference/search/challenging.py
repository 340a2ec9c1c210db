"""Weigh a tree, and make the suspects that would be named face their rivals."""

import numpy as np

from chopper.model.weights import Model
from matcher.inference.evidence.weighing import probabilities, weighed
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.weighting import LeafWeights
from matcher.scores.queries import Queries
from matcher.settings.hand_set import LIFT_OF_A_PARENT, WORTH_RIVALS


def weighed_against_rivals(tree: Tree, weights: LeafWeights, queries: Queries, model: Model) -> Tree:
    """Weigh a tree. A suspect that loses to its rivals makes others likelier, so those then get theirs."""
    tree = weighed(tree, weights)
    is_done = np.zeros(len(tree), np.bool_)
    while groups := suspects_of(tree, probabilities(tree) * ~is_done):
        from matcher.inference.proposals.rivals import with_rivals  # its kernels are needed only now

        is_done[np.concatenate(groups)] = True
        tree = weighed(with_rivals(tree, queries, model, groups), weights)
    return tree


def suspects_of(tree: Tree, probability: np.ndarray) -> list[np.ndarray]:
    """For each node whose suspects are likely enough by `probability` (leaves,): their leaves, the likeliest first."""
    needs_rivals = tree.of_structures(tree.structures.needs_rivals)
    groups = []
    hope = np.where(tree.of_structures(tree.structures.made_as == "product"), LIFT_OF_A_PARENT, 1)
    for node in np.flatnonzero(tree.by_node.sum(probability * needs_rivals * hope) >= WORTH_RIVALS).tolist():
        leaves = tree.by_node.first[node] + np.arange(tree.by_node.sizes[node])
        leaves = leaves[needs_rivals[leaves]]
        groups.append(leaves[np.argsort(-probability[leaves], kind="stable")])
    return groups
