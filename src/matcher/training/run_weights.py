"""Fit the weights of all sources of evidence together, on runs whose answers are known.

A feature's leaves are a softmax, and the fit makes its true leaves likely. Some terms depend on the probabilities of
earlier rounds, so the terms are measured again with the new weights, and the fit is repeated.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import format_formula, neutral_atoms
from matcher.inference.answers.classes import class_terms, classes_of_relatives
from matcher.inference.evidence.priors import known_unlisted
from matcher.inference.hypotheses.properties import Properties
from matcher.inference.hypotheses.tree import LeafKind, Tree
from matcher.inference.run_evidence.posterior import Run
from matcher.inference.run_evidence.rounds import weigh_evidence
from matcher.inference.search.confidence import presence_terms
from matcher.inference.weighting import Weighting
from matcher.scores.calibration import Features, Regressions, Weights, linear
from matcher.scores.groups import Groups
from matcher.training.logistic import fit_chance
from matcher.training.steps import Table, joined, where

_STIFFNESS = 4.0  # of the ridge that holds a weight near its start; set by hand
_RIGID = 1e9
_OFFSET_PENALTY = 500  # of the ridge on a class's own offset; chosen by folds
# Each term's weight before the fit, where that is not 0. A log likelihood ratio starts at 1.
START: Regressions = {
    "spectrum": {
        **{"formula": 1, "poor fit": 1, "good fit": 1, "behind the best isomer": 1, "isomers that fit alike": -1},
        **{"explains less than another formula": 0.1, "confidence in the search": 1},
    },
    "adduct": {"its log odds": 1, "in this run": 0.5},
    "isotopes": {"fit of the pattern": 1},
    "stated formula": {"stated": 10},
    "occurrence": {"occurrence": 1},
    "library": {"short list": 0.1, "short list, beyond its occurrence": 0.5},
    "your prior": {"its log": 1},
    "marks": {
        **{"a lipid species": 2, "a lipid species, by its ratio": 0.1, "its chains show": 2.5},
        **{"an isomer of a marked lipid": -3, "another reading of a marked lipid's ion": -2},
        **{"is of the class": 0.1, "lacks the class's atoms": -0.3, "is not of the class": -0.3},
    },
    "mass error": {"in this run": 1, "less the usual": 1},
    "standard": {"match": 1, "mismatch": 1},
    "own standard": {"its time": 1},
    "retention": {"agrees": 0.5, "disagrees": 1},
    "co-eluting ions": {
        "ion type": 1,
        "their formulas": 0.3,
        "their structures": 0.3,
        "ions in MS1": 1,
        "the other polarity's formulas": 0.5,
        "the other polarity's structures": 0.5,
    },
    "background": {"its peaks": 1},
    "relatives": {"like spectra": 0.5, "its series": 1},
    "other times": {"stronger features": -1, "weaker features": -0.5},
}
# These are calibrated probabilities already, or ratios that are set by hand.
FIXED = {("spectrum", "confidence in the search"), ("standard", "match"), ("background", "its peaks")}
FIXED.add(("co-eluting ions", "ion type"))
# The answers of real samples were matched by their spectra alone, at any time, so a fit would learn to ignore times.
FIXED |= {("retention", "disagrees"), ("other times", "stronger features")}
# Evidence for a compound must never lower it, nor evidence against it raise it, so these weights keep their sign.
SIGNED = {(source, term) for source, weights in START.items() for term in weights}
SIGNED -= {("spectrum", "good fit")}  # "a listed isomer fits" rises with it too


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
    weight: float  # of each of those in the fit
    class_weight: float = 1.0  # times that, in the fit of classes


class Cases(NamedTuple):
    """The terms of one run's labelled features. Each table has their `skeleton`, for folds, and a `weight`."""

    leaves: Table  # with `feature` and `right`, and each term under "source/term"
    classes: Table
    searches: Table


class _AnyTerm(dict[str, float]):
    def __missing__(self, key: str) -> float:
        return 0.0


