"""List the routes from a parent to its products, the likeliest first and within a budget.

A route is a few numbers: its product is drawn only when something has its mass. To list a step whose change is fixed
takes no drawing at all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chopper.reactions.odds import SHIPPED, load_site_odds, site_features, text_key
from chopper.reactions.substrates import SAME_MASS, Substrate, as_substrate
from chopper.reactions.table import Reaction
from chopper.reactions.templates import Site, Template, templates_of

MOST_STEPS = 3
NO_STEP = -1
MOST_ATOMS = 120  # heavy ones, of a parent that gets routes


class Budget(NamedTuple):
    """The limits of the work on one parent. Every first step is listed, however unlikely."""

    followed: tuple[int, int] = (14, 8)  # the likeliest products of the first and second step, that react again
    least: float = 2e-4  # the probability of a route of more steps
    most: int = 300  # routes of more steps


USUAL_BUDGET = Budget()


class Steps(NamedTuple):
    """All that one reaction can make of a molecule."""

    moves: np.ndarray  # (n, 4): the template's number in its `Rules`, the site's two atoms, and which of its products
    mass: np.ndarray  # (n,)
    features: np.ndarray  # (n, features)


class Routes(NamedTuple):
    """Ways from a parent to a product. Several may lead to the same."""

    moves: np.ndarray  # (n, MOST_STEPS, 4), as in `Steps`; NO_STEP after the last
    mass: np.ndarray  # (n,)
    log_probability: np.ndarray  # (n,), that a study of the parent's fate would report the product

    def take(self, chosen: np.ndarray | slice) -> "Routes":
        """Keep some, by their numbers or by a mask."""
        return Routes(*(column[chosen] for column in self))


def joined_routes(parts: Sequence[Routes]) -> Routes:
    """Put routes end to end."""
    nothing = Routes(np.empty((0, MOST_STEPS, 4), np.int16), np.empty(0), np.empty(0))
    return Routes(*map(np.concatenate, zip(nothing, *parts)))


@dataclass(frozen=True)
class Rules:
    """Some reactions, with the file of their odds. Picklable, for workers."""

    reactions: tuple[Reaction, ...]
    odds: Path = SHIPPED

    def __reduce__(self) -> tuple[type, tuple[tuple[Reaction, ...], Path]]:
        return Rules, (self.reactions, self.odds)

    @cached_property
    def templates(self) -> list[tuple[Reaction, Template]]:
        """Each template with its reaction, by their numbers."""
        return [(reaction, each) for reaction in self.reactions for each in templates_of(reaction.smarts)]

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.array([(text_key(reaction.name), text_key(each.text)) for reaction, each in self.templates])

    def steps_of(self, substrate: Substrate) -> Steps:
        """List what each template makes at each site."""
        moves = []
        masses = []
        found: dict[str, list[Site]] = {}
        for number, (reaction, template) in enumerate(self.templates):
            if template.finds not in found:
                found[template.finds] = substrate.distinct_sites(template)
            if not (sites := found[template.finds]):
                continue
            # The user's changes are not taken on trust, and a label may leave with a group.
            if reaction.change and not (reaction.own_row or substrate.is_labelled):
                moves += [(number, *site, 0) for site in sites]
                masses += [substrate.mass + reaction.mass] * len(sites)
                continue
            drawn: dict[Site, int] = {}
            for site, product in substrate.react(reaction, template, sites):
                drawn[site] = drawn.get(site, -1) + 1
                moves.append((number, *site, drawn[site]))
                masses.append(product.mass)
        table = np.array(moves, np.int16).reshape(-1, 4)
        mass = np.array(masses)
        if not moves:
            return Steps(table, mass, np.empty((0, 1), np.int32))
        rule, template_key = self._keys[table[:, 0]].T
        return Steps(
            table, mass, site_features(substrate.mol, rule, template_key, table[:, 1:3], mass / substrate.mass)
        )

    def take_step(self, substrate: Substrate, move: Sequence[int]) -> Substrate | None:
        """Draw the product of a row of `Steps.moves`. None if it is no molecule."""
        number, atom, other, which = move
        products = list(substrate.react(*self.templates[number], [Site(atom, other)]))
        return products[which][1] if which < len(products) else None

    def routes_of(self, smiles: str, steps: int, budget: Budget = USUAL_BUDGET) -> Routes:
        """List a parent's routes of up to so many steps, the likeliest first."""
        parent = as_substrate(smiles)
        odds = load_site_odds(self.odds)
        starts = [(parent, np.full((MOST_STEPS, 4), NO_STEP, np.int16), 0.0)]
        seen = {parent.smiles}
        found = []
        for step in range(steps if parent.mol.GetNumAtoms() <= MOST_ATOMS else 0):
            parts = []
            for substrate, so_far, log_probability in starts:
                own = self.steps_of(substrate)
                moves = np.repeat(so_far[None], len(own.mass), axis=0)
                moves[:, step] = own.moves
                parts.append(Routes(moves, own.mass, log_probability + odds.log_probability(own.features)))
            source = np.repeat(np.arange(len(parts)), [len(each.mass) for each in parts])
            routes = joined_routes(parts)
            found.append(routes._replace(log_probability=odds.of_routes(routes.log_probability, step + 1)))
            if step + 1 < steps:
                least = np.log(budget.least) / 2
                substrates = [substrate for substrate, _, _ in starts]
                following = self._worth_following(routes, step, [substrates[each] for each in source], seen, least)
                starts = list(islice(following, budget.followed[step]))
        later = joined_routes(found[1:])
        is_kept = (later.log_probability >= np.log(budget.least)) & (np.abs(later.mass - parent.mass) > SAME_MASS)
        later = _likeliest_first(later.take(is_kept))
        within_budget = later.take(slice(budget.most))
        return _likeliest_first(joined_routes([*found[:1], within_budget]))

    def _worth_following(
        self, routes: Routes, step: int, sources: list[Substrate], seen: set[str], least: float
    ) -> Iterator[tuple[Substrate, np.ndarray, float]]:
        """Draw the products that may react again, the likeliest first, each with its moves and its summed logs."""
        for route in np.argsort(-routes.log_probability, kind="stable").tolist():
            move = routes.moves[route, step].tolist()
            if routes.log_probability[route] < least:
                return
            reaction, _ = self.templates[move[0]]
            if reaction.is_last:
                continue
            if (product := self.take_step(sources[route], move)) and product.smiles not in seen:
                seen.add(product.smiles)
                yield product, routes.moves[route], routes.log_probability[route]


def _likeliest_first(routes: Routes) -> Routes:
    return routes.take(np.argsort(-routes.log_probability, kind="stable"))
