"""The molecular formulas of a given mass.

The atoms other than carbon and hydrogen come from a table, the commonest combinations first. For each, the mass that is
left fixes the rest, as carbon has no mass defect:

    left = 12 C + 1.007825 H      so its fraction counts the hydrogens, and its whole part then the carbons
"""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import HYDROGEN, format_formula, species_mass
from chopper.errors import InputError
from chopper.jit import kernel

HEAVIEST = 1500.0  # Da
# For each element: its valence, the most atoms, the rarity of one, and the rarity of e times as many. A rarity is about
# a negative log probability. All are set by hand, so that coenzyme A, fipronil and decabromodiphenyl ether are within.
_HETERO = {
    "N": (3, 20, 0.8, 1.0),
    "O": (2, 40, 0.5, 0.7),
    "P": (3, 6, 2.0, 1.5),
    "S": (2, 6, 1.8, 1.8),
    "F": (1, 40, 3.0, 0.8),
    "Cl": (1, 12, 2.7, 1.3),
    "Br": (1, 10, 3.8, 1.2),
    "I": (1, 6, 4.5, 1.2),
    "Si": (4, 14, 4.8, 0.7),
}
_ASKED_FOR, _MOST_ASKED_FOR = (2, 2.5, 1.5), 4  # the same for an element that the user adds; and how many may be
MOST_RARITY = 12.6
ELEMENTS = ("H", "C", *_HETERO)  # the first columns of every table of counts
HYDROGENS, CARBONS, FIRST_HETERO = 0, 1, 2
# A formula's key holds each count in bits of its own, so keys add as formulas do. It is part of the model format.
_KEY_BITS = (8, 7, 5, 6, 3, 3, 6, 4, 4, 3, 4)
_BAND = 100  # Da
DEFECT = HYDROGEN - 1


class Elements(NamedTuple):
    """Each is (elements,)."""

    masses: np.ndarray
    valences: np.ndarray
    strides: np.ndarray  # of a key. Those of added elements only keep it apart from the keys of other formulas


class HeteroTable(NamedTuple):
    """Combinations of the other atoms. Rows `start[b]:start[b + 1]` are those that fit band `b`, by rising rarity."""

    start: np.ndarray
    mass: np.ndarray  # (rows,)
    row: np.ndarray  # (rows,), into the next three
    counts: np.ndarray  # (combinations, elements), without hydrogen and carbon
    rarity: np.ndarray
    free_valences: np.ndarray  # twice the unsaturation that it brings


class FormulaSpace(NamedTuple):
    """The formulas that are searched."""

    species: tuple[str, ...]
    elements: Elements
    table: HeteroTable
    added: tuple[str, ...]  # as they were asked for

    def counts_of(self, atoms: Mapping[str, int]) -> np.ndarray | None:
        """A formula as counts (elements,), or None if it has another element."""
        is_within = all(name in self.species for name, count in atoms.items() if count)
        return np.array([atoms.get(name, 0) for name in self.species], np.int16) if is_within else None

    def text_of(self, counts: np.ndarray) -> str:
        """In Hill order."""
        return format_formula(dict(zip(self.species, counts.tolist())))


@lru_cache(maxsize=4)
def formula_space(more: tuple[str, ...] = ()) -> FormulaSpace:
    """Of ELEMENTS and `more`, each written like Se, or with its most atoms like B3."""
    hetero = _HETERO | dict(_asked_for(more))
    species = ("H", "C", *hetero)
    masses = np.array([species_mass(name) for name in species])
    counts, rarity = np.zeros((1, len(species)), np.int16), np.zeros(1)
    for column, (_, most, first, slope) in enumerate(hetero.values(), FIRST_HETERO):
        added = [(counts, rarity)]
        for count in range(1, most + 1):
            total = rarity + first + slope * math.log(count)
            kept = (total <= MOST_RARITY) & (counts @ masses + count * masses[column] < HEAVIEST)
            added.append((counts[kept] + np.int16(count) * (np.arange(len(species)) == column), total[kept]))
        counts, rarity = (np.concatenate(part) for part in zip(*added))
    order = np.argsort(rarity, kind="stable")
    counts, rarity, mass = counts[order], rarity[order], counts[order] @ masses
    bands = [np.flatnonzero(mass < top).astype(np.int32) for top in range(_BAND, int(HEAVIEST) + 2 * _BAND, _BAND)]
    valences, row = np.array([1, 4, *(valence for valence, *_ in hetero.values())]), np.concatenate(bands)
    *usual, beyond = (1 << sum(_KEY_BITS[:place]) for place in range(len(ELEMENTS) + 1))
    strides = np.array(usual + [beyond * 3**place for place in range(len(species) - len(ELEMENTS))])
    table = HeteroTable(np.cumsum([0, *map(len, bands)]), mass[row], row, counts, rarity, counts @ (valences - 2))
    return FormulaSpace(species, Elements(masses, valences, strides), table, more)


