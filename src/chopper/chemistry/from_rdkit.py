"""From an RDKit molecule to a `Graph`."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdMolDescriptors

from chopper.chemistry.formula import ELECTRON, formula_mass, species_name
from chopper.chemistry.graph import Bonds, Graph, bond_arrays, depth_first, ring_sizes
from chopper.errors import InputError, StructureError


class _Atom(NamedTuple):
    element: int
    charge: int
    holds: tuple[str, ...]  # its own species, then one for each hydrogen


# Asking RDKit about each atom from Python costs more than chopping does. One call gives a hash of every
# atom's kind instead, and only a kind not met before is asked about.
_KINDS: dict[int, _Atom] = {}


def graph_of(mol: Chem.Mol) -> Graph | None:
    """The molecule as arrays, or None when it is in several parts."""
    hashes = rdMolDescriptors.GetConnectivityInvariants(mol, False)
    if mol.GetNumHeavyAtoms() == len(hashes):
        distinct = sorted(set(hashes))
        kinds = tuple(_KINDS.get(h) or _learn_kind(h, mol.GetAtomWithIdx(hashes.index(h))) for h in distinct)
        matrix = Chem.GetAdjacencyMatrix(mol, useBO=True, force=True)
        graph = _assemble_graph(
            kinds,
            np.array(distinct).searchsorted(np.fromiter(hashes, np.int64, len(hashes))),
            matrix,
            np.arange(len(hashes)),
        )
        # The hash misses some isotopes and might collide; either would show in the mass.
        if graph is None or abs(_ion_mass(graph) - rdMolDescriptors.CalcExactMolWt(mol)) < 1e-5:
            return graph
    return graph_atom_by_atom(mol)


def graph_atom_by_atom(mol: Chem.Mol) -> Graph | None:
    """Turn a molecule into arrays as `graph_of` does, but by the slow way that serves every isotope."""
    heavy = [atom for atom in mol.GetAtoms() if atom.GetAtomicNum() != 1]
    if not heavy:
        raise StructureError("it has no atoms but hydrogen")
    if len(Chem.GetMolFrags(mol)) > 1:
        return None
    index = np.array([atom.GetIdx() for atom in heavy])
    matrix = np.ascontiguousarray(Chem.GetAdjacencyMatrix(mol, useBO=True, force=True)[np.ix_(index, index)])
    return _assemble_graph(tuple(map(_describe_atom, heavy)), np.arange(len(heavy)), matrix, index)


def _learn_kind(hashed: int, atom: Chem.Atom) -> _Atom:
    """Describe an atom, and remember its kind under the hash unless it is an isotope."""
    kind = _describe_atom(atom)
    if not atom.GetIsotope():
        _KINDS[hashed] = kind
    return kind


def _describe_atom(atom: Chem.Atom) -> _Atom:
    if atom.GetAtomicNum() == 0:
        raise StructureError("it has an R group or wildcard atom, so its mass is not defined")
    drawn = [species_name("H", other.GetIsotope()) for other in atom.GetNeighbors() if other.GetAtomicNum() == 1]
    holds = (species_name(atom.GetSymbol(), atom.GetIsotope()), *["H"] * atom.GetTotalNumHs(), *drawn)
    return _Atom(atom.GetAtomicNum(), atom.GetFormalCharge(), holds)


def _ion_mass(graph: Graph) -> float:
    try:
        return formula_mass(graph.composition) - int(graph.charges.sum()) * ELECTRON
    except InputError as error:
        raise StructureError(str(error)) from None


@lru_cache(maxsize=4096)
def _tabulate_kinds(kinds: tuple[_Atom, ...]) -> tuple[tuple[str, ...], np.ndarray]:
    """A row for each kind: element, hydrogens, charge, then its count of each species."""
    species = tuple(sorted({name for kind in kinds for name in kind.holds}))
    rows = [
        [kind.element, len(kind.holds) - 1, kind.charge, *map(Counter(kind.holds).__getitem__, species)]
        for kind in kinds
    ]
    return species, np.array(rows, np.int64)


def _assemble_graph(
    kinds: tuple[_Atom, ...], kind_of: np.ndarray, matrix: np.ndarray, index: np.ndarray
) -> Graph | None:
    order, parent, subtree_end = depth_first(matrix)
    if len(order) < len(matrix):
        return None
    start, source, target, orders = bond_arrays(matrix, order)
    bonds = Bonds(start, source, target, orders, ring_sizes(start, source, target), parent, subtree_end)
    species, table = _tabulate_kinds(kinds)
    rows = table[kind_of[order]]
    element, hydrogens, charges = np.ascontiguousarray(rows[:, :3].T)
    return Graph(species, rows[:, 3:], element, hydrogens, charges, bonds, index[order])
