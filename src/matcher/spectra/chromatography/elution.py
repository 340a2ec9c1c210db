"""Find the chromatographic peak that a scan was taken on. Nothing is integrated: feature finders do that.

    height        /\\
                 /  \\  /\\                      a deep valley parts two peaks, and a shallow one does not
                /    \\/  \\/\\
           ____/     :       \\____
               start end
"""

from itertools import pairwise

import numpy as np

from matcher.spectra.chromatography.feature import Elution

# All set by hand.
_VALLEY = 0.7  # of the lower apex: a dip that stays above this is noise
_RIPPLE = 0.01  # of the higher apex: so is a rise smaller than this
_BACKGROUND_LEVEL = 0.3  # of its apex, above which an ion of the background stays
_BACKGROUND_SECONDS = 40.0  # for which it stays there, at the least
FEWEST_SCANS = 4  # for a trace to have a shape


def peak_at(seconds: np.ndarray, trace: np.ndarray, scan: int) -> tuple[Elution, slice]:
    """The peak of a trace (scans,) that holds a scan, and the scans of its upper part."""
    smooth = _smooth_trace(trace)
    first, apex, last = next(peak for peak in _find_peaks(smooth) if peak[0] <= scan <= peak[2])
    present = first + np.flatnonzero(smooth[first : last + 1] > 0)
    first = min(present.min(initial=scan), scan)
    last = max(present.max(initial=scan), scan)
    upper = first + np.flatnonzero(smooth[first : last + 1] >= 0.1 * smooth[apex])
    top = slice(int(upper[0]), int(upper[-1]) + 1)
    raised = seconds[smooth >= _BACKGROUND_LEVEL * smooth[apex]]
    is_background = bool(np.ptp(raised) >= _BACKGROUND_SECONDS and len(raised) >= 0.8 * len(seconds))
    weights = (smooth[top] - 0.8 * smooth[apex]).clip(min=0) + 1e-300
    middle = float(seconds[top] @ weights / weights.sum())
    shape = seconds[top].astype(np.float32), trace[top].astype(np.float32)
    return Elution(middle, seconds[first], seconds[last], float(trace[top].max()), *shape, is_background), top


def _smooth_trace(trace: np.ndarray) -> np.ndarray:
    """Smooth a trace (scans,), after filling in an ion that one scan misses."""
    padded = np.concatenate([trace[:1], trace, trace[-1:]])
    padded[1:-1] = np.where(trace > 0, trace, np.minimum(padded[:-2], padded[2:]))
    return np.convolve(padded, (0.25, 0.5, 0.25), "valid")


def _find_peaks(smooth: np.ndarray) -> list[tuple[int, int, int]]:
    """The first scan, the apex and the last scan of each peak. Neighbours share the scan of their valley."""
    valleys = 1 + np.flatnonzero((smooth[1:-1] <= smooth[:-2]) & (smooth[1:-1] < smooth[2:]))
    edges = [0, *valleys.tolist(), len(smooth) - 1]
    heights = smooth.tolist()
    peaks: list[tuple[int, int, int]] = []
    for first, last in pairwise(edges):
        apex = max(range(first, last + 1), key=heights.__getitem__)
        while peaks and _is_one_peak(heights[peaks[-1][1]], heights[first], heights[apex]):
            first, earlier, _ = peaks.pop()
            apex = max(earlier, apex, key=heights.__getitem__)
        peaks.append((first, apex, last))
    return peaks


def _is_one_peak(left: float, valley: float, right: float) -> bool:
    low, high = sorted((left, right))
    return valley >= _VALLEY * low or (valley > 0.3 * low and low - valley < _RIPPLE * high)


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's correlation of two series (n,). It is 0 if one is flat."""
    first = first - first.mean()
    second = second - second.mean()
    return float(first @ second / max(np.sqrt((first @ first) * (second @ second)), 1e-300))


def shape_correlation(first: Elution, second: Elution) -> float | None:
    """The correlation of two peaks in one file, over the scans of both. None if they have too few."""
    seconds = np.union1d(first.seconds, second.seconds)
    if len(seconds) < FEWEST_SCANS:
        return None
    return correlation(*(np.interp(seconds, peak.seconds, peak.heights, left=0, right=0) for peak in (first, second)))
