"""Clusters of a metal with the eluent's anions and solvents, and a chelator's complexes.

A cluster's fragments are smaller clusters of its metal, which pick up water or solvent in the collision cell.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, bare, parse_adduct
from chopper.chemistry.formula import ELECTRON, format_formula, formula_mass
from matcher.scores.background.table import Background, Ion, Query, Row, ion_mz, parse_ion, rows_of
from matcher.settings.hand_set import ORGANIC_DEFECT

# Limits of the search.
_MOST_ALKALI = 14
_MOST_OTHER_METALS = 3
_MOST_SOLVENTS = 2  # or twice as many around a double charge
_COMPLEX_IONS = tuple(map(parse_adduct, ("[M+H]+", "[M+Na]+", "[M+NH4]+", "[M-H]-")))


class _Ions(NamedTuple):
    """Ions by rising m/z. Each is a salt with some solvent."""

    mz: np.ndarray
    salt: np.ndarray
    solvent: np.ndarray


class _Salt(NamedTuple):
    metals: int
    anions: tuple[Row, ...]
    charge: int


class _Family(NamedTuple):
    """The clusters of one metal in one polarity."""

    metal: Row
    salts: list[_Salt]
    ions: _Ions
    fragments: list[np.ndarray]  # rising, for each number of metal atoms that a precursor has


@cache
def _solvents() -> list[tuple[Row, ...]]:
    """The sets of solvent molecules, the fewest first."""
    return [
        each
        for count in range(2 * _MOST_SOLVENTS + 1)
        for each in combinations_with_replacement(rows_of("solvent"), count)
    ]


def _mass_of(rows: tuple[Row, ...]) -> float:
    return sum(formula_mass(row.atoms) for row in rows)


def _salts(metal: Row, polarity: int) -> Iterator[_Salt]:
    """Each has one kind of anion, or formate with another. Only a single metal atom bears two charges or none."""
    valence = int(metal.of)
    formate, *others = rows_of("anion")
    for metals in range(1, 1 + (_MOST_ALKALI if metal.name in ("Na", "K") else _MOST_OTHER_METALS)):
        for charge in (1, 2) if polarity > 0 and metals == 1 else (polarity,):
            count = valence * metals - charge
            kinds = {(formate.name, 0)} | {
                (other.name, many) for other in others for many in {1, 2, count} if 0 < many <= count
            }
            for other, many in (
                (row, many) for row in (formate, *others) for name, many in sorted(kinds) if name == row.name
            ):
                if count >= 0:
                    yield _Salt(metals, (formate,) * (count - many) + (other,) * many, charge)


@cache
def _families(polarity: int) -> list[_Family]:
    metals = rows_of("metal")
    salts = {metal.name: list(_salts(metal, polarity)) for metal in metals}
    ions = {metal.name: _solvate(metal, salts[metal.name]) for metal in metals}
    few_solvents = np.array([_mass_of(each) for each in _solvents() if len(each) <= _MOST_SOLVENTS])

    def fragments(metal: Row, most: int) -> np.ndarray:
        """Of the element in any of its states, as collisions reduce it."""
        parts = [_loose_fragments(metal, polarity, few_solvents)]
        for state in (other.name for other in metals if other.atoms == metal.atoms):
            counts = np.array([salt.metals for salt in salts[state]])
            parts.append(ions[state].mz[counts[ions[state].salt] <= most])
        return np.sort(np.concatenate(parts))

    return [
        _Family(
            metal, salts[metal.name], ions[metal.name], [fragments(metal, most) for most in range(_MOST_ALKALI + 1)]
        )
        for metal in metals
    ]


def _solvate(metal: Row, salts: list[_Salt]) -> _Ions:
    metals = np.array([salt.metals for salt in salts])
    charges = np.array([salt.charge for salt in salts])
    masses = metals * formula_mass(metal.atoms) + [_mass_of(salt.anions) for salt in salts] - charges * ELECTRON
    mz = (masses[:, None] + list(map(_mass_of, _solvents()))) / np.abs(charges)[:, None]
    # Large salts fly dry, and so do anions.
    most = np.where((metals > 2) | (charges < 0), 0, _MOST_SOLVENTS * np.abs(charges))
    salt, solvent = np.nonzero(np.array(list(map(len, _solvents()))) <= most[:, None])
    order = np.argsort(mz[salt, solvent])
    return _Ions(mz[salt, solvent][order], salt[order], solvent[order])


def _loose_fragments(metal: Row, polarity: int, solvent_masses: np.ndarray) -> np.ndarray:
    """A bare anion; or a metal that has been reduced, or whose formate has lost CO2 and left a hydride."""
    if polarity < 0:
        return np.array([ion_mz(anion.atoms, -1) for anion in rows_of("anion")])
    reduced = ion_mz(metal.atoms, 1) + solvent_masses
    return np.append(reduced, reduced + formula_mass({"H": 1})) if metal.of != "1" else reduced


def cluster_ions(metal: Row, polarity: int, most: int) -> Iterator[Ion]:
    """List the ions of `_Family.fragments` for a precursor with `most` atoms of a metal, with their atoms."""
    solvents = [sum((row.atoms for row in rows), Counter[str]()) for rows in _solvents()]
    if polarity < 0:
        yield from ((anion.atoms, -1) for anion in rows_of("anion"))
    for atoms, rows in zip(solvents, _solvents()):
        if polarity > 0 and len(rows) <= _MOST_SOLVENTS:
            yield from ((metal.atoms + atoms + Counter(H=hydride), 1) for hydride in range(1 + (metal.of != "1")))
    for family in (each for each in _families(polarity) if each.metal.atoms == metal.atoms):
        for salt, solvent in zip(map(family.salts.__getitem__, family.ions.salt), family.ions.solvent):
            if salt.metals <= most:
                parts = [metal] * salt.metals + list(salt.anions)
                yield sum((part.atoms for part in parts), solvents[solvent]), salt.charge


def find_cluster(query: Query) -> Background | None:
    """Find the cluster or complex of the precursor's mass that explains most, and of those the plainest."""
    return _plainest_best([*_clusters(query), *_complexes(query)])


