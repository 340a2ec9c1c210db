"""Evidence that a feature is a polymer, a cluster or an additive."""

import numpy as np

from matcher.inference.hypotheses.tree import Tree
from matcher.scores.calibration import Features


def background_terms(tree: Tree) -> Features:
    """Weigh a set of background by its kind, and by how much of the spectrum its own ions explain."""
    leaves = np.flatnonzero(tree.is_background)
    node = tree.leaves.node[leaves]
    sets = tree.nodes.structure_set[node]
    kinds = np.array([each.kind for each in sets], object)
    terms = {}
    for name, values in set_terms(kinds, np.array([each.share for each in sets]), tree.nodes.formula[node]).items():
        terms[name] = np.zeros(len(tree))
        terms[name][leaves] = values
    return terms


def set_terms(kinds: np.ndarray, shares: np.ndarray, formulas: np.ndarray) -> Features:
    """Return the terms (n,) of some sets of background. One whose mass fits no row of the table has no formula."""
    return {
        "background": np.ones(len(kinds)),
        "a polymer": kinds == "polymer",
        "an additive": kinds == "contaminant",
        "no mass fits": formulas == "",
        "the share that its ions explain": np.log(shares),
    }
