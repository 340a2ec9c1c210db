"""Isotope patterns, and the heavy isotopes of chlorine and bromine, whose peaks are often a compound's strongest."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import parse_formula, species_mass

PATTERN_LENGTH = 5  # from M to M+4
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
    shares = np.ones(1)
    shifts = np.zeros(1)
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


def isotope_patterns(counts: np.ndarray, elements: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Compute the patterns of formulas (n, elements): each nominal peak's height and mean mass shift against M.

    Both are (n, PATTERN_LENGTH). A pattern is a product of one polynomial for each atom, so their logarithms add.
    Isotopes lighter than an element's commonest, as boron and selenium have, are left out.
    """
    logs, moments = (counts @ np.array(series) for series in zip(*map(_power_series, elements)))
    heights, weighted = np.zeros((2, *logs.shape))
    heights[:, 0] = 1
    for step in range(1, PATTERN_LENGTH):
        earlier = heights[:, step - 1 :: -1]
        heights[:, step] = (np.arange(1, step + 1) * logs[:, 1 : step + 1] * earlier).sum(axis=1) / step
        weighted[:, step] = (moments[:, 1 : step + 1] * earlier).sum(axis=1)
    return heights.clip(min=0), np.divide(weighted, heights, where=heights > 1e-9, out=np.zeros(logs.shape))


@cache
def _power_series(element: str) -> tuple[np.ndarray, np.ndarray]:
    """With P for an atom's abundances and M for those times their mass steps, the power series of log P and M / P."""
    from rdkit import Chem

    table = Chem.GetPeriodicTable()
    steps = np.arange(PATTERN_LENGTH)
    isotopes = (table.GetMostCommonIsotope(element) + steps).tolist()
    shares = np.array([table.GetAbundanceForIsotope(element, isotope) for isotope in isotopes])
    shares = shares / shares[0] if shares[0] else (steps == 0).astype(float)
    masses = np.array([table.GetMassForIsotope(element, isotope) for isotope in isotopes]) - species_mass(element)
    times_p = np.tril(shares[steps[:, None] - steps])
    return np.linalg.solve(times_p, steps * shares) / steps.clip(min=1), np.linalg.solve(times_p, masses * shares)
