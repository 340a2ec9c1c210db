"""Map predicted retention indices to a run's own times, through its sure hits.

Times are taken as ranks among the run's features, from 0 to 1. A feature that is something else is then equally likely
anywhere, so a structure's density at its rank is a likelihood ratio.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from chopper.model.retention import PHASES
from matcher.inference.grouping.readings import Abundances
from matcher.inference.hypotheses.properties import Properties
from matcher.inference.hypotheses.sums import likeliest_structures
from matcher.inference.hypotheses.tree import Tree
from matcher.settings import hand_set
from matcher.spectra.chromatography.feature import Feature

_LEAST_Z = 3.5  # standard errors of a rank correlation; shuffled times pass it in one run of 2,000


class RetentionFit(NamedTuple):
    """How one column's times follow an index. The curve and the hits are (hits,), by rising index."""

    phase: int  # of PHASES
    features: np.ndarray  # the numbers of all that were run on it
    times: np.ndarray  # theirs, rising
    correlation: float
    hits: np.ndarray  # the features that it rests on
    indices: np.ndarray
    rank: np.ndarray  # the one that is expected at that index
    spread: np.ndarray  # of the ranks about it

    def rank_of(self, seconds: np.ndarray) -> np.ndarray:
        """The share of the run's features that elute before each time."""
        return _ranks_among(self.times, seconds)

    def expected_seconds(self, index: np.ndarray) -> np.ndarray:
        """Where the run would elute structures of these indices."""
        return np.quantile(self.times, np.interp(index, self.indices, self.rank))

    def is_in_void(self, seconds: np.ndarray) -> np.ndarray:
        """Whether the column hardly held what elutes at these times."""
        first, last = np.quantile(self.times, (0.01, 0.99))
        return seconds <= first + hand_set.VOID * (last - first)

    def log_ratios(self, index: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """The log likelihood ratio (n,) of a structure of each index at each time, by Student's t of 4 degrees."""
        off = self.rank_of(seconds) - np.interp(index, self.indices, self.rank)
        spread = np.interp(index, self.indices, self.spread)
        density = 0.375 / spread * (1 + (off / spread) ** 2 / 4) ** -2.5
        # Beyond the hits, the curve only tells on which side a compound lies.
        is_beyond = ((index > self.indices[-1]) & (off > 0)) | ((index < self.indices[0]) & (off < 0))
        outliers = np.where(self.is_in_void(seconds), hand_set.VOID_OUTLIERS, hand_set.RETENTION_OUTLIERS)
        return np.log(outliers + (1 - outliers) * np.where(is_beyond, density.clip(min=1), density))


def learn_retention(
    features: Sequence[Feature], abundances: Abundances, tree: Tree, probability: np.ndarray, properties: Properties
) -> list[RetentionFit]:
    """Fit each column that an index describes.

    A structure counts once, at its strongest sure feature, since the others may be its tail or carried over.
    """
    best = likeliest_structures(tree, probability)
    structure = tree.leaves.structure[best.place]
    is_sure = best.probability >= hand_set.SURE_HIT
    is_sure[is_sure] = properties.is_described[structure[is_sure]]
    fits = []
    for numbers in columns_of(features):
        sure = numbers[is_sure[numbers]]
        weakest_first = sure[np.lexsort((best.probability[sure], abundances.of(sure)))]
        by_skeleton = {tree.structures.skeleton[structure[feature]]: feature for feature in weakest_first.tolist()}
        hits = np.array(sorted(by_skeleton.values()), np.int64)
        if len(hits) < hand_set.FEWEST_SURE:
            continue
        if fit := fit_column(features, numbers, hits, properties.retention_index[structure[hits]]):
            fits.append(fit)
    return fits


def columns_of(features: Sequence[Feature]) -> list[np.ndarray]:
    """The numbers of the features that have a time, for each column. A large run may have one of its own."""
    exports: dict[int, list[int]] = {}
    for number, each in enumerate(features):
        if each.retention_time is not None and each.has_ms2:
            exports.setdefault(each.run, []).append(number)
    large = [numbers for numbers in exports.values() if len(numbers) >= hand_set.FEWEST_SURE]
    rest = [number for numbers in exports.values() if len(numbers) < hand_set.FEWEST_SURE for number in numbers]
    return [np.array(numbers) for numbers in (*large, rest) if numbers]


def fit_column(
    features: Sequence[Feature], numbers: np.ndarray, hits: np.ndarray, indices: np.ndarray
) -> RetentionFit | None:
    """Fit the better of the `indices` (hits, PHASES) of some of a column's features. None if neither fits."""
    times = np.sort([features[number].retention_time or 0.0 for number in numbers.tolist()])
    ranks = _ranks_among(times, np.array([features[number].retention_time for number in hits.tolist()]))
    correlations = [_rank_correlation(indices[:, phase], ranks) for phase in range(len(PHASES))]
    phase = int(np.argmax(correlations))
    if correlations[phase] < max(hand_set.LEAST_CORRELATION, _LEAST_Z / np.sqrt(len(hits) - 1)):
        return None
    order = np.argsort(indices[:, phase], kind="stable")
    medians = _running_median(ranks[order], hand_set.NEIGHBOURS)
    curve = (np.maximum.accumulate(medians) + np.minimum.accumulate(medians[::-1])[::-1]) / 2
    misses = _running_median(np.abs(ranks[order] - curve), 2 * hand_set.NEIGHBOURS + 1)
    # A local spread rests on few hits, so it is kept near the whole run's.
    spread = np.sqrt(misses**2 + np.median(np.abs(ranks[order] - curve)) ** 2).clip(min=hand_set.RETENTION_OUTLIERS)
    return RetentionFit(phase, numbers, times, correlations[phase], hits[order], indices[order, phase], curve, spread)


def _ranks_among(rising: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (rising.searchsorted(values) + rising.searchsorted(values, "right")) / (2 * len(rising))


def _rank_correlation(first: np.ndarray, second: np.ndarray) -> float:
    one, other = (_ranks_among(np.sort(values), values) - 0.5 for values in (first, second))
    return float(one @ other / max(np.sqrt((one @ one) * (other @ other)), 1e-12))


def _running_median(values: np.ndarray, width: int) -> np.ndarray:
    """Of so many values about each (n,), and of fewer at the ends."""
    padded = np.pad(values, width // 2, constant_values=np.nan)
    return np.asarray(np.nanmedian(sliding_window_view(padded, width), axis=1))
