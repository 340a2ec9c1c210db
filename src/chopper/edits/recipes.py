"""Put a molecule together from the parts of others, and embed it.

A recipe (4, 3) has four sites, each as a molecule, an atom, and the neighbour that the atom loses:

    end ── middle ── end        rows 0 and 1: the middle's two sites, which are of one molecule
                                rows 2 and 3: the ends that are joined to those

A row of HYDROGEN is a hydrogen as an end, and no second site in a middle. Molecules are numbered through the shipped
groups first, and then through a search's own.
"""

from typing import NamedTuple

import numpy as np
from rdkit import Chem

from chopper.chemistry.hashing import first_from, mix, rising_order
from chopper.edits.molecules import HYDROGEN, MOST_ATOMS, Molecules, as_bonds, side_of, to_rdkit
from chopper.jit import kernel
from chopper.model.embedding import REPETITION_SCALE, weighted_features, weighted_sum
from chopper.model.fingerprint import KINDS, hash_substructures
from chopper.model.weights import Model

Pools = tuple[Molecules, Molecules]  # the shipped groups, and a search's own molecules
SURROUNDINGS = (1, 2)  # the kinds of substructure that are an atom with all within one bond, and within two
_HASH_BITS = (1 << 31) - 1


class Embedded(NamedTuple):
    """What is known of some recipes' molecules before they are drawn. Arrays are (recipes, ...)."""

    identity: np.ndarray  # a hash that equal molecules share
    vector: np.ndarray  # as `StructureEmbedding.vector`
    unseen: np.ndarray  # (recipes, SURROUNDINGS): how many of its atoms' surroundings no known compound has


def embed(pools: Pools, recipes: np.ndarray, model: Model, known_surroundings: np.ndarray) -> Embedded:
    """Embed each recipe's (n, 4, 3) molecule. `known_surroundings` are the rising hashes of `surroundings_of`."""
    weights = model.part("structure")
    count = len(recipes)
    dimensions = len(weights["centre"])
    found = Embedded(np.zeros(count, np.int64), np.zeros((count, dimensions + 1), np.float32), np.zeros((count, 2)))
    _embed(
        pools, recipes, weights["hashes"], weights["idf"], weights["table"], weights["scale"], known_surroundings, found
    )
    found.vector[:, :-1] -= weights["centre"]
    return found


def draw(pools: Pools, recipe: np.ndarray) -> Chem.Mol | None:
    """Make RDKit's molecule of a recipe (4, 3)."""
    atoms, start, bonds, _ = assemble(pools, recipe)
    return to_rdkit(atoms, start, bonds)


def as_they_are(pools: Pools) -> np.ndarray:
    """Make recipes (n, 4, 3) that give a search's own molecules unchanged: a hydrogen is taken, and given back."""
    recipes = np.full((len(pools[1].sizes), 4, 3), HYDROGEN)
    recipes[:, 0, 0] = len(pools[0].sizes) + np.arange(len(recipes))
    recipes[:, 0, 1] = 0
    return recipes


def surroundings_of(hashes: np.ndarray) -> np.ndarray:
    """Pick the atoms' surroundings from a fingerprint, each as a short hash."""
    return (hashes[np.isin(hashes % KINDS, SURROUNDINGS)] & _HASH_BITS).astype(np.int32)


