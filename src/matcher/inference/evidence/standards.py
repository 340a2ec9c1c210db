"""Evidence from measured spectra, and from the times of the user's own standards."""

import numpy as np

from matcher.inference.hypotheses.tree import Tree
from matcher.inference.run_evidence.posterior import Posterior
from matcher.scores.calibration import Features
from matcher.settings.hand_set import TIME_AGREES, TIME_DISAGREES


def standard_terms(posterior: Posterior) -> Features:
    """A match takes the probability that it earns in a search, and all leaves share the rest. A mismatch lowers."""
    tree = posterior.tree
    earned = tree.of_structures(tree.structures.by_standard)
    return {
        "match": log_ratios_to_earn(tree, earned, posterior.probability),
        "mismatch": tree.of_structures(tree.structures.mismatch),
    }


def log_ratios_to_earn(tree: Tree, earned: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """The log likelihood ratios (leaves,) that turn each probability p into  earned + (1 - all earned) p."""
    left_over = 1 - tree.by_feature.sum(earned)[tree.feature]
    return np.log1p(earned / left_over.clip(min=1e-4) / probability.clip(min=1e-100))


def own_time_terms(posterior: Posterior) -> Features:
    """Whether a compound's own standard elutes here, or elsewhere."""
    structures = posterior.tree.structures
    ratios = np.select([structures.time_agrees, np.isfinite(structures.own_time)], [TIME_AGREES, TIME_DISAGREES], 1.0)
    return {"its time": posterior.tree.of_structures(np.log(ratios))}
