"""Read a table of marks. libraries/marks.tsv describes its columns."""

import math
import re
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.chemistry.formula import parse_formula
from chopper.errors import InputError
from chopper.files.locations import shipped
from chopper.files.tables import named_rows
from matcher.settings.hand_set import RATIO_OF_A_MARK

COLUMNS = ("name", "class", "ions", "marks", "ratio", "core", "rest")
_NUMBER = r"\d+(?:\.\d+)?"
_CONDITION = re.compile(rf"(-?{_NUMBER}(?:\|-?{_NUMBER})*)(?:>({_NUMBER}))?")


class Condition(NamedTuple):
    """One of some peaks must show."""

    masses: tuple[float, ...]  # a loss is negative
    least: float  # height, against the highest fragment


class Rule(NamedTuple):
    """One row of the table."""

    name: str
    compound_class: str
    polarity: int
    adducts: tuple[Adduct, ...]  # none for any of its polarity
    conditions: tuple[Condition, ...]
    log_ratio: float
    core: Counter[str]
    rest: str

    def applies_to(self, adduct: Adduct) -> bool:
        """Whether it is a rule for that ion type."""
        return adduct in self.adducts if self.adducts else adduct.polarity == self.polarity


def read_marks(path: Path | None = None) -> tuple[Rule, ...]:
    """Read the shipped table, or the user's."""
    file = path or shipped("marks.tsv")
    return _read(file.absolute(), file.stat().st_mtime_ns if file.exists() else 0)


@lru_cache(maxsize=4)
def _read(file: Path, modified: int) -> tuple[Rule, ...]:
    rules = []
    for place, cells in named_rows(file, COLUMNS):
        try:
            rules.append(_rule_of(dict(zip(COLUMNS, cells))))
        except InputError as error:
            raise InputError(f"{place}: {str(error).rstrip('.')}.") from None
    if not rules:
        raise InputError(f"{file}: it has no marks. It needs a header with: {', '.join(COLUMNS)}.")
    return tuple(rules)


def _rule_of(row: dict[str, str]) -> Rule:
    if not row["name"]:
        raise InputError("the row has no name; say what its marks show")
    ions = row["ions"].replace("−", "-")
    adducts = () if ions in ("+", "-") else tuple(map(parse_adduct, ions.split()))
    polarities = {adduct.polarity for adduct in adducts} or {"+": {1}, "-": {-1}}.get(ions, set())
    if len(polarities) != 1:
        raise InputError(f"the ions are {ions!r}; give + or -, or ion types of one polarity such as [M+H]+")
    conditions = parse_conditions(row["marks"])
    return Rule(
        name=row["name"],
        compound_class=row["class"],
        polarity=polarities.pop(),
        adducts=adducts,
        conditions=conditions,
        log_ratio=_log_ratio(row["ratio"], len(conditions)),
        core=parse_formula(row["core"]),
        rest=row["rest"],
    )


def parse_conditions(text: str) -> tuple[Condition, ...]:
    """Read a cell of marks."""
    return tuple(map(_condition_of, text.replace("−", "-").split() or [""]))


def _condition_of(text: str) -> Condition:
    found = _CONDITION.fullmatch(text)
    if not found or float(found[2] or 1) > 100:
        raise InputError(f"cannot read the mark {text!r}; write it like 85.0284, -59.0735 or 60.0808|144.1019>5")
    return Condition(tuple(map(float, found[1].split("|"))), float(found[2] or 1) / 100)


def _log_ratio(text: str, conditions: int) -> float:
    if not text:
        return math.log(RATIO_OF_A_MARK) * min(conditions, 2)
    spelt = re.sub(r",(?=\d{1,2}$)", ".", text)  # a decimal comma, as a spreadsheet may write it
    if not re.fullmatch(rf"{_NUMBER}([eE]\+?\d\d?)?", spelt) or float(spelt) < 1:
        raise InputError(f"the ratio is {text!r}; give a number from 1 up, or leave it empty")
    return math.log(float(spelt))
