"""What a spectrum says of the structure: a prediction of the vector in chopper/model/embedding.py."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from chopper.jit import kernel
from chopper.model.embedding import weighted_sum
from chopper.model.weights import Model
from matcher.spectra.peaks import Peaks

BIN_WIDTHS = {"fine": 0.01, "coarse": 1.0005}  # the second follows the mass defect of organic ions
# Set by hand, and fixed by every trained model, like the powers in `binned`.
_TOP_MZ = 1000.0
_LOSS_WEIGHT = 0.7


def bin_count(width: float) -> int:
    """How many bins there are: for fragments and for losses, in each polarity."""
    return 4 * (int(_TOP_MZ / width) + 2)


@kernel
def binned(
    mz: np.ndarray, intensity: np.ndarray, precursor: float, polarity: int, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """One spectrum as sparse bins (4 * peaks,) and their values.

    Each fragment and each loss is shared between its two nearest bins; at unit resolution it goes to the nearest.
    """
    per_block = int(_TOP_MZ / width) + 2
    bins, values = np.empty(4 * len(mz), np.int64), np.empty(4 * len(mz))
    for peak in range(len(mz)):
        weight = intensity[peak] ** 0.2 * (mz[peak] / 100) ** 0.25
        loss = max(precursor - mz[peak], 0.0)  # a multiply charged ion has fragments above it
        for is_loss in range(2):
            position = min(loss if is_loss else mz[peak], _TOP_MZ) / width
            upper_part = position % 1 if width < 0.5 else np.rint(position % 1)
            at, value = 4 * peak + 2 * is_loss, weight * (_LOSS_WEIGHT if is_loss else 1)
            bins[at] = (is_loss + 2 * (polarity < 0)) * per_block + int(position)
            bins[at + 1] = bins[at] + 1
            values[at], values[at + 1] = value * np.sqrt(1 - upper_part), value * np.sqrt(upper_part)
    return bins, values


class SpectrumEmbedding:
    """A ridge regression from binned fragments and losses to a structure's embedding, of `size` numbers."""

    def __init__(self, weights: Mapping[str, np.ndarray], regime: str) -> None:
        self._table, self._scale, self._width = weights["table"], weights["scale"], BIN_WIDTHS[regime]
        self._row_of_bin = np.full(bin_count(self._width), -1)
        self._row_of_bin[weights["bins"]] = np.arange(len(weights["bins"]))
        self.size = self._table.shape[1]

    def similarity(
        self,
        peaks: Peaks,
        precursors: np.ndarray,
        query: np.ndarray,
        polarity: np.ndarray,
        vectors: tuple[np.ndarray, np.ndarray],
        structure: np.ndarray,
    ) -> np.ndarray:
        """For each pair (pairs,), the structure's embedding along the unit vector that the spectrum predicts.

        Pair `i` is spectrum `query[i]` of `peaks` and `precursors`, taken to be of `polarity[i]`, and row
        `structure[i]` of what `unpack_vectors` gave. Fastest in order of query.
        """
        model = (self._table, self._scale, self._row_of_bin)
        return _similarity(peaks, precursors, query, polarity, *vectors, structure, *model, self._width)


@lru_cache(maxsize=8)
def spectrum_embedding(model: Model, regime: str) -> SpectrumEmbedding:
    """The model's regression for fine or for coarse spectra."""
    return SpectrumEmbedding(model.part(f"spectrum-{regime}"), regime)


@kernel
def _similarity(
    peaks: Peaks,
    precursors: np.ndarray,
    query: np.ndarray,
    polarity: np.ndarray,
    steps: np.ndarray,
    step_scale: np.ndarray,
    structure: np.ndarray,
    table: np.ndarray,
    scale: np.ndarray,
    row_of_bin: np.ndarray,
    width: float,
) -> np.ndarray:
    result, direction = np.zeros(len(query)), np.zeros(table.shape[1], np.int32)
    for pair in range(len(query)):
        spectrum = query[pair]
        if pair == 0 or spectrum != query[pair - 1] or polarity[pair] != polarity[pair - 1]:
            first, last = peaks.start[spectrum], peaks.start[spectrum + 1]
            bins, values = binned(
                peaks.mz[first:last], peaks.intensity[first:last], precursors[spectrum], polarity[pair], width
            )
            rows = row_of_bin[bins]
            vector = weighted_sum(table, scale, rows[rows >= 0], values[rows >= 0])
            # In integers, whose sums vectorise and do not depend on their order.
            direction = (vector * (32_000 / max(np.sqrt((vector * vector).sum()), 1e-12))).astype(np.int32)
        row, total = steps[structure[pair]], np.int32(0)
        for column in range(len(row)):
            total = np.int32(total + direction[column] * np.int32(row[column]))
        result[pair] = total * step_scale[structure[pair]] / 32_000
    return result
