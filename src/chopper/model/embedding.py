"""A structure as a short vector. The matcher predicts the same vector from a spectrum."""

import math
from collections.abc import Mapping

import numpy as np

from chopper.chemistry.graph import Graph
from chopper.chemistry.hashing import first_from
from chopper.jit import kernel
from chopper.model.fingerprint import KINDS, fingerprint

# For each kind of substructure, set by hand: atom pairs and paths are many, so each counts for less.
KIND_WEIGHTS = np.array([1, 1, 1, 1, 1, 0.5, 0.7, 1])
REPETITION_SCALE = 0.1  # so that it fits among the other numbers, which share one scale


class StructureEmbedding:
    """A learned linear map of a fingerprint whose features are weighted by their inverse document frequency (idf).

    After its `dimensions` numbers comes one more, for how often the molecule repeats its substructures. A model file
    of format 1 lacks that one.
    """

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._hashes = weights["hashes"]
        self._idf = weights["idf"]
        self._centre = weights["centre"]
        self._table = weights["table"]
        self._scale = weights["scale"]
        self._has_repetition = "priors" in weights

    def vector(self, graph: Graph) -> np.ndarray:
        """The molecule's embedding (dimensions + 1,)."""
        rows, values, repeats = weighted_features(fingerprint(graph), self._hashes, self._idf)
        vector = weighted_sum(self._table, self._scale, rows, values) - self._centre
        return np.append(vector, np.float32(REPETITION_SCALE * math.log(repeats))) if self._has_repetition else vector


@kernel
def weighted_features(found: np.ndarray, hashes: np.ndarray, idf: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The places (n,) in `hashes` of a fingerprint's known substructures, their weights (n,), and its mean count.

    `idf` has one more value than `hashes`, for unknown substructures. Those only add to the norm that is divided by.
    """
    rows = np.empty(len(found), np.int64)
    values = np.empty(len(found))
    known = 0
    distinct = 0
    repeats = 0
    squares = 0.0
    for place in range(len(found)):
        repeats += 1
        if place + 1 == len(found) or found[place + 1] != found[place]:
            row = min(first_from(hashes, found[place]), len(hashes) - 1)
            is_known = hashes[row] == found[place]
            value = np.sqrt(repeats) * KIND_WEIGHTS[found[place] % KINDS] * idf[row if is_known else -1]
            rows[known] = row
            values[known] = value
            known = known + is_known
            distinct = distinct + 1
            repeats = 0
            squares = squares + value * value
    return rows[:known], values[:known] / np.sqrt(squares), len(found) / distinct


@kernel
def weighted_sum(table: np.ndarray, scale: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum (width,) of `rows` (n,) of an int8 table, each times its `scale` and its one of `values` (n,)."""
    total = np.zeros(table.shape[1], np.float32)
    for place in range(len(rows)):
        row = table[rows[place]]
        weight = np.float32(values[place] * scale[rows[place]])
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


def unpack_vectors(packed: list[bytes], dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """Stored embeddings as int8 (n, dimensions + 1) and scales (n,). What a compound lacks is 0."""
    size = 4 + dimensions + 1
    joined = b"".join(one if len(one) == size else one[:size].ljust(size, b"\0") for one in packed)
    table = np.frombuffer(joined, np.int8).reshape(len(packed), size)
    return table[:, 4:].copy(), np.nan_to_num(table[:, :4].copy().view("<f4").ravel())
