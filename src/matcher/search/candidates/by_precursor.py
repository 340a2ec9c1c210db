"""Candidates whose ion has the query's precursor m/z."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, bare, protonation
from chopper.fragments.ions import has_atoms_for
from chopper.library.reader import Found, Index
from chopper.library.windows import Windows
from matcher.reference.library import Reference, ReferenceIndex
from matcher.scores.groups import Groups
from matcher.search.candidates.collector import CandidateCollector
from matcher.search.queries import Queries
from matcher.spectra.adducts import IonType, ion_types
from matcher.spectra.spectrum import Spectrum

# Says which references a spectrum may not be compared with, as when a library is tested on itself.
Exclusion = Callable[[Spectrum, Reference], bool]


class MassWindows(NamedTuple):
    """Window `i` holds the neutral masses that `query[i]` could have, as an ion of `ion_types[ion_type[i]]`."""

    masses: Windows
    query: np.ndarray
    ion_type: np.ndarray
    ion_types: tuple[IonType, ...]


def precursor_windows(queries: Queries, chosen: np.ndarray) -> Windows:
    """The m/z that the precursor of each chosen query (n,) could have."""
    mz, tolerance = queries.precursors[chosen], queries.precursor_tolerances[chosen]
    return Windows(mz - tolerance, mz + tolerance)


def mass_windows(queries: Queries, chosen: np.ndarray) -> MassWindows:
    """A window for each of the chosen queries (n,) and each ion type that it could be."""
    alike: dict[tuple[Adduct | None, int, int], list[int]] = {}
    for query in chosen.tolist():
        spectrum = queries.spectra[query]
        alike.setdefault((spectrum.adduct, spectrum.polarity, spectrum.charge), []).append(query)
    types, members, low, high = [], [], [np.empty(0)], [np.empty(0)]
    for group in map(np.array, alike.values()):
        mz = precursor_windows(queries, group)
        for ion_type in ion_types(queries.adducts(group[0])):
            types.append(ion_type)
            members.append(group)
            low.append(ion_type.adduct.mass(mz.low))
            high.append(ion_type.adduct.mass(mz.high))
    return MassWindows(
        masses=Windows(np.concatenate(low), np.concatenate(high)),
        query=np.concatenate([np.empty(0, np.int64), *members]),
        ion_type=np.repeat(np.arange(len(types)), [len(group) for group in members]),
        ion_types=tuple(types),
    )


def add_listed(collector: CandidateCollector, library: Index, windows: MassWindows, found: Found) -> None:
    """Offer the compounds that a predicted library's `compounds_between` found for the windows."""
    handles, place = np.unique(found.handle, return_inverse=True)
    by_handle, is_current = library.compounds(handles), library.model_id == collector.model.id
    compounds = [by_handle[handle] for handle in handles.tolist()]
    numbers = [collector.structure_number(compound, is_current, library) for compound in compounds]
    structure = np.array(numbers, np.int64)[place]
    mass = np.array([compound.mass for compound in compounds])[place]
    charge = np.array([compound.charge for compound in compounds], np.int64)[place]
    is_inner_salt = np.array(["+]" in compound.smiles for compound in compounds], np.bool_)[place]
    query, tried = windows.query[found.window], windows.ion_type[found.window]
    for number, ion_type in enumerate(windows.ion_types):
        adduct, kept = ion_type.adduct, (tried == number) & ion_type.suits(charge, is_inner_salt)
        if min(adduct.change.values(), default=0) < 0:
            kept[kept] = [has_atoms_for(compounds[index].formula, adduct) for index in place[kept].tolist()]
        collector.offer(
            query[kept],
            structure[kept],
            collector.adduct_number(adduct),
            adduct.mz(mass[kept]),
            log_odds=ion_type.log_odds,
        )


def add_standards(
    collector: CandidateCollector, library: ReferenceIndex, chosen: np.ndarray, found: Found, excludes: Exclusion | None
) -> None:
    """Offer the spectra that `spectra_between` found for the chosen queries' precursors, if their ions agree."""
    queries, by_key = collector.queries, library.spectra(found.handle)
    keys, place = np.unique(found.handle, return_inverse=True)
    references, query = [by_key[key] for key in keys.tolist()], chosen[found.window]
    polarity = np.array([reference.polarity for reference in references], np.int64)[place]
    kept, by_query = polarity * queries.polarity[query] >= 0, Groups(query)
    for first, size in zip(by_query.first.tolist(), by_query.sizes.tolist()):
        if queries.spectra[query[first]].adduct or queries.settings.adducts:
            allowed = {name for adduct, _ in queries.adducts(query[first]) for name in _spellings(adduct)}
            rows = slice(first, first + size)
            kept[rows] &= [references[index].adduct in allowed for index in place[rows].tolist()]
    if excludes:
        kept &= ~np.array([excludes(queries.spectra[q], references[r]) for q, r in zip(query, place)], np.bool_)
    used, place = np.unique(place[kept], return_inverse=True)
    collector.offer_standards(library, [references[index] for index in used.tolist()], query[kept], place)


def _spellings(adduct: Adduct) -> tuple[str, ...]:
    """[M]+ and [M+H]+ are one ion for a compound that can be drawn with a charge or without."""
    twins = (bare(adduct.charge), protonation(adduct.charge))
    return ("", *(twin.name for twin in (twins if adduct in twins else (adduct,))))
