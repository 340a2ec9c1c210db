"""The two loops of a `SparseTable`."""

import numpy as np

from chopper.jit import kernel

# Both set by hand.
MEMORY = 0.99  # of the running mean of squared gradients
_SMALLEST_GRADIENT = 1e-5  # added to a divisor, so that a tiny gradient makes no full step


@kernel
def spread_gradient(
    by_bag: np.ndarray, start: np.ndarray, rows: np.ndarray, values: np.ndarray, by_row: np.ndarray
) -> None:
    """Add each bag's gradient to its rows. Bag `i` is `start[i]:start[i + 1]` of `rows` and `values`."""
    for bag in range(len(by_bag)):
        gradient = by_bag[bag]
        for place in range(start[bag], start[bag + 1]):
            into = by_row[rows[place]]
            value = values[place]
            for column in range(len(gradient)):
                into[column] += value * gradient[column]


@kernel
def rms_step(
    weights: np.ndarray, gradients: np.ndarray, squares: np.ndarray, rate: float, decay: float, warmth: float
) -> None:
    """Move each row by its gradient, and clear that. `warmth` makes up for `squares` having started at 0."""
    for row in range(len(weights)):
        values = weights[row]
        gradient = gradients[row]
        size = np.float32(0)
        if gradient[0] or gradient.any():
            for column in range(len(gradient)):
                size += gradient[column] * gradient[column]
        squares[row] = MEMORY * squares[row] + (1 - MEMORY) * size / len(gradient)
        if size:
            length = np.float32(rate / (np.sqrt(squares[row] / warmth) + _SMALLEST_GRADIENT))
            kept = 1 - rate * decay
            for column in range(len(gradient)):
                values[column] = np.float32(kept) * values[column] - length * gradient[column]
                gradient[column] = 0
