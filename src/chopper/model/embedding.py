"""A structure as a short vector. The matcher predicts the same vector from a spectrum."""

from collections.abc import Mapping

import numpy as np

from chopper.chemistry.graph import Graph
from chopper.jit import kernel
from chopper.model.fingerprint import KINDS, fingerprint

KIND_WEIGHTS = np.array([1, 1, 1, 1, 1, 0.5, 0.7, 1])  # atom pairs and paths are many, so each counts for less


class StructureEmbedding:
    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._hashes, self._rarity, self._centre = weights["hashes"], weights["rarity"], weights["centre"]
        self._table, self._scale = weights["table"], weights["scale"]

    def vector(self, graph: Graph) -> np.ndarray:
        rows, values = weighted_features(graph, self._hashes, self._rarity)
        return weighted_sum(self._table, self._scale, rows, values) - self._centre


def weighted_features(graph: Graph, hashes: np.ndarray, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The known features' rows and weights. Unknown ones, with the last rarity, only add to the length."""
    return _weighted(fingerprint(graph), hashes, rarity)


@kernel
def _weighted(found: np.ndarray, hashes: np.ndarray, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, values = np.empty(len(found), np.int64), np.empty(len(found))
    known, repeats, squares = 0, 0, 0.0
    for place in range(len(found)):
        repeats += 1
        if place + 1 == len(found) or found[place + 1] != found[place]:
            row = min(np.searchsorted(hashes, found[place]), len(hashes) - 1)
            is_known = hashes[row] == found[place]
            value = np.sqrt(repeats) * KIND_WEIGHTS[found[place] % KINDS] * rarity[row if is_known else -1]
            rows[known], values[known] = row, value
            known, repeats, squares = known + is_known, 0, squares + value * value
    return rows[:known], values[:known] / np.sqrt(squares)


@kernel
def weighted_sum(table: np.ndarray, scale: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Of rows of a table that is stored as int8, with a scale for each row."""
    total = np.zeros(table.shape[1], np.float32)
    for place in range(len(rows)):
        row, weight = table[rows[place]], np.float32(values[place] * scale[rows[place]])
        for column in range(len(total)):
            total[column] += weight * np.float32(row[column])
    return total


def quantise(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As int8, and the scale of each vector."""
    scale = np.maximum(np.abs(vectors).max(axis=-1), 1e-12) / 127
    return np.rint(vectors / scale[..., None]).astype(np.int8), scale.astype(np.float32)


def pack_vector(vector: np.ndarray) -> bytes:
    steps, scale = quantise(vector)
    return scale.astype("<f4").tobytes() + steps.tobytes()


def unpack_vectors(packed: list[bytes], width: int) -> tuple[np.ndarray, np.ndarray]:
    """Steps and scales. A compound without a vector gets zeros."""
    joined = b"".join(one if len(one) == width + 4 else bytes(width + 4) for one in packed)
    table = np.frombuffer(joined, np.int8).reshape(len(packed), width + 4)
    return table[:, 4:].copy(), np.nan_to_num(table[:, :4].copy().view("<f4").ravel())
