"""Change a seed's rings and bonds by the table of edits, and tell what no chemist would draw."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from rdkit import Chem

from chopper.edits.molecules import SPECIES, counts_of
from chopper.files.locations import shipped
from chopper.files.tables import named_rows
from chopper.reactions.table import Reaction, read_reactions
from chopper.reactions.templates import templates_of

_MOST_SITES = 8  # of one edit on one seed; a limit of work
# What one atom more or less counts for, between two formulas. Hydrogens count as a ring or a double bond does.
_DISTANCES = np.array([0.0, 0.7, 1.3, 0.8, 2, 2, 0.8, 1.3, 1.5, 1.5, 2])
_UNSATURATION = np.array([-0.5, 1, 0.5, 0, 0.5, 0, -0.5, -0.5, -0.5, -0.5, 1])


def formula_distances(differences: np.ndarray) -> np.ndarray:
    """Return about how many small edits (n,) it takes to make up some differences (n, SPECIES) of formulas."""
    return np.abs(differences) @ _DISTANCES + np.abs(differences @ _UNSATURATION) * 0.7


@cache
def _edits() -> tuple[list[Reaction], np.ndarray]:
    edits = list(read_reactions(shipped("edits.tsv")).values())
    return edits, np.array([[edit.atoms[name] for name in SPECIES] for edit in edits])


def changed(mol: Chem.Mol, key: int, wanted: int, must_arrive: bool) -> Iterator[tuple[str, str]]:
    """Give the SMILES and the name of each edit that takes a molecule of the formula `key` to the `wanted` one.

    Without `must_arrive`, also those that only make up a part of the difference.
    """
    edits, changes = _edits()
    own, target = counts_of(np.array([key, wanted]))
    left = target - own - changes
    is_useful = ~left.any(axis=1)
    if not must_arrive:
        least_progress = 0.7 * formula_distances(changes).clip(min=0.1)
        is_useful |= formula_distances(left) <= formula_distances(target - own) - least_progress
    for number in np.flatnonzero(is_useful).tolist():
        yield from ((smiles, edits[number].name) for smiles in _edited(mol, edits[number]))


def _edited(mol: Chem.Mol, edit: Reaction) -> list[str]:
    """Return the first few distinct SMILES that an edit makes."""
    flat = Chem.Mol(mol)
    Chem.RemoveStereochemistry(flat)
    found: dict[str, None] = {}
    for template in templates_of(edit.smarts):
        for _, made in template.run(flat):
            found[Chem.MolToSmiles(made)] = None
            if len(found) == _MOST_SITES:
                return list(found)
    return list(found)


@cache
def _unstable_groups() -> dict[str, Chem.Mol]:
    rows = named_rows(shipped("unstable.tsv"), ("name", "smarts"))
    return {name: Chem.MolFromSmarts(smarts) for _, (name, smarts) in rows}


def unstable_group(mol: Chem.Mol) -> str:
    """Name a group of a molecule that would not last, or that is too strained. No text if it has none."""
    return next((name for name, pattern in _unstable_groups().items() if mol.HasSubstructMatch(pattern)), "")
