"""Pairs of features that may be ions of one compound, each with its probability.

Many unrelated ions differ by a water or a sodium. So each kind of pair is counted twice: among features that elute
together, and among those that elute apart. What the first count has over the second is real.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import HALOGEN_STEP, Adduct
from chopper.chemistry.formula import CARBON_13_STEP
from matcher.chromatography.feature import Feature
from matcher.grouping.coelution import Timing, by_areas, by_shapes, timing_of
from matcher.spectra.ion_pairs import IonPair, ion_pairs
from matcher.spectra.merging import shared_share
from matcher.spectra.tolerance import Tolerance

FRAGMENT, CARBON_ISOTOPE, HALOGEN_ISOTOPE = "in-source fragment", "isotope peak with 13C", "isotope peak at M+2"
# All set by hand.
_MOST_FRAGMENTS, _LOWEST_FRAGMENT = 8, 0.05  # of a spectrum, that may be features too; a share of the highest
_ALIKE = 0.5  # of the lighter ion's fragment intensity, that the heavier one's spectrum shows too
_MOST_CARBON_13 = 0.002  # per Da, of the monoisotopic peak
_MOST_ODDS, _SUREST, _LEAST_KEPT = 30.0, 0.98, 0.3


class Link(NamedTuple):
    """Two features, by their numbers."""

    light: int
    heavy: int
    kind: IonPair | str  # two adducts, or one of the three texts above
    probability: float

    def weighed(self, ratio: float) -> "Link":
        """With its odds multiplied."""
        return self._replace(probability=self.probability * ratio / (1 + self.probability * (ratio - 1)))


def find_links(
    features: Sequence[Feature], areas: np.ndarray, precursor_tol: Tolerance, fragment_tol: Tolerance
) -> list[Link]:
    """`areas` (features, samples) are without the blanks. A feature finder's exports are each a run of their own."""
    runs: dict[tuple[int, str], list[int]] = {}
    for number, each in enumerate(features):
        is_background = any(peak.is_background for peak in each.elutions.values())
        if each.precursor_mz and each.retention_time is not None and not is_background:
            is_apart = each.is_numbered and not np.isfinite(areas[number]).any()
            runs.setdefault((each.polarity, each.file * is_apart), []).append(number)
    links = []
    for (polarity, _), numbers in runs.items():
        run = _Run([features[number] for number in numbers], areas[numbers], precursor_tol, fragment_tol)
        # Exports without times write 0, or one time for all.
        if run.timing.seconds.max() > 0 and (len(numbers) < 30 or np.ptp(run.timing.seconds) > 0):
            links += [
                link._replace(light=numbers[link.light], heavy=numbers[link.heavy]) for link in run.links(polarity)
            ]
    return links


def doubted(links: Sequence[Link], sure: Mapping[int, tuple[Adduct, float]]) -> list[Link]:
    """`sure` has the adduct and the confidence of features' hits. A link that needs another adduct is doubted.

    A loss of water is not, since its spectrum is that of the smaller molecule.
    """

    def ratio(feature: int, adducts: Sequence[Adduct]) -> float:
        adduct, confidence = sure.get(feature, (adducts[0], 0.0))
        is_plain = not adduct.carriers and adduct.molecules == 1
        fits = adduct in adducts or (is_plain and any(map(is_loss, (adduct, *adducts))))
        return 1.0 if fits else (1 - confidence) ** 2

    return [
        link.weighed(math.prod(map(ratio, link[:2], zip(*link.kind.readings))))
        if isinstance(link.kind, IonPair)
        else link
        for link in links
    ]


def is_loss(adduct: Adduct) -> bool:
    """Whether the molecule has lost more than a proton."""
    return any(times < 0 and group != "H" for group, times in adduct.groups)


