"""From evidence to ranked hits."""

import numpy as np

from matcher.scores.registry import SCORES
from matcher.search.evidence import Evidence
from matcher.search.hit_columns import hits_of
from matcher.search.hits import GOOD_FIT, Hit, Result


def results_of(evidence: Evidence) -> list[Result]:
    """One for each query of the batch."""
    queries, groups, pairs = evidence.queries, evidence.groups, evidence.pairs
    settings = queries.settings
    hits: list[list[Hit]] = [[] for _ in range(len(queries))]
    counts, agreements = np.zeros(len(queries), np.int64), np.full(len(queries), "", object)
    if len(pairs.query):
        score = _significant(SCORES[settings.score].values(evidence))
        rank, order = _ranks(score, evidence)
        is_sure_enough = evidence.judgement.confidence >= settings.min_confidence
        shown = is_sure_enough & (rank <= (settings.top or len(rank)))
        order = order[shown[order]]
        for query, hit in zip(pairs.query[order].tolist(), hits_of(evidence, order, rank, score)):
            hits[query].append(hit)
        counts[pairs.query[groups.first]], agreements[pairs.query[groups.first]] = groups.sizes, _agreements(evidence)
    results = []
    for spectrum, obstacle, own, count, agreement in zip(
        queries.spectra, queries.obstacles, hits, counts.tolist(), agreements
    ):
        status = obstacle or ("ok" if own else "low confidence" if count else "no candidate")
        results.append(Result(spectrum, status, own, count, agreement))
    return results


def _significant(values: np.ndarray) -> np.ndarray:
    """Rounded before ranking, so that hits that print alike also tie."""
    values = np.nan_to_num(values, nan=0.0, posinf=1e9, neginf=-1e9)
    scale = 10.0 ** np.clip(7 - np.floor(np.log10(np.maximum(np.abs(values), 1e-13))), 0, 20)
    return np.rint(values * scale) / scale + 0.0


def _ranks(score: np.ndarray, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's rank, and the order of showing. Within a tie that goes by confidence, then by InChIKey."""
    groups = evidence.groups
    keys = [entry.scored.inchikey[:14] or entry.scored.id for entry in evidence.candidates.entries]
    alphabetical = np.empty(len(keys), np.int64)
    alphabetical[sorted(range(len(keys)), key=keys.__getitem__)] = np.arange(len(keys))
    order = np.lexsort((alphabetical[evidence.pairs.entry], -evidence.judgement.confidence, -score, groups.of))
    is_new = np.diff(score[order], prepend=np.inf) != 0
    is_new[groups.first] = True
    rank = np.empty(len(score), np.int64)
    rank[order] = np.maximum.accumulate(np.where(is_new, np.arange(len(score)), 0)) - groups.first[groups.of] + 1
    return rank, order


def _agreements(evidence: Evidence) -> np.ndarray:
    """Whether the standards and the predictions, each alone, name the same compound."""
    groups, judged = evidence.groups, evidence.judgement
    in_reach = (evidence.pairs.predicted | evidence.is_product) & evidence.has_structure
    predicted = np.where(in_reach, judged.predicted + evidence.log_prior, -np.inf)
    favourite, best_match = groups.best(predicted), groups.best(np.where(judged.is_match, judged.score, -np.inf))
    by_prediction = in_reach[favourite] & (evidence.fit[favourite] >= GOOD_FIT)
    by_standard = judged.is_match[best_match]
    same = by_standard & (predicted[best_match] >= predicted[favourite] - 1e-6)
    # A standard that has only a name cannot contradict a structure, and agrees with one of that name.
    for query in np.flatnonzero(by_standard & by_prediction & ~evidence.has_structure[best_match]).tolist():
        entries, entry_of = evidence.candidates.entries, evidence.pairs.entry
        standard = entries[entry_of[best_match[query]]].scored
        names = {member.name.lower() for member in entries[entry_of[favourite[query]]].members}
        same[query] = by_prediction[query] = standard.name.lower() in names
    cases = {
        "both": by_prediction & same,
        "conflict": by_prediction & (by_standard | judged.is_refuted[favourite]),
        "reference only": by_standard,
        "predicted only": by_prediction,
    }
    return np.select(list(cases.values()), list(cases), "")
