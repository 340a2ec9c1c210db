"""A logistic regression with a few hidden units, for a chance that no weighted sum describes."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from matcher.scores.calibration import Features, Regressions

# Set by hand, by cross-validation over the calibration compounds.
_UNITS = 5
_ITERATIONS = 100
# Ridge penalties, against the mean loss.
_DIRECT_PENALTY = 3e-4  # on the weights of the direct term
_UNIT_PENALTY = 1.5e-3  # on the weights of the hidden units


def fit_chance_network(
    step: str,
    features: Features,
    names: Sequence[str],
    right: np.ndarray,
    *,
    ceiling: np.ndarray,
    offset: np.ndarray,
    counts: np.ndarray,
) -> Regressions:
    """Fit a chance as `fit_chance` does, but with hidden units.

    Gives the regressions that `through_units` takes for `step`, with their intercepts.
    """
    table = np.column_stack([features[name] for name in names]).astype(float)
    mean = table.mean(axis=0)
    spread = np.maximum(table.std(axis=0), 1e-3)
    inputs = torch.from_numpy((table - mean) / spread)
    seeded = torch.Generator().manual_seed(0)
    # The first column is the direct term, and the others are the units.
    first, bias, second = (
        (0.1 * torch.randn(shape, generator=seeded, dtype=torch.float64)).requires_grad_()
        for shape in ((len(names), 1 + _UNITS), (1 + _UNITS,), (_UNITS,))
    )
    optimiser = torch.optim.LBFGS([first, bias, second], max_iter=_ITERATIONS, line_search_fn="strong_wolfe")
    targets, highest, start, shares = map(
        torch.from_numpy, (right.astype(float), ceiling, offset, counts / counts.sum())
    )

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        sums = inputs @ first + bias
        chance = highest * torch.sigmoid(start + sums[:, 0] + sums[:, 1:].tanh() @ second)
        total = functional.binary_cross_entropy(chance, targets, shares, reduction="sum")
        total += _DIRECT_PENALTY * first[:, 0].square().sum()
        total += _UNIT_PENALTY * (first[:, 1:].square().sum() + second.square().sum())
        total.backward()
        return total

    optimiser.step(loss)
    slopes = first.detach().numpy() / spread[:, None]
    columns = np.vstack([slopes, bias.detach().numpy() - mean @ slopes]).T.round(6).tolist()
    direct, *units = (dict(zip((*names, "intercept"), column)) for column in columns)
    hidden = {f"{step} unit {number}": unit for number, unit in enumerate(units, 1)}
    return {step: direct | dict(zip(hidden, second.detach().numpy().round(6).tolist())), **hidden}
