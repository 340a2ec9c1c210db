"""Work out again which parts of a molecule stand behind its ions. Libraries store only formulas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from rdkit import Chem

from chopper.chemistry.from_rdkit import graph_of
from chopper.chemistry.graph import AROMATIC
from chopper.chemistry.structure import molecule_of, parse_structure
from chopper.fragments.codes import codec_for
from chopper.fragments.ions import FEWEST_MOVED, MOST_MOVED
from chopper.fragments.kernel import NO_CUT, fragment_atoms
from chopper.fragments.rules import chop
from chopper.jit import kernel

ATOMS_ONLY = 0  # as a number of pieces: the likeliest alone, without the SMILES that takes most of the time


@dataclass(frozen=True)
class Piece:
    """A connected part of a molecule.

    Attributes:
        smiles: Its structure, in which a * stands where a bond was cut.
        atoms: RDKit's indices of its atoms, in the molecule parsed from the compound's SMILES.
        hydrogens_moved: How many hydrogens it gains, or with a negative number loses, to have the ion's formula.
    """

    smiles: str
    atoms: tuple[int, ...]
    hydrogens_moved: int


class PieceFinder:
    """Chops a compound's SMILES again, to say which of its atoms can stand behind a formula."""

    def __init__(self, smiles: str) -> None:
        self._mol = molecule_of(smiles)
        self._graph = graph_of(self._mol) or parse_structure(smiles).graph
        self._fragments = chop(self._graph, codec_for(self._graph.formula))

    @cached_property
    def _bond_costs(self) -> np.ndarray:
        """What it costs to cut each bond: those to heteroatoms break first, rings and multiple bonds last.

        The costs are set by hand. They only order the pieces that are shown, and no score uses them.
        """
        graph = self._graph
        bonds = self._graph.bonds
        carbon_only = (graph.element[bonds.source] == 6) & (graph.element[bonds.target] == 6)
        cost = (
            1 + 0.5 * carbon_only + 0.3 * (bonds.ring_size > 0) + np.where(bonds.order == AROMATIC, 1, bonds.order - 1)
        )
        return np.append(cost, 0)  # the last is for NO_CUT

    def pieces(self, code: int, most: int) -> list[Piece]:
        """The likeliest distinct pieces that have the formula `code` once their hydrogens are moved.

        `most` may be ATOMS_ONLY.
        """
        codes = self._fragments.codes
        fitting, costs = _find_fitting(code, codes, self._fragments.cuts, self._bond_costs)
        order = costs.argsort(kind="stable")
        graph = self._graph
        found = dict[str, Piece]()
        for fragment in fitting[order[: 8 * max(most, 1)]].tolist():
            cuts = self._fragments.cuts[fragment]
            atoms = graph.rdkit_index[fragment_atoms(graph.bonds, int(self._fragments.roots[fragment]), cuts)].tolist()
            smiles = "" if most == ATOMS_ONLY else self._write_smiles(atoms[0], cuts)
            found.setdefault(smiles, Piece(smiles, tuple(sorted(atoms)), code - int(codes[fragment])))
            if len(found) >= most:
                break
        return list(found.values())

    def _write_smiles(self, root: int, cuts: np.ndarray) -> str:
        graph = self._graph
        mol = self._flat
        ends = [graph.rdkit_index[[graph.bonds.source[cut], graph.bonds.target[cut]]] for cut in cuts if cut != NO_CUT]
        if ends:
            indices = [mol.GetBondBetweenAtoms(*pair.tolist()).GetIdx() for pair in ends]
            broken = Chem.FragmentOnBonds(mol, indices, dummyLabels=[(0, 0)] * len(indices))
            members: list[tuple[int, ...]] = []
            parts = Chem.GetMolFrags(broken, asMols=True, sanitizeFrags=False, fragsMolAtomMapping=members)
            mol = next(part for part, held in zip(parts, members) if root in held)
        return Chem.MolToSmiles(mol)

    @cached_property
    def _flat(self) -> Chem.Mol:
        """The molecule without stereochemistry, and kekulised, as a part of an aromatic ring is no valid SMILES."""
        mol = Chem.Mol(self._mol)
        Chem.RemoveStereochemistry(mol)
        Chem.Kekulize(mol, clearAromaticFlags=True)
        return mol


@kernel
def _find_fitting(
    code: int, codes: np.ndarray, cuts: np.ndarray, bond_costs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The fragments (n,) that moved hydrogens can give the formula `code`, and what their cuts and moves cost."""
    fitting = np.empty(len(codes), np.int64)
    costs = np.empty(len(codes))
    count = 0
    for fragment in range(len(codes)):
        moved = code - codes[fragment]
        if FEWEST_MOVED <= moved <= MOST_MOVED:
            cost = 0.0
            for cut in cuts[fragment]:
                cost += bond_costs[cut]
            fitting[count] = fragment
            costs[count] = cost + 0.3 * abs(moved)
            count += 1
    return fitting[:count], costs[:count]
