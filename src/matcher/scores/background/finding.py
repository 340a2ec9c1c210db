"""Find the background among a batch's spectra."""

from functools import cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.chemistry.formula import format_formula, formula_mass
from matcher.scores.background.clusters import find_cluster, find_cluster_by_fragments
from matcher.scores.background.polymers import find_polymer
from matcher.scores.background.table import Background, Query, Row, rows_of
from matcher.scores.formulas.candidates import has_exact_masses
from matcher.scores.marks.rules import Rule, parse_conditions
from matcher.scores.marks.spotting import sightings, spot_marks
from matcher.scores.queries import Queries

_LEAST_SHARE = 0.1  # of the signal; a limit of work


class _Additive(NamedTuple):
    mz: float
    name: str
    formula: str
    adduct: Adduct
    row: Row


def find_background(queries: Queries, chosen: np.ndarray) -> dict[int, Background]:
    """Find what each of the chosen queries (n,) would be, if it has peaks of any background."""
    found = {}
    for number in np.intersect1d(queries.with_precursor, chosen).tolist() if has_exact_masses(queries) else ():
        mz, intensity = queries.signal.peaks.of(number)
        query = Query(
            precursor=float(queries.precursors[number]),
            reach=float(queries.precursor_tolerances[number]) / 2,
            polarity=int(queries.polarity[number]),
            charge=queries.spectra[number].charge,
            mz=mz,
            intensity=intensity,
            fragment_reach=queries.settings.fragment_tol.at(mz) / 4,
        )
        candidates = (
            _find_additive(queries, number, query),
            find_polymer(query),
            find_cluster(query),
            find_cluster_by_fragments(query),
        )
        best = max(filter(None, candidates), key=_order, default=None)
        if best and best.share >= _LEAST_SHARE:
            found[number] = best
    return found


def _order(background: Background) -> tuple[float, bool]:
    """Rank by the share explained, in quarters. Within one, a mass that fits goes first."""
    return round(4 * background.share), bool(background.formula)


@cache
def _additives() -> tuple[np.ndarray, list[_Additive]]:
    """All their ions, by rising m/z."""
    ions = [
        _Additive(adduct.mz(formula_mass(atoms)), name, format_formula(atoms), adduct, row)
        for row in rows_of("additive")
        for name, atoms in row.homologues()
        for adduct in map(parse_adduct, row.of.split())
    ]
    ions.sort(key=lambda ion: ion.mz)
    return np.array([ion.mz for ion in ions]), ions


def _find_additive(queries: Queries, number: int, query: Query) -> Background | None:
    """Its marks are all that it needs, so they count as the whole signal."""
    mz, ions = _additives()
    tolerance = queries.settings.fragment_tol
    for ion in (ions[place] for place in query.fitting(mz)):
        rule = Rule(ion.name, "", ion.adduct.polarity, (), parse_conditions(ion.row.marks), 0.0, ion.row.atoms, "")
        holds = spot_marks(queries.signal, tolerance, np.array([number]), [ion.adduct], np.zeros(1, np.int64), [rule])
        has_its_charge = abs(query.charge or 0) in (0, abs(ion.adduct.charge))
        if ion.adduct.polarity * query.polarity >= 0 and has_its_charge and holds.all():
            return Background(
                kind="contaminant",
                name=ion.name,
                share=1.0,
                peaks=tuple(sightings(queries.signal, tolerance, number, ion.adduct, rule)),
                formula=ion.formula,
                adduct=ion.adduct.name,
                error_ppm=query.error_ppm(ion.mz),
                compound_class=ion.row.compound_class,
                smiles=ion.row.smiles,
            )
    return None
