"""Tell an exchange in a chemist's words."""

import re
from functools import cache

import numpy as np
from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcMolFormula

from chopper.edits.molecules import HYDROGEN, MARK, Molecules
from chopper.edits.recipes import Pools, draw
from chopper.files.locations import shipped
from chopper.files.tables import named_rows

_NO_SITE = (HYDROGEN, HYDROGEN, HYDROGEN)


def describe_exchange(pools: Pools, recipe: np.ndarray, seed: int, cuts: np.ndarray) -> str:
    """Say what a recipe (4, 3) puts for what in its seed, as in "fluoro for chloro".

    `cuts` (2, 2) are the atom and the lost neighbour of the seed's sites, or HYDROGEN for no second one.
    """
    molecule = len(pools[0].sizes) + seed
    # The far side of each cut, which is what the seed loses.
    lost_sides = [(molecule, lost, atom) if lost != HYDROGEN else _NO_SITE for atom, lost in cuts.tolist()]
    has_two_cuts = cuts[1, 0] != HYDROGEN
    middle_molecule = recipe[1, 0]
    if has_two_cuts and middle_molecule != molecule:  # a linker is exchanged
        was_bond = cuts[0, 0] == cuts[1, 1]
        old = "a bond" if was_bond else _name_of(pools, *lost_sides)
        new = "a bond" if middle_molecule == HYDROGEN else _name_of(pools, tuple(recipe[0]), tuple(recipe[1]))
        return _replacement(new, old)
    count = 2 if has_two_cuts else 1
    lost = [_name_of(pools, site) for site in lost_sides[:count]]
    gained = [_name_of(pools, tuple(site)) for site in recipe[2 : 2 + count]]
    if has_two_cuts and sorted(lost) == sorted(gained):
        return " and ".join(name for name in lost if name != "hydrogen") + " moved"
    return " and ".join(map(_replacement, gained, lost))


def _replacement(new: str, old: str) -> str:
    return f"another {new}" if new == old else f"{new} for {old}"


def _name_of(pools: Pools, site: tuple[int, ...], second: tuple[int, ...] = _NO_SITE) -> str:
    """Name the substituent that a site keeps, or the linker between two."""
    if site[0] == HYDROGEN:
        return "hydrogen"
    groups = len(pools[0].sizes)
    is_a_seed = site[0] >= groups
    pool: Molecules = pools[int(is_a_seed)]
    first_of_pool = groups if is_a_seed else 0
    # It is drawn with a wildcard at each cut. MARK is then molecule 0, and the pool's molecules follow from 1.
    shift = np.array([1 - first_of_pool, 0, 0])
    wildcard = (0, 0, HYDROGEN)
    recipe = np.array([site + shift, _NO_SITE, wildcard, _NO_SITE])
    if second != _NO_SITE:
        recipe[1] = second + shift
        recipe[3] = wildcard
    mol = draw((MARK, pool), recipe)
    if mol is None:
        return "a group"
    return _group_names().get(Chem.MolToSmiles(mol)) or re.sub(r"\*\d*", "", CalcMolFormula(mol))


@cache
def _group_names() -> dict[str, str]:
    rows = named_rows(shipped("group_names.tsv"), ("name", "smiles"))
    return {Chem.CanonSmiles(smiles): name for _, (name, smiles) in rows}
