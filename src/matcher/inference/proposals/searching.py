"""Search the structures of one formula for those that fit a spectrum.

    seeds and blocks ─► edits ─► the likeliest are embedded ─► the best are predicted ─► the best are seeds again

Each step costs about thirty times the one before, and keeps about a thirtieth.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.from_rdkit import graph_of
from chopper.chemistry.graph import Graph
from chopper.chemistry.structure import Structure, standardise
from chopper.edits.blocks import build_from_blocks
from chopper.edits.changes import changed, unstable_group
from chopper.edits.describing import describe_exchange
from chopper.edits.exchanges import Exchanger, Exchanges
from chopper.edits.groups import load_groups
from chopper.edits.molecules import HYDROGEN, formula_key, is_editable, molecules_of
from chopper.edits.recipes import Embedded, Pools, as_they_are, draw, embed
from chopper.errors import StructureError
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from chopper.prediction.predict import chop_structure, with_predictions
from chopper.reactions.step import Step
from matcher.candidates.collector import CandidateCollector
from matcher.candidates.features.batch import compute_features
from matcher.candidates.records import Origin
from matcher.candidates.seeds import Seed
from matcher.inference.hypotheses.pair_scores import score_pairs
from matcher.scores.groups import Groups
from matcher.scores.queries import Queries
from matcher.scores.spectrum_embedding import spectrum_embedding
from matcher.spectra.signal import views_of

# These only choose what is looked at. The ranking's weights are fitted.
_OF_A_CHANGE = -3.0  # the log prior of an edit from the table
_FOR_EACH_BLOCK = -1.0
_BY_EMBEDDING = 14.0
_BY_NORM = 5.0
_BY_PRIOR = 0.4
_BY_UNSEEN = np.array([-0.5, -0.1])

_BLANK_COMPOUND = Compound("", "", "", "", "")  # the seed of what is built of blocks


class Effort(NamedTuple):
    """The limits of a search's work. Those of a round are for the first, and then for each later one."""

    seeds: int
    close_seeds: int  # the best, which get two edits at once; as many of the best proposals start the next round
    changes: int  # by the table of edits, in a round
    embedded: Sequence[int]
    predicted: Sequence[int]


@dataclass(frozen=True)
class Question:
    """A query, taken as one formula and ion type."""

    queries: Queries
    query: int
    formula: str
    adduct: Adduct

    def direction(self, model: Model) -> np.ndarray:
        """Return the embedding (size,) that the spectrum predicts, in 32,000ths."""
        views = views_of(self.queries.precursors, np.array([self.query]), [self.adduct], np.zeros(1, np.int64))
        return spectrum_embedding(model, self.queries.settings.regime).directions(self.queries.signal, views)[0]


class Route(NamedTuple):
    """How a structure was reached."""

    seed: Seed
    steps: tuple[Callable[[], str], ...] = ()  # each tells an edit, which only a structure that is shown needs
    log_prior: float = 0.0  # of the steps
    is_built: bool = False  # of blocks

    def then(self, step: Callable[[], str], log_prior: float) -> "Route":
        """Make the route of one step more."""
        return self._replace(steps=(*self.steps, step), log_prior=self.log_prior + log_prior)

    @property
    def is_new(self) -> bool:
        """Whether it leads to something other than a seed as it was."""
        return bool(self.steps) or self.is_built

    @property
    def whole_prior(self) -> float:
        return self.seed.log_prior + self.log_prior


@dataclass(frozen=True)
class Found:
    """A structure that was made and predicted."""

    structure: Structure
    compound: Compound
    route: Route  # the likeliest
    all_routes: float  # the log of all its routes' summed priors
    unseen: tuple[float, float]  # as in `Embedded`
    likeness: float  # of its embedding to the spectrum's
    predicted: float  # these two are as in `PairScores`
    fit: float

    @property
    def rough_score(self) -> float:
        return self.predicted + _BY_PRIOR * self.all_routes + float(_BY_UNSEEN @ self.unseen)

    def origin(self) -> Origin:
        """Say how it came about. Its compound is named by that."""
        seed = self.route.seed
        steps = tuple(Step(tell(), "") for tell in self.route.steps)
        start = seed.compound.name or seed.compound.id
        name = f"{start}, with {', then '.join(step.reaction for step in steps)}" if steps else start
        return Origin("proposal", self.compound._replace(name=name), seed.compound, steps, seed.library)


