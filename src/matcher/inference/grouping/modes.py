"""Links between the two polarities of a study, counted against chance as those within one are.

The two are mostly separate injections, so one's times may be shifted against the other's.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from matcher.inference.grouping.coelution import by_areas, timing_of
from matcher.inference.grouping.links import Link, excess_odds, pairs_within, timed_runs
from matcher.settings import hand_set
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.ion_pairs import IonPair, pair_of_ions
from matcher.spectra.tolerance import Tolerance

# The positive and the negative ion. The first pair also shows the shift.
_IONS = (("[M+H]+", "[M-H]-"), ("[M+Na]+", "[M-H]-"), ("[M+NH4]+", "[M-H]-"), ("[M+H]+", "[M+HCOO]-"))
_LONGEST_SHIFT = 60.0  # seconds; a limit of the search
_FAR = 20  # windows, as within one polarity
_FEWEST_FOR_SHIFT = 5  # pairs, beyond those that chance gives


def find_mode_links(features: Sequence[Feature], areas: np.ndarray, tolerance: Tolerance) -> list[Link]:
    """Link each positive run with the negative one that it shares most with, which is that of its method.

    `areas` (features, samples) are without the blanks.
    """
    runs = {key: np.array(numbers) for key, numbers in timed_runs(features).items()}
    pairs = product(*([key for key in runs if key[0] == sign] for sign in (1, -1)))
    found = {(one, other): list(_links(features, areas, runs[one], runs[other], tolerance)) for one, other in pairs}
    paired: set[tuple[int, int]] = set()
    links = []
    for pair in sorted(found, key=lambda pair: -sum(link.odds / (1 + link.odds) for link in found[pair])):
        if paired.isdisjoint(pair):
            paired.update(pair)
            links += found[pair]
    return links


def _links(
    features: Sequence[Feature], areas: np.ndarray, positive: np.ndarray, negative: np.ndarray, tolerance: Tolerance
) -> Iterator[Link]:
    mz = np.array([feature.precursor_mz or 0 for feature in features])
    seconds = np.array([feature.retention_time or 0 for feature in features])
    negative = negative[np.argsort(mz[negative])]
    window = 2 * max(timing_of([features[number] for number in run]).window for run in (positive, negative))
    shift = None
    for names in _IONS:
        positive_ion, negative_ion = map(parse_adduct, names)
        wanted = negative_ion.mz(positive_ion.mass(mz[positive]))
        row, place = pairs_within(mz[negative], wanted, tolerance.at(wanted) / 2)
        first = positive[row]
        second = negative[place]
        later = seconds[second] - seconds[first]
        if shift is None:
            shift = _shift(later, window)
        apart = np.abs(later - shift) / window
        is_near = apart <= 1
        by_chance = (np.count_nonzero(~is_near & (apart <= _FAR)) + 0.5) / (_FAR - 1)
        pair: IonPair = pair_of_ions(positive_ion, negative_ion)
        odds = excess_odds(int(is_near.sum()), by_chance, pair.usualness) * np.interp(
            apart[is_near], *hand_set.BY_TIMES
        )
        first = first[is_near]
        second = second[is_near]
        odds = odds.clip(max=hand_set.MOST_LINK_ODDS) * by_areas(areas[first], areas[second])
        for one, other, each in zip(first.tolist(), second.tolist(), odds.tolist()):
            light, heavy = (one, other) if pair.readings[0][0] == positive_ion else (other, one)
            yield Link(light, heavy, pair, each)


def _shift(later: np.ndarray, window: float) -> float:
    """How much later the negative run elutes, given that (pairs,) for all pairs of one mass. 0 unless pairs crowd."""
    near = np.sort(later[np.abs(later) <= _LONGEST_SHIFT])
    if not len(near):
        return 0.0
    counts = near.searchsorted(near + window / 2, "right") - near.searchsorted(near - window / 2)
    by_chance = len(near) * window / (2 * _LONGEST_SHIFT)
    if counts.max() < by_chance + 3 * np.sqrt(by_chance) + _FEWEST_FOR_SHIFT - 1:
        return 0.0
    return float(np.median(near[np.abs(near - near[counts.argmax()]) <= window]))
