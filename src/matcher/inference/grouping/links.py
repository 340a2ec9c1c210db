"""Pairs of features that may be ions of one compound, each with its odds.

Many unrelated ions differ by a water or a sodium. So each kind of pair is counted twice: among features that elute
together, and among those that elute apart. What the first count has over the second is real.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import HALOGEN_STEP
from chopper.chemistry.formula import CARBON_13_STEP, NITROGEN_15_STEP
from matcher.inference.grouping.coelution import by_areas, by_shapes, timing_of
from matcher.settings import hand_set
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.ion_pairs import IonPair, ion_pairs
from matcher.spectra.merging import shared_share
from matcher.spectra.tolerance import Tolerance

FRAGMENT = "in-source fragment"
CARBON_ISOTOPE = "isotope peak with 13C"
NITROGEN_ISOTOPE = "isotope peak with 15N"
HALOGEN_ISOTOPE = "isotope peak at M+2"
ISOTOPE_PEAKS = {CARBON_ISOTOPE: 1, NITROGEN_ISOTOPE: 1, HALOGEN_ISOTOPE: 2}  # each with its distance in mass units
_ISOTOPE_STEPS = (
    (CARBON_ISOTOPE, CARBON_13_STEP),
    (CARBON_ISOTOPE, CARBON_13_STEP / 2),
    (NITROGEN_ISOTOPE, NITROGEN_15_STEP),
    (HALOGEN_ISOTOPE, HALOGEN_STEP),
)
_ALIKE, _UNKNOWN, _UNLIKE = range(3)
# Limits of work.
_MOST_FRAGMENTS = 8  # of a spectrum, that may be features too
_MOST_PARTNERS = 12  # of a feature, at one m/z
_LOWEST_FRAGMENT = 0.05  # of the highest
_LEAST_ODDS = 0.1  # the ions' own spectra seldom lift lower ones far enough
_MOST_CELLS = 1_000_000  # areas that are correlated at once


class Link(NamedTuple):
    """Two features, by their numbers."""

    light: int
    heavy: int
    kind: IonPair | str  # two adducts, or one of the texts above
    odds: float  # that they are one compound, by all but what each is taken for


def find_links(
    features: Sequence[Feature], areas: np.ndarray, precursor_tol: Tolerance, fragment_tol: Tolerance
) -> list[Link]:
    """Find the links within each run. `areas` (features, samples) are without the blanks."""
    links = []
    for (polarity, _), numbers in timed_runs(features).items():
        run = _Run([features[number] for number in numbers], areas[numbers], precursor_tol, fragment_tol)
        links += [link._replace(light=numbers[link.light], heavy=numbers[link.heavy]) for link in run.links(polarity)]
    return links


def timed_runs(features: Sequence[Feature]) -> dict[tuple[int, int], list[int]]:
    """The features that have a peak, by polarity and run."""
    runs: dict[tuple[int, int], list[int]] = {}
    for number, each in enumerate(features):
        is_everywhere = any(peak.is_background for peak in each.elutions.values())
        if each.precursor_mz and each.retention_time is not None and not is_everywhere:
            runs.setdefault((each.polarity, each.run), []).append(number)
    return {key: numbers for key, numbers in runs.items() if _has_times([features[number] for number in numbers])}


def _has_times(features: list[Feature]) -> bool:
    """Exports without times write 0, or one time for all."""
    times = {feature.retention_time for feature in features}
    return times != {0} and (len(times) > 1 or len(features) < hand_set.FEWEST_SURE)


def excess_odds(near: int, by_chance: float, usual: float) -> float:
    """The odds that one of so many pairs that elute together is real. `usual` are the real ones expected in any run.

    A pair does not count for itself, and an excess within the noise of the count does not either.
    """
    return float(max(near - 1 - by_chance - np.sqrt(by_chance), 0) + usual) / by_chance


def pairs_within(ordered: np.ndarray, wanted: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each value of the rising `ordered` within `reach` (n,) of a `wanted` (n,): the places of both."""
    first = ordered.searchsorted(wanted - reach)
    end = ordered.searchsorted(wanted + reach)
    of_wanted = np.repeat(np.arange(len(wanted)), end - first)
    return of_wanted, np.arange(len(of_wanted)) + np.repeat(end - np.cumsum(end - first), end - first)


