"""How much of a run each library holds."""

from typing import NamedTuple

import numpy as np

from matcher.inference.hypotheses.sums import likeliest_formulas, log_odds
from matcher.inference.hypotheses.tree import Tree
from matcher.settings.hand_set import FEWEST_SURE, SURE_HIT


class LibraryCoverage(NamedTuple):
    """Arrays are (library sets,), in log odds. They shrink to 0 with the number of features that they rest on."""

    weight: float  # from 0 to 1, with that number
    formulas: np.ndarray  # that the set has a structure of a sure formula
    fits: np.ndarray  # that one of those is then the answer, by the evidence so far


def learn_coverage(tree: Tree, probability: np.ndarray, library_sets: np.ndarray) -> LibraryCoverage | None:
    """Look at the features whose formula is sure. None if they are too few.

    `library_sets` (structures, sets) says which libraries, or parts of them, have each structure.
    """
    best = likeliest_formulas(tree, probability)
    is_sure = (best.probability >= SURE_HIT) & tree.nodes.is_judged[best.place]
    count = int(is_sure.sum())
    if count < FEWEST_SURE:
        return None
    sure = best.place[is_sure]
    in_library = tree.of_structures(library_sets)
    listed = tree.by_node.sum(in_library * probability[:, None])[sure] / best.probability[is_sure, None]
    with_formula = tree.by_node.max(in_library)[sure].sum(axis=0)
    weight = count / (count + FEWEST_SURE)
    return LibraryCoverage(
        weight=weight,
        formulas=weight * log_odds((with_formula + 1) / (count + 2)),
        fits=with_formula / (with_formula + FEWEST_SURE) * log_odds((listed.sum(axis=0) + 1) / (with_formula + 2)),
    )
