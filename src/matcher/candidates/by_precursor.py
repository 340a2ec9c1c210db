"""Candidates whose ion has the query's precursor m/z."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from chopper.chemistry.adducts import HALOGEN_STEP, Adduct, bare, protonation
from chopper.chemistry.isotopes import isotopologue
from chopper.fragments.ions import has_atoms_for
from chopper.library.reader import Found
from chopper.library.windows import Windows
from matcher.candidates.collector import CandidateCollector
from matcher.candidates.reference.library import Reference, ReferenceIndex
from matcher.scores.groups import Groups
from matcher.scores.queries import Queries
from matcher.spectra.adducts import IonType, ion_types, isotope_peaks
from matcher.spectra.spectrum import Spectrum

if TYPE_CHECKING:
    from matcher.candidates.libraries import AnyIndex

# Says which references a spectrum may not be compared with, as when a library is tested on itself.
Exclusion = Callable[[Spectrum, Reference], bool]
_RAREST_ISOTOPE_PEAK = 0.1  # of the strongest in its pattern; set by hand


class MassWindows(NamedTuple):
    """The neutral masses to look up.

    Window `i` holds the neutral masses that `query[i]` could have, as an ion of `ion_types[ion_type[i]]`.
    """

    masses: Windows
    query: np.ndarray
    ion_type: np.ndarray
    ion_types: tuple[IonType, ...]
    is_fallback: bool

    def where(self, chosen: np.ndarray) -> "MassWindows":
        """The windows that a mask (n,) picks."""
        masses = Windows(self.masses.low[chosen], self.masses.high[chosen])
        return self._replace(masses=masses, query=self.query[chosen], ion_type=self.ion_type[chosen])


class Listed(NamedTuple):
    """The rows of a library that are taken for some windows."""

    found: Found
    # (rows, 2): how many of each one's isomers were left out unpredicted, and for how many of those it stands
    left_out: np.ndarray

    @classmethod
    def whole(cls, found: Found) -> "Listed":
        """Take all that was found."""
        return cls(found, np.zeros((len(found.handle), 2)))


def precursor_windows(queries: Queries, chosen: np.ndarray) -> Windows:
    """The m/z that the precursor of each chosen query (n,) could have."""
    mz = queries.precursors[chosen]
    tolerance = queries.precursor_tolerances[chosen]
    return Windows(mz - tolerance, mz + tolerance)


def mass_windows(
    queries: Queries, chosen: np.ndarray, *, as_fallback: bool = False, of_isotope_peaks: bool = False
) -> MassWindows:
    """A window for each of the chosen queries (n,) and each ion type that it could be.

    `as_fallback` takes the adducts other than the stated one. `of_isotope_peaks` takes each one's 37Cl and 81Br peaks.
    """
    alike: dict[tuple[Adduct | None, int, int, bool], list[int]] = {}
    for query in chosen.tolist():
        spectrum = queries.spectra[query]
        kind = (spectrum.adduct, spectrum.polarity, spectrum.charge, queries.lacks_metal[query])
        alike.setdefault(kind, []).append(query)
    types = []
    members = []
    low = [np.empty(0)]
    high = [np.empty(0)]
    for group in map(np.array, alike.values()):
        mz = precursor_windows(queries, group)
        adducts = queries.adducts(group[0], as_fallback)
        for ion_type in ion_types(isotope_peaks(adducts) if of_isotope_peaks else adducts):
            types.append(ion_type)
            members.append(group)
            low.append(ion_type.adduct.mass(mz.low))
            high.append(ion_type.adduct.mass(mz.high))
    return MassWindows(
        masses=Windows(np.concatenate(low), np.concatenate(high)),
        query=np.concatenate([np.empty(0, np.int64), *members]),
        ion_type=np.repeat(np.arange(len(types)), [len(group) for group in members]),
        ion_types=tuple(types),
        is_fallback=as_fallback,
    )


def add_listed(collector: CandidateCollector, library: "AnyIndex", windows: MassWindows, listed: Listed) -> None:
    """Offer the compounds that a library's look-up by mass found for the windows."""
    by_handle = library.compounds(listed.found.handle)
    is_usable = np.isin(listed.found.handle, list(by_handle))
    found = Found(*(column[is_usable] for column in listed.found))
    left_out = listed.left_out[is_usable]
    handles, place = np.unique(found.handle, return_inverse=True)
    is_current = library.model_id == collector.model.id
    compounds = [by_handle[handle] for handle in handles.tolist()]
    numbers = [collector.structure_number(compound, is_current, library.name) for compound in compounds]
    structure = np.array(numbers, np.int64)[place]
    mass = np.array([compound.mass for compound in compounds])[place]
    charge = np.array([compound.charge for compound in compounds], np.int64)[place]
    is_inner_salt = np.array(["+]" in compound.smiles for compound in compounds], np.bool_)[place]
    query = windows.query[found.window]
    tried = windows.ion_type[found.window]
    for number in np.unique(tried).tolist():
        ion_type = windows.ion_types[number]
        adduct = ion_type.adduct
        rows = np.flatnonzero((tried == number) & ion_type.suits(charge, is_inner_salt))
        if min(adduct.change.values(), default=0) < 0:
            formulas = [compounds[index].formula for index in place[rows].tolist()]
            has_atoms = {formula: has_atoms_for(formula, adduct) for formula in set(formulas)}
            rows = rows[list(map(has_atoms.__getitem__, formulas))]
        mz = adduct.mz(mass[rows])
        log_odds = np.full(len(rows), ion_type.log_odds)
        if heavy := adduct.heavy_halogens:
            peaks = [isotopologue(compounds[index].formula * adduct.molecules, heavy) for index in place[rows].tolist()]
            shift, abundance = np.array([(peak.mass_shift, peak.abundance) for peak in peaks]).reshape(-1, 2).T
            mz = mz + (shift - heavy * HALOGEN_STEP) / abs(adduct.charge)
            kept = abundance >= _RAREST_ISOTOPE_PEAK
            rows = rows[kept]
            mz = mz[kept]
            log_odds = log_odds[kept] + np.log(abundance[kept])
        collector.offer(
            query[rows],
            structure[rows],
            collector.adduct_number(adduct),
            mz,
            log_odds=log_odds,
            is_fallback=windows.is_fallback,
            left_out=left_out[rows],
        )


