"""Two small regressions, by Newton's method."""

from collections.abc import Sequence

import numpy as np

from matcher.scores.calibration import Features, Weights, sigmoid
from matcher.scores.groups import Groups


def fit_choice(
    features: Features,
    names: Sequence[str],
    query: np.ndarray,
    right: np.ndarray,
    offset: np.ndarray | float = 0,
    penalty: float = 1.0,
) -> Weights:
    """The weights of `names` in a softmax over each query's candidates. Every array is (pairs,).

    `query` is sorted, and every query must have a `right` candidate. `penalty` is that of a ridge.
    """
    table, scale = _standardise(features, names)
    groups = Groups(query)
    weights = np.zeros(len(names))
    for _ in range(30):
        shares = groups.softmax(table @ weights + offset)
        wanted = right / groups.sum(right.astype(float))[groups.of]
        centred = table - groups.sum(table * shares[:, None])[groups.of]
        weights += _newton_step(centred, wanted - shares, shares, weights, penalty)
    return dict(zip(names, (weights / scale).round(6).tolist()))


def fit_chance(
    features: Features,
    names: Sequence[str],
    right: np.ndarray,
    *,
    ceiling: np.ndarray | float = 1.0,
    offset: np.ndarray | float = 0,
    counts: np.ndarray | float = 1.0,
    penalty: float = 1.0,
) -> Weights:
    """The weights of `names` in a logistic regression, for a chance of `ceiling` x sigmoid. Every array is (rows,).

    Each row counts `counts` times. `penalty` is that of a ridge.
    """
    table, scale = _standardise(features, names)
    weights = np.zeros(len(names))
    for _ in range(60):
        share = sigmoid(table @ weights + offset)
        chance = np.clip(ceiling * share, 1e-9, 1 - 1e-9)
        slope = counts * (1 - share) / (1 - chance)
        weights += _newton_step(table, (right - chance) * slope, slope * chance * (1 - share), weights, penalty)
    return dict(zip(names, (weights / scale).round(6).tolist()))


def _standardise(features: Features, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    table = np.column_stack([features[name] for name in names]).astype(float)
    spread = table.std(axis=0)
    scale = np.where(spread > 1e-9, spread, 0.1)  # an intercept is hardly held back
    return table / scale, scale


def _newton_step(
    table: np.ndarray, residual: np.ndarray, curvature: np.ndarray, weights: np.ndarray, penalty: float
) -> np.ndarray:
    hessian = (table * curvature[:, None]).T @ table + penalty * np.eye(len(weights))
    step = np.linalg.solve(hessian, table.T @ residual - penalty * weights)
    return step / max(1.0, np.abs(step).max())
