"""Name the lipid species that a formula is, where the peaks bear it out. libraries/lipids.tsv has the series."""

from collections.abc import Collection
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.formula import ELECTRON, format_formula, formula_mass, parse_formula
from chopper.files.locations import shipped
from chopper.files.tables import named_rows
from matcher.scores.marks.spotting import PeakFinder, Sighting
from matcher.settings.hand_set import CHAIN_MARGIN, LEAST_CHAIN_HEIGHT

_COLUMNS = ("species", "example", "formula", "carbons", "chains", "marks", "class")
_LONGEST_CHAIN = 26  # carbons
_MOST_BONDS = 6  # of one chain
_WATER = formula_mass({"H": 2, "O": 1})
_PROTON = formula_mass({"H": 1}) - ELECTRON


class Chain(NamedTuple):
    """An acyl chain, or the sum of several."""

    carbons: int
    double_bonds: int

    def __str__(self) -> str:
        return f"{self.carbons}:{self.double_bonds}"


_CHAINS = [
    Chain(carbons, bonds)
    for carbons in range(8, _LONGEST_CHAIN + 1)
    for bonds in range(min((carbons - 8) // 2, _MOST_BONDS) + 1)
]
_ACIDS = np.array([formula_mass({"C": c.carbons, "H": 2 * (c.carbons - c.double_bonds), "O": 2}) for c in _CHAINS])


class LipidSeries(NamedTuple):
    """One row of the table."""

    name: str
    example: Chain
    formula: str
    carbons: range
    chains: int
    marks: tuple[str, ...]
    compound_class: str


class Species(NamedTuple):
    """A member of a series."""

    series: LipidSeries
    total: Chain


class Lipid(NamedTuple):
    """A species that a spectrum shows."""

    name: str
    series: LipidSeries
    chain_peaks: tuple[Sighting, ...]  # none unless they tell the chains

    @property
    def hides_chains(self) -> bool:
        """Whether it has several chains, of which the peaks show only the sum."""
        return self.series.example.carbons > _LONGEST_CHAIN and not self.chain_peaks


@cache
def lipid_series() -> tuple[LipidSeries, ...]:
    """Read the shipped table."""
    series = []
    for _, cells in named_rows(shipped("lipids.tsv"), _COLUMNS):
        row = dict(zip(_COLUMNS, cells))
        span, _, parity = row["carbons"].partition(" ")
        fewest, most = map(int, span.split("-"))
        series.append(
            LipidSeries(
                name=row["species"],
                example=Chain(*map(int, row["example"].split(":"))),
                formula=row["formula"],
                carbons=range(fewest, most + 1, 2 if parity == "even" else 1),
                chains=int(row["chains"]),
                marks=tuple(filter(None, row["marks"].split("|"))),
                compound_class=row["class"],
            )
        )
    return tuple(series)


@cache
def species_by_formula() -> dict[str, list[Species]]:
    """All members of all series."""
    found: dict[str, list[Species]] = {}
    for series in lipid_series():
        example = parse_formula(series.formula)
        for carbons in series.carbons:
            for bonds in range(_most_double_bonds(series, carbons) + 1):
                longer = carbons - series.example.carbons
                drier = bonds - series.example.double_bonds
                atoms = {**example, "C": example["C"] + longer, "H": example["H"] + 2 * (longer - drier)}
                found.setdefault(format_formula(atoms), []).append(Species(series, Chain(carbons, bonds)))
    return found


def _most_double_bonds(series: LipidSeries, carbons: int) -> int:
    """As in nature's most unsaturated chains, such as 18:4, 22:6 and two of those; fewer in a sphingolipid."""
    has_several = carbons > _LONGEST_CHAIN
    if has_several and "N" in series.formula and not series.chains and "O-" not in series.name:
        return _MOST_BONDS
    return min((carbons + 2) // 4, carbons // 3, 2 * _MOST_BONDS if has_several else _MOST_BONDS)


def find_lipid(
    formula: str, adduct: Adduct, marks: Collection[str], finder: PeakFinder, spectrum: int, core_mz: float
) -> Lipid | None:
    """The first species of a formula that a spectrum bears out. `marks` are the names of the rules that hold for it."""
    for species in species_by_formula().get(formula, ()):
        series = species.series
        is_marked = any(name in marks for name in series.marks)
        if not is_marked and (series.marks or adduct.polarity < 0 or adduct.molecules > 1):
            continue
        mz, heights = _chain_peaks(series, adduct, finder, spectrum, core_mz)
        sets = _chain_sets(species, heights)
        # Fatty acids are the main peaks in negative mode, so strong ones that do not add up are of another lipid.
        is_contradicted = adduct.polarity < 0 and heights.max(initial=0) > 0.5
        if not sets and (is_contradicted or not is_marked):
            continue
        if sets and (len(sets) == 1 or sets[0][0] >= CHAIN_MARGIN * sets[1][0]):
            numbers = sets[0][1]
            marked = mz if adduct.polarity < 0 else mz - core_mz
            peaks = tuple(Sighting(float(mz[number]), float(marked[number])) for number in dict.fromkeys(numbers))
            return Lipid(series.name.format("_".join(str(_CHAINS[number]) for number in numbers)), series, peaks)
        return Lipid(series.name.format(species.total), series, ())
    return None


def _chain_peaks(
    series: LipidSeries, adduct: Adduct, finder: PeakFinder, spectrum: int, core_mz: float
) -> tuple[np.ndarray, np.ndarray]:
    """The m/z (chains,) at which each chain would show, and the height there."""
    if not series.chains:
        return np.zeros(0), np.zeros(0)
    if adduct.polarity < 0:
        forms = np.array([_ACIDS - _PROTON])
    elif "P" in series.formula:  # a phospholipid also loses a chain as its ketene
        forms = np.array([core_mz - _ACIDS, core_mz - _ACIDS + _WATER])
    else:
        forms = np.array([core_mz - _ACIDS])
    heights = finder.heights(np.array(spectrum), forms.clip(min=0))
    return forms[heights.argmax(axis=0), np.arange(len(_ACIDS))], heights.max(axis=0)


def _chain_sets(species: Species, heights: np.ndarray) -> list[tuple[float, tuple[int, ...]]]:
    """The sets of chains that show and add up to the species, each with its weakest one's height, the highest first."""
    sets = []
    shown = np.flatnonzero(heights >= LEAST_CHAIN_HEIGHT).tolist()
    for numbers in combinations_with_replacement(shown, species.series.chains) if shown else ():
        carbons = sum(_CHAINS[number].carbons for number in numbers)
        bonds = sum(_CHAINS[number].double_bonds for number in numbers)
        if Chain(carbons, bonds) == species.total:
            sets.append((float(heights[list(numbers)].min()), numbers))
    return sorted(sets, reverse=True)
