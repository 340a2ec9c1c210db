"""Make a batch's tree for a run: judged, weighed, pruned of what no run could make likely, and with its hits."""

from dataclasses import dataclass, replace

import numpy as np

from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.hits import Result
from matcher.candidates.libraries import OpenLibraries
from matcher.candidates.records import NONE
from matcher.inference.evidence.weighing import SPECTRUM, weighed
from matcher.inference.hypotheses.class_signs import class_log_odds
from matcher.inference.hypotheses.formulas import judge_formulas
from matcher.inference.hypotheses.growing import REACH, Grower
from matcher.inference.hypotheses.pair_scores import score_pairs
from matcher.inference.hypotheses.tree import Tree, objects, take_rows
from matcher.inference.search.challenging import weighed_against_rivals
from matcher.inference.search.ranking.ranks import rank_pairs
from matcher.inference.search.scores import Scores, scores_of, weights_for
from matcher.scores.formulas.judging import judging_model
from matcher.scores.groups import places_within

# Limits of work.
_FEWEST_STRUCTURES = 5
_MOST_STRUCTURES = 14


@dataclass(frozen=True)
class RunTrees:
    """Called with a searched batch, it gives that batch's tree. Picklable, for workers."""

    grower: Grower
    elements: tuple[str, ...] = ()  # these two are as in `judge_formulas`
    heed_files: bool = True
    is_whole: bool = False  # no leaf is pruned and no rival made, as a calibration chooses those itself

    def __call__(self, batch: FeatureBatch, libraries: OpenLibraries) -> list[Tree]:
        model = libraries.model
        if own := self.grower.own_standards:
            batch = own.with_agreeing_standards(batch)
        pair_scores = score_pairs(batch, model)
        every = np.arange(len(batch.queries))
        judged = judge_formulas(batch, every, judging_model(model), self.elements, self.heed_files)
        tree = self.grower.judged_tree(batch, pair_scores, judged)
        weights = weights_for(batch.queries.settings)
        if self.is_whole:
            tree = weighed(tree, weights)
        else:
            tree = weighed_against_rivals(tree, weights, batch.queries, model, with_products=False)
        scores = scores_of(batch, pair_scores, [tree])
        by_class = class_log_odds(batch, judged, scores.confidence, judging_model(model))
        tree = replace(tree, spectra=tree.spectra._replace(class_log_odds=by_class))
        return [self._with_hits(tree if self.is_whole else pruned(tree), batch, scores)]

    def _with_hits(self, tree: Tree, batch: FeatureBatch, scores: Scores) -> Tree:
        """Give each structure its hit, and each feature its result."""
        structures = tree.structures
        candidates = batch.candidates
        results, shown = rank_pairs(batch, scores, np.isin(np.arange(len(candidates)), structures.pair))
        order = np.argsort(shown)  # structures are in the order of their pairs
        hits = list(objects([hit for result in results for hit in result.hits])[order])
        if own := self.grower.own_standards:
            queries = candidates.pairs.query[structures.pair].tolist()
            times = [batch.queries.spectra[query].retention_time for query in queries]
            found = zip(hits, times, structures.own_time.tolist())
            hits = [own.with_level(*each, candidates.standards) for each in found]
        values = structures.library_values
        if batch.queries.settings.library_columns:
            values = objects([row for each in results if each.hits for row in each.library_values or ()])[order]
        tree = tree.with_structures(
            hit=objects(hits),
            skeleton=objects([hit.key for hit in hits]),
            library_values=values,
        )
        return replace(tree, spectra=tree.spectra._replace(result=objects(list(map(_emptied, results)))))


def pruned(tree: Tree) -> Tree:
    """Drop a weighed tree's unlikely structures. Their weight goes to what is unlisted, so no probability changes."""
    leaves = tree.leaves
    log_weights = leaves.log_ratios.sum(axis=1)
    is_dropped = tree.is_structure & ~_is_likely(tree, log_weights)
    inherited = log_weights.copy()
    np.logaddexp.at(inherited, tree.heirs()[is_dropped], log_weights[is_dropped])
    log_ratios = leaves.log_ratios.copy()
    log_ratios[:, SPECTRUM] += inherited - log_weights
    tree = tree.with_leaves(log_ratios=log_ratios).without_leaves(is_dropped)
    kept = np.sort(tree.leaves.structure[tree.is_structure])
    structure = np.where(tree.is_structure, kept.searchsorted(tree.leaves.structure), NONE)
    return replace(tree.with_leaves(structure=structure), structures=take_rows(tree.structures, kept))


def _is_likely(tree: Tree, log_weights: np.ndarray) -> np.ndarray:
    """Mark the leaves (leaves,) to keep. Each library keeps its best, as the run may show that it holds the answers."""
    leaves = np.flatnonzero(tree.is_structure)
    structures = take_rows(tree.structures, tree.leaves.structure[leaves])
    feature = tree.feature[leaves]
    place, behind = places_within(feature, log_weights[leaves])
    library_sets, library_set = np.unique(structures.libraries, axis=0, return_inverse=True)
    place_in_library, _ = places_within(feature * len(library_sets) + library_set.ravel(), log_weights[leaves])
    is_kept = (place < _FEWEST_STRUCTURES) | ((place < _MOST_STRUCTURES) & (behind < REACH))
    is_kept |= (place_in_library < _FEWEST_STRUCTURES) & (behind < 2 * REACH)
    is_kept |= structures.is_match | (tree.normalise(log_weights)[leaves] > np.exp(-REACH / 2))
    is_likely = np.zeros(len(tree), np.bool_)
    is_likely[leaves] = np.isin(structures.site_group, structures.site_group[is_kept])
    return is_likely


def _emptied(result: Result) -> Result:
    blank = result.library_values and [dict.fromkeys(result.library_values[0], "")]
    return result._replace(spectrum=None, hits=[], library_values=blank)  # type: ignore[arg-type]
