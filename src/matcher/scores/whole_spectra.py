"""How like a measured spectrum a whole predicted one is, by the measure that predictors are compared by."""

import numpy as np

from chopper.prediction.whole_spectrum import WholeSpectrum
from matcher.spectra.spectrum import Spectrum

REACH = 0.05  # Da
LEAST_INTENSITY = 0.1  # per cent of the highest peak; an export leaves out what is lower, by default


def root_cosine(measured: Spectrum, predicted: WholeSpectrum, with_precursor: bool = True) -> float:
    """Return the cosine of the heights' square roots. Peaks pair up one to one, the largest product first."""
    precursor = predicted.mz[predicted.is_precursor][0]
    predicted = predicted.where(predicted.intensity >= LEAST_INTENSITY)
    sides = []
    for mz, heights in ((measured.mz, measured.heights), (predicted.mz, predicted.intensity)):
        is_kept = (heights > 0) & (with_precursor | (np.abs(mz - precursor) > REACH))
        sides.append((mz[is_kept], np.sqrt(heights[is_kept] / max(heights[is_kept].sum(), 1e-300))))
    (mz, roots), (other_mz, other_roots) = sides
    first, second = np.nonzero(np.abs(mz[:, None] - other_mz) <= REACH)
    products = roots[first] * other_roots[second]
    taken: set[int] = set()
    other_taken: set[int] = set()
    total = 0.0
    for pair in np.argsort(-products, kind="stable").tolist():
        if first[pair] not in taken and second[pair] not in other_taken:
            taken.add(first[pair])
            other_taken.add(second[pair])
            total += products[pair]
    return float(total)
