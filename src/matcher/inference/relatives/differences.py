"""The difference between two relatives, as a formula, with the name of a reaction that makes it."""

from collections import Counter
from functools import cache, lru_cache

from chopper.chemistry.formula import format_formula, formula_mass, parse_formula
from chopper.errors import InputError
from chopper.reactions.table import read_reactions
from matcher.inference.relatives.series import UNITS

Change = tuple[tuple[str, int], ...]  # the atoms gained, and with a negative count those lost


def as_change(gained: Counter[str], lost: Counter[str]) -> Change:
    """The atoms that are left of a gain and a loss."""
    return tuple(sorted((name, gained[name] - lost[name]) for name in {*gained, *lost} if gained[name] != lost[name]))


@lru_cache(maxsize=100_000)
def change_between(before: str, after: str) -> Change | None:
    """What turns one formula into another. None if either cannot be read."""
    try:
        return as_change(parse_formula(after), parse_formula(before))
    except InputError:
        return None


@cache
def usual_changes() -> dict[Change, str]:
    """The changes that relatives often differ by, each with its reaction's name if it has one."""
    changes: dict[Change, str] = {(): ""}
    for reaction in read_reactions().values():
        changes.setdefault(as_change(reaction.atoms, Counter()), reaction.name)
    for unit in UNITS:
        for times in (1, 2, -1, -2):
            changes.setdefault(tuple(sorted((name, times * count) for name, count in parse_formula(unit).items())), "")
    return changes


def change_of_mass(difference: float, reach: float) -> Change | None:
    """The usual change that is nearest to a difference in Da, if any is within reach."""
    nearest = min(_masses().items(), key=lambda item: abs(item[1] - difference))
    return nearest[0] if abs(nearest[1] - difference) <= reach else None


@cache
def _masses() -> dict[Change, float]:
    return {change: formula_mass(dict(change)) for change in usual_changes()}


def spell_change(change: Change) -> str:
    """Write it like "+O -H2"."""
    gained = format_formula({name: count for name, count in change if count > 0})
    lost = format_formula({name: -count for name, count in change if count < 0})
    return " ".join(filter(None, (gained and f"+{gained}", lost and f"-{lost}"))) or "(an isomer)"


def describe_change(change: Change) -> str:
    """Write it like "+O (hydroxylation)", with its reaction if it has a usual one."""
    reaction = usual_changes().get(change)
    return f"{spell_change(change)} ({reaction})" if reaction else spell_change(change)
