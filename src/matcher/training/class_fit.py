"""Fit the regressions that tell a compound's classes from its spectrum's embedding."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from chopper.chemistry.classes import read_classes
from chopper.model.weights import Arrays, Model
from matcher.scores.spectrum_embedding import spectrum_embedding
from matcher.training.augmenting import SpectrumSampler
from matcher.training.examples import Example

# All set by hand.
_FEWEST_MEMBERS = 20
_FEWEST_TO_CHECK = 3
_DRAWS = 6
_STEPS = 2000
_BATCH = 512
_BLUR = 0.8  # against a unit vector. The embedding has seen these spectra, and will place others less well


def fit_classes(examples: Sequence[Example], held_out: Sequence[Example], model: Model, seed: int) -> Arrays:
    """Fit a model's part `class`, for the shipped classes with enough members to learn from and to check on."""
    torch.manual_seed(seed)
    tree = read_classes()
    sampler = SpectrumSampler(examples, np.random.default_rng(seed))
    members, to_check = (
        np.array([np.isin(tree.names, tree.of(each.structure.mol)) for each in group]) for group in (examples, held_out)
    )
    is_learned = (members.sum(axis=0) >= _FEWEST_MEMBERS) & (to_check.sum(axis=0) >= _FEWEST_TO_CHECK)
    chosen = np.flatnonzero(sampler.has_spectra).repeat(_DRAWS)
    directions = torch.from_numpy(
        spectrum_embedding(model, "fine").directions(*sampler.draw(chosen, "fine")) / np.float32(32_000)
    )
    labels = torch.from_numpy(members[:, is_learned][chosen]).float()
    layer = torch.nn.Linear(directions.shape[1], labels.shape[1])
    optimiser = torch.optim.AdamW(layer.parameters(), weight_decay=0.002)
    for step in range(_STEPS):
        rows = torch.randint(len(labels), (_BATCH,))
        blurred = directions[rows] + _BLUR * functional.normalize(torch.randn(_BATCH, directions.shape[1]))
        optimiser.param_groups[0]["lr"] = 0.15 * (1 - step / _STEPS)
        optimiser.zero_grad()
        functional.binary_cross_entropy_with_logits(layer(blurred), labels[rows]).backward()
        optimiser.step()
    weights = {"weights": layer.weight.detach().numpy(), "bias": layer.bias.detach().numpy()}
    return weights | {"names": np.array(tree.names)[is_learned]}
