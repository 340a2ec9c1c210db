"""What all of a compound's measured spectra say together."""

from typing import NamedTuple

import numpy as np

from chopper.jit import kernel
from matcher.scores.similarity import ENTROPY, SI, Weighted

_BLEND_ROUNDS = 6  # set by hand, and fixed by every calibration


class PooledMatch(NamedTuple):
    """How well all of a compound's standards together match its query. Each is (pairs,)."""

    seen: np.ndarray  # the share of the query's square-root intensity that some standard shows
    mass_seen: np.ndarray  # the same, with each peak weighted by its m/z
    si: np.ndarray  # the similarity index against the best blend of the standards
    energy_gap: np.ndarray  # in m/z, between the query's mean fragment and that of the nearest standard
    query_entropy: np.ndarray  # the query's spectral entropy


def match_pooled(
    queries: Weighted, query: np.ndarray, references: Weighted, chosen: np.ndarray, first: np.ndarray, end: np.ndarray
) -> PooledMatch:
    """Match pair `i`: the spectrum `query[i]` against all of the references `chosen[first[i]:end[i]]`.

    A query from another instrument often lies between two of the standard's energies, or spans several, so its
    peaks are also looked for in all of them at once.
    """
    match = PooledMatch(*np.zeros((len(PooledMatch._fields), len(query))))
    _match_pooled(queries, query, references, chosen, first, end, match)
    return match


@kernel
def _match_pooled(
    queries: Weighted,
    query: np.ndarray,
    references: Weighted,
    chosen: np.ndarray,
    first: np.ndarray,
    end: np.ndarray,
    match: PooledMatch,
) -> None:
    for pair in range(len(query)):
        span = slice(queries.start[query[pair]], queries.start[query[pair] + 1])
        mz = queries.mz[span]
        root = queries.weights[SI][span]
        tolerance = queries.tolerance[span]
        spectra = chosen[first[pair] : end[pair]]
        if len(spectra) == 0 or len(mz) == 0:
            continue
        shares = np.zeros((len(spectra), len(mz)))
        for place, spectrum in enumerate(spectra):
            peak = 0
            for other in range(references.start[spectrum], references.start[spectrum + 1]):
                while peak + 1 < len(mz) and mz[peak + 1] - references.mz[other] < references.mz[other] - mz[peak]:
                    peak += 1
                if abs(mz[peak] - references.mz[other]) <= tolerance[peak]:
                    shares[place, peak] += references.weights[SI, other] ** 2
        blend = _best_blend(shares, root)
        for peak in range(len(mz)):
            mixed = _dot(blend, shares[:, peak])
            if mixed > 0:
                match.seen[pair] += root[peak]
                match.mass_seen[pair] += root[peak] * mz[peak]
                match.si[pair] += root[peak] * np.sqrt(mixed)
        match.seen[pair] /= _dot(root, np.ones(len(root)))
        match.mass_seen[pair] /= _dot(root, mz)
        # A poor match says less if no standard was broken down as far as the query, and a good one if it has few peaks.
        weights = queries.weights[ENTROPY][span]
        gap = np.inf
        centre = _dot(weights, mz)
        for spectrum in spectra:
            other_span = slice(references.start[spectrum], references.start[spectrum + 1])
            gap = min(gap, abs(centre - _dot(references.weights[ENTROPY][other_span], references.mz[other_span])))
        match.energy_gap[pair] = gap
        match.query_entropy[pair] = -_dot(weights, np.log(weights + 1e-12))


@kernel
def _best_blend(shares: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Weights for the spectra that bring their mixture's square-root dot product with the query near its top."""
    blend = np.full(len(shares), 1 / len(shares))
    pull = np.empty(len(root))
    for _ in range(_BLEND_ROUNDS):
        for peak in range(len(root)):
            mixed = 1e-12
            for spectrum in range(len(shares)):
                mixed += blend[spectrum] * shares[spectrum, peak]
            pull[peak] = root[peak] / np.sqrt(mixed)
        total = 0.0
        for spectrum in range(len(shares)):
            blend[spectrum] *= (1e-6 + _dot(shares[spectrum], pull)) ** 2
            total += blend[spectrum]
        blend /= total
    return blend


@kernel
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    """The dot product. Numba's own has scipy imported, where that is installed, which is a tenth of a search."""
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total
