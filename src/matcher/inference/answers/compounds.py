"""A compound owns the answer. Each ion takes that as far as it is sure to belong, and keeps its own for the rest.

probability of a leaf for an ion = link x that for the best ion  +  (1 - link) x its own
"""

from typing import NamedTuple

import numpy as np

from matcher.inference.evidence.vetoes import Vetoed
from matcher.inference.grouping.groups import Member
from matcher.inference.hypotheses.tree import stack_rows, take_rows
from matcher.inference.run_evidence.coeluting import leaves_as
from matcher.inference.run_evidence.posterior import IonGroup, Posterior

_NEGLIGIBLE = 1e-5  # a probability; a limit of work


class Shares(NamedTuple):
    """The leaves that each feature has a share in: its own, and its compound's. Arrays are (shares,), by feature."""

    feature: np.ndarray
    leaf: np.ndarray
    probability: np.ndarray  # these two are as in `Vetoed`
    as_structure: np.ndarray


def link_of(member: Member, group: IonGroup) -> float:
    """The probability that an ion is of the same compound as that compound's best ion."""
    return 1.0 if member == group.best_ion else min(member.probability, group.best_ion.probability)


def share_answers(posterior: Posterior, vetoed: Vetoed) -> Shares:
    """Give every feature its shares. Each keeps all its structures, and its leaf without a formula."""
    tree = posterior.tree
    own_part = np.ones(len(posterior.run.features))
    parts = []
    for group in posterior.groups:
        leaves = leaves_as(tree, group.best_ion)
        # The link has settled the ion type. What a veto took stays taken.
        scale = 1 / max(posterior.probability[leaves].sum(), _NEGLIGIBLE)
        leaves = leaves[vetoed.probability[leaves] * scale > _NEGLIGIBLE]
        is_held = vetoed.as_structure[leaves] < posterior.probability[leaves] * tree.is_structure[leaves] * (1 - 1e-9)
        is_held |= vetoed.probability[leaves] < posterior.probability[leaves] * (1 - 1e-9)
        for member in group.members:
            if member != group.best_ion:
                link = link_of(member, group)
                own_part[member.feature] = 1 - link
                factor = link * np.where(is_held, 1, scale)
                feature = np.full(len(leaves), member.feature)
                parts.append(
                    Shares(feature, leaves, factor * vetoed.probability[leaves], factor * vetoed.as_structure[leaves])
                )
    factor = own_part[tree.feature]
    own = Shares(tree.feature, np.arange(len(tree)), factor * vetoed.probability, factor * vetoed.as_structure)
    is_best = np.isin(
        own.leaf, tree.by_feature.best(np.where(tree.of_nodes(tree.nodes.formula != ""), own.probability, -1))
    )
    is_kept = (own.probability > _NEGLIGIBLE) | tree.is_structure | is_best
    is_kept[tree.by_feature.first + tree.by_feature.sizes - 1] = True
    shares = stack_rows([take_rows(own, is_kept), *parts])
    return take_rows(shares, np.argsort(shares.feature, kind="stable"))
