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
from matcher.inference.run_evidence.posterior import Evidence, Posterior, Run
from matcher.scores.calibration import Features, Regressions, linear
from matcher.settings.hand_set import SURE_HIT

_WORTH_DESCRIBING = 0.002  # a structure's probability; a limit of work


class Round(NamedTuple):
    """What is learned from the earlier rounds, and the sources that may use it."""

    learn: Callable[[Posterior], Posterior]
    sources: Sequence[Evidence]


class Verdict(NamedTuple):
    """The case with its final probabilities, and each source's column (leaves,) of log likelihood ratios."""

    posterior: Posterior
    columns: dict[str, np.ndarray]


def _learn_nothing(posterior: Posterior) -> Posterior:
    return posterior


def _learn_structures_and_ions(posterior: Posterior) -> Posterior:
    run = posterior.run
    tree = posterior.tree
    properties = posterior.properties
    if not properties.is_described.any():  # a calibration brings them along
        smiles = [hit.smiles for hit in tree.structures.hit]
        properties = describe_structures(smiles, _worth_describing(posterior), run.classes, run.jobs)
    return replace(
        posterior,
        properties=properties,
        in_set=marks.set_members(run, tree, properties),
        profiles=learn_ion_profiles(run.features, tree, posterior.probability) if run.learns else {},
    )


def _worth_describing(posterior: Posterior) -> np.ndarray:
    """The structures (structures,) that are likely, or that a standard or their node's set may make so."""
    tree = posterior.tree
    has_set = tree.of_nodes(tree.by_node.max(tree.leaves.kind == LeafKind.UNLISTED_MEMBER))
    within_node = posterior.probability / tree.of_nodes(tree.by_node.sum(posterior.probability)).clip(min=1e-300)
    is_likely = np.where(has_set, within_node / 10, 0) + posterior.probability > _WORTH_DESCRIBING
    is_wanted = tree.structures.by_standard > _WORTH_DESCRIBING
    is_wanted[tree.leaves.structure[is_likely & tree.is_structure]] = True
    return is_wanted


def _learn_retention(posterior: Posterior) -> Posterior:
    run = posterior.run
    if not (run.learns and run.uses_retention):
        return posterior
    fits = learn_retention(run.features, run.abundances, posterior.tree, posterior.probability, posterior.properties)
    return replace(posterior, retention=fits)


def _learn_compounds(posterior: Posterior) -> Posterior:
    tree = posterior.tree
    has_mass = tree.of_nodes(tree.nodes.formula != "")
    is_explained = tree.by_feature.sum(posterior.probability * (posterior.is_background & has_mass)) >= SURE_HIT
    intruders = find_intruders(
        posterior.run.features, tree, posterior.probability, is_explained, posterior.run.settings.fragment_tol
    )
    return coeluting.learn_groups(replace(posterior, intruders=intruders))


ROUNDS = (
    Round(
        _learn_nothing,
        (
            Evidence("spectrum", spectrum.spectrum_terms),
            Evidence("adduct", spectrum.adduct_terms),
            Evidence("isotopes", spectrum.isotope_terms),
            Evidence("stated formula", spectrum.stated_formula_terms),
            Evidence("occurrence", priors.occurrence_terms),
            Evidence("your prior", priors.user_prior_terms),
            Evidence("unlisted isomers", priors.unlisted_isomer_terms),
            Evidence("library", priors.list_size_terms),
        ),
    ),
    Round(
        _learn_structures_and_ions,
        (
            Evidence("marks", marks.mark_terms),
            Evidence("mass error", ion_profiles.mass_error_terms),
            Evidence("adduct", ion_profiles.run_adduct_terms),
            Evidence("adduct", ionisation.ionisation_terms),
            Evidence("library", priors.coverage_terms),
        ),
    ),
    Round(
        _learn_retention,
        (
            Evidence("standard", standards.standard_terms),
            Evidence("own standard", standards.own_time_terms),
            Evidence("retention", retention.retention_terms),
            Evidence("background", background.background_terms),
        ),
    ),
    Round(
        _learn_compounds,
        (
            Evidence("co-eluting ions", coeluting.coeluting_terms),
            Evidence("other times", retention.other_time_terms),
            Evidence("relatives", relatives.relative_terms),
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
    posterior = Posterior(run, tree, tree.normalise(np.zeros(len(tree))), properties, np.zeros(len(tree), np.bool_))
    columns: dict[str, np.ndarray] = {}
    for learn, sources in rounds:
        posterior = learn(posterior)
        for source in sources:
            terms = source.terms(posterior)
            if observe:
                observe(source.name, terms)
            column = linear({name: weights[source.name][name] for name in terms}, terms)
            if column.any():
                columns[source.name] = columns.get(source.name, 0) + column
        total = sum((columns[name] for name in sorted(columns)), np.zeros(len(tree)))
        posterior = replace(posterior, probability=tree.normalise(total))
    return Verdict(posterior, columns)
