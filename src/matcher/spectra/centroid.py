"""Peaks from profile scans, and from scans over ion mobility."""

import numpy as np

_LARGEST_STEP = 0.2  # between the points of one peak, on an ion trap; set by hand
# How far one ion's m/z strays between mobility bins: half the width of a time-of-flight peak. Set by hand.
_SCATTER_DA = 0.002
_SCATTER_PPM = 20e-6


def is_profile(mz: np.ndarray, intensity: np.ndarray) -> bool:
    """Whether a scan's points are a profile.

    Converters label centroided scans as profiles too. In a true one, the top stands on a flank of close points.
    """
    if len(mz) < 3:
        return False
    tops = np.argsort(intensity)[-3:]
    tops = tops[(tops > 0) & (tops < len(mz) - 1)]
    return bool(len(tops) and (mz[tops + 1] - mz[tops - 1] < 2 * _LARGEST_STEP).all())


def centroid(mz: np.ndarray, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the m/z and the height of each local maximum of a profile (points,).

    The m/z is at the top of the Gaussian through the maximum and its two neighbours.
    """
    x = np.pad(mz, 1, constant_values=(-np.inf, np.inf))
    y = np.pad(intensity, 1)
    before = x[1:-1] - x[:-2]
    after = x[2:] - x[1:-1]
    # Across a gap, where zeros were left out, the next point belongs to another peak.
    reach = np.minimum(3 * np.minimum(before, after), _LARGEST_STEP)
    left = np.where(before <= reach, y[:-2], 0)
    right = np.where(after <= reach, y[2:], 0)
    top = np.flatnonzero((intensity > left) & (intensity >= right))
    centres = mz[top].copy()
    flanked = (left[top] > 0) & (right[top] > 0) & (before[top] > 0) & (after[top] > 0)
    at = top[flanked]
    rise = np.log(intensity[at] / left[at]) / before[at]
    fall = np.log(intensity[at] / right[at]) / after[at]
    centres[flanked] += (rise * after[at] - fall * before[at]) / (2 * (rise + fall))
    return centres, intensity[top]


def sum_over_mobility(mz: np.ndarray, intensity: np.ndarray, merge_near: bool) -> tuple[np.ndarray, np.ndarray]:
    """One peak for each ion of sorted points (n,) that repeat it, as a scan over many mobility bins does.

    Points of one m/z are summed. With `merge_near`, so are those within an ion's scatter, at their weighted mean.
    """
    mz, same = np.unique(mz, return_inverse=True)
    intensity = np.bincount(same, intensity, len(mz))
    if not merge_near:
        return mz, intensity
    mz = mz[intensity > 0]
    intensity = intensity[intensity > 0]
    _, ion = np.unique(claim_neighbours(mz, intensity, np.maximum(_SCATTER_DA, _SCATTER_PPM * mz)), return_inverse=True)
    summed = np.bincount(ion, intensity)
    return np.bincount(ion, mz * intensity) / summed, summed


def claim_neighbours(mz: np.ndarray, intensity: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """For sorted peaks (n,), the peak (n,) that each joins. The highest go first, and take the free ones in `reach`."""
    low = np.searchsorted(mz, mz - reach)
    high = np.searchsorted(mz, mz + reach, "right")
    claimed_by = np.full(len(mz), -1)
    for peak in np.argsort(-intensity, kind="stable").tolist():
        if claimed_by[peak] < 0:
            near = claimed_by[low[peak] : high[peak]]
            near[near < 0] = peak
    return claimed_by
