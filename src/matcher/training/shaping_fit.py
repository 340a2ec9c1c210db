"""Train the network that shapes whole spectra. chopper/model/shaping.py is the same network in numpy."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from chopper.model.shaping import ShapingInputs
from chopper.prediction.whole_spectrum import SpectrumShaper, energy_inputs
from matcher.spectra.energy import stated_energy
from matcher.spectra.spectrum import Spectrum

# Set by hand, on the calibration spectra.
_IONS = 48  # the width of an ion's layers
_STRUCTURE = 96
_CONTEXT = 192
_DROPOUT = 0.3
_BATCH = 128
_RATE = 4e-3
_DECAY = 0.15
_FOR_EACH_ION_TYPE = 6  # spectra of one compound, in an epoch
_REACH = 0.012  # Da, within which a peak is an ion's
_PRECURSOR_REACH = 0.03
_WITHOUT_PRECURSOR = 0.7  # the weight of the fragments' own cosine


class Case(NamedTuple):
    """A compound as one ion type, with its spectra."""

    inputs: ShapingInputs
    energies: np.ndarray  # (spectra, features)
    roots: np.ndarray  # (spectra, ions + 2): of each ion's height, the precursor's, and all other peaks' together


def case_of(shaper: SpectrumShaper, spectra: Sequence[Spectrum]) -> Case | None:
    """Match the spectra of one energy each to a compound's ions. None if there is nothing to learn from."""
    mz = shaper.ions.mz
    energies = []
    rows = []
    for spectrum in spectra if len(mz) else ():
        energy = stated_energy(spectrum.metadata)
        heights = spectrum.heights / spectrum.heights.sum()
        nearest = ((mz[1:] + mz[:-1]) / 2).searchsorted(spectrum.mz)
        place = np.where(np.abs(mz[nearest] - spectrum.mz) <= _REACH, nearest, len(mz) + 1)
        place[np.abs(spectrum.mz - shaper.precursor_mz) <= _PRECURSOR_REACH] = len(mz)
        if len(energy.steps) == 1:
            energies.append(energy_inputs(energy, shaper.precursor_mz)[0])
            rows.append(np.sqrt(np.bincount(place, heights, len(mz) + 2)))
    return Case(shaper.inputs, np.array(energies), np.array(rows, np.float32)) if rows else None


class _Network(nn.Module):
    def __init__(self, like: Case) -> None:
        super().__init__()
        self.ion = nn.Linear(like.inputs.ions.shape[1], _IONS)
        self.structure = nn.Linear(len(like.inputs.structure), _STRUCTURE)
        self.molecule = nn.Linear(_STRUCTURE + len(like.inputs.molecule) + _IONS, _CONTEXT)
        self.energy = nn.Linear(like.energies.shape[1], _CONTEXT)
        self.context = nn.Linear(_CONTEXT, _CONTEXT)
        self.steering = nn.Linear(_CONTEXT, 2 * _IONS)
        self.hidden = nn.Linear(_IONS, _IONS)
        self.height = nn.Linear(_IONS, 1)
        self.survival = nn.Linear(_CONTEXT, 1)
        nn.init.zeros_(self.height.weight)

    def forward(
        self,
        structure: torch.Tensor,
        molecule: torch.Tensor,
        ions: torch.Tensor,
        is_ion: torch.Tensor,
        energy: torch.Tensor,
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the fragments' roots (n, ions), of length 1, and the log odds (n,) of the precursor's share."""
        of_ions = self.ion(ions).relu()
        shares = ions[:, :, 0].exp() * is_ion
        pooled = (shares[:, None] @ of_ions)[:, 0] / shares.sum(1, keepdim=True)
        of_structure = self.structure(functional.dropout(structure, _DROPOUT / 2, self.training)).relu()
        of_structure = functional.dropout(of_structure, _DROPOUT, self.training)
        whole = self.molecule(torch.cat([of_structure, molecule, pooled], 1))
        context = self.context((whole + self.energy(energy)).relu()).relu()
        gain, shift = self.steering(context)[:, None].chunk(2, 2)
        logits = self.height((self.hidden(of_ions) * (1 + gain) + shift).relu())[:, :, 0] + ions[:, :, 0]
        roots = logits.masked_fill(~is_ion, -1e9).softmax(1)
        return functional.normalize(roots, dim=1), self.survival(context)[:, 0]


def _loss(network: _Network, chosen: Sequence[tuple[Case, int]]) -> torch.Tensor:
    """Return minus the cosines with and without the precursor, and what keeps the precursor's share on scale."""
    width = max(len(case.inputs.ions) for case, _ in chosen)
    ions = np.zeros((len(chosen), width, chosen[0][0].inputs.ions.shape[1]), np.float32)
    measured = np.zeros((len(chosen), width + 2), np.float32)
    is_ion = np.zeros((len(chosen), width), np.bool_)
    for row, (case, spectrum) in enumerate(chosen):
        count = len(case.inputs.ions)
        ions[row, :count] = case.inputs.ions
        is_ion[row, :count] = True
        measured[row, :count] = case.roots[spectrum, :-2]
        measured[row, -2:] = case.roots[spectrum, -2:]
    structure, molecule = (np.array([case.inputs[part] for case, _ in chosen]) for part in range(2))
    energy = np.array([case.energies[spectrum] for case, spectrum in chosen])
    roots, survival = network(*map(torch.from_numpy, (structure, molecule, ions, is_ion, energy)))
    wanted = torch.from_numpy(measured)
    shared = (roots * wanted[:, :-2]).sum(1)
    precursor = wanted[:, -2]
    with_precursor = shared * (-survival).sigmoid().sqrt() + precursor * survival.sigmoid().sqrt()
    without = shared / (1 - precursor**2).clamp(min=0.01).sqrt()
    on_scale = functional.binary_cross_entropy_with_logits(survival, precursor**2)
    return 0.3 * on_scale - (with_precursor + _WITHOUT_PRECURSOR * without).mean()


def fit_shaping(
    cases: Sequence[Case], epochs: int, seed: int = 0, report: Callable[[dict[str, np.ndarray]], None] | None = None
) -> dict[str, np.ndarray]:
    """Train the network, and return its arrays. `report` gets them after each epoch."""
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    network = _Network(cases[0])
    batches = -(-sum(min(len(case.roots), _FOR_EACH_ION_TYPE) for case in cases) // _BATCH)
    optimiser = torch.optim.AdamW(network.parameters(), _RATE, weight_decay=_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=epochs * batches, pct_start=0.1)
    arrays = {}
    for _ in range(epochs):
        drawn = [(case, each) for case in cases for each in random.permutation(len(case.roots))[:_FOR_EACH_ION_TYPE]]
        order = random.permutation(len(drawn))
        for start in random.permutation(batches) * _BATCH:
            optimiser.zero_grad()
            _loss(network, [drawn[each] for each in order[start : start + _BATCH]]).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
        arrays = {name: value.detach().numpy().astype(np.float16) for name, value in network.state_dict().items()}
        if report:
            report(arrays)
    return arrays
