import math
from itertools import product

import numpy as np
import pytest

from chopper import InputError
from chopper.chemistry import formula_space as space_module
from chopper.chemistry.formula import formula_mass, parse_formula
from chopper.chemistry.formula_space import MOST_RARITY, formula_space, formulas_between, is_plausible


def found(low, high, most=10**5, more=()):
    space = formula_space(more)
    counts, rarity = formulas_between(space.table, low, high, most, np.inf)
    return {space.text_of(row): value for row, value in zip(counts, rarity.tolist())}


def plain_enumeration(low, high):
    space, rules = formula_space(), space_module._HETERO.values()
    masses, valences, _ = space.elements
    ranges = (range(min(most, int(high // mass)) + 1) for (_, most, *_), mass in zip(rules, masses[2:]))
    hetero = np.array(list(product(*ranges)))
    for others in hetero[hetero @ masses[2:] < high]:
        rarity = sum(first + slope * math.log(n) for n, (*_, first, slope) in zip(others, rules) if n)
        for carbons in range(1, int(high // 12) + 1) if rarity <= MOST_RARITY else ():
            counts = np.array([round((low - 12 * carbons - others @ masses[2:]) / masses[0]), carbons, *others])
            twice_unsaturation = 2 + counts @ (valences - 2)
            is_molecule = counts[0] >= 0 and twice_unsaturation >= 0 and twice_unsaturation % 2 == 0
            if is_molecule and low <= counts @ masses <= high and is_plausible(counts[None], 0, carbons):
                yield space.text_of(counts)


def test_the_kernel_lists_what_plain_enumeration_does():
    rng, listed = np.random.default_rng(21), 0
    for mass in rng.integers(60, 170, 6) + rng.uniform(-0.08, 0.12, 6):
        expected = sorted(plain_enumeration(mass - 0.03, mass + 0.03))
        assert sorted(found(mass - 0.03, mass + 0.03)) == expected
        listed += len(expected)
    assert listed > 100


@pytest.mark.parametrize(
    "formula",
    [
        "C21H36N7O16P3S",
        "C12H4Cl2F6N4OS",
        "C12Br10O",
        "C8HF17O3S",
        "C15H11I4NO4",
        "C14H42O7Si7",
        "C3H6N6",
        "C81H158O6",
        "CH4N2O",
    ],
)
def test_unusual_formulas_are_within(formula):
    mass = formula_mass(parse_formula(formula))
    assert formula in found(mass - 0.002, mass + 0.002)


def test_the_work_limit_keeps_the_commonest():
    assert sorted(found(700.3, 700.31, most=50).values()) == sorted(found(700.3, 700.31).values())[:50]


def test_more_elements():
    mass = formula_mass(parse_formula("C5H11NO2Se"))
    assert ["C5H11NO2Se" in found(mass - 0.002, mass + 0.002, more=more) for more in ((), ("Se",))] == [False, True]
    for text in ("se", "Xx", "B0"):
        with pytest.raises(InputError, match="element"):
            formula_space((text,))
