"""Made-up isomers of a structure, as close rivals to train against. Libraries list too few for most formulas."""

from dataclasses import replace

import numpy as np

from chopper.chemistry.graph import AROMATIC, Bonds, Graph, bond_arrays, depth_first, ring_sizes

_CARBON = 6
_MOST_STEPS = 3  # from the structure to one of its isomers; set by hand


def random_isomer(graph: Graph, random: np.random.Generator) -> Graph:
    """The structure after a few moves of a substituent or swaps of two atoms. It may by chance be the same one."""
    for _ in range(random.integers(1, _MOST_STEPS + 1)):
        graph = (_swap_atoms if random.random() < 0.25 else _move_substituent)(graph, random)
    return graph


def _move_substituent(graph: Graph, random: np.random.Generator) -> Graph:
    """Cut a single bond outside the rings, and let one side trade places with a hydrogen of the other."""
    bonds = graph.bonds
    element = graph.element
    atoms = np.arange(len(graph))
    cuttable = np.flatnonzero((bonds.order == 1) & (bonds.ring_size == 0) & (graph.charges[bonds.source] == 0))
    if not len(cuttable) or "H" not in graph.species:
        return graph
    bond = random.choice(cuttable)
    old_site = bonds.source[bond]
    moved = bonds.target[bond]
    child = max(old_site, moved)
    stays = ((atoms >= child) & (atoms < bonds.subtree_end[child])) == (child == old_site)
    # A bond between two heteroatoms would give a decoy away.
    is_plausible = (element == _CARBON) | (element[moved] == _CARBON) | (element == element[old_site])
    column = graph.species.index("H")
    sites = np.flatnonzero(stays & is_plausible & (graph.atoms[:, column] > 0) & (atoms != old_site))
    if not len(sites):
        return graph
    is_aromatic = np.bincount(bonds.source, bonds.order == AROMATIC, len(graph)) > 0
    odds = 1 + 4 * ((element[sites] == element[old_site]) & (is_aromatic[sites] == is_aromatic[old_site]))
    new_site = random.choice(sites, p=odds / odds.sum())

    matrix = _bond_matrix(graph)
    hydrogens = graph.hydrogens.copy()
    held = graph.atoms.copy()
    matrix[[old_site, moved], [moved, old_site]] = 0
    matrix[new_site, moved] = 1
    hydrogens[[old_site, new_site]] += (1, -1)
    held[[old_site, new_site], column] += (1, -1)
    order, parent, subtree_end = depth_first(matrix)
    start, source, target, orders = bond_arrays(matrix, order)
    rewired = Bonds(start, source, target, orders, ring_sizes(start, source, target), parent, subtree_end)
    return _in_order(replace(graph, atoms=held, hydrogens=hydrogens, bonds=rewired), order)


def _swap_atoms(graph: Graph, random: np.random.Generator) -> Graph:
    """Two atoms of other elements but with the same bonds, such as CH2 and O, trade places with their hydrogens."""
    bonds = graph.bonds
    pattern = np.bincount(bonds.source, 8.0**bonds.order, len(graph))
    first, second = np.nonzero((pattern[:, None] == pattern) & (graph.element[:, None] < graph.element))
    if not len(first):
        return graph
    chosen = random.integers(len(first))
    order = np.arange(len(graph))
    order[[first[chosen], second[chosen]]] = second[chosen], first[chosen]
    return _in_order(graph, order)


def _bond_matrix(graph: Graph) -> np.ndarray:
    matrix = np.zeros((len(graph), len(graph)))
    bonds = graph.bonds
    matrix[bonds.source, bonds.target] = np.where(bonds.order == AROMATIC, 1.5, bonds.order)
    return matrix


def _in_order(graph: Graph, order: np.ndarray) -> Graph:
    """The same bonds, between the atoms `order`."""
    per_atom = ("atoms", "element", "hydrogens", "charges", "rdkit_index")
    return replace(graph, **{name: getattr(graph, name)[order] for name in per_atom})
