"""The probability of each class, as a sum of leaves.

    P(class) = the sum over a feature's leaves of  probability x membership

A structure is of a class or is not. Any other leaf stands for many compounds. Its membership is the chance that such a
compound is of the class, by a regression on the spectrum, and 0 if its formula lacks the class's atoms.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matcher.inference.hypotheses.sums import likeliest_formulas
from matcher.inference.hypotheses.tree import LeafKind, distinct_texts
from matcher.inference.run_evidence.posterior import Posterior, Run
from matcher.inference.run_evidence.relatives import relatives_of
from matcher.inference.weighting import Weighting
from matcher.scores.calibration import Features, linear, sigmoid

_ONLY_CHO = re.compile(r"C\d*H\d*(O\d*)?")
_PAIRS_AT_ONCE = 10_000  # of relatives; it limits memory, and changes no result
# These two only shape a term.
_VERY_SURE = 3  # log odds
_SMALLEST_SKELETON = 9  # carbons
# The sources that the regression's terms are shown under.
_SOURCES = {
    "spectrum": (
        *("spectrum", "spectrum, where it is for", "spectrum, by its strength", "spectrum, with only C, H and O"),
        *("spectrum, where it is very sure", "the spectrum has a say"),
    ),
    "marks": ("marks", "marks alone"),
    "relatives": ("relatives are of it", "relatives, with only C, H and O"),
    "listed isomers": (
        *("listed isomers are of it", "listed isomers that fit are of it", "listed isomers that fit are not"),
        "listed isomers, with only C, H and O",
    ),
}


class ClassTerms(NamedTuple):
    """For some features. Each array broadcasts to (features, classes)."""

    terms: Features
    # Works out the share of the leaves that are no structures whose formula allows the class. Only a fit needs it.
    has_atoms: Callable[[], np.ndarray]


def classes_of_relatives(posterior: Posterior) -> np.ndarray:
    """For each feature (features, classes), how far its relatives are of each class by their structures and sets."""
    tree = posterior.tree
    classes = posterior.run.classes
    relatives = relatives_of(posterior.run)
    summed = np.zeros((len(posterior.run.features), len(classes.classes)), np.float32)
    if not posterior.run.learns:
        return summed
    known = np.zeros_like(summed)
    is_described = tree.of_structures(posterior.properties.is_described)
    for leaf in np.flatnonzero(
        (is_described | posterior.tree.leaves.in_set) & (posterior.own_probability > 0.02)
    ).tolist():
        if is_described[leaf]:
            members = posterior.properties.classes[tree.leaves.structure[leaf]]
        else:
            members = classes.with_ancestors(tree.nodes.structure_set[tree.leaves.node[leaf]].compound_class)
        known[tree.feature[leaf]] += posterior.probability[leaf] * members
    for start in range(0, len(relatives.feature), _PAIRS_AT_ONCE):
        pairs = slice(start, start + _PAIRS_AT_ONCE)
        np.add.at(summed, relatives.feature[pairs], known[relatives.other[pairs]])
    return summed / np.sqrt(np.bincount(relatives.feature, minlength=len(summed)).clip(min=1))[:, None]


def class_terms(
    posterior: Posterior, features: np.ndarray, of_relatives: np.ndarray, marking: np.ndarray
) -> ClassTerms:
    """Measure what speaks for each class, if one of the rising `features` (n,) is no listed structure.

    The last two arguments are the whole run's `classes_of_relatives` and `marking_nodes`.
    """
    tree = posterior.tree
    run = posterior.run
    is_chosen = np.isin(np.arange(len(run.features)), features)
    leaves = np.flatnonzero(is_chosen[tree.feature] & (posterior.probability > 1e-4))
    row = features.searchsorted(tree.feature[leaves])
    probability = posterior.probability[leaves]
    is_described = tree.of_structures(posterior.properties.is_described)[leaves]

    def summed(chosen: np.ndarray, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(features), values.shape[1]), np.float32)
        rows, first = np.unique(row[chosen], return_index=True)
        if len(rows):
            sums[rows] = np.add.reduceat(probability[chosen, None] * values, first)
        return sums

    structures = tree.leaves.structure[leaves[is_described]]
    members = summed(is_described, posterior.properties.classes[structures])
    listed = summed(is_described, np.ones((len(structures), 1)))
    fit = summed(is_described, sigmoid(tree.structures.fit[structures])[:, None]) / listed.clip(min=1e-9)
    member_share = members / listed.clip(min=1e-9)
    other_share = (listed > 0) * (1 - member_share) * run.classes.has_pattern
    formulas = tree.nodes.formula[tree.leaves.node[leaves[~is_described]]]
    unlisted = summed(~is_described, np.ones((len(formulas), 1))).clip(min=1e-9)
    no_formula = summed(~is_described, (formulas == "")[:, None]) / unlisted

    # Their classes are many and alike, and their isomers cross between them.
    has_only_cho = np.array([bool(_ONLY_CHO.fullmatch(formula)) for formula in formulas], np.bool_)
    is_only_cho = summed(~is_described, has_only_cho[:, None]) / unlisted
    is_subclass = np.array([bool(each.ancestors) for each in run.classes.classes])
    is_cho_skeleton = np.array([_is_cho_skeleton(each.atoms) for each in run.classes.classes])

    by_spectrum = np.full((len(features), len(run.classes.classes)), np.nan, np.float32)
    column = {name: number for number, name in enumerate(run.classes.names)}
    for number, name in enumerate(run.learned_classes):
        if name in column:
            by_spectrum[:, column[name]] = tree.spectra.class_log_odds[features, number]
    is_judged = np.isfinite(by_spectrum)
    by_spectrum = np.nan_to_num(by_spectrum)
    marks = _class_log_ratios(run, tree.nodes.marks[marking[features]])
    terms = {
        "spectrum": by_spectrum,
        "spectrum, where it is for": by_spectrum.clip(min=0),
        "spectrum, by its strength": by_spectrum * tree.spectra.strength[features, None],
        "the spectrum has a say": is_judged,
        "spectrum, with only C, H and O": by_spectrum.clip(min=0) * is_only_cho,
        "marks": marks * is_judged,
        "marks alone": marks * ~is_judged,
        "listed isomers are of it": member_share,
        "listed isomers that fit are of it": member_share * np.sqrt(fit),
        "listed isomers that fit are not": other_share * np.sqrt(fit),
        "listed isomers, with only C, H and O": member_share * is_only_cho,
        "relatives are of it": np.sqrt(of_relatives[features]),
        "relatives, with only C, H and O": np.sqrt(of_relatives[features]) * is_only_cho,
        "only C, H and O": is_only_cho,
        "other elements, in a skeleton of C, H and O": (1 - is_only_cho - no_formula) * is_cho_skeleton,
        "a subclass, with only C, H and O": is_only_cho * is_subclass,
        "spectrum, where it is very sure": (by_spectrum - _VERY_SURE).clip(min=0),
        "no formula": no_formula,
        "intercept": np.ones((1, 1)),
    }
    return ClassTerms(terms, lambda: summed(~is_described, run.classes.allowed_by(formulas)) / unlisted)


def _class_log_ratios(run: Run, marks: np.ndarray) -> np.ndarray:
    """From the rules that hold (n, rules), each class's highest log likelihood ratio (n, classes)."""
    ratios = np.zeros((len(marks), len(run.classes.classes)), np.float32)
    column = {name: number for number, name in enumerate(run.classes.names)}
    for holds, rule in zip(marks.T, run.rules):
        if rule.compound_class in column:
            own = ratios[:, column[rule.compound_class]]
            own[holds] = own[holds].clip(min=rule.log_ratio)
    return ratios