class _Parent(NamedTuple):
    """A molecule that a round edits."""

    mol: Chem.Mol
    graph: Graph
    route: Route


def search_structures(question: Question, seeds: Sequence[Seed], model: Model, effort: Effort) -> list[Found]:
    """Make and score structures of the question's formula, from `seeds` that begin with the best. The best come first.

    A seed of that very formula may be among them.
    """
    search = _Search(question, model, effort)
    parents = [parent for seed in seeds if (parent := _parent_of(seed.compound.smiles, Route(seed)))]
    built = search.built_parents()
    for embedded, predicted in zip(effort.embedded, effort.predicted):
        search.edit(parents, built, embedded, predicted)
        best = search.ranked()[: effort.close_seeds]
        parents = [_Parent(each.structure.mol, each.structure.graph, each.route) for each in best]
        built = []
    return search.ranked()


def predict_and_score(
    question: Question, structures: Sequence[Structure], model: Model
) -> list[tuple[Compound, float, float]]:
    """Return each structure's compound, with its `predicted` and its `fit` for the question."""
    compounds = list(with_predictions({each: chop_structure(each, None) for each in structures}, model).values())
    collector = CandidateCollector(question.queries, model)
    numbers = np.array([collector.structure_number(each, True, is_made=True) for each in compounds], np.int64)
    mz = question.adduct.mz(np.array([each.mass for each in compounds]))
    collector.offer(np.full(len(numbers), question.query), numbers, collector.adduct_number(question.adduct), mz)
    batch = compute_features(question.queries, collector.candidates(), model)
    scores = score_pairs(batch, model)
    pair = batch.candidates.pairs.structure.searchsorted(numbers)
    return list(zip(compounds, scores.predicted[pair].tolist(), scores.fit[pair].tolist()))


def _parent_of(smiles: str, route: Route) -> _Parent | None:
    with suppress(StructureError):
        if (mol := Chem.MolFromSmiles(smiles)) and (graph := graph_of(mol)) and is_editable(graph):
            return _Parent(mol, graph, route)
    return None


