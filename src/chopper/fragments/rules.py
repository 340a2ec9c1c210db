"""MyCompoundID's chopping rules: which bonds break, and in how many layers."""

from typing import NamedTuple

import numpy as np

from chopper.chemistry.graph import AROMATIC, Graph
from chopper.fragments.codes import Codec, pack
from chopper.fragments.kernel import enumerate_fragments

MAX_FRAGMENTS = 100_000  # the work limit for one molecule; set by hand, and recorded in a library's settings


class Fragments(NamedTuple):
    """A molecule's fragments, as `enumerate_fragments` gives them."""

    codes: np.ndarray
    roots: np.ndarray
    cuts: np.ndarray
    layers: int
    limited: bool  # chopped less deep than was asked


def atom_codes(graph: Graph, codec: Codec) -> np.ndarray:
    """The code (atoms,) of each heavy atom with its hydrogens."""
    return graph.atoms @ codec.strides[[codec.species.index(name) for name in graph.species]]


def layers_for(splittable_bonds: int) -> int:
    """The depth that Huan et al. give for a molecule of this size."""
    if splittable_bonds < 40:
        return 4
    return 3 if splittable_bonds <= 60 else 2


def deepest_within(graph: Graph, codec: Codec, breakable: np.ndarray, wanted: int, limit: int) -> Fragments:
    """Chop in as many of the wanted layers as give at most `limit` fragments."""
    per_atom = atom_codes(graph, codec)
    for layers in range(wanted, -1, -1):
        complete, codes, roots, cuts = enumerate_fragments(graph.bonds, breakable, per_atom, layers, limit)
        if complete:
            break
    return Fragments(codes, roots, cuts, layers, layers < wanted)


def chop(graph: Graph, codec: Codec, limit: int = MAX_FRAGMENTS) -> Fragments:
    """The fragments of the published method, less deep if there would be more than `limit`."""
    bonds = graph.bonds
    splittable = (bonds.order == 1) | (bonds.order == AROMATIC)
    hetero = graph.element != 6
    breakable = splittable | hetero[bonds.source] | hetero[bonds.target]
    return deepest_within(graph, codec, breakable, layers_for(int(np.count_nonzero(splittable)) // 2), limit)


def pack_pieces(fragments: Fragments) -> bytes:
    """The distinct formulas among the fragments, as stored."""
    codes = np.sort(fragments.codes)
    distinct = codes[np.append(True, codes[1:] != codes[:-1])]
    return pack(distinct, np.empty((len(distinct), 0), np.uint8)).tobytes()
