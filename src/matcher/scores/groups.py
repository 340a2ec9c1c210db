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


def scattered(values: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    """An array (size,) with the values at the given places, which are numbers or a mask, and 0 elsewhere."""
    result = np.zeros(size)
    result[places] = values
    return result
