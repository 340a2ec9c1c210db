"""Gather what any number of libraries offer, and merge it into one pair for each query and structure."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.model.occurrence import load_occurrence
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from matcher.candidates.records import NONE, Candidates, CandidateStructure, Origin, Pairs, Standard
from matcher.candidates.reference.library import Reference, ReferenceIndex
from matcher.scores.groups import Groups
from matcher.scores.queries import Queries
from matcher.spectra.adducts import common_adducts


class _Offers(NamedTuple):
    """Each row is one way in which a library offers a structure for a query."""

    query: np.ndarray
    structure: np.ndarray
    adduct: np.ndarray
    standard: np.ndarray
    origin: np.ndarray
    mz: np.ndarray
    log_odds: np.ndarray
    ramp: np.ndarray
    is_fallback: np.ndarray
    left_out: np.ndarray


@dataclass(slots=True)
class _Structure:
    compound: Compound
    is_current: bool  # whether the model in use made the compound's predictions
    listings: list[Compound] = field(default_factory=list)
    listing_libraries: list[str] = field(default_factory=list)  # the name of each listing's library

    @property
    def libraries(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.listing_libraries))


class CandidateCollector:
    """Gathers the offers for one batch's queries. `candidates` gives what it has so far, frozen."""

    def __init__(self, queries: Queries, model: Model) -> None:
        self.queries = queries
        self.model = model
        self._structures: list[_Structure] = []
        self._structure_numbers: dict[tuple[str | int, str], int] = {}
        self._adduct_numbers: dict[Adduct, int] = {}
        self._standards: list[Standard] = []
        self._origins: list[Origin] = []
        self._offers: list[_Offers] = []
        self._keeps_only_made = False
        self.changes = 0  # it rises whenever `candidates` would give something else
        self.offer(np.empty(0, np.int64), NONE, NONE, 0.0)

    def structure_number(
        self, compound: Compound, is_current: bool, listed_in: str | None = None, is_made: bool = False
    ) -> int:
        """The number of the compound's structure. `is_current` says that the model in use made its predictions."""
        # The formula tells isotope labels apart. A standard with only an InChIKey joins what has that key.
        formula = compound.formula if compound.pieces else ""
        numbers = self._structure_numbers
        keys = [(key, formula) for key in (compound.skeleton, compound.tautomer_key) if key]
        number = next((numbers[key] for key in keys if key in numbers), len(self._structures))
        for key in (*keys, (compound.skeleton, "")):
            numbers.setdefault(key, number)
        if number == len(self._structures):
            self._structures.append(_Structure(compound, is_current))
        structure = self._structures[number]
        if compound.pieces and compound is not structure.compound:
            is_preferred = not is_made and _tautomer_order(compound) < _tautomer_order(structure.compound)
            if is_preferred or not structure.compound.pieces:
                structure.compound = compound
                structure.is_current = is_current
        if listed_in is not None:
            structure.listings.append(compound)
            structure.listing_libraries.append(listed_in)
        return number

    def adduct_number(self, adduct: Adduct | None) -> int:
        """The adduct's number, or NONE for an unknown one."""
        return self._adduct_numbers.setdefault(adduct, len(self._adduct_numbers)) if adduct else NONE

    def origin_number(self, origin: Origin) -> int:
        """The number of a new origin."""
        self._origins.append(origin)
        return len(self._origins) - 1

    def offer(
        self,
        query: np.ndarray,
        structure: np.ndarray | int,
        adduct: np.ndarray | int,
        mz: np.ndarray | float,
        *,
        log_odds: np.ndarray | float = 0.0,
        standard: np.ndarray | int = NONE,
        origin: int = NONE,
        ramp: np.ndarray | float = 0.0,
        is_fallback: bool = False,
        left_out: np.ndarray | float = 0.0,
    ) -> None:
        """Offer a structure, as an ion at `mz`, to each query (n,). The other arguments are (n,), or one for all."""
        columns = (structure, adduct, standard, origin, mz, log_odds, ramp, is_fallback)
        spread = [*(np.full(len(query), column) for column in columns), np.full((len(query), 2), left_out)]
        self._offers.append(_Offers(query, *spread))
        self.changes += len(query)

    def keep_only_made(self) -> None:
        """Leave out the candidates that no source has made."""
        self._keeps_only_made = True
        self.changes += 1

    def offer_standards(
        self,
        library: ReferenceIndex,
        references: Sequence[Reference],
        query: np.ndarray,
        reference: np.ndarray,
        **how: Any,
    ) -> None:
        """Offer `references[reference[i]]`, which is of `library`, to `query[i]`. `how` is passed to `offer`."""
        compounds = library.compounds(np.array([record.compound for record in references], np.int64))
        is_current = library.model_id == self.model.id
        structure_of = {key: self.structure_number(compound, is_current) for key, compound in compounds.items()}
        names = dict.fromkeys(record.adduct for record in references)
        adduct_of = {name: self.adduct_number(parse_adduct(name) if name else None) for name in names}
        self.offer(
            query,
            np.array([structure_of[record.compound] for record in references], np.int64)[reference],
            np.array([adduct_of[record.adduct] for record in references], np.int64)[reference],
            np.array([_calculated_mz(record, compounds[record.compound]) for record in references])[reference],
            standard=reference + len(self._standards),
            **how,
        )
        self._standards += [Standard(record, compounds[record.compound], library.name) for record in references]

    def candidates(self) -> Candidates:
        """One pair for each query and structure. Each structure that will be scored has this model's predictions."""
        pairs = self._merge(_Offers(*map(np.concatenate, zip(*self._offers))))
        for number in np.unique(pairs.structure[pairs.has_prediction]).tolist():
            if not (structure := self._structures[number]).is_current:
                from chopper.prediction.predict import predicted_anew  # it brings in RDKit

                structure.compound = predicted_anew(structure.compound, self.model)
                structure.is_current = True
        structures = (CandidateStructure(s.compound, _naming_order(s), s.libraries) for s in self._structures)
        return Candidates(
            pairs=pairs,
            by_query=Groups(pairs.query),
            structures=tuple(structures),
            adducts=tuple(self._adduct_numbers),
            standards=tuple(self._standards),
            origins=tuple(self._origins),
        )

    def _merge(self, offers: _Offers) -> Pairs:
        """Merge the offers into one pair for each query and structure."""
        difference = self.queries.precursors[offers.query] - offers.mz
        is_standard = offers.standard != NONE
        is_made = offers.origin != NONE
        # A pair's first offer speaks for it: a standard's or else a library's, with the smallest error.
        order = np.lexsort(
            (offers.standard, np.abs(difference).round(6), is_made, ~is_standard, offers.structure, offers.query)
        )
        by_pair = Groups(offers.query[order] * len(self._structures) + offers.structure[order])
        first = order[by_pair.first]
        pair_of = np.empty(len(order), np.int64)
        pair_of[order] = by_pair.of

        origin = np.full(len(first), NONE)
        origin[pair_of[is_made][::-1]] = offers.origin[is_made][::-1]  # of several ways, the first found
        kept = origin != NONE if self._keeps_only_made else np.ones(len(first), np.bool_)
        is_compared = is_standard & (offers.adduct == offers.adduct[first][pair_of]) & kept[pair_of]
        compared = order[is_compared[order]]
        standard_counts = np.bincount(pair_of[compared], minlength=len(first))[kept]
        first = first[kept]
        origin = origin[kept]
        query = offers.query[first]
        structure = offers.structure[first]

        # A standard found by its recorded precursor counts as having this mass, whatever the calculated one is.
        recorded = np.array([standard.reference.precursor_mz for standard in self._standards] + [np.nan])
        error = np.fmin(
            np.abs(difference[first]), np.abs(self.queries.precursors[query] - recorded[offers.standard[first]])
        )
        same_mass = error <= self.queries.precursor_tolerances[query] + 1e-7
        is_chopped = np.array([bool(known.compound.pieces) for known in self._structures], np.bool_)
        is_listed = by_pair.max((~is_standard & ~is_made)[order])[kept]
        is_only_made = (origin != NONE) & ~is_listed & (standard_counts == 0)
        return Pairs(
            query=query,
            structure=structure,
            adduct=offers.adduct[first],
            origin=origin,
            adduct_log_odds=offers.log_odds[first],
            mz_difference=difference[first],
            precursor_error=error,
            same_mass=same_mass,
            is_listed=is_listed,
            is_made=is_only_made,
            has_prediction=is_chopped[structure] & same_mass,
            has_standard=standard_counts > 0,
            site_group=self._site_groups(query, origin, is_only_made),
            is_fallback=offers.is_fallback[first],
            ramp=by_pair.max(offers.ramp[order])[kept],
            left_out=by_pair.max(offers.left_out[order])[kept],
            standards_start=np.append(0, np.cumsum(standard_counts)),
            standards=offers.standard[compared],
        )

    def _site_groups(self, query: np.ndarray, origin: np.ndarray, is_made: np.ndarray) -> np.ndarray:
        first_pairs: dict[tuple[int, str, str], int] = {}
        group = np.arange(len(query))
        for pair in np.flatnonzero(is_made).tolist():
            way = self._origins[origin[pair]]
            group[pair] = first_pairs.setdefault(
                (query[pair], way.parent.inchikey or way.compound.inchikey, way.reaction), pair
            )
        return group


