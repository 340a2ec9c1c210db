"""What a feature's own spectrum and file say."""

import numpy as np

from matcher.inference.hypotheses.tree import Tree
from matcher.inference.run_evidence.posterior import Posterior
from matcher.inference.search.confidence import fit_terms
from matcher.scores.calibration import Features
from matcher.spectra.ion_pairs import is_loss

_SOFT_LIMIT = 8  # log odds; it only shapes a term, as in the search's confidence


def spectrum_terms(posterior: Posterior) -> Features:
    """The formula is judged by its peaks' subformulas, and a structure by its prediction.

    The isomers of a formula share what the best of them earns. So a hundred that fit alike are no surer than one.
    """
    tree = posterior.tree
    nodes = tree.nodes
    is_weighed = tree.is_weighed_structure
    is_judged = tree.of_nodes(nodes.is_judged)
    formula = tree.of_nodes(nodes.formula_log_odds)
    predicted = np.where(is_weighed, tree.of_structures(tree.structures.predicted), -np.inf)
    has_structure = _of_best(tree, is_weighed)
    best = np.where(has_structure, _of_best(tree, predicted), 0)
    behind = np.where(is_weighed, predicted - best, 0)
    isomers = tree.of_nodes(tree.by_node.sum(np.exp(predicted - best)))
    isomers += np.exp((tree.of_nodes(nodes.pruned_scores) - best).clip(max=_SOFT_LIMIT))
    fit = _of_best(tree, np.where(is_weighed, tree.of_structures(tree.structures.fit), -2 * _SOFT_LIMIT))
    of_structure = {
        **fit_terms(fit),
        "prediction": _SOFT_LIMIT * np.tanh(best / _SOFT_LIMIT),
        "behind the best isomer": behind,
        "far behind the best isomer": (behind + _SOFT_LIMIT / 2).clip(max=0),
        "behind, in a rich spectrum": behind * (tree.spectra.strength[tree.feature] - 1.5),
        "a rich spectrum": tree.spectra.strength[tree.feature] - 1.5,
        "the fit's share of the adduct": tree.of_nodes(nodes.adduct_log_odds).clip(min=-_SOFT_LIMIT),
        "isomers that fit alike": np.log(isomers.clip(min=1)),
        "a listed structure": 1.0,
    }
    return {
        "formula": formula,
        "a judged formula": is_judged,
        "far behind the best formula": (_behind_best_formula(tree, formula) + _SOFT_LIMIT / 4).clip(max=0),
        "explains less than another formula": _behind_best_formula(tree, tree.of_nodes(nodes.accurate)),
        "a listed isomer fits": np.where(has_structure, np.logaddexp(0, fit), 0),
        **{name: np.where(is_weighed, values, 0) for name, values in of_structure.items()},
        "confidence in the search": np.where(is_weighed, 0, tree.of_structures(tree.structures.searched)),
    }


def _behind_best_formula(tree: Tree, values: np.ndarray) -> np.ndarray:
    """Give each leaf of a judged formula its value less the highest among its feature's."""
    is_judged = tree.of_nodes(tree.nodes.is_judged)
    highest = tree.by_feature.max(np.where(is_judged, values, -np.inf))[tree.feature]
    return np.where(is_judged, values - highest, 0)


def _of_best(tree: Tree, values: np.ndarray) -> np.ndarray:
    """Give each leaf the highest value among its node's leaves."""
    return tree.of_nodes(tree.by_node.max(values))


def adduct_terms(posterior: Posterior) -> Features:
    """How usual the ion type is, and what its network makes of the spectrum.

    An ammonium adduct or a loss is the same ion as [M+H]+ of another formula, so those have terms of their own.
    """
    tree = posterior.tree
    nodes = tree.nodes
    is_ammonium = tree.of_adducts(lambda adduct: adduct.has_ammonium)
    terms = {
        "its log odds": nodes.adduct_log_odds,
        "ammonium": is_ammonium,
        "ammonium, on a molecule with nitrogen": is_ammonium * np.array(["N" in text for text in nodes.formula], bool),
        "a loss": tree.of_adducts(is_loss),
        "a metal": tree.of_adducts(lambda adduct: adduct.has_metal),
        "an anion": tree.of_adducts(lambda adduct: bool(adduct.carriers) and not adduct.has_metal),
        "a dimer": tree.of_adducts(lambda adduct: adduct.molecules > 1),
    }
    return {name: tree.of_nodes(values * nodes.is_judged) for name, values in terms.items()}


def isotope_terms(posterior: Posterior) -> Features:
    """How well the formula predicts the isotope pattern in MS1."""
    return {"fit of the pattern": posterior.tree.of_nodes(posterior.tree.nodes.isotope_log_odds)}


def stated_formula_terms(posterior: Posterior) -> Features:
    """A formula that the user's file states is a hint, which loses to one that explains the peaks far better."""
    return {"stated": posterior.tree.of_nodes(posterior.tree.nodes.stated)}
