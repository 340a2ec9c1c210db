"""Propose structures for a feature's likely formulas.

The tree gives each formula a probability of being a compound that no library has. Proposals share that among
themselves and none of them, so they change no listed structure's probability.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.edits.molecules import MOST_ATOMS, counts_of, formula_key
from chopper.model.occurrence import load_occurrence
from matcher.candidates.libraries import OpenLibraries
from matcher.candidates.records import Origin
from matcher.candidates.seeds import seed_index
from matcher.inference.hypotheses.pair_scores import SOFT_LIMIT
from matcher.inference.hypotheses.tree import LeafKind, Tree
from matcher.inference.proposals.searching import Effort, Found, Question, search_structures
from matcher.inference.weighting import weighting_for
from matcher.scores import similarity
from matcher.scores.calibration import Features, Weights, linear
from matcher.scores.queries import Queries, prepare_queries
from matcher.settings.hand_set import LIKE_STANDARD_SEED

# Limits of work.
EFFORTS = (Effort(40, 6, 100, (5000, 2000), (60, 40)), Effort(20, 4, 40, (2000,), (30,)))  # by a formula's place
_LEAST_OPEN = 0.08  # the probability of a formula, less that of its likeliest listed structure
_LIKE_STANDARDS = 3


class OpenFormula(NamedTuple):
    """A formula, as one ion type, and the probability that a feature is a compound of it that no library has."""

    formula: str
    adduct: str
    probability: float


class Proposed(NamedTuple):
    """What was made for one formula."""

    formula: OpenFormula
    origins: list[Origin]  # of the structures that no library has
    terms: Features  # each (origins + 1,); the last row is for none of them
    by_occurrence: np.ndarray  # (origins + 1,), in log odds
    best_prediction: float  # of the origins, as in `PairScores`

    def shares(self, weights: Weights) -> np.ndarray:
        """Return each structure's probability (origins,), if the feature is an unlisted compound of this formula."""
        scores = linear(weights, self.terms) + self.by_occurrence
        return np.asarray(np.exp(scores - np.logaddexp.reduce(scores))[:-1])


def open_formulas(tree: Tree, probability: np.ndarray) -> list[list[OpenFormula]]:
    """List each feature's formulas that are worth proposals, the likeliest first. `probability` is (leaves,)."""
    is_open = np.isin(tree.leaves.kind, (LeafKind.UNLISTED, LeafKind.UNLISTED_MEMBER)) & ~tree.is_background
    unlisted = tree.by_node.sum(probability * is_open)
    found: list[list[OpenFormula]] = [[] for _ in tree.spectra.strength]
    listed = probability * tree.is_structure
    in_doubt = unlisted + tree.by_node.sum(listed) - tree.by_node.max(listed)
    nodes = np.flatnonzero((in_doubt >= _LEAST_OPEN) & (tree.spectra.strength[tree.nodes.feature] > 0))
    for node in nodes[np.argsort(-in_doubt[nodes], kind="stable")].tolist():
        formulas = found[tree.nodes.feature[node]]
        if len(formulas) < len(EFFORTS) and can_be_made(tree.nodes.formula[node]):
            formulas.append(OpenFormula(tree.nodes.formula[node], tree.nodes.adduct[node], float(unlisted[node])))
    return found


def can_be_made(formula: str) -> bool:
    """Whether a formula has only the usual elements, and is small enough to be edited."""
    key = formula_key(formula)
    if not key:
        return False
    _hydrogens, *heavy_atoms = counts_of(np.array([key]))[0].tolist()
    return bool(sum(heavy_atoms) <= MOST_ATOMS)


