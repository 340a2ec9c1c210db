"""Classes of compounds, as a tree of SMARTS patterns."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from rdkit import Chem

from chopper.chemistry.as_text import structure_text
from chopper.chemistry.formula import parse_formula
from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError
from chopper.files.locations import shipped
from chopper.files.tables import named_rows
from chopper.files.unpack import FilePath

_COLUMNS = ("name", "parent", "atoms", "smarts")
# An atom of a pattern, as RDKit writes it. A comma offers other atoms too.
_AROMATIC_CARBON = re.compile(r"c|\[c[&;][^,]*\]")
_CARBON = re.compile(r"[Cc]|\[[Cc][&;][^,]*\]")


class _Condition(NamedTuple):
    patterns: tuple[Chem.Mol, ...]
    is_wanted: bool  # that one of them matches

    def holds_for(self, mol: Chem.Mol) -> bool:
        return any(map(mol.HasSubstructMatch, self.patterns)) == self.is_wanted


class CompoundClass(NamedTuple):
    """One row of a class table."""

    name: str
    ancestors: tuple[str, ...]  # the nearest first
    atoms: Counter[str]  # the fewest that a member has
    conditions: tuple[_Condition, ...]
    unsaturation: int = 0  # the fewest rings and double bonds that a member has


@dataclass(frozen=True, eq=False)
class ClassTree:
    """A class table, read."""

    classes: tuple[CompoundClass, ...]  # the most specific first

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.classes]

    def of(self, mol: Chem.Mol) -> list[str]:
        """The classes of a standardised molecule, the most specific first."""
        found: list[str] = []
        for each in reversed(self.classes):
            is_within = not each.ancestors or each.ancestors[0] in found
            if is_within and all(condition.holds_for(mol) for condition in each.conditions):
                found.append(each.name)
        return found[::-1]

    def is_of(self, mol: Chem.Mol, name: str) -> bool | None:
        """Whether a standardised molecule is of one class. None if the table has no such class."""
        wanted = next((each for each in self.classes if each.name == name), None)
        if wanted is None:
            return None
        lineage = (each for each in self.classes if each is wanted or each.name in wanted.ancestors)
        return all(condition.holds_for(mol) for each in lineage for condition in each.conditions)


def classes_of(smiles: Any, *, table: FilePath | None = None) -> list[str]:
    """Find the compound classes that a structure belongs to.

    Args:
        smiles: The structure. An InChI, a mol block or an RDKit molecule will do too.
        table: Your own table of classes, in place of the shipped one.

    Returns:
        The names of its classes, the most specific first.

    Example:
        >>> chopper.classes_of("Cn1cnc2c1c(=O)n(C)c(=O)n2C")[0]
        'xanthine'
    """
    return read_classes(table).of(parse_structure(structure_text(smiles)).mol)


def read_classes(path: FilePath | None = None) -> ClassTree:
    """Read the user's class table, or the shipped one."""
    file = Path(path) if path else shipped("classes.tsv")
    return _read_table(file.absolute(), file.stat().st_mtime_ns if file.exists() else 0)


@lru_cache(maxsize=4)
def _read_table(file: Path, modified: int) -> ClassTree:
    """Read a class table, once for each time that it was `modified`."""
    classes: dict[str, CompoundClass] = {}
    for place, (name, parent, atoms, smarts) in named_rows(file, _COLUMNS):
        try:
            classes[name] = _parse_class(name, parent, atoms, smarts, classes)
        except InputError as error:
            raise InputError(f"{place}: {error}.") from None
    if not classes:
        raise InputError(f"{file}: it has no classes. It needs a header with: {', '.join(_COLUMNS)}.")
    return ClassTree(tuple(sorted(classes.values(), key=lambda each: -len(each.ancestors))))


def _parse_class(name: str, parent: str, atoms: str, smarts: str, earlier: dict[str, CompoundClass]) -> CompoundClass:
    if not name or name in earlier:
        raise InputError(f"give the class a name that no other has, not {name!r}")
    if parent and parent not in earlier:
        raise InputError(f"no earlier row is the parent {parent!r}; put it above its members")
    conditions = []
    for condition in smarts.split() or [""]:
        texts = condition.removeprefix("!").split("|")
        patterns = tuple(Chem.MolFromSmarts(text) if text and text.isascii() else None for text in texts)
        if None in patterns:
            raise InputError(f"{texts[patterns.index(None)]!r} is no SMARTS pattern; write one like C(=O)[OH]")
        conditions.append(_Condition(patterns, not condition.startswith("!")))
    unsaturation = max((min(map(_unsaturation_of, each.patterns)) for each in conditions if each.is_wanted), default=0)
    own = CompoundClass(name, (), parse_formula(atoms), tuple(conditions), unsaturation)
    if not parent:
        return own
    above = earlier[parent]
    return own._replace(
        ancestors=(parent, *above.ancestors),
        atoms=own.atoms | above.atoms,
        unsaturation=max(unsaturation, above.unsaturation),
    )


def _unsaturation_of(pattern: Chem.Mol) -> int:
    """Count the rings and the double bonds at carbon that a pattern draws. Each aromatic carbon has such a bond."""
    rings = pattern.GetNumBonds() - pattern.GetNumAtoms() + len(Chem.GetMolFrags(pattern))
    ends = {atom.GetIdx() for atom in pattern.GetAtoms() if _AROMATIC_CARBON.fullmatch(atom.GetSmarts())}
    for bond in pattern.GetBonds():
        atoms = (bond.GetBeginAtom(), bond.GetEndAtom())
        if bond.GetSmarts() == "=" and any(_CARBON.fullmatch(atom.GetSmarts()) for atom in atoms):
            ends |= {atom.GetIdx() for atom in atoms}
    return int(rings + math.ceil(len(ends) / 2))
