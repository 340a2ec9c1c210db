"""Draw the products at the end of routes, and say how each came about."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from chopper.chemistry.structure import Structure, molecule_of, parse_structure
from chopper.errors import StructureError, log
from chopper.prediction.compound import Compound
from chopper.reactions.regions import regions_of
from chopper.reactions.routes import NO_STEP, Routes, Rules
from chopper.reactions.step import Step
from chopper.reactions.substrates import NEW, SAME_MASS, Substrate, as_substrate
from chopper.reactions.table import Reaction
from chopper.reactions.templates import templates_of

Moves = tuple[tuple[int, ...], ...]  # a route's rows of `Steps.moves`
_parsed = lru_cache(maxsize=256)(parse_structure)  # several routes lead to one product; RDKit's molecules are large


@dataclass(frozen=True, eq=False)
class Product:
    """What a route makes of a parent."""

    structure: Structure
    log_probability: float
    reactions: tuple[Reaction, ...]
    way: tuple[Substrate, ...]  # from the parent to the product
    moves: Moves
    parent_smiles: str

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return tuple(map(self._describe_step, self.reactions, self.way, self.moves))

    @property
    def intermediates(self) -> tuple[str, ...]:
        """The first blocks of the InChIKeys of what lies between the parent and the product."""
        return tuple(structure.inchikey[:14] for each in self.way[1:-1] if (structure := _structure_of(each)))

    @property
    def shifts(self) -> np.ndarray:
        """The change of mass (parent's atoms,) at each atom of the parent.

        New atoms count for the parent's atom that they hang on, and an atom that is lost has minus its own mass.
        """
        size = molecule_of(self.parent_smiles).GetNumAtoms()
        return np.asarray(self.way[-1].masses_by_anchor(size) - self.way[0].masses_by_anchor(size))

    def named(self, chopped: Compound, parent: Compound) -> Compound:
        """Give the chopped product an id and a name that say where it comes from."""
        steps = ", then ".join(f"{step.reaction} at {step.site}" for step in self.steps)
        numbers = "+".join(str(reaction.number) for reaction in self.reactions)
        identifier = f"{parent.id}/{numbers}/{self.structure.inchikey[:14]}"
        return chopped._replace(id=identifier, name=f"{parent.name or parent.id}, {steps}")

    def _describe_step(self, reaction: Reaction, substrate: Substrate, move: tuple[int, ...]) -> Step:
        """Name a step's site and region in the parent's numbering. An atom of an earlier step is as in "O on C7"."""
        _, site_atom, other_atom, _ = move
        parent = molecule_of(self.parent_smiles)
        names = []
        for atom in sorted({site_atom, other_atom}, key=substrate.anchors.__getitem__):
            anchor = substrate.anchors[atom]
            name = f"{parent.GetAtomWithIdx(anchor).GetSymbol()}{anchor + 1}"
            is_new = substrate.parent_atoms[atom] == NEW
            names.append(f"{substrate.mol.GetAtomWithIdx(atom).GetSymbol()} on {name}" if is_new else name)
        own = substrate.parent_atoms[site_atom]
        return Step(reaction.name, "/".join(names), "" if own == NEW else regions_of(self.parent_smiles)[own])


def products_along(rules: Rules, smiles: str, routes: Routes) -> Iterator[Product]:
    """Draw the distinct products of a parent's routes, each by the first route that leads to it."""
    drawn: dict[Moves, Substrate | None] = {(): as_substrate(smiles)}
    seen_smiles = {as_substrate(smiles).smiles}
    seen_keys = {_identity_of(_parsed(smiles))}
    for table, log_probability in zip(routes.moves.tolist(), routes.log_probability.tolist()):
        moves = tuple(tuple(move) for move in table if move[0] != NO_STEP)
        for count in range(1, len(moves) + 1):
            if moves[:count] not in drawn:
                before = drawn[moves[: count - 1]]
                drawn[moves[:count]] = before and rules.take_step(before, moves[count - 1])
        last = drawn[moves]
        if not last or last.smiles in seen_smiles:
            continue
        seen_smiles.add(last.smiles)
        structure = _structure_of(last)
        if not structure or (key := _identity_of(structure)) in seen_keys:
            continue
        seen_keys.add(key)
        stages = [drawn[moves[:count]] for count in range(len(moves) + 1)]
        way = tuple(filter(None, stages))
        templates = [rules.templates[number] for number, *_ in moves]
        reactions = tuple(reaction for reaction, _ in templates)
        yield Product(structure, log_probability, reactions, way, moves, smiles)


def possible_products(structure: Structure, reactions: Sequence[Reaction]) -> list[tuple[int, float]]:
    """List the number of each reaction that has a site on the structure, with each mass that its products have."""
    if not reactions:
        return []
    parent = as_substrate(structure.smiles)
    found = []
    for reaction in reactions:
        templates = templates_of(reaction.smarts)
        if reaction.change and not (reaction.own_row or parent.is_labelled):
            has_atoms = all(structure.graph.composition[name] >= -count for name, count in reaction.atoms.items())
            if has_atoms and any(each.sites(parent.mol) for each in templates):
                found.append((reaction.number, structure.mass + reaction.mass))
            continue
        masses = {}  # by their rounded value, so that each counts once
        for template in templates:
            for _, made in parent.react(reaction, template, parent.distinct_sites(template)):
                masses[round(made.mass / SAME_MASS)] = structure.mass + made.mass - parent.mass
        found += [(reaction.number, mass) for mass in masses.values()]
    return found


def warn_of_idle_rules(reactions: Iterable[Reaction], used: Iterable[int]) -> None:
    """Name each of the user's reactions whose number is not among the `used`."""
    numbers = set(used)
    for reaction in reactions:
        if reaction.own_row and reaction.number not in numbers:
            otherwise = f", or what it makes is not {reaction.change}" if reaction.change else ""
            log.warning(
                f"{reaction.own_row}: {reaction.name!r} makes nothing of these structures. "
                f"Its SMARTS fits none of them{otherwise}. Mend the rule, or leave it out."
            )


def _identity_of(structure: Structure) -> str:
    """Return a key that stereoisomers share. Its formula tells isotope labels apart."""
    return structure.inchikey[:14] + structure.formula


def _structure_of(substrate: Substrate) -> Structure | None:
    try:
        return _parsed(substrate.smiles)
    except StructureError:
        return None
