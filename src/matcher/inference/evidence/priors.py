"""What is known of a structure before its spectrum is seen."""

import numpy as np

from chopper.model.occurrence import USUAL, excess_odds, load_occurrence
from matcher.inference.evidence.prior_terms import isomer_terms, short_list_terms, shortness
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.learning.coverage import learn_holdings
from matcher.inference.run_evidence.posterior import Case
from matcher.scores.calibration import Features, sigmoid

_FEW_HELD = -2.0  # log odds; it only shapes a term


def occurrence_terms(case: Case) -> Features:
    """How often the compound is met."""
    if not case.run.settings.occurrence:
        return {}
    occurrence = case.tree.structures.occurrence
    terms = {
        "occurrence": occurrence,
        "occurrence, where it fits": occurrence * sigmoid(case.tree.structures.fit),
    }
    return _of_weighed(case.tree, terms)


def user_prior_terms(case: Case) -> Features:
    """The library column that `--prior` names."""
    return _of_weighed(case.tree, {"its log": case.tree.structures.user_prior})


def unlisted_isomer_terms(case: Case) -> Features:
    """How seldom an isomer that no library has would fit as well: by the kind of compound, and by the known ones."""
    tree = case.tree
    structures = tree.structures
    terms = _of_weighed(tree, isomer_terms((hit.formula for hit in structures.hit), structures.repetition))
    if not case.run.settings.occurrence:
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


def list_size_terms(case: Case) -> Features:
    """To be on a short list is a prior by itself. It adds most to an obscure compound, since its maker has chosen."""
    occurrence = case.tree.structures.occurrence * case.run.settings.occurrence
    return _of_weighed(case.tree, short_list_terms(_shortness(case), occurrence))


def holding_terms(case: Case) -> Features:
    """What the run shows of each library: how many of its formulas that has, and how well those structures fit.

    A library's well-known compounds are learned from apart. In serum they are mostly right, and the others seldom.
    """
    tree = case.tree
    libraries = tree.structures.libraries
    is_known = tree.structures.occurrence >= USUAL
    shelves = np.hstack([libraries, libraries & is_known[:, None], libraries & ~is_known[:, None]])
    holdings = learn_holdings(tree, case.probability, shelves) if case.run.learns else None
    if holdings is None or not len(libraries):
        return {}
    count = libraries.shape[1]
    short = shortness(case.run.library_sizes)
    # A short list holds few of a run's formulas for being short, which is nothing against those that it has.
    formulas = holdings.formulas[:count].clip(min=_FEW_HELD)
    # A structure counts as its best library's.
    library = np.where(libraries, short + formulas + holdings.fits[:count], -np.inf).argmax(axis=1)
    terms = {
        "the run was learned from": np.full(len(library), holdings.weight),
        "the run was learned from, for a well-known compound": holdings.weight * is_known,
        "holds the run's formulas": formulas[library],
        "holds the run's formulas, on a short list": ((formulas - _FEW_HELD) * short * holdings.weight)[library],
        "its structures fit the run": holdings.fits[library],
        "those as well known fit the run": holdings.fits[library + np.where(is_known, count, 2 * count)],
    }
    return _of_weighed(tree, terms)


def _shortness(case: Case) -> np.ndarray:
    """That of each structure's shortest library (structures,)."""
    return np.where(case.tree.structures.libraries, shortness(case.run.library_sizes), 0).max(axis=1, initial=0)


def _of_weighed(tree: Tree, terms: Features) -> Features:
    """Spread terms (structures,) over the leaves. A confidence from the search has its priors in it already."""
    return {name: tree.of_structures(values * tree.structures.is_weighed_here) for name, values in terms.items()}
