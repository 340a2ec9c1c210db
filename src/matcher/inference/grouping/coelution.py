"""The signs that two features come from one chromatographic peak: their times, their shapes, and their areas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matcher.settings import hand_set
from matcher.spectra.chromatography.elution import shape_correlation
from matcher.spectra.chromatography.feature import Feature

_FAR = 20  # windows; pairs up to this far apart show how many elute together by chance
_EVEN_PAIRS = 100  # a file of a few spectra has no far pairs, and is taken for a part of an even run with so many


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
        apart = np.abs(self.seconds[first] - self.seconds[second]) / self.window
        return np.interp(apart, *hand_set.BY_TIMES) / self.crowding[first].clip(*hand_set.CROWDING)


def timing_of(features: Sequence[Feature]) -> Timing:
    """Describe features that all have a time."""
    seconds = np.array([feature.retention_time for feature in features], np.float64)
    has_apexes = np.mean([bool(each.is_numbered or each.elutions or not each.has_ms2) for each in features]) > 0.5
    # Without apexes the times are those of MS2 scans, anywhere on the peak.
    window = max(hand_set.APEX_SECONDS * (1 if has_apexes else 2), hand_set.SHARE_OF_RUN * np.ptp(seconds))
    ordered = np.sort(seconds)
    near, within_far = (
        ordered.searchsorted(seconds + reach, "right") - ordered.searchsorted(seconds - reach)
        for reach in (window, _FAR * window)
    )
    near_per_far = (near.sum() - len(near) + _EVEN_PAIRS) / ((within_far - near).sum() + _EVEN_PAIRS * (_FAR - 1))
    return Timing(seconds, float(window), near / near.mean(), float(near_per_far))


def by_shapes(first: Feature, second: Feature) -> float:
    """A likelihood ratio, which is 1 unless both have a peak in one raw file."""
    shared = next((file for file in first.elutions if file in second.elutions), None)
    found = None if shared is None else shape_correlation(first.elutions[shared], second.elutions[shared])
    return 1.0 if found is None else float(np.interp(found, *hand_set.BY_SHAPES))


def by_areas(
    first: np.ndarray, second: np.ndarray, ratios: Sequence[Sequence[float]] = hand_set.BY_AREAS
) -> np.ndarray:
    """The same (pairs,) from the areas (pairs, samples) of both. Replicates of one sample vary too little to tell."""
    is_measured = np.isfinite(first) & np.isfinite(second)
    count = is_measured.sum(axis=1)

    def centred(values: np.ndarray) -> np.ndarray:
        return (values - (values.sum(axis=1) / count.clip(min=1))[:, None]) * is_measured

    sides = [np.where(is_measured, areas, 0).clip(min=0) for areas in (first, second)]
    varies = np.zeros(len(first), np.bool_)
    for areas in sides:
        deviation = np.sqrt(np.square(centred(areas)).sum(axis=1) * count)
        varies |= deviation > hand_set.LEAST_VARIATION * areas.sum(axis=1)
    one, other = (centred(np.sqrt(areas)) for areas in sides)
    spreads = np.sqrt(np.square(one).sum(axis=1) * np.square(other).sum(axis=1))
    correlation = (one * other).sum(axis=1) / spreads.clip(min=1e-300)
    return np.where(varies & (count >= hand_set.FEWEST_SAMPLES), np.interp(correlation, ratios[0], ratios[1]), 1.0)