def _plainest_best(found: list[Background]) -> Background | None:
    return max(found, key=lambda each: (round(each.share, 2), -len(each.name)), default=None)


def find_cluster_by_fragments(query: Query) -> Background | None:
    """Find the metal of a cluster whose mass fits no row of the table.

    Several fragments must be of that metal, and lie below a whole mass, as few organic ions do. A precursor as rich in
    hydrogen as an organic ion is none, whatever was isolated with it.
    """
    is_lean = query.mz - query.mz.round() < 0.01
    is_organic = query.precursor - round(query.precursor) > ORGANIC_DEFECT * query.precursor
    if query.polarity < 0 or is_organic or is_lean.sum() < 2:
        return None
    found = []
    for family in _families(1):
        is_explained = query.among(family.fragments[2]) & is_lean
        if is_explained.sum() >= 2:
            name = f"cluster of {format_formula(family.metal.atoms)}, of unknown makeup"
            cluster = Background("cluster", name, query.share_of(is_explained), query.highest(is_explained))
            found.append(cluster._replace(ions=partial(cluster_ions, family.metal, 1, 2)))
    return _plainest_best(found)


def _clusters(query: Query) -> Iterator[Background]:
    for family in _families(query.polarity or 1):
        for place in query.fitting(family.ions.mz):
            salt = family.salts[family.ions.salt[place]]
            is_explained = query.among(family.fragments[salt.metals])
            if is_explained.any():
                parts = [family.metal] * salt.metals + [*salt.anions, *_solvents()[family.ions.solvent[place]]]
                counts = Counter(part.name for part in parts)
                yield Background(
                    kind="cluster",
                    name="cluster of "
                    + ", ".join(f"{count} {name}".removeprefix("1 ") for name, count in counts.items()),
                    share=query.share_of(is_explained),
                    peaks=query.highest(is_explained),
                    formula=format_formula(sum((part.atoms for part in parts), Counter())),
                    adduct=bare(salt.charge).name,
                    error_ppm=query.error_ppm(family.ions.mz[place]),
                    ions=partial(cluster_ions, family.metal, query.polarity or 1, salt.metals),
                )


def _complexes(query: Query) -> Iterator[Background]:
    masses, known = _complex_ions()
    for place in query.fitting(masses):
        mz, chelator, metal, adduct = known[place]
        if adduct.polarity * query.polarity >= 0:
            is_explained = query.among(_complex_fragments(chelator.name, metal.name, adduct.polarity))
            atoms = chelator.atoms + metal.atoms - Counter(H=int(metal.of))
            if is_explained.sum() >= 2:
                yield Background(
                    kind="contaminant",
                    name=f"{chelator.name} with {metal.name}",
                    share=query.share_of(is_explained),
                    peaks=query.highest(is_explained),
                    formula=format_formula(atoms),
                    adduct=adduct.name,
                    error_ppm=query.error_ppm(mz),
                    ions=partial(_ions_of_complex, chelator, metal, adduct.polarity),
                )


@cache
def _complex_ions() -> tuple[np.ndarray, list[tuple[float, Row, Row, Adduct]]]:
    ions = [
        (adduct.mz(formula_mass(chelator.atoms + metal.atoms - Counter(H=int(metal.of)))), chelator, metal, adduct)
        for chelator, metal, adduct in product(rows_of("chelator"), rows_of("metal"), _COMPLEX_IONS)
    ]
    ions.sort(key=lambda ion: ion[0])
    return np.array([ion[0] for ion in ions]), ions


@cache
def _complex_fragments(chelator_name: str, metal_name: str, polarity: int) -> np.ndarray:
    chelator = next(row for row in rows_of("chelator") if row.name == chelator_name)
    metal = next(row for row in rows_of("metal") if row.name == metal_name)
    return np.sort([ion_mz(*ion) for ion in _ions_of_complex(chelator, metal, polarity)])


def _ions_of_complex(chelator: Row, metal: Row, polarity: int) -> Iterator[Ion]:
    """List the chelator's own fragments, and the metal with any part of it that has a nitrogen or an acid left."""
    yield from (ion for ion in map(parse_ion, chelator.marks.split()) if ion[1] == polarity)
    atoms = chelator.atoms
    parts = product(range(1, atoms["C"] + 1), range(atoms["H"] + 3), range(atoms["N"] + 1), range(1, atoms["O"] + 2))
    for carbons, hydrogens, nitrogens, oxygens in parts:
        if carbons - 1 <= hydrogens <= 2 * carbons + 3 and carbons <= 4 * nitrogens + 2 and oxygens <= carbons + 2:
            yield metal.atoms + Counter(C=carbons, H=hydrogens, N=nitrogens, O=oxygens), polarity
