"""Many molecules in flat arrays, and the sites at which their parts can be exchanged.

RDKit takes a third of a millisecond to make and read a structure. An edit only cuts and joins single bonds outside
rings, which changes no ring and no aromatic atom, so it can be done on these arrays in a tenth of that time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from chopper.chemistry.formula import parse_formula
from chopper.chemistry.graph import AROMATIC, Bonds, Graph
from chopper.chemistry.hashing import mix, widen
from chopper.jit import kernel

HYDROGEN = -1  # in place of an atom or a molecule
MOST_ATOMS = 110  # heavy ones, in a molecule that is edited
# A formula's key holds each count in bits of its own, so keys add and subtract as formulas do.
_BITS = {"H": 9, "C": 8, "N": 6, "O": 7, "P": 4, "S": 4, "F": 6, "Cl": 5, "Br": 5, "I": 4, "Si": 4}
SPECIES = tuple(_BITS)
STRIDES = 1 << np.cumsum([0, *list(_BITS.values())[:-1]], dtype=np.int64)
KEY_OF_ELEMENT = np.zeros(120, np.int64)
KEY_OF_ELEMENT[[Chem.GetPeriodicTable().GetAtomicNumber(name) for name in SPECIES]] = STRIDES
# What a group hangs on, or hangs by.
ATOM_KINDS = (
    *("saturated C", "saturated C beside a heteroatom", "aromatic C", "carbonyl C", "unsaturated C"),
    *("amine N", "amide N", "aromatic N", "O", "acyl O", "oxidised S or P", "halogen", "other"),
)
_BOND_TYPES = {
    1: Chem.BondType.SINGLE,
    2: Chem.BondType.DOUBLE,
    3: Chem.BondType.TRIPLE,
    AROMATIC: Chem.BondType.AROMATIC,
}


class Molecules(NamedTuple):
    """Molecule `m` has the atoms `first[m]:first[m + 1]`, and atom `a` the bonds `start[a]:start[a + 1]`."""

    first: np.ndarray
    atoms: np.ndarray  # (atoms, 3): atomic number, hydrogens and charge
    start: np.ndarray
    bonds: np.ndarray  # (bonds, 3): the other atom within its molecule; and as in `Bonds`, order and ring size

    @property
    def sizes(self) -> np.ndarray:
        """Each molecule's heavy atoms (molecules,)."""
        return np.diff(self.first)

    @property
    def keys(self) -> np.ndarray:
        """Each molecule's formula (molecules,)."""
        summed = np.append(0, np.cumsum(KEY_OF_ELEMENT[self.atoms[:, 0]] + self.atoms[:, 1]))
        return np.diff(summed[self.first])


class Sites(NamedTuple):
    """Places to cut. Each stands for the side that keeps its `atom`, and that loses `other`. Arrays are (sites,)."""

    molecule: np.ndarray
    atom: np.ndarray
    other: np.ndarray  # an atom, or HYDROGEN
    key: np.ndarray  # the formula of the side that is kept
    size: np.ndarray  # its heavy atoms
    kind: np.ndarray  # of its `atom`, among ATOM_KINDS
    is_first: np.ndarray  # of the sites that its molecule's symmetry makes alike
    keeps: np.ndarray  # (sites, MOST_ATOMS): the atoms of that side

    @property
    def places(self) -> np.ndarray:
        """The first three columns (sites, 3), as a recipe has them."""
        return np.column_stack([self.molecule, self.atom, self.other])


def formula_key(formula: str) -> int | None:
    """Return a formula's key, or None if it has an element or a count that no key holds."""
    atoms = parse_formula(formula)
    if any(name not in _BITS or count >> (_BITS[name] - 1) for name, count in atoms.items()):
        return None
    return sum(atoms[name] * int(stride) for name, stride in zip(SPECIES, STRIDES))


