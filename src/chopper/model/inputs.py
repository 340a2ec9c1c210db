"""What the intensity network sees of a molecule. Training and prediction both start here.

An ion is written as the code of its protonated form, in either polarity: the negative ion has two hydrogens fewer.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chopper.chemistry.graph import AROMATIC, Bonds, Graph
from chopper.chemistry.hashing import hash_slots, intern
from chopper.fragments.codes import C, Codec, H, N, O
from chopper.fragments.kernel import MAX_LAYERS
from chopper.fragments.rules import deepest_within
from chopper.jit import kernel

ELEMENTS = ("H", "C", "N", "O", "F", "P", "S", "Cl", "Br", "I", "Si")
_ELEMENT_CLASS = np.full(119, len(ELEMENTS) - 1)
_ELEMENT_CLASS[[6, 7, 8, 9, 15, 16, 17, 35, 53, 14]] = range(10)

# Element, neighbours, hydrogens, charge, smallest ring, ring bonds, multiple bond, hetero neighbours.
_ATOM_FIELDS = np.array([len(ELEMENTS), 5, 4, 3, 8, 4, 6, 4])
ATOM_FEATURES = int(_ATOM_FIELDS.sum())
BOND_KINDS = 4 * 8  # orders x sizes of the smallest ring

# What a fragment may become: hydrogens moved, then nitrogens and oxygens picked up in the collision cell.
# Set by hand, wider than the published rule so that the network can learn what is rare.
CHANNELS = np.array([*[(shift, 0, 0) for shift in range(-5, 4)], (1, 0, 1), (-1, 2, 0)])
ENERGIES = 3  # low, medium and high collision energy
ION_KINDS = 24  # odd or even electrons x 12 bands of unsaturation
OUTPUTS = 2 * ENERGIES  # the positive ones first

# Up to so many heavy atoms: the layers to try, and the most fragments. More of either gained nothing.
_DEPTHS = ((40, MAX_LAYERS, 2000), (52, 3, 800), (2**31, 2, 400))


@dataclass(frozen=True)
class Vocabulary:
    """Formulas of ions and of neutral losses that the training spectra often show."""

    counts: np.ndarray  # (ELEMENTS, entries)
    is_loss: np.ndarray  # (entries,)


class Inputs(NamedTuple):
    """One molecule, as the intensity network takes it. A piece is a distinct formula among the fragments."""

    atom_features: np.ndarray  # (atoms, ATOM_FEATURES), one-hot
    bond_kinds: np.ndarray  # (bonds,)
    breakable: np.ndarray  # the numbers of the bonds that may be cut
    bags: np.ndarray  # (fragments, 1 + MAX_LAYERS): rows of the table that `cut_rows` describes
    piece_of: np.ndarray  # (fragments,)
    ion_of: np.ndarray  # (pieces, CHANNELS); -1 where no such ion can exist
    ions: np.ndarray  # (ions,), codes
    vocabulary_entries: np.ndarray  # (ions, 2): of its formula and of its neutral loss; -1 if absent
    ion_kinds: np.ndarray  # (ions,)


def model_inputs(graph: Graph, codec: Codec, vocabulary: Vocabulary) -> Inputs:
    """Chop a molecule as deep as the network looks, and list the ions that it is to give shares to."""
    bonds = graph.bonds
    layers, limit = next((layers, limit) for atoms, layers, limit in _DEPTHS if len(graph) <= atoms)
    breakable = np.ones(len(bonds.order), np.bool_) if layers == MAX_LAYERS else _near_function(bonds, graph.element)
    fragments = deepest_within(graph, codec, breakable, layers, max(limit, 3 * len(graph)))
    precursor = codec.counts.copy()
    precursor[H] += min(max(1 - int(graph.charges.sum()), -precursor[H]), 2)
    columns = np.array([codec.species.index(name) if name in codec.species else -1 for name in ELEMENTS])
    features, kinds = _encode_atoms_and_bonds(
        bonds, _ELEMENT_CLASS[graph.element], graph.hydrogens, graph.charges, _ATOM_FIELDS
    )
    piece_of, ion_of, ions, vocabulary_entries, ion_kinds = _list_ions(
        fragments.codes, precursor, codec.radices, codec.strides, columns, vocabulary.counts, vocabulary.is_loss
    )
    bags = _make_bags(fragments.roots, fragments.cuts, len(bonds.order))
    return Inputs(
        features, kinds, np.flatnonzero(breakable), bags, piece_of, ion_of, ions, vocabulary_entries, ion_kinds
    )


def cut_rows(bonds: Bonds) -> tuple[np.ndarray, np.ndarray]:
    """For each bond, the atom (bonds,) whose subtree a cut there adds to a fragment, and the sign (bonds,).

    The sum over a fragment's atoms telescopes along the depth-first tree. With S(a) the sum over the subtree of a:

         0 --- 1 -/- 2 --- 3 -/- 4        {2, 3}        =  S(2) - S(4)
               |                          {0, 1, 5}     =  S(0) - S(2)
               5                          {4}           =  S(4)

    So it is the whole molecule if atom 0 is inside, plus each subtree entered through a cut, minus each left through
    one: five additions, however large the fragment. A cut that only opens a ring has the sign 0. The table of these
    terms has a row for each bond, and then two more: for a fragment without atom 0, and for one with it.
    """
    upwards = bonds.parent[bonds.source] == bonds.target
    downwards = bonds.parent[bonds.target] == bonds.source
    return np.where(upwards, bonds.source, bonds.target), upwards.astype(np.float32) - downwards


@kernel
def _make_bags(roots: np.ndarray, cuts: np.ndarray, bond_count: int) -> np.ndarray:
    """The `bags` of `Inputs`: for each fragment, the row that says whether it has atom 0, and then its cuts."""
    bags = np.empty((len(roots), MAX_LAYERS + 1), np.int32)
    for fragment in range(len(roots)):
        bags[fragment, 0] = bond_count + (roots[fragment] == 0)
        for place in range(MAX_LAYERS):
            bags[fragment, place + 1] = cuts[fragment, place]
    return bags


@kernel
def _near_function(bonds: Bonds, element: np.ndarray) -> np.ndarray:
    """Bonds that touch a ring, a heteroatom or its neighbour. Far down an alkyl chain little breaks."""
    near = element != 6
    for bond in range(len(bonds.order)):
        if bonds.ring_size[bond] > 0 or element[bonds.target[bond]] != 6:
            near[bonds.source[bond]] = True
    return near[bonds.source] | near[bonds.target] | (not near.any())


@kernel
def _encode_atoms_and_bonds(
    bonds: Bonds, element: np.ndarray, hydrogens: np.ndarray, charges: np.ndarray, fields: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `atom_features` and the `bond_kinds` of `Inputs`."""
    features = np.zeros((len(element), fields.sum()), np.float32)
    kinds = np.empty(len(bonds.order), np.int64)
    for atom in range(len(element)):
        smallest = 0
        ring_bonds = 0
        multiple = 0
        hetero = 0
        for bond in range(bonds.start[atom], bonds.start[atom + 1]):
            ring = min(max(bonds.ring_size[bond] - 2, 0), 7)
            order = bonds.order[bond]
            to_hetero = element[bonds.target[bond]] != 0
            kinds[bond] = (order - 1) * 8 + ring
            if ring:
                ring_bonds += 1
                smallest = ring if smallest == 0 else min(smallest, ring)
            hetero += to_hetero
            if order == AROMATIC:
                multiple = max(multiple, 1) if multiple < 3 else 5
            elif order > 1:
                if multiple == 1:  # beside an aromatic bond
                    multiple = 5
                elif order == 3:
                    multiple = max(multiple, 4)
                else:
                    multiple = max(multiple, 3 if to_hetero else 2)
        degree = bonds.start[atom + 1] - bonds.start[atom]
        charge = 1 + min(max(charges[atom], -1), 1)
        values = np.array([element[atom], degree, hydrogens[atom], charge, smallest, ring_bonds, multiple, hetero])
        offset = 0
        for field in range(len(fields)):
            features[atom, offset + min(values[field], fields[field] - 1)] = 1
            offset += fields[field]
    return features, kinds


