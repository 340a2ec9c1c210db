"""Adducts, parsed from their usual spellings into one canonical form."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, TypeVar

from chopper.chemistry.adduct_groups import GROUP, GROUP_CHARGES, implied_charge, parse_groups
from chopper.chemistry.formula import ELECTRON, charge_suffix, formula_mass, parse_formula
from chopper.errors import InputError

if TYPE_CHECKING:
    import numpy as np

Masses = TypeVar("Masses", float, "np.ndarray")

_CHARGE = r"(\d{0,2}[+-]|[+-]\d{1,2}|\+{2,3}|-{2,3})?"
_ADDUCT = re.compile(rf"[\[(]?(\d?)(?:M|Cat)((?:[+-]\d{{0,2}}{GROUP})*)[\])]?{_CHARGE}", re.IGNORECASE)
_ISOTOPE = re.compile(r"\+(\d{0,2})i(?![A-Za-z0-9])")  # NIST's [M+H+2i]+ is the peak two mass units up
HALOGEN_STEP = 1.9975  # between that of 37Cl and that of 81Br, and within 0.5 mDa of each


@dataclass(frozen=True)
class Adduct:
    """An ion type: so many molecules, with groups gained or lost, at a charge."""

    molecules: int
    groups: tuple[tuple[str, int], ...]
    charge: int
    heavy_halogens: int = 0  # of the molecule's chlorine and bromine, so many atoms are 37Cl or 81Br

    @cached_property
    def name(self) -> str:
        terms = "".join(_write_term(group, times) for group, times in self.groups)
        terms += f"+{2 * self.heavy_halogens}i" if self.heavy_halogens else ""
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
        """The mass in Da that the ion has beyond its molecules'."""
        return formula_mass(self.change) - self.charge * ELECTRON + self.heavy_halogens * HALOGEN_STEP

    @cached_property
    def intrinsic_charge(self) -> int:
        """The charge that the groups do not account for: a permanent one, or a radical's."""
        return self.charge - implied_charge(dict(self.groups))

    @cached_property
    def carriers(self) -> tuple[tuple[str, int], ...]:
        """Metals and anions, which a fragment may keep, each with its charge."""
        kept = (group for group, times in self.groups if times > 0 and group not in ("H", "NH4"))
        return tuple((group, GROUP_CHARGES[group]) for group in kept if group in GROUP_CHARGES)

    @property
    def has_metal(self) -> bool:
        return any(charge > 0 for _, charge in self.carriers)

    @property
    def has_ammonium(self) -> bool:
        return dict(self.groups).get("NH4", 0) > 0

    def mz(self, mass: Masses) -> Masses:
        """The ion's m/z, from the summed mass of the molecule's atoms."""
        return (self.molecules * mass + self.shift) / abs(self.charge)

    def mass(self, mz: Masses) -> Masses:
        """The summed mass of the molecule's atoms, from the ion's m/z."""
        return (mz * abs(self.charge) - self.shift) / self.molecules

    def with_heavy_halogens(self, count: int) -> "Adduct":
        """The same ion, as its isotope peak at M + 2 x `count`."""
        return replace(self, heavy_halogens=count)

    def for_charged(self, charge: int) -> "Adduct | None":
        """This ion as a permanently charged molecule forms it, if it does: [M+H]+ is [M]+ for choline."""
        if self.intrinsic_charge == charge * self.molecules:
            return self
        groups = dict(self.groups)
        if self.molecules > 1 or self.charge != charge or groups.pop("H", 0) != charge or self.intrinsic_charge:
            return None
        return replace(self, groups=tuple(groups.items())) if all(n < 0 for n in groups.values()) else None


@lru_cache(maxsize=4096)
def parse_adduct(text: str, polarity: int = 0) -> Adduct:
    """Read [M+H]+, M+Na, [2M-H]-, [M+2H]++, [M+FA-H]- and their like. `polarity` settles a bare [M]."""
    compact = re.sub(r"[\s*•.·]", "", text.translate({0x2212: "-", 0x2013: "-", 0x207A: "+", 0x207B: "-"}))
    isotope = _ISOTOPE.search(compact)
    heavy_halogens, is_carbon_13 = divmod(int(isotope[1] or 1), 2) if isotope else (0, 0)
    found = _ADDUCT.fullmatch(_ISOTOPE.sub("", compact, count=1))
    unreadable = f"cannot read the adduct {text!r}; write it like [M+H]+, [M-H]- or [2M+Na]+"
    if not found or found[1] == "0" or is_carbon_13:
        raise InputError(unreadable)
    try:
        groups = parse_groups(found[2], _parse_charge(found[3] or ""))
    except InputError:
        raise InputError(unreadable) from None
    charge = _parse_charge(found[3]) if found[3] else implied_charge(groups) or polarity
    if not charge:
        raise InputError(f"the adduct {text!r} has no charge; end it with + or -, like [M]+")
    order = sorted(groups.items(), key=lambda item: (item[1] < 0, item[0] != "H", item[0]))
    return Adduct(int(found[1] or 1), tuple(order), charge, heavy_halogens)


def _write_term(group: str, times: int) -> str:
    """Write a gain or a loss as in an adduct's name: +H, or -2H2O."""
    sign = "+" if times > 0 else "-"
    count = abs(times) if abs(times) > 1 else ""
    return f"{sign}{count}{group}"


def _parse_charge(text: str) -> int:
    digits = text.strip("+-")
    size = int(digits) if digits else len(text)  # ++ is 2
    return -size if "-" in text else size


def protonation(charge: int) -> Adduct:
    """The adduct that has its charge by protons alone: [M+H]+, [M-2H]2- and so on."""
    return Adduct(1, (("H", charge),), charge)


def bare(charge: int) -> Adduct:
    """The adduct of a molecule that is charged as it is: [M]+, [M]2- and so on."""
    return Adduct(1, (), charge)