class _Run:
    def __init__(
        self, features: list[Feature], areas: np.ndarray, precursor_tol: Tolerance, fragment_tol: Tolerance
    ) -> None:
        self._features, self._areas, self._precursor_tol, self._fragment_tol = (
            features,
            areas,
            precursor_tol,
            fragment_tol,
        )
        self.timing: Timing = timing_of(features)
        self._mz = np.array([feature.precursor_mz for feature in features], np.float64)
        self._order = np.argsort(self._mz)

    def links(self, polarity: int) -> Iterator[Link]:
        everyone = np.arange(len(self._mz))
        for pair in ion_pairs(polarity or 1):
            yield from self._weighed(pair, *self._partners(everyone, self._mz * pair.scale + pair.offset))
        for kind, step in (
            (CARBON_ISOTOPE, CARBON_13_STEP),
            (CARBON_ISOTOPE, CARBON_13_STEP / 2),
            (HALOGEN_ISOTOPE, HALOGEN_STEP),
        ):
            yield from self._weighed(kind, *self._partners(everyone, self._mz + step))
        fragments = [_strong_fragments(feature) for feature in self._features]
        heavy, light = self._partners(np.repeat(everyone, list(map(len, fragments))), np.concatenate(fragments))
        yield from self._weighed(FRAGMENT, light, heavy)

    def _partners(self, feature: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each `feature` (n,) with every other that lies at its `wanted` m/z and not too far off in time."""
        reach = self._precursor_tol.at(np.maximum(wanted, self._mz[feature])) / 2  # one run's errors go one way
        first, end = (self._mz[self._order].searchsorted(wanted + sign * reach) for sign in (-1, 1))
        feature = np.repeat(feature, end - first)
        other = self._order[np.arange(len(feature)) + np.repeat(end - np.cumsum(end - first), end - first)]
        kept = (np.abs(self.timing.seconds[feature] - self.timing.seconds[other]) <= self.timing.far) & (
            feature != other
        )
        return feature[kept], other[kept]

    def _weighed(self, kind: IonPair | str, light: np.ndarray, heavy: np.ndarray) -> Iterator[Link]:
        """Pairs whose spectra are alike are counted apart from the others."""
        timing, features = self.timing, self._features
        is_near = np.abs(timing.seconds[light] - timing.seconds[heavy]) <= timing.window
        if not is_near.any():
            return
        likeness = np.array([self._likeness(*pair) for pair in zip(light.tolist(), heavy.tolist())])
        for sort in ("alike", "unknown", "unlike")[: 2 if kind == FRAGMENT else 3]:
            near = np.flatnonzero((likeness == sort) & is_near)
            by_chance = (np.count_nonzero((likeness == sort) & ~is_near) + 0.5) * timing.near_per_far
            odds = max(len(near) - by_chance - np.sqrt(by_chance), 0.1 * by_chance) / by_chance
            each_odds = (odds * timing.likelihood_ratios(light[near], heavy[near])).clip(max=_MOST_ODDS)
            for one, other, odds in zip(light[near].tolist(), heavy[near].tolist(), each_odds.tolist()):
                odds *= by_shapes(features[one], features[other]) * by_areas(self._areas[one], self._areas[other])
                if odds / (1 + odds) >= _LEAST_KEPT and not (kind == CARBON_ISOTOPE and self._is_too_high(one, other)):
                    yield Link(one, other, kind, min(odds / (1 + odds), _SUREST))

    def _likeness(self, light: int, heavy: int) -> str:
        first, second = self._features[light], self._features[heavy]
        if not len(first.mz) or not len(second.mz):
            return "unknown"
        return "alike" if shared_share(first, second, self._fragment_tol) >= _ALIKE else "unlike"

    def _is_too_high(self, light: int, heavy: int) -> bool:
        """For a 13C peak of the lighter ion."""
        low, high = (np.nansum(self._areas[number]) for number in (light, heavy))
        if not low or not high:
            low, high = (self._features[number].precursor_intensity or 0 for number in (light, heavy))
        return bool(low and high > _MOST_CARBON_13 * self._mz[light] * low)


def _strong_fragments(feature: Feature) -> np.ndarray:
    heights = feature.heights * (feature.mz < (feature.precursor_mz or 0) - 1.5)
    strongest = np.argsort(-heights)[:_MOST_FRAGMENTS]
    return feature.mz[strongest[heights[strongest] > _LOWEST_FRAGMENT * heights.max(initial=0)]]
