"""Evidence from how much of the run each library holds."""

import numpy as np

from chopper.model.occurrence import USUAL
from matcher.candidates.features.batch import shortness
from matcher.inference.learning.coverage import learn_coverage
from matcher.inference.run_evidence.posterior import Posterior
from matcher.scores.calibration import Features
from matcher.settings.hand_set import MOST_LEARNED_OF_A_LIST

_FEW_HELD = -2.0  # log odds; it only shapes a term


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
    # A run's suspects and products would vouch for each other, so what it can learn of their list is capped.
    needs_rivals = tree.structures.needs_rivals
    terms = {name: values * ~needs_rivals for name, values in terms.items()}
    terms["the run was learned from, for a suspect"] = coverage.weight * needs_rivals
    terms["its suspects fit the run"] = (
        coverage.fits[library].clip(-MOST_LEARNED_OF_A_LIST, MOST_LEARNED_OF_A_LIST) * needs_rivals
    )
    return {name: tree.of_structures(values * libraries.any(axis=1)) for name, values in terms.items()}
