"""A large table of weights, of which each step of training touches few rows.

torch would make a dense gradient and keep two moments for every number, which takes several times as long.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from matcher.training.sparse_kernels import MEMORY, rms_step, spread_gradient

Bag = tuple[np.ndarray, np.ndarray]  # rows (n,) of a table, and their float32 weights (n,)


class SparseTable:
    """A table of weights with its own optimiser, which is RMSprop with one second moment for each row."""

    def __init__(self, start: np.ndarray) -> None:
        self.weights = np.array(start, np.float32, order="C")
        self._gradient = np.zeros_like(self.weights)
        self._squares = np.zeros(len(start), np.float32)
        self._steps = 0

    def sums(self, bags: Sequence[Bag], dropout: float = 0.0) -> Tensor:
        """Each bag's weighted sum (bags, width). A backward pass through it leaves the gradient for `step`."""
        rows, values = (np.concatenate(part) for part in zip(*bags))
        start = np.cumsum([0, *(len(bag[0]) for bag in bags)])
        weights = functional.dropout(torch.from_numpy(values), dropout)
        table = torch.from_numpy(self.weights)
        offsets = torch.from_numpy(start[:-1])
        sums = functional.embedding_bag(torch.from_numpy(rows), table, offsets, mode="sum", per_sample_weights=weights)
        sums.requires_grad_().register_hook(
            lambda gradient: spread_gradient(
                gradient.contiguous().numpy(), start, rows, weights.numpy(), self._gradient
            )
        )
        return sums

    def step(self, learning_rate: float, weight_decay: float) -> None:
        """Move the rows that have a gradient, and clear it."""
        self._steps += 1
        rms_step(self.weights, self._gradient, self._squares, learning_rate, weight_decay, 1 - MEMORY**self._steps)
