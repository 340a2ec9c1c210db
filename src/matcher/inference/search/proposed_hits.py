"""Rank proposals among a search's hits."""

from collections.abc import Sequence

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.model.weights import Model
from matcher.candidates.collector import CandidateCollector
from matcher.candidates.features.batch import FeatureBatch, compute_features
from matcher.candidates.hits import Hit, Result
from matcher.candidates.libraries import OpenLibraries
from matcher.inference.evidence.vetoes import apply_vetoes
from matcher.inference.evidence.weighing import COLUMNS, SPECTRUM, probabilities
from matcher.inference.hypotheses.pair_scores import score_pairs
from matcher.inference.proposals.proposing import Proposed, open_formulas, propose
from matcher.inference.proposals.weights import load_weights
from matcher.inference.search.ranking.ranks import rank_batch
from matcher.inference.search.scores import Scores, scores_of, search_trees
from matcher.scores.queries import Queries

_MOST_PROPOSALS = 20  # of a formula; a limit of display


def results_with_proposals(batch: FeatureBatch, libraries: OpenLibraries) -> list[Result]:
    """Give each query's result, with its proposals as hits among the others."""
    queries = batch.queries
    pair_scores = score_pairs(batch, libraries.model)
    rough, *judged = search_trees(batch, pair_scores, libraries.model)
    results = rank_batch(batch, scores_of(batch, pair_scores, [rough, *judged]))
    for tree in judged:
        probability = probabilities(tree)
        unlisted = tree.by_feature.sum(probability * ~tree.is_structure * ~tree.is_background)
        formulas = open_formulas(tree, apply_vetoes(tree, probability).probability)
        for query, own, of_unlisted in zip(tree.spectra.query.tolist(), formulas, unlisted.tolist()):
            if own and (proposed := propose(queries, query, own, libraries, {})):
                hits = _hits_of(queries, query, proposed, of_unlisted, libraries.model)
                results[query] = _merged(results[query], hits, queries.settings.top)
    return results


def _hits_of(queries: Queries, query: int, proposed: Sequence[Proposed], unlisted: float, model: Model) -> list[Hit]:
    """Make the hits of a query's proposals. `unlisted` is the probability that no library has its compound."""
    collector = CandidateCollector(queries, model)
    confidences = {}
    for each in proposed:
        adduct = parse_adduct(each.formula.adduct)
        shares = each.shares(load_weights().ranking)
        for place in np.argsort(-shares, kind="stable")[:_MOST_PROPOSALS].tolist():
            origin = each.origins[place]
            structure = collector.structure_number(origin.compound, True, is_made=True)
            confidences[structure] = each.formula.probability * shares[place]
            ion = collector.adduct_number(adduct), adduct.mz(origin.compound.mass)
            collector.offer(np.array([query]), structure, *ion, origin=collector.origin_number(origin))
    batch = compute_features(queries, collector.candidates(), model)
    confidence = np.array([confidences[each] for each in batch.candidates.pairs.structure.tolist()])
    score = np.log(confidence / unlisted).round(4)
    evidence = score[:, None] * (np.arange(len(COLUMNS)) == SPECTRUM)
    no_rival = np.full(len(score), "", object)
    scores = Scores(score_pairs(batch, model), evidence, score, confidence, score, no_rival, score)
    return [hit._replace(site_group="") for hit in rank_batch(batch, scores)[query].hits]


def _merged(result: Result, proposals: list[Hit], top: int) -> Result:
    """Rank a result's hits and some proposals together. A proposal that is a hit already is left out."""
    known = {hit.key for hit in result.hits}
    blank = dict.fromkeys((result.library_values or [{}])[0], "")
    rows = list(zip(result.hits, result.library_values or [blank] * len(result.hits)))
    rows += [(hit, blank) for hit in proposals if hit.key not in known]
    rows.sort(key=lambda row: -row[0].score)
    ranks = [1 + sum(other.score > hit.score for other, _ in rows) for hit, _ in rows]
    rows = [(hit._replace(rank=rank), values) for (hit, values), rank in zip(rows, ranks)]
    rows = [(hit, values) for hit, values in rows if not top or hit.rank <= top or hit.kind == "guess"]
    if not rows:
        return result
    values = result.library_values and [values for _, values in rows]
    return result._replace(status="ok", hits=[hit for hit, _ in rows], library_values=values)