def counts_of(keys: np.ndarray) -> np.ndarray:
    """Unpack the keys (n,) of whole formulas into counts (n, SPECIES)."""
    return (keys[:, None] // STRIDES) % (1 << np.array(list(_BITS.values())))


def is_editable(graph: Graph) -> bool:
    """Whether a molecule is neutral, small enough, and of the usual elements."""
    return len(graph) <= MOST_ATOMS and not graph.charges.sum() and formula_key(graph.formula) is not None


def molecules_of(graphs: Sequence[Graph]) -> Molecules:
    """Put editable molecules into flat arrays."""
    atoms = [np.column_stack([each.element, each.hydrogens, each.charges]) for each in graphs]
    bonds = [np.column_stack([each.bonds.target, each.bonds.order, each.bonds.ring_size]) for each in graphs]
    return joined_molecules(atoms, [np.diff(each.bonds.start) for each in graphs], bonds)


def joined_molecules(
    atoms: Sequence[np.ndarray], degrees: Sequence[np.ndarray], bonds: Sequence[np.ndarray]
) -> Molecules:
    """Join each molecule's atoms (n, 3), their numbers of bonds (n,), and those bonds (m, 3)."""
    nothing = np.zeros((0, 3), np.int64)
    return Molecules(
        first=np.cumsum([0, *map(len, atoms)], dtype=np.int64),
        atoms=np.concatenate([nothing, *atoms]).astype(np.int8),
        start=np.cumsum(np.concatenate([[0], *degrees]), dtype=np.int64),
        bonds=np.concatenate([nothing, *bonds]).astype(np.int8),
    )


# A molecule of one wildcard atom, which marks where a part was cut.
MARK = joined_molecules([np.array([[0, 1, 0]])], [np.zeros(1, np.int64)], [])


def to_rdkit(atoms: np.ndarray, start: np.ndarray, bonds: np.ndarray) -> Chem.Mol | None:
    """Make RDKit's molecule of one molecule's arrays. None if RDKit finds its valences wrong."""
    mol = Chem.RWMol()
    for element, hydrogens, charge in atoms.tolist():
        atom = Chem.Atom(element)
        atom.SetNumExplicitHs(hydrogens)
        atom.SetNoImplicit(True)
        atom.SetFormalCharge(charge)
        mol.AddAtom(atom)
    sources = np.repeat(np.arange(len(atoms)), np.diff(start)).tolist()
    for source, (target, order, _) in zip(sources, bonds.tolist()):
        if source < target:
            mol.AddBond(source, target, _BOND_TYPES[order])
    return None if Chem.SanitizeMol(mol, catchErrors=True) else mol.GetMol()


def find_sites(molecules: Molecules) -> Sites:
    """Find both sides of every single bond outside rings, and every atom with a hydrogen. They are by molecule."""
    room = len(molecules.atoms) + len(molecules.bonds)
    table = np.zeros((room, 7), np.int64)
    keeps = np.zeros((room, MOST_ATOMS), np.bool_)
    count = _find_sites(molecules, KEY_OF_ELEMENT, table, keeps)
    molecule, atom, other, key, size, kind, label = table[:count].T
    is_first = np.zeros(count, np.bool_)
    is_first[np.unique(label ^ (molecule << 47), return_index=True)[1]] = True
    return Sites(molecule, atom, other, key, size, kind, is_first, keeps[:count])


@kernel
def _find_sites(molecules: Molecules, key_of_element: np.ndarray, table: np.ndarray, keeps: np.ndarray) -> int:
    count = 0
    side = np.empty(MOST_ATOMS, np.int64)
    for molecule in range(len(molecules.first) - 1):
        first = molecules.first[molecule]
        labels = _symmetry_labels(molecules, molecule)
        for atom in range(len(labels)):
            # The place before an atom's first bond stands for its hydrogen.
            for bond in range(molecules.start[first + atom] - 1, molecules.start[first + atom + 1]):
                other = HYDROGEN
                if bond >= molecules.start[first + atom]:
                    other = molecules.bonds[bond, 0]
                    if (
                        molecules.bonds[bond, 1] != 1
                        or molecules.bonds[bond, 2]
                        or molecules.atoms[first + other, 2] < 0
                    ):
                        continue
                elif not molecules.atoms[first + atom, 1]:
                    continue
                if molecules.atoms[first + atom, 2] < 0:
                    continue
                size = side_of(molecules, molecule, atom, other, HYDROGEN, side)
                key = -1 if other == HYDROGEN else 0
                for kept in side[:size]:
                    keeps[count, kept] = True
                    key += key_of_element[molecules.atoms[first + kept, 0]] + molecules.atoms[first + kept, 1]
                label = mix(labels[atom], 0 if other == HYDROGEN else labels[other])
                kind = _kind_of(molecules, first, atom, other)
                for column, value in enumerate((molecule, atom, np.int64(other), np.int64(key), size, kind, label)):
                    table[count, column] = value
                count += 1
    return count


@kernel
def side_of(molecules: Molecules, molecule: int, atom: int, beyond: int, also_beyond: int, side: np.ndarray) -> int:
    """List into `side` the atoms that are reached from `atom` without passing two others. Return their number."""
    first = molecules.first[molecule]
    is_seen = np.zeros(MOST_ATOMS + 1, np.bool_)  # the last place takes HYDROGEN
    is_seen[atom] = is_seen[beyond] = is_seen[also_beyond] = True
    side[0] = atom
    size = 1
    done = 0
    while done < size:
        for bond in range(molecules.start[first + side[done]], molecules.start[first + side[done] + 1]):
            other = molecules.bonds[bond, 0]
            if not is_seen[other]:
                is_seen[other] = True
                side[size] = other
                size += 1
        done += 1
    return size


@kernel
def as_bonds(start: np.ndarray, bonds: np.ndarray) -> Bonds:
    """Make `Bonds` of one molecule's arrays, as far as its fingerprint needs them."""
    own = np.empty(len(start), np.int32)
    columns = np.empty((4, start[-1] - start[0]), np.int32)
    for atom in range(len(start)):
        own[atom] = start[atom] - start[0]
    for atom in range(len(start) - 1):
        for bond in range(own[atom], own[atom + 1]):
            columns[0, bond] = atom
            for column in range(3):
                columns[1 + column, bond] = bonds[start[0] + bond, column]
    return Bonds(own, columns[0], columns[1], columns[2], columns[3], own, own)


@kernel
def _symmetry_labels(molecules: Molecules, molecule: int) -> np.ndarray:
    """Label a molecule's atoms (atoms,) so that those which its symmetry makes alike are equal."""
    first = molecules.first[molecule]
    end = molecules.first[molecule + 1]
    bonds = as_bonds(molecules.start[first : end + 1], molecules.bonds)
    labels = np.empty(end - first, np.int64)
    for atom in range(len(labels)):
        labels[atom] = mix(int(molecules.atoms[first + atom, 0]), int(molecules.atoms[first + atom, 1]))
    orders = bonds.order.astype(np.int64)
    for _ in range(8):
        labels = widen(bonds, labels, orders)
    return labels


@kernel
def _kind_of(molecules: Molecules, first: int, atom: int, lost: int) -> int:
    """Return an atom's place among ATOM_KINDS, by its neighbours other than the one that is `lost`."""
    element = molecules.atoms[first + atom, 0]
    is_aromatic = is_unsaturated = is_beside_hetero = is_beside_acyl = False
    for bond in range(molecules.start[first + atom], molecules.start[first + atom + 1]):
        other = molecules.bonds[bond, 0]
        if other != lost:
            is_aromatic |= molecules.bonds[bond, 1] == AROMATIC
            is_unsaturated |= molecules.bonds[bond, 1] > 1
            is_beside_hetero |= molecules.atoms[first + other, 0] != 6
            is_beside_acyl |= _is_oxidised(molecules, first, other)
    if element == 6:
        if is_aromatic:
            return 2
        return 3 if _is_oxidised(molecules, first, atom) else 4 if is_unsaturated else int(is_beside_hetero)
    if element == 7:
        return 7 if is_aromatic else 12 if is_unsaturated else 5 + is_beside_acyl
    if element == 8:
        return 8 + is_beside_acyl
    if element == 15 or element == 16:
        return 10 if _is_oxidised(molecules, first, atom) else 12
    return 12 if element == 14 else 11


@kernel
def _is_oxidised(molecules: Molecules, first: int, atom: int) -> bool:
    """Whether an atom has a double bond to oxygen or sulfur."""
    for bond in range(molecules.start[first + atom], molecules.start[first + atom + 1]):
        other = molecules.atoms[first + molecules.bonds[bond, 0], 0]
        if molecules.bonds[bond, 1] == 2 and (other == 8 or other == 16):
            return True
    return False
