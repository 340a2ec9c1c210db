"""Restate a compound's other ions, once its main ion is read as another ion type.

If what was [M+H]+ is accepted as [M+H-H2O]+ of a heavier molecule, then [M+H-H2O]+ becomes [M+H-2H2O]+.
"""

from collections import Counter

from chopper.chemistry.adduct_groups import GROUP_CHARGES, write_loss
from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.chemistry.formula import charge_suffix, parse_formula

_AMMONIA = "NH3"


def restated(ion: Adduct, main_before: Adduct, main_after: Adduct) -> Adduct | None:
    """What `ion` is of the new molecule. None if no molecule gives such an ion, as a loss within a dimer."""
    if main_before == main_after:
        return ion
    times, is_fraction = divmod(ion.molecules, main_before.molecules)
    if is_fraction or main_before.charge != main_after.charge:
        return None
    groups = _groups_of(ion)
    for group, count in _groups_of(main_after).items():
        groups[group] += times * count
    for group, count in _groups_of(main_before).items():
        groups[group] -= times * count
    return _plausible_adduct(times * main_after.molecules, groups, ion.charge)


def _groups_of(adduct: Adduct) -> Counter[str]:
    """Ammonium counts as a proton and ammonia, which a loss of ammonia then cancels."""
    groups = Counter(dict(adduct.groups))
    ammonium = groups.pop("NH4", 0)
    groups.update({"H": ammonium, _AMMONIA: ammonium})
    return groups


def _plausible_adduct(molecules: int, groups: Counter[str], charge: int) -> Adduct | None:
    """An ion may have protons, salts or ammonium, and a single molecule may have lost a part. It gains nothing else."""
    carriers = {group: count for group, count in groups.items() if count and group in GROUP_CHARGES}
    if groups[_AMMONIA] == 1 and groups["H"] == 1:
        carriers[_AMMONIA] = 1
    atoms = Counter[str]()
    for group in groups.keys() - carriers.keys():
        atoms.update({name: groups[group] * count for name, count in parse_formula(group).items()})
    if +atoms:
        return None
    if (-atoms and molecules > 1) or any(count < 0 for group, count in carriers.items() if group != "H"):
        return None
    terms = "".join(f"{count:+}{group}" for group, count in carriers.items())
    return parse_adduct(f"[{molecules}M{terms}{write_loss(-atoms)}]{charge_suffix(charge)}")
