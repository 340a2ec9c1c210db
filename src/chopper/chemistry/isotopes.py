"""The heavy isotopes of chlorine and bromine, whose peaks are often a compound's strongest."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import parse_formula

HALOGENS = ("Cl", "Br")
# For each: the heavy isotope's name, its mass above the light one's, and its abundance, from RDKit's table.
_HEAVY = {"Cl": ("37Cl", 1.99704991, 0.2424), "Br": ("81Br", 1.9979535, 0.4931)}
LIGHTEST_STEP, HEAVIEST_STEP = (step for _, step, _ in _HEAVY.values())


class Isotopologue(NamedTuple):
    """The peak of a compound that holds so many heavy halogen atoms."""

    mass_shift: float  # from the monoisotopic peak; with both halogens, the mean of the ways to it
    abundance: float  # as a share of the compound's strongest such peak; 0 if it has too few halogens
    name: str  # such as 37Cl or 81Br2


@lru_cache(maxsize=20_000)
def isotopologue(formula: str, heavy_atoms: int) -> Isotopologue:
    """The peak at M + 2 x `heavy_atoms` of a formula."""
    atoms = parse_formula(formula)
    # Each atom multiplies in a polynomial, whose powers count the heavy ones. `shifts` is weighted by `shares`.
    shares, shifts = np.ones(1), np.zeros(1)
    for element in (halogen for halogen in HALOGENS for _ in range(atoms[halogen])):
        _, step, heavy = _HEAVY[element]
        shifts = np.convolve(shifts, (1 - heavy, heavy)) + np.convolve(shares, (0, heavy * step))
        shares = np.convolve(shares, (1 - heavy, heavy))
    if heavy_atoms >= len(shares):
        return Isotopologue(0.0, 0.0, "")
    names = [_HEAVY[element][0] for element in HALOGENS if atoms[element]]
    count = str(heavy_atoms) if heavy_atoms > 1 else ""
    name = f"({'/'.join(names)}){count}" if count and len(names) > 1 else f"{'/'.join(names)}{count}"
    return Isotopologue(shifts[heavy_atoms] / shares[heavy_atoms], shares[heavy_atoms] / shares.max(), name)
