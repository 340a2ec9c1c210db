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
from matcher.settings.hand_set import BY_BACKGROUND_SHARE


class _Additive(NamedTuple):
    mz: float
    name: str
    formula: str
    adduct: Adduct
    row: Row


def find_background(queries: Queries) -> dict[int, tuple[Background, float]]:
    """For each query that may be background: as what, and with what probability by its peaks."""
    found = {}
    for number in queries.with_precursor.tolist() if has_exact_masses(queries) else ():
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
        weighed = [(each, _probability_of(each)) for each in candidates if each]
        best = max(weighed, key=lambda each: each[1], default=None)
        if best and best[1] > 0:
            found[number] = best
    return found


def _probability_of(background: Background) -> float:
    """A polymer's ions are a series, which chance does not make. Without a mass that fits, more is needed."""
    weight = (2 if background.kind == "polymer" else 1) / (1 if background.formula else 1.5)
    return float(np.interp(weight * background.share, *BY_BACKGROUND_SHARE))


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
