"""Work out again which parts of a molecule stand behind its ions. Libraries store only formulas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from rdkit import Chem

from chopper.chemistry.graph import AROMATIC
from chopper.chemistry.structure import Structure
from chopper.fragments.codes import codec_for
from chopper.fragments.ions import FEWEST_MOVED, MOST_MOVED
from chopper.fragments.kernel import NO_CUT, fragment_atoms
from chopper.fragments.rules import chop


@dataclass(frozen=True)
class Piece:
    """A connected part of a molecule. In `smiles`, a * stands where a bond was cut."""

    smiles: str
    atoms: tuple[int, ...]  # RDKit's indices, in the molecule parsed from the compound's SMILES
    hydrogens_moved: int


class PieceFinder:
    """Chops a structure again, to say which of its atoms can stand behind a formula."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._codec = codec_for(structure.formula)
        self._fragments = chop(structure.graph, self._codec)

    @cached_property
    def _cost(self) -> np.ndarray:
        """Only for the order of showing: bonds to heteroatoms break first, rings and multiple bonds last.

        The costs are set by hand, and no score uses them.
        """
        graph, bonds = self._structure.graph, self._structure.graph.bonds
        carbon_only = (graph.element[bonds.source] == 6) & (graph.element[bonds.target] == 6)
        cost = (
            1 + 0.5 * carbon_only + 0.3 * (bonds.ring_size > 0) + np.where(bonds.order == AROMATIC, 1, bonds.order - 1)
        )
        return np.append(cost, 0)[self._fragments.cuts].sum(axis=1)

    def pieces(self, code: int, most: int = 1) -> list[Piece]:
        """The likeliest distinct pieces that have the formula `code` once their hydrogens are moved."""
        moved = code - self._fragments.codes
        fitting = np.flatnonzero((moved >= FEWEST_MOVED) & (moved <= MOST_MOVED))
        found: dict[str, Piece] = {}
        for fragment in fitting[np.argsort(self._cost[fitting] + 0.3 * np.abs(moved[fitting]), kind="stable")][
            : 8 * most
        ]:
            piece = self._piece(fragment, int(moved[fragment]))
            found.setdefault(piece.smiles, piece)
            if len(found) == most:
                break
        return list(found.values())

    def _piece(self, fragment: int, moved: int) -> Piece:
        graph, cuts = self._structure.graph, self._fragments.cuts[fragment]
        atoms = graph.rdkit_index[fragment_atoms(graph.bonds, int(self._fragments.roots[fragment]), cuts)].tolist()
        mol = self._flat
        ends = [graph.rdkit_index[[graph.bonds.source[cut], graph.bonds.target[cut]]] for cut in cuts if cut != NO_CUT]
        if ends:
            indices = [mol.GetBondBetweenAtoms(*pair.tolist()).GetIdx() for pair in ends]
            broken = Chem.FragmentOnBonds(mol, indices, dummyLabels=[(0, 0)] * len(indices))
            members: list[tuple[int, ...]] = []
            parts = Chem.GetMolFrags(broken, asMols=True, sanitizeFrags=False, fragsMolAtomMapping=members)
            mol = next(part for part, held in zip(parts, members) if atoms[0] in held)
        return Piece(Chem.MolToSmiles(mol), tuple(sorted(atoms)), moved)

    @cached_property
    def _flat(self) -> Chem.Mol:
        """Kekulised, because a part of an aromatic ring is no valid SMILES."""
        mol = Chem.Mol(self._structure.mol)
        Chem.RemoveStereochemistry(mol)
        Chem.Kekulize(mol, clearAromaticFlags=True)
        return mol
