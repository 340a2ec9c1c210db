"""One tree of hypotheses for a batch of spectra or a whole run, in flat arrays.

    feature ─┬─ formula, as one ion ─┬─ structure ┐ a set of structures, such as a lipid species,
             │                       ├─ unlisted  ┘ has listed members and one leaf for all the others
             │                       └─ unlisted    any other isomer that no library has
             └─ no formula ──────────── none of these

Exactly one leaf of a feature is true. The probability of anything else is a sum of leaves.
"""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from matcher.candidates.hits import Hit, Result
from matcher.candidates.records import NONE
from matcher.scores.groups import Groups
from matcher.scores.marks.spotting import Sighting

Table = TypeVar("Table", bound=tuple[np.ndarray, ...])


class LeafKind(IntEnum):
    STRUCTURE = 0
    UNLISTED_MEMBER = 1  # of its node's set
    UNLISTED = 2
    NONE_OF_THESE = 3


class StructureSet(NamedTuple):
    """Structures of one formula that a spectrum shows as a whole, without telling them apart."""

    kind: str  # lipid, sites, polymer, cluster or contaminant
    name: str
    compound_class: str = ""  # a listed structure of the formula is a member if it is of this class
    skeleton: str = ""  # or if it has this one
    hides_chains: bool = False
    peaks: tuple[Sighting, ...] = ()  # that show it, beside any rule's marks
    share: float = 0.0  # of the fragments' intensity, that background's own ions explain


class Nodes(NamedTuple):
    """A feature as one formula and ion type. Each feature also has one node without either. Arrays are (nodes,)."""

    feature: np.ndarray
    formula: np.ndarray  # text, of the neutral molecule
    adduct: np.ndarray  # its name
    error_ppm: np.ndarray  # NaN if there is none
    is_judged: np.ndarray  # by the network of formulas; else only a candidate or background brought it
    formula_log_odds: np.ndarray  # by that network; for the node without a formula, that none with a node is right
    adduct_log_odds: np.ndarray
    accurate: np.ndarray  # the share of the signal that has a subformula, falling off with the mass errors
    isotope_log_odds: np.ndarray
    stated: np.ndarray  # 0 unless the user's file states it; 1 if then no other explains the peaks better
    occurrence: np.ndarray  # the log odds of meeting any known compound of a judged formula
    structure_set: np.ndarray  # a StructureSet or None
    marks: np.ndarray  # (nodes, rules): those that hold
    mark_with_atoms: np.ndarray  # the highest log ratio among those whose core a judged formula has the atoms for
    mark_without_atoms: np.ndarray  # the same among those whose core it cannot hold


class Structures(NamedTuple):
    """What a search measured of a feature's candidate structures. Arrays are (structures,)."""

    pair: np.ndarray  # its number in its batch
    skeleton: np.ndarray  # as `Hit.key`
    smiles: np.ndarray
    has_prediction: np.ndarray
    predicted: np.ndarray  # these two are as in `PairScores`
    fit: np.ndarray
    repetition: np.ndarray
    explains_no_peak: np.ndarray
    occurrence: np.ndarray
    user_prior: np.ndarray
    libraries: np.ndarray  # (structures, libraries): which of them have it
    list_size: np.ndarray  # as in `FeatureBatch`
    made_as: np.ndarray  # its origin's kind if no library has it, and else no text
    origins: np.ndarray  # a product's routes as a tuple of Origin, one for each parent, whether it is listed or not
    site_group: np.ndarray  # as in `Pairs`
    is_compared: np.ndarray  # these three are as in `PairScores`
    is_match: np.ndarray
    match: np.ndarray
    entropy: np.ndarray  # these two are as in `MeasuredFeatures`
    energy_gap: np.ndarray
    time_agrees: np.ndarray  # with that of an own standard which matches
    own_time: np.ndarray  # in seconds, if its own standards all elute elsewhere; else NaN
    needs_rivals: np.ndarray  # no more than a short list, a rule or a guess speaks for it, and no standard
    rival_leads: np.ndarray  # (structures, 2): over its rivals by their priors, and over the best; NaN without any
    best_rival: np.ndarray  # its SMILES, or no text
    is_inspected: np.ndarray  # its groups were looked for, which is done for the likely ones alone
    ionising_groups: np.ndarray  # (structures, the fields of IonisingGroups)
    # What is shown, once a run's tree is pruned. Each is None before that.
    hit: np.ndarray
    library_values: np.ndarray  # a dict, if any were asked for
    left_out: np.ndarray  # (structures, 2), as in `Listed`
    listed_classes: np.ndarray  # what its lists' own columns of classes say: a tuple of names, the narrowest first

    @property
    def is_made_product(self) -> np.ndarray:
        """Mark those that a reaction made and no library has."""
        return self.made_as == "product"

    @property
    def is_suspect(self) -> np.ndarray:
        """Mark those that rest on a short list or a guess."""
        return self.needs_rivals & ~self.is_made_product


