"""Grow the tree of a searched batch, and prune what no later evidence could make likely."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chopper.model.occurrence import excess_odds
from chopper.model.weights import Model
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.records import NONE
from matcher.inference.hypotheses.class_signs import class_log_odds
from matcher.inference.hypotheses.formulas import JudgedFormulas, judge_formulas
from matcher.inference.hypotheses.nodes import is_lipid_formula, judged_nodes, new_nodes, with_background, with_marks
from matcher.inference.hypotheses.own_standards import OwnStandards
from matcher.inference.hypotheses.structures import measure_structures
from matcher.inference.hypotheses.tree import (
    LeafKind,
    Leaves,
    Nodes,
    Spectra,
    Structures,
    Tree,
    objects,
    stack_rows,
    take_rows,
)
from matcher.inference.search.scores import Scores, score_batch
from matcher.scores.formulas.judging import judging_model
from matcher.scores.groups import Groups
from matcher.scores.marks.rules import read_marks

# Limits of work. What trails a feature's best by more log odds than this has a probability under 0.001.
_REACH = 8.0
_FEWEST_STRUCTURES = 5
_MOST_STRUCTURES = 14
_MOST_FORMULAS = 16


@dataclass(frozen=True)
class Grower:
    """Called with a searched batch, it gives that batch's tree. Picklable, for workers."""

    libraries: tuple[str, ...]  # their names
    elements: tuple[str, ...] = ()
    marks: Path | None = None
    own_standards: OwnStandards | None = None
    heed_files: bool = True  # as in `judge_formulas`

    def __call__(self, batch: FeatureBatch, model: Model) -> list[Tree]:
        if self.own_standards:
            batch = self.own_standards.with_agreeing_standards(batch)
        queries = batch.queries
        scores = score_batch(batch, model)
        judged = judge_formulas(batch, judging_model(model), self.elements, self.heed_files)
        of_all_formulas = _log_totals(judged.query, judged.rough_log_odds, len(queries))
        is_kept = _likely_pairs(batch, scores, judged, of_all_formulas)
        results, pairs, structures = measure_structures(
            batch, scores, model, is_kept, judged.formula_of_pair != NONE, self.libraries, self.own_standards
        )
        formula = judged.formula_of_pair[pairs]
        rows = _likely_formulas(judged, formula)
        of_formulas = judged_nodes(queries, judged, rows)._replace(**_of_pruned(batch, scores, judged, is_kept, rows))
        beyond, beyond_node = _nodes_beyond(batch.candidates.pairs.query[pairs], structures, formula, of_all_formulas)
        is_pruned = ~np.isin(np.arange(len(judged.query)), rows)
        of_pruned = _log_totals(judged.query[is_pruned], judged.rough_log_odds[is_pruned], len(queries))
        no_formula = new_nodes(np.arange(len(queries)), formula_log_odds=of_pruned)
        nodes = stack_rows([with_background(stack_rows([of_formulas, beyond]), queries), no_formula])
        nodes = with_marks(nodes, queries, read_marks(self.marks))
        node_of_structure = np.where(formula == NONE, len(rows) + beyond_node, rows.searchsorted(formula))
        is_blank = np.arange(len(nodes.feature)) >= len(nodes.feature) - len(queries)
        spectra = Spectra(
            result=objects([result._replace(spectrum=None) for result in results]),  # type: ignore[arg-type]
            strength=np.log1p(queries.signal.peaks.sums(np.sqrt(queries.signal.peaks.intensity))),
            class_log_odds=class_log_odds(batch, judged, scores.confidence, judging_model(model)),
        )
        return [_with_leaves(spectra, nodes, structures, node_of_structure, is_blank)]


def _log_totals(query: np.ndarray, log_odds: np.ndarray, queries: int) -> np.ndarray:
    """For each query (queries,), the log of its summed odds and of the odds 1 that none is right."""
    return np.log1p(np.bincount(query, np.exp(log_odds.clip(max=100)), queries))