@kernel
def assemble(pools: Pools, recipe: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Return the `atoms`, `start` and `bonds` of a recipe's molecule, and the atom of the middle's second site.

    The atom of its first site is atom 0.
    """
    atoms = np.empty((3 * MOST_ATOMS, 3), np.int64)
    edges = np.empty((8 * MOST_ATOMS, 4), np.int64)  # each bond from both ends: its atoms, its order and its ring
    side = np.empty(MOST_ATOMS, np.int64)
    place = np.empty(MOST_ATOMS, np.int64)
    joints = np.zeros(2, np.int64)
    count = 0
    edge = 0
    for row in (0, 2, 3):
        molecule, atom, lost = recipe[row, 0], recipe[row, 1], recipe[row, 2]
        if molecule == HYDROGEN:
            atoms[joints[row - 2], 1] += recipe[row - 2, 0] != HYDROGEN
            continue
        groups = len(pools[0].first) - 1
        pool = pools[int(molecule >= groups)]
        molecule -= groups * (molecule >= groups)
        also_lost = recipe[1, 2] if row == 0 else HYDROGEN
        size = side_of(pool, molecule, atom, lost, also_lost, side)
        for number in range(size):
            place[side[number]] = count + number
        for old in side[:size]:
            source = pool.first[molecule] + old
            for column in range(3):
                atoms[place[old], column] = pool.atoms[source, column]
            for bond in range(pool.start[source], pool.start[source + 1]):
                other = pool.bonds[bond, 0]
                if other != lost and other != also_lost:
                    edge = _add_edge(edges, edge, place[old], place[other], pool.bonds[bond, 1], pool.bonds[bond, 2])
        atoms[count, 1] -= lost == HYDROGEN
        if row:
            edge = _add_edge(edges, edge, joints[row - 2], count, 1, 0)
            edge = _add_edge(edges, edge, count, joints[row - 2], 1, 0)
        elif recipe[1, 0] != HYDROGEN:
            joints[1] = place[recipe[1, 1]]
            atoms[joints[1], 1] -= also_lost == HYDROGEN
        count += size
    start = np.zeros(count + 2, np.int64)
    for number in range(edge):
        start[edges[number, 0] + 2] += 1
    for number in range(count):
        start[number + 2] += start[number + 1]
    bonds = np.empty((edge, 3), np.int8)
    for number in range(edge):
        for column in range(3):
            bonds[start[edges[number, 0] + 1], column] = edges[number, 1 + column]
        start[edges[number, 0] + 1] += 1
    return atoms[:count], start[: count + 1], bonds, joints[1]


@kernel
def _add_edge(edges: np.ndarray, edge: int, source: int, target: int, order: int, ring_size: int) -> int:
    edges[edge, 0] = source
    edges[edge, 1] = target
    edges[edge, 2] = order
    edges[edge, 3] = ring_size
    return edge + 1


@kernel
def _hashes_of(pools: Pools, recipe: np.ndarray) -> np.ndarray:
    """Return the substructures of a recipe's molecule, in no order."""
    atoms, start, table, _ = assemble(pools, recipe)
    bonds = as_bonds(start, table)
    orders = bonds.order.astype(np.int64)
    return hash_substructures(bonds, orders, atoms[:, 0].copy(), atoms[:, 1].copy(), atoms[:, 2].copy())


@kernel
def _identity_of(hashes: np.ndarray) -> int:
    identity = 0
    for each in hashes:
        identity += mix(each, 1)
    return identity


@kernel
def identities(pools: Pools, recipes: np.ndarray) -> np.ndarray:
    """Return the `Embedded.identity` (n,) of each recipe (n, 4, 3)."""
    found = np.empty(len(recipes), np.int64)
    for number in range(len(recipes)):
        found[number] = _identity_of(_hashes_of(pools, recipes[number]))
    return found


@kernel
def _embed(
    pools: Pools,
    recipes: np.ndarray,
    known: np.ndarray,
    idf: np.ndarray,
    table: np.ndarray,
    scale: np.ndarray,
    known_surroundings: np.ndarray,
    found: Embedded,
) -> None:
    for number in range(len(recipes)):
        unsorted = _hashes_of(pools, recipes[number])
        hashes = np.empty_like(unsorted)
        for place, source in enumerate(rising_order(unsorted)):
            hashes[place] = unsorted[source]
        rows, values, repeats = weighted_features(hashes, known, idf)
        for column, value in enumerate(weighted_sum(table, scale, rows, values)):
            found.vector[number, column] = value
        found.vector[number, -1] = REPETITION_SCALE * np.log(repeats)
        found.identity[number] = _identity_of(hashes)
        for place, each in enumerate(hashes):
            if SURROUNDINGS[0] <= each % KINDS <= SURROUNDINGS[1] and (place == 0 or each != hashes[place - 1]):
                nearest = min(first_from(known_surroundings, each & _HASH_BITS), len(known_surroundings) - 1)
                found.unseen[number, each % KINDS - SURROUNDINGS[0]] += known_surroundings[nearest] != each & _HASH_BITS
