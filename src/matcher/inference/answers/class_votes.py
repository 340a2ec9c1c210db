"""Let the listed isomers vote for a class that their list's own column gives, though none of them may be right."""

import json
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import parse_formula
from chopper.model.weights import SHIPPED as SHIPPED_MODEL
from matcher.inference.hypotheses.sums import log_odds
from matcher.inference.hypotheses.tree import Tree
from matcher.scores.calibration import Features, Weights, linear, sigmoid

SHIPPED = SHIPPED_MODEL.with_name("class_votes.json")
_SOFTENING = 0.5  # of the log odds among the voters, none of which is the compound; it only shapes a term


class Vote(NamedTuple):
    """The class that most of a feature's listed isomers have, at one level."""

    name: str
    of_members: float  # the probability of the listed structures that have it
    of_unlabelled: float  # that of all else of their formula that no list gives a class
    terms: Features  # each (1,), of the chance that one of those has it

    def probability(self, weights: Weights) -> float:
        """Return the probability that the feature is of the class."""
        return self.of_members + self.of_unlabelled * float(sigmoid(linear(weights, self.terms))[0])


@cache
def load_weights() -> Weights:
    """Read the shipped weights, once."""
    return dict(json.loads(SHIPPED.read_text(encoding="utf-8")))


def votes_of(tree: Tree, leaves: np.ndarray, probability: np.ndarray) -> Iterator[Vote]:
    """Count the votes within the likeliest formula of some leaves (n,), for a narrow class and then for a wide one."""
    formulas = tree.nodes.formula[tree.leaves.node[leaves]]
    of_formula = formulas == formulas[probability.argmax()]
    rows = np.flatnonzero(of_formula & tree.is_structure[leaves])
    structures = tree.leaves.structure[leaves[rows]]
    classes = tree.structures.listed_classes[structures]
    for level in range(2 * any(classes)):
        names = np.array([each[level] if each else "" for each in classes], object)
        voters = np.flatnonzero(names != "")
        if not len(voters):
            continue
        predicted = tree.structures.predicted[structures]
        weights = np.exp(_SOFTENING * (predicted[voters] - predicted[voters].max()))
        shares: dict[str, float] = defaultdict(float)
        for name, weight in zip(names[voters], (weights / weights.sum()).tolist()):
            shares[name] += weight
        name = max(sorted(shares), key=shares.__getitem__)
        members = names == name
        terms = {
            "its share of the votes": log_odds(np.clip(shares[name], 0.05, 0.97)),
            "its voters": np.log(members.sum()),
            "how well they fit": np.clip(tree.structures.fit[structures[members]].max(), -6, 4),
            "behind the best isomer": max(predicted[members].max() - predicted.max(), -6),
            "the molecule's size": np.log(max(parse_formula(formulas[rows[0]])["C"], 3) / 20),
            "a wide class": level,
            "intercept": 1,
        }
        of_unlabelled = probability[of_formula].sum() - probability[rows[voters]].sum()
        terms_as_arrays = {term: np.array([value], np.float64) for term, value in terms.items()}
        yield Vote(name, float(probability[rows[members]].sum()), float(of_unlabelled), terms_as_arrays)
