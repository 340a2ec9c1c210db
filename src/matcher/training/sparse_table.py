"""A large table of weights, of which each step of training touches few rows.

torch would make a dense gradient and keep two moments for every number, which takes several times as long.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from chopper.jit import kernel

Bag = tuple[np.ndarray, np.ndarray]  # rows (n,) of a table, and their float32 weights (n,)
_MEMORY, _SMALLEST_GRADIENT = 0.99, 1e-5  # set by hand


class SparseTable:
    """Its optimiser is RMSprop with one second moment for each row."""

    def __init__(self, start: np.ndarray) -> None:
        self.weights = np.array(start, np.float32, order="C")
        self._gradient, self._squares = np.zeros_like(self.weights), np.zeros(len(start), np.float32)
        self._steps = 0

    def sums(self, bags: Sequence[Bag], dropout: float = 0.0) -> Tensor:
        """Each bag's weighted sum (bags, width). A backward pass through it leaves the gradient for `step`."""
        rows, values = (np.concatenate(part) for part in zip(*bags))
        start = np.cumsum([0, *(len(bag[0]) for bag in bags)])
        weights = functional.dropout(torch.from_numpy(values), dropout)
        table, offsets = torch.from_numpy(self.weights), torch.from_numpy(start[:-1])
        sums = functional.embedding_bag(torch.from_numpy(rows), table, offsets, mode="sum", per_sample_weights=weights)
        sums.requires_grad_().register_hook(
            lambda gradient: _spread(gradient.contiguous().numpy(), start, rows, weights.numpy(), self._gradient)
        )
        return sums

    def step(self, learning_rate: float, weight_decay: float) -> None:
        """Move the rows that have a gradient, and clear it."""
        self._steps += 1
        _step(self.weights, self._gradient, self._squares, learning_rate, weight_decay, 1 - _MEMORY**self._steps)


@kernel
def _spread(by_bag: np.ndarray, start: np.ndarray, rows: np.ndarray, values: np.ndarray, by_row: np.ndarray) -> None:
    for bag in range(len(by_bag)):
        gradient = by_bag[bag]
        for place in range(start[bag], start[bag + 1]):
            into, value = by_row[rows[place]], values[place]
            for column in range(len(gradient)):
                into[column] += value * gradient[column]


@kernel
def _step(
    weights: np.ndarray, gradients: np.ndarray, squares: np.ndarray, rate: float, decay: float, warmth: float
) -> None:
    for row in range(len(weights)):
        values, gradient, size = weights[row], gradients[row], np.float32(0)
        if gradient[0] or gradient.any():
            for column in range(len(gradient)):
                size += gradient[column] * gradient[column]
        squares[row] = _MEMORY * squares[row] + (1 - _MEMORY) * size / len(gradient)
        if size:
            length, kept = np.float32(rate / (np.sqrt(squares[row] / warmth) + _SMALLEST_GRADIENT)), 1 - rate * decay
            for column in range(len(gradient)):
                values[column] = np.float32(kept) * values[column] - length * gradient[column]
                gradient[column] = 0
