"""Take a run's own sure compounds as parents, and search again the features that may be their products."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from chopper.chemistry.formula import formula_mass, parse_formula
from chopper.library.windows import Windows
from chopper.prediction.compound import Compound
from matcher.candidates.libraries import OpenLibraries, Traced
from matcher.candidates.records import OF_THE_RUN, THIS_RUN
from matcher.inference.evidence.weighing import probabilities
from matcher.inference.hypotheses.sums import likeliest_structures
from matcher.inference.hypotheses.tree import Tree, join_trees, take_features
from matcher.settings.hand_set import OWN_PARENT
from matcher.settings.search import ResolvedSettings

# Limits of work. Most of a run's compounds are the body's own, whose products the libraries have.
_FOLLOWED = (3, 2)
_LEAST_ROUTE = 0.005
_MOST_LATER_ROUTES = 30
_LEAST_FORMULA = 0.2  # a probability
_FEWEST_CARBONS = 6  # of a parent
_SAME_MASS = 0.0005  # Da


def with_own_products(
    tree: Tree,
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    regrow: Callable[[Sequence[int], OpenLibraries], Tree],
    jobs: int = 1,
    warns: bool = True,
) -> Tree:
    """Give a run's weighed tree the products of its sure compounds. `regrow` makes the tree of some features.

    `warns` is as in `trace_pathways`.
    """
    probability = probabilities(tree)
    if not (parents := sure_parents(tree, probability, libraries)):
        return tree
    from chopper.building.pathways import rules_named, trace_pathways  # these bring in RDKit
    from chopper.reactions.routes import Budget

    budget = Budget(_FOLLOWED, _LEAST_ROUTE, _MOST_LATER_ROUTES)
    pathways = trace_pathways(parents, rules_named(settings.rules), settings.steps, budget, jobs, warns=warns)
    nodes = np.flatnonzero((tree.by_node.sum(probability) >= _LEAST_FORMULA) & tree.nodes.is_judged)
    masses = np.array([formula_mass(parse_formula(each)) for each in tree.nodes.formula[nodes]])
    window, changes = pathways.changes_between(Windows(masses - _SAME_MASS, masses + _SAME_MASS))
    matched = window[changes.log_probability >= np.log(_LEAST_ROUTE)]
    # Features of one mass then share their products, and the slowest are not left to the end.
    heaviest_first = matched[np.argsort(-masses[matched], kind="stable")]
    with_repeats = tree.nodes.feature[nodes[heaviest_first]].tolist()
    features = list(dict.fromkeys(with_repeats))
    if not features:
        return tree
    regrown = regrow(features, replace(libraries, traced=Traced(pathways, THIS_RUN, OF_THE_RUN)))
    order = np.arange(len(tree.spectra.result))
    order[features] = len(order) + np.arange(len(features))
    return take_features(join_trees([tree, regrown]), order)


def sure_parents(tree: Tree, probability: np.ndarray, libraries: OpenLibraries) -> list[Compound]:
    """List the compounds that a library has and a spectrum shows, but for lipids and background."""
    best = likeliest_structures(tree, probability)
    leaves = best.place[(best.probability >= OWN_PARENT) & ~tree.leaves.in_set[best.place]]
    structures = tree.leaves.structure[leaves]
    is_shown = tree.structures.has_prediction & ~tree.structures.explains_no_peak & (tree.structures.made_as == "")
    hits = {hit.key: hit for hit in tree.structures.hit[structures[is_shown[structures]]]}
    return [
        libraries.compound_of(hit)._replace(id=hit.id, name=hit.name)
        for _, hit in sorted(hits.items())
        if parse_formula(hit.formula)["C"] >= _FEWEST_CARBONS
    ]
