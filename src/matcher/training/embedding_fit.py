"""Fit the embeddings of structures and of spectra together, so that a spectrum lies nearest to its own structure.

Each spectrum must pick its structure from three line-ups: the other compounds of its batch, made-up isomers, and decoys
from a library. The last two can be told apart somewhat without any spectrum. Each has a prior that takes this up, and
that says in a search how much a candidate looks like a compound that chemists measure.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from chopper.chemistry.structure import Structure
from chopper.errors import log
from chopper.model.embedding import quantise, weighted_features, weighted_sum
from chopper.model.fingerprint import fingerprint
from chopper.model.weights import Arrays
from matcher.scores.spectrum_embedding import BIN_WIDTHS, bin_count, binned
from matcher.spectra.signal import Signal, Views
from matcher.training.augmenting import SpectrumSampler
from matcher.training.examples import Example, draw_epoch
from matcher.training.rivals import Rivals
from matcher.training.schedule import Schedule
from matcher.training.sparse_table import Bag, SparseTable

# All set by hand, the sizes to keep the model file under 30 MB.
_DIMENSIONS = 256
_HIDDEN = 512
_MOST_FEATURES = 20_000
_MOST_BINS = 24_000
_BATCH = 256  # compounds
_PASSES = 2  # over the compounds, in an epoch
_ISOMERS = 3  # made up for each compound of a batch
_DECOYS = 2  # drawn for each compound of a batch
_SHARPNESS = 8.0  # log odds for each unit of similarity
_REGIME_WEIGHTS = {"fine": 1.0, "coarse": 0.3}
_HIDDEN_DROPOUT = 0.5
_FEATURE_DROPOUT = 0.25
_WEIGHT_DECAY = 0.05
_DENSE_RATE = 3e-3
_SPECTRUM_RATE = 1e-2
_STRUCTURE_RATE = 1e-3
_STRETCH = 4.0  # of the embeddings while they are trained, against those that are stored
_PRIOR_SCALE = 3.0  # so that the priors learn as fast as the rest


def fit_embeddings(
    examples: Sequence[Example], decoys: Sequence[Structure], schedule: Schedule, start: Mapping[str, Arrays] | None
) -> dict[str, Arrays]:
    """The model's parts `structure`, `spectrum-fine` and `spectrum-coarse`. From a `start`, only the last two learn."""
    torch.manual_seed(schedule.seed)
    random = np.random.default_rng(schedule.seed)
    sampler = SpectrumSampler(examples, random)
    structures = _StructureTower(start["structure"] if start else _principal_axes(examples))
    rivals = Rivals(examples, decoys, structures.start["hashes"], structures.start["idf"], random)
    towers = {
        regime: _SpectrumTower(
            start[f"spectrum-{regime}"] if start else _untrained(sampler, regime, structures), regime
        )
        for regime in BIN_WIDTHS
    }
    learning: list[_SpectrumTower | _StructureTower] = [*towers.values()]
    if not start:
        learning.append(structures)
    dense = [parameter for tower in learning for parameter in tower.parameters()] or [nn.Parameter(torch.zeros(1))]
    optimiser = torch.optim.AdamW(dense, weight_decay=_WEIGHT_DECAY, fused=True)
    series = np.array([example.series for example in examples])
    for epoch in range(schedule.epochs):
        passes = [order[sampler.has_spectra[order]] for order in (draw_epoch(series, random) for _ in range(_PASSES))]
        batches = [batch for order in passes for batch in np.array_split(order, math.ceil(len(order) / _BATCH))]
        total = 0.0
        for step, chosen in enumerate(batches):
            bags = [*(rivals.own[number] for number in chosen), *rivals.isomers(chosen, _ISOMERS)]
            vectors, priors = structures(bags + rivals.decoys(chosen, _DECOYS))
            losses = (
                _REGIME_WEIGHTS[regime] * _loss(tower(*sampler.draw(chosen, regime)), vectors, priors)
                for regime, tower in towers.items()
            )
            loss = sum(losses, torch.zeros(()))
            rate = schedule.learning_rate_scale * schedule.rate_at(epoch, step, len(batches))
            optimiser.zero_grad()
            loss.backward()
            optimiser.param_groups[0]["lr"] = _DENSE_RATE * rate
            optimiser.step()
            for tower in learning:
                tower.table.step(rate * (_STRUCTURE_RATE if tower is structures else _SPECTRUM_RATE), _WEIGHT_DECAY)
            total += loss.item() / len(batches)
        log.info(f"Embeddings, epoch {epoch + 1} of {schedule.epochs}: loss {total:.3f}")
    parts = {f"spectrum-{regime}": tower.arrays() for regime, tower in towers.items()}
    return parts | {"structure": start["structure"] if start else structures.arrays(rivals.own)}


def _loss(directions: Tensor, vectors: Tensor, priors: Tensor) -> Tensor:
    """The loss of spectra (n, dimensions) over the three line-ups.

    The rows of `vectors` and `priors` are their structures, their isomers, and then any decoys.
    """
    count = len(directions)
    first = torch.zeros(len(directions), dtype=torch.long)
    isomers = slice(count, count * (1 + _ISOMERS))
    decoys = slice(count * (1 + _ISOMERS), None)
    in_batch = _SHARPNESS * directions @ vectors[:count].T
    own = in_batch.diagonal()[:, None] + priors[:count]
    by_isomer = _SHARPNESS * (vectors[isomers].view(count, _ISOMERS, -1) * directions[:, None]).sum(dim=2)
    by_isomer = by_isomer + priors[isomers, 0].view(count, _ISOMERS)
    by_decoy = _SHARPNESS * directions @ vectors[decoys].T + priors[decoys, 1]
    return (
        functional.cross_entropy(in_batch, torch.arange(count)) / 2
        + functional.cross_entropy(torch.cat([own[:, :1], by_isomer], dim=1), first)
        + functional.cross_entropy(torch.cat([own[:, 1:], by_decoy], dim=1), first) / 2
    )


