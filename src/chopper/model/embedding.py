"""A structure as a short vector. The matcher predicts the same vector from a spectrum."""

from collections.abc import Mapping

import numpy as np

from chopper.chemistry.graph import Graph
from chopper.jit import kernel
from chopper.model.fingerprint import KINDS, fingerprint

# For each kind of substructure, set by hand: atom pairs and paths are many, so each counts for less.
KIND_WEIGHTS = np.array([1, 1, 1, 1, 1, 0.5, 0.7, 1])


class StructureEmbedding:
    """Principal components of a fingerprint whose features are weighted by their inverse document frequency (idf)."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._hashes, self._idf, self._centre = weights["hashes"], weights["idf"], weights["centre"]
        self._table, self._scale = weights["table"], weights["scale"]

    def vector(self, graph: Graph) -> np.ndarray:
        """The molecule's embedding (dimensions,)."""
        rows, values = weighted_features(graph, self._hashes, self._idf)
        return weighted_sum(self._table, self._scale, rows, values) - self._centre


def weighted_features(graph: Graph, hashes: np.ndarray, idf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places (n,) in `hashes` of the molecule's known substructures, and their weights (n,).

    `idf` has one more value than `hashes`, for unknown substructures. Those only add to the norm that is divided by.
    """
    return _weighted(fingerprint(graph), hashes, idf)


@kernel
def _weighted(found: np.ndarray, hashes: np.ndarray, idf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, values = np.empty(len(found), np.int64), np.empty(len(found))
    known, repeats, squares = 0, 0, 0.0
    for place in range(len(found)):
        repeats += 1
        if place + 1 == len(found) or found[place + 1] != found[place]:
            row = min(np.searchsorted(hashes, found[place]), len(hashes) - 1)
            is_known = hashes[row] == found[place]
            value = np.sqrt(repeats) * KIND_WEIGHTS[found[place] % KINDS] * idf[row if is_known else -1]
            rows[known], values[known] = row, value
            known, repeats, squares = known + is_known, 0, squares + value * value
    return rows[:known], values[:known] / np.sqrt(squares)


@kernel
def weighted_sum(table: np.ndarray, scale: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum (width,) of `rows` (n,) of an int8 table, each times its `scale` and its one of `values` (n,)."""
    total = np.zeros(table.shape[1], np.float32)
    for place in range(len(rows)):
        row, weight = table[rows[place]], np.float32(values[place] * scale[rows[place]])
        for column in range(len(total)):
            total[column] += weight * np.float32(row[column])
    return total


def quantise(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vectors (..., width) as int8, and the scale (...) of each."""
    scale = np.maximum(np.abs(vectors).max(axis=-1), 1e-12) / 127
    return np.rint(vectors / scale[..., None]).astype(np.int8), scale.astype(np.float32)


def pack_vector(vector: np.ndarray) -> bytes:
    """An embedding (dimensions,) as a library stores it: a float32 scale, then int8 values."""
    steps, scale = quantise(vector)
    return scale.astype("<f4").tobytes() + steps.tobytes()


def unpack_vectors(packed: list[bytes], width: int) -> tuple[np.ndarray, np.ndarray]:
    """Stored embeddings as int8 (n, width) and scales (n,). A compound without one gets zeros."""
    joined = b"".join(one if len(one) == width + 4 else bytes(width + 4) for one in packed)
    table = np.frombuffer(joined, np.int8).reshape(len(packed), width + 4)
    return table[:, 4:].copy(), np.nan_to_num(table[:, :4].copy().view("<f4").ravel())
