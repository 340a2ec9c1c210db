"""What all of a compound's measured spectra say together."""

import numpy as np

from chopper.jit import kernel
from matcher.scores.similarity import ENTROPY, SI, Weighted

# The columns that `against_all_spectra` returns.
SEEN, MASS_SEEN, POOLED, ENERGY_GAP, SPREAD = range(5)


@kernel
def against_all_spectra(
    queries: Weighted, query_of: np.ndarray, references: Weighted, spans: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """Pair `i` is query `query_of[i]` and the references `chosen[spans[i, 0]:spans[i, 1]]`.

    A query from another instrument often lies between two of the standard's energies, or spans several, so its
    peaks are also looked for in all of them at once.
    """
    results = np.zeros((len(query_of), SPREAD + 1))
    for pair in range(len(query_of)):
        own = slice(queries.start[query_of[pair]], queries.start[query_of[pair] + 1])
        mz, root, tolerance = queries.mz[own], queries.weights[SI][own], queries.tolerance[own]
        spectra = chosen[spans[pair, 0] : spans[pair, 1]]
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
            mixed = (blend * shares[:, peak]).sum()
            if mixed > 0:
                results[pair, SEEN] += root[peak]
                results[pair, MASS_SEEN] += root[peak] * mz[peak]
                results[pair, POOLED] += root[peak] * np.sqrt(mixed)
        results[pair, SEEN] /= root.sum()
        results[pair, MASS_SEEN] /= (root * mz).sum()
        # A poor match says less if no standard was broken down as far as the query, and a good one if it has few peaks.
        weights, gap = queries.weights[ENTROPY][own], np.inf
        centre = (weights * mz).sum()
        for spectrum in spectra:
            theirs = slice(references.start[spectrum], references.start[spectrum + 1])
            gap = min(gap, abs(centre - (references.weights[ENTROPY][theirs] * references.mz[theirs]).sum()))
        results[pair, ENERGY_GAP], results[pair, SPREAD] = gap, -(weights * np.log(weights + 1e-12)).sum()
    return results


@kernel
def _best_blend(shares: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Weights for the spectra that bring their mixture's square-root dot product with the query near its top."""
    blend = np.full(len(shares), 1 / len(shares))
    pull = np.empty(len(root))
    for _ in range(6):
        for peak in range(len(root)):
            mixed = 1e-12
            for spectrum in range(len(shares)):
                mixed += blend[spectrum] * shares[spectrum, peak]
            pull[peak] = root[peak] / np.sqrt(mixed)
        for spectrum in range(len(shares)):
            gain = 1e-6
            for peak in range(len(root)):
                gain += shares[spectrum, peak] * pull[peak]
            blend[spectrum] *= gain * gain
        blend /= blend.sum()
    return blend
