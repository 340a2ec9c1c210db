"""Every score of a batch, and the one that the user chose to rank by.

A search weighs the same tree as `annotate`. To stay fast, it judges formulas only for the queries whose candidates
have a chance without them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from chopper.model.weights import Model
from chopper.prediction.spectrum import predicted_spectrum
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.request import Outlook
from matcher.inference.evidence.vetoes import apply_vetoes
from matcher.inference.evidence.weighing import COLUMNS, STANDARD, against_unlisted, probabilities, weighed
from matcher.inference.hypotheses.formulas import FULL, Breadth, judge_formulas
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.hypotheses.pair_scores import PairScores, score_pairs
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.search.challenging import weighed_against_rivals
from matcher.inference.weighting import LeafWeights, weighting_for
from matcher.scores.formulas.candidates import has_exact_masses
from matcher.scores.formulas.judging import judging_model
from matcher.scores.similarity import Similarities, compare_pairs, weighted
from matcher.settings.search import ResolvedSettings
from matcher.spectra.peaks import join_peaks

OTHER_MASS_SCORE = -100.0  # below any that a candidate of the right mass gets
# Limits of work.
_WORTH_JUDGING = 0.01  # the rough probability of a query's best candidate
_RIVAL_FORMULAS = Breadth(most=16, rarest=7.0)  # rarer formulas seldom beat a candidate that has a chance
JUDGED_AT_ONCE = 250  # queries, each of which has some hundred formulas


@dataclass(frozen=True)
class Scores:
    """Every score of a batch's pairs. Arrays are (pairs,), unless they say otherwise."""

    pairs: PairScores
    evidence: np.ndarray  # (pairs, sources): what each of `COLUMNS` adds to the auto score
    auto: np.ndarray  # its log odds against all that no library has, before the vetoes
    confidence: np.ndarray
    without_standards: np.ndarray  # its log weight among its query's, had no standard been compared
    best_rival: np.ndarray  # as in `Structures`
    chosen: np.ndarray  # the score that the settings name


def score_batch(batch: FeatureBatch, model: Model) -> Scores:
    """Score and weigh every pair."""
    pair_scores = score_pairs(batch, model)
    return scores_of(batch, pair_scores, search_trees(batch, pair_scores, model))


def outlook_of(batch: FeatureBatch, model: Model) -> Outlook:
    """Weigh a batch's candidates roughly, for a source that asks how they stand."""
    pair_scores = score_pairs(batch, model)
    tree = weighed(Grower().rough_tree(batch, pair_scores), weights_for(batch.queries.settings))
    confidence = np.zeros(len(batch.candidates))
    confidence[tree.structures.pair[tree.leaves.structure[tree.is_structure]]] = probabilities(tree)[tree.is_structure]
    return Outlook(batch, confidence, pair_scores.is_match)


def weights_for(settings: ResolvedSettings) -> LeafWeights:
    """Return the shipped weights that apply under these settings."""
    return weighting_for(settings.occurrence).of_leaves(settings.regime)


def search_trees(batch: FeatureBatch, pair_scores: PairScores, model: Model) -> Iterator[Tree]:
    """Give the weighed rough tree, and then the judged trees of the queries that are worth it."""
    queries = batch.queries
    weights = weights_for(queries.settings)
    grower = Grower()
    rough = grower.rough_tree(batch, pair_scores)
    if not has_exact_masses(queries):
        yield weighed_against_rivals(rough, weights, queries, model)
        return
    rough = weighed(rough, weights)
    yield rough
    worth = np.flatnonzero(rough.by_feature.max(probabilities(rough) * rough.is_structure) >= _WORTH_JUDGING)
    breadth = _RIVAL_FORMULAS
    if queries.settings.propose:
        worth = np.arange(len(queries))
        breadth = FULL
    for start in range(0, len(worth), JUDGED_AT_ONCE):
        judged = judge_formulas(batch, worth[start : start + JUDGED_AT_ONCE], judging_model(model), breadth=breadth)
        yield weighed_against_rivals(grower.judged_tree(batch, pair_scores, judged), weights, queries, model)


def scores_of(batch: FeatureBatch, pair_scores: PairScores, trees: Iterable[Tree]) -> Scores:
    """Read the pairs' scores from their leaves in weighed trees. Of two trees with a pair, the later stands."""
    count = len(batch.candidates)
    evidence = np.zeros((count, len(COLUMNS)))
    confidence = np.zeros(count)
    without_standards = np.full(count, -np.inf)
    best_rival = np.full(count, "", object)
    for tree in trees:
        leaves = np.flatnonzero(tree.is_structure)
        pair = tree.structures.pair[tree.leaves.structure[leaves]]
        log_ratios = tree.leaves.log_ratios[leaves]
        evidence[pair] = against_unlisted(tree)[leaves]
        confidence[pair] = apply_vetoes(tree, probabilities(tree)).as_structure[leaves]
        best_rival[pair] = tree.structures.best_rival[tree.leaves.structure[leaves]]
        without_standards[pair] = log_ratios.sum(axis=1) - log_ratios[:, STANDARD]
    same_mass = batch.candidates.pairs.same_mass
    # The network of formulas works in single precision, whose last digits depend on the batch.
    auto = np.where(same_mass, evidence.sum(axis=1).round(4), OTHER_MASS_SCORE)
    return Scores(pair_scores, evidence, auto, confidence, without_standards, best_rival, _chosen_score(batch, auto))


def _chosen_score(batch: FeatureBatch, auto: np.ndarray) -> np.ndarray:
    settings = batch.queries.settings
    if settings.score == "auto" and not settings.open:
        return auto
    if settings.score == "fit":
        return batch.predicted.fit
    if settings.score == "ramp":
        return batch.candidates.pairs.ramp
    return similarity_of(batch, settings.similarity)


def similarity_of(batch: FeatureBatch, name: str) -> np.ndarray:
    """nmp, dot, si or entropy (pairs,): against the standard where there is one, and else against the prediction."""
    unmeasured = ~batch.candidates.pairs.has_standard
    values = getattr(batch.measured, name).copy()
    if name == "nmp":
        values[unmeasured] = batch.predicted.nmp[unmeasured]
    elif unmeasured.any():
        values[unmeasured] = getattr(_against_predictions(batch, unmeasured), name)
    return values


def _against_predictions(batch: FeatureBatch, chosen: np.ndarray) -> Similarities:
    queries = batch.queries
    candidates = batch.candidates
    pairs = batch.candidates.pairs
    mz = []
    intensity = []
    for query, structure, adduct in zip(pairs.query[chosen], pairs.structure[chosen], pairs.adduct[chosen]):
        compound = candidates.structures[structure].compound
        ion_type = candidates.adducts[adduct]
        ions, heights = predicted_spectrum(compound, ion_type, queries.energy_weights(query, ion_type))
        mz.append(ions.mz)
        intensity.append(heights + 1e-12)
    spectra = weighted(join_peaks(mz, intensity), queries.settings.fragment_tol)
    return compare_pairs(queries.for_similarities, spectra, pairs.query[chosen], np.arange(len(mz)), np.zeros(len(mz)))
