"""The similarity of two spectra. Peaks match one to one, the largest products of intensity first."""

from typing import NamedTuple

import numpy as np

from chopper.jit import kernel
from matcher.spectra.peaks import Peaks
from matcher.spectra.tolerance import Tolerance

# The kinds of similarity, as the kernels know them. They are the rows of `Weighted.weights`.
NMP, DOT, SI, ENTROPY, MZ_WEIGHTED_ENTROPY = range(5)
KINDS = {"nmp": NMP, "dot": DOT, "si": SI, "entropy": ENTROPY}
NOISE = 0.01  # of the highest peak; ms_entropy leaves lower ones out


class Weighted(NamedTuple):
    """Cleaned peaks, with each kind's normalised weight for every peak. Spectrum `i` is `start[i]:start[i + 1]`."""

    start: np.ndarray
    mz: np.ndarray  # (peaks,)
    weights: np.ndarray  # (kinds, peaks)
    tolerance: np.ndarray  # (peaks,)


class Similarities(NamedTuple):
    """The similarities of pairs of spectra.

    Each is (pairs,). The first five are in the order of the kinds, and run from 0 to 1.
    """

    nmp: np.ndarray
    dot: np.ndarray
    si: np.ndarray
    entropy: np.ndarray
    mz_weighted_entropy: np.ndarray  # heavy fragments are the more telling
    matched_peaks: np.ndarray


def weighted(peaks: Peaks, tolerance: Tolerance) -> Weighted:
    """Cleaned peaks, ready to be compared. At unit resolution, those that would not be resolved are summed."""
    if tolerance.is_coarse:
        peaks = Peaks(*merge_unresolved(peaks, min(float(tolerance.at(200.0)), 0.5)))
    return Weighted(peaks.start, peaks.mz, _weigh_peaks(peaks), tolerance.at(peaks.mz))


def compare_pairs(
    queries: Weighted, others: Weighted, query: np.ndarray, other: np.ndarray, shifts: np.ndarray
) -> Similarities:
    """Compare spectrum `query[i]` with `other[i]`. Peaks also match when moved by `shifts[i]`, unless that is 0."""
    by_kind, matched_peaks = _compare_pairs(queries, others, query, other, shifts)
    return Similarities._make([*by_kind, matched_peaks])


