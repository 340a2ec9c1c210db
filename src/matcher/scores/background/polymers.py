"""Polymers: the fragments show the repeat unit, and the mass then gives the end groups and the length."""

from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct, protonation
from chopper.chemistry.formula import format_formula, formula_mass
from matcher.scores.background.table import Background, Ion, Query, Row, ion_mz, parse_ion, rows_of

_ADDUCTS = tuple(
    parse_adduct(name)
    for name in (
        *("[M+H]+", "[M+NH4]+", "[M+Na]+", "[M+K]+", "[M+2H]2+", "[M+H+NH4]2+", "[M+2NH4]2+", "[M+H+Na]2+"),
        *("[M+H+K]2+", "[M+Na+NH4]2+", "[M+H+2NH4]3+", "[M+3NH4]3+", "[M+H-H2O]+", "[M+H-CH4]+"),
    )
)
_UNITS_A_CHARGE = 5  # a shorter chain holds no further charge


class _Chain(NamedTuple):
    """One kind of polymer, at one length and as one ion."""

    end: int
    units: int
    adduct: Adduct


class _Polymer(NamedTuple):
    repeat: Row
    fragments: np.ndarray  # rising
    ends: list[tuple[str, Counter[str]]]
    mz: np.ndarray  # rising
    chains: list[_Chain]


@cache
def _polymers() -> list[_Polymer]:
    polymers = []
    for repeat in rows_of("repeat"):
        unit = formula_mass(repeat.atoms)
        fragments = [ion_mz(*ion) for ion in _unit_ions(repeat)]
        ends = [each for row in rows_of("end") if row.of == repeat.name for each in row.homologues()]
        chains = [
            _Chain(end, units, adduct)
            for adduct in _ADDUCTS
            for end in range(len(ends))
            for units in repeat.counts
            if units >= _UNITS_A_CHARGE * (adduct.charge - 1) * 2 and ("Si" in repeat.atoms or adduct.change["C"] == 0)
        ]
        masses = [formula_mass(atoms) for _, atoms in ends]
        mz = np.array([chain.adduct.mz(masses[chain.end] + unit * chain.units) for chain in chains])
        order = np.argsort(mz)
        chains = [chains[place] for place in order.tolist()]
        polymers.append(_Polymer(repeat, np.sort(fragments), ends, mz[order], chains))
    return polymers


def _unit_ions(repeat: Row) -> Iterator[Ion]:
    """List the ions of the repeat unit's own series. A bare proton or water is no sign of a unit."""
    for atoms, charge in map(parse_ion, repeat.marks.split()):
        for units in range(0 if atoms["Si"] else 1, repeat.counts.stop):
            yield atoms + _repeated(repeat, units), charge


def _chain_ions(repeat: Row, end: Counter[str], most: int) -> Iterator[Ion]:
    """List the unit's ions, and the protonated chains of up to `most` units, with or without a water."""
    yield from _unit_ions(repeat)
    for units in range(most + 1):
        whole = end + _repeated(repeat, units) + Counter(H=1)
        yield from ((whole, 1), (whole - Counter(H=2, O=1), 1))


def _repeated(repeat: Row, units: int) -> Counter[str]:
    return Counter({element: count * units for element, count in repeat.atoms.items()})


def polymer_classes() -> set[str]:
    """The classes of compound that the polymers are of."""
    return {repeat.compound_class for repeat in rows_of("repeat")}


def find_polymer(query: Query) -> Background | None:
    """The polymer that explains most. At least two peaks must be of the repeat unit's own series."""
    found = []
    for polymer in _polymers() if query.polarity >= 0 else ():
        is_unit = query.among(polymer.fragments)
        if is_unit.sum() >= 2:
            named = [_as_chain(query, polymer, place, is_unit) for place in _likeliest_first(query, polymer)]
            best = max(named, key=lambda each: round(each.share, 1), default=None)
            unknown = f"{polymer.repeat.name} polymer, of unknown end groups"
            open_ended = Background("polymer", unknown, query.share_of(is_unit), query.highest(is_unit))
            found.append(best or open_ended._replace(ions=partial(_unit_ions, polymer.repeat)))
            found[-1] = found[-1]._replace(compound_class=polymer.repeat.compound_class)
    return max(found, key=lambda each: each.share, default=None)


def _likeliest_first(query: Query, polymer: _Polymer) -> list[int]:
    """The chains of the precursor's mass: those of its charge, then in the order of the table and of the ion types."""

    def order(place: int) -> tuple[bool, int, int]:
        chain = polymer.chains[place]
        return chain.adduct.charge != (query.charge or 1), chain.end, _ADDUCTS.index(chain.adduct)

    fitting = [
        place for place in query.fitting(polymer.mz) if query.charge < 2 or polymer.chains[place].adduct.charge > 1
    ]
    return sorted(fitting, key=order)


def _as_chain(query: Query, polymer: _Polymer, place: int, is_unit: np.ndarray) -> Background:
    """Its shorter chains, with or without a water, count for it too."""
    chain = polymer.chains[place]
    name, end = polymer.ends[chain.end]
    shorter = protonation(1).mz(formula_mass(end) + formula_mass(polymer.repeat.atoms) * np.arange(chain.units + 1))
    is_explained = is_unit | query.among(np.sort(np.concatenate([shorter, shorter - formula_mass({"H": 2, "O": 1})])))
    atoms = end + _repeated(polymer.repeat, chain.units)
    return Background(
        kind="polymer",
        name=name.replace("{n}", str(chain.units)),
        share=query.share_of(is_explained),
        peaks=query.highest(is_unit),
        formula=format_formula(atoms),
        adduct=chain.adduct.name,
        error_ppm=query.error_ppm(polymer.mz[place]),
        ions=partial(_chain_ions, polymer.repeat, end, chain.units),
    )