def _parameter(array: np.ndarray) -> nn.Parameter:
    return nn.Parameter(torch.tensor(array, dtype=torch.float32))


class _StructureTower(nn.Module):
    """chopper.model.embedding.StructureEmbedding, for training."""

    def __init__(self, start: Arrays) -> None:
        super().__init__()
        self.start = start
        self.table = SparseTable(_STRETCH * start["scale"][:, None] * start["table"])
        self.centre = _parameter(_STRETCH * start["centre"])
        self.priors = _parameter(start.get("priors", np.zeros((2, len(start["centre"])))) / (_STRETCH * _PRIOR_SCALE))

    def forward(self, bags: Sequence[Bag]) -> tuple[Tensor, Tensor]:
        """The embeddings (n, dimensions), and the log odds (n, 2) against a made-up isomer and against a decoy."""
        vectors = self.table.sums(bags, _FEATURE_DROPOUT) - self.centre
        return vectors, _PRIOR_SCALE * vectors @ self.priors.T

    def arrays(self, bags: Sequence[Bag]) -> Arrays:
        """The weights as a model file holds them, centred on these structures.

        No loss minds a shift, so the centre drifts.
        """
        table, scale = quantise(self.table.weights / _STRETCH)
        centre = np.mean([weighted_sum(table, scale, *bag) for bag in bags], axis=0)
        priors = _STRETCH * _PRIOR_SCALE * self.priors.detach().numpy()
        return self.start | {"table": table, "scale": scale, "centre": centre, "priors": priors}


class _SpectrumTower(nn.Module):
    """matcher.scores.spectrum_embedding.SpectrumEmbedding, for training."""

    def __init__(self, start: Arrays, regime: str) -> None:
        super().__init__()
        self._bins = start["bins"]
        self._width = BIN_WIDTHS[regime]
        self._row_of_bin = np.full(bin_count(self._width), -1)
        self._row_of_bin[self._bins] = np.arange(len(self._bins))
        self.table = SparseTable(start["table"] * start["scale"][:, None])
        self.dense = nn.ParameterDict({k: _parameter(start[k]) for k in ("hidden_bias", "output") if k in start})

    def forward(self, signal: Signal, views: Views) -> Tensor:
        """The unit vectors (views, dimensions)."""
        bags = []
        for view in range(len(views.spectrum)):
            bins, values = binned(signal, views, view, self._width)
            rows = self._row_of_bin[bins]
            bags.append((rows[rows >= 0], values[rows >= 0].astype(np.float32)))
        vectors = self.table.sums(bags)
        if self.dense:
            hidden = functional.dropout(torch.relu(vectors + self.dense["hidden_bias"]), _HIDDEN_DROPOUT, self.training)
            vectors = hidden @ self.dense["output"][:-1] + self.dense["output"][-1]
        return functional.normalize(vectors)

    def arrays(self) -> Arrays:
        """The weights as a model file holds them."""
        table, scale = quantise(self.table.weights)
        dense = {name: parameter.detach().numpy() for name, parameter in self.dense.items()}
        return {"bins": self._bins, "table": table, "scale": scale} | dense


def _principal_axes(examples: Sequence[Example]) -> Arrays:
    """A structure embedding to start from: the principal components of the examples' fingerprints."""
    prints = [fingerprint(example.structure.graph) for example in examples]
    hashes, holders = np.unique(np.concatenate([np.unique(found) for found in prints]), return_counts=True)
    kept = np.sort(np.argsort(-holders, kind="stable")[:_MOST_FEATURES])
    hashes = hashes[kept]
    idf = np.sqrt(np.log(2 + len(prints) / (1 + np.append(holders[kept], 0))))
    features = torch.zeros(len(prints), len(hashes))
    for row, found in zip(features.numpy(), prints):
        columns, values, _ = weighted_features(found, hashes, idf)
        row[columns] = values
    mean = features.mean(dim=0)
    _, _, axes = torch.svd_lowrank(features.sub_(mean), min(2 * _DIMENSIONS, *features.shape), niter=3)
    axes = 5 / 3 / _STRETCH * axes[:, :_DIMENSIONS].contiguous()  # the components hold about 3/5 of a unit length
    table, scale = quantise(axes.numpy())
    return {"hashes": hashes, "idf": idf, "table": table, "scale": scale, "centre": (mean @ axes).numpy()}


def _untrained(sampler: SpectrumSampler, regime: str, structures: _StructureTower) -> Arrays:
    """A spectrum embedding to start from: random weights, for the bins that the examples fill most."""
    filled = np.zeros(bin_count(BIN_WIDTHS[regime]))
    signal, views = sampler.draw(np.flatnonzero(sampler.has_spectra).repeat(4), regime)
    for view in range(len(views.spectrum)):
        np.add.at(filled, *binned(signal, views, view, BIN_WIDTHS[regime]))
    bins = np.sort(np.argsort(-filled, kind="stable")[: min(_MOST_BINS, np.count_nonzero(filled))])
    table, scale = quantise(0.03 * torch.randn(len(bins), _HIDDEN).numpy())
    output = (2 * torch.rand(_HIDDEN + 1, len(structures.centre)).numpy() - 1) / math.sqrt(_HIDDEN)
    return {"bins": bins, "table": table, "scale": scale, "hidden_bias": np.zeros(_HIDDEN), "output": output}
