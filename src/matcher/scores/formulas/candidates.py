"""The formulas that a precursor could have, as each of its adducts."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, protonation
from chopper.chemistry.formula import neutral_atoms
from chopper.chemistry.formula_space import (
    CARBONS,
    ELEMENTS,
    HEAVIEST,
    Elements,
    FormulaSpace,
    HeteroTable,
    elements_only,
    formulas_between,
)
from chopper.errors import InputError
from chopper.jit import kernel
from chopper.model.weights import Model
from matcher.scores.formulas.tables import Counted, look_up
from matcher.scores.ion_types import ion_log_odds
from matcher.scores.queries import Queries

# Limits of work.
MOST_EXPLAINED = 250  # formulas of a spectrum, whose peaks are then explained
_LISTED_FOR_EACH = 6  # of those, so many are listed for one adduct
_LEAST_ION_LOG_ODDS = -7.0
_KNOWN_BONUS = 4.0  # log odds, in choosing which to explain
_FLUORINES = ELEMENTS.index("F")
_FEWEST_OF_A_CHAIN = 7  # fluorines, as in C3F7


class Ions(NamedTuple):
    """The ion types that are tried, sorted by query. Arrays are (n,)."""

    query: np.ndarray
    adduct: np.ndarray
    log_odds: np.ndarray
    adducts: tuple[Adduct, ...]


class Formulas(NamedTuple):
    """Neutral formulas, each as one of some `Ions`, in their order."""

    ion: np.ndarray  # (n,)
    counts: np.ndarray  # (n, elements)


def ions_to_try(queries: Queries, space: FormulaSpace, model: Model, chosen: np.ndarray | None = None) -> Ions:
    """The ion types to try for the chosen queries (n,), or for all, at high resolution and up to the heaviest mass.

    A stated adduct is a hint here too.
    """
    rows = []
    searchable = queries.with_precursor
    for number in (searchable if chosen is None else np.intersect1d(searchable, chosen)).tolist():
        if queries.precursors[number] <= HEAVIEST and has_exact_masses(queries):
            tried = (*queries.adducts(number), *queries.adducts(number, True))
            rows += [(number, *ion) for ion in _searchable(tried, space.added).items()]
    adducts = tuple(dict.fromkeys(adduct for _, adduct, _ in rows))
    query = np.array([row[0] for row in rows], np.int64)
    prior = np.array([row[2] for row in rows])
    adduct = np.array([adducts.index(row[1]) for row in rows], np.int64)
    return Ions(query, adduct, ion_log_odds(queries, query, adducts, adduct, prior, model), adducts)


def has_exact_masses(queries: Queries) -> bool:
    """Whether both tolerances are narrow enough to tell formulas apart."""
    return not (queries.settings.precursor_tol.is_coarse or queries.settings.fragment_tol.is_coarse)


def as_of_neutral(adduct: Adduct) -> Adduct:
    """The adduct that a charged molecule's ion weighs as, once the molecule has lost its charge as protons."""
    if not adduct.intrinsic_charge:
        return adduct
    groups = (("H", adduct.intrinsic_charge), *adduct.groups)
    return (
        Adduct(adduct.molecules, groups, adduct.charge, adduct.heavy_halogens)
        if adduct.groups
        else protonation(adduct.charge)
    )


@lru_cache(maxsize=256)
def _searchable(tried: tuple[tuple[Adduct, float], ...], elements: tuple[str, ...]) -> dict[Adduct, float]:
    space = elements_only(elements)
    found: dict[Adduct, float] = {}
    for adduct, log_odds in tried:
        if not adduct.heavy_halogens and ion_change(as_of_neutral(adduct), space) is not None:
            found.setdefault(as_of_neutral(adduct), log_odds)
    return found


def neutral_counts(formula: str, charge: int, space: FormulaSpace) -> np.ndarray | None:
    """A compound as the search lists it (elements,). None if it has another element, or the text is no formula."""
    try:
        atoms = neutral_atoms(formula, charge)
    except InputError:
        return None
    return space.counts_of(atoms) if 0 <= min(atoms.values()) <= max(atoms.values()) < 1000 else None


def ion_change(adduct: Adduct, space: FormulaSpace) -> np.ndarray | None:
    """The atoms (elements,) that an ion has beyond its molecule, with protons in place of a metal.

    None if the adduct has an element beyond `space`.
    """
    change = adduct.change.copy()
    for metal, charge in adduct.carriers:
        if charge > 0:
            change["H"] += charge * change.pop(metal, 0)
    return space.counts_of(change)


def ion_changes(ions: Ions, space: FormulaSpace) -> np.ndarray:
    """The `ion_change` of each of the ions (n, elements)."""
    by_adduct = np.array([ion_change(adduct, space) for adduct in ions.adducts], np.int16)
    return by_adduct.reshape(-1, len(space.species))[ions.adduct]


