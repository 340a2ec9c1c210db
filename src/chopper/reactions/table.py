"""The table of metabolic reactions."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from chopper.chemistry.formula import formula_mass, parse_formula
from chopper.errors import InputError
from chopper.files.locations import shipped
from chopper.files.tables import named_rows
from chopper.files.unpack import FilePath

_COLUMNS = ("number", "name", "change", "smarts")


@dataclass(frozen=True)
class Reaction:
    """One row of a reaction table."""

    number: int
    name: str
    change: str  # such as +O, -H2 or +C5H3N5-O
    smarts: str  # one or more templates, apart by spaces

    @cached_property
    def atoms(self) -> Counter[str]:
        """The atoms that it adds, and with a negative count, takes away."""
        if not re.fullmatch(r"([+-]\w+)+", self.change):
            raise InputError(f"cannot read the change {self.change!r}; write it like +O, -H2 or +NH-O")
        atoms: Counter[str] = Counter()
        for sign, formula in re.findall(r"([+-])(\w+)", self.change):
            if sign == "+":
                atoms.update(parse_formula(formula))
            else:
                atoms.subtract(parse_formula(formula))
        return atoms

    @cached_property
    def mass(self) -> float:
        return formula_mass(self.atoms)


def read_reactions(path: FilePath | None = None) -> dict[str, Reaction]:
    """Read the user's table of reactions or the shipped one, each reaction under its file and line."""
    file = Path(path) if path else shipped("reactions.tsv")
    reactions: dict[str, Reaction] = {}
    for place, (number, *rest) in named_rows(file, _COLUMNS):
        if not re.fullmatch(r"[0-9]{1,9}", number) or int(number) in (known.number for known in reactions.values()):
            raise InputError(f"{place}: give the reaction a whole number that no other has, not {number!r}.")
        reactions[place] = Reaction(int(number), *rest)
    if not reactions:
        raise InputError(f"{file}: it has no reactions. It needs a header with: {', '.join(_COLUMNS)}.")
    return reactions
