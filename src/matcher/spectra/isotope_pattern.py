"""A precursor's isotope peaks, as measured in MS1."""

from typing import NamedTuple

import numpy as np

from chopper.chemistry.isotopes import PATTERN_LENGTH

# The lightest and the heaviest step to the next nominal mass, those of 15N and 13C; and by hand, a mass error.
_LIGHTEST_STEP = 0.9970
_HEAVIEST_STEP = 1.0034
_SLACK = 0.003


class IsotopePattern(NamedTuple):
    """The monoisotopic peak and the next ones, each summed over its fine structure."""

    heights: tuple[float, ...]  # the first is 1, and one that was not seen is 0
    shifts: tuple[float, ...]  # their mean masses above the first, in Da
    floor: float  # a peak below this height would not have been seen


def isotope_windows(precursor: float, charge: int) -> list[tuple[float, float]]:
    """The lowest and the highest m/z of each peak of a pattern."""
    slack = _SLACK + 5e-6 * precursor
    charge = charge or 1
    return [
        (precursor + step * _LIGHTEST_STEP / charge - slack, precursor + step * _HEAVIEST_STEP / charge + slack)
        for step in range(PATTERN_LENGTH)
    ]


def pattern_of(
    mz: np.ndarray, intensity: np.ndarray, precursor: float, charge: int, floor: float
) -> IsotopePattern | None:
    """Measure a precursor's pattern in MS1 peaks (n,), or give None if it is not among them.

    `floor` is the least intensity that can be seen.
    """
    within = [(mz >= low) & (mz <= high) for low, high in isotope_windows(precursor, charge)]
    heights = np.array([intensity[peaks].sum() for peaks in within])
    if not heights[0] > 0:
        return None
    means = np.array([intensity[peaks] @ mz[peaks] for peaks in within]) / heights.clip(min=1e-300)
    shifts = np.where(heights > 0, (means - means[0]) * (charge or 1), 0)
    return IsotopePattern(
        tuple((heights / heights[0]).round(5).tolist()),
        tuple(shifts.round(5).tolist()),
        round(float(floor / heights[0]), 5),
    )