def _is_cho_skeleton(atoms: Counter[str]) -> bool:
    """Whether a class is a whole carbon skeleton, as flavones are. A conjugate is smaller, and hangs on anything."""
    return atoms.keys() <= set("CHO") and atoms["C"] >= _SMALLEST_SKELETON


def is_conjugate(atoms: Counter[str]) -> bool:
    """Whether a class of so few atoms is a small part of C, H and O, as a glycoside is, and so says little."""
    return atoms.keys() <= set("CHO") and "O" in atoms and not _is_cho_skeleton(atoms)


def marking_nodes(posterior: Posterior) -> np.ndarray:
    """The node (features,) whose ion type losses count from: the likeliest formula's, or else the plain ion."""
    tree = posterior.tree
    best = likeliest_formulas(tree, posterior.probability)
    is_none = tree.leaves.kind == LeafKind.NONE_OF_THESE
    return np.where(best.probability > posterior.probability[is_none], best.place, tree.leaves.node[is_none])


class Memberships:
    """How far each leaf is of each class."""

    def __init__(self, posterior: Posterior, weighting: Weighting, at_once: int = 500) -> None:
        self._posterior = posterior
        classes = posterior.run.classes
        self.marking_nodes = marking_nodes(posterior)
        formulas, self._formula_of_node = distinct_texts(posterior.tree.nodes.formula)
        self._allowed = classes.allowed_by(formulas)  # (formulas, classes)
        offsets = np.array([weighting.class_offsets.get(name, 0.0) for name in classes.names])
        self._chances = np.zeros((len(posterior.run.features), len(offsets)), np.float32)
        self._by_source = {source: np.zeros(self._chances.shape, np.float16) for source in _SOURCES}
        of_relatives = classes_of_relatives(posterior)
        with_peaks = np.flatnonzero(posterior.tree.spectra.strength > 0)
        for features in np.array_split(with_peaks, 1 + len(with_peaks) // at_once):
            terms = class_terms(posterior, features, of_relatives, self.marking_nodes).terms
            log_odds = linear(weighting.classes, terms) + offsets
            self._chances[features] = sigmoid(np.where(log_odds > 0, weighting.class_slope * log_odds, log_odds))
            for source, names in _SOURCES.items():
                self._by_source[source][features] = linear({name: weighting.classes[name] for name in names}, terms)
        column = {name: number for number, name in enumerate(classes.names)}
        for number, each in enumerate(classes.classes):  # the most specific first, so a parent passes on what it gets
            for parent in each.ancestors[:1]:
                self._chances[:, column[parent]] = self._chances[:, [column[parent], number]].max(axis=1)

    def evidence_for(self, feature: int, name: str) -> dict[str, float]:
        """What each source added to the log odds that an unlisted compound is of a class."""
        column = self._posterior.run.classes.names.index(name)
        return {source: float(values[feature, column]) for source, values in self._by_source.items()}

    def of(self, leaves: np.ndarray) -> np.ndarray:
        """The memberships (n, classes) of some leaves (n,), from 0 to 1."""
        posterior = self._posterior
        tree = posterior.tree
        classes = posterior.run.classes
        node = tree.leaves.node[leaves]
        memberships = self._chances[tree.feature[leaves]] * self._allowed[self._formula_of_node[node]]
        for row in np.flatnonzero(posterior.tree.leaves.in_set[leaves]).tolist():
            known = classes.with_ancestors(tree.nodes.structure_set[node[row]].compound_class)
            memberships[row] = np.maximum(memberships[row], known)
        rows = np.flatnonzero(tree.is_structure[leaves])
        structures = tree.leaves.structure[leaves[rows]]
        is_tested = posterior.properties.is_described[structures, None] & classes.has_pattern
        memberships[rows] = np.where(is_tested, posterior.properties.classes[structures], memberships[rows])
        return np.asarray(memberships)