def _places(group: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value's place (n,) within its group, the highest at 0, and how far it trails that one."""
    order = np.lexsort((-values, group))
    groups = Groups(group[order])
    place = np.empty(len(values), np.int64)
    place[order] = np.arange(len(values)) - groups.first[groups.of]
    behind = np.empty(len(values))
    behind[order] = values[order][groups.first][groups.of] - values[order]
    return place, behind


def _likely_pairs(
    batch: FeatureBatch, scores: Scores, judged: JudgedFormulas, of_all_formulas: np.ndarray
) -> np.ndarray:
    """Which pairs (pairs,) get a leaf. Each library keeps its best, as the run may show that it holds the answers."""
    candidates = batch.candidates
    pairs = candidates.pairs
    of_formula = np.append(judged.rough_log_odds, 0)[judged.formula_of_pair]
    rough = scores.auto.score + np.where(judged.formula_of_pair == NONE, of_all_formulas[pairs.query], of_formula)
    place, behind = _places(pairs.query, rough)
    library_sets = {
        libraries: number for number, libraries in enumerate({each.libraries for each in candidates.structures})
    }
    shelf = np.array([library_sets[each.libraries] for each in candidates.structures], np.int64)[pairs.structure]
    place_in_library, _ = _places(pairs.query * len(library_sets) + shelf, rough)
    is_kept = (place < _FEWEST_STRUCTURES) | ((place < _MOST_STRUCTURES) & (behind < _REACH))
    is_kept |= (place_in_library < _FEWEST_STRUCTURES) & (behind < 2 * _REACH)
    is_kept |= scores.auto.is_match | (scores.confidence > np.exp(-_REACH / 2))
    return np.isin(pairs.site_group, pairs.site_group[is_kept]) & pairs.same_mass


def _likely_formulas(judged: JudgedFormulas, of_structures: np.ndarray) -> np.ndarray:
    """The numbers of the formulas that get a node. Each ion type keeps its best, as other ions may bear it out."""
    place, behind = _places(judged.query, judged.rough_log_odds)
    place_in_ion, _ = _places(judged.formulas.ion, judged.rough_log_odds)
    is_kept = (behind < _REACH) & ((place < _MOST_FORMULAS) | (place_in_ion == 0))
    is_kept |= (judged.stated > 0) | (is_lipid_formula(judged) & (behind < 2 * _REACH))
    is_kept[of_structures[of_structures != NONE]] = True
    return np.flatnonzero(is_kept)


def _of_pruned(
    batch: FeatureBatch, scores: Scores, judged: JudgedFormulas, is_kept: np.ndarray, rows: np.ndarray
) -> dict[str, np.ndarray]:
    """For the formulas that `rows` (n,) numbers, the columns of `Nodes` on their structures that have no leaf."""
    is_pruned = ~is_kept & (judged.formula_of_pair != NONE)
    formula = judged.formula_of_pair[is_pruned]
    summed = np.full(len(judged.query), -np.inf)
    np.logaddexp.at(summed, formula, scores.auto.predicted[is_pruned])
    odds = np.bincount(formula, excess_odds(batch.occurrence[is_pruned]), len(judged.query))
    return {"pruned_scores": summed[rows], "pruned_odds": odds[rows].astype(np.float64)}


def _nodes_beyond(
    query: np.ndarray, structures: Structures, formula: np.ndarray, of_all_formulas: np.ndarray
) -> tuple[Nodes, np.ndarray]:
    """Nodes for the structures whose ion the search of formulas does not reach, and each structure's place there."""
    places: dict[tuple[int, str, str], int] = {}
    errors: list[float] = []
    node = np.zeros(len(query), np.int64)
    for number in np.flatnonzero(formula == NONE).tolist():
        hit = structures.hit[number]
        node[number] = places.setdefault((int(query[number]), hit.formula, hit.adduct), len(places))
        if len(errors) < len(places):
            errors.append(np.nan if hit.error_ppm is None else hit.error_ppm)
    feature = np.array([key[0] for key in places], np.int64)
    nodes = new_nodes(
        feature,
        formula=objects([key[1] for key in places]),
        adduct=objects([key[2] for key in places]),
        error_ppm=np.array(errors, np.float64),
        formula_log_odds=of_all_formulas[feature],
    )
    return nodes, node


def _with_leaves(
    spectra: Spectra, nodes: Nodes, structures: Structures, node_of_structure: np.ndarray, is_blank: np.ndarray
) -> Tree:
    """Give the nodes their leaves, and sort both."""
    has_set = np.array([each is not None for each in nodes.structure_set], np.bool_)
    nodes_by_kind = {
        LeafKind.STRUCTURE: node_of_structure,
        LeafKind.UNLISTED_MEMBER: np.flatnonzero(has_set),
        LeafKind.UNLISTED: np.flatnonzero(nodes.is_judged),
        LeafKind.NONE_OF_THESE: np.flatnonzero(is_blank),
    }
    node_order = np.argsort(nodes.feature, kind="stable")
    node = np.argsort(node_order)[np.concatenate(list(nodes_by_kind.values()))]
    kind = np.repeat(np.array(list(nodes_by_kind), np.int8), list(map(len, nodes_by_kind.values())))
    structure = np.where(kind == LeafKind.STRUCTURE, np.arange(len(node)), NONE)
    leaves = take_rows(Leaves(node, kind, structure), np.argsort(node, kind="stable"))
    return Tree(spectra, take_rows(nodes, node_order), structures, leaves)
