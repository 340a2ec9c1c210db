"""Substructure features of a molecule, as hashes.

They are computed from the graph, and not by RDKit, because a stored library must mean the same under every
RDKit release, and RDKit's Morgan generator alone costs a quarter of a parse and InChIKey on lipids.
"""

import numpy as np

from chopper.chemistry.graph import AROMATIC, Bonds, Graph
from chopper.chemistry.hashing import mix, widen
from chopper.jit import kernel

_MAX_DISTANCE = 7  # bonds between the atoms of a pair; set by hand, and fixed by every trained model
KINDS = 8  # in a hash's lowest three bits: fine environments of radius 0 to 2, coarse ones of 1 to 2, pairs, paths


def fingerprint(graph: Graph) -> np.ndarray:
    """The hashes (n,) of the molecule's substructures: sorted, and with repeats."""
    return np.sort(
        hash_substructures(
            graph.bonds, graph.bonds.order.astype(np.int64), graph.element, graph.hydrogens, graph.charges
        )
    )


@kernel
def hash_substructures(
    bonds: Bonds, orders: np.ndarray, element: np.ndarray, hydrogens: np.ndarray, charges: np.ndarray
) -> np.ndarray:
    """Hash a molecule's substructures, in no order. `orders` (bonds,) are its bonds', and the rest are (atoms,)."""
    count = len(element)
    fine = np.empty(count, np.int64)
    coarse = np.empty(count, np.int64)
    marked = np.empty(count, np.int64)
    for atom in range(count):
        ring = 0
        aromatic = 0
        for bond in range(bonds.start[atom], bonds.start[atom + 1]):
            ring |= bonds.ring_size[bond] > 0
            aromatic |= bonds.order[bond] == AROMATIC
        degree = bonds.start[atom + 1] - bonds.start[atom]
        coarse[atom] = mix(element[atom], aromatic)
        fine[atom] = mix(mix(coarse[atom], degree * 16 + hydrogens[atom] * 2 + ring), charges[atom])
        # Pairs are of atoms that stand out: heteroatoms, ends and branches.
        marked[atom] = mix(coarse[atom], degree) if element[atom] != 6 or degree != 2 else -1

    found = np.empty(count * (5 + 2 * count) + len(orders), np.int64)
    size = 0
    for labels, first_kind, first_radius in ((fine, 0, 0), (coarse, 3, 1)):
        for radius in range(3):
            for atom in range(count if radius >= first_radius else 0):
                found[size] = labels[atom] * KINDS + (first_kind + radius - first_radius)
                size = size + 1
            labels = widen(bonds, labels, orders)

    distance = np.full(count, -1)
    queue = np.empty(count, np.int64)
    path = np.empty(count, np.int64)
    for first in range(count):
        if marked[first] < 0:
            continue
        queue[0] = first
        distance[first] = 0
        path[first] = coarse[first]
        head = 0
        tail = 1
        while head < tail:
            atom = queue[head]
            head += 1
            if atom > first and marked[atom] >= 0:
                low = min(marked[first], marked[atom])
                high = max(marked[first], marked[atom])
                found[size] = mix(mix(low, high), distance[atom]) * KINDS + 5
                size = size + 1
            if element[first] != 6 and 0 < distance[atom] <= 4:
                found[size] = path[atom] * KINDS + 6
                size = size + 1
            for bond in range(bonds.start[atom], bonds.start[atom + 1]):
                other = bonds.target[bond]
                onward = mix(mix(path[atom], bonds.order[bond]), coarse[other])
                if distance[other] < 0 and distance[atom] < _MAX_DISTANCE:
                    distance[other] = distance[atom] + 1
                    path[other] = onward
                    queue[tail] = other
                    tail += 1
                elif distance[other] == distance[atom] + 1:  # two shortest paths: choose whatever the atom order
                    path[other] = min(path[other], onward)
        for place in range(tail):
            distance[queue[place]] = -1
    for bond in range(len(bonds.order)):
        if bonds.ring_size[bond] and bonds.source[bond] < bonds.target[bond]:
            ends = coarse[bonds.source[bond]] + coarse[bonds.target[bond]]
            found[size] = mix(mix(ends, bonds.order[bond]), bonds.ring_size[bond]) * KINDS + 7
            size = size + 1
    return found[:size]
