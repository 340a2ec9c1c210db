"""Gather the candidates of a batch, from any number of libraries, into one pair for each query and structure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, bare, parse_adduct, protonation
from chopper.fragments.ions import has_atoms_for
from chopper.library.reader import Index
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from matcher.reference.library import Reference, ReferenceIndex
from matcher.reference.peak_index import reference_precursors
from matcher.scores.groups import Groups
from matcher.search.queries import Queries, Windows
from matcher.spectra.spectrum import Spectrum

NONE = -1
# Says which references a spectrum may not be compared with, as when a library is tested on itself.
Exclusion = Callable[[Spectrum, Reference], bool]


@dataclass(slots=True)
class Entry:
    """One structure: its stereoisomers, in whichever libraries."""

    scored: Compound
    is_current: bool  # whether the model in use made `scored`'s predictions
    members: list[Compound] = field(default_factory=list)  # from predicted libraries
    libraries: list[str] = field(default_factory=list)


class Origin(NamedTuple):
    product: Compound
    parent: Compound
    reaction: str
    site: str
    library: str


class Pairs(NamedTuple):
    """Sorted by query. Pair `i` has the measured spectra `standards[start[i]:start[i + 1]]`."""

    query: np.ndarray
    entry: np.ndarray
    adduct: np.ndarray  # NONE if unknown
    origin: np.ndarray  # NONE unless a reaction led here
    log_odds: np.ndarray  # of the adduct
    difference: np.ndarray  # the query's precursor less the candidate's
    predicted: np.ndarray  # whether a predicted library has it
    ramp: np.ndarray
    start: np.ndarray
    standards: np.ndarray


class Candidates:
    def __init__(self, queries: Queries, model: Model, excludes: Exclusion | None = None) -> None:
        self.queries, self._model, self.excludes = queries, model, excludes
        self.entries: list[Entry] = []
        self.adducts: list[Adduct] = []
        self.references: list[Reference] = []
        self.reference_libraries: list[str] = []  # for each reference
        self.reference_compounds: list[Compound] = []
        self.origins: list[Origin] = []
        self._entry_of: dict[tuple[str, str], int] = {}
        self._adduct_of: dict[Adduct, int] = {}
        # Rows of query, entry, adduct, reference, origin, log odds, the candidate's m/z and ramp.
        self._rows = [np.empty((0, 8))]

    def entry_number(
        self, compound: Compound, is_current: bool, library: Index | None = None, is_product: bool = False
    ) -> int:
        """`library` is given for a compound of a predicted library."""
        block, new = compound.inchikey[:14] or compound.id, len(self.entries)
        # The formula tells isotope labels apart. A standard with only an InChIKey joins what has that key.
        number = self._entry_of.setdefault((block, compound.formula if compound.pieces else ""), new)
        self._entry_of.setdefault((block, ""), number)
        if number == len(self.entries):
            self.entries.append(Entry(compound, is_current))
        entry = self.entries[number]
        # Tautomers may score differently. The choice between them must not depend on ids or on the order in a file.
        if compound.pieces and (not entry.scored.pieces or (compound.smiles < entry.scored.smiles and not is_product)):
            entry.scored, entry.is_current = compound, is_current
        if library:
            entry.members.append(compound)
            if library.name not in entry.libraries:
                entry.libraries.append(library.name)
        return number

    def adduct_number(self, adduct: Adduct | None) -> int:
        if adduct and adduct not in self._adduct_of:
            self._adduct_of[adduct] = len(self.adducts)
            self.adducts.append(adduct)
        return self._adduct_of[adduct] if adduct else NONE

    def add_rows(self, *columns: np.ndarray | float) -> None:
        self._rows.append(np.column_stack(np.broadcast_arrays(*columns)))

    def add_predicted(self, library: Index, windows: Windows, found: np.ndarray) -> None:
        """`found` is what the library's `compounds_between` gave for the windows."""
        handles, place = np.unique(found[:, 1], return_inverse=True)
        by_handle, is_current = library.compounds(handles), library.model_id == self._model.id
        compounds = [by_handle[handle] for handle in handles.tolist()]
        entries = np.array([self.entry_number(compound, is_current, library) for compound in compounds], np.int64)
        masses = np.array([compound.mass for compound in compounds])[place]
        charges = np.array([compound.charge for compound in compounds], np.int64)[place]
        inner_salts = np.array(["+]" in compound.smiles for compound in compounds], np.bool_)[place]
        query, tried = windows.query[found[:, 0]], windows.form[found[:, 0]]
        for number, form in enumerate(windows.forms):
            kept = (tried == number) & form.suits(charges, inner_salts)
            if min(form.adduct.change.values(), default=0) < 0:
                kept[kept] = [has_atoms_for(compounds[own].formula, form.adduct) for own in place[kept].tolist()]
            columns = (self.adduct_number(form.adduct), NONE, NONE, form.log_odds, form.adduct.mz(masses[kept]), 0)
            self.add_rows(query[kept], entries[place[kept]], *columns)

    def add_measured(
        self,
        library: ReferenceIndex,
        query: np.ndarray,
        references: Sequence[Reference],
        place: np.ndarray,
        ramp: np.ndarray | float = 0,
    ) -> None:
        """Row `i` is query `query[i]` and `references[place[i]]`."""
        compounds = library.compounds(np.array([reference.compound for reference in references], np.int64))
        entry_of = {key: self.entry_number(c, library.model_id == self._model.id) for key, c in compounds.items()}
        adduct_of = {
            name: self.adduct_number(parse_adduct(name) if name else None) for name in {r.adduct for r in references}
        }
        columns = np.array([(entry_of[r.compound], adduct_of[r.adduct]) for r in references], np.int64).reshape(-1, 2)
        mz = reference_precursors(references)
        self.add_rows(query, *columns[place].T, place + len(self.references), NONE, 0, mz[place], ramp)
        self.references += references
        self.reference_compounds += [compounds[reference.compound] for reference in references]
        self.reference_libraries += [library.name] * len(references)

    def add_standards(self, library: ReferenceIndex, found: np.ndarray) -> None:
        """`found` has rows of a place in `queries.by_mass` and a spectrum's key."""
        queries, spectra = self.queries, library.spectra(found[:, 1])
        keys, place = np.unique(found[:, 1], return_inverse=True)
        references, query = [spectra[key] for key in keys.tolist()], queries.by_mass[found[:, 0]]
        kept = (
            np.array([reference.polarity for reference in references], np.int64)[place] * queries.polarity[query] >= 0
        )
        for own in query[Groups(query).first].tolist():
            if queries.spectra[own].adduct or queries.settings.adducts:
                rows = slice(np.searchsorted(query, own), np.searchsorted(query, own, "right"))
                allowed = {name for adduct, _ in queries.adducts(own) for name in _spellings(adduct)}
                kept[rows] &= [references[index].adduct in allowed for index in place[rows].tolist()]
        if self.excludes:
            kept &= ~np.array(
                [self.excludes(queries.spectra[q], references[r]) for q, r in zip(query, place)], np.bool_
            )
        used, place = np.unique(place[kept], return_inverse=True)
        self.add_measured(library, query[kept], [references[index] for index in used.tolist()], place)

    def pairs(self, only_products: bool = False) -> Pairs:
        rows = np.concatenate(self._rows)
        query, entry, adduct, reference, origin = rows[:, :5].astype(np.int64).T
        difference = self.queries.precursors[query] - rows[:, 6]
        # A pair's first row speaks for it: one with a standard or else a library's, with the smallest error.
        order = np.lexsort((reference, np.abs(difference).round(6), origin != NONE, reference == NONE, entry, query))
        is_first = np.append(True, (np.diff(query[order]) != 0) | (np.diff(entry[order]) != 0))[: len(order)]
        first, pair_of = order[is_first], np.empty(len(order), np.int64)
        pair_of[order] = np.cumsum(is_first) - 1

        def any_row(values: np.ndarray) -> np.ndarray:
            return np.maximum.reduceat(values[order], np.flatnonzero(is_first)) if len(order) else values

        origins = np.full(len(first), NONE)
        origins[pair_of[origin != NONE][::-1]] = origin[origin != NONE][::-1]  # of several ways, the first found
        kept = origins != NONE if only_products else np.ones(len(first), np.bool_)
        is_standard = (reference != NONE) & (adduct == adduct[first][pair_of]) & kept[pair_of]
        measured = order[is_standard[order]]
        start = np.append(0, np.cumsum(np.bincount(pair_of[measured], minlength=len(first))[kept]))
        in_library, ramp = any_row((reference == NONE) & (origin == NONE)), any_row(rows[:, 7])
        which = (query[first], entry[first], adduct[first], origins)
        how = (rows[first, 5], difference[first], in_library, ramp)
        return Pairs._make([*(column[kept] for column in which + how), start, reference[measured]])

    def compounds_to_score(self, needed: np.ndarray) -> list[Compound]:
        """One for each entry. The needed ones have this model's predictions."""
        for entry in (self.entries[number] for number in np.unique(needed).tolist()):
            if not entry.is_current and entry.scored.pieces:
                from chopper.prediction.predict import with_predictions

                entry.scored, entry.is_current = with_predictions(entry.scored, self._model), True
        return [entry.scored for entry in self.entries]


def _spellings(adduct: Adduct) -> tuple[str, ...]:
    """[M]+ and [M+H]+ are one ion for a compound that can be drawn with a charge or without."""
    twins = (bare(adduct.charge), protonation(adduct.charge))
    return ("", *(twin.name for twin in (twins if adduct in twins else (adduct,))))
