"""The intensity network in numpy, and its predictions as stored.

matcher/training/intensity_network.py is the same network in torch.
"""

from collections.abc import Mapping

import numpy as np

from chopper.chemistry.graph import Bonds
from chopper.fragments.codes import pack
from chopper.jit import kernel
from chopper.model import layers
from chopper.model.inputs import ENERGIES, OUTPUTS, Inputs

# A share is stored as one byte, in steps of 5 %; 255 stands for nothing. This is part of the library format.
_STEPS_PER_LOG = 20
SHARE_OF_BYTE = np.append(np.exp(-np.arange(255) / _STEPS_PER_LOG), 0)
# Both set by hand, to keep a compound near 3 kB on disk.
_MOST_IONS = 130  # stored for each polarity
_LEAST_SHARE = 1e-4  # that an ion must reach at some energy, to be stored


class IntensityNetwork:
    """A message-passing network over the atoms, which scores each fragment by its atoms and its cut bonds."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        def ready(name: str, array: np.ndarray) -> np.ndarray:
            transposed = name.startswith("vocabulary_") or (name.endswith(".weight") and "bond" not in name)
            return np.ascontiguousarray(array.T if transposed else array, np.float32)

        self._w = {name: ready(name, array) for name, array in weights.items()}
        self._rounds = [name.removesuffix(".both.bias") for name in sorted(weights) if name.endswith(".both.bias")]
        self._kind_factors = np.exp(self._w["kind_bias"])

    def _linear(self, name: str, values: np.ndarray) -> np.ndarray:
        result = values @ self._w[f"{name}.weight"]
        result += self._w[f"{name}.bias"]
        return result

    def shares(self, bonds: Bonds, inputs: Inputs) -> np.ndarray:
        """Each ion's share (ions, OUTPUTS) of the square-root intensities; each column sums to one."""
        w = self._w
        atoms, row_of = self._embed_atoms(bonds, inputs)
        pooled = np.concatenate([layers.mean_row(atoms, row_of), atoms.max(axis=0)])
        molecule = np.maximum(self._linear("molecule", pooled), 0)
        ends = layers.bond_ends(
            self._linear("ends", atoms), w["cut_bond.weight"], inputs.bond_kinds, bonds, row_of, inputs.breakable
        )
        inside = (atoms @ w["inside.weight"] * np.float32(layers.POOL_SCALE)).take(row_of, axis=0)
        table = layers.cut_table(
            self._linear("cut", ends), inputs.breakable, inside, self._linear("start", molecule), bonds
        )
        hidden = layers.sum_rows(table, inputs.bags)
        weights = _exp(self._linear("channels", np.maximum(hidden, 0, out=hidden)))
        by_piece = layers.spread_rows(weights, inputs.piece_of[:, None], len(inputs.ion_of))
        query = self._linear("molecule_query", molecule).reshape(OUTPUTS, -1)
        vocabulary_factors = _exp(query @ w["vocabulary_keys"] + w["vocabulary_bias"])
        unexplained = _exp(self._linear("unexplained", molecule))
        return layers.ion_shares(
            by_piece,
            inputs.ion_of,
            unexplained,
            vocabulary_factors,
            inputs.vocabulary_entries,
            self._kind_factors,
            inputs.ion_kinds,
        )

    def _embed_atoms(self, bonds: Bonds, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """The distinct atom vectors, and each atom's row among them."""
        w = self._w
        kinds = inputs.bond_kinds
        classes, members = layers.alike_atoms(inputs.atom_features, kinds, bonds, len(self._rounds))
        first, *later = (row[:count] for row, count in zip(members, (classes.max(axis=1) + 1).tolist()))
        atoms = layers.normalise(self._linear("embed", inputs.atom_features.take(first, axis=0)))
        for name, row_of, representatives in zip(self._rounds, classes, later):
            context = layers.mean_row(atoms, row_of) @ w[f"{name}.pool.weight"] - np.float32(0.5)
            both = self._linear(f"{name}.both", atoms)
            messages = layers.pass_messages(
                both, context, w[f"{name}.bond.weight"], kinds, bonds, row_of, representatives
            )
            atoms = layers.normalise(
                atoms.take(row_of[representatives], axis=0) + self._linear(f"{name}.update", messages)
            )
        return atoms, classes[-1]


def _exp(logits: np.ndarray) -> np.ndarray:
    return np.exp(layers.clip(logits.reshape(-1)).reshape(logits.shape), out=logits)


def pack_shares(ions: np.ndarray, shares: np.ndarray) -> bytes:
    """The strongest of one polarity's ions (n,), with their shares (n, ENERGIES), as a library stores them."""
    kept = layers.are_strongest(shares, _MOST_IONS, _LEAST_SHARE).nonzero()[0]
    kept = kept[ions[kept].argsort()]
    return pack(ions[kept], _encode_shares(shares, kept)).tobytes()


@kernel
def _encode_shares(shares: np.ndarray, kept: np.ndarray) -> np.ndarray:
    steps = np.empty((len(kept), ENERGIES), np.uint8)
    for row in range(len(kept)):
        for energy in range(ENERGIES):
            steps[row, energy] = min(0.5 - _STEPS_PER_LOG * np.log(shares[kept[row], energy] + np.float32(1e-9)), 255)
    return steps
