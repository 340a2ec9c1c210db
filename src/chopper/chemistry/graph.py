"""A molecule as arrays. Heavy atoms are numbered depth first, which the chopping kernel relies on."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import format_formula
from chopper.jit import kernel

AROMATIC = 4  # in `Bonds.order`, beside 1, 2 and 3


class Bonds(NamedTuple):
    """Every bond twice, once from each end. Those that leave atom `a` are `start[a]:start[a + 1]`."""

    start: np.ndarray
    source: np.ndarray
    target: np.ndarray
    order: np.ndarray
    ring_size: np.ndarray  # of the smallest ring through the bond; 0 outside rings
    parent: np.ndarray  # per atom, in the depth-first tree; -1 for atom 0
    subtree_end: np.ndarray  # per atom: its descendants are the atoms up to here


@dataclass(frozen=True)
class Graph:
    """A connected molecule's heavy atoms. `element` (atomic number), `hydrogens` and `charges` are (atoms,).

    `rdkit_index` (atoms,) leads back to the molecule that the graph was made from.
    """

    species: tuple[str, ...]
    atoms: np.ndarray  # atoms x species: what each heavy atom holds, its hydrogens included
    element: np.ndarray
    hydrogens: np.ndarray
    charges: np.ndarray
    bonds: Bonds
    rdkit_index: np.ndarray

    def __len__(self) -> int:
        return len(self.element)

    @cached_property
    def composition(self) -> Counter[str]:
        return +Counter(dict(zip(self.species, self.atoms.sum(axis=0).tolist())))

    @cached_property
    def formula(self) -> str:
        return format_formula(self.composition)


@kernel
def depth_first(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Walk a matrix of bond orders (atoms, atoms) from atom 0.

    Gives the atoms reached, in order of visit, and in that numbering the `parent` and `subtree_end` of `Bonds`.
    """
    count = len(matrix)
    for row in range(count):  # RDKit enters a dative bond from one end only
        for column in range(row):
            matrix[row, column] = matrix[column, row] = max(matrix[row, column], matrix[column, row])
    visited = np.zeros(count, np.bool_)
    order = np.zeros(count, np.int32)
    parent = np.full(count, -1, np.int32)
    subtree_end = np.zeros(count, np.int32)
    next_column = np.zeros(count, np.int32)
    visited[0] = True
    reached = 1
    current = 0
    while current >= 0:
        row = order[current]
        column = next_column[current]
        while column < count and (matrix[row, column] == 0 or visited[column]):
            column += 1
        next_column[current] = column
        if column == count:
            subtree_end[current] = reached
            current = parent[current]
        else:
            visited[column] = True
            order[reached] = column
            parent[reached] = current
            current = reached
            reached += 1
    return order[:reached], parent, subtree_end


@kernel
def bond_arrays(matrix: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Build `start`, `source`, `target` and `order` of `Bonds`, from a matrix and the order of `depth_first`."""
    count = len(order)
    start = np.zeros(count + 1, np.int32)
    total = 0
    for value in matrix.ravel():
        total += value != 0
    source = np.zeros(total, np.int32)
    target = np.zeros(total, np.int32)
    orders = np.zeros(total, np.int32)
    bond = 0
    for a in range(count):
        row = matrix[order[a]]
        for b in range(count):
            value = row[order[b]]
            if value != 0:
                source[bond] = a
                target[bond] = b
                orders[bond] = AROMATIC if value == 1.5 else min(max(int(value), 1), 3)
                bond += 1
        start[a + 1] = bond
    return start, source, target, orders


@kernel
def ring_sizes(start: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """For each bond (bonds,), the size of the smallest ring through it, or 0. The arguments are those of `Bonds`."""
    count = len(start) - 1
    sizes = np.zeros(len(source), np.int32)
    if len(source) < 2 * count:  # a tree
        return sizes
    distance = np.zeros(count, np.int32)
    queue = np.zeros(count, np.int32)
    for bond in range(len(source)):
        first = source[bond]
        last = target[bond]
        if first < last:
            continue
        # From the later atom, so that a dead end is as short as a side chain.
        distance[:] = 0
        distance[first] = 1
        queue[0] = first
        head = 0
        tail = 1
        while head < tail and distance[last] == 0:
            atom = queue[head]
            head += 1
            for other in range(start[atom], start[atom + 1]):
                if other != bond and distance[target[other]] == 0:
                    distance[target[other]] = distance[atom] + 1
                    queue[tail] = target[other]
                    tail += 1
        sizes[bond] = distance[last]
        for back in range(start[last], start[last + 1]):
            if target[back] == first:
                sizes[back] = distance[last]
    return sizes
