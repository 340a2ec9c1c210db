"""The table of metabolic reactions."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from chopper.chemistry.formula import formula_mass, parse_formula
from chopper.errors import InputError
from chopper.files.locations import shipped
from chopper.files.tables import delimited_rows, find_delimiter
from chopper.files.text import head_text, text_lines
from chopper.files.unpack import FilePath, members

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
        """Gained, and with a negative count, lost."""
        if not re.fullmatch(r"([+-]\w+)+", self.change):
            raise InputError(f"cannot read the change {self.change!r}; write it like +O, -H2 or +NH-O")
        atoms: Counter[str] = Counter()
        for sign, formula in re.findall(r"([+-])(\w+)", self.change):
            (atoms.update if sign == "+" else atoms.subtract)(parse_formula(formula))
        return atoms

    @cached_property
    def mass(self) -> float:
        return formula_mass(self.atoms)


def read_reactions(path: FilePath | None = None) -> dict[str, Reaction]:
    """The shipped table or the user's, each reaction under its file and line."""
    file = Path(path) if path else shipped("reactions.tsv")
    reactions: dict[str, Reaction] = {}
    for member in members(file):
        head = "\n".join(line for line in (head_text(member) or "").split("\n") if not line.startswith("#"))
        rows = delimited_rows(text_lines(member), find_delimiter(head) or "\t")
        header: list[str] = []
        for line, cells in ((line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")):
            if not header:
                header = [cell.lower() for cell in cells] if set(_COLUMNS) <= set(map(str.lower, cells)) else []
                continue
            number, *rest = (dict(zip(header, cells)).get(column, "") for column in _COLUMNS)
            place = f"{member.name}, line {line}"
            if not re.fullmatch(r"[0-9]{1,9}", number) or int(number) in (known.number for known in reactions.values()):
                raise InputError(f"{place}: give the reaction a whole number that no other has, not {number!r}.")
            reactions[place] = Reaction(int(number), *rest)
    if not reactions:
        raise InputError(f"{file}: it has no reactions. It needs a header with: {', '.join(_COLUMNS)}.")
    return reactions
