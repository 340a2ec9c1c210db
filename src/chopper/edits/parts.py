"""List a molecule's substructures, of which one may be sure where the whole structure is not."""

import numpy as np
from rdkit import Chem

from chopper.chemistry.from_rdkit import graph_of
from chopper.edits.groups import site_pairs
from chopper.edits.molecules import HYDROGEN, find_sites, is_editable, molecules_of

_FEWEST_ATOMS = 6  # a smaller part is in too many molecules to say anything
_MOST_PARTS = 90  # a limit of work


def parts_of(mol: Chem.Mol) -> dict[str, int]:
    """Return a molecule's substructures as SMARTS, each with its number of heavy atoms.

    They are the whole, its scaffold, each ring system, and what one or two cuts of single bonds outside rings leave.
    """
    graph = graph_of(mol)
    if graph is None or not is_editable(graph):
        return {}
    sites = find_sites(molecules_of([graph]))
    cuts = np.flatnonzero(sites.other != HYDROGEN)
    one, other = site_pairs(sites, cuts, cuts)
    keeps = sites.keeps[:, : len(graph)]
    in_ring = np.bincount(graph.bonds.source, graph.bonds.ring_size, len(graph)) > 0
    has_all_rings = keeps[cuts][:, in_ring].all(axis=1) & in_ring.any()
    # Each part is a mask of atoms. The smallest part around some atoms is what all the cuts that spare them keep.
    whole = np.ones(len(graph), np.bool_)
    scaffold = keeps[cuts[has_all_rings]].all(axis=0)
    ring_systems = []
    for atom in np.flatnonzero(in_ring):
        sparing_it = cuts[keeps[cuts, atom]]
        ring_systems.append(keeps[sparing_it].all(axis=0))
    frames = [whole, scaffold, *ring_systems, *keeps[cuts]]
    middles = np.unique(keeps[one] & keeps[other], axis=0)
    step = max(len(middles) // _MOST_PARTS, 1)
    parts = {}
    for atoms in np.unique([*frames, *middles[::step]], axis=0):
        if atoms.sum() >= _FEWEST_ATOMS:
            smiles = Chem.MolFragmentToSmiles(mol, graph.rdkit_index[atoms].tolist(), isomericSmiles=False)
            # In a pattern, a hydrogen would forbid a substituent.
            parts[smiles.replace("[nH]", "n")] = int(atoms.sum())
    return parts


def atoms_of_part(mol: Chem.Mol, smarts: str) -> tuple[int, ...]:
    """Return the atoms of a molecule's first match of a part, or an empty tuple if it has no such part."""
    pattern = Chem.MolFromSmarts(smarts) if smarts else None
    return tuple(mol.GetSubstructMatch(pattern)) if pattern else ()
