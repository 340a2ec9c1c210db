"""The few weights that turn evidence into a ranking and a confidence."""

import json
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from chopper.model.weights import Model

Features = Mapping[str, np.ndarray]
Weights = dict[str, float]
# By regime (fine or coarse), then by step. The steps are described in docs/model.md.
Calibration = dict[str, dict[str, Weights]]


@lru_cache(maxsize=8)
def calibration_of(model: Model) -> Calibration:
    return json.loads(str(model.part("calibration")["weights"]))


def calibration_arrays(calibration: Calibration) -> dict[str, np.ndarray]:
    return {"calibration/weights": np.array(json.dumps(calibration, sort_keys=True))}


def linear(weights: Weights, features: Features) -> np.ndarray:
    # Term by term, so that a pair's result never depends on which others are in its batch.
    return np.asarray(sum(weights[name] * np.asarray(features[name], np.float64) for name in sorted(weights)))


def sigmoid(log_odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)
