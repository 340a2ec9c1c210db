"""How like its query each candidate's standards are."""

from typing import NamedTuple

import numpy as np

from matcher.reference.peak_index import reference_peaks
from matcher.scores.groups import Groups, scattered
from matcher.scores.similarity import Similarities, Weighted, compare_pairs, weighted
from matcher.scores.standards import PooledMatch, match_pooled
from matcher.search.candidates.records import NONE, Candidates
from matcher.search.queries import Queries

# Beyond these a feature says no more. Set by hand, and fixed by every calibration.
_MOST_ENTROPY, _MOST_MATCHED, _MOST_PEAKS, _LARGEST_ENERGY_GAP = 3, 20, 40, 0.3


class MeasuredFeatures(NamedTuple):
    """Each is (pairs,). Those that need a standard are 0 for a pair without one."""

    best_standard: np.ndarray  # its number, by the similarity that the search ranks by; NONE without one
    is_flagged: np.ndarray  # that standard is, or the one with the best entropy similarity
    nmp: np.ndarray  # these six are as in `Similarities`, each at its best over the pair's standards
    dot: np.ndarray
    si: np.ndarray
    entropy: np.ndarray
    mz_weighted_entropy: np.ndarray
    matched_peaks: np.ndarray
    seen: np.ndarray  # these four are as in `PooledMatch`, the gap as a share of the precursor's m/z
    mass_seen: np.ndarray
    pooled_si: np.ndarray
    energy_gap: np.ndarray
    entropy_by_complexity: np.ndarray  # a good match says more when the query has many peaks
    log_matched_peaks: np.ndarray
    log_peaks: np.ndarray
    intercept: np.ndarray


def measured_features(queries: Queries, candidates: Candidates) -> MeasuredFeatures:
    """Compare every pair's query with each of its standards, and with all of them together."""
    pairs, count = candidates.pairs, len(candidates)
    best_standard, is_flagged = np.full(count, NONE), np.zeros(count, np.bool_)
    best = Similarities(*np.zeros((len(Similarities._fields), count)))
    pooled = PooledMatch(*np.zeros((len(PooledMatch._fields), count)))
    if len(pairs.standards):  # else the kernels need not be loaded
        settings, references = queries.settings, [standard.reference for standard in candidates.standards]
        query_peaks = queries.for_similarities()
        peaks = weighted(reference_peaks(references, settings.fragment_tol, settings.deisotope), settings.fragment_tol)
        pair_of = np.repeat(np.arange(count), np.diff(pairs.standards_start))
        each, by_pair = _compare_each(queries, candidates, pair_of, query_peaks, peaks), Groups(pair_of)
        best = Similarities(*(scattered(by_pair.max(values), pairs.has_standard, count) for values in each))
        best_standard[pairs.has_standard] = pairs.standards[by_pair.best(getattr(each, settings.similarity))]
        flags = np.array([bool(reference.flag) for reference in references])
        is_flagged[pairs.has_standard] = (
            flags[best_standard[pairs.has_standard]] | flags[pairs.standards[by_pair.best(each.entropy)]]
        )
        rows = np.flatnonzero(pairs.has_standard & pairs.same_mass)
        first, end = pairs.standards_start[rows], pairs.standards_start[rows + 1]
        together = match_pooled(query_peaks, pairs.query[rows], peaks, pairs.standards, first, end)
        pooled = PooledMatch(*(scattered(values, rows, count) for values in together))
    return MeasuredFeatures(
        best_standard=best_standard,
        is_flagged=is_flagged,
        **best._asdict(),
        seen=pooled.seen,
        mass_seen=pooled.mass_seen,
        pooled_si=pooled.si,
        energy_gap=(pooled.energy_gap / queries.precursors[pairs.query]).clip(max=_LARGEST_ENERGY_GAP),
        entropy_by_complexity=best.entropy * pooled.query_entropy.clip(max=_MOST_ENTROPY),
        log_matched_peaks=np.log1p(best.matched_peaks.clip(max=_MOST_MATCHED)),
        log_peaks=np.log(queries.peak_counts[pairs.query].clip(max=_MOST_PEAKS)),
        intercept=np.ones(count),
    )


def _compare_each(
    queries: Queries, candidates: Candidates, pair_of: np.ndarray, query_peaks: Weighted, standard_peaks: Weighted
) -> Similarities:
    """For each of `pairs.standards`, whose pair is `pair_of`."""
    pairs, query = candidates.pairs, candidates.pairs.query[pair_of]
    is_analogue = queries.settings.open & ~pairs.same_mass & np.isfinite(pairs.mz_difference)
    shifts = np.where(is_analogue, pairs.mz_difference, 0.0)[pair_of]
    scores = compare_pairs(query_peaks, standard_peaks, query, pairs.standards, shifts)
    # Without intensities on both sides, only the share of matched peaks means anything.
    is_mass_list = np.array([not standard.reference.has_intensities for standard in candidates.standards])
    by_nmp = is_mass_list[pairs.standards] | queries.is_mass_list[query]
    replaced = ("dot", "si", "entropy", "mz_weighted_entropy")
    return scores._replace(**{name: np.where(by_nmp, scores.nmp, getattr(scores, name)) for name in replaced})
