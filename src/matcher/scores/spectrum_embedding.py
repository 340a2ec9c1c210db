"""What a spectrum says of the structure: a prediction of the vector in chopper/model/embedding.py."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from chopper.chemistry.hashing import first_from, rising_order
from chopper.fragments.ions import PRECURSOR_MARGIN
from chopper.jit import kernel
from chopper.model.embedding import weighted_sum
from chopper.model.weights import Model
from matcher.spectra.signal import Signal, Views, survival

BIN_WIDTHS = {"fine": 0.01, "coarse": 1.0005}  # the second follows the mass defect of organic ions
# Set by hand, and fixed by every trained model, like the powers and weights in `binned`.
_TOP_MZ = 1000.0
# The gaps between the strongest peaks are losses too.
_GAP_PEAKS = 10  # the strongest, whose gaps count
_WIDEST_GAP = 200  # Da
# Bins come in blocks. The first six are of masses, and the last is of tokens, which say what the peaks do not.
_FRAGMENTS = 0
_LOSSES = 1
_NEGATIVE = 2
_GAPS = 4
_TOKENS = 6
# Where each kind of token starts.
_ADDUCT = 0
_SURVIVAL = 20
_CORE_MZ = 40


@kernel
def _block_size(width: float) -> int:
    return int(_TOP_MZ / width) + 2


def bin_count(width: float) -> int:
    """How many bins there are."""
    return (_TOKENS + 1) * (int(_TOP_MZ / width) + 2)


@kernel
def binned(signal: Signal, views: Views, view: int, width: float) -> tuple[np.ndarray, np.ndarray]:
    """One view as sparse bins (n,) and their values. Those of its masses have unit length."""
    spectrum = views.spectrum[view]
    core = views.core_mz[view]
    shift = views.metal_shift[view]
    first = signal.peaks.start[spectrum]
    end = signal.peaks.start[spectrum + 1]
    count = first_from(signal.peaks.mz[first:end], core - PRECURSOR_MARGIN) if end > first else 0
    mz = signal.peaks.mz[first : first + count]
    heights = np.empty(count)
    highest = 0.0
    for peak in range(count):
        highest = max(highest, signal.peaks.intensity[first + peak])
    for peak in range(count):
        heights[peak] = (signal.peaks.intensity[first + peak] / highest) ** 0.2
    size = 6 * count + _GAP_PEAKS**2 + 3
    is_negative = views.polarity[view] < 0
    bins = np.empty(size, np.int64)
    values = np.empty(size)
    used = 0
    for peak in range(count):
        weight = heights[peak] * (mz[peak] / 100) ** 0.25
        blocks = _NEGATIVE * is_negative
        used = _add_to_bins(bins, values, used, blocks + _FRAGMENTS, mz[peak], weight * (0.7 if shift else 1), width)
        used = _add_to_bins(bins, values, used, blocks + _LOSSES, core - mz[peak], 0.7 * weight, width)
        if 0 < shift < mz[peak]:
            used = _add_to_bins(bins, values, used, blocks + _FRAGMENTS, mz[peak] - shift, 0.7 * weight, width)
    strongest = rising_order(heights)[-_GAP_PEAKS:]
    for heavy in strongest:
        for light in strongest:
            if 0 < mz[heavy] - mz[light] < _WIDEST_GAP:
                weight = 0.3 * np.sqrt(heights[heavy] * heights[light])
                used = _add_to_bins(bins, values, used, _GAPS + is_negative, mz[heavy] - mz[light], weight, width)
    squares = 0.0
    for place in range(used):
        squares += values[place] ** 2
    for place in range(used):
        values[place] /= np.sqrt(squares)
    band = int(5.99 * survival(signal.precursor_height[spectrum])) + 6 * is_negative
    for token in (_ADDUCT + views.adduct[view], _SURVIVAL + band, _CORE_MZ + int(min(max(core, 0) / 40, 20))):
        bins[used] = _TOKENS * _block_size(width) + token
        values[used] = 0.3 if token < _SURVIVAL else 0.2
        used += 1
    return bins[:used], values[:used]


@kernel
def _add_to_bins(
    bins: np.ndarray, values: np.ndarray, used: int, block: int, mass: float, weight: float, width: float
) -> int:
    """Share a mass between its two nearest bins; at unit resolution it goes to the nearest. Gives the new `used`."""
    position = min(mass, _TOP_MZ) / width
    upper_part = position % 1 if width < 0.5 else np.rint(position % 1)
    for step, part in ((0, 1 - upper_part), (1, upper_part)):
        if part:
            bins[used] = block * _block_size(width) + int(position) + step
            values[used] = weight * np.sqrt(part)
            used += 1
    return used


class SpectrumEmbedding:
    """A network with one hidden layer, from a view's bins to a structure's embedding of `size` numbers.

    In a model file of format 1 it is a linear regression, with no hidden layer.
    """

    def __init__(self, weights: Mapping[str, np.ndarray], regime: str) -> None:
        self._table = weights["table"]
        self._scale = weights["scale"]
        self._width = BIN_WIDTHS[regime]
        self._row_of_bin = np.full(bin_count(self._width), -1, np.int32)
        self._row_of_bin[weights["bins"]] = np.arange(len(weights["bins"]))
        nothing = np.zeros((0, self._table.shape[1]), np.float32)
        self._hidden_bias = weights.get("hidden_bias", nothing.ravel())
        self._output = weights.get("output", nothing)  # (hidden + 1, size); the last row is the bias
        self.size = self._output.shape[1]

    def directions(self, signal: Signal, views: Views) -> np.ndarray:
        """The unit vector (views, size) that each view predicts, in 32,000ths."""
        layers = (self._table, self._scale, self._row_of_bin, self._hidden_bias, self._output)
        return _predict_directions(signal, views, *layers, self._width)


@lru_cache(maxsize=8)
def spectrum_embedding(model: Model, regime: str) -> SpectrumEmbedding:
    """The model's network for fine or for coarse spectra."""
    return SpectrumEmbedding(model.part(f"spectrum-{regime}"), regime)