def starting_weights(given: Regressions = START) -> Regressions:
    """Weights that are 0 for any term or source that `given` lacks."""

    class AnySource(dict[str, Weights]):
        def __missing__(self, key: str) -> Weights:
            return _AnyTerm()

    return AnySource({source: _AnyTerm(weights) for source, weights in given.items()})


def true_leaves(labelled: LabelledRun, in_set: np.ndarray) -> np.ndarray:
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
            choices = [has_formula & is_of_set & in_set[leaves], has_formula]
        is_right[leaves] = next((each for each in choices if each.any()), kinds == LeafKind.NONE_OF_THESE)
    return is_right


def measure_cases(labelled: LabelledRun, weights: Regressions) -> Cases:
    """Take a run through the rounds with these weights, and keep the terms of its labelled features."""
    tree = labelled.tree
    features = np.array(sorted(labelled.truths))
    leaves = np.flatnonzero(np.isin(tree.feature, features))
    table: Table = {}

    def keep(source: str, terms: Features) -> None:
        table.update({f"{source}/{name}": values[leaves].astype(np.float32) for name, values in terms.items()})

    posterior = weigh_evidence(
        labelled.run, tree, starting_weights(weights), properties=labelled.properties, observe=keep
    ).posterior
    is_right = true_leaves(labelled, posterior.in_set)
    skeletons = np.array([labelled.truths[feature].skeleton for feature in features.tolist()])
    table |= {"feature": tree.feature[leaves], "right": is_right[leaves]}
    table["skeleton"] = skeletons[features.searchsorted(table["feature"])]

    is_unlisted = ~tree.by_feature.max(is_right & tree.is_structure)[features] & (skeletons != "")
    found = class_terms(posterior, features[is_unlisted], classes_of_relatives(posterior))
    names = labelled.run.classes.names
    shape = found.has_atoms.shape
    classes = {name: np.broadcast_to(values, shape) for name, values in found.terms.items()} | {
        "right": np.array([np.isin(names, list(labelled.truths[each].classes)) for each in features[is_unlisted]]),
        "class": np.broadcast_to(np.array(names, object), shape),
        "skeleton": np.broadcast_to(skeletons[is_unlisted, None], shape),
        "ceiling": found.has_atoms,
    }
    classes = where(classes, found.has_atoms > 0.02) if is_unlisted.any() else {}
    tables = (table, classes, _searches(labelled, is_right, features[skeletons != ""]))
    counts = labelled.weight * np.array([1, labelled.class_weight, 1])
    return Cases(
        *(each and each | {"weight": np.full(len(each["right"]), count)} for each, count in zip(tables, counts))
    )


def _searches(labelled: LabelledRun, is_right: np.ndarray, features: np.ndarray) -> Table:
    """Each feature's best candidate as a plain search ranks them, with its share and the terms of its confidence."""
    tree = labelled.tree
    structures = tree.structures
    leaves = np.flatnonzero(tree.is_structure & np.isin(tree.feature, features))
    structure = tree.leaves.structure[leaves]
    occurrence = structures.occurrence[structure] if labelled.run.settings.occurrence else np.zeros(len(leaves))
    score = structures.predicted[structure] + tree.of_nodes(tree.nodes.adduct_log_odds)[leaves] + occurrence
    by_feature = Groups(tree.feature[leaves])
    top = by_feature.best(score)
    best = structure[top]
    sizes = np.where(structures.libraries[best], labelled.run.library_sizes, np.inf).min(axis=1)
    formulas = [hit.formula for hit in structures.hit[best]]
    known = tree.of_nodes(known_unlisted(tree))[leaves[top]] * labelled.run.settings.occurrence
    return {
        **presence_terms(structures.fit[best], formulas, structures.repetition[best], occurrence[top], known, sizes),
        "right": is_right[leaves[top]],
        "ceiling": by_feature.softmax(score)[top],
        "skeleton": np.array([labelled.truths[feature].skeleton for feature in tree.feature[leaves[top]].tolist()]),
    }


