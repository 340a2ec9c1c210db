"""The subformula of each peak, for one formula and adduct."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.formula import charge_suffix, format_formula
from chopper.chemistry.formula_space import FormulaSpace
from matcher.scores.formulas.candidates import as_of_neutral, ion_change, neutral_counts
from matcher.scores.formulas.subformulas import IonFormulas, subformulas_of
from matcher.scores.formulas.tables import FormulaTables
from matcher.spectra.signal import views_of
from matcher.spectra.tolerance import Tolerance

# Twice the unsaturation of ammonia and four waters, as a bile acid loses them. The judge of formulas allows fewer.
_LEAST_IN_LOSS = -8


class PeakFormula(NamedTuple):
    """A peak, and the ion that explains it."""

    mz: float
    atoms: Counter[str]
    formula: str  # with its charge
    error_ppm: float


def peak_formulas(
    mz: np.ndarray, formula: str, adduct: Adduct, tolerance: Tolerance, space: FormulaSpace, tables: FormulaTables
) -> list[PeakFormula]:
    """The subformulas of those of the rising `mz` (peaks,) that have one.

    A formula with elements beyond `space` explains none.
    """
    neutral = as_of_neutral(adduct.with_heavy_halogens(0))
    counts = neutral_counts(formula, adduct.intrinsic_charge, space)
    change = ion_change(neutral, space)
    if counts is None or change is None:
        return []
    first = np.zeros(1, np.int64)
    view = views_of(np.zeros(1), first, [neutral], first)
    whole = IonFormulas(first, view.polarity, view.metal_shift, (counts + change)[None])
    found = subformulas_of(mz, tolerance.at(mz), whole, 0, space.elements, tables, _LEAST_IN_LOSS)
    peaks = []
    for peak in np.flatnonzero(np.isfinite(found.log_odds)).tolist():
        atoms = Counter(dict(zip(space.species, found.counts[peak].tolist())))
        if found.has_metal[peak]:
            metal, charge = adduct.carriers[0]
            atoms.update({metal: 1, "H": -charge})
        ion = format_formula(+atoms) + charge_suffix(adduct.polarity)
        error = 1e6 * found.error[peak] / mz[peak]
        peaks.append(PeakFormula(float(mz[peak]), +atoms, ion, round(float(error), 1) + 0.0))
    return peaks
