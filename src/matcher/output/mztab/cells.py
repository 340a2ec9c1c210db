"""Values as mzTab-M spells them."""

import re
from collections.abc import Sequence
from typing import Any

from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.formula import formula_mass, parse_formula
from chopper.errors import InputError
from chopper.files.output import one_line, plain_decimal
from matcher.candidates.hits import Hit
from matcher.inference.grouping.links import ISOTOPE_PEAKS

CONFIDENCE = "[,, chopmatch confidence, ]"
NAMES = ("database_identifier", "chemical_formula", "smiles", "inchi", "chemical_name", "uri")
_CLOSES_ITS_QUOTES = re.compile(r"""(?:[^'"]++|'[^']*+'|"[^"]*+")*+""")
_AS_PRIMES = str.maketrans({"'": "\N{PRIME}", '"': "\N{DOUBLE PRIME}"})


def line(tag: str, cells: Sequence[Any]) -> str:
    """One line of the file. MetaboAnalystR cannot read one that leaves a quote open, so there they become primes."""
    text = "\t".join([tag, *map(cell, cells)]) + "\n"
    return text if _CLOSES_ITS_QUOTES.fullmatch(text) else text.translate(_AS_PRIMES)


def cell(value: Any) -> str:
    """Write a value as a cell. What is missing is null."""
    if value in (None, ""):
        return "null"
    return plain_decimal(value) if isinstance(value, float) else one_line(value)


def prefix_of(library: str) -> str:
    """What stands before a library's ids. Of several libraries, as a hit lists them, the first counts."""
    return re.sub(r"\W+", "_", library.partition("; ")[0])


def names(hit: Hit) -> tuple[str | None, ...]:
    """The cells of NAMES. A bar would part alternatives."""
    return (
        f"{prefix_of(hit.library)}:{hit.id}".replace("|", "/"),
        hit.formula,
        hit.smiles,
        None,
        hit.name.replace("|", "/"),
        None,
    )


def adduct_ion(adduct: str) -> str:
    """Spell an adduct as mzTab-M does.

    With its charge's number, and without its isotope, which has a column of its own.
    """
    name = parse_adduct(adduct).with_heavy_halogens(0).name if adduct else ""
    return re.sub(r"\]([+-])$", r"]1\1", name)


def isotopomer(adduct: str, role: str = "") -> str | None:
    """The cell that marks an isotope peak, by its adduct or its role in its group; else None."""
    by_adduct = 2 * parse_adduct(adduct).heavy_halogens if adduct else 0
    step = ISOTOPE_PEAKS.get(role, by_adduct)
    return f"[,, isotope peak, M+{step}]" if step else None


def neutral_mass(formula: str) -> float | None:
    """A formula's mass, or None for a reference's formula that cannot be read."""
    try:
        return round(formula_mass(parse_formula(formula)), 6) or None
    except InputError:
        return None
