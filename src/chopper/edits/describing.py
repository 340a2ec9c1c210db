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
    facing = [(molecule, lost, atom) if lost != HYDROGEN else _NO_SITE for atom, lost in cuts.tolist()]
    if cuts[1, 0] != HYDROGEN and recipe[1, 0] != molecule:
        is_bond = cuts[0, 0] == cuts[1, 1]
        old = "a bond" if is_bond else _name_of(pools, *facing)
        new = "a bond" if recipe[1, 0] == HYDROGEN else _name_of(pools, tuple(recipe[0]), tuple(recipe[1]))
        return f"another {new}" if new == old else f"{new} for {old}"
    count = 1 + (cuts[1, 0] != HYDROGEN)
    lost = [_name_of(pools, site) for site in facing[:count]]
    gained = [_name_of(pools, tuple(site)) for site in recipe[2 : 2 + count]]
    if count == 2 and sorted(lost) == sorted(gained):
        return " and ".join(name for name in lost if name != "hydrogen") + " moved"
    return " and ".join(f"another {new}" if new == old else f"{new} for {old}" for new, old in zip(gained, lost))


def _name_of(pools: Pools, site: tuple[int, ...], second: tuple[int, ...] = _NO_SITE) -> str:
    """Name the substituent that a site keeps, or the linker between two."""
    if site[0] == HYDROGEN:
        return "hydrogen"
    groups = len(pools[0].sizes)
    pool: Molecules = pools[int(site[0] >= groups)]
    shift = np.array([1 - groups * (site[0] >= groups), 0, 0])  # to its number after the mark's
    recipe = np.array([site + shift, _NO_SITE, (0, 0, HYDROGEN), _NO_SITE])
    if second != _NO_SITE:
        recipe[1] = second + shift
        recipe[3] = recipe[2]
    mol = draw((MARK, pool), recipe)
    if mol is None:
        return "a group"
    return _group_names().get(Chem.MolToSmiles(mol)) or re.sub(r"\*\d*", "", CalcMolFormula(mol))


@cache
def _group_names() -> dict[str, str]:
    rows = named_rows(shipped("group_names.tsv"), ("name", "smiles"))
    return {Chem.CanonSmiles(smiles): name for _, (name, smiles) in rows}