def fit_weighting(cases: Sequence[Cases], without: Collection[str] = ()) -> Weighting:
    """Fit all weights, leaving out the compounds whose skeletons are `without`."""

    def kept(tables: list[Table]) -> list[Table]:
        return [where(table, ~np.isin(table["skeleton"], list(without))) for table in tables if table]

    searches = joined(kept([each.searches for each in cases]))
    classes = joined(kept([each.classes for each in cases]))
    of_classes = _fit_classes(classes)
    likely = where(classes, linear(of_classes, classes) > -2)
    offsets = {}
    for name in sorted(set(likely["class"])):
        own = where(likely, likely["class"] == name)
        fitted = _fit_chance(own, ["intercept"], offset=linear(of_classes, own), penalty=_OFFSET_PENALTY)
        offsets[name] = round(fitted["intercept"], 2)
    sources = _fit_sources(kept([each.leaves for each in cases]))
    return Weighting(_fit_chance(searches), sources, of_classes, offsets, _fit_slope(likely, of_classes, offsets))


def _fit_classes(classes: Table) -> Weights:
    """Fit the chance of a class. A mark that stands alone counts by its own ratio: few cases here have one."""
    others = {name: values for name, values in classes.items() if name != "marks alone"}
    return _fit_chance(others, offset=classes["marks alone"]) | {"marks alone": 1.0}


def _fit_slope(classes: Table, weights: Weights, offsets: Weights) -> float:
    """Fit how far a class's positive log odds hold, as most cases are clear negatives, which set the other weights.

    The runs that count most do so twice over here, since sure classes of standards are nearly all true.
    """
    log_odds = linear(weights, classes) + np.array([offsets[name] for name in classes["class"]])
    likelier = where(classes | {"log odds": log_odds, "weight": classes["weight"] ** 2}, log_odds > 0)
    return _fit_chance(likelier, ["log odds"])["log odds"]


def _fit_chance(
    table: Table, names: Sequence[str] = (), offset: np.ndarray | float = 0, penalty: float = 1.0
) -> Weights:
    names = names or [name for name in table if name not in ("right", "class", "skeleton", "ceiling", "weight")]
    weights = fit_chance(
        table, names, table["right"], ceiling=table["ceiling"], offset=offset, counts=table["weight"], penalty=penalty
    )
    return {name: round(weight, 4) for name, weight in weights.items()}


def _fit_sources(tables: list[Table]) -> Regressions:
    """By Newton's method. A feature may have several true leaves, whose probabilities then add up."""
    names = list(dict.fromkeys(name for table in tables for name in table if "/" in name))
    keys = [(source, term) for source, _, term in (name.partition("/") for name in names)]
    terms = np.concatenate(
        [
            np.column_stack([table.get(name, np.zeros(len(table["right"]), np.float32)) for name in names])
            for table in tables
        ]
    )
    whole = joined([{name: table[name] for name in ("right", "weight")} for table in tables])
    groups = Groups(np.concatenate([table["feature"] + (number << 32) for number, table in enumerate(tables)]))
    start = np.array([starting_weights()[source][term] for source, term in keys], np.float64)
    stiffness = np.array([_RIGID if key in FIXED else _STIFFNESS for key in keys])
    sign = np.sign(start) * [key in SIGNED for key in keys]
    weights = start.copy()
    for _ in range(30):
        score = terms @ weights.astype(np.float32)
        shares = groups.softmax(score.astype(np.float64))
        wanted = groups.softmax(np.where(whole["right"], score, -1e9).astype(np.float64))
        centred = terms - groups.sum(terms * shares[:, None].astype(np.float32))[groups.of]
        gradient = (whole["weight"] * wanted).astype(np.float32) @ centred - stiffness * (weights - start)
        scaled = centred * np.sqrt(whole["weight"] * shares).astype(np.float32)[:, None]
        # A weight that has reached 0 stays there only while the data press it further.
        is_held = (sign != 0) & (weights == 0) & (sign * gradient < 0)
        step = np.linalg.solve(scaled.T @ scaled + np.diag(stiffness + _RIGID * is_held), gradient)
        weights += step / max(1.0, np.abs(step).max())
        weights[sign * weights < 0] = 0
        if np.abs(step).max() < 2e-3:
            break
    fitted: Regressions = {}
    for (source, term), weight in zip(keys, weights.tolist()):
        fitted.setdefault(source, {})[term] = round(weight, 3)
    return fitted
