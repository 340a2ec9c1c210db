"""The substituents and linkers of known compounds, and how often each hangs on each kind of atom."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chopper.chemistry.graph import Graph
from chopper.edits.molecules import (
    ATOM_KINDS,
    HYDROGEN,
    MARK,
    Molecules,
    Sites,
    find_sites,
    joined_molecules,
    molecules_of,
)
from chopper.edits.recipes import assemble, identities, surroundings_of
from chopper.files.output import replacing
from chopper.model.fingerprint import fingerprint
from chopper.model.weights import SHIPPED as SHIPPED_MODEL

SHIPPED = SHIPPED_MODEL.with_name("groups.npz")
# Limits of the table's size, in heavy atoms.
_LARGEST_SUBSTITUENT = 34
_LARGEST_SEEN_ONCE = 10
_LARGEST_LINKER = 10
_ON_ANY_KIND = 0.3  # of a group's count, which is shared out as its own kind of atom usually hangs
_RAREST_BOND = 0.005  # of the bonds of a kind of atom; a rarer one is made only as a known compound has it


class Groups(NamedTuple):
    """Each group is stored as a molecule, with hydrogens where it hangs. Arrays are (groups, ...).

    It hangs by atom 0, and a linker by its `second` atom too. Substituents come first, and each sort is by formula.
    """

    molecules: Molecules
    second: np.ndarray  # HYDROGEN for a substituent
    kinds: np.ndarray  # (groups, 2): of the atoms that it hangs by
    compounds: np.ndarray  # (groups, ATOM_KINDS): how many have it, by the kind of atom that atom 0 hangs on
    surroundings: np.ndarray  # (n,): the rising hashes of the atoms' surroundings that several compounds have


class _GroupRow(NamedTuple):
    """One group: its molecule as `joined_molecules` takes it, and its row of each column of `Groups`."""

    atoms: np.ndarray
    degrees: np.ndarray
    bonds: np.ndarray
    second: int
    kinds: np.ndarray
    compounds: np.ndarray


class GroupPriors:
    """How likely each of the `Groups` is at a site."""

    def __init__(self, groups: Groups) -> None:
        self.groups = groups
        is_linker = groups.second != HYDROGEN
        self.substituents = int((~is_linker).sum())
        self.keys = groups.molecules.keys - 1 - is_linker
        totals = groups.compounds.sum(axis=1)
        bonds = np.zeros((len(ATOM_KINDS), len(ATOM_KINDS)))
        np.add.at(bonds, groups.kinds[~is_linker, 0], groups.compounds[~is_linker])
        shares = bonds / bonds.sum(axis=1, keepdims=True).clip(min=1)
        shares[shares < _RAREST_BOND] = 0
        smoothed = groups.compounds + _ON_ANY_KIND * totals[:, None] * shares[groups.kinds[:, 0]]
        on_each_kind = smoothed[~is_linker].sum(axis=0).clip(min=1)
        with np.errstate(divide="ignore"):
            # The log probability (groups, ATOM_KINDS) of a group, given the kind of atom that it hangs on.
            self.on_kind = np.log(smoothed / on_each_kind).astype(np.float32)
            # The log share (ATOM_KINDS, ATOM_KINDS) of one kind's bonds that go to another kind.
            self.of_bond = np.log(shares)
            # The same as `on_kind` for a group that one compound has, by the kind of atom that it hangs by.
            self.of_unknown = np.log(shares / on_each_kind)


@cache
def load_groups(path: Path = SHIPPED) -> GroupPriors:
    """Read a table, once."""
    with np.load(path, allow_pickle=False) as file:
        first, start = (np.append(0, np.cumsum(file[name], dtype=np.int64)) for name in ("sizes", "degrees"))
        molecules = Molecules(first, file["atoms"], start, file["bonds"])
        surroundings = np.cumsum(file["surroundings"], dtype=np.int32)
        return GroupPriors(Groups(molecules, file["second"], file["kinds"], file["compounds"], surroundings))


def save_groups(groups: Groups, path: Path) -> None:
    """Write a table as `load_groups` reads it."""
    molecules = groups.molecules
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(
            file,
            sizes=molecules.sizes.astype(np.uint8),
            degrees=np.diff(molecules.start).astype(np.uint8),
            atoms=molecules.atoms,
            bonds=molecules.bonds,
            second=groups.second.astype(np.int8),
            kinds=groups.kinds.astype(np.int8),
            compounds=groups.compounds.astype(np.int32),
            surroundings=np.diff(groups.surroundings, prepend=0).astype(np.int32),
        )


def site_pairs(sites: Sites, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pair each of some sites (n,) with each of some others (m,) of its molecule, where a middle lies between them."""
    one, other = matching(sites.molecule[first], sites.molecule[second])
    one, other = first[one], second[other]
    is_middle = sites.keeps[one, sites.atom[other]] & sites.keeps[other, sites.atom[one]] & (one != other)
    return one[is_middle], other[is_middle]


