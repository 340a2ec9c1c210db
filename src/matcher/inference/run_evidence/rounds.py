"""Weigh all evidence, in rounds.

    log weight of a leaf = the sum of its columns          probability = weight / the sum of its feature's weights

A round first learns from the probabilities so far. Its sources then see only that, and not each other, so their order
changes nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matcher.inference.evidence import background, ionisation, marks, priors, spectrum, standards
from matcher.inference.hypotheses.properties import Properties, describe_structures, undescribed
from matcher.inference.hypotheses.tree import LeafKind, Tree
from matcher.inference.learning.ion_profiles import learn_ion_profiles
from matcher.inference.learning.mixed import find_intruders
from matcher.inference.learning.retention import learn_retention
from matcher.inference.run_evidence import coeluting, ion_profiles, relatives, retention
from matcher.inference.run_evidence.posterior import Case, Run, Source
from matcher.scores.calibration import Features, Regressions, linear
from matcher.settings.hand_set import SURE_HIT

_WORTH_DESCRIBING = 0.002  # a structure's probability; a limit of work


class Round(NamedTuple):
    """What is learned from the earlier rounds, and the sources that may use it."""

    learn: Callable[[Case], Case]
    sources: Sequence[Source]


class Verdict(NamedTuple):
    """The case with its final probabilities, and each source's column (leaves,) of log likelihood ratios."""

    case: Case
    columns: dict[str, np.ndarray]


def _learn_nothing(case: Case) -> Case:
    return case


def _learn_structures_and_ions(case: Case) -> Case:
    run = case.run
    tree = case.tree
    properties = case.properties
    if not properties.is_described.any():  # a calibration brings them along
        smiles = [hit.smiles for hit in tree.structures.hit]
        properties = describe_structures(smiles, _worth_describing(case), run.classes, run.jobs)
    return replace(
        case,
        properties=properties,
        in_set=marks.set_members(run, tree, properties),
        profiles=learn_ion_profiles(run.features, tree, case.probability) if run.learns else {},
    )


def _worth_describing(case: Case) -> np.ndarray:
    """The structures (structures,) that are likely, or that a standard or their node's set may make so."""
    tree = case.tree
    has_set = tree.of_nodes(tree.by_node.max(tree.leaves.kind == LeafKind.UNLISTED_MEMBER))
    within_node = case.probability / tree.of_nodes(tree.by_node.sum(case.probability)).clip(min=1e-300)
    is_likely = np.where(has_set, within_node / 10, 0) + case.probability > _WORTH_DESCRIBING
    is_wanted = tree.structures.by_standard > _WORTH_DESCRIBING
    is_wanted[tree.leaves.structure[is_likely & tree.is_structure]] = True
    return is_wanted


def _learn_retention(case: Case) -> Case:
    run = case.run
    if not (run.learns and run.uses_retention):
        return case
    fits = learn_retention(run.features, run.abundances, case.tree, case.probability, case.properties)
    return replace(case, retention=fits)


def _learn_compounds(case: Case) -> Case:
    tree = case.tree
    has_mass = tree.of_nodes(tree.nodes.formula != "")
    is_explained = tree.by_feature.sum(case.probability * (case.is_background & has_mass)) >= SURE_HIT
    intruders = find_intruders(case.run.features, tree, case.probability, is_explained, case.run.settings.fragment_tol)
    return coeluting.learn_groups(replace(case, intruders=intruders))


ROUNDS = (
    Round(
        _learn_nothing,
        (
            Source("spectrum", spectrum.spectrum_terms),
            Source("adduct", spectrum.adduct_terms),
            Source("isotopes", spectrum.isotope_terms),
            Source("stated formula", spectrum.stated_formula_terms),
            Source("occurrence", priors.occurrence_terms),
            Source("your prior", priors.user_prior_terms),
            Source("unlisted isomers", priors.unlisted_isomer_terms),
            Source("library", priors.list_size_terms),
        ),
    ),
    Round(
        _learn_structures_and_ions,
        (
            Source("marks", marks.mark_terms),
            Source("mass error", ion_profiles.mass_error_terms),
            Source("adduct", ion_profiles.run_adduct_terms),
            Source("adduct", ionisation.ionisation_terms),
            Source("library", priors.holding_terms),
        ),
    ),
    Round(
        _learn_retention,
        (
            Source("standard", standards.standard_terms),
            Source("own standard", standards.own_time_terms),
            Source("retention", retention.retention_terms),
            Source("background", background.background_terms),
        ),
    ),
    Round(
        _learn_compounds,
        (
            Source("co-eluting ions", coeluting.coeluting_terms),
            Source("other times", retention.other_time_terms),
            Source("relatives", relatives.relative_terms),
        ),
    ),
)


def weigh_evidence(
    run: Run,
    tree: Tree,
    weights: Regressions,
    rounds: Sequence[Round] = ROUNDS,
    properties: Properties | None = None,
    observe: Callable[[str, Features], None] | None = None,
) -> Verdict:
    """Take a tree through the rounds. `observe` sees each source's name and terms, as a calibration must."""
    properties = properties or undescribed(len(tree.structures.hit), run.classes)
    case = Case(run, tree, tree.normalise(np.zeros(len(tree))), properties, np.zeros(len(tree), np.bool_))
    columns: dict[str, np.ndarray] = {}
    for learn, sources in rounds:
        case = learn(case)
        for source in sources:
            terms = source.terms(case)
            if observe:
                observe(source.name, terms)
            column = linear({name: weights[source.name][name] for name in terms}, terms)
            if column.any():
                columns[source.name] = columns.get(source.name, 0) + column
        total = sum((columns[name] for name in sorted(columns)), np.zeros(len(tree)))
        case = replace(case, probability=tree.normalise(total))
    return Verdict(case, columns)
