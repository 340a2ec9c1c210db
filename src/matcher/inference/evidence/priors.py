"""What is known of a structure before its spectrum is seen."""

import numpy as np

from chopper.model.occurrence import USUAL, excess_odds, load_occurrence
from matcher.inference.evidence.prior_terms import isomer_terms, short_list_terms, shortness
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.learning.coverage import learn_coverage
from matcher.inference.run_evidence.posterior import Posterior
from matcher.scores.calibration import Features, sigmoid

_FEW_HELD = -2.0  # log odds; it only shapes a term


def occurrence_terms(posterior: Posterior) -> Features:
    """How often the compound is met."""
    if not posterior.run.settings.occurrence:
        return {}
    occurrence = posterior.tree.structures.occurrence
    terms = {
        "occurrence": occurrence,
        "occurrence, where it fits": occurrence * sigmoid(posterior.tree.structures.fit),
    }
    return _of_weighed(posterior.tree, terms)


def user_prior_terms(posterior: Posterior) -> Features:
    """The library column that `--prior` names."""
    return _of_weighed(posterior.tree, {"its log": posterior.tree.structures.user_prior})


def unlisted_isomer_terms(posterior: Posterior) -> Features:
    """How seldom an isomer that no library has would fit as well: by the kind of compound, and by the known ones."""
    tree = posterior.tree
    structures = tree.structures
    terms = _of_weighed(tree, isomer_terms((hit.formula for hit in structures.hit), structures.repetition))
    if not posterior.run.settings.occurrence:
        return terms
    known = tree.of_nodes(known_unlisted(tree))
    return {
        **terms,
        "known ones, against a listed structure": np.where(tree.is_weighed_structure, known, 0),
        "known ones, for the unlisted": np.where(tree.is_weighed_structure, 0, known),  # a product is one too
    }


def known_unlisted(tree: Tree) -> np.ndarray:
    """The log odds (nodes,) of meeting a known compound of each judged formula that no library has."""
    listed = tree.by_node.sum(excess_odds(tree.of_structures(tree.structures.occurrence))) + tree.nodes.pruned_odds
    return np.where(tree.nodes.is_judged, load_occurrence().of_unlisted(tree.nodes.formula, listed), 0)


def list_size_terms(posterior: Posterior) -> Features:
    """To be on a short list is a prior by itself. It adds most to an obscure compound, since its maker has chosen."""
    occurrence = posterior.tree.structures.occurrence * posterior.run.settings.occurrence
    return _of_weighed(posterior.tree, short_list_terms(_shortness(posterior), occurrence))


def coverage_terms(posterior: Posterior) -> Features:
    """What the run shows of each library: how many of its formulas that has, and how well those structures fit.

    A library's well-known compounds are learned from apart. In serum they are mostly right, and the others seldom.
    """
    tree = posterior.tree
    libraries = tree.structures.libraries
    is_known = tree.structures.occurrence >= USUAL
    library_sets = np.hstack([libraries, libraries & is_known[:, None], libraries & ~is_known[:, None]])
    coverage = learn_coverage(tree, posterior.probability, library_sets) if posterior.run.learns else None
    if coverage is None or not len(libraries):
        return {}
    count = libraries.shape[1]
    short = shortness(posterior.run.library_sizes)
    # A short list holds few of a run's formulas for being short, which is nothing against those that it has.
    formulas = coverage.formulas[:count].clip(min=_FEW_HELD)
    # A structure counts as its best library's.
    library = np.where(libraries, short + formulas + coverage.fits[:count], -np.inf).argmax(axis=1)
    terms = {
        "the run was learned from": np.full(len(library), coverage.weight),
        "the run was learned from, for a well-known compound": coverage.weight * is_known,
        "holds the run's formulas": formulas[library],
        "holds the run's formulas, on a short list": ((formulas - _FEW_HELD) * short * coverage.weight)[library],
        "its structures fit the run": coverage.fits[library],
        "those as well known fit the run": coverage.fits[library + np.where(is_known, count, 2 * count)],
    }
    return _of_weighed(tree, terms)


def _shortness(posterior: Posterior) -> np.ndarray:
    """That of each structure's shortest library (structures,)."""
    return np.where(posterior.tree.structures.libraries, shortness(posterior.run.library_sizes), 0).max(
        axis=1, initial=0
    )


def _of_weighed(tree: Tree, terms: Features) -> Features:
    """Spread terms (structures,) over the leaves. A confidence from the search has its priors in it already."""
    return {name: tree.of_structures(values * tree.structures.is_weighed_here) for name, values in terms.items()}
