"""From scores to each spectrum's result."""

import numpy as np

from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.hits import Hit, Result, library_column
from matcher.candidates.records import NONE, Candidates
from matcher.inference.search.ranking.agreement import Agreement, agreement_of
from matcher.inference.search.ranking.hit_columns import hits_of, library_values
from matcher.inference.search.scores import Scores


def rank_batch(batch: FeatureBatch, scores: Scores) -> list[Result]:
    """A result for each query of the batch, in order."""
    return rank_pairs(batch, scores)[0]


def rank_pairs(
    batch: FeatureBatch, scores: Scores, is_shown: np.ndarray | None = None
) -> tuple[list[Result], np.ndarray]:
    """The results, and the pair (hits,) of each of their hits. `is_shown` (pairs,) chooses in place of the settings."""
    shown = np.zeros(0, np.int64)
    queries = batch.queries
    candidates = batch.candidates
    settings = batch.queries.settings
    hits: list[list[Hit]] = [[] for _ in range(len(queries))]
    values: list[list[dict[str, str]]] = [[] for _ in range(len(queries))]
    counts = np.zeros(len(queries), np.int64)
    verdicts = np.full(len(queries), "", object)
    favoured: dict[int, str] = {}
    if len(candidates):
        score = _round_for_ranking(scores.chosen)
        rank, order = _rank_within_queries(score, scores.confidence, candidates)
        if is_shown is None:
            is_shown = (scores.confidence >= settings.min_confidence) & (rank <= (settings.top or len(rank)))
            is_shown |= np.array([*(each.kind == "guess" for each in candidates.origins), False])[
                candidates.pairs.origin
            ]
        shown = order[is_shown[order]]
        agreement = agreement_of(batch, scores)
        queries_shown = candidates.pairs.query[shown].tolist()
        for query, hit in zip(queries_shown, hits_of(batch, scores, agreement, shown, rank, score)):
            hits[query].append(hit)
        if settings.library_columns:
            for query, found in zip(queries_shown, library_values(batch, shown)):
                values[query].append(found)
        with_candidates = candidates.pairs.query[candidates.by_query.first]
        counts[with_candidates] = candidates.by_query.sizes
        verdicts[with_candidates] = agreement.verdict
        for place in np.flatnonzero(_is_overruled(batch, agreement, order)).tolist():
            favoured[with_candidates[place]] = candidates.name_of(agreement.best_predicted[place])
    none_found = [dict.fromkeys(map(library_column, settings.library_columns), "")]
    results = [
        Result(
            spectrum=queries.spectra[query],
            status=queries.obstacles[query] or _status(hits[query], count),
            hits=hits[query],
            candidates=count,
            agreement=verdicts[query],
            library_values=(values[query] or none_found) if settings.library_columns else None,
            favoured=favoured.get(query, ""),
        )
        for query, count in enumerate(counts.tolist())
    ]
    return results, shown


def _is_overruled(batch: FeatureBatch, agreement: Agreement, order: np.ndarray) -> np.ndarray:
    """For each query with candidates, whether it has standards, and its top hit is not the prediction's favourite."""
    by_query = batch.candidates.by_query
    is_other = (agreement.best_predicted != NONE) & (agreement.best_predicted != order[by_query.first])
    return by_query.max(batch.candidates.pairs.has_standard) & is_other & (agreement.verdict != "both")


def _status(hits: list[Hit], candidates: int) -> str:
    if hits:
        return "ok"
    return "low confidence" if candidates else "no candidate"


def _round_for_ranking(values: np.ndarray) -> np.ndarray:
    """Round scores to eight digits, so that hits that print alike also tie."""
    values = np.nan_to_num(values, nan=0.0, posinf=1e9, neginf=-1e9)
    scale = 10.0 ** np.clip(7 - np.floor(np.log10(np.maximum(np.abs(values), 1e-13))), 0, 20)
    return np.rint(values * scale) / scale + 0.0


def _rank_within_queries(
    score: np.ndarray, confidence: np.ndarray, candidates: Candidates
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's rank, and the order of showing. Within a tie that goes by confidence, then by InChIKey."""
    by_query = candidates.by_query
    keys = [structure.compound.skeleton for structure in candidates.structures]
    alphabetical = np.empty(len(keys), np.int64)
    alphabetical[sorted(range(len(keys)), key=keys.__getitem__)] = np.arange(len(keys))
    order = np.lexsort((alphabetical[candidates.pairs.structure], -confidence, -score, by_query.of))
    is_new = np.diff(score[order], prepend=np.inf) != 0
    is_new[by_query.first] = True
    first_of_tie = np.maximum.accumulate(np.where(is_new, np.arange(len(score)), 0))
    rank = np.empty(len(score), np.int64)
    rank[order] = first_of_tie - by_query.first[by_query.of] + 1
    return rank, order
