"""The intensity network in torch. chopper/model/intensities.py is the same network in numpy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from chopper.chemistry.graph import Bonds
from chopper.model.inputs import ATOM_FEATURES, BOND_KINDS, CHANNELS, ION_KINDS, OUTPUTS, Inputs, cut_rows
from chopper.model.layers import MAX_LOGIT, POOL_SCALE, spread_rows


@dataclass(frozen=True)
class Shape:
    """The network's sizes, set by hand to what a build on a laptop can afford."""

    width: int = 96
    rounds: int = 4
    fragment_width: int = 128
    key_width: int = 24
    dropout: float = 0.08


class Batch(NamedTuple):
    """Several molecules as one graph. Absent things point to a last, empty row."""

    atom_features: Tensor
    molecule_of_atom: Tensor
    source: Tensor
    target: Tensor
    bond_kinds: Tensor
    subtree_end: Tensor
    subtree: Tensor
    sign: Tensor
    bags: Tensor
    piece_of: Tensor
    ion_of: Tensor
    molecule_of_ion: Tensor
    vocabulary_entries: Tensor
    ion_kinds: Tensor


def batch_of(molecules: Sequence[tuple[Bonds, Inputs]], vocabulary_size: int) -> Batch:
    """Molecules, each as its bonds and its inputs, joined into one graph."""
    all_bonds = sum(len(bonds.order) for bonds, _ in molecules)
    all_ions = sum(len(i.ions) for _, i in molecules)
    parts = []
    atoms = bond_offset = pieces = ions = 0
    for number, (bonds, inputs) in enumerate(molecules):
        subtree, sign = cut_rows(bonds)
        bags = np.where(inputs.bags < 0, all_bonds + 2 * len(molecules), inputs.bags + bond_offset)
        bags[:, 0] = all_bonds + number + len(molecules) * (inputs.bags[:, 0] - len(bonds.order))
        parts.append(
            (
                inputs.atom_features,
                np.full(len(bonds.parent), number),
                bonds.source + atoms,
                bonds.target + atoms,
                inputs.bond_kinds,
                bonds.subtree_end + atoms,
                subtree + atoms,
                sign,
                bags,
                inputs.piece_of + pieces,
                np.where(inputs.ion_of < 0, all_ions, inputs.ion_of + ions),
                np.full(len(inputs.ions), number),
                np.where(inputs.vocabulary_entries < 0, vocabulary_size, inputs.vocabulary_entries),
                inputs.ion_kinds,
            )
        )
        atoms = atoms + len(bonds.parent)
        bond_offset = bond_offset + len(bonds.order)
        pieces = pieces + len(inputs.ion_of)
        ions = ions + len(inputs.ions)
    joined = (torch.from_numpy(np.concatenate(column)) for column in zip(*parts))
    return Batch(*(tensor if tensor.is_floating_point() else tensor.long() for tensor in joined))


def _sum_by(values: Tensor, group: Tensor, groups: int) -> Tensor:
    return values.new_zeros((groups, *values.shape[1:])).index_add_(0, group, values)


class _SumRows(torch.autograd.Function):
    """torch's embedding bag, with a backward pass that need not sort the indices."""

    @staticmethod
    def forward(context: Any, table: Tensor, bags: Tensor) -> Tensor:
        context.bags = bags
        context.rows = len(table)
        return functional.embedding_bag(bags, table.detach(), mode="sum")

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return torch.from_numpy(spread_rows(gradient.contiguous().numpy(), context.bags.numpy(), context.rows)), None