def _asked_for(texts: Sequence[str]) -> list[tuple[str, tuple[int, int, float, float]]]:
    added = []
    for text in texts:
        if not (found := re.fullmatch(r"([A-Z][a-z]?)([1-9]?)", text)):
            raise InputError(f"cannot read the element {text!r}; write it like Se, or with its most atoms like B3")
        species_mass(found[1])  # refuses what only looks like an element
        if found[1] not in ELEMENTS:
            from rdkit import Chem

            valence = max(Chem.GetPeriodicTable().GetDefaultValence(found[1]), 0) or 2
            added.append((found[1], (valence, int(found[2] or _ASKED_FOR[0]), *_ASKED_FOR[1:])))
    if len(added) > _MOST_ASKED_FOR:
        raise InputError(f"at most {_MOST_ASKED_FOR} elements can be added; search for the others in a second run")
    return added


@kernel
def formulas_between(table: HeteroTable, low: float, high: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The neutral formulas within these masses, as counts (n, elements), and their rarities (n,), rising.

    A formula has a carbon, whole and not negative unsaturation, and no more other atoms than `is_plausible` allows.
    The search stops at `most`.
    """
    counts, rarity, found = np.empty((most, table.counts.shape[1]), np.int16), np.empty(most), 0
    band = int(min(max(high, 0), HEAVIEST) // _BAND)
    for place in range(table.start[band], table.start[band + 1]):
        least, greatest = low - table.mass[place], high - table.mass[place]
        for whole in range(int(greatest), max(int(least) - 3, 11), -1):  # 128 hydrogens weigh a whole unit more
            hydrogens = fewest_hydrogens(least, whole)
            while hydrogens * DEFECT <= greatest - whole and hydrogens <= whole - 12:
                row, carbons = table.row[place], (whole - hydrogens) // 12
                twice_unsaturation = 2 + 2 * carbons - hydrogens + table.free_valences[row]
                if twice_unsaturation >= 0 and twice_unsaturation % 2 == 0 and is_plausible(table.counts[row], carbons):
                    counts[found], rarity[found] = table.counts[row], table.rarity[row]
                    counts[found, HYDROGENS], counts[found, CARBONS] = hydrogens, carbons
                    found += 1
                    if found == most:
                        return counts, rarity
                hydrogens += 12
    return counts[:found], rarity[:found]


@kernel
def fewest_hydrogens(least: float, whole: int) -> int:
    """Of a hydrocarbon of this nominal mass that weighs `least` or more. Any other has 12 more, or 24, and so on."""
    hydrogens = max(math.ceil((least - whole) * (1 / DEFECT)), 0)
    return hydrogens + (whole - hydrogens) % 12


@kernel
def is_plausible(counts: np.ndarray, carbons: int) -> bool:
    """Whether so many carbons can bear these other atoms. The limits are set by hand, wide enough for melamine."""
    nitrogens, oxygens, phosphorus, sulfurs = counts[2], counts[3], counts[4], counts[5]
    bears_acids = phosphorus + sulfurs <= carbons + 1
    return bears_acids and nitrogens <= carbons + 3 and oxygens <= carbons + 2 + 3 * (phosphorus + sulfurs) + nitrogens
