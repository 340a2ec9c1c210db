"""The molecular formulas of a given mass.

Atoms other than carbon and hydrogen come from a table. Carbon weighs exactly 12, so it drops out of a mass modulo 12:

    mass = 12 C + 1.007825 H + others      so for each count of hydrogens, the others' remainder is known

The table is sorted by that remainder, and only the few rows that have it are looked at.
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
_ASKED_FOR = (2, 2.5, 1.5)  # the last three of those, for an element that the user adds
_MOST_ASKED_FOR = 4  # elements that the user may add
_PERFLUORO = 9  # fluorines, as in C4F9
MOST_RARITY = 12.6
ELEMENTS = ("H", "C", *_HETERO)  # the first columns of every table of counts
HYDROGENS = 0
CARBONS = 1
FIRST_HETERO = 2
# A formula's key holds each count in bits of its own, so keys add as formulas do. It is part of the model format.
_KEY_BITS = (8, 7, 5, 6, 3, 3, 6, 4, 4, 3, 4)
# The index of a `HeteroTable`. Set by hand, and no result depends on them.
_BAND = 100  # Da, the width of a band of masses
_CELLS = 3000  # in 12 Da
DEFECT = HYDROGEN - 1


class Elements(NamedTuple):
    """What is known of a formula space's elements. Each array is (elements,)."""

    masses: np.ndarray
    valences: np.ndarray
    strides: np.ndarray  # of a key. Those of added elements only keep it apart from the keys of other formulas


class HeteroTable(NamedTuple):
    """Combinations of the other atoms, by rising rarity, and an index of them.

    The index has a cell for each band of masses that they fit within, each parity of their valences, and each range of
    their mass modulo 12. Cell `c` is `start[c]:start[c + 1]`, with its rows rising.
    """

    start: np.ndarray
    row: np.ndarray  # into the next four
    mass: np.ndarray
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
        """Write counts (elements,) as a formula, in Hill order."""
        return format_formula(dict(zip(self.species, counts.tolist())))


def elements_only(more: tuple[str, ...] = ()) -> FormulaSpace:
    """Return a space for counting and writing formulas, without the cost of a table to search them in."""
    return formula_space(more, 0.0)


@lru_cache(maxsize=8)
def formula_space(more: tuple[str, ...] = (), rarest: float = MOST_RARITY) -> FormulaSpace:
    """Tabulate the formulas of ELEMENTS and of `more`, each written like Se, or with its most atoms like B3.

    A lower `rarest` makes a smaller table, which is quicker to make and to search.
    """
    hetero = _HETERO | dict(_parse_added_elements(more))
    species = ("H", "C", *hetero)
    masses = np.array([species_mass(name) for name in species])
    counts = np.zeros((1, len(species)), np.int16)
    rarity = np.zeros(1)
    for column, (element, (_, most, first, slope)) in enumerate(hetero.items(), FIRST_HETERO):
        added = [(counts, rarity)]
        weight = counts @ masses
        for count in range(1, most + 1):
            # Fluorines come by the chain, so a long one is no rarer than a short one.
            total = rarity + first + slope * math.log(min(count, _PERFLUORO) if element == "F" else count)
            kept = (total <= rarest) & (weight + count * masses[column] < HEAVIEST)
            added.append((counts[kept] + np.int16(count) * (np.arange(len(species)) == column), total[kept]))
        counts, rarity = (np.concatenate(part) for part in zip(*added))
    order = np.argsort(rarity, kind="stable")
    counts = counts[order]
    rarity = rarity[order]
    mass = counts @ masses
    valences = np.array([1, 4, *(valence for valence, *_ in hetero.values())])
    free_valences = counts @ (valences - 2)
    *usual, beyond = (1 << sum(_KEY_BITS[:place]) for place in range(len(ELEMENTS) + 1))
    strides = np.array(usual + [beyond * 3**place for place in range(len(species) - len(ELEMENTS))])
    table = HeteroTable(*_build_index(mass, free_valences), mass, counts, rarity, free_valences)
    return FormulaSpace(species, Elements(masses, valences, strides), table, more)


