"""Evidence that a feature is a polymer, a cluster or an additive."""

import numpy as np

from matcher.inference.evidence.standards import log_ratios_to_earn
from matcher.inference.run_evidence.posterior import Posterior
from matcher.scores.calibration import Features


def background_terms(posterior: Posterior) -> Features:
    """A set of background takes the probability that its peaks earn, and its members share that as they stand.

    Fragments without a mass that fits may be a neighbour's, so they take nothing from a listed structure.
    """
    tree = posterior.tree
    by_peaks = tree.background_by_peaks
    listed = tree.by_feature.sum(posterior.probability * tree.is_structure)[tree.nodes.feature]
    earned = np.where(tree.nodes.formula == "", by_peaks * (1 - listed), by_peaks)
    members = np.where(posterior.in_set, posterior.probability, 0)
    shares = members / tree.of_nodes(tree.by_node.sum(members)).clip(min=1e-300)
    return {"its peaks": log_ratios_to_earn(tree, tree.of_nodes(earned) * shares, posterior.probability)}
