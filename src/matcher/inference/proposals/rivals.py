"""Make the rivals of the structures that only a short list, a rule or a guess has put forward.

Such a structure is alone in its formula, so its spectrum would never be asked. The isomers that edits make of it stand
for all that no list has: a right structure is seldom bettered by them, and a wrong one easily.
"""

from collections.abc import Sequence

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from matcher.candidates.seeds import Seed
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.proposals.proposing import can_be_made
from matcher.inference.proposals.searching import Effort, Question, search_structures
from matcher.scores.queries import Queries, prepare_queries

# Limits of work.
_EFFORT = Effort(0, 3, 20, (700, 400), (14, 8))
_MOST_SEEDS = 2


def with_rivals(tree: Tree, queries: Queries, model: Model, groups: Sequence[np.ndarray]) -> Tree:
    """Set some structures against their rivals. Each group (n,) has leaves of one node, the likeliest first."""
    structures = tree.structures
    leads = structures.rival_leads.copy()
    best_rival = structures.best_rival.copy()
    for leaves in groups:
        node = tree.leaves.node[leaves[0]]
        own = tree.leaves.structure[leaves]
        if not tree.nodes.adduct[node] or not can_be_made(tree.nodes.formula[node]):
            continue
        spectrum = queries.spectra[tree.spectra.query[tree.nodes.feature[node]]]
        question = Question(
            prepare_queries([spectrum], queries.settings),
            0,
            tree.nodes.formula[node],
            parse_adduct(tree.nodes.adduct[node]),
        )
        seeds = [Seed(Compound("", "", smiles, "", ""), "", 0.0) for smiles in structures.smiles[own[:_MOST_SEEDS]]]
        candidates = set(structures.skeleton[own])
        found = search_structures(question, seeds, model, _EFFORT)
        if rivals := [each for each in found if each.compound.skeleton not in candidates and each.route.is_new]:
            leads[own, 0] = structures.predicted[own] - np.logaddexp.reduce([each.rough_score for each in rivals])
            leads[own, 1] = structures.predicted[own] - max(each.predicted for each in rivals)
            best_rival[own] = rivals[0].compound.smiles
    return tree.with_structures(rival_leads=leads, best_rival=best_rival)
