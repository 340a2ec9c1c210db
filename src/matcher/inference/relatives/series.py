"""Homologous series: features that differ by one repeat unit, and elute in order and at steady steps.

Chance makes short chains in any run. So chains are also counted with the times shuffled among features of like mass,
and only lengths are kept that chance seldom gives.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import formula_mass, parse_formula
from matcher.inference.grouping.links import pairs_within, timed_runs
from matcher.settings import hand_set
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.tolerance import Tolerance

# Of two series as long, the one whose unit comes first here takes a feature.
UNITS = ("C2H6OSi", "CF2", "C3H6O", "C2H4O", "C6H10O5", "C2F4", "CH2", "C2H4")
_SHORTEST = 3
_SHUFFLES = 3  # a limit of work
_LIKE_MASS = 40  # features, among which times are shuffled


class Series(NamedTuple):
    """Features by their numbers, from the lightest."""

    unit: str
    features: list[int]


def find_series(features: Sequence[Feature], tolerance: Tolerance) -> list[Series]:
    """Find each run's series."""
    found: list[Series] = []
    for numbers in timed_runs(features).values():
        ordered = np.array(sorted(numbers, key=lambda number: features[number].precursor_mz or 0))
        mz = np.array([features[number].precursor_mz for number in ordered.tolist()])
        seconds = np.array([features[number].retention_time for number in ordered.tolist()])
        charges = np.array([features[number].charge or 1 for number in ordered.tolist()])
        shuffled = [_shuffle_nearby(seconds, seed) for seed in range(_SHUFFLES)]
        chains = []
        for unit in UNITS:
            wanted = mz + formula_mass(parse_formula(unit)) / charges
            light, heavy = pairs_within(mz, wanted, tolerance.at(wanted) / 3)  # neighbours in a run err alike
            is_step = charges[light] == charges[heavy]
            steps = light[is_step], heavy[is_step]
            of_unit = _chains(*steps, seconds)
            by_chance = [len(chain) for times in shuffled for chain in _chains(*steps, times)] if of_unit else []
            chains += [Series(unit, ordered[chain].tolist()) for chain in _beyond_chance(of_unit, by_chance)]
        found += _longest_first(chains)
    return sorted(found, key=lambda series: series.features)


def _longest_first(chains: list[Series]) -> Iterator[Series]:
    """Give each feature to one series. Ethoxylates with several alkyl chains also make short chains of C3H6O."""
    taken: set[int] = set()
    for chain in sorted(chains, key=lambda chain: -len(chain.features)):
        stretches = [list(stretch) for is_taken, stretch in groupby(chain.features, taken.__contains__) if not is_taken]
        longest = max(stretches, key=len, default=[])
        if len(longest) >= _SHORTEST:
            taken.update(longest)
            yield Series(chain.unit, longest)


def _shuffle_nearby(seconds: np.ndarray, seed: int) -> np.ndarray:
    """Heavier compounds elute later in any run, and this keeps that trend."""
    blocks = np.arange(len(seconds)) // _LIKE_MASS
    return seconds[np.lexsort((np.random.default_rng(seed).random(len(seconds)), blocks))]


def _chains(light: np.ndarray, heavy: np.ndarray, seconds: np.ndarray) -> list[list[int]]:
    """Make chains of the steps (n,), whose `light` is rising. The longest take their features first."""
    gap = seconds[heavy] - seconds[light]
    is_rising = (gap > hand_set.APEX_SECONDS / 3) & (gap < max(np.ptp(seconds) / 4, 10 * hand_set.APART_SECONDS))
    light = light[is_rising]
    heavy = heavy[is_rising]
    gap = gap[is_rising]
    earlier, later = pairs_within(light.astype(np.float64), heavy.astype(np.float64), np.full(len(heavy), 0.5))
    unsteadiness = np.abs(np.log(gap[later] / gap[earlier]))
    is_steady = unsteadiness < np.log(hand_set.STEADY_STEPS)
    earlier = earlier[is_steady]
    later = later[is_steady]
    unsteadiness = unsteadiness[is_steady]
    # Each step's best way on. A step leads only to heavier ones, so those are settled first.
    worth = np.zeros(len(light))
    onward = np.full(len(light), -1)
    for first, second, cost in zip(earlier[::-1].tolist(), later[::-1].tolist(), unsteadiness[::-1].tolist()):
        if (own := worth[second] + 1 - cost / 10) > worth[first]:
            worth[first] = own
            onward[first] = second
    chains = []
    taken: set[int] = set()
    for step in np.argsort(-worth, kind="stable")[: np.count_nonzero(worth)].tolist():
        chain = [int(light[step])]
        while step >= 0 and chain[0] not in taken and heavy[step] not in taken:
            chain.append(int(heavy[step]))
            step = onward[step]
        if len(chain) >= _SHORTEST:
            chains.append(chain)
            taken.update(chain)
    return chains


def _beyond_chance(chains: list[list[int]], by_chance: list[int]) -> list[list[int]]:
    """Keep the chains from the shortest length up at which most are real. A lone one needs a member more."""
    lengths = np.array(list(map(len, chains)))
    for shortest in np.unique(lengths).tolist():
        expected = (np.count_nonzero(np.array(by_chance) >= shortest) + 2.0 ** (_SHORTEST - shortest)) / _SHUFFLES
        if expected <= (1 - hand_set.SURE_LINK) * np.count_nonzero(lengths >= shortest):
            return [chain for chain in chains if len(chain) >= shortest]
    return []
