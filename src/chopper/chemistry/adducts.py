"""Adducts, parsed from their usual spellings into one canonical form."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, TypeVar

from chopper.chemistry.formula import ELECTRON, charge_suffix, format_formula, formula_mass, parse_formula
from chopper.errors import InputError

if TYPE_CHECKING:
    import numpy as np

Masses = TypeVar("Masses", float, "np.ndarray")

_ABBREVIATIONS = {
    "FA": "CH2O2",
    "FORMATE": "CHO2",
    "HAC": "C2H4O2",
    "HOAC": "C2H4O2",
    "ACOH": "C2H4O2",
    "AA": "C2H4O2",
    "AC": "C2H3O2",
    "OAC": "C2H3O2",
    "ACETATE": "C2H3O2",
    "TFA": "C2HF3O2",
    "ACN": "C2H3N",
    "MECN": "C2H3N",
    "MEOH": "CH4O",
    "ISOPROP": "C3H8O",
    "DMSO": "C2H6OS",
    # Not abbreviations: these let the common groups be typed in any letter case.
    **{group.upper(): group for group in ("H", "Na", "K", "Li", "Cl", "Br", "NH4", "NH3", "H2O", "HCOO", "CH3COO")},
}
_USUAL_NAMES = {"H4N": "NH4", "H3N": "NH3", "CHO2": "HCOO", "C2H3O2": "CH3COO", "C2F3O2": "CF3COO", "C2H3N": "CH3CN"}
_GROUP_CHARGES = {
    **dict.fromkeys(("H", "Li", "Na", "K", "Rb", "Cs", "Ag", "NH4"), 1),
    **dict.fromkeys(("Mg", "Ca", "Zn", "Fe", "Cu"), 2),
    **dict.fromkeys(("F", "Cl", "Br", "I", "HCOO", "CH3COO", "CF3COO", "NO3"), -1),
}
# Where an acid or ammonia is written with its proton apart, these are the same ion.
_SAME_IONS = (("CH2O2", -1, "HCOO"), ("C2H4O2", -1, "CH3COO"), ("C2HF3O2", -1, "CF3COO"), ("NH3", 1, "NH4"))

_CHARGE = r"(\d{0,2}[+-]|[+-]\d{1,2}|\+{2,3}|-{2,3})?"
_GROUP = r"[A-Za-z][A-Za-z0-9]*"
_ADDUCT = re.compile(rf"[\[(]?(\d?)(?:M|Cat)((?:[+-]\d{{0,2}}{_GROUP})*)[\])]?{_CHARGE}", re.IGNORECASE)
_TERM = re.compile(rf"([+-])(\d*)({_GROUP})")


@dataclass(frozen=True)
class Adduct:
    """An ion type: so many molecules, with groups gained or lost, at a charge."""

    molecules: int
    groups: tuple[tuple[str, int], ...]
    charge: int

    @cached_property
    def name(self) -> str:
        terms = "".join(f"{'+' if n > 0 else '-'}{abs(n) if abs(n) > 1 else ''}{group}" for group, n in self.groups)
        return f"[{self.molecules if self.molecules > 1 else ''}M{terms}]{charge_suffix(self.charge)}"

    def __str__(self) -> str:
        return self.name

    @property
    def polarity(self) -> int:
        return 1 if self.charge > 0 else -1

    @cached_property
    def change(self) -> Counter[str]:
        """Atoms gained, and with a negative count, lost."""
        atoms: Counter[str] = Counter()
        for group, times in self.groups:
            atoms.update({species: count * times for species, count in parse_formula(group).items()})
        return atoms

    @cached_property
    def shift(self) -> float:
        return formula_mass(self.change) - self.charge * ELECTRON

    @cached_property
    def intrinsic_charge(self) -> int:
        """The charge that the groups do not account for: a permanent one, or a radical's."""
        return self.charge - sum(_GROUP_CHARGES.get(group, 0) * times for group, times in self.groups)

    @cached_property
    def carriers(self) -> tuple[tuple[str, int], ...]:
        """Metals and anions, which a fragment may keep, each with its charge."""
        kept = (group for group, times in self.groups if times > 0 and group not in ("H", "NH4"))
        return tuple((group, _GROUP_CHARGES[group]) for group in kept if group in _GROUP_CHARGES)

    def mz(self, mass: Masses) -> Masses:
        """The ion's m/z, from the summed mass of the molecule's atoms."""
        return (self.molecules * mass + self.shift) / abs(self.charge)

    def mass(self, mz: Masses) -> Masses:
        """The summed mass of the molecule's atoms, from the ion's m/z."""
        return (mz * abs(self.charge) - self.shift) / self.molecules

    def for_charged(self, charge: int) -> "Adduct | None":
        """This ion as a permanently charged molecule forms it, if it does: [M+H]+ is [M]+ for choline."""
        if self.intrinsic_charge == charge * self.molecules:
            return self
        groups = dict(self.groups)
        if self.molecules > 1 or self.charge != charge or groups.pop("H", 0) != charge or self.intrinsic_charge:
            return None
        return Adduct(1, tuple(groups.items()), charge) if all(n < 0 for n in groups.values()) else None


