"""Add the evidence of a run to that of its spectra, in rounds.

A round first learns from the probabilities so far. Its sources then see only that, and not each other, so their order
changes nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matcher.inference.evidence.weighing import COLUMNS, Observer
from matcher.inference.hypotheses.properties import Properties, describe_structures, undescribed
from matcher.inference.hypotheses.tree import LeafKind, Tree
from matcher.inference.learning.ion_profiles import learn_ion_profiles
from matcher.inference.learning.mixed import find_intruders
from matcher.inference.learning.parents import learn_ancestry
from matcher.inference.learning.retention import learn_retention
from matcher.inference.run_evidence import coeluting, coverage, ion_profiles, parents, relatives, retention
from matcher.inference.run_evidence.posterior import Posterior, Run, RunEvidence
from matcher.scores.calibration import Regressions, linear
from matcher.settings.hand_set import SURE_HIT

_WORTH_DESCRIBING = 0.002  # a structure's probability; a limit of work


class Round(NamedTuple):
    """What is learned from the earlier rounds, and the sources that may use it."""

    learn: Callable[[Posterior], Posterior]
    sources: Sequence[RunEvidence]


def _learn_structures_and_ions(posterior: Posterior) -> Posterior:
    run = posterior.run
    tree = posterior.tree
    properties = posterior.properties
    if not properties.is_described.any():  # a calibration brings them along
        properties = describe_structures(
            list(tree.structures.smiles), _worth_describing(posterior), run.classes, run.jobs
        )
    return replace(
        posterior,
        properties=properties,
        profiles=learn_ion_profiles(run.features, tree, posterior.probability) if run.learns else {},
    )


def _worth_describing(posterior: Posterior) -> np.ndarray:
    """The structures (structures,) that are likely, or that a standard or their node's set may make so."""
    tree = posterior.tree
    has_set = tree.of_nodes(tree.by_node.max(tree.leaves.kind == LeafKind.UNLISTED_MEMBER))
    within_node = posterior.probability / tree.of_nodes(tree.by_node.sum(posterior.probability)).clip(min=1e-300)
    is_likely = np.where(has_set, within_node / 10, 0) + posterior.probability > _WORTH_DESCRIBING
    is_likely |= tree.of_structures(tree.structures.is_made_product) & (posterior.probability > _WORTH_DESCRIBING / 20)
    is_wanted = tree.structures.is_match.copy()
    is_wanted[tree.leaves.structure[is_likely & tree.is_structure]] = True
    return is_wanted


def _learn_retention(posterior: Posterior) -> Posterior:
    run = posterior.run
    if not (run.learns and run.uses_retention):
        return posterior
    fits = learn_retention(run.features, run.abundances, posterior.tree, posterior.probability, posterior.properties)
    return replace(posterior, retention=fits)


def _learn_parents(posterior: Posterior) -> Posterior:
    polarity = np.array([feature.polarity for feature in posterior.run.features])
    return replace(posterior, ancestry=learn_ancestry(posterior.tree, posterior.probability, polarity))


def _learn_compounds(posterior: Posterior) -> Posterior:
    tree = posterior.tree
    has_mass = tree.of_nodes(tree.nodes.formula != "")
    is_explained = tree.by_feature.sum(posterior.probability * (posterior.tree.is_background & has_mass)) >= SURE_HIT
    intruders = find_intruders(
        posterior.run.features, tree, posterior.probability, is_explained, posterior.run.settings.fragment_tol
    )
    return coeluting.learn_groups(replace(posterior, intruders=intruders))


ROUNDS = (
    Round(
        _learn_structures_and_ions,
        (
            RunEvidence("mass error", ion_profiles.mass_error_terms),
            RunEvidence("adduct", ion_profiles.run_adduct_terms),
            RunEvidence("library", coverage.coverage_terms),
        ),
    ),
    Round(_learn_retention, (RunEvidence("retention", retention.retention_terms),)),
    Round(_learn_parents, (RunEvidence("parent", parents.parent_terms),)),
    Round(
        _learn_compounds,
        (
            RunEvidence("co-eluting ions", coeluting.coeluting_terms),
            RunEvidence("other times", retention.other_time_terms),
            RunEvidence("relatives", relatives.relative_terms),
        ),
    ),
)


def weigh_run(
    run: Run,
    tree: Tree,
    weights: Regressions,
    rounds: Sequence[Round] = ROUNDS,
    properties: Properties | None = None,
    observe: Observer | None = None,
) -> Posterior:
    """Take a weighed tree through the rounds. `observe` sees each source's name and terms, as a calibration must."""
    columns = {name: column for name, column in zip(COLUMNS, tree.leaves.log_ratios.T) if column.any()}
    posterior = Posterior(run, tree, columns, properties or undescribed(len(tree.structures.pair), run.classes))
    for learn, sources in rounds:
        posterior = learn(posterior)
        columns = dict(posterior.columns)
        for source in sources:
            terms = {name: values for name, values in source.terms(posterior).items() if values.any()}
            if observe:
                observe(source.name, terms)
            column = linear({name: weights[source.name][name] for name in terms}, terms)
            if column.any():
                columns[source.name] = columns.get(source.name, 0) + column
        posterior = replace(posterior, columns=columns)
    return posterior
