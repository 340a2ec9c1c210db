"""Formulas and their monoisotopic masses. An isotope label is a species of its own, written [13C]."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import cache, lru_cache

from chopper.errors import InputError

ELECTRON = 0.000548579909  # Da, CODATA
CARBON_13_STEP = 1.00335484  # 13C less 12C, by RDKit's masses
NITROGEN_15_STEP = 0.99703489

# RDKit's figures, repeated so that a search need not import RDKit. It supplies all other species.
COMMON_MASSES = {
    "H": 1.007825032,
    "B": 11.0093054,
    "C": 12.0,
    "N": 14.003074,
    "O": 15.99491462,
    "F": 18.99840322,
    "Na": 22.98976928,
    "Si": 27.97692653,
    "P": 30.97376163,
    "S": 31.972071,
    "Cl": 34.96885268,
    "K": 38.96370668,
    "As": 74.9215965,
    "Se": 79.9165213,
    "Br": 78.9183371,
    "I": 126.904473,
}
HYDROGEN = COMMON_MASSES["H"]
_VALENCES = {  # any other element is taken as divalent
    **dict.fromkeys(("H", "F", "Cl", "Br", "I", "Na", "K"), 1),
    **dict.fromkeys(("B", "N", "P", "As"), 3),
    **dict.fromkeys(("C", "Si"), 4),
}

_TERM = re.compile(r"(\[\d+[A-Z][a-z]?\]|[A-Z][a-z]?)(\d*)")
_SPECIES = re.compile(r"\[?(\d*)([A-Z][a-z]?)\]?")


def species_name(element: str, isotope: int = 0) -> str:
    """Name an element or one of its isotopes: ('C', 13) gives '[13C]', and ('C', 0) gives 'C'."""
    return f"[{isotope}{element}]" if isotope else element


def split_species(species: str) -> tuple[str, int]:
    """Split a species into element and isotope: '[13C]' gives ('C', 13), and 'C' gives ('C', 0)."""
    found = _SPECIES.fullmatch(species)
    if not found:
        raise InputError(f"{species!r} is no element")
    return found[2], int(found[1] or 0)


@cache
def species_mass(species: str) -> float:
    """The mass in Da of a label, or of an element's most common isotope. InputError for what is neither."""
    if species in COMMON_MASSES:
        return COMMON_MASSES[species]
    from rdkit import Chem

    table = Chem.GetPeriodicTable()
    element, isotope = split_species(species)
    if element not in {table.GetElementSymbol(number) for number in range(1, 119)}:
        raise InputError(f"{species!r} is no element")
    mass = table.GetMassForIsotope(element, isotope) if isotope else table.GetMostCommonIsotopeMass(element)
    if not mass:
        raise InputError(f"{species} is no known isotope")
    return float(mass)


def parse_formula(text: str) -> Counter[str]:
    """The count of each species in a formula such as C8H10N4O2 or C7[13C]H7D3. InputError for any other text."""
    return Counter(_parse_formula(text))


@lru_cache(maxsize=20_000)
def _parse_formula(text: str) -> dict[str, int]:
    counts: dict[str, int] = {}
    position = 0
    while position < len(text):
        term = _TERM.match(text, position)
        if not term:
            raise InputError(f"{text!r} is no formula; write it like C8H10N4O2")
        species = "[2H]" if term[1] == "D" else term[1]
        species_mass(species)  # refuses what only looks like an element
        counts[species] = counts.get(species, 0) + int(term[2] or 1)
        position = term.end()
    return counts


def neutral_atoms(formula: str, charge: int) -> Counter[str]:
    """The atoms of a compound once it has lost its charge as protons."""
    atoms = parse_formula(formula)
    atoms["H"] -= charge
    return atoms


def double_bond_equivalents(atoms: Mapping[str, int]) -> float:
    """Count a formula's rings and double bonds. Phosphorus is taken as trivalent and sulfur as divalent."""
    bonds_beyond_two = sum((_VALENCES.get(split_species(name)[0], 2) - 2) * count for name, count in atoms.items())
    return 1 + bonds_beyond_two / 2


def format_formula(counts: Mapping[str, int]) -> str:
    """The counts of species as text: in Hill order, each label after its plain element."""
    order = _in_hill_order(tuple(species for species, count in counts.items() if count))
    return "".join([species if counts[species] == 1 else f"{species}{counts[species]}" for species in order])


@lru_cache(maxsize=4096)
def _in_hill_order(species: tuple[str, ...]) -> list[str]:
    split = {name: split_species(name) for name in species}
    first = {"C": 0, "H": 1} if any(element == "C" for element, _ in split.values()) else {}
    return sorted(split, key=lambda name: (first.get(split[name][0], 2), split[name]))


def formula_mass(counts: Mapping[str, int]) -> float:
    """The monoisotopic mass in Da of so many atoms of each species. Counts may be negative."""
    # Summed in a fixed order, so that isomers have the very same mass.
    return sum(species_mass(species) * count for species, count in sorted(counts.items()))


def charge_suffix(charge: int) -> str:
    """Write a charge as it ends a formula: 1 gives '+', -2 gives '2-', and 0 nothing."""
    if not charge:
        return ""
    sign = "+" if charge > 0 else "-"
    return f"{abs(charge)}{sign}" if abs(charge) > 1 else sign
