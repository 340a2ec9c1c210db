"""Train the intensity network."""

import hashlib
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from chopper.chemistry.graph import Bonds
from chopper.errors import InputError, log
from chopper.files.output import replacing
from chopper.fragments.codes import codec_for
from chopper.model.inputs import Inputs, Vocabulary, model_inputs
from chopper.model.weights import Arrays
from matcher.training.examples import Example, draw_epoch
from matcher.training.intensity_network import IntensityNetwork, Shape, batch_of
from matcher.training.muon import Muon
from matcher.training.schedule import Schedule
from matcher.training.targets import ion_targets

_BATCH = 16  # compounds; set by hand, like the rates in `_make_optimisers`


class _Sample(NamedTuple):
    bonds: Bonds
    inputs: Inputs
    targets: np.ndarray
    series: int


def _sample_of(example: Example, vocabulary: Vocabulary) -> _Sample:
    graph = example.structure.graph
    inputs = model_inputs(graph, codec_for(graph.formula), vocabulary)
    return _Sample(graph.bonds, inputs, ion_targets(example, inputs.ions), example.series)


def fit_intensities(
    examples: Sequence[Example], vocabulary: Vocabulary, schedule: Schedule, start: Arrays | None, checkpoint: Path
) -> Arrays:
    """The network's weights, by cross-entropy against the observed shares, from `start` or from nothing.

    The same call goes on from the last finished epoch in `checkpoint`.
    """
    torch.manual_seed(schedule.seed)
    vocabulary_size = len(vocabulary.is_loss)
    data = [row for example in examples if (row := _sample_of(example, vocabulary)).targets.any()]
    if not data:
        raise InputError("No spectrum has a peak that its structure explains. Training needs high-resolution spectra.")
    network = IntensityNetwork(Shape(), vocabulary_size)
    if start:
        network.load_state_dict({name: torch.from_numpy(array) for name, array in start.items()})
    optimisers = _make_optimisers(network, schedule.learning_rate_scale)
    rates = [[group["lr"] for group in optimiser.param_groups] for optimiser in optimisers]
    series = np.array([row.series for row in data])
    run_digest = hashlib.sha256(
        repr((schedule, bool(start))).encode() + b"".join(row.targets.tobytes() for row in data)
    ).hexdigest()

    for epoch in range(_resume(checkpoint, run_digest, [network, *optimisers]), schedule.epochs):
        torch.manual_seed(schedule.seed * 10_000 + epoch)
        order = draw_epoch(series, np.random.default_rng([schedule.seed, epoch])).tolist()
        total = 0.0
        per_epoch = math.ceil(len(order) / _BATCH)
        for step in range(per_epoch):
            rows = [data[index] for index in order[step * _BATCH : (step + 1) * _BATCH]]
            loss = -(
                network(batch_of([(row.bonds, row.inputs) for row in rows], vocabulary_size))
                * torch.from_numpy(np.concatenate([row.targets for row in rows]))
            ).sum()
            network.zero_grad()
            (loss / _BATCH).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 5)
            for optimiser, base_rates in zip(optimisers, rates):
                for group, rate in zip(optimiser.param_groups, base_rates):
                    group["lr"] = rate * schedule.rate_at(epoch, step, per_epoch)
                optimiser.step()
            total += loss.item()
        cross_entropy = total / sum(data[index].targets.sum() for index in order)
        log.info(f"Epoch {epoch + 1} of {schedule.epochs}: cross-entropy {cross_entropy:.3f}")
        with replacing(checkpoint, is_output=False) as scratch:
            torch.save(
                {"ticket": run_digest, "epoch": epoch + 1, "states": [p.state_dict() for p in (network, *optimisers)]},
                scratch,
            )
    return {name: tensor.numpy() for name, tensor in network.state_dict().items()}


def _make_optimisers(network: IntensityNetwork, learning_rate_scale: float) -> list[torch.optim.Optimizer]:
    """Muon for the hidden matrices. The tables of formulas decay hard, as they are where the network overfits."""
    named = dict(network.named_parameters())
    tables = [named.pop(name) for name in ("vocabulary_keys", "vocabulary_bias", "kind_bias")]
    edges = ("bond", "embed", "unexplained")
    hidden = [
        named.pop(name) for name in list(named) if named[name].ndim == 2 and not any(edge in name for edge in edges)
    ]
    groups = [
        {"params": list(named.values())},
        {"params": tables, "lr": 9e-3 * learning_rate_scale, "weight_decay": learning_rate_scale},
    ]
    return [
        torch.optim.AdamW(groups, lr=3e-3 * learning_rate_scale, weight_decay=0.05, fused=True),
        Muon(hidden, lr=6e-3 * learning_rate_scale, weight_decay=0.2 * learning_rate_scale),
    ]


def _resume(checkpoint: Path, run_digest: str, parts: Sequence[torch.nn.Module | torch.optim.Optimizer]) -> int:
    """Load the parts' states from a checkpoint of this very run, and return its finished epochs; else 0."""
    saved = torch.load(checkpoint, weights_only=True) if checkpoint.exists() else {}
    if saved.get("ticket") != run_digest:
        return 0
    for part, state in zip(parts, saved["states"]):
        part.load_state_dict(state)
    log.info(f"Going on after epoch {saved['epoch']}.")
    return int(saved["epoch"])
