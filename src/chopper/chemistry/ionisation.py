"""The groups of a molecule that decide which ions it forms in an electrospray."""

from typing import NamedTuple

from rdkit import Chem

_ACID = Chem.MolFromSmarts("[$([CX3](=O)[OH,O-]),$([S,P](=O)[OH,O-])]")
# An aliphatic amine, an amidine or a permanent cation. Amides, anilines and hydrazines are too weak.
_BASE = Chem.MolFromSmarts("[$([NX3;!$(N[C,S,P]=[O,S,N]);!$(Na);!$(N[N,O])]),$([NX2]=C[NX3]),$([N+;!$(*[O-])])]")
_ALCOHOL = Chem.MolFromSmarts("[OH][CX4]")


class IonisingGroups(NamedTuple):
    """Which of them a molecule has."""

    acid: bool
    base: bool
    alcohol: bool


def find_ionising_groups(mol: Chem.Mol) -> IonisingGroups:
    """Find the groups that give or take a proton, and those that leave as water."""
    return IonisingGroups(
        acid=mol.HasSubstructMatch(_ACID),
        base=mol.HasSubstructMatch(_BASE),
        alcohol=mol.HasSubstructMatch(_ALCOHOL),
    )