class _Run:
    def __init__(
        self, features: list[Feature], areas: np.ndarray, precursor_tol: Tolerance, fragment_tol: Tolerance
    ) -> None:
        self._features = features
        self._areas = areas
        self._precursor_tol = precursor_tol
        self._fragment_tol = fragment_tol
        self._timing = timing_of(features)
        self._mz = np.array([feature.precursor_mz for feature in features], np.float64)
        self._order = np.argsort(self._mz)
        self._has_peaks = np.array([len(feature.mz) > 0 for feature in features])
        self._has_shape = np.array([bool(feature.elutions) for feature in features])

    def links(self, polarity: int) -> Iterator[Link]:
        everyone = np.arange(len(self._mz))
        for pair in ion_pairs(polarity or 1):
            yield from self._weigh(pair, *self._partners(everyone, self._mz * pair.scale + pair.offset))
        for kind, step in _ISOTOPE_STEPS:
            yield from self._weigh(kind, *self._partners(everyone, self._mz + step))
        fragments = [_strong_fragments(feature) for feature in self._features]
        heavy, light = self._partners(np.repeat(everyone, list(map(len, fragments))), np.concatenate(fragments))
        yield from self._weigh(FRAGMENT, light, heavy)

    def _partners(self, feature: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each `feature` (n,) with every other that lies at its `wanted` m/z and not too far off in time."""
        reach = self._precursor_tol.at(np.maximum(wanted, self._mz[feature])) / 2  # one run's errors go one way
        row, place = pairs_within(self._mz[self._order], wanted, reach)
        one = feature[row]
        other = self._order[place]
        is_kept = (np.abs(self._timing.seconds[one] - self._timing.seconds[other]) <= self._timing.far) & (one != other)
        row, one, other = row[is_kept], one[is_kept], other[is_kept]
        # Among many repeats of one ion, the nearest will do, and the work stays in step with their number.
        order = np.lexsort((np.abs(self._timing.seconds[one] - self._timing.seconds[other]), row))
        nearest = np.sort(order[np.arange(len(row)) - row.searchsorted(row) < _MOST_PARTNERS])
        return one[nearest], other[nearest]

    def _weigh(self, kind: IonPair | str, light: np.ndarray, heavy: np.ndarray) -> Iterator[Link]:
        """Pairs whose spectra are alike are counted apart from the others.

        A stable fragment breaks only in its own spectrum, so unlike spectra do not rule one out.
        """
        timing = self._timing
        is_near = np.abs(timing.seconds[light] - timing.seconds[heavy]) <= timing.window
        if not is_near.any():
            return
        likeness = self._likeness(light, heavy)
        odds = np.zeros(len(light))
        for sort in (_ALIKE, _UNKNOWN, _UNLIKE):
            near = (likeness == sort) & is_near
            by_chance = (np.count_nonzero((likeness == sort) & ~is_near) + 0.5) * timing.near_per_far
            odds[near] = excess_odds(int(near.sum()), by_chance, kind.usualness if isinstance(kind, IonPair) else 1)
        odds = (odds * timing.likelihood_ratios(light, heavy)).clip(max=hand_set.MOST_LINK_ODDS)
        rows = np.flatnonzero(odds * max(hand_set.BY_AREAS[1]) >= _LEAST_ODDS)
        for part in np.array_split(rows, 1 + len(rows) * self._areas.shape[1] // _MOST_CELLS):
            odds[part] *= by_areas(self._areas[light[part]], self._areas[heavy[part]])
        for row in rows[self._has_shape[light[rows]] & self._has_shape[heavy[rows]]].tolist():
            odds[row] *= by_shapes(self._features[light[row]], self._features[heavy[row]])
        for row in np.flatnonzero(odds >= _LEAST_ODDS).tolist():
            yield Link(int(light[row]), int(heavy[row]), kind, float(odds[row]))

    def _likeness(self, light: np.ndarray, heavy: np.ndarray) -> np.ndarray:
        likeness = np.full(len(light), _UNKNOWN)
        for row in np.flatnonzero(self._has_peaks[light] & self._has_peaks[heavy]).tolist():
            shared = shared_share(self._features[light[row]], self._features[heavy[row]], self._fragment_tol)
            likeness[row] = _ALIKE if shared >= hand_set.ALIKE else _UNLIKE
        return likeness


def _strong_fragments(feature: Feature) -> np.ndarray:
    if not len(feature.mz):
        return feature.mz
    heights = np.where(feature.mz < (feature.precursor_mz or 0) - 1.5, feature.heights, 0)
    strongest = np.argsort(-heights)[:_MOST_FRAGMENTS]
    return feature.mz[strongest[heights[strongest] > _LOWEST_FRAGMENT * heights.max()]]
