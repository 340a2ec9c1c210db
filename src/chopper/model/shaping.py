"""The network that shapes a compound's stored ions into a whole spectrum, for an ion type and a stated energy.

The stored shares are made for ranking: they have no precursor, and go by how far a spectrum is broken down. This
network needs nothing else of the model that made them. matcher/training/shaping_fit.py has it in torch.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

SHIPPED = Path(__file__).parent / "weights" / "shaping.npz"


class ShapingInputs(NamedTuple):
    """What the network sees of a compound as one ion type."""

    structure: np.ndarray  # (features,): substructures and descriptors
    molecule: np.ndarray  # (features,): its ion type, its composition, and how its stored ions lie
    ions: np.ndarray  # (ions, features); the first is the log of the mean share


class ShapingNetwork:
    """The molecule and the energy make one vector, which sets how each ion is weighed and how much survives."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._w = {name: np.ascontiguousarray(array.T, np.float32) for name, array in weights.items()}

    def _linear(self, name: str, values: np.ndarray) -> np.ndarray:
        return np.asarray(values @ self._w[f"{name}.weight"] + self._w[f"{name}.bias"])

    def roots(self, inputs: ShapingInputs, energies: np.ndarray) -> np.ndarray:
        """Return the root heights (energies, ions + 1) at some energies (energies, features); the precursor's last.

        Each row's squares add up to 1.
        """
        of_ions = np.maximum(self._linear("ion", inputs.ions), 0)
        shares = np.exp(inputs.ions[:, 0])
        pooled = shares @ of_ions / max(shares.sum(), 1e-9)
        of_structure = np.maximum(self._linear("structure", inputs.structure), 0)
        whole = self._linear("molecule", np.concatenate([of_structure, inputs.molecule, pooled]))
        context = np.maximum(self._linear("context", np.maximum(whole + self._linear("energy", energies), 0)), 0)
        gain, shift = np.split(self._linear("steering", context), 2, axis=1)
        hidden = np.maximum(self._linear("hidden", of_ions) * (1 + gain[:, None]) + shift[:, None], 0)
        logits = self._linear("height", hidden)[:, :, 0] + inputs.ions[:, 0]
        roots = np.exp(logits - logits.max(axis=1, keepdims=True, initial=-np.inf))
        roots /= np.linalg.norm(roots, axis=1, keepdims=True).clip(min=1e-9)
        survival = 1 / (1 + np.exp(-self._linear("survival", context).clip(-30, 30)))
        return np.hstack([roots * np.sqrt(1 - survival), np.sqrt(survival)])


class Shaping(NamedTuple):
    """The network, and the regression of how good its spectra are."""

    network: ShapingNetwork
    quality: dict[str, float]  # by term, in log odds of the cosine


@cache
def load_shaping(path: Path = SHIPPED) -> Shaping:
    """Read the weights, once."""
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    quality = {name.partition("/")[2]: float(value) for name, value in arrays.items() if name.startswith("quality/")}
    return Shaping(ShapingNetwork({name: each for name, each in arrays.items() if "/" not in name}), quality)