class _Search:
    """The structures that have been found for a question so far."""

    def __init__(self, question: Question, model: Model, effort: Effort) -> None:
        self._question = question
        self._model = model
        self._effort = effort
        self._wanted = formula_key(question.formula) or 0
        self._direction = question.direction(model).astype(np.float32) / 32_000
        self._priors = load_groups()
        self._found: dict[int, Found] = {}  # by identity
        self._drawn: set[int] = set()
        self._keys: set[str | int] = set()  # the skeletons and tautomer keys of those found

    def ranked(self) -> list[Found]:
        return sorted(self._found.values(), key=lambda each: -each.rough_score)

    def built_parents(self) -> list[_Parent]:
        """Build the formula from blocks."""
        parents = []
        for each in build_from_blocks(self._wanted):
            seed = Seed(_BLANK_COMPOUND._replace(name=each.name), "", _FOR_EACH_BLOCK * each.blocks)
            parents.append(_parent_of(each.smiles, Route(seed, is_built=True)))
        return list(filter(None, parents))

    def edit(self, parents: list[_Parent], built: list[_Parent], embedded: int, predicted: int) -> None:
        """Do one round: edit the parents, embed the `embedded` likeliest results, and predict the `predicted` best.

        The `built` compete as they are, and are not edited.
        """
        close = np.arange(min(len(parents), self._effort.close_seeds))
        parents = [*parents, *self._changed(parents)]
        edited = len(parents)
        parents += built
        if not parents:
            return
        pools = self._priors.groups.molecules, molecules_of([each.graph for each in parents])
        of_parents = np.array([each.route.whole_prior for each in parents])
        editable = molecules_of([each.graph for each in parents[:edited]]) if built else pools[1]
        exchanger = Exchanger(self._priors, editable, of_parents - of_parents[:edited].max(initial=-100), embedded)
        isomers = np.flatnonzero(pools[1].keys == self._wanted)  # the parents that have the formula already
        no_cuts = np.full((len(isomers), 2), HYDROGEN)
        unchanged = Exchanges(as_they_are(pools)[isomers], isomers, no_cuts, np.zeros(len(isomers)))
        made = Exchanges(*map(np.concatenate, zip(unchanged, exchanger.all_of(self._wanted, close))))
        prior = of_parents[made.seed] + made.log_prior
        kept = np.argsort(-prior, kind="stable")[:embedded]
        found = embed(pools, made.recipe[kept], self._model, self._priors.groups.surroundings)
        first, all_routes = _merge_routes(found.identity, prior[kept])
        likeness = found.vector[first, :-1] @ self._direction
        chosen: dict[int, tuple[Structure, Route]] = {}
        rough_scores = self._rough_scores(found, first, likeness, all_routes)
        for place in np.argsort(-rough_scores, kind="stable").tolist():
            if len(chosen) >= predicted:
                break
            row = kept[first[place]]
            structure = self._draw(pools, made.recipe[row], found.identity[first[place]])
            if not structure:
                continue
            route = parents[made.seed[row]].route
            cut_sites = made.lost[row]
            if cut_sites[0] != HYDROGEN:
                cut_bonds = exchanger.sites.places[cut_sites, 1:]  # each site's atom, and the neighbour that it loses
                cuts = np.where(cut_sites[:, None] == HYDROGEN, HYDROGEN, cut_bonds)
                describe = partial(describe_exchange, pools, made.recipe[row], made.seed[row], cuts)
                route = route.then(describe, made.log_prior[row])
            chosen[place] = structure, route
        scored = predict_and_score(self._question, [each for each, _ in chosen.values()], self._model) if chosen else []
        for (place, (structure, route)), (compound, score, fit) in zip(chosen.items(), scored):
            if compound.tautomer_key not in self._keys:
                self._keys.add(compound.tautomer_key)
                unseen = tuple(found.unseen[first[place]].tolist())
                new = Found(structure, compound, route, all_routes[place], unseen, likeness[place], score, fit)
                self._found[int(found.identity[first[place]])] = new

    def _changed(self, parents: list[_Parent]) -> list[_Parent]:
        """Apply the table of edits. Only the best few parents also get edits that go part of the way to the formula."""
        found: dict[str, _Parent | None] = {}
        for place, parent in enumerate(parents):
            key = formula_key(parent.graph.formula) or 0
            must_arrive = 2 * place >= self._effort.close_seeds
            for smiles, name in changed(parent.mol, key, self._wanted, must_arrive):
                if smiles not in found:
                    found[smiles] = _parent_of(smiles, parent.route.then(partial(str, name), _OF_A_CHANGE))
            if len(found) >= self._effort.changes:
                break
        return list(filter(None, found.values()))

    def _rough_scores(self, found: Embedded, first: np.ndarray, likeness: np.ndarray, prior: np.ndarray) -> np.ndarray:
        norm = np.square(found.vector[first, :-1]).sum(axis=1)
        return _BY_EMBEDDING * likeness + _BY_NORM * norm + _BY_PRIOR * prior + found.unseen[first] @ _BY_UNSEEN

    def _draw(self, pools: Pools, recipe: np.ndarray, identity: int) -> Structure | None:
        """Draw a recipe's structure, unless that was done before or a chemist would not."""
        if identity in self._drawn:
            return None
        self._drawn.add(identity)
        mol = draw(pools, recipe)
        if mol is None or unstable_group(mol):
            return None
        with suppress(StructureError):
            structure = standardise(mol)
            if structure.formula == self._question.formula and structure.inchikey[:14] not in self._keys:
                self._keys.add(structure.inchikey[:14])
                return structure
        return None


def _merge_routes(identity: np.ndarray, falling_prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each distinct identity (k,): the place of its likeliest route, and the log of all its routes' priors."""
    order = np.argsort(identity, kind="stable")
    by_identity = Groups(np.unique(identity, return_inverse=True)[1][order])
    return order[by_identity.first], by_identity.log_sum(falling_prior[order])
