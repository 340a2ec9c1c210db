"""Sums of leaves that several steps ask for. Each takes the leaves' probabilities (leaves,)."""

from typing import NamedTuple

import numpy as np

from matcher.inference.hypotheses.tree import Tree
from matcher.scores.groups import Groups


class Likeliest(NamedTuple):
    """For each feature (features,), a node or a leaf. The probability is 0 where it has none."""

    place: np.ndarray
    probability: np.ndarray


def likeliest_formulas(tree: Tree, probability: np.ndarray) -> Likeliest:
    """Each feature's likeliest node that has a formula."""
    of_nodes = np.where(tree.nodes.formula != "", tree.by_node.sum(probability), 0)
    node = Groups(tree.nodes.feature).best(of_nodes)
    return Likeliest(node, of_nodes[node])


def likeliest_structures(tree: Tree, probability: np.ndarray) -> Likeliest:
    """Each feature's likeliest leaf that is a structure."""
    of_structures = np.where(tree.is_structure, probability, 0)
    leaf = tree.by_feature.best(of_structures)
    return Likeliest(leaf, of_structures[leaf])


def log_odds(probability: np.ndarray | float) -> np.ndarray:
    """Of probabilities of any shape. What is all but certain gives about 14."""
    bounded = np.clip(probability, 1e-6, 1 - 1e-6)
    return np.log(bounded / (1 - bounded))
