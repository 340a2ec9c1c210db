"""Sums, maxima and softmax over the pairs of each query."""

import numpy as np


class Groups:
    """Runs of equal numbers in a sorted array, such as the pairs of each query."""

    def __init__(self, numbers: np.ndarray) -> None:
        is_first = np.diff(numbers, prepend=-1) != 0
        self.first, self.of = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self.sizes = np.diff(self.first, append=len(numbers))

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.first) if len(values) else values

    def max(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, self.first) if len(values) else values

    def best(self, values: np.ndarray) -> np.ndarray:
        """The place of each group's highest value."""
        return np.lexsort((-values, self.of))[self.first]

    def softmax(self, values: np.ndarray) -> np.ndarray:
        weights = np.exp(values - self.max(values)[self.of])
        return weights / self.sum(weights)[self.of]