@kernel
def _list_ions(
    codes: np.ndarray,
    precursor: np.ndarray,
    radices: np.ndarray,
    strides: np.ndarray,
    columns: np.ndarray,
    entry_counts: np.ndarray,
    entry_is_loss: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """List the ions that the fragments and the vocabulary can give. Returns the last five fields of `Inputs`."""
    pieces = np.empty(len(codes), np.int64)
    piece_of = np.empty(len(codes), np.int32)
    slots = hash_slots(len(codes))
    piece_count = 0
    for fragment in range(len(codes)):
        piece_of[fragment] = intern(codes[fragment], slots, pieces, piece_count)
        piece_count += piece_of[fragment] == piece_count

    whole = (precursor * strides).sum()
    capacity = piece_count * len(CHANNELS) + len(entry_is_loss)
    ions = np.empty(capacity, np.int64)
    slots = hash_slots(capacity)
    count = 0
    ion_of = np.full((piece_count, len(CHANNELS)), -1, np.int32)
    for piece in range(piece_count):
        hydrogens = pieces[piece] % radices[H]
        for channel in range(len(CHANNELS)):
            moved, nitrogens, oxygens = CHANNELS[channel]
            code = pieces[piece] + moved + 1 + nitrogens * strides[N] + oxygens * strides[O]
            if 0 <= hydrogens + moved + 1 <= precursor[H] + 2 * oxygens and code != whole:
                ion_of[piece, channel] = intern(code, slots, ions, count)
                count += ion_of[piece, channel] == count

    vocabulary_entries = np.full((capacity, 2), -1, np.int32)
    available = np.array([precursor[column] if column >= 0 else 0 for column in columns])
    steps = np.array([strides[column] if column >= 0 else 0 for column in columns])
    fits = np.ones(len(entry_is_loss), np.bool_)
    entry_codes = np.zeros(len(entry_is_loss), np.int64)
    for element in range(len(columns)):
        counts = entry_counts[element]
        most = available[element]
        step = steps[element]
        for entry in range(len(counts)):
            fits[entry] &= counts[entry] <= most
        if most:
            for entry in range(len(counts)):
                entry_codes[entry] += counts[entry] * step
    for entry in range(len(fits)):
        code = whole - entry_codes[entry] if entry_is_loss[entry] else entry_codes[entry]
        if fits[entry] and code != whole and code >= radices[H]:
            ion = intern(code, slots, ions, count)
            count += ion == count
            vocabulary_entries[ion, 1 if entry_is_loss[entry] else 0] = entry
    return (
        piece_of,
        ion_of,
        ions[:count],
        vocabulary_entries[:count],
        _classify_ions(ions[:count], radices, strides, columns),
    )


@kernel
def _classify_ions(ions: np.ndarray, radices: np.ndarray, strides: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each ion's kind (ions,): odd or even electrons, by how unsaturated it is for its size."""
    valence_less_two = np.array([-1, 2, 1, 0, -1, 1, 0, -1, -1, -1, 2])
    kinds = np.empty(len(ions), np.int32)
    base = 0
    skeleton = 0
    size = 0
    for ion in range(len(ions)):
        if ion == 0 or not 0 <= ions[ion] - base < radices[H]:
            base = ions[ion] - ions[ion] % radices[H]
            skeleton = 2
            size = 1
            for element in range(C, len(columns)):
                if columns[element] >= 0:
                    count = base // strides[columns[element]] % radices[columns[element]]
                    skeleton += valence_less_two[element] * count
                    size += count if valence_less_two[element] > 0 else 0
        twice_unsaturation = skeleton - (ions[ion] - base)
        band = 0 if twice_unsaturation < -1 else min(1 + (twice_unsaturation + 1) * 5 // size, ION_KINDS // 2 - 1)
        kinds[ion] = 2 * band + (twice_unsaturation & 1)
    return kinds