def _build_index(mass: np.ndarray, free_valences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Build the `start` and `row` of a `HeteroTable`."""
    cell = (free_valences % 2 * _CELLS + (mass * (_CELLS / 12)).astype(np.int64) % _CELLS).astype(np.int16)
    order = np.argsort(cell, kind="stable").astype(np.int32)
    weights = mass[order]
    bands = [order[weights < top] for top in range(_BAND, int(HEAVIEST) + 2 * _BAND, _BAND)]
    sizes = [np.bincount(cell[rows], minlength=2 * _CELLS) for rows in bands]
    return np.append(0, np.cumsum(sizes)), np.concatenate(bands)


def _parse_added_elements(texts: Sequence[str]) -> list[tuple[str, tuple[int, int, float, float]]]:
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
def formulas_between(
    table: HeteroTable, low: float, high: float, most: int, rarest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The neutral formulas within these masses, as counts (n, elements), and their rarities (n,), up to `rarest`.

    A formula has a carbon, whole and not negative unsaturation, and no more other atoms than `is_plausible` allows.
    Of more than `most`, the commonest are kept.
    """
    listed = np.empty((3, 2 * most), np.int32)  # each formula's row, hydrogens and carbons
    found = 0
    end = 0  # of the rows that count
    for bit in range(30, -1, -1):
        if end + (1 << bit) <= len(table.rarity) and table.rarity[end + (1 << bit) - 1] <= rarest:
            end += 1 << bit
    for hydrogens in range(int(high / 6) + 8):  # polyamines come nearest to that many
        least = low - hydrogens * HYDROGEN
        greatest = high - hydrogens * HYDROGEN
        band = int(min(max(greatest - 12, 0), HEAVIEST) // _BAND)
        first = int(max(least, 0) * (_CELLS / 12))
        for remainder in range(first, min(int(greatest * (_CELLS / 12)) + 1, first + _CELLS)):
            cell = (2 * band + hydrogens % 2) * _CELLS + remainder % _CELLS
            for row in table.row[table.start[cell] : table.start[cell + 1]]:
                if row >= end:
                    break
                fewest = max(math.ceil((least - table.mass[row]) * (1 / 12)), 1)
                for carbons in range(fewest, int((greatest - table.mass[row]) * (1 / 12)) + 1):
                    has_room = 2 + 2 * carbons - hydrogens + table.free_valences[row] >= 0
                    if has_room and row < end and is_plausible(table.counts, row, carbons):
                        listed[0, found] = row
                        listed[1, found] = hydrogens
                        listed[2, found] = carbons
                        found += 1
                        if found == 2 * most:
                            found, end = _keep_commonest(listed, found, most)
    if found > most:
        found, end = _keep_commonest(listed, found, most)
    counts = np.empty((found, table.counts.shape[1]), np.int16)
    rarity = np.empty(found)
    for place in range(found):
        for column in range(counts.shape[1]):
            counts[place, column] = table.counts[listed[0, place], column]
        counts[place, HYDROGENS] = listed[1, place]
        counts[place, CARBONS] = listed[2, place]
        rarity[place] = table.rarity[listed[0, place]]
    return counts, rarity


@kernel
def _keep_commonest(listed: np.ndarray, found: int, most: int) -> tuple[int, int]:
    """Move at most so many to the front. Gives their number, and the first row that is left out."""
    end = 0
    for bit in range(30, -1, -1):
        below = 0
        for place in range(found):
            below += listed[0, place] < end + (1 << bit)
        end += (below <= most) << bit
    kept = 0
    for place in range(found):
        for part in range(3):
            listed[part, kept] = listed[part, place]
        kept += listed[0, kept] < end
    return kept, end


@kernel
def fewest_hydrogens(least: float, whole: int) -> int:
    """The fewest hydrogens with which a hydrocarbon of the nominal mass `whole` weighs `least` or more.

    Any other such hydrocarbon has 12 more, or 24, and so on.
    """
    hydrogens = max(math.ceil((least - whole) * (1 / DEFECT)), 0)
    return hydrogens + (whole - hydrogens) % 12


@kernel
def is_plausible(counts: np.ndarray, row: int, carbons: int) -> bool:
    """Whether so many carbons can bear a row's other atoms. The limits are set by hand, wide enough for melamine."""
    nitrogens = counts[row, 2]
    oxygens = counts[row, 3]
    phosphorus = counts[row, 4]
    sulfurs = counts[row, 5]
    bears_acids = phosphorus + sulfurs <= carbons + 1
    return bears_acids and nitrogens <= carbons + 3 and oxygens <= carbons + 2 + 3 * (phosphorus + sulfurs) + nitrogens
