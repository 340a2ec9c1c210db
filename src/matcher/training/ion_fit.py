"""Fit the network that tells ion types apart."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from chopper.model.weights import Arrays
from matcher.candidates.reference.origin import source_of
from matcher.scores.ion_evidence import CELL_WIDTHS, cell_count, ion_signs
from matcher.spectra.adducts import common_adducts
from matcher.spectra.signal import Signal, Views, views_of
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance
from matcher.training.augmenting import at_unit_resolution
from matcher.training.examples import TOLERANCE, Example, as_labelled, draw_epoch

# All set by hand.
_HIDDEN = 32
_STEPS = 3000
_BATCH = 512
_WEIGHT_DECAY = 0.3
_SPECTRA_EACH = 3  # of one compound and adduct
_FEWEST_RARE = 200  # spectra of other adducts than [M+H]+ and [M-H]-, to learn from
_FEWEST_SHOWING = 4  # spectra, for a mass to count as common: else a spectrum would vouch for itself
_WITHOUT_PRECURSOR = 0.1  # of the spectra, as some tools remove it


def fit_ion_evidence(examples: Sequence[Example], regime: str, seed: int) -> Arrays:
    """The arrays of an `IonEvidence`, or none if the examples have too few adducts."""
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    adducts = common_adducts(0)
    spectra = _sample_spectra(examples, random)
    if sum(spectrum.adduct != common_adducts(spectrum.polarity)[0] for spectrum in spectra) < _FEWEST_RARE:
        return {}
    if regime == "coarse":
        spectra = [at_unit_resolution(spectrum, random) for spectrum in spectra]
    signal, own = as_labelled(spectra, TOLERANCE if regime == "fine" else Tolerance(0.5))
    signal.precursor_height[random.random(len(spectra)) < _WITHOUT_PRECURSOR] = 0
    commonness = _count_commonness(signal, own, CELL_WIDTHS[regime])
    spectrum, adduct = np.divmod(np.arange(len(spectra) * len(adducts)), len(adducts))
    views = views_of(signal.precursors, spectrum, adducts, adduct)
    signs = ion_signs(signal, views, commonness / np.float32(255), CELL_WIDTHS[regime])

    # Contributors differ in which adducts they kept, and in style. Given their own odds, style has nothing to explain.
    sources = [source_of(spectrum) for spectrum in spectra]
    kept = Counter(zip(sources, (spectrum.adduct for spectrum in spectra)))
    odds = [
        [(kept[source, other] + 0.1) * (other.polarity == spectrum.polarity) for other in adducts]
        for source, spectrum in zip(sources, spectra)
    ]
    right = [adducts.index(spectrum.adduct) for spectrum in spectra]
    inputs = torch.from_numpy(signs).float().view(len(spectra), len(adducts), -1)
    return {"commonness": commonness} | _fit_network(inputs, torch.tensor(odds).log(), torch.tensor(right))


def _sample_spectra(examples: Sequence[Example], random: np.random.Generator) -> list[Spectrum]:
    """A few spectra of each compound and common adduct."""
    chosen = []
    common = set(common_adducts(0))
    for number in draw_epoch(np.array([example.series for example in examples]), random).tolist():
        example = examples[number]
        taken = Counter[object]()
        for index in random.permutation(np.flatnonzero(np.diff(example.signal.peaks.start))).tolist():
            spectrum = example.spectra[index]
            taken[spectrum.adduct] += 1
            if spectrum.adduct in common and taken[spectrum.adduct] <= _SPECTRA_EACH:
                chosen.append(spectrum)
    return chosen


def _count_commonness(signal: Signal, views: Views, width: float) -> np.ndarray:
    """Count how common each fragment and loss is, in 255ths and as `ion_signs` takes it.

    Only the spectra count whose precursor is its own core and has no metal.
    """
    counts = np.zeros((2, 2, cell_count(width)))
    is_plain = (np.abs(views.core_mz - signal.precursors) < 0.1) & (views.metal_shift == 0)
    for spectrum in np.flatnonzero(is_plain).tolist():
        mz, intensity = signal.peaks.of(spectrum)
        mz = mz[intensity > 0.01]
        for table, masses in zip(counts[int(views.polarity[spectrum] < 0)], (mz, signal.precursors[spectrum] - mz)):
            cells = masses[:, None] / width + ((0, 1) if width < 0.5 else (0.5,))  # both neighbours, for mass errors
            table[cells.astype(int).clip(max=len(table) - 1)] += 1
    counts[..., -1] = 0
    logs = np.log(np.maximum(counts / _FEWEST_SHOWING, 1))
    return np.rint(255 * logs / np.maximum(logs.max(axis=2, keepdims=True), 1)).astype(np.uint8)


def _fit_network(signs: torch.Tensor, log_odds: torch.Tensor, right: torch.Tensor) -> Arrays:
    """Fit the layers to signs (spectra, adducts, signs), prior `log_odds` (spectra, adducts) and the right adducts."""
    hidden = torch.nn.Linear(signs.shape[2], _HIDDEN)
    output = torch.nn.Linear(_HIDDEN, 1, bias=False)
    optimiser = torch.optim.AdamW([*hidden.parameters(), *output.parameters()], weight_decay=_WEIGHT_DECAY)
    for step in range(_STEPS):
        rows = torch.randint(len(right), (_BATCH,))
        optimiser.param_groups[0]["lr"] = 0.02 * (1 - step / _STEPS)
        optimiser.zero_grad()
        functional.cross_entropy(output(hidden(signs[rows]).relu())[..., 0] + log_odds[rows], right[rows]).backward()
        optimiser.step()
    arrays = {"hidden": hidden.weight, "hidden_bias": hidden.bias, "output": output.weight[0]}
    return {name: tensor.detach().numpy() for name, tensor in arrays.items()}
