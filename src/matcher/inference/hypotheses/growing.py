"""Grow the tree of a searched batch: a leaf for each candidate, and for all that no library has."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chopper.model.occurrence import load_occurrence
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.records import NONE
from matcher.inference.hypotheses.formulas import JudgedFormulas
from matcher.inference.hypotheses.nodes import (
    is_lipid_formula,
    judged_nodes,
    new_nodes,
    unjudged_nodes,
    with_background,
    with_marks,
)
from matcher.inference.hypotheses.own_standards import OwnStandards
from matcher.inference.hypotheses.pair_scores import PairScores
from matcher.inference.hypotheses.structures import inspected, likely_structures, measure_structures
from matcher.inference.hypotheses.tree import LeafKind, Leaves, Nodes, Spectra, Structures, Tree, stack_rows, take_rows
from matcher.scores.groups import places_within
from matcher.scores.marks.rules import read_marks

# Limits of work. What trails a feature's best by more log odds than this has a probability under 0.001.
REACH = 8.0
_MOST_FORMULAS = 16


@dataclass(frozen=True)
class Grower:
    """Grows trees, by what a run was told beside its search's settings. Picklable, for workers."""

    libraries: tuple[str, ...] = ()  # their names, where a run will learn how much of it each holds
    marks: Path | None = None
    class_table: Path | None = None
    own_standards: OwnStandards | None = None

    def rough_tree(self, batch: FeatureBatch, scores: PairScores) -> Tree:
        """Grow a tree with a feature for each query, and judge no formula. That takes next to no time."""
        queries = np.arange(len(batch.queries))
        pair = np.flatnonzero(batch.candidates.pairs.same_mass)
        nodes, node_of_pair = unjudged_nodes(batch, pair)
        structures = measure_structures(batch, scores, pair, self.libraries, self.own_standards)
        return _with_leaves(batch, queries, stack_rows([nodes, new_nodes(queries)]), structures, node_of_pair)

    def judged_tree(self, batch: FeatureBatch, scores: PairScores, judged: JudgedFormulas) -> Tree:
        """Grow a tree with a feature for each query that was judged, with its formulas, background and marks."""
        queries = batch.queries
        pairs = batch.candidates.pairs
        chosen = judged.chosen
        pair = np.flatnonzero(pairs.same_mass & np.isin(pairs.query, chosen))
        formula = judged.formula_of_pair[pair]
        is_beyond = formula == NONE
        rows = _likely_formulas(judged, formula[~is_beyond])
        of_formulas = judged_nodes(queries, judged, rows)
        if queries.settings.occurrence:
            of_formulas = of_formulas._replace(occurrence=load_occurrence().of(of_formulas.formula))
        beyond, node_beyond = unjudged_nodes(batch, pair[is_beyond])
        node_of_pair = rows.searchsorted(formula)
        node_of_pair[is_beyond] = len(rows) + node_beyond
        no_formula = new_nodes(chosen, formula_log_odds=_of_no_formula(judged, rows, len(queries))[chosen])
        nodes = with_background(stack_rows([of_formulas, beyond]), queries, chosen)
        nodes = with_marks(stack_rows([nodes, no_formula]), queries, read_marks(self.marks))
        structures = measure_structures(batch, scores, pair, self.libraries, self.own_standards)
        tree = _with_leaves(batch, chosen, nodes, structures, node_of_pair)
        return inspected(tree, likely_structures(tree), self.class_table)


def _likely_formulas(judged: JudgedFormulas, of_structures: np.ndarray) -> np.ndarray:
    """Choose the formulas (n,) that get a node. Each ion type keeps its best, as other ions may bear it out."""
    place, behind = places_within(judged.query, judged.rough_log_odds)
    place_in_ion, _ = places_within(judged.formulas.ion, judged.rough_log_odds)
    is_kept = (behind < REACH) & ((place < _MOST_FORMULAS) | (place_in_ion == 0))
    is_kept |= (judged.stated > 0) | (is_lipid_formula(judged) & (behind < 2 * REACH))
    is_kept[of_structures] = True
    return np.flatnonzero(is_kept)


def _of_no_formula(judged: JudgedFormulas, rows: np.ndarray, queries: int) -> np.ndarray:
    """Return the log odds (queries,) of all formulas but the `rows`, with the odds 1 that none at all is right."""
    odds = np.exp(judged.rough_log_odds.clip(max=100))
    odds[rows] = 0
    return np.log1p(np.bincount(judged.query, odds, queries))


def _with_leaves(
    batch: FeatureBatch, chosen: np.ndarray, nodes: Nodes, structures: Structures, node_of_structure: np.ndarray
) -> Tree:
    """Give the nodes their leaves, and sort both. The last nodes are the `chosen` queries' without a formula."""
    has_set = np.array([each is not None for each in nodes.structure_set], np.bool_)
    nodes_by_kind = {
        LeafKind.STRUCTURE: node_of_structure,
        LeafKind.UNLISTED_MEMBER: np.flatnonzero(has_set),
        LeafKind.UNLISTED: np.flatnonzero(nodes.is_judged),
        LeafKind.NONE_OF_THESE: np.arange(len(nodes.feature) - len(chosen), len(nodes.feature)),
    }
    node_order = np.argsort(nodes.feature, kind="stable")
    node = np.argsort(node_order)[np.concatenate(list(nodes_by_kind.values()))]
    kind = np.repeat(np.array(list(nodes_by_kind), np.int8), list(map(len, nodes_by_kind.values())))
    leaves = Leaves(
        node=node,
        kind=kind,
        structure=np.where(kind == LeafKind.STRUCTURE, np.arange(len(node)), NONE),
        in_set=kind == LeafKind.UNLISTED_MEMBER,
        log_ratios=np.zeros((len(node), 0)),
    )
    peaks = batch.queries.signal.peaks
    spectra = Spectra(
        query=chosen,
        strength=np.log1p(peaks.sums(np.sqrt(peaks.intensity)))[chosen],
        result=np.full(len(chosen), None),
        class_log_odds=np.zeros((len(chosen), 0), np.float16),
    )
    nodes = take_rows(nodes._replace(feature=chosen.searchsorted(nodes.feature)), node_order)
    return Tree(spectra, nodes, structures, take_rows(leaves, np.argsort(node, kind="stable")))
