"""A key that tautomers share, also those that InChI keeps apart.

Two structures get one key if they have the same atoms and connections, and differ only in where their mobile
hydrogens sit. Those are the hydrogens of N, O and S in a conjugated system, and of a carbon between two carbonyl-like
groups; an enol or enamine counts as its ketone or imine. Any other hydrogen must stay put, so a double bond in
another place is another compound, and so are glucose and fructose. A ring that opens is not followed.
"""

import numpy as np

from chopper.chemistry.graph import AROMATIC, Bonds, Graph
from chopper.chemistry.hashing import mix
from chopper.jit import kernel

_CARBON = 6
_NITROGEN = 7
_OXYGEN = 8
_SULFUR = 16


def tautomer_key(graph: Graph) -> int:
    """Compute the 47-bit key that a structure's tautomers share.

    Libraries store it, and it means something only between structures of one formula.
    """
    # One kernel that called all these would compile each of them twice.
    bonds = graph.bonds
    element = graph.element
    hydrogens = graph.hydrogens.copy()
    unsaturated = np.zeros(len(graph), bool)
    unsaturated[bonds.source[bonds.order > 1]] = True
    mobile = _between_carbonyls(bonds, element, hydrogens, unsaturated)
    _ketonise(bonds, element, hydrogens, unsaturated, mobile)
    _add_conjugated_heteroatoms(bonds, element, unsaturated, mobile)
    system = _number_systems(bonds, mobile | unsaturated, np.arange(len(graph)))
    distances = _measure_distances(bonds)
    labels = _label_atoms(bonds, element, hydrogens, mobile, system)
    for _ in range(2):
        labels = _mix_by_distance(labels, distances)
    return mix(int(labels.sum()), len(graph))


@kernel
def _add_conjugated_heteroatoms(bonds: Bonds, element: np.ndarray, unsaturated: np.ndarray, mobile: np.ndarray) -> None:
    for bond in range(len(bonds.order)):
        atom = bonds.source[bond]
        if element[atom] in (_NITROGEN, _OXYGEN, _SULFUR):
            mobile[atom] |= unsaturated[atom] or unsaturated[bonds.target[bond]]


@kernel
def _label_atoms(
    bonds: Bonds, element: np.ndarray, hydrogens: np.ndarray, mobile: np.ndarray, system: np.ndarray
) -> np.ndarray:
    """Hash each atom, with the mobile hydrogens of its system in place of its own."""
    count = len(element)
    pooled = np.zeros(count, np.int64)
    for atom in range(count):
        pooled[system[atom]] += hydrogens[atom] * mobile[atom]
    labels = np.empty(count, np.int64)
    for atom in range(count):
        labels[atom] = mix(element[atom], 100 + pooled[system[atom]] if mobile[atom] else hydrogens[atom])
        labels[atom] = mix(labels[atom], bonds.start[atom + 1] - bonds.start[atom])
    return labels


@kernel
def _between_carbonyls(bonds: Bonds, element: np.ndarray, hydrogens: np.ndarray, unsaturated: np.ndarray) -> np.ndarray:
    """The middle carbons of 1,3-dicarbonyls and their like, in whichever form they are drawn."""
    is_carbonyl = np.zeros(len(element), np.bool_)
    for bond in range(len(bonds.order)):
        atom = bonds.source[bond]
        other = bonds.target[bond]
        is_terminal = element[other] in (_OXYGEN, _SULFUR) and bonds.start[other + 1] - bonds.start[other] == 1
        is_carbonyl[atom] |= (
            element[atom] == _CARBON and unsaturated[atom] and (is_terminal or element[other] == _NITROGEN)
        )
    flanks = np.zeros(len(element), np.int64)
    for bond in range(len(bonds.order)):
        flanks[bonds.source[bond]] += is_carbonyl[bonds.target[bond]]
    activated = np.zeros(len(element), np.bool_)
    for atom in range(len(element)):
        activated[atom] = element[atom] == _CARBON and flanks[atom] > 1 and (unsaturated[atom] or hydrogens[atom] > 0)
    return activated


@kernel
def _ketonise(
    bonds: Bonds, element: np.ndarray, hydrogens: np.ndarray, unsaturated: np.ndarray, activated: np.ndarray
) -> None:
    """Move the hydrogen of each plain enol or enamine, C=C-XH, to its far carbon. An enediol could go either way."""
    for bond in range(len(bonds.order)):
        near = bonds.source[bond]
        far = bonds.target[bond]
        if bonds.order[bond] == 2 and element[near] == element[far] == _CARBON and not activated[far]:
            donor = _enol_donor(bonds, element, hydrogens, unsaturated, near)
            if donor >= 0 and _enol_donor(bonds, element, hydrogens, unsaturated, far) < 0:
                hydrogens[donor] -= 1
                hydrogens[far] += 1
                unsaturated[donor] = True
                unsaturated[far] = False


@kernel
def _enol_donor(bonds: Bonds, element: np.ndarray, hydrogens: np.ndarray, unsaturated: np.ndarray, carbon: int) -> int:
    """The carbon's OH, or its NH that no other double bond draws on; -1 if it has neither."""
    found = -1
    for bond in range(bonds.start[carbon], bonds.start[carbon + 1]):
        donor = bonds.target[bond]
        pulls = 0
        for onward in range(bonds.start[donor], bonds.start[donor + 1]):
            pulls += unsaturated[bonds.target[onward]] or bonds.order[onward] == AROMATIC
        is_donor = element[donor] in (_NITROGEN, _OXYGEN) and hydrogens[donor] > 0 and pulls == 1
        if is_donor and (found < 0 or element[donor] == _OXYGEN):
            found = donor
    return found


@kernel
def _number_systems(bonds: Bonds, conjugated: np.ndarray, system: np.ndarray) -> np.ndarray:
    """Lowers each atom's number in `system` to the lowest that it reaches over conjugated atoms."""
    changed = True
    while changed:
        changed = False
        for bond in range(len(bonds.order)):
            atom = bonds.source[bond]
            other = bonds.target[bond]
            if conjugated[atom] and conjugated[other] and system[other] < system[atom]:
                system[atom] = system[other]
                changed = True
    return system


@kernel
def _measure_distances(bonds: Bonds) -> np.ndarray:
    """For each two atoms (atoms, atoms), one more than the number of bonds between them."""
    count = len(bonds.parent)
    distances = np.zeros((count, count), np.int64)
    queue = np.empty(count, np.int64)
    for first in range(count):
        row = distances[first]
        head = 0
        tail = 1
        row[first] = 1
        queue[0] = first
        while head < tail:
            atom = queue[head]
            head += 1
            for bond in range(bonds.start[atom], bonds.start[atom + 1]):
                if row[bonds.target[bond]] == 0:
                    row[bonds.target[bond]] = row[atom] + 1
                    queue[tail] = bonds.target[bond]
                    tail += 1
    return distances


@kernel
def _mix_by_distance(labels: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Mix every atom's label into each other's, with the distance between them.

    Neighbours alone, as in Morgan's algorithm, could not tell 2,7- from 2,8-dichlorodibenzodioxin.
    """
    wider = np.zeros(len(labels), np.int64)
    for atom in range(len(labels)):
        for other in range(len(labels)):
            wider[atom] += mix(labels[other], distances[atom, other])
    return wider
