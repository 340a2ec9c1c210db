"""Families of like spectra, by a cosine that also matches equal neutral losses.

Not all pairs are compared. An index of each spectrum's strongest fragments and losses gives those that share some.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from matcher.scores.groups import Groups
from matcher.scores.similarity import compare_pairs, weighted
from matcher.settings import hand_set
from matcher.spectra.denoise import strongest_peaks
from matcher.spectra.peaks import Peaks
from matcher.spectra.signal import Signal
from matcher.spectra.tolerance import Tolerance

# Limits of work.
_COMPARED_PEAKS = 25
_INDEXED_PEAKS = 7
_NEAREST_IN_MASS = 20  # of the spectra that have a common peak, so many on each side are offered
_MOST_NEIGHBOURS = 8
_LARGEST_FAMILY = 100
_AT_ONCE = 4000  # spectra


class Likenesses(NamedTuple):
    """Pairs of spectra, the most alike first. Arrays are (pairs,)."""

    first: np.ndarray
    second: np.ndarray
    similarity: np.ndarray


def find_like_spectra(signal: Signal, polarity: np.ndarray, tolerance: Tolerance) -> Likenesses:
    """Find the pairs of spectra that are among each other's most alike. `polarity` is (spectra,)."""
    peaks = strongest_peaks(signal.peaks, _COMPARED_PEAKS)
    sides = weighted(peaks, tolerance)
    found = [Likenesses(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
    for first, second in _offers(strongest_peaks(peaks, _INDEXED_PEAKS), signal.precursors, polarity, tolerance):
        scores = compare_pairs(sides, sides, first, second, signal.precursors[first] - signal.precursors[second])
        is_alike = (scores.si >= hand_set.LIKE_SPECTRA) & (scores.matched_peaks >= hand_set.FEWEST_SHARED_PEAKS)
        found.append(Likenesses(first[is_alike], second[is_alike], scores.si[is_alike].round(4)))
    first, second, similarity = map(np.concatenate, zip(*found))
    order = np.lexsort((second, first, -similarity))
    first = first[order]
    second = second[order]
    similarity = similarity[order]
    is_near = (_places_among(np.column_stack([first, second]).ravel()).reshape(-1, 2) < _MOST_NEIGHBOURS).any(axis=1)
    return Likenesses(first[is_near], second[is_near], similarity[is_near])


def _places_among(numbers: np.ndarray) -> np.ndarray:
    """How often each number (n,) has come before."""
    order = np.argsort(numbers, kind="stable")
    groups = Groups(numbers[order])
    places = np.empty(len(numbers), np.int64)
    places[order] = np.arange(len(numbers)) - groups.first[groups.of]
    return places


def _offers(
    peaks: Peaks, precursors: np.ndarray, polarity: np.ndarray, tolerance: Tolerance
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The pairs that share two indexed fragments or losses, a part at a time."""
    spectrum = np.repeat(np.arange(len(precursors)), np.diff(peaks.start))
    is_usable = (np.isfinite(precursors) & (np.diff(peaks.start) >= hand_set.FEWEST_SHARED_PEAKS))[spectrum]
    spectrum = spectrum[is_usable]
    mz = peaks.mz[is_usable]
    width = 2 * float(tolerance.at(200.0))
    # Bins are of the mass less its usual defect, so that few ions fall on an edge.
    bins = np.floor(np.concatenate([mz, precursors[spectrum] - mz]) / 1.0005 / width + 0.5).astype(np.int64)
    spectrum = np.tile(spectrum, 2)
    key = 4 * bins + 2 * (np.arange(len(bins)) >= len(mz)) + (polarity[spectrum] < 0)
    order = np.lexsort((spectrum, precursors[spectrum], key))
    key = key[order]
    spectrum = spectrum[order]
    for start in range(0, len(precursors), _AT_ONCE):
        rows = np.flatnonzero((spectrum >= start) & (spectrum < start + _AT_ONCE))
        others = rows[:, None] + np.arange(1, 2 * _NEAREST_IN_MASS + 1)
        is_shared = (others < len(key)) & (key[others.clip(max=len(key) - 1)] == key[rows, None])
        first = np.broadcast_to(spectrum[rows, None], others.shape)[is_shared]
        pairs, shared = np.unique(first * len(precursors) + spectrum[others[is_shared]], return_counts=True)
        first, second = np.divmod(pairs[shared >= 2], len(precursors))
        yield first[first != second], second[first != second]


def gather_families(pairs: Sequence[tuple[int, int]]) -> dict[int, int]:
    """Number the families from 1, given pairs with the most alike first. A family stops growing when it is large."""
    family_of: dict[int, list[int]] = {}
    for first, second in pairs:
        larger, smaller = sorted((family_of.get(each, [each]) for each in (first, second)), key=len, reverse=True)
        if larger is not smaller and len(larger) + len(smaller) <= _LARGEST_FAMILY:
            larger += smaller
            family_of |= dict.fromkeys((larger[0], *smaller), larger)
    families = sorted({min(family): family for family in family_of.values()}.items())
    return {feature: number for number, (_, family) in enumerate(families, 1) for feature in family}