class Leaves(NamedTuple):
    """Sorted by node. Arrays are (leaves,)."""

    node: np.ndarray
    kind: np.ndarray
    structure: np.ndarray  # NONE unless it is one
    in_set: np.ndarray  # it is a member of its node's set
    log_ratios: np.ndarray  # (leaves, sources): the evidence that needs no run, once that has been weighed


class Spectra(NamedTuple):
    """What is known of each feature's spectrum as a whole. Arrays are (features,)."""

    query: np.ndarray  # its number in its batch
    strength: np.ndarray  # it grows with the number of strong peaks
    # Only a run's tree has these.
    result: np.ndarray  # a Result, without hits
    class_log_odds: np.ndarray  # (features, learned classes), by the spectrum alone; NaN where it has no say


@dataclass(frozen=True)
class Tree:
    """Nodes are sorted by feature."""

    spectra: Spectra
    nodes: Nodes
    structures: Structures
    leaves: Leaves

    def __len__(self) -> int:
        return len(self.leaves.node)

    @property
    def results(self) -> list[Result]:
        return list(self.spectra.result)

    @cached_property
    def feature(self) -> np.ndarray:
        """Each leaf's (leaves,)."""
        return self.nodes.feature[self.leaves.node]

    @cached_property
    def by_feature(self) -> Groups:
        """The leaves of each feature. Every feature has some."""
        return Groups(self.feature)

    @cached_property
    def by_node(self) -> Groups:
        """The leaves of each node. Every node has some."""
        return Groups(self.leaves.node)

    @cached_property
    def is_structure(self) -> np.ndarray:
        """(leaves,)"""
        return self.leaves.kind == LeafKind.STRUCTURE

    @cached_property
    def is_background(self) -> np.ndarray:
        """Which leaves (leaves,) are a polymer, a cluster or an additive."""
        is_of_background = np.array([bool(each and each.share) for each in self.nodes.structure_set], np.bool_)
        return self.leaves.in_set & self.of_nodes(is_of_background)

    @cached_property
    def is_rough(self) -> np.ndarray:
        """Which leaves (leaves,) are weighed against all the unlisted together, and not by a judged formula."""
        return np.where(self.is_structure, ~self.of_nodes(self.nodes.is_judged), self.is_background)

    def of_nodes(self, values: np.ndarray) -> np.ndarray:
        """Give each leaf its node's value."""
        return values[self.leaves.node]

    def of_structures(self, values: np.ndarray, otherwise: Any = 0) -> np.ndarray:
        """Give each leaf its structure's value."""
        spread = np.full((len(self), *values.shape[1:]), otherwise, values.dtype)
        spread[self.is_structure] = values[self.leaves.structure[self.is_structure]]
        return spread

    def best_of_node(self, values: np.ndarray) -> np.ndarray:
        """Give each leaf the highest value among its node's leaves."""
        return self.of_nodes(self.by_node.max(values))

    def of_adducts(self, measure: Callable[[Adduct], float]) -> np.ndarray:
        """Measure each node's ion type (nodes,). One without any has 0."""
        names, place = self._adducts
        return np.array([measure(parse_adduct(name)) if name else 0 for name in names], np.float64)[place]

    @cached_property
    def _adducts(self) -> tuple[list[str], np.ndarray]:
        return distinct_texts(self.nodes.adduct)

    def normalise(self, log_weights: np.ndarray) -> np.ndarray:
        """Turn the leaves' summed evidence (leaves,) into probabilities, which add up to 1 for each feature."""
        return self.by_feature.softmax(log_weights)

    def heirs(self) -> np.ndarray:
        """Find the leaf (leaves,) that would stand for each one's structure if no library had it."""
        leaves = self.leaves
        heir = np.flatnonzero(leaves.kind == LeafKind.NONE_OF_THESE)[self.feature]
        for kind, applies in ((LeafKind.UNLISTED, True), (LeafKind.UNLISTED_MEMBER, leaves.in_set)):
            of_node = self.best_of_node(np.where(leaves.kind == kind, np.arange(len(self)), NONE))
            heir = np.where((of_node != NONE) & applies, of_node, heir)
        return heir

    def without_leaves(self, is_dropped: np.ndarray) -> "Tree":
        """Drop some leaves (leaves,), and the nodes that then have none."""
        leaves = take_rows(self.leaves, ~is_dropped)
        kept, node = np.unique(leaves.node, return_inverse=True)
        return replace(self, nodes=take_rows(self.nodes, kept), leaves=leaves._replace(node=node))

    def with_structures(self, **columns: np.ndarray) -> "Tree":
        """Replace some columns of the structures."""
        return replace(self, structures=self.structures._replace(**columns))

    def with_leaves(self, **columns: np.ndarray) -> "Tree":
        """Replace some columns of the leaves."""
        return replace(self, leaves=self.leaves._replace(**columns))


