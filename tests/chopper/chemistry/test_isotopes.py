import IsoSpecPy
import numpy as np
import pytest

from chopper.chemistry.isotopes import PATTERN_LENGTH, isotope_patterns

ELEMENTS = ("C", "H", "N", "O", "S", "Cl", "Br", "Si", "K")


@pytest.mark.parametrize("seed", range(20))
def test_patterns_agree_with_isospec(seed):
    counts = np.random.default_rng(seed).integers((1, 1, 0, 0, 0, 0, 0, 0, 0), (60, 100, 8, 20, 3, 4, 3, 3, 2))
    fine = IsoSpecPy.IsoThreshold(1e-9, "".join(f"{name}{n}" for name, n in zip(ELEMENTS, counts) if n))
    masses, shares = np.array(list(fine.masses)), np.array(list(fine.probs))
    above = masses - masses.min()
    summed, moments = (
        np.bincount(np.rint(above).astype(int), each)[:PATTERN_LENGTH] for each in (shares, shares * above)
    )
    (heights,), (shifts,) = isotope_patterns(counts[None].astype(float), ELEMENTS)
    assert heights == pytest.approx(summed / summed[0], rel=0.03)  # the two tables of abundances differ a little
    assert shifts == pytest.approx(moments / summed, abs=3e-4)
