"""Fit the network that predicts retention indices.

No two methods share their times. So each method gets a rising curve of its own from the index to its times, and the
curves are fitted together with the network.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from chopper.model.retention import FINGERPRINT_BITS, PHASES
from chopper.model.weights import Arrays

# All set by hand.
_HIDDEN = 192
_EPOCHS = 24
_BATCH = 192  # compounds
_KNOTS = torch.linspace(-3, 3, 9)  # of a method's curve
_USUAL_MISS = 0.03  # of a method's span of times; a larger one costs only in proportion
_DROPPED = 0.15


class RetentionTime(NamedTuple):
    """One compound on one method."""

    compound: int  # its row of the inputs
    method: str
    phase: str  # one of PHASES
    minutes: float


class _Network(nn.Module):
    def __init__(self, inputs: int, methods: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, _HIDDEN)
        self.second = nn.Linear(_HIDDEN, _HIDDEN // 2)
        self.output = nn.Linear(_HIDDEN // 2, len(PHASES), bias=False)
        self.direct = nn.Linear(inputs - FINGERPRINT_BITS, len(PHASES), bias=False)
        self.dropout = nn.Dropout(_DROPPED)
        self.rises = nn.Parameter(torch.full((methods, len(_KNOTS)), -2.0))
        self.starts = nn.Parameter(torch.zeros(methods))

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        hidden = self.second(self.dropout(self.first(inputs).relu())).relu()
        return self.output(hidden) + self.direct(inputs[:, FINGERPRINT_BITS:])

    def times(self, index: torch.Tensor, method: torch.Tensor) -> torch.Tensor:
        steps = torch.sigmoid(2 * (index[:, None] - _KNOTS))
        return self.starts[method] + (steps * nn.functional.softplus(self.rises[method])).sum(dim=1)


def fit_retention(inputs: np.ndarray, times: Sequence[RetentionTime], seed: int = 0) -> Arrays:
    """Fit the weights that `retention_indices` takes. `inputs` (compounds, inputs) are of `retention_inputs`."""
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    mean = inputs.mean(axis=0)
    spread = np.where(np.arange(inputs.shape[1]) < FINGERPRINT_BITS, 1, inputs.std(axis=0) + 1e-3).astype(np.float32)
    scaled = torch.from_numpy((inputs - mean) / spread)
    compound = np.array([each.compound for each in times])
    method = np.unique([each.method for each in times], return_inverse=True)[1]
    phase = np.array([PHASES.index(each.phase) for each in times])
    wanted = torch.from_numpy(_as_shares(np.array([each.minutes for each in times]), method))
    # A compound that a hundred methods have counts as ten.
    weight = torch.from_numpy(np.bincount(2 * compound + phase)[2 * compound + phase] ** -0.5)

    network = _Network(inputs.shape[1], method.max() + 1)
    curves = [network.rises, network.starts]
    layers = [parameter for name, parameter in network.named_parameters() if "." in name]
    optimiser = torch.optim.AdamW([{"params": layers, "weight_decay": 0.1}, {"params": curves, "weight_decay": 0.0}])
    known = np.unique(compound)
    batches = max(len(known) // _BATCH, 1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, [3e-3, 3e-2], total_steps=_EPOCHS * batches)
    for _ in range(_EPOCHS):
        for batch in np.array_split(random.permutation(known), batches):
            place = np.full(len(inputs), -1)
            place[batch] = np.arange(len(batch))
            rows = np.flatnonzero(place[compound] >= 0)
            index = network(scaled[batch])[place[compound[rows]], phase[rows]]
            predicted = network.times(index, torch.from_numpy(method[rows]))
            misses = nn.functional.smooth_l1_loss(predicted, wanted[rows], reduction="none", beta=_USUAL_MISS)
            optimiser.zero_grad()
            ((misses * weight[rows]).sum() / len(batch)).backward()
            optimiser.step()
            schedule.step()
    arrays = {
        name.removesuffix(".weight").replace(".", "_"): parameter.detach().numpy().astype(np.float16)
        for name, parameter in network.named_parameters()
        if "." in name
    }
    return arrays | {"mean": mean, "spread": spread}


def _as_shares(minutes: np.ndarray, method: np.ndarray) -> np.ndarray:
    """Each time (n,) as a share of its method's span, leaving the few earliest and latest aside."""
    shares = np.empty(len(minutes), np.float32)
    for number in range(method.max() + 1):
        own = method == number
        first, last = np.percentile(minutes[own], (2, 98))
        shares[own] = (minutes[own] - first) / max(last - first, 1e-6)
    return shares