def take_rows(table: Table, rows: np.ndarray) -> Table:
    """The rows of a table that numbers or a mask pick."""
    return type(table)(*(column[rows] for column in table))


def stack_rows(tables: Sequence[Table]) -> Table:
    """Tables of one kind, one below the other."""
    return type(tables[0])(*map(np.concatenate, zip(*tables)))


def objects(items: Sequence[Any]) -> np.ndarray:
    """An array (n,) of any objects, tuples too."""
    return np.fromiter(items, object, len(items))


def distinct_texts(texts: Iterable[str]) -> tuple[list[str], np.ndarray]:
    """List the distinct ones of n texts as they first come, and give each text's place (n,) among them."""
    places: dict[str, int] = {}
    place = np.array([places.setdefault(text, len(places)) for text in texts], np.int64)
    return list(places), place


def with_shared_text(tree: Tree) -> Tree:
    """Keep one copy of each name, structure and formula, which a large study has many times over.

    The hits' evidence is dropped, as an annotation writes its own.
    """
    nodes = tree.nodes._replace(
        formula=objects(list(map(sys.intern, tree.nodes.formula))),
        adduct=objects(list(map(sys.intern, tree.nodes.adduct))),
    )
    structures = tree.structures._replace(
        hit=objects([interned_hit(hit._replace(evidence="")) for hit in tree.structures.hit]),
        skeleton=objects(list(map(sys.intern, tree.structures.skeleton))),
        smiles=objects(list(map(sys.intern, tree.structures.smiles))),
    )
    return replace(tree, nodes=nodes, structures=structures)


def interned_hit(hit: Hit) -> Hit:
    """Keep one copy of each text of a hit."""
    return Hit._make(sys.intern(value) if type(value) is str else value for value in hit)


def take_features(tree: Tree, features: np.ndarray) -> Tree:
    """Make the tree of some features (n,), in that order."""
    place = np.full(len(tree.spectra.result), NONE)
    place[features] = np.arange(len(features))

    def in_order(new_owner: np.ndarray) -> np.ndarray:
        return np.argsort(new_owner, kind="stable")[np.count_nonzero(new_owner == NONE) :]

    nodes = in_order(place[tree.nodes.feature])
    new_node = np.full(len(tree.nodes.feature), NONE)
    new_node[nodes] = np.arange(len(nodes))
    leaves = take_rows(tree.leaves, in_order(new_node[tree.leaves.node]))
    is_structure = leaves.kind == LeafKind.STRUCTURE
    return Tree(
        spectra=take_rows(tree.spectra, features),
        nodes=take_rows(tree.nodes, nodes)._replace(feature=place[tree.nodes.feature[nodes]]),
        structures=take_rows(tree.structures, leaves.structure[is_structure]),
        leaves=leaves._replace(
            node=new_node[leaves.node], structure=np.where(is_structure, is_structure.cumsum() - 1, NONE)
        ),
    )


def join_trees(trees: Sequence[Tree]) -> Tree:
    """Put the trees of a run's batches together."""
    nodes = []
    leaves = []
    features_before = nodes_before = structures_before = 0
    for tree in trees:
        structure = np.where(tree.is_structure, tree.leaves.structure + structures_before, NONE)
        leaves.append(tree.leaves._replace(node=tree.leaves.node + nodes_before, structure=structure))
        nodes.append(tree.nodes._replace(feature=tree.nodes.feature + features_before))
        features_before += len(tree.spectra.result)
        nodes_before += len(tree.nodes.feature)
        structures_before += len(tree.structures.hit)
    return Tree(
        spectra=stack_rows([tree.spectra for tree in trees]),
        nodes=stack_rows(nodes),
        structures=stack_rows([tree.structures for tree in trees]),
        leaves=stack_rows(leaves),
    )
