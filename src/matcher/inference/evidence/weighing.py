"""Weigh the evidence that needs no run. A search ends here, and `annotate` goes on from here.

    log weight of a leaf = the sum of its sources' log ratios        probability = weight / its feature's summed weights

No source sees a probability or another source, so their order changes nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from matcher.inference.evidence import background, ionisation, marks, priors, spectrum, standards
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.weighting import LeafWeights
from matcher.scores.calibration import Features, linear

Observer = Callable[[str, Features], None]


class Evidence(NamedTuple):
    """One source of evidence. Those of one name add up to one column."""

    name: str
    terms: Callable[[Tree], Features]  # each (leaves,); it may give none


EVIDENCE = (
    Evidence("spectrum", spectrum.formula_terms),
    Evidence("spectrum", spectrum.prediction_terms),
    Evidence("adduct", spectrum.adduct_terms),
    Evidence("adduct", ionisation.ionisation_terms),
    Evidence("isotopes", spectrum.isotope_terms),
    Evidence("stated formula", spectrum.stated_formula_terms),
    Evidence("occurrence", priors.occurrence_terms),
    Evidence("your prior", priors.user_prior_terms),
    Evidence("unlisted isomers", priors.unlisted_isomer_terms),
    Evidence("library", priors.list_size_terms),
    Evidence("library", priors.crowding_terms),
    Evidence("library", priors.suspect_terms),
    Evidence("origin", priors.origin_terms),
    Evidence("rivals", priors.rival_terms),
    Evidence("marks", marks.mark_terms),
    Evidence("mass error", spectrum.mass_error_terms),
    Evidence("standard", standards.standard_terms),
    Evidence("own standard", standards.own_time_terms),
    Evidence("background", background.background_terms),
)
COLUMNS = tuple(dict.fromkeys(each.name for each in EVIDENCE))  # of `Leaves.log_ratios`
SPECTRUM = COLUMNS.index("spectrum")
STANDARD = COLUMNS.index("standard")
# Background's own ions explain its peaks, so what a molecule's formula makes of them is nothing to it.
_OF_BACKGROUND = ("background", "isotopes")


def _measure_terms(tree: Tree, evidence: Sequence[Evidence]) -> Iterator[tuple[str, Features]]:
    """Give each source's name and its terms (leaves,)."""
    is_bare_background = tree.is_background & ~tree.is_structure
    for name, terms_of in evidence:
        terms = terms_of(tree)
        if name not in _OF_BACKGROUND and is_bare_background.any():
            terms = {term: values * ~is_bare_background for term, values in terms.items()}
        yield name, terms


def weighed(
    tree: Tree, weights: LeafWeights, evidence: Sequence[Evidence] = EVIDENCE, observe: Observer | None = None
) -> Tree:
    """Give the leaves their log ratios. `observe` sees each source's name and terms, as a calibration must."""
    log_ratios = np.zeros((len(tree), len(COLUMNS)))
    is_rough = tree.is_rough
    # In a tree without formulas, the other leaves have no terms but zeros.
    needed = [(weights.rough, is_rough), (weights.judged, ~is_rough & (tree.nodes.is_judged.any()))]
    for name, terms in _measure_terms(tree, evidence):
        terms = {term: values for term, values in terms.items() if values.any()}
        if observe:
            observe(name, terms)
        for sources, applies in needed:
            if terms and applies.any():
                column = linear({term: sources[name][term] for term in terms}, terms)
                log_ratios[:, COLUMNS.index(name)] += column * applies
    log_ratios[is_rough] += _of_the_unlisted(tree, log_ratios)[tree.feature[is_rough]]
    return tree.with_leaves(log_ratios=_with_the_left_out(tree, log_ratios))


def _with_the_left_out(tree: Tree, log_ratios: np.ndarray) -> np.ndarray:
    """Add the weight of the listed structures that were never predicted to what is unlisted."""
    times = tree.of_structures(tree.structures.left_out[:, 1])
    leaves = np.flatnonzero(times)
    if len(leaves):
        log_weights = log_ratios.sum(axis=1)
        inherited = log_weights.copy()
        np.logaddexp.at(inherited, tree.heirs()[leaves], log_weights[leaves] + np.log(times[leaves]))
        log_ratios[:, SPECTRUM] += inherited - log_weights
    return log_ratios


def _of_the_unlisted(tree: Tree, log_ratios: np.ndarray) -> np.ndarray:
    """Return log ratios (features, sources) that add up to the log weight of all that is unlisted in each feature."""
    is_unlisted = ~tree.is_structure & ~tree.is_rough
    log_weights = np.where(is_unlisted, log_ratios.sum(axis=1), -np.inf)
    means = tree.by_feature.sum(tree.by_feature.softmax(log_weights)[:, None] * log_ratios)
    means[:, SPECTRUM] += tree.by_feature.log_sum(log_weights) - means.sum(axis=1)
    return means


def probabilities(tree: Tree) -> np.ndarray:
    """Return the probability (leaves,) of a weighed tree's leaves, without a run and before the vetoes."""
    return tree.normalise(tree.leaves.log_ratios.sum(axis=1))


def against_unlisted(tree: Tree) -> np.ndarray:
    """Return what each source adds to each leaf's log odds (leaves, sources) against all that no library has."""
    return tree.leaves.log_ratios - _of_the_unlisted(tree, tree.leaves.log_ratios)[tree.feature]
