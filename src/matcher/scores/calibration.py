"""The few weights that turn evidence into a ranking and a confidence."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from chopper.model.weights import Model

Features = Mapping[str, np.ndarray]
Weights = dict[str, float]  # by feature
Regressions = dict[str, Weights]  # by step; docs/model.md describes the steps
Calibration = dict[str, Regressions]  # by regime: fine or coarse

# The keys in a model file are fixed. Where the code has a plainer name, this is the key that it is stored under.
_STORED_AS = {
    "query_offset": "level",
    "intercept": "one",
    "signal": "size",
    "log_peaks": "peaks",
    "log_mz": "mass",
    "embedding_similarity": "agreement",
    "embedding_similarity_by_signal": "sized_agreement",
    "embedding_similarity_squared": "agreement_squared",
    "embedding_norm": "length",
    "signal_entropy": "entropy",
    "mz_weighted_entropy": "heavy",
    "entropy_by_complexity": "spread",
    "log_matched_peaks": "matched",
    "pooled_si": "pooled",
    "log_share": "share",
    "log_candidates": "candidates",
}


@lru_cache(maxsize=8)
def calibration_of(model: Model) -> Calibration:
    """The regressions that a model file holds."""
    stored = json.loads(str(model.part("calibration")["weights"]))
    return _rename_keys(stored, {key: name for name, key in _STORED_AS.items()})


def calibration_arrays(calibration: Calibration) -> dict[str, np.ndarray]:
    """The regressions as `save_model` takes them."""
    return {"calibration/weights": np.array(json.dumps(_rename_keys(calibration, _STORED_AS), sort_keys=True))}


def _rename_keys(tree: Any, names: Mapping[str, str]) -> Any:
    if not isinstance(tree, dict):
        return tree
    return {names.get(key, key): _rename_keys(branch, names) for key, branch in tree.items()}


def linear(weights: Weights, features: Features) -> np.ndarray:
    """The weighted sum (n,) of the features (n,) that have a weight."""
    # Term by term, so that a pair's result never depends on which others are in its batch.
    return np.asarray(sum(weight * np.asarray(features[name], np.float64) for name, weight in weights.items()))


def through_units(regressions: Regressions, step: str, features: Features) -> np.ndarray:
    """The weighted sum (n,) of a step that may be a small network: a feature that is itself a step is a hidden unit."""
    units = {name: np.tanh(linear(regressions[name], features)) for name in regressions[step] if name in regressions}
    return linear(regressions[step], {**features, **units})


def sigmoid(log_odds: np.ndarray) -> np.ndarray:
    """The probabilities of log odds of any shape, without overflow."""
    return 0.5 + 0.5 * np.tanh(log_odds / 2)
