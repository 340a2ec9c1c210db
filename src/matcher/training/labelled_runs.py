"""Runs whose answers are known, and the terms of evidence that their features have."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import format_formula, neutral_atoms
from matcher.inference.answers.classes import class_terms, classes_of_relatives, marking_nodes
from matcher.inference.evidence.weighing import weighed
from matcher.inference.hypotheses.properties import Properties
from matcher.inference.hypotheses.tree import LeafKind, Tree
from matcher.inference.run_evidence.posterior import Posterior, Run
from matcher.inference.run_evidence.rounds import ROUNDS, weigh_run
from matcher.inference.weighting import LeafWeights, Weighting
from matcher.scores.calibration import Features, Regressions, Weights
from matcher.training.steps import Table, where

_NEGLIGIBLE = 1e-5  # a wrong leaf's probability; a limit of work


class Truth(NamedTuple):
    """What a feature is. Of a lipid, only the formula and the class may be known."""

    skeleton: str
    formula: str
    charge: int
    classes: Collection[str]


class LabelledRun(NamedTuple):
    """A run against some libraries, with the answers of some of its features."""

    run: Run
    tree: Tree
    properties: Properties
    truths: dict[int, Truth]
    weight: float = 1.0  # of each of those in the fit
    class_weight: float = 1.0  # times that, in the fit of classes
    is_alone: bool = False  # each spectrum is weighed by itself, as in a search

    @property
    def fits(self) -> str:
        """The part of a `Weighting` that it is a case of."""
        if self.tree.nodes.is_judged.any():
            return "judged"
        return "coarse" if self.run.settings.regime == "coarse" else "rough"


class Cases(NamedTuple):
    """The terms of one run's labelled features. Each table has their `skeleton`, for folds, and a `weight`."""

    fits: str  # as in `LabelledRun`
    leaves: Table  # with `feature`, `right`, an `offset` that is not to be fitted, and each term as "source/term"
    classes: Table


class _AnyTerm(dict[str, float]):
    def __missing__(self, key: str) -> float:
        return 0.0


class _AnySource(dict[str, Weights]):
    def __missing__(self, key: str) -> Weights:
        return _AnyTerm()


def with_zeros(given: Regressions) -> Regressions:
    """Make weights that are 0 for any term or source that `given` lacks."""
    return _AnySource({source: _AnyTerm(weights) for source, weights in given.items()})


def true_leaves(labelled: LabelledRun) -> np.ndarray:
    """Which leaves (leaves,) are true: the structure's, or else its formula's unlisted one, or else none of these."""
    tree = labelled.tree
    skeletons = tree.of_structures(tree.structures.skeleton, "")
    is_right = np.zeros(len(tree), np.bool_)
    for feature, truth in labelled.truths.items():
        leaves = tree.by_feature.first[feature] + np.arange(tree.by_feature.sizes[feature])
        kinds = tree.leaves.kind[leaves]
        nodes = tree.leaves.node[leaves]
        has_formula = tree.nodes.formula[nodes] == format_formula(+neutral_atoms(truth.formula, truth.charge))
        is_of_set = [bool(each and each.compound_class in truth.classes) for each in tree.nodes.structure_set[nodes]]
        if truth.skeleton:
            choices = [
                skeletons[leaves] == truth.skeleton,
                has_formula & is_of_set & (kinds == LeafKind.UNLISTED_MEMBER),
            ]
            choices.append(has_formula & (kinds == LeafKind.UNLISTED))
        else:
            choices = [has_formula & is_of_set & tree.leaves.in_set[leaves], has_formula]
        is_right[leaves] = next((each for each in choices if each.any()), kinds == LeafKind.NONE_OF_THESE)
    return is_right


def weigh_labelled(labelled: LabelledRun, weighting: Weighting, terms: Table | None = None) -> Posterior:
    """Weigh a run's tree. Into `terms` go those that the weights which it `fits` apply to, by "source/term"."""
    tree = labelled.tree
    weights = LeafWeights(*map(with_zeros, weighting.of_leaves(labelled.run.settings.regime)))
    applies = ~tree.is_rough if labelled.fits == "judged" else tree.is_rough
    is_labelled = np.isin(tree.feature, list(labelled.truths))

    def keep(source: str, found: Features, applies: np.ndarray | bool = True) -> None:
        for name, values in found.items() if terms is not None else ():
            terms[f"{source}/{name}"] = (values * applies)[is_labelled].astype(np.float32)  # type: ignore[index]

    tree = weighed(tree, weights, observe=lambda source, found: keep(source, found, applies))
    rounds = () if labelled.is_alone else ROUNDS
    return weigh_run(labelled.run, tree, weights.judged, rounds, labelled.properties, keep)


def measure_cases(labelled: LabelledRun, weighting: Weighting) -> Cases:
    """Weigh a run, and keep the terms of its labelled features."""
    tree = labelled.tree
    features = np.array(sorted(labelled.truths))
    leaves = np.flatnonzero(np.isin(tree.feature, features))
    table: Table = {}
    posterior = weigh_labelled(labelled, weighting, table)
    weights = weighting.of_leaves(labelled.run.settings.regime)
    own = with_zeros(weights.judged if labelled.fits == "judged" else weights.rough)
    offset = sum(posterior.columns.values(), np.zeros(len(tree)))[leaves]
    for name, values in table.items():
        source, _, term = name.partition("/")
        offset -= own[source][term] * values.astype(np.float64)
    is_right = true_leaves(labelled)
    skeletons = np.array([labelled.truths[feature].skeleton for feature in features.tolist()])
    table |= {"feature": tree.feature[leaves], "right": is_right[leaves], "offset": offset}
    table["skeleton"] = skeletons[features.searchsorted(table["feature"])]
    table["weight"] = np.full(len(leaves), labelled.weight)
    table = where(table, (is_right | (posterior.probability > _NEGLIGIBLE))[leaves])

    is_unlisted = ~tree.by_feature.max(is_right & tree.is_structure)[features] & (skeletons != "")
    if not (labelled.class_weight and is_unlisted.any()):
        return Cases(labelled.fits, table, {})
    return Cases(labelled.fits, table, _class_cases(labelled, posterior, features[is_unlisted]))


def _class_cases(labelled: LabelledRun, posterior: Posterior, features: np.ndarray) -> Table:
    """Make a row of each class that each of some features (n,) has the atoms for."""
    found = class_terms(posterior, features, classes_of_relatives(posterior), marking_nodes(posterior))
    names = labelled.run.classes.names
    truths = [labelled.truths[feature] for feature in features.tolist()]
    has_atoms = found.has_atoms()
    columns = {
        **found.terms,
        "right": np.array([np.isin(names, list(truth.classes)) for truth in truths]),
        "class": np.array(names, object),
        "skeleton": np.array([truth.skeleton for truth in truths])[:, None],
        "ceiling": has_atoms,
        "weight": np.array(labelled.weight * labelled.class_weight),
    }
    table = {name: np.broadcast_to(values, has_atoms.shape) for name, values in columns.items()}
    return where(table, has_atoms > 0.02)
