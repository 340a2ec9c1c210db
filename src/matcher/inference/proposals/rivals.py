"""Make the rivals of the structures that only a short list, a rule or a guess has put forward.

Such a structure has no isomer among the candidates, so it would win however badly it fitted the spectrum. The isomers
that edits make of it stand for all that no list has: they seldom beat a right structure, and easily a wrong one.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from matcher.candidates.seeds import Seed
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.proposals.proposing import can_be_made
from matcher.inference.proposals.searching import Effort, Question, search_structures
from matcher.scores.queries import prepare_queries
from matcher.settings.search import ResolvedSettings
from matcher.spectra.spectrum import Spectrum

# Limits of work.
_EFFORT = Effort(0, 3, 20, (700, 400), (14, 8))
_MOST_SEEDS = 2


class Challenge(NamedTuple):
    """The suspects of one spectrum and formula."""

    spectrum: Spectrum
    formula: str
    adduct: str
    seeds: list[str]  # the SMILES of the likeliest
    skeletons: set[str]  # of all


class Rivals(NamedTuple):
    """How the rivals of a challenge score."""

    together: float  # with their priors
    best_prediction: float
    best_smiles: str


Maker = Callable[[list[Challenge]], Iterable[Rivals | None]]


def with_rivals(tree: Tree, spectra: Sequence[Spectrum], groups: Sequence[np.ndarray], make: Maker) -> Tree:
    """Set some structures against their rivals. Each group (n,) has leaves of one node, the likeliest first.

    `spectra` are those of the tree's features.
    """
    structures = tree.structures
    challenges = []
    suspects = []
    for leaves in groups:
        node = tree.leaves.node[leaves[0]]
        own = tree.leaves.structure[leaves]
        formula = tree.nodes.formula[node]
        if tree.nodes.adduct[node] and can_be_made(formula):
            spectrum = spectra[tree.nodes.feature[node]]
            seeds = list(structures.smiles[own[:_MOST_SEEDS]])
            challenges.append(
                Challenge(spectrum, formula, tree.nodes.adduct[node], seeds, set(structures.skeleton[own]))
            )
            suspects.append(own)
    leads = structures.rival_leads.copy()
    best_rival = structures.best_rival.copy()
    for own, rivals in zip(suspects, make(challenges)):
        if rivals:
            leads[own] = structures.predicted[own, None] - [rivals.together, rivals.best_prediction]
            best_rival[own] = rivals.best_smiles
    return tree.with_structures(rival_leads=leads, best_rival=best_rival)


def make_rivals(challenges: list[Challenge], settings: ResolvedSettings, model: Model) -> list[Rivals | None]:
    """Make and score each challenge's rivals. None stands for a challenge of which no edit makes an isomer."""
    return [_rivals_of(each, settings, model) for each in challenges]


def _rivals_of(challenge: Challenge, settings: ResolvedSettings, model: Model) -> Rivals | None:
    queries = prepare_queries([challenge.spectrum], settings)
    question = Question(queries, 0, challenge.formula, parse_adduct(challenge.adduct))
    seeds = [Seed(Compound("", "", smiles, "", ""), "", 0.0) for smiles in challenge.seeds]
    found = search_structures(question, seeds, model, _EFFORT)
    rivals = [each for each in found if each.compound.skeleton not in challenge.skeletons and each.route.is_new]
    if not rivals:
        return None
    together = float(np.logaddexp.reduce([each.rough_score for each in rivals]))
    return Rivals(together, max(each.predicted for each in rivals), rivals[0].compound.smiles)
