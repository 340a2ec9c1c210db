"""The ceilings that only a run can set."""

import numpy as np

from matcher.candidates.records import NONE
from matcher.inference.evidence.vetoes import Veto, Vetoed, apply_vetoes
from matcher.inference.grouping.links import FRAGMENT
from matcher.inference.run_evidence.parents import elutes_with_parent
from matcher.inference.run_evidence.posterior import Posterior
from matcher.inference.run_evidence.retention import claims_of_one_name
from matcher.settings import hand_set


def apply_run_vetoes(posterior: Posterior) -> Vetoed:
    """Hold a run's leaves under their spectra's ceilings, and under those for mixed spectra and for a third time."""
    tree = posterior.tree
    is_mixed = np.isin(tree.nodes.feature, list(posterior.intruders))
    # All its claims together, since a class is a sum over formulas.
    mixed = Veto(is_mixed, hand_set.REFUTED * tree.by_node.sum(posterior.probability), "")
    is_third = _is_third_time(posterior) & ~tree.of_structures(tree.structures.time_agrees)
    third = Veto(is_third, hand_set.UNDECIDED, "two other times have a better claim to it")
    is_in_source = _may_be_in_source(posterior)
    # All its sites together, since a product may be named without one.
    of_sites = tree.of_nodes(tree.by_node.sum(posterior.probability * is_in_source)).clip(min=1e-300)
    ceiling = hand_set.UNDECIDED * posterior.probability / of_sites
    in_source = Veto(is_in_source, ceiling, f"it may be an {FRAGMENT} of its parent")
    return apply_vetoes(tree, posterior.probability, [mixed], [third, in_source])


def _may_be_in_source(posterior: Posterior) -> np.ndarray:
    """Mark the products (leaves,) that are lighter than their parent and elute with it, unless a standard does too."""
    tree = posterior.tree
    parent = elutes_with_parent(posterior)
    is_lighter = posterior.run.precursors[tree.feature] < posterior.run.precursors[parent]
    return np.asarray((parent != NONE) & is_lighter & ~tree.of_structures(tree.structures.time_agrees))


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