def add_standards(
    collector: CandidateCollector,
    library: ReferenceIndex,
    chosen: np.ndarray,
    found: Found,
    excludes: Exclusion | None,
    as_fallback: bool = False,
) -> None:
    """Offer the spectra that `spectra_between` found for the chosen queries' precursors, if their ions agree.

    `as_fallback` takes those of the adducts other than the stated one.
    """
    queries = collector.queries
    by_key = library.spectra(found.handle)
    keys, place = np.unique(found.handle, return_inverse=True)
    references = [by_key[key] for key in keys.tolist()]
    query = chosen[found.window]
    polarity = np.array([reference.polarity for reference in references], np.int64)[place]
    kept = polarity * queries.polarity[query] >= 0
    by_query = Groups(query)
    log_odds = np.zeros(len(query))
    for first, size in zip(by_query.first.tolist(), by_query.sizes.tolist()):
        if queries.spectra[query[first]].adduct or queries.settings.adducts:
            rows = slice(first, first + size)
            names = [references[index].adduct for index in place[rows].tolist()]
            allowed = _log_odds_by_name(queries.adducts(query[first]))
            if as_fallback:
                others = _log_odds_by_name(queries.adducts(query[first], as_fallback))
                allowed = {name: value for name, value in others.items() if name not in allowed}
                log_odds[rows] = [allowed.get(name, 0.0) for name in names]
            kept[rows] &= [name in allowed for name in names]
    if excludes:
        kept &= ~np.array([excludes(queries.spectra[q], references[r]) for q, r in zip(query, place)], np.bool_)
    used, place = np.unique(place[kept], return_inverse=True)
    references = [references[index] for index in used.tolist()]
    collector.offer_standards(library, references, query[kept], place, log_odds=log_odds[kept], is_fallback=as_fallback)


@cache
def _log_odds_by_name(adducts: tuple[tuple[Adduct, float], ...]) -> dict[str, float]:
    return {name: log_odds for adduct, log_odds in adducts for name in _spellings(adduct)}


def _spellings(adduct: Adduct) -> tuple[str, ...]:
    """The names under which a standard may state an adduct, or none.

    [M]+ and [M+H]+ are one ion for a compound that can be drawn with a charge or without.
    """
    twins = (bare(adduct.charge), protonation(adduct.charge))
    alike = twins if adduct in twins else (adduct,)
    return ("", *(each.name for each in alike))
