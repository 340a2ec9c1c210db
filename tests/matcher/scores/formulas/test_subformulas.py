from itertools import product

import numpy as np
import pytest

from chopper.chemistry.formula import ELECTRON, parse_formula
from chopper.chemistry.formula_space import formula_space
from chopper.model.weights import load_model
from matcher.scores.formulas import candidates, subformulas
from matcher.scores.formulas.judging import formula_judge
from matcher.scores.formulas.subformulas import IonFormulas, subformulas_of, usual_fragment_error
from matcher.scores.formulas.tables import NEGATIVE


@pytest.mark.parametrize(
    ("formula", "polarity", "shift"),
    [("C8H11N4O2", 1, 0), ("C12H6Cl3O2", -1, 0), ("C9H19O3PS", 1, 21.98194), ("C70H139O4", 1, 0), ("C4F9O3S", -1, 0)],
)
def test_the_kernel_chooses_as_a_scan_of_every_subformula(formula, polarity, shift):
    rng, space, tables = np.random.default_rng(len(formula)), formula_space(), formula_judge(load_model()).tables
    whole, (masses, valences, strides) = space.counts_of(parse_formula(formula)), space.elements
    parts = np.array(list(product(*(range(count + 1) for count in whole))))
    in_ion, in_loss = 2 + parts @ (valences - 2), 2 + (whole - parts) @ (valences - 2)
    is_possible = (in_ion >= subformulas._LEAST_IN_ION) & (in_loss >= subformulas.LEAST_IN_LOSS)
    parts, is_radical = parts[is_possible], in_ion[is_possible] % 2 == 0
    common = sum(
        np.array([known.get(key, 0) for key in (counts @ strides + NEGATIVE * (polarity < 0)).tolist()])
        for counts, table in ((parts, tables.fragments), (whole - parts, tables.losses))
        for known in [dict(zip(table.keys.tolist(), table.values.tolist()))]
    )
    ion_mz = (parts @ masses - polarity * ELECTRON)[:, None] + [0, shift]
    mz = np.sort(np.append(rng.choice(ion_mz[ion_mz > 20], 25) + rng.normal(0, 0.003, 25), rng.uniform(30, 190, 10)))
    error = mz[:, None, None] - ion_mz
    odds = (subformulas._COMMON_WEIGHT * common - subformulas._RADICAL * is_radical)[:, None]
    odds = odds - subformulas._ERROR_WEIGHT * np.log1p((error / usual_fragment_error(mz)[:, None, None]) ** 2)
    expected = np.where(np.abs(error) <= 0.01, odds, -np.inf).max(axis=(1, 2))

    ions = IonFormulas(np.array([0]), np.array([polarity]), np.array([float(shift)]), whole[None])
    found = subformulas_of(mz, np.full(len(mz), 0.01), ions, 0, space.elements, tables, subformulas.LEAST_IN_LOSS)
    np.testing.assert_allclose(found.log_odds, expected, atol=1e-5)
    calculated, has_one = found.counts @ masses + shift * found.has_metal - polarity * ELECTRON, np.isfinite(expected)
    np.testing.assert_allclose((mz - calculated)[has_one], found.error[has_one], atol=1e-7)
    assert 25 <= has_one.sum() < 35


def test_the_selection_is_that_of_a_sort():
    random = np.random.default_rng(0)
    for size in range(1, 60):
        values = random.integers(0, 12, size).astype(float)
        assert [candidates._highest_but(values, place) for place in range(size)] == sorted(values, reverse=True)
