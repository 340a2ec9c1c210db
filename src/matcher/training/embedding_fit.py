"""Fit both embeddings. The structure's is a principal component analysis, the spectrum's a ridge regression onto it."""

from collections.abc import Sequence

import numpy as np
import torch

from chopper.model.embedding import StructureEmbedding, quantise, weighted_features
from chopper.model.fingerprint import fingerprint
from chopper.model.weights import Arrays
from matcher.scores.spectrum_embedding import BIN_WIDTHS, bin_count, binned
from matcher.training.examples import Example

# Set by hand, the sizes to keep the model file under 25 MB.
DIMENSIONS = 384
_MOST_FEATURES, _MOST_BINS = 16_000, 30_000  # each takes DIMENSIONS bytes of the model file
_RIDGE = {"fine": 0.7, "coarse": 1.5}


def fit_structure_embedding(examples: Sequence[Example]) -> Arrays:
    """The arrays of a `StructureEmbedding`, from the examples' structures."""
    graphs = [example.structure.graph for example in examples]
    hashes, holders = np.unique(np.concatenate([np.unique(fingerprint(g)) for g in graphs]), return_counts=True)
    kept = np.sort(np.argsort(-holders, kind="stable")[: min(_MOST_FEATURES, max((holders > 1).sum(), 1))])
    hashes, idf = hashes[kept], np.sqrt(np.log(2 + len(graphs) / (1 + np.append(holders[kept], 0))))
    features = torch.zeros(len(graphs), len(hashes))
    for row, graph in zip(features.numpy(), graphs):
        columns, values = weighted_features(graph, hashes, idf)
        row[columns] = values
    mean = features.mean(dim=0)
    _, _, axes = torch.svd_lowrank(features - mean, min(2 * DIMENSIONS, *features.shape), niter=3)
    axes = axes[:, :DIMENSIONS].contiguous()
    table, scale = quantise(axes.numpy())
    return {"hashes": hashes, "idf": idf, "table": table, "scale": scale, "centre": (mean @ axes).numpy()}


def fit_spectrum_embedding(examples: Sequence[Example], structure: Arrays, regime: str, start: Arrays | None) -> Arrays:
    """The arrays of a `SpectrumEmbedding` that predicts the embedding whose arrays are `structure`.

    With `start`, only what those weights get wrong is fitted, and added to them.
    """
    embedding = StructureEmbedding(structure)
    rows = [(row, example) for example in examples for row in _merged_spectra(example, BIN_WIDTHS[regime])]
    targets = torch.from_numpy(np.stack([embedding.vector(example.structure.graph) for _, example in rows]))
    bins, values = (np.concatenate(part) for part in zip(*(row for row, _ in rows)))
    row_of = np.repeat(np.arange(len(rows)), [len(row[0]) for row, _ in rows])
    energy = np.bincount(bins, values**2, bin_count(BIN_WIDTHS[regime]))
    kept = (
        start["bins"] if start else np.sort(np.argsort(-energy, kind="stable")[: min(_MOST_BINS, (energy > 0).sum())])
    )
    used = np.isin(bins, kept)
    places = torch.from_numpy(np.stack([row_of[used], np.searchsorted(kept, bins[used])]))
    spectra = torch.sparse_coo_tensor(
        places, values[used].astype(np.float32), (len(rows), len(kept)), check_invariants=True
    )
    spectra, transposed = spectra.coalesce(), spectra.t().coalesce()

    table = (
        torch.from_numpy(start["table"] * start["scale"][:, None])
        if start
        else torch.zeros(len(kept), targets.shape[1])
    )
    table += transposed @ _solve(spectra, transposed, _RIDGE[regime], targets - spectra @ table)
    steps, scale = quantise(table.numpy())
    return {"bins": kept, "table": steps, "scale": scale}


def _solve(spectra: torch.Tensor, transposed: torch.Tensor, ridge: float, targets: torch.Tensor) -> torch.Tensor:
    """(S Sᵀ + ridge) x = targets, by conjugate gradients, so that memory grows with the peaks and not their square."""
    solution, residual, step = torch.zeros_like(targets), targets.clone(), targets.clone()
    size = residual.square().sum(dim=0)
    enough = 1e-5 * size.sum()
    while size.sum() > enough:
        image = spectra @ (transposed @ step) + ridge * step
        length = size / (step * image).sum(dim=0).clamp(min=1e-30)
        solution += length * step
        residual -= length * image
        size, before = residual.square().sum(dim=0), size
        step = residual + size / before.clamp(min=1e-30) * step
    return solution


def _merged_spectra(example: Example, width: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """One of unit length for each adduct, and for its gentler and its harder spectra."""
    groups: dict[tuple[object, bool], list[tuple[np.ndarray, np.ndarray]]] = {}
    for index, spectrum in enumerate(example.spectra):
        mz, intensity = example.peaks.of(index)
        if len(mz):
            bins, values = binned(mz, intensity, spectrum.precursor_mz or 0.0, spectrum.polarity, width)
            is_hard = bool(example.energy_weights[index] @ (0, 1, 2) > 1.1)
            groups.setdefault((spectrum.adduct, is_hard), []).append((bins, values / np.linalg.norm(values)))
    merged = []
    for group in groups.values():
        bins, position = np.unique(np.concatenate([bins for bins, _ in group]), return_inverse=True)
        values = np.bincount(position, np.concatenate([values for _, values in group])) ** 0.7
        merged.append((bins, values / np.linalg.norm(values)))
    return merged