def usual_precursor_error(mz: np.ndarray) -> np.ndarray:
    """The usual mass error of a precursor, in Da. Set by hand, and fixed by every trained model."""
    return np.hypot(0.0005, 3e-6 * mz)


def list_formulas(
    queries: Queries, ions: Ions, space: FormulaSpace, molecules: Counted, most: int = MOST_EXPLAINED
) -> Formulas:
    """List the formulas within each precursor's tolerance. Keep the `most` likeliest by error and rarity."""
    scale, offset = (
        np.array([(a.mass(1.0) - a.mass(0.0), a.mass(0.0)) for a in ions.adducts]).reshape(-1, 2)[ions.adduct].T
    )
    precursor = queries.precursors[ions.query]
    mass = scale * precursor + offset
    reach = scale * queries.precursor_tolerances[ions.query]
    usual = scale * usual_precursor_error(precursor)
    changes = ion_changes(ions, space)
    known = (space.table, space.elements, molecules)
    return Formulas(*_list_likeliest(*known, ions.query, ions.log_odds, changes, mass, reach, usual, most))


@kernel
def _list_likeliest(
    table: HeteroTable,
    elements: Elements,
    molecules: Counted,
    query: np.ndarray,
    log_odds: np.ndarray,
    changes: np.ndarray,
    mass: np.ndarray,
    reach: np.ndarray,
    usual: np.ndarray,
    most: int,
) -> tuple[np.ndarray, np.ndarray]:
    room = (query[-1] + 1 if len(query) else 0) * most + _LISTED_FOR_EACH * most
    kept = 0
    ion_of = np.empty(room, np.int64)
    scores = np.empty(room)
    listed = np.empty((room, changes.shape[1]), np.int16)
    first = 0  # the place of the query's first formula
    floor = -np.inf  # the score that a new formula of the query must pass
    for ion in range(len(query)):
        if query[ion] != query[ion - 1]:
            first = kept
            floor = -np.inf
        if log_odds[ion] < _LEAST_ION_LOG_ODDS:
            continue
        low = mass[ion] - reach[ion]
        high = mass[ion] + reach[ion]
        rarest = log_odds[ion] + _KNOWN_BONUS - floor
        counts, rarity = formulas_between(table, low, high, _LISTED_FOR_EACH * most, rarest)
        for row in range(len(counts)):
            key = 0
            error = -mass[ion]
            has_atoms = True
            for column in range(changes.shape[1]):
                count = listed[kept, column] = counts[row, column]
                key = key + count * elements.strides[column]
                error = error + count * elements.masses[column]
                has_atoms &= count + changes[ion, column] >= 0
            score = log_odds[ion] - rarity[row] - np.log1p((error / usual[ion]) ** 2)
            if has_atoms and score + _KNOWN_BONUS > floor:
                # Few PFAS are in the list of known molecules, and all are rare by their count of fluorines.
                is_perfluoro = counts[row, _FLUORINES] >= max(counts[row, CARBONS], _FEWEST_OF_A_CHAIN)
                ion_of[kept] = ion
                scores[kept] = score + _KNOWN_BONUS * (is_perfluoro or look_up(molecules, key) > 0)
                kept += scores[kept] > floor
        if kept - first > most:
            floor = _highest_but(scores[first:kept], most)
            end = kept
            kept = first
            for row in range(first, end):
                ion_of[kept] = ion_of[row]
                scores[kept] = scores[row]
                for column in range(changes.shape[1]):
                    listed[kept, column] = listed[row, column]
                kept += scores[kept] > floor
    return ion_of[:kept], listed[:kept]


@kernel
def _highest_but(values: np.ndarray, skipped: int) -> float:
    """Return the highest of the values (n,) once the `skipped` highest are left out, by Hoare's selection."""
    left = values.copy()
    low = 0
    high = len(left) - 1
    while low < high:
        pivot = left[skipped]
        front = low
        back = high
        while front <= back:
            while left[front] > pivot:
                front += 1
            while left[back] < pivot:
                back -= 1
            if front <= back:
                left[front], left[back] = left[back], left[front]
                front += 1
                back -= 1
        if back < skipped:
            low = front
        if skipped < front:
            high = back
    return left[skipped]


def with_more(formulas: Formulas, more: Formulas, space: FormulaSpace) -> tuple[Formulas, np.ndarray]:
    """Merge two lists, each formula once and in order. Also gives the place (n,) of each of `more` among them."""
    ion, counts = (np.concatenate(parts) for parts in zip(formulas, more))
    keys = counts @ space.elements.strides
    order = np.lexsort((keys, ion))
    is_new = (np.diff(ion[order], prepend=-1) != 0) | (np.diff(keys[order], prepend=-1) != 0)
    place = np.empty(len(order), np.int64)
    place[order] = np.cumsum(is_new) - 1
    return Formulas(ion[order][is_new], counts[order][is_new]), place[len(formulas.ion) :]