@kernel
def merge_unresolved(peaks: Peaks, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sum the peaks within `width`, at the m/z of the highest. Gives the three arrays of a `Peaks`."""
    start = np.zeros_like(peaks.start)
    mz = np.empty_like(peaks.mz)
    intensity = np.empty_like(peaks.mz)
    size = 0
    highest = 0.0
    for spectrum in range(len(start) - 1):
        for peak in range(peaks.start[spectrum], peaks.start[spectrum + 1]):
            if size == start[spectrum] or peaks.mz[peak] - mz[size - 1] > width:
                intensity[size] = 0.0
                highest = 0.0
                size += 1
            intensity[size - 1] += peaks.intensity[peak]
            if peaks.intensity[peak] >= highest:
                mz[size - 1] = peaks.mz[peak]
                highest = peaks.intensity[peak]
        start[spectrum + 1] = size
    return start, mz[:size], intensity[:size]


@kernel
def _weigh_peaks(peaks: Peaks) -> np.ndarray:
    """Each kind's normalised weight for every peak (kinds, peaks)."""
    weights = np.zeros((MZ_WEIGHTED_ENTROPY + 1, len(peaks.mz)))
    for spectrum in range(len(peaks.start) - 1):
        span = range(peaks.start[spectrum], peaks.start[spectrum + 1])
        total = squares = highest = signal = entropy = 0.0
        for peak in span:
            height = peaks.intensity[peak]
            total = total + height
            squares = squares + height * height
            highest = max(highest, height)
        for peak in span:
            height = peaks.intensity[peak]
            weights[NMP, peak] = 1 / len(span)
            weights[DOT, peak] = height / np.sqrt(squares)
            weights[SI, peak] = np.sqrt(height / total)
            if height >= NOISE * highest:
                weights[ENTROPY, peak] = height
                signal += height
                entropy -= height * np.log(height)
        # Li et al. 2021: a spectrum of little entropy has its low peaks raised.
        power = min(0.25 + 0.25 * (entropy / signal + np.log(signal)), 1.0)
        total = 0.0
        heavy = 0.0
        for peak in span:
            if weights[ENTROPY, peak] > 0:
                weights[ENTROPY, peak] **= power
                total = total + weights[ENTROPY, peak]
                heavy = heavy + weights[ENTROPY, peak] * peaks.mz[peak]
        for peak in span:
            weights[MZ_WEIGHTED_ENTROPY, peak] = weights[ENTROPY, peak] * peaks.mz[peak] / heavy
            weights[ENTROPY, peak] /= total
    return weights


@kernel
def match_peaks(
    mz: np.ndarray,
    weight: np.ndarray,
    tolerance: np.ndarray,
    other_mz: np.ndarray,
    other_weight: np.ndarray,
    shift: float,
) -> np.ndarray:
    """Match two sorted spectra one to one, among peaks of some weight. Gives rows (matches, 2) of peak and partner.

    `weight` and `tolerance` have a value for each of `mz`. With a shift, moved peaks may match as well.
    """
    found = np.empty((len(mz) + len(other_mz), 2), np.int64)
    count = 0
    contested = shift != 0
    for turn in range(2 if shift != 0 else 1):
        first = 0
        for peak in range(len(mz)):
            if weight[peak] <= 0:
                continue
            wanted = mz[peak] - turn * shift
            while first < len(other_mz) and other_mz[first] < wanted - tolerance[peak]:
                first += 1
            for other in range(first, len(other_mz)):
                if other_mz[other] > wanted + tolerance[peak]:
                    break
                if other_weight[other] > 0:
                    if count == len(found):
                        found = np.concatenate((found, found))
                    contested |= count > 0 and (found[count - 1, 0] == peak or found[count - 1, 1] >= other)
                    found[count, 0] = peak
                    found[count, 1] = other
                    count += 1
    return (
        _keep_one_to_one(found[:count], mz, weight, other_mz, other_weight)
        if contested and count > 1
        else found[:count]
    )


@kernel
def _keep_one_to_one(
    found: np.ndarray, mz: np.ndarray, weight: np.ndarray, other_mz: np.ndarray, other_weight: np.ndarray
) -> np.ndarray:
    """Keep each peak's best match, taking the largest products of weights first."""
    taken = np.zeros(len(mz), np.bool_)
    other_taken = np.zeros(len(other_mz), np.bool_)
    contested = False
    for row in range(len(found)):
        contested |= taken[found[row, 0]] or other_taken[found[row, 1]]
        taken[found[row, 0]] = other_taken[found[row, 1]] = True
    if not contested:
        return found
    taken[:] = False
    other_taken[:] = False
    rating = np.empty(len(found))
    kept = np.zeros(len(found), np.bool_)
    for row in range(len(found)):
        peak, other = found[row]
        # Between equal products, as in mass lists, the smaller error wins.
        rating[row] = -weight[peak] * other_weight[other] * (1 - 1e-9 * abs(mz[peak] - other_mz[other]))
    for row in np.argsort(rating):
        if not taken[found[row, 0]] and not other_taken[found[row, 1]]:
            kept[row] = taken[found[row, 0]] = other_taken[found[row, 1]] = True
    return found[kept]


@kernel
def _match_for_kind(kind: int, queries: Weighted, query: int, others: Weighted, other: int, shift: float) -> np.ndarray:
    """Match two spectra for a kind of similarity, and give the peaks as places in the whole arrays.

    NMP, DOT and SI share one matching; the entropies have another, without noise.
    """
    span = slice(queries.start[query], queries.start[query + 1])
    other_span = slice(others.start[other], others.start[other + 1])
    by = ENTROPY if kind >= ENTROPY else DOT
    matches = match_peaks(
        queries.mz[span],
        queries.weights[by][span],
        queries.tolerance[span],
        others.mz[other_span],
        others.weights[by][other_span],
        shift,
    )
    for row in range(len(matches)):
        matches[row, 0] += span.start
        matches[row, 1] += other_span.start
    return matches


@kernel
def _score_matches(kind: int, weights: np.ndarray, other_weights: np.ndarray, matches: np.ndarray) -> float:
    total = 0.0
    for row in range(len(matches)):
        a = weights[kind, matches[row, 0]]
        b = other_weights[kind, matches[row, 1]]
        if kind >= ENTROPY:
            total += (a * np.log2(1 + b / a) + b * np.log2(1 + a / b)) / 2
        else:
            total += a if kind == NMP else a * b
    return min(total, 1.0)


@kernel
def similarity(kind: int, queries: Weighted, query: int, others: Weighted, other: int, shift: float) -> float:
    """One kind of similarity, of spectrum number `query` with spectrum number `other`."""
    return _score_matches(
        kind, queries.weights, others.weights, _match_for_kind(kind, queries, query, others, other, shift)
    )


@kernel
def _compare_pairs(
    queries: Weighted, others: Weighted, query: np.ndarray, other: np.ndarray, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    by_kind = np.zeros((len(queries.weights), len(query)))
    matched_peaks = np.zeros(len(query))
    for pair in range(len(query)):
        matches = np.empty((0, 2), np.int64)
        for kind in range(len(by_kind)):
            if kind == NMP or (kind == ENTROPY and len(matches)):
                matches = _match_for_kind(kind, queries, query[pair], others, other[pair], shifts[pair])
            if kind == NMP:
                matched_peaks[pair] = len(matches)
            by_kind[kind, pair] = _score_matches(kind, queries.weights, others.weights, matches)
    return by_kind, matched_peaks
