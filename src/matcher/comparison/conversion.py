"""The ridge of a similarity map, and the line through it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matcher.comparison.differences import similarity_index
from matcher.comparison.series import Series

USED = "used"
EDGE = "edge"
FLAT = "flat"
# A ridge is flat where a third of the energy range is as good as its top, to within this much similarity.
# The paper judges that by eye, so these are set by hand.
_AS_GOOD = 0.001
_FLAT_SPAN = 1 / 3
_LEAST_POINTS = 3  # two would always fit


class Line(NamedTuple):
    """B's energy = slope x A's + intercept, through so many points."""

    slope: float
    intercept: float
    r_squared: float
    points: int


@dataclass(frozen=True)
class Conversion:
    """How one compound's spectra on two instruments correspond."""

    compound: str
    a: Series
    b: Series
    similarity: np.ndarray  # A's energies x B's
    ridge: np.ndarray  # for each of A's energies, the best of B's, read between the measured ones
    state: np.ndarray  # and whether that point is USED for the line

    @property
    def used(self) -> np.ndarray:
        """The points that the line goes through, as rows of A's and B's energy."""
        return np.column_stack([self.a.energies, self.ridge])[self.state == USED]


def conversion_of(compound: str, a: Series, b: Series) -> Conversion:
    """The similarity of every pair of energies, and its ridge. Both series must be on one m/z axis."""
    similarity = similarity_index(a.shares, b.shares)
    ridge = np.array([_interpolate_top(b.energies, row) for row in similarity])
    best = similarity.argmax(axis=1)
    flat = np.array([_is_plateau(b.energies, row) for row in similarity])
    if len(a.energies) > 2:
        # Where one instrument's spectra stop changing, the ridge seen from the other side parts from this one.
        flat |= np.array([_is_plateau(a.energies, column) for column in similarity.T])[best]
        back = np.interp(ridge, b.energies, [_interpolate_top(a.energies, column) for column in similarity.T])
        flat |= np.abs(back - a.energies) > np.maximum(1.5 * np.gradient(a.energies), 0.05 * np.ptp(a.energies))
    at_edge = (best == 0) | (best == len(b.energies) - 1)
    return Conversion(compound, a, b, similarity, ridge, np.select([at_edge, flat], [EDGE, FLAT], USED))


def _interpolate_top(energies: np.ndarray, values: np.ndarray) -> float:
    """The energy at the top of the parabola through the highest value and its neighbours."""
    best = int(values.argmax())
    if best in (0, len(values) - 1):
        return float(energies[best])
    curvature, slope, _ = np.polyfit(energies[best - 1 : best + 2] - energies[best], values[best - 1 : best + 2], 2)
    return float(energies[best] - (slope / (2 * curvature) if curvature < -1e-12 else 0))


def _is_plateau(energies: np.ndarray, values: np.ndarray) -> bool:
    good = energies[values >= values.max() - _AS_GOOD]
    return len(good) > 2 and bool(np.ptp(good) > _FLAT_SPAN * np.ptp(energies))


def line_through(conversions: Sequence[Conversion]) -> Line | None:
    """B's energy against A's, by least squares over the used points. None if they are too few."""
    x, y = np.concatenate([np.empty((0, 2)), *(conversion.used for conversion in conversions)]).T
    if len(x) < _LEAST_POINTS or not np.ptp(x) > 0 or not np.ptp(y) > 0:
        return None
    slope, intercept = np.polyfit(x, y, 1)
    return Line(float(slope), float(intercept), float(np.corrcoef(x, y)[0, 1] ** 2), len(x))
