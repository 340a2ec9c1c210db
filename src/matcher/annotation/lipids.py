"""Name the lipid species that a formula is, where the peaks bear out its class."""

from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import ELECTRON, formula_mass, parse_formula
from chopper.chemistry.formula_space import FormulaSpace
from matcher.annotation.lipid_rules import LIPID_CLASSES, LipidClass, Rule
from matcher.formulas.candidates import Formulas, Ions
from matcher.formulas.judging import mz_errors
from matcher.search.queries import Queries
from matcher.spectra.signal import views_of

# All set by hand.
_CHAINS = [(carbons, bonds) for carbons in range(8, 27) for bonds in range(min((carbons - 8) // 2, 6) + 1)]
_LEAST_CHAIN_HEIGHT, _CHAIN_MARGIN = 0.01, 2.0  # and how many times as high the best set must be as the next
_ONE_CHAIN = 18  # the carbons of the example species, in the classes that have one chain
_ACID_MASSES = np.array(
    [formula_mass({"C": carbons, "H": 2 * (carbons - bonds), "O": 2}) for carbons, bonds in _CHAINS]
)
_WATER, _PROTON = formula_mass({"H": 2, "O": 1}), formula_mass({"H": 1}) - ELECTRON


class Lipid(NamedTuple):
    """A species, in the shorthand of Liebisch et al. (2020)."""

    name: str
    kind: LipidClass

    @property
    def hides_chains(self) -> bool:
        """Whether it has several chains, of which the peaks show only the sum."""
        return self.kind.example[0] > _ONE_CHAIN and "_" not in self.name


class _Species(NamedTuple):
    kind: LipidClass
    carbons: int
    double_bonds: int


class _Peaks(NamedTuple):
    """One spectrum, as one adduct of one formula."""

    mz: np.ndarray
    intensity: np.ndarray
    reach: np.ndarray
    core_mz: float
    polarity: int

    def heights_at(self, wanted: np.ndarray) -> np.ndarray:
        return np.asarray((self.intensity * (np.abs(self.mz - wanted[:, None]) <= self.reach)).max(axis=1))


def find_lipids(queries: Queries, ions: Ions, formulas: Formulas, space: FormulaSpace) -> dict[int, Lipid]:
    """By the number of the formula."""
    species, found = _species_by_key(tuple(space.elements.strides.tolist()), space.species), {}
    keys = formulas.counts @ space.elements.strides
    rows = np.flatnonzero(np.isin(keys, list(species)))
    chosen = Formulas(formulas.ion[rows], formulas.counts[rows])
    query, adduct, each = ions.query[chosen.ion], ions.adduct[chosen.ion], np.arange(len(rows))
    views = views_of(queries.precursors[query] - mz_errors(queries, ions, chosen, space), each, ions.adducts, adduct)
    for place, row in enumerate(rows.tolist()):
        mz, intensity = queries.signal.peaks.of(query[place])
        peaks = _Peaks(mz, intensity, queries.settings.fragment_tol.at(mz), views.core_mz[place], views.polarity[place])
        for candidate in species[keys[row]]:
            rules = [rule for rule in candidate.kind.rules if ions.adducts[adduct[place]].name in rule.adducts]
            if rules and (name := _name(candidate, rules[0], peaks)):
                found[row] = Lipid(name, candidate.kind)
                break
    return found


@cache
def _species_by_key(strides: tuple[int, ...], elements: tuple[str, ...]) -> dict[int, list[_Species]]:
    stride = dict(zip(elements, strides))
    species: dict[int, list[_Species]] = {}
    for kind in LIPID_CLASSES:
        example_carbons, example_bonds, formula = kind.example
        example = sum(stride[element] * count for element, count in parse_formula(formula).items())
        for carbons in kind.carbons:
            for bonds in range(_most_double_bonds(kind, carbons) + 1):
                longer, drier = carbons - example_carbons, bonds - example_bonds
                key = example + longer * stride["C"] + 2 * (longer - drier) * stride["H"]
                species.setdefault(key, []).append(_Species(kind, carbons, bonds))
    return species


def _most_double_bonds(kind: LipidClass, carbons: int) -> int:
    """As in nature's most unsaturated chains, such as 18:4, 22:6 and two of those; fewer in a sphingolipid."""
    return 6 if "O2" in kind.name and carbons > 26 else min((carbons + 2) // 4, 6 * (1 + (carbons > 26)), carbons // 3)


def _name(species: _Species, rule: Rule, peaks: _Peaks) -> str:
    """Empty unless the rule holds."""
    wanted = np.array([peaks.core_mz - mark.mass if mark.is_loss else mark.mass for mark in rule.marks])
    shown = (peaks.heights_at(wanted) >= [mark.least for mark in rule.marks]).sum()
    if shown < rule.needed and not rule.chains_suffice:
        return ""
    sets = _chain_sets(species, peaks) if species.kind.chains else []
    if rule.chains_suffice and not sets:
        return ""
    is_clear = bool(sets) and (len(sets) == 1 or sets[0][0] >= _CHAIN_MARGIN * sets[1][0])
    chains = sets[0][1] if is_clear else [(species.carbons, species.double_bonds)]
    return species.kind.name.format("_".join(f"{carbons}:{bonds}" for carbons, bonds in chains))


def _chain_sets(species: _Species, peaks: _Peaks) -> list[tuple[float, list[tuple[int, int]]]]:
    """Those that add up to the species and each show, with their weakest chain's height, the highest first."""
    if peaks.polarity < 0:
        heights = peaks.heights_at(_ACID_MASSES - _PROTON)
    else:
        as_acid = peaks.heights_at(peaks.core_mz - _ACID_MASSES)
        is_phospholipid = "P" in species.kind.example[2]  # those also lose a chain as its ketene
        heights = np.maximum(as_acid, is_phospholipid * peaks.heights_at(peaks.core_mz - _ACID_MASSES + _WATER))
    sets = []
    for numbers in combinations_with_replacement(np.flatnonzero(heights >= _LEAST_CHAIN_HEIGHT), species.kind.chains):
        chains = [_CHAINS[number] for number in numbers]
        if tuple(map(sum, zip(*chains))) == (species.carbons, species.double_bonds):
            sets.append((float(heights[list(numbers)].min()), chains))
    return sorted(sets, reverse=True)
