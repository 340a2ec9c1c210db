"""Find the parents of the products among a run's features."""

from typing import NamedTuple

import numpy as np

from matcher.candidates.records import NONE, Origin
from matcher.inference.hypotheses.tree import Tree, objects

_NEGLIGIBLE = 0.05  # a parent's probability; a limit of work
_WORTH_OF_PRESENCE = 4.0  # log odds; it only chooses among the parents of one product


class Ancestry(NamedTuple):
    """What each structure is taken for a product of. Arrays are (structures,)."""

    origin: np.ndarray  # an Origin, or None for what is no product
    parent: np.ndarray  # the leaf that shows the parent best, or NONE
    presence: np.ndarray  # the probability that another feature is the parent
    intermediate: np.ndarray  # the same for the likeliest of the route's intermediates


def learn_ancestry(tree: Tree, probability: np.ndarray, polarity: np.ndarray) -> Ancestry:
    """Choose each product's route, by its prior and by whether its parent is there. `polarity` is (features,)."""
    structures = tree.structures
    count = len(structures.origins)
    found = Ancestry(objects([None] * count), np.full(count, NONE), np.zeros(count), np.zeros(count))
    products = np.flatnonzero(tree.of_structures(np.fromiter(map(bool, structures.origins), np.bool_, count)))
    claims: dict[str, list[int]] = {}
    for leaf in np.flatnonzero(tree.is_structure & (probability > _NEGLIGIBLE)).tolist() if len(products) else ():
        claims.setdefault(structures.skeleton[tree.leaves.structure[leaf]], []).append(leaf)

    def leaves_of(skeleton: str, besides: int) -> list[int]:
        return [leaf for leaf in claims.get(skeleton, ()) if tree.feature[leaf] != besides]

    def presence(skeleton: str, besides: int) -> float:
        return float(probability[leaves_of(skeleton, besides)].max(initial=0))

    for leaf in products.tolist():
        number = tree.leaves.structure[leaf]
        feature = tree.feature[leaf]
        routes: tuple[Origin, ...] = structures.origins[number]
        present = [presence(each.parent.skeleton, feature) for each in routes]
        best = int(np.argmax([each.log_prior + _WORTH_OF_PRESENCE * there for each, there in zip(routes, present)]))
        found.origin[number] = routes[best]
        found.presence[number] = present[best]
        found.intermediate[number] = max((presence(each, feature) for each in routes[best].intermediates), default=0)
        if leaves := leaves_of(routes[best].parent.skeleton, feature):
            # Only a spectrum of the same polarity can be compared.
            is_alike = polarity[tree.feature[leaves]] == polarity[feature]
            found.parent[number] = leaves[np.argmax(probability[leaves] * (1 + is_alike))]
    return found
