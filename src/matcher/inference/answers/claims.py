"""Sum a feature's shares into its structures, sets and formulas, and say what each source added to them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from matcher.candidates.hits import describe_evidence
from matcher.inference.answers.compounds import Shares
from matcher.inference.answers.products import SiteSets
from matcher.inference.hypotheses.tree import StructureSet
from matcher.inference.run_evidence.posterior import Posterior


@dataclass
class Sum:
    """Some of a feature's shares, which stand for one claim."""

    probability: float = 0.0
    leaves: list[int] = field(default_factory=list)
    likeliest: int = -1  # of those leaves
    highest: float = -1.0  # that one's probability

    def add(self, leaf: int, probability: float) -> None:
        self.probability += probability
        self.leaves.append(leaf)
        if probability > self.highest:
            self.highest = probability
            self.likeliest = leaf


class Sums(NamedTuple):
    """Each begins with the likeliest."""

    structures: dict[str, Sum]  # by skeleton
    sets: dict[StructureSet, Sum]
    formulas: dict[str, Sum]
    listed: dict[str, float]  # by formula, the probability of its structures


class Claims:
    """Makes the sums of a run's features."""

    def __init__(self, posterior: Posterior, shares: Shares) -> None:
        tree = posterior.tree
        self._tree = tree
        self._probability = posterior.probability
        self._shares = shares
        self._start = shares.feature.searchsorted(np.arange(len(posterior.run.features) + 1))
        self._formula = tree.of_nodes(tree.nodes.formula)
        self._skeleton = tree.of_structures(tree.structures.skeleton, None)
        self._set = tree.of_nodes(tree.nodes.structure_set)
        self._set[~tree.leaves.in_set] = None
        self.origins = np.full(len(tree), None)  # each leaf's, if it is a product
        if posterior.ancestry:
            self.origins = tree.of_structures(posterior.ancestry.origin, None)
        self._sources = list(posterior.columns)
        self._columns = np.empty((len(tree), len(self._sources)), np.float32)
        for place, column in enumerate(posterior.columns.values()):
            self._columns[:, place] = column

    def rows_of(self, feature: int) -> slice:
        """Where a feature's shares stand."""
        return slice(self._start[feature], self._start[feature + 1])

    def sums_of(self, feature: int) -> Sums:
        """Add up one feature's shares."""
        rows = self.rows_of(feature)
        shares = self._shares
        sums = Sums({}, {}, {}, {})
        site_sets = SiteSets()
        uncapped: dict[str, float] = {}
        for leaf, probability, as_structure in zip(
            shares.leaf[rows].tolist(), shares.probability[rows].tolist(), shares.as_structure[rows].tolist()
        ):
            formula = self._formula[leaf]
            if formula:
                sums.formulas.setdefault(formula, Sum()).add(leaf, probability)
            if found := self._set[leaf]:
                sums.sets.setdefault(found, Sum()).add(leaf, probability)
            if (skeleton := self._skeleton[leaf]) is not None:
                sums.structures.setdefault(skeleton, Sum()).add(leaf, as_structure)
                sums.listed[formula] = sums.listed.get(formula, 0) + probability
                uncapped[skeleton] = uncapped.get(skeleton, 0) + probability
                for sites in site_sets.of(origin) if (origin := self.origins[leaf]) else ():
                    sums.sets.setdefault(sites, Sum()).add(leaf, as_structure)
        # Of two under one ceiling, the one that was likelier leads.
        skeletons = sorted(uncapped, key=lambda key: (-round(sums.structures[key].probability, 9), -uncapped[key], key))
        return sums._replace(
            structures={key: sums.structures[key] for key in skeletons},
            sets=dict(sorted(sums.sets.items(), key=lambda item: -item[1].probability)),
            formulas=dict(sorted(sums.formulas.items(), key=lambda item: -item[1].probability)),
        )

    def own_leaves(self, feature: int) -> np.ndarray:
        """The numbers of all leaves of a feature's own."""
        by_feature = self._tree.by_feature
        return np.arange(by_feature.first[feature], by_feature.first[feature] + by_feature.sizes[feature])

    def evidence_for(self, feature: int, memberships: np.ndarray) -> list[dict[str, float]]:
        """What each source added to some claims, of which `memberships` (claims, own leaves) says what they hold.

        That is its column's mean over the claim's leaves, less the mean over their rivals, each by its probability.
        How many they are counts under the spectrum, so that all adds up to the claim's log odds.
        """
        leaves = self.own_leaves(feature)
        probability = self._probability[leaves] + 1e-200
        columns = self._columns[leaves]
        means = []
        totals = []
        for weights in (memberships * probability, (1 - memberships) * probability):
            totals.append(weights.sum(axis=1).clip(min=1e-300))
            means.append((weights / totals[-1][:, None]) @ columns)
        added = means[0] - means[1]
        rest = np.log(totals[0]) - np.log(totals[1]) - added.sum(axis=1)
        found = [dict(zip(self._sources, row)) for row in added.tolist()]
        for evidence, value in zip(found, rest.tolist()):
            evidence["spectrum"] = evidence.get("spectrum", 0) + value
        return found

    def describe(self, feature: int, claims: list[Sum]) -> list[str]:
        """The evidence for each claim as text. One that the feature has only from another ion has none."""
        leaves = self.own_leaves(feature)
        memberships = np.zeros((len(claims), len(leaves)))
        for row, claim in enumerate(claims):
            memberships[row, [leaf - leaves[0] for leaf in claim.leaves if leaves[0] <= leaf <= leaves[-1]]] = 1
        found = zip(self.evidence_for(feature, memberships), memberships.sum(axis=1))
        return [describe_evidence(evidence.items()) if is_own else "" for evidence, is_own in found]
