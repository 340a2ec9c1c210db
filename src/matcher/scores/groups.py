"""Sums, maxima and softmax over the pairs of each query."""

import numpy as np


class Groups:
    """Runs of equal numbers in a sorted array (n,), such as the pairs of each query.

    `first` and `sizes` are (groups,), and `of` (n,) gives each place's group. Methods take values (n,).
    """

    def __init__(self, numbers: np.ndarray) -> None:
        is_first = np.diff(numbers, prepend=-1) != 0
        self.first = np.flatnonzero(is_first)
        self.of = np.cumsum(is_first) - 1
        self.sizes = np.diff(self.first, append=len(numbers))

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Each group's sum (groups,)."""
        return np.add.reduceat(values, self.first) if len(values) else values

    def max(self, values: np.ndarray) -> np.ndarray:
        """Each group's highest value (groups,)."""
        return np.maximum.reduceat(values, self.first) if len(values) else values

    def best(self, values: np.ndarray) -> np.ndarray:
        """The place (groups,) of each group's highest value; of equal ones, the first."""
        return np.lexsort((-values, self.of))[self.first]

    def softmax(self, values: np.ndarray) -> np.ndarray:
        """Each value's share (n,) of its group, taking the values as log odds."""
        weights = np.exp(values - self.max(values)[self.of])
        return weights / self.sum(weights)[self.of]

    def log_sum(self, values: np.ndarray) -> np.ndarray:
        """The log (groups,) of each group's summed odds, taking the values as log odds."""
        return np.logaddexp.reduceat(values, self.first) if len(values) else values


def places_within(group: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each value's place (n,) within its group, the highest at 0, and how far it trails that one."""
    order = np.lexsort((-values, group))
    groups = Groups(group[order])
    place = np.empty(len(values), np.int64)
    place[order] = np.arange(len(values)) - groups.first[groups.of]
    behind = np.empty(len(values))
    behind[order] = values[order][groups.first][groups.of] - values[order]
    return place, behind


def scattered(values: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    """An array (size,) with the values at the given places, which are numbers or a mask, and 0 elsewhere."""
    result = np.zeros(size)
    result[places] = values
    return result
