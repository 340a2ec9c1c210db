"""Oberacher's match probability (J. Mass Spectrom. 2009). docs/methods.md says how we read the paper."""

import numpy as np

from chopper.jit import kernel
from matcher.scores.similarity import match_peaks
from matcher.spectra.peaks import Peaks

# All three are the paper's.
PRECURSOR_WINDOW = 4.0  # u
CUT_OFF = 0.05  # of the highest fragment
IDENTIFIED_ABOVE = 50.0  # ramp


@kernel
def ramp_peaks(peaks: Peaks, precursors: np.ndarray, cut_off: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The peaks outside the precursor's window and above the cut-off, in per cent of the highest of them.

    `precursors` is (spectra,). Gives the three arrays of a `Peaks`.
    """
    start = np.zeros_like(peaks.start)
    mz = np.empty_like(peaks.mz)
    percent = np.empty_like(peaks.mz)
    size = 0
    for spectrum in range(len(precursors)):
        first = peaks.start[spectrum]
        last = peaks.start[spectrum + 1]
        outside = np.abs(peaks.mz[first:last] - precursors[spectrum]) > PRECURSOR_WINDOW
        highest = (peaks.intensity[first:last] * outside).max() if last > first else 0.0
        for peak in range(first, last):
            if outside[peak - first] and peaks.intensity[peak] > cut_off * highest:
                mz[size] = peaks.mz[peak]
                percent[size] = 100 * peaks.intensity[peak] / highest
                size += 1
        start[spectrum + 1] = size
    return start, mz[:size], percent[:size]


@kernel
def match_probabilities(
    mz: np.ndarray,
    percent: np.ndarray,
    tolerance: np.ndarray,
    references: Peaks,
    chosen: np.ndarray,
    same_precursor: np.ndarray,
    published: bool,
) -> np.ndarray:
    """One query's mp (n,) against the references `chosen` (n,), by the optimized formula or the published one.

    `mz`, `percent` and `tolerance` are the query's peaks, and `same_precursor` (n,) says where precursors agree.
    """
    results = np.zeros(len(chosen))
    for place in range(len(chosen)):
        span = slice(references.start[chosen[place]], references.start[chosen[place] + 1])
        other_mz = references.mz[span]
        other_percent = references.intensity[span]
        matches = match_peaks(mz, percent, tolerance, other_mz, other_percent, 0.0)
        if len(matches) == 0:
            continue
        intensity_gap = mz_gap = 0.0
        for peak, other in matches:
            intensity_gap += abs(percent[peak] - other_percent[other])
            mz_gap += abs(mz[peak] - other_mz[other])
        counted = float(len(matches) * (2 if same_precursor[place] else 1))
        if published:  # identical spectra would divide by zero
            results[place] = counted**4 / (len(mz) * len(other_mz) * max(intensity_gap, 1.0) ** 0.25)
        else:
            signal = percent.sum() + 2 * other_percent.sum()
            fragments = len(mz) + 2 * len(other_mz)
            results[place] = counted**4 * signal**1.25 / (fragments**2 + intensity_gap + mz_gap)
    return results