@kernel
def _predict_directions(
    signal: Signal,
    views: Views,
    table: np.ndarray,
    scale: np.ndarray,
    row_of_bin: np.ndarray,
    hidden_bias: np.ndarray,
    output: np.ndarray,
    width: float,
) -> np.ndarray:
    # In integers, whose sums vectorise and do not depend on their order.
    directions = np.empty((len(views.spectrum), output.shape[1]), np.int16)
    for view in range(len(directions)):
        bins, values = binned(signal, views, view, width)
        known = 0
        for place in range(len(bins)):
            bins[known] = row_of_bin[bins[place]]
            values[known] = values[place]
            known += bins[known] >= 0
        vector = weighted_sum(table, scale, bins[:known], values[:known])
        squares = np.float32(0)
        if len(output):
            hidden = vector
            vector = output[-1].copy()
            for unit in range(len(hidden)):
                row = output[unit]
                height = hidden[unit] + hidden_bias[unit]
                for column in range(len(row) if height > 0 else 0):
                    vector[column] += height * row[column]
        for value in vector:
            squares += value * value
        factor = 32_000 / max(np.sqrt(squares), 1e-12)
        for column in range(len(vector)):
            directions[view, column] = vector[column] * factor
    return directions


@kernel
def similarities(
    directions: np.ndarray, view: np.ndarray, steps: np.ndarray, scale: np.ndarray, structure: np.ndarray
) -> np.ndarray:
    """For each pair (pairs,), the embedding of its `structure` along the direction of its `view`.

    `steps` and `scale` are what `unpack_vectors` gave.
    """
    result = np.empty(len(view))
    for pair in range(len(view)):
        direction = directions[view[pair]]
        row = steps[structure[pair]]
        total = np.int32(0)
        for column in range(len(direction)):
            total = np.int32(total + np.int32(direction[column]) * np.int32(row[column]))
        result[pair] = total * scale[structure[pair]] / 32_000
    return result