@lru_cache(maxsize=4096)
def parse_adduct(text: str, polarity: int = 0) -> Adduct:
    """Read [M+H]+, M+Na, [2M-H]-, [M+2H]++, [M+FA-H]- and their like. `polarity` settles a bare [M]."""
    compact = re.sub(r"[\s*•.·]", "", text.translate({0x2212: "-", 0x2013: "-", 0x207A: "+", 0x207B: "-"}))
    found = _ADDUCT.fullmatch(compact)
    unreadable = InputError(f"cannot read the adduct {text!r}; write it like [M+H]+, [M-H]- or [2M+Na]+")
    if not found or found[1] == "0":
        raise unreadable
    try:
        groups = _groups(found[2])
    except InputError:
        raise unreadable from None
    implied = sum(_GROUP_CHARGES.get(group, 0) * times for group, times in groups.items())
    charge = _charge(found[3]) if found[3] else implied or polarity
    if not charge:
        raise InputError(f"the adduct {text!r} has no charge; end it with + or -, like [M]+")
    order = sorted(groups.items(), key=lambda item: (item[1] < 0, item[0] != "H", item[0]))
    return Adduct(int(found[1] or 1), tuple(order), charge)


def _charge(text: str) -> int:
    digits = text.strip("+-")
    return (int(digits) if digits else len(text)) * (-1 if "-" in text else 1)


def _groups(terms: str) -> dict[str, int]:
    groups: Counter[str] = Counter()
    for sign, digits, written in _TERM.findall(terms):
        atoms = parse_formula(_ABBREVIATIONS.get(written.upper(), written))
        times = int(digits or 1) * (1 if sign == "+" else -1)
        if len(atoms) == 1 and next(iter(atoms)) in ("H", "Na", "K"):  # [M+H+H2]3+ is [M+3H]3+
            groups[next(iter(atoms))] += times * atoms.total()
        else:
            formula = format_formula(atoms)
            groups[_USUAL_NAMES.get(formula, formula)] += times
    for neutral, protons, ion in _SAME_IONS:
        if groups[neutral] > 0 and groups["H"] * protons > 0:
            groups.update({neutral: -1, "H": -protons, ion: 1})
    if groups["HO"] == -1:  # [M-OH]+ is the loss of water from [M+H]+
        groups.update({"HO": 1, "H": 1, "H2O": -1})
    return {group: times for group, times in groups.items() if times}


def protonation(charge: int) -> Adduct:
    """[M+H]+, [M-2H]2- and so on."""
    return Adduct(1, (("H", charge),), charge)


def bare(charge: int) -> Adduct:
    """[M]+, [M]2- and so on."""
    return Adduct(1, (), charge)
