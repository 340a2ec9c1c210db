"""Hold a structure against the formula or the mass that its list states for it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from rdkit import Chem
from rdkit.Chem.Descriptors import ExactMolWt, MolWt
from rdkit.Chem.rdMolDescriptors import CalcMolFormula

from chopper.chemistry.formula import parse_formula, split_species
from chopper.chemistry.structure import Structure
from chopper.errors import InputError

_MASS_TOLERANCE = 1.5  # Da; set by hand: an ion's proton and a rounded weight pass, and a lost double bond does not
_CHARGE = re.compile(r"(?:[+-]\d*|\++|-+)$")


def contradiction(parts: Sequence[Structure], drawn: Chem.Mol, formula: str, mass: str) -> str:
    """Say how a stated formula, or without one a stated mass, differs from a structure; empty if it does not.

    A list may state either of the whole salt or of one part, as drawn or made neutral. What is no formula or no number
    contradicts nothing.
    """
    if formula == parts[0].formula or not (formula or mass):
        return ""
    forms = [*(part.mol for part in parts), drawn, *Chem.GetMolFrags(drawn, asMols=True, sanitizeFrags=False)]
    if stated := list(_formulas_in(formula)):
        known = [atoms for form in forms for atoms in _formulas_in(CalcMolFormula(form))]
        if any(_is_same_but_for_a_proton(one, other) for one in stated for other in known):
            return ""
        return f"the list states {formula}, and its structure is {CalcMolFormula(drawn)}"
    if re.fullmatch(r"\d+(?:[.,]\d+)?", mass) and (number := float(mass.replace(",", "."))):
        if any(abs(weigh(form) - number) < _MASS_TOLERANCE for form in forms for weigh in (ExactMolWt, MolWt)):
            return ""
        return f"the list states a mass of {mass}, and its structure has {ExactMolWt(drawn):.4f}"
    return ""


def _formulas_in(text: str) -> Iterator[Counter[str]]:
    """The elements of each part of a formula such as C8H11N.HCl, and of the whole. Nothing if it is no formula."""
    pieces = [re.fullmatch(r"(\d*)\[?([A-Z].*?)\]?", _CHARGE.sub("", piece)) for piece in _pieces_of(text)]
    with suppress(InputError):
        parts = [(int(piece[1] or 1), _elements(parse_formula(piece[2]).items())) for piece in pieces if piece]
        if parts and all(pieces):
            yield from (atoms for _, atoms in parts)
            yield _elements((name, times * count) for times, atoms in parts for name, count in atoms.items())


def _pieces_of(formula: str) -> list[str]:
    return re.split(r"[.·•*]", re.sub(r"\s", "", formula))


def _elements(counts: Iterable[tuple[str, int]]) -> Counter[str]:
    """Counts by element, since lists often leave the isotope labels out of a formula."""
    elements: Counter[str] = Counter()
    for species, count in counts:
        elements[split_species(species)[0]] += count
    return elements


def _is_same_but_for_a_proton(one: Counter[str], other: Counter[str]) -> bool:
    return all(abs(one[element] - other[element]) <= (element == "H") for element in one | other)