class _Round(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.both = nn.Linear(width, 2 * width)
        self.bond = nn.Embedding(BOND_KINDS, width)
        self.pool = nn.Linear(width, width, bias=False)
        self.update = nn.Linear(width, width)
        nn.init.normal_(self.bond.weight, std=0.3)

    def forward(self, atoms: Tensor, batch: Batch, sizes: Tensor) -> Tensor:
        self_term, sent = self.both(atoms).chunk(2, dim=1)
        messages = torch.relu(sent.index_select(0, batch.target) + self.bond(batch.bond_kinds))
        pooled = self.pool(_sum_by(atoms, batch.molecule_of_atom, len(sizes)) / sizes)
        aggregated = _sum_by(messages, batch.source, len(atoms))
        return self.update(torch.relu(self_term + aggregated - 0.5 + pooled[batch.molecule_of_atom]))


class IntensityNetwork(nn.Module):
    """chopper.model.intensities.IntensityNetwork, for training. Its parameters have the names of that one's weights."""

    def __init__(self, shape: Shape, vocabulary_size: int) -> None:
        super().__init__()
        width = shape.width
        inner = shape.fragment_width
        self.embed = nn.Linear(ATOM_FEATURES, width)
        self.rounds = nn.ModuleList(_Round(width) for _ in range(shape.rounds))
        self.ends = nn.Linear(width, 2 * width)
        self.cut_bond = nn.Embedding(BOND_KINDS, width)
        self.cut = nn.Linear(width, inner)
        self.inside = nn.Linear(width, inner, bias=False)
        self.molecule = nn.Linear(2 * width, width)
        self.start = nn.Linear(width, inner)
        self.channels = nn.Linear(inner, len(CHANNELS) * OUTPUTS)
        self.molecule_query = nn.Linear(width, OUTPUTS * shape.key_width)
        self.vocabulary_keys = nn.Parameter(0.02 * torch.randn(vocabulary_size, shape.key_width))
        self.vocabulary_bias = nn.Parameter(torch.zeros(vocabulary_size, OUTPUTS))
        self.kind_bias = nn.Parameter(torch.zeros(ION_KINDS, OUTPUTS))
        self.unexplained = nn.Linear(width, OUTPUTS)
        self.drop = nn.Dropout(shape.dropout)
        nn.init.normal_(self.cut_bond.weight, std=0.3)

    def forward(self, batch: Batch) -> Tensor:
        """Ions x OUTPUTS: log shares, which sum to one for each molecule and output."""
        sizes = torch.bincount(batch.molecule_of_atom)[:, None]
        atoms = _normalise(self.embed(batch.atom_features))
        for round_ in self.rounds:
            atoms = _normalise(atoms + self.drop(round_(atoms, batch, sizes)))
        total = _sum_by(atoms, batch.molecule_of_atom, len(sizes))
        highest = total.scatter_reduce(
            0, batch.molecule_of_atom[:, None].expand_as(atoms), atoms, "amax", include_self=False
        )
        molecule = self.drop(torch.relu(self.molecule(torch.cat([total / sizes, highest], dim=1))))

        hidden = torch.relu(_SumRows.apply(self._table(atoms, molecule, batch), batch.bags))
        weights = torch.exp(self.channels(hidden).clamp(max=MAX_LOGIT))
        by_piece = _sum_by(weights, batch.piece_of, len(batch.ion_of)).view(-1, OUTPUTS)
        explained = _sum_by(by_piece, batch.ion_of.view(-1), len(batch.vocabulary_entries) + 1)[:-1]
        logits = torch.log(explained + torch.exp(self.unexplained(molecule)).index_select(0, batch.molecule_of_ion))
        logits = logits + self._vocabulary_terms(molecule, batch) + self.kind_bias.index_select(0, batch.ion_kinds)
        logits = logits.clamp(max=2 * MAX_LOGIT)
        sums = _sum_by(torch.exp(logits), batch.molecule_of_ion, len(sizes))
        return logits - torch.log(sums).index_select(0, batch.molecule_of_ion)

    def _table(self, atoms: Tensor, molecule: Tensor, batch: Batch) -> Tensor:
        near, far = self.ends(atoms).chunk(2, dim=1)
        ends = near.index_select(0, batch.source) + far.index_select(0, batch.target)
        cuts = self.cut(self.drop(torch.relu(ends + self.cut_bond(batch.bond_kinds))))
        inside = self.inside(atoms) * POOL_SCALE
        running = functional.pad(inside.double().cumsum(0), (0, 0, 1, 0))
        subtrees = (running[batch.subtree_end] - running[:-1]).float()
        start = self.start(molecule)
        whole = _sum_by(inside, batch.molecule_of_atom, len(molecule))
        cuts = cuts + batch.sign[:, None] * subtrees.index_select(0, batch.subtree)
        return torch.cat([cuts, start, start + whole, start.new_zeros((1, start.shape[1]))])

    def _vocabulary_terms(self, molecule: Tensor, batch: Batch) -> Tensor:
        query = self.molecule_query(molecule).view(len(molecule), OUTPUTS, -1)
        terms = functional.pad(
            torch.einsum("mow,vw->mvo", query, self.vocabulary_keys) + self.vocabulary_bias, (0, 0, 0, 1)
        )
        rows = batch.vocabulary_entries + batch.molecule_of_ion[:, None] * terms.shape[1]
        return _SumRows.apply(terms.reshape(-1, OUTPUTS), rows)


def _normalise(atoms: Tensor) -> Tensor:
    return functional.layer_norm(atoms, atoms.shape[1:])
