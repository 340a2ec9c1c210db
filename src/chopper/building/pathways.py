"""The routes of many parents, to be looked up by mass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from chopper.building.workers import chunks, ordered_map
from chopper.errors import InputError, counted, log
from chopper.files.unpack import FilePath
from chopper.library.windows import Windows, rows_in_windows
from chopper.prediction.compound import Compound
from chopper.reactions.products import warn_of_idle_rules
from chopper.reactions.routes import MOST_ATOMS, MOST_STEPS, NO_STEP, USUAL_BUDGET, Budget, Routes, Rules
from chopper.reactions.substrates import as_substrate
from chopper.reactions.table import read_rules
from chopper.reactions.templates import check_reactions

_PARENTS_AT_ONCE = 20
_MASS_DIGITS = 4  # of the masses that are taken for one formula


class Changes(NamedTuple):
    """Each formula that is made of each parent. Arrays are (n,)."""

    parent: np.ndarray
    mass: np.ndarray
    log_probability: np.ndarray  # of all its routes


@dataclass(frozen=True, eq=False)
class Pathways:
    """Some parents, each with its routes."""

    rules: Rules
    parents: Sequence[Compound]
    routes: Sequence[Routes]

    @cached_property
    def changes(self) -> Changes:
        parts = [Changes(np.empty(0, np.int64), np.empty(0), np.empty(0))]
        for parent, routes in enumerate(self.routes):
            masses, formula = np.unique(routes.mass.round(_MASS_DIGITS), return_inverse=True)
            summed = np.bincount(formula, np.exp(routes.log_probability), len(masses))
            parts.append(Changes(np.full(len(masses), parent), masses, np.log(summed.clip(max=1))))
        return Changes(*map(np.concatenate, zip(*parts)))

    def changes_between(self, windows: Windows) -> tuple[np.ndarray, Changes]:
        """Find the changes (n,) whose mass lies in a window, and that window (n,)."""
        window, row = rows_in_windows(self.changes.mass, windows)
        return window, Changes(*(column[row] for column in self.changes))


def rules_named(rules: FilePath) -> Rules:
    """Read and check the rules that `--rules` names."""
    return Rules(check_reactions(read_rules(rules)))


def trace_pathways(
    parents: Sequence[Compound],
    rules: Rules,
    steps: int,
    budget: Budget = USUAL_BUDGET,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
    warns: bool = True,
) -> Pathways:
    """List the routes of the parents, of which stereoisomers count once. It `warns` of the user's idle rules."""
    if not 1 <= steps <= MOST_STEPS:
        raise InputError(f"--steps is {steps}; give a number from 1 to {MOST_STEPS}.")
    distinct = list({each.skeleton + each.formula: each for each in reversed(parents) if each.smiles}.values())[::-1]
    work = partial(_routes_of, rules=rules, steps=steps, budget=budget)
    batches = chunks((each.smiles for each in distinct), _PARENTS_AT_ONCE)
    routes = []
    for each in chain.from_iterable(ordered_map(work, batches, jobs if len(distinct) > 3 * _PARENTS_AT_ONCE else 1)):
        routes.append(each)
        if progress:
            progress(len(routes), len(distinct))
    if warns:
        used = {int(number) for each in routes for number in np.unique(each.moves[:, :, 0])} - {NO_STEP}
        warn_of_idle_rules(rules.reactions, (rules.templates[number][0].number for number in used))
    return Pathways(rules, distinct, routes)


def warn_of_large_parents(pathways: Pathways) -> None:
    """Name the parents that are too large for any route."""
    bare = (parent for parent, routes in zip(pathways.parents, pathways.routes) if not len(routes.mass))
    if large := [each.name or each.id for each in bare if as_substrate(each.smiles).mol.GetNumAtoms() > MOST_ATOMS]:
        limit = f"over {MOST_ATOMS} heavy atoms"
        log.warning(f"No products are made of {counted(len(large), 'parent')} of {limit}, such as {large[0]}.")


def _routes_of(parents: list[str], rules: Rules, steps: int, budget: Budget) -> list[Routes]:
    return [rules.routes_of(smiles, steps, budget) for smiles in parents]
