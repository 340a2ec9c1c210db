"""Explain the peaks of a polymer or a cluster by its own ions, which no molecule's subformulas are."""

import numpy as np

from chopper.chemistry.formula import charge_suffix, format_formula
from matcher.scores.background.finding import find_background
from matcher.scores.background.table import ion_mz
from matcher.scores.formulas.peak_formulas import PeakFormula
from matcher.scores.queries import Queries


def own_ions(mz: np.ndarray, queries: Queries, query: int) -> list[PeakFormula]:
    """Give those of a query's peaks `mz` (peaks,) that are ions of its background, each as the nearest one."""
    background = find_background(queries, np.array([query])).get(query)
    ions = list(background.ions()) if background else []
    if not ions:
        return []
    calculated = np.array([ion_mz(*ion) for ion in ions])
    peaks = []
    for measured in mz.tolist():
        nearest = int(np.abs(calculated - measured).argmin())
        error = measured - calculated[nearest]
        if abs(error) <= queries.settings.fragment_tol.at(measured) / 2:
            atoms, charge = ions[nearest]
            formula = format_formula(atoms) + charge_suffix(charge)
            peaks.append(PeakFormula(measured, atoms, formula, round(float(1e6 * error / measured), 1) + 0.0))
    return peaks
