"""How like its query each candidate's standards are."""

from typing import NamedTuple

import numpy as np

from matcher.candidates.records import NONE, Candidates
from matcher.candidates.reference.peak_index import reference_charges, reference_peaks
from matcher.scores.groups import Groups, scattered
from matcher.scores.queries import Queries
from matcher.scores.similarity import Similarities, Weighted, compare_pairs, weighted
from matcher.scores.standards import PooledMatch, match_pooled
from matcher.spectra.denoise import without_noise

# Beyond these a feature says no more. Set by hand, and fixed by every calibration.
_MOST_ENTROPY = 3
_MOST_MATCHED = 20
_MOST_PEAKS = 40
_LARGEST_ENERGY_GAP = 0.3


class MeasuredFeatures(NamedTuple):
    """How like its query each pair's standards are.

    Each is (pairs,), and 0 for a pair without the standard that it needs.
    """

    best_standard: np.ndarray  # its number, by the similarity that the search ranks by; NONE without one
    is_flagged: np.ndarray  # that standard is, or the one with the best entropy similarity
    nmp: np.ndarray  # the published four, which see every peak; each is at its best over the pair's standards
    dot: np.ndarray
    si: np.ndarray
    entropy: np.ndarray
    signal_entropy: np.ndarray  # the rest see no noise; these three are as in `Similarities`, and at their best too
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
    pairs = candidates.pairs
    count = len(candidates)
    tolerance = queries.settings.fragment_tol
    best_standard = np.full(count, NONE)
    is_flagged = np.zeros(count, np.bool_)
    best = denoised = Similarities(*np.zeros((len(Similarities._fields), count)))
    pooled = PooledMatch(*np.zeros((len(PooledMatch._fields), count)))
    if len(pairs.standards):  # else the kernels need not be loaded
        references = [standard.reference for standard in candidates.standards]
        peaks = reference_peaks(references, tolerance, queries.settings.deisotope)
        pair_of = np.repeat(np.arange(count), np.diff(pairs.standards_start))
        sides = (queries.for_similarities, weighted(peaks, tolerance))
        by_pair = Groups(pair_of)
        each = _compare_each(queries, candidates, pair_of, pairs.standards, *sides)
        best = Similarities(*(scattered(by_pair.max(values), pairs.has_standard, count) for values in each))
        best_standard[pairs.has_standard] = pairs.standards[by_pair.best(getattr(each, queries.settings.similarity))]
        is_compared = pairs.has_standard & pairs.same_mass
        rows = np.flatnonzero(is_compared[pair_of])
        if tolerance.is_coarse:
            each = Similarities(*(values[rows] for values in each))
        else:
            quiet = without_noise(peaks, reference_charges(references), tolerance)
            sides = weighted(queries.denoised, tolerance), weighted(quiet, tolerance)
            each = _compare_each(queries, candidates, pair_of[rows], pairs.standards[rows], *sides)
        by_pair = Groups(pair_of[rows])
        denoised = Similarities(*(scattered(by_pair.max(values), is_compared, count) for values in each))
        flags = np.array([bool(reference.flag) for reference in references])
        is_flagged[pairs.has_standard] = flags[best_standard[pairs.has_standard]]
        is_flagged[is_compared] |= flags[pairs.standards[rows][by_pair.best(each.entropy)]]
        first = pairs.standards_start[:-1][is_compared]
        end = pairs.standards_start[1:][is_compared]
        together = match_pooled(sides[0], pairs.query[is_compared], sides[1], pairs.standards, first, end)
        pooled = PooledMatch(*(scattered(values, is_compared, count) for values in together))
    return MeasuredFeatures(
        best_standard=best_standard,
        is_flagged=is_flagged,
        nmp=best.nmp,
        dot=best.dot,
        si=best.si,
        entropy=best.entropy,
        signal_entropy=denoised.entropy,
        mz_weighted_entropy=denoised.mz_weighted_entropy,
        matched_peaks=denoised.matched_peaks,
        seen=pooled.seen,
        mass_seen=pooled.mass_seen,
        pooled_si=pooled.si,
        energy_gap=(pooled.energy_gap / queries.precursors[pairs.query]).clip(max=_LARGEST_ENERGY_GAP),
        entropy_by_complexity=denoised.entropy * pooled.query_entropy.clip(max=_MOST_ENTROPY),
        log_matched_peaks=np.log1p(denoised.matched_peaks.clip(max=_MOST_MATCHED)),
        log_peaks=np.log(np.diff(queries.denoised.start)[pairs.query].clip(max=_MOST_PEAKS)),
        intercept=np.ones(count),
    )


def _compare_each(
    queries: Queries,
    candidates: Candidates,
    pair_of: np.ndarray,
    standards: np.ndarray,
    query_peaks: Weighted,
    standard_peaks: Weighted,
) -> Similarities:
    """Compare each of the `standards` (n,) with the query of its pair, which is `pair_of` (n,)."""
    pairs = candidates.pairs
    query = candidates.pairs.query[pair_of]
    is_analogue = queries.settings.open & ~pairs.same_mass & np.isfinite(pairs.mz_difference)
    shifts = np.where(is_analogue, pairs.mz_difference, 0.0)[pair_of]
    scores = compare_pairs(query_peaks, standard_peaks, query, standards, shifts)
    # Without intensities on both sides, only the share of matched peaks means anything.
    is_mass_list = np.array([not standard.reference.has_intensities for standard in candidates.standards])
    by_nmp = is_mass_list[standards] | queries.is_mass_list[query]
    replaced = ("dot", "si", "entropy", "mz_weighted_entropy")
    return scores._replace(**{name: np.where(by_nmp, scores.nmp, getattr(scores, name)) for name in replaced})
