"""What follows from each likely structure: its classes, and where it elutes."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chopper.building.workers import chunks, ordered_map
from chopper.chemistry.classes import CompoundClass, read_classes
from chopper.chemistry.formula import double_bond_equivalents, parse_formula
from chopper.chemistry.structure import molecule_of
from chopper.errors import InputError, StructureError
from chopper.model.retention import PHASES, retention_indices
from matcher.scores.marks.rules import Rule

_CHUNK = 150  # structures for a worker; it changes no result


@dataclass(frozen=True, eq=False)
class ClassList:
    """A study's classes, the most specific first: those of its class table, then those that only its marks name."""

    table: Path | None
    classes: tuple[CompoundClass, ...]

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.classes]

    @cached_property
    def has_pattern(self) -> np.ndarray:
        """Which classes (classes,) a structure can be tested for."""
        return np.array([bool(each.conditions) for each in self.classes], np.bool_)

    def with_ancestors(self, name: str) -> np.ndarray:
        """Mark (classes,) a class and those that it lies within. Nothing, if it is not in the list."""
        return self._lineages.get(name, np.zeros(len(self.classes), np.bool_))

    @cached_property
    def _lineages(self) -> dict[str, np.ndarray]:
        return {each.name: np.isin(self.names, [each.name, *each.ancestors]) for each in self.classes}

    def allowed_by(self, formulas: Sequence[str]) -> np.ndarray:
        """Which classes (n, classes) each formula has the atoms and the unsaturation for. No formula allows all."""
        elements = sorted({element for each in self.classes for element in each.atoms})
        needed = np.array(
            [[*(each.atoms[element] for element in elements), each.unsaturation] for each in self.classes]
        )
        rows = (_atoms_and_unsaturation(formula, elements) for formula in formulas)
        held = np.fromiter(rows, (np.float32, len(elements) + 1), len(formulas))
        allowed = np.ones((len(formulas), len(self.classes)), np.bool_)
        for of_formulas, of_classes in zip(held.T, needed.T):
            allowed &= of_formulas[:, None] >= of_classes
        return allowed


def _atoms_and_unsaturation(formula: str, elements: Sequence[str]) -> list[float]:
    with suppress(InputError):  # a reference's formula is whatever its file said
        if atoms := parse_formula(formula):
            # A permanent cation's formula falls half a unit short.
            return [*(atoms.get(element, 0) for element in elements), double_bond_equivalents(atoms) + 0.5]
    return [np.inf] * (len(elements) + 1)


def list_classes(table: Path | None, rules: Sequence[Rule]) -> ClassList:
    """A shipped class that the user's own table leaves out stays out, whatever marks it has."""
    known = {*read_classes(table).names, *read_classes().names, ""}
    added: dict[str, Counter[str]] = {}
    for rule in rules:
        if rule.compound_class not in known:
            added[rule.compound_class] = added.get(rule.compound_class, rule.core) & rule.core
    extra = (CompoundClass(name, (), atoms, ()) for name, atoms in added.items())
    return ClassList(table, (*extra, *read_classes(table).classes))


@dataclass(frozen=True)
class Properties:
    """Of a tree's structures. Only the likely ones are described, as that takes a millisecond each."""

    is_described: np.ndarray  # (structures,)
    classes: np.ndarray  # (structures, classes)
    retention_index: np.ndarray  # (structures, PHASES); NaN where it is not described


class _Description(NamedTuple):
    classes: list[str]
    retention_index: np.ndarray


def undescribed(structures: int, classes: ClassList) -> Properties:
    """The properties of so many structures, before any is described."""
    return Properties(
        is_described=np.zeros(structures, np.bool_),
        classes=np.zeros((structures, len(classes.classes)), np.bool_),
        retention_index=np.full((structures, len(PHASES)), np.nan),
    )


def describe_structures(smiles: Sequence[str], is_wanted: np.ndarray, classes: ClassList, jobs: int = 1) -> Properties:
    """Describe those of a tree's structures that are wanted (structures,) and have a SMILES."""
    distinct = sorted({text for text, wanted in zip(smiles, is_wanted.tolist()) if wanted and text})
    describe = partial(_describe, table=classes.table)
    found: dict[str, _Description] = {}
    for part in ordered_map(describe, chunks(distinct, _CHUNK), jobs):
        found |= part
    column = {name: number for number, name in enumerate(classes.names)}
    properties = undescribed(len(smiles), classes)
    for number, text in enumerate(smiles):
        if description := found.get(text):
            properties.is_described[number] = True
            properties.classes[number, [column[name] for name in description.classes]] = True
            properties.retention_index[number] = description.retention_index
    return properties


def _describe(smiles: list[str], table: Path | None) -> dict[str, _Description]:
    tree = read_classes(table)
    mols = {}
    for text in smiles:
        with suppress(StructureError):
            mols[text] = molecule_of(text)
    indices = retention_indices(list(mols.values())).round(4)  # so that the other structures of a chunk change no digit
    return {text: _Description(tree.of(mol), index) for (text, mol), index in zip(mols.items(), indices)}
