"""The tables of reactions."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from chopper.chemistry.formula import formula_mass, parse_formula
from chopper.errors import InputError
from chopper.files.locations import shipped
from chopper.files.tables import named_rows
from chopper.files.unpack import FilePath

RULE_SETS = ("all", "human", "environment", "mycompoundid")
_NEEDED = ("name", "smarts")
_OPTIONAL = ("number", "change", "where", "last")


@dataclass(frozen=True)
class Reaction:
    """One row of a reaction table. A library stores the first four fields, and knows its table by their `repr`."""

    number: int
    name: str
    change: str  # such as +O, -H2 or +C5H3N5-O; empty if it depends on the molecule
    smarts: str  # one or more templates, apart by spaces
    is_last: bool = field(default=False, repr=False)  # nothing more is made of its product
    own_row: str = field(default="", repr=False)  # its file and line, if the table is the user's

    @cached_property
    def atoms(self) -> Counter[str]:
        """The atoms that it adds, and with a negative count, takes away."""
        if not re.fullmatch(r"([+-]\w+)*", self.change):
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
    """Read the user's table of reactions or MyCompoundID's, each reaction under its file and line."""
    return {place: each for place, each, _ in _rows(Path(path) if path else shipped("reactions.tsv"), bool(path))}


def read_rules(rules: FilePath) -> dict[str, Reaction]:
    """Read one of RULE_SETS, or the user's table."""
    if rules == "mycompoundid":
        return read_reactions()
    if rules in RULE_SETS:
        rows = _rows(shipped("metabolism.tsv"), is_own=False)
        return {place: each for place, each, where in rows if rules == "all" or where in (rules, "both")}
    if not Path(rules).is_file():
        raise InputError(f"--rules {rules}: give a file of rules, or one of {', '.join(RULE_SETS)}.")
    return read_reactions(rules)


def _rows(file: Path, is_own: bool) -> Iterator[tuple[str, Reaction, str]]:
    """Give each reaction of a table between its file and line, and its cell under `where`."""
    numbers: set[int] = set()
    for place, (name, smarts, number, change, where, last) in named_rows(file, _NEEDED, _OPTIONAL):
        number = number or str(max(numbers, default=0) + 1)
        if not re.fullmatch(r"[0-9]{1,9}", number) or int(number) in numbers:
            raise InputError(f"{place}: give the reaction a whole number that no other has, not {number!r}.")
        if last.lower() not in ("", "yes", "no"):
            raise InputError(f"{place}: under `last`, write yes or nothing, not {last!r}.")
        if not name:
            raise InputError(f"{place}: give the reaction a name.")
        numbers.add(int(number))
        is_last = last.lower() == "yes"
        own_row = place if is_own else ""
        yield place, Reaction(int(number), name, change, smarts, is_last, own_row), where
    if not numbers:
        raise InputError(f"{file}: it has no reactions. It needs a header with: {', '.join(_NEEDED)}.")