def propose(
    queries: Queries,
    query: int,
    formulas: Sequence[OpenFormula],
    libraries: OpenLibraries,
    favoured: Mapping[str, float],
) -> list[Proposed]:
    """Search each of a query's formulas. `favoured` is as in `SeedIndex.nearest`."""
    model = libraries.model
    index = seed_index(libraries.all, model)
    favoured = dict.fromkeys(_like_standards(queries, query, libraries), LIKE_STANDARD_SEED) | dict(favoured)
    proposed = []
    for formula, effort in zip(formulas, EFFORTS):
        question = Question(queries, query, formula.formula, parse_adduct(formula.adduct))
        seeds = index.nearest(question.direction(model), formula_key(formula.formula) or 0, effort.seeds, favoured)
        found = search_structures(question, seeds, model, effort)
        unlisted = [each for each in found if not index.is_listed(each.compound.skeleton)]
        if unlisted:
            occurrence = np.append(load_occurrence().of(each.compound.skeleton for each in unlisted), 0)
            # Test compounds are nearly all well known, so this weight is the one that was fitted for listed ones.
            weight = weighting_for(True).judged["occurrence"]["occurrence"] * queries.settings.occurrence
            origins = [each.origin() for each in unlisted]
            terms = _ranking_terms(unlisted, found)
            best = max(each.predicted for each in unlisted)
            proposed.append(Proposed(formula, origins, terms, weight * occurrence, best))
    return proposed


def _like_standards(queries: Queries, query: int, libraries: OpenLibraries) -> list[str]:
    """Find the skeletons of the measured spectra that share the most fragments and losses with a query."""
    if not libraries.measured:
        return []
    settings = queries.settings
    index = libraries.peak_index(settings.fragment_tol, settings.deisotope)
    alone = prepare_queries([queries.spectra[query]], settings)
    precursors = (alone.precursors, alone.polarity, alone.precursor_tolerances)
    _, spectra = index.analogues(similarity.KINDS["entropy"], alone.for_similarities, *precursors, _LIKE_STANDARDS)
    skeletons = []
    for spectrum in spectra.tolist():
        library = index.libraries[index.library_of[spectrum]]
        compound = library.compound_at(index.references[spectrum].compound)
        skeletons.append(compound.skeleton)
    return skeletons


def _ranking_terms(unlisted: Sequence[Found], every: Sequence[Found]) -> Features:
    """Return the terms (unlisted + 1,) that rank some structures. The last row is for the answer "none of them".

    `every` has the listed structures that the search found too, as each is measured against the best of all.
    """
    predicted = np.array([each.predicted for each in unlisted])
    routes = [each.route for each in unlisted]
    all_routes = np.array([each.all_routes for each in unlisted])
    best = max(every, key=lambda each: each.rough_score)
    behind = predicted - max(each.predicted for each in every)
    of_structures = {
        "behind the best prediction": behind,
        "far behind the best prediction": (behind + SOFT_LIMIT / 2).clip(max=0),
        "likeness of the embedding": [each.likeness - best.likeness for each in unlisted],
        "its routes' prior": all_routes,
        "its seed's prior": [each.seed.log_prior for each in routes],
        "other routes": all_routes - [each.whole_prior for each in routes],
        "steps": [len(each.steps) for each in routes],
        "built of blocks": [each.is_built and not each.steps for each in routes],
        "a well-known seed": load_occurrence().of(each.seed.compound.skeleton for each in routes),
        "unseen neighbours": np.log1p([each.unseen[0] for each in unlisted]),
        "unseen surroundings": np.log1p([each.unseen[1] for each in unlisted]),
    }
    of_none = {
        "none": 1.0,
        "none, by the best fit": np.clip(best.fit, -SOFT_LIMIT, SOFT_LIMIT),
        "none, by the best likeness": best.likeness,
        "none, by the best prior": best.all_routes,
        "none, by the molecule's size": np.log(len(best.structure.graph) / 20),
    }
    zeros = np.zeros(len(unlisted))
    terms = {name: np.append(values, 0) for name, values in of_structures.items()}
    return terms | {name: np.append(zeros, value) for name, value in of_none.items()}