def _tautomer_order(compound: Compound) -> tuple[int, int, str]:
    """A key that is lowest for the tautomer to score: the most aromatic, then the most keto.

    Ids and the order in a file must not count.
    """
    smiles = compound.smiles
    return -smiles.count("c"), -smiles.count("=O") - smiles.startswith("O="), smiles


def _calculated_mz(reference: Reference, compound: Compound) -> float:
    """A standard's precursor m/z.

    What its structure gives, also where that disagrees with the record, so that a hit shows its real mass error.
    """
    if reference.calculated_mz or not reference.flag or not compound.pieces:
        return reference.calculated_mz or reference.precursor_mz
    adducts = [parse_adduct(reference.adduct)] if reference.adduct else common_adducts(reference.polarity)
    return min((adduct.mz(compound.mass) for adduct in adducts), key=lambda mz: abs(mz - reference.precursor_mz))


def _naming_order(structure: _Structure) -> tuple[Compound, ...]:
    """Sort a structure's listings so that the first should name the hit.

    That is of the tautomer that is scored, listed as itself and not in a salt, in the first library, and of the
    stereoisomer that is met most often.
    """
    listings = structure.listings
    if len(listings) < 2:
        return tuple(listings)
    libraries = structure.libraries
    occurrence = load_occurrence().of(listing.inchikey for listing in listings).tolist()
    keys = [
        (listing.skeleton != structure.compound.skeleton, bool(listing.note), libraries.index(library), -common, place)
        for place, (listing, library, common) in enumerate(zip(listings, structure.listing_libraries, occurrence))
    ]
    return tuple(listings[key[-1]] for key in sorted(keys))
