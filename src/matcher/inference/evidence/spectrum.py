"""What a feature's own spectrum and file say."""

import numpy as np

from matcher.inference.hypotheses.pair_scores import SOFT_LIMIT
from matcher.inference.hypotheses.tree import Nodes, Tree
from matcher.scores.calibration import Features
from matcher.spectra.ion_pairs import is_loss

# These only shape terms.
_GOOD_FIT_LIMIT = 3  # log odds, beyond which a better fit says little more, as an unlisted isomer would fit too
_USUAL_STRENGTH = 1.5
_USUAL_PPM = 3.0


def formula_terms(tree: Tree) -> Features:
    """Weigh a formula by its peaks' subformulas."""
    nodes = tree.nodes
    formula = tree.of_nodes(nodes.formula_log_odds)
    return {
        "formula": formula,
        "a judged formula": tree.of_nodes(nodes.is_judged),
        "formula, of a dimer": formula * tree.of_nodes(tree.of_adducts(lambda adduct: adduct.molecules > 1)),
        "far behind the best formula": (_behind_best_formula(tree, formula) + SOFT_LIMIT / 4).clip(max=0),
        "explains less than another formula": _behind_best_formula(tree, tree.of_nodes(nodes.accurate)),
    }


def prediction_terms(tree: Tree) -> Features:
    """Weigh a structure by its prediction.

    The isomers of a formula share the odds of the best of them. So a hundred that fit alike are no surer than one.
    """
    structures = tree.structures
    is_predicted = tree.of_structures(structures.has_prediction)
    behind = behind_best_isomer(tree)
    best = tree.of_structures(structures.predicted) - behind
    isomers = tree.of_nodes(tree.by_node.sum(np.exp(behind) * is_predicted))
    fit = fit_of_best_isomer(tree)
    bounded = fit.clip(min=-2 * SOFT_LIMIT)
    strength = tree.spectra.strength[tree.feature] - _USUAL_STRENGTH
    of_structure = {
        "poor fit": bounded.clip(max=0),
        "good fit": _GOOD_FIT_LIMIT * np.tanh(bounded.clip(min=0) / _GOOD_FIT_LIMIT),
        "prediction": SOFT_LIMIT * np.tanh(best / SOFT_LIMIT),
        "behind the best isomer": behind,
        "far behind the best isomer": (behind + SOFT_LIMIT / 2).clip(max=0),
        "behind, in a rich spectrum": behind * strength,
        "a rich spectrum": strength,
        "the fit's share of the adduct": tree.of_nodes(tree.nodes.adduct_log_odds).clip(min=-SOFT_LIMIT),
        "isomers that fit alike": np.log(isomers.clip(min=1)),
    }
    return {
        "a structure": tree.is_structure,
        "an isomer fits": np.logaddexp(0, fit),
        **{name: np.where(is_predicted, values, 0) for name, values in of_structure.items()},
    }


def fit_of_best_isomer(tree: Tree) -> np.ndarray:
    """Give each leaf (leaves,) the best fit among its node's structures, or minus infinity if none is predicted."""
    structures = tree.structures
    return tree.best_of_node(tree.of_structures(np.where(structures.has_prediction, structures.fit, -np.inf), -np.inf))


def behind_best_isomer(tree: Tree) -> np.ndarray:
    """Return each leaf's score (leaves,) less the best of its node's. It is 0 for a leaf without a prediction."""
    is_predicted = tree.of_structures(tree.structures.has_prediction)
    predicted = tree.of_structures(tree.structures.predicted)
    return np.where(is_predicted, predicted - tree.best_of_node(np.where(is_predicted, predicted, -np.inf)), 0)


def _behind_best_formula(tree: Tree, values: np.ndarray) -> np.ndarray:
    """Give each leaf of a judged formula its value less the highest among its feature's."""
    is_judged = tree.of_nodes(tree.nodes.is_judged)
    highest = tree.by_feature.max(np.where(is_judged, values, -np.inf))[tree.feature]
    return np.where(is_judged, values - highest, 0)


def mass_error_terms(tree: Tree) -> Features:
    """Weigh the precursor's mass error, beyond what the networks make of it."""
    return {"its size": tree.of_nodes(error_sizes(tree.nodes))}


def error_sizes(nodes: Nodes) -> np.ndarray:
    """Return how unusual each node's mass error is (nodes,), as minus the log of Cauchy's density."""
    return np.log1p((np.nan_to_num(nodes.error_ppm) / _USUAL_PPM) ** 2)


def adduct_terms(tree: Tree) -> Features:
    """How usual the ion type is, and what its network makes of the spectrum.

    An ammonium adduct or a loss is the same ion as [M+H]+ of another formula, so those have terms of their own.
    """
    nodes = tree.nodes
    is_ammonium = tree.of_adducts(lambda adduct: adduct.has_ammonium)
    has_nitrogen = np.zeros(len(is_ammonium))
    has_nitrogen[is_ammonium > 0] = ["N" in text for text in nodes.formula[is_ammonium > 0]]
    terms = {
        "its log odds": nodes.adduct_log_odds,
        "ammonium": is_ammonium,
        "ammonium, on a molecule with nitrogen": has_nitrogen,
        "a loss": tree.of_adducts(is_loss),
        "a metal": tree.of_adducts(lambda adduct: adduct.has_metal),
        "an anion": tree.of_adducts(lambda adduct: bool(adduct.carriers) and not adduct.has_metal),
        "a dimer": tree.of_adducts(lambda adduct: adduct.molecules > 1),
    }
    return {name: tree.of_nodes(values) for name, values in terms.items()}


def isotope_terms(tree: Tree) -> Features:
    """How well the formula predicts the isotope pattern in MS1."""
    return {"fit of the pattern": tree.of_nodes(tree.nodes.isotope_log_odds)}


def stated_formula_terms(tree: Tree) -> Features:
    """A formula that the user's file states is a hint, which loses to one that explains the peaks far better."""
    return {"stated": tree.of_nodes(tree.nodes.stated)}