def matching(wanted: np.ndarray, rising: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the places (k,) in `wanted` (n,) and in `rising` (m,) of all pairs of equal values."""
    low = rising.searchsorted(wanted)
    counts = rising.searchsorted(wanted, "right") - low
    place = np.repeat(np.arange(len(wanted)), counts)
    return place, np.arange(len(place)) + (low - np.cumsum(counts) + counts)[place]


def opposite_sites(sites: Sites) -> np.ndarray:
    """Return the site (sites,) on the other side of each one's bond, or HYDROGEN."""
    own = _site_codes(sites.molecule, sites.atom, sites.other)
    mirrored = _site_codes(sites.molecule, sites.other, sites.atom)
    order = np.argsort(own)
    found = order[own[order].searchsorted(mirrored).clip(max=len(own) - 1)]
    return np.where(sites.other == HYDROGEN, HYDROGEN, found)


def _site_codes(molecule: np.ndarray, atom: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Pack each site (n,) into one number. Atoms are counted from 1 here, so that HYDROGEN is 0."""
    return np.asarray((molecule << 16) + ((atom + 1) << 8) + (other + 1))


def tabulate_groups(batches: Iterable[Sequence[Graph]]) -> Groups:
    """Count the groups of some editable compounds. Each compound counts once for a group and a kind of atom."""
    counts: dict[int, np.ndarray] = {}
    examples: dict[int, tuple[Molecules, np.ndarray, np.ndarray]] = {}
    surroundings = []
    for graphs in batches:
        molecules = molecules_of(graphs)
        recipes, kinds, host = _parts_of(molecules)
        identity = identities((MARK, molecules), recipes)
        compound = recipes[:, 0, 0]
        _, distinct_rows = np.unique(np.column_stack([identity, host, compound]), axis=0, return_index=True)
        for row in distinct_rows.tolist():
            group = int(identity[row])
            if group not in counts:
                counts[group] = np.zeros(len(ATOM_KINDS), np.int32)
                examples[group] = molecules, recipes[row].copy(), kinds[row].copy()
            counts[group][host[row]] += 1
        surroundings += [np.unique(surroundings_of(fingerprint(graph))) for graph in graphs]
    distinct, compounds = np.unique(np.concatenate(surroundings), return_counts=True)
    rows = []
    for group, (molecules, recipe, kinds) in examples.items():
        recipe[2:] = HYDROGEN
        atoms, start, bonds, joint = assemble((MARK, molecules), recipe)
        is_linker = recipe[1, 0] != HYDROGEN
        if counts[group].sum() > 1 or (not is_linker and len(atoms) <= _LARGEST_SEEN_ONCE):
            second = joint if is_linker else HYDROGEN
            rows.append(_GroupRow(atoms.copy(), np.diff(start), bonds, second, kinds, counts[group]))
    are_linkers = np.array([each.second != HYDROGEN for each in rows])
    order = np.lexsort((_molecules_in(rows).keys, are_linkers))
    rows = [rows[place] for place in order]
    return Groups(
        molecules=_molecules_in(rows),
        second=np.array([each.second for each in rows]),
        kinds=np.array([each.kinds for each in rows]),
        compounds=np.array([each.compounds for each in rows]),
        surroundings=distinct[compounds > 1],
    )


def _molecules_in(rows: Sequence[_GroupRow]) -> Molecules:
    atoms = [each.atoms for each in rows]
    degrees = [each.degrees for each in rows]
    bonds = [each.bonds for each in rows]
    return joined_molecules(atoms, degrees, bonds)


def _parts_of(molecules: Molecules) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut out every substituent and linker of some molecules.

    Returns each one's recipe (n, 4, 3) with a wildcard at its cuts, the kinds (n, 2) of the atoms that it hangs by, and
    the kind (n,) of the atom that the first of those hung on.
    """
    sites = find_sites(molecules)
    cuts = np.flatnonzero(sites.other != HYDROGEN)
    ends = cuts[sites.size[cuts] <= _LARGEST_SUBSTITUENT]
    one, other = site_pairs(sites, cuts, cuts)
    is_small = sites.size[one] + sites.size[other] - molecules.sizes[sites.molecule[one]] <= _LARGEST_LINKER
    first = np.concatenate([ends, one[is_small]])
    second = np.concatenate([ends, other[is_small]])
    places = sites.places + np.array([1, 0, 0])  # after the mark
    recipes = np.full((len(first), 4, 3), HYDROGEN)
    recipes[:, 0] = places[first]
    recipes[:, 2] = (0, 0, HYDROGEN)
    recipes[len(ends) :, 1] = places[second[len(ends) :]]
    recipes[len(ends) :, 3] = (0, 0, HYDROGEN)
    kinds = np.column_stack([sites.kind[first], sites.kind[second]])
    host = opposite_sites(sites)[first]
    return recipes, kinds, sites.kind[host]
