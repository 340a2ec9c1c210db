"""The signs that two features come from one chromatographic peak: their times, their shapes, and their areas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matcher.chromatography.elution import correlation, shape_correlation
from matcher.chromatography.feature import Feature

# All set by hand.
_APEX_SECONDS, _SCAN_SECONDS = 3.0, 6.0  # how far apart one compound's apexes lie at most, or its MS2 scans
_SHARE_OF_RUN = 0.003  # a longer gradient has wider peaks
_FAR = 20  # windows; pairs this far apart show how many elute together by chance
_FEWEST_SAMPLES, _LEAST_VARIATION = 4, 0.2  # for areas to say anything; the latter is a relative standard deviation
# From a correlation to how much likelier it is for one compound's ions than for others that elute together.
_BY_AREAS, _BY_SHAPES = ((0.2, 0.5, 0.75, 0.95), (0.01, 0.15, 1.0, 8.0)), ((0.4, 0.7, 0.9), (0.1, 0.7, 2.0))


class Timing(NamedTuple):
    """The features of one run, in time."""

    seconds: np.ndarray  # (features,)
    window: float  # features closer than this elute together
    crowding: np.ndarray  # (features,): how many elute with each, against the mean
    near_per_far: float  # of all pairs, those within the window for each that is up to `far` apart

    @property
    def far(self) -> float:
        return _FAR * self.window

    def likelihood_ratios(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """For pairs (n,) within the window: one compound's ions are close, and chance grows with the crowd."""
        closeness = 0.15 + 3.4 * np.exp(-4 * np.abs(self.seconds[first] - self.seconds[second]) / self.window)
        return closeness / self.crowding[first].clip(0.3, 4)


def timing_of(features: Sequence[Feature]) -> Timing:
    """They all have a time."""
    seconds = np.array([feature.retention_time for feature in features], np.float64)
    has_apexes = np.mean([bool(each.is_numbered or each.elutions or not each.has_ms2) for each in features]) > 0.5
    window, ordered = (
        max(_APEX_SECONDS if has_apexes else _SCAN_SECONDS, _SHARE_OF_RUN * np.ptp(seconds)),
        np.sort(seconds),
    )
    near, within_far = (
        ordered.searchsorted(seconds + reach, "right") - ordered.searchsorted(seconds - reach)
        for reach in (window, _FAR * window)
    )
    # A file of a few spectra has no far pairs, and is taken for a part of an even run.
    near_per_far = (near.sum() - len(near) + 100) / ((within_far - near).sum() + 100 * (_FAR - 1))
    return Timing(seconds, float(window), near / near.mean(), float(near_per_far))


def by_shapes(first: Feature, second: Feature) -> float:
    """A likelihood ratio, which is 1 unless both have a peak in one raw file."""
    shared = next((file for file in first.elutions if file in second.elutions), None)
    found = None if shared is None else shape_correlation(first.elutions[shared], second.elutions[shared])
    return 1.0 if found is None else float(np.interp(found, *_BY_SHAPES))


def by_areas(first: np.ndarray, second: np.ndarray) -> float:
    """The same from two features' areas (samples,). Replicates of one sample vary too little to tell."""
    is_measured = np.isfinite(first) & np.isfinite(second)
    first, second = first[is_measured].clip(min=0), second[is_measured].clip(min=0)
    if len(first) < _FEWEST_SAMPLES or all(each.std() <= _LEAST_VARIATION * each.mean() for each in (first, second)):
        return 1.0
    return float(np.interp(correlation(np.sqrt(first), np.sqrt(second)), *_BY_AREAS))
