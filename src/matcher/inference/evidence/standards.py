"""Evidence from measured spectra, and from the times of the user's own standards."""

import numpy as np

from matcher.inference.evidence.spectrum import behind_best_isomer, fit_of_best_isomer
from matcher.inference.hypotheses.tree import Tree
from matcher.scores.calibration import Features, sigmoid
from matcher.settings.hand_set import COMPARABLE_ENERGY, TIME_AGREES, TIME_DISAGREES

# These only shape terms, and are in log odds.
_KNOT = 2.0
_WORST_MISMATCH = -6.0
_WORST_FIT = -8.0


def standard_terms(tree: Tree) -> Features:
    """Weigh how like its standards each structure's spectrum is.

    Isomers have like spectra, so a match speaks for its whole formula too. Where a standard matches, a prediction
    that does not is the model's fault, and counts for less. A mismatch says nothing if no standard
    was broken down about as far.
    """
    structures = tree.structures
    is_compared = tree.of_structures(structures.is_compared)
    if not is_compared.any():
        return {}
    match = tree.of_structures(structures.match).clip(min=_WORST_MISMATCH)
    matches = sigmoid(match) * is_compared
    strongly = np.interp(match, (_KNOT, 2 * _KNOT), (0, 1))
    best = tree.by_feature.max(np.where(is_compared, match, 0).clip(min=0))[tree.feature]
    like_energy = (1 - tree.of_structures(structures.energy_gap) / COMPARABLE_ENERGY).clip(min=0)
    fit = fit_of_best_isomer(tree).clip(_WORST_FIT, 0)
    own = {
        "a standard": 1.0,
        "only a standard": tree.of_structures(np.isinf(structures.list_size)),
        "no structure": ~tree.of_structures(structures.has_prediction),
        "match": match.clip(0, _KNOT),
        "strong match": (match - _KNOT).clip(min=0),
        "mismatch": match.clip(max=0) * like_energy,
        "behind the best match": (match.clip(min=0) - best).clip(min=-2 * _KNOT),
        "entropy similarity": tree.of_structures(structures.entropy),
        "match, despite a poor fit": -fit * matches,
        "strong match, despite a poor fit": -fit * strongly,
        "strong match, despite a better isomer": -behind_best_isomer(tree) * strongly,
    }
    return {
        **{name: np.where(is_compared, values, 0) for name, values in own.items()},
        "a standard of its formula matches": tree.best_of_node(np.where(is_compared, np.logaddexp(0, match), 0)),
    }


def own_time_terms(tree: Tree) -> Features:
    """Whether a compound's own standard elutes here, or elsewhere."""
    structures = tree.structures
    ratios = np.select([structures.time_agrees, np.isfinite(structures.own_time)], [TIME_AGREES, TIME_DISAGREES], 1.0)
    return {"its time": tree.of_structures(np.log(ratios))}
