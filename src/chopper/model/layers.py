"""The parts of the intensity network that are not matrix products. All numbers are float32."""

import numpy as np

from chopper.chemistry.graph import Bonds
from chopper.jit import kernel
from chopper.model.hashing import hash_slots, intern, widen
from chopper.model.inputs import OUTPUTS

MAX_LOGIT = 25.0  # so that exp() stays finite
POOL_SCALE = 0.25


@kernel
def normalise(atoms: np.ndarray) -> np.ndarray:
    """Layer normalisation, in place."""
    for row in atoms:
        total, squares = np.float32(0), np.float32(0)
        for value in row:
            total += value
            squares += value * value
        mean = total / np.float32(len(row))
        scale = np.float32(1 / np.sqrt(abs(squares / len(row) - mean * mean) + 1e-5))
        for column in range(len(row)):
            row[column] = (row[column] - mean) * scale
    return atoms


@kernel
def alike_atoms(features: np.ndarray, kinds: np.ndarray, bonds: Bonds, rounds: int) -> tuple[np.ndarray, np.ndarray]:
    """Before each round and after the last: every atom's class, and for each class one of its atoms, then -1.

    Atoms that have heard the same messages have the same vector, so only one of each class is worked out.
    In a lipid, that is fewer than half.
    """
    count = len(features)
    labels, distinct = np.zeros(count, np.int64), np.empty(count, np.int64)
    for atom in range(count):
        for column in range(features.shape[1]):
            labels[atom] = 2 * labels[atom] + (features[atom, column] > 0)
    classes, members = np.empty((rounds + 1, count), np.int64), np.full((rounds + 1, count), -1)
    for round_ in range(rounds + 1):
        slots, found = hash_slots(count), 0
        for atom in range(count):
            classes[round_, atom] = intern(labels[atom], slots, distinct, found)
            if classes[round_, atom] == found:
                members[round_, found] = atom
                found += 1
        labels = widen(bonds, labels, kinds)
    return classes, members


@kernel
def listen(
    both: np.ndarray,
    context: np.ndarray,
    bond: np.ndarray,
    kinds: np.ndarray,
    bonds: Bonds,
    row_of: np.ndarray,
    atoms: np.ndarray,
) -> np.ndarray:
    """One round of messages, for the given atoms. Row `row_of[a]` of `both` holds what atom a keeps, then sends."""
    width = len(context)
    heard, zero = np.empty((len(atoms), width), np.float32), np.float32(0)
    for place, atom in enumerate(atoms):
        own, into = both[row_of[atom]], heard[place]
        for column in range(width):
            into[column] = own[column] + context[column]
        for edge in range(bonds.start[atom], bonds.start[atom + 1]):
            sent, along = both[row_of[bonds.target[edge]], width:], bond[kinds[edge]]
            for column in range(width):
                into[column] += max(sent[column] + along[column], zero)
        for column in range(width):
            into[column] = max(into[column], zero)
    return heard


@kernel
def mean_row(rows: np.ndarray, row_of: np.ndarray) -> np.ndarray:
    mean, share = np.zeros(rows.shape[1], np.float32), np.float32(1 / len(row_of))
    for index in row_of:
        row = rows[index]
        for column in range(len(mean)):
            mean[column] += share * row[column]
    return mean


@kernel
def bond_ends(
    both: np.ndarray, bond: np.ndarray, kinds: np.ndarray, bonds: Bonds, row_of: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """For each of the given bonds, its kind and its two atoms, as the near end and as the far end."""
    width = bond.shape[1]
    ends = np.empty((len(edges), width), np.float32)
    for place, edge in enumerate(edges):
        near, far = both[row_of[bonds.source[edge]]], both[row_of[bonds.target[edge]], width:]
        into, own = ends[place], bond[kinds[edge]]
        for column in range(width):
            into[column] = max(near[column] + far[column] + own[column], np.float32(0))
    return ends


@kernel
def clip(logits: np.ndarray) -> np.ndarray:
    """In place. The lower limit keeps clear of denormal numbers, which are very slow."""
    flat = logits.reshape(-1)
    for place in range(len(flat)):
        flat[place] = min(max(flat[place], np.float32(-MAX_LOGIT)), np.float32(MAX_LOGIT))
    return logits


@kernel
def cut_table(cuts: np.ndarray, edges: np.ndarray, inside: np.ndarray, start: np.ndarray, bonds: Bonds) -> np.ndarray:
    """The table that `inputs.cut_rows` describes, filled in for `edges`. It overwrites `inside`."""
    parent, source, target = bonds.parent, bonds.source, bonds.target
    for atom in range(len(inside) - 1, 0, -1):
        above, below = inside[parent[atom]], inside[atom]
        for column in range(len(start)):
            above[column] += below[column]
    table = np.empty((len(source) + 2, len(start)), np.float32)
    for place, bond in enumerate(edges):
        upwards = parent[source[bond]] == target[bond]
        sign = np.float32(1 if upwards else -1 if parent[target[bond]] == source[bond] else 0)
        into, own, subtree = table[bond], cuts[place], inside[source[bond] if upwards else target[bond]]
        for column in range(len(start)):
            into[column] = own[column] + sign * subtree[column]
    for column in range(len(start)):
        table[-2, column], table[-1, column] = start[column], start[column] + inside[0, column]
    return table


@kernel
def sum_rows(table: np.ndarray, bags: np.ndarray) -> np.ndarray:
    """For each bag, the sum of its rows of the table. A negative index adds nothing."""
    sums = np.zeros((len(bags), table.shape[1]), np.float32)
    for bag in range(len(bags)):
        into = sums[bag]
        for index in bags[bag]:
            if index >= 0:
                row = table[index]
                for column in range(len(row)):
                    into[column] += row[column]
    return sums


@kernel
def spread_rows(values: np.ndarray, bags: np.ndarray, rows: int) -> np.ndarray:
    """The transpose of `sum_rows`: each row of `values` is added to the rows that its bag names."""
    table = np.zeros((rows, values.shape[1]), np.float32)
    for bag in range(len(bags)):
        own = values[bag]
        for index in bags[bag]:
            if index >= 0:
                into = table[index]
                for column in range(len(own)):
                    into[column] += own[column]
    return table


@kernel
def ion_shares(
    by_piece: np.ndarray,
    ion_of: np.ndarray,
    unexplained: np.ndarray,
    word_factors: np.ndarray,
    words: np.ndarray,
    kind_factors: np.ndarray,
    kinds: np.ndarray,
) -> np.ndarray:
    """Each ion's pieces and a little for the unexplained, times the factors of its formula, loss and kind."""
    shares, totals = np.zeros((len(kinds), OUTPUTS), np.float32), np.full(OUTPUTS, 1e-30, np.float32)
    for piece in range(len(ion_of)):
        for channel in range(ion_of.shape[1]):
            ion = ion_of[piece, channel]
            if ion >= 0:
                for output in range(OUTPUTS):
                    shares[ion, output] += by_piece[piece, channel * OUTPUTS + output]
    for ion in range(len(kinds)):
        formula, loss, kind = words[ion, 0], words[ion, 1], kinds[ion]
        for output in range(OUTPUTS):
            share = (shares[ion, output] + unexplained[output]) * kind_factors[kind, output]
            share *= word_factors[output, formula] if formula >= 0 else np.float32(1)
            share *= word_factors[output, loss] if loss >= 0 else np.float32(1)
            shares[ion, output] = share
            totals[output] += share
    totals = np.float32(1) / totals
    for ion in range(len(kinds)):
        for output in range(OUTPUTS):
            shares[ion, output] *= totals[output]
    return shares


@kernel
def strongest(shares: np.ndarray, most: int, floor: float) -> np.ndarray:
    """At most so many rows, by their largest share, and none under `floor`. Ties at the limit all go."""
    tops = shares[:, 0].copy()
    for column in range(1, shares.shape[1]):
        for row in range(len(shares)):
            tops[row] = max(tops[row], shares[row, column])
    # Halving the range of a limit takes only counts, which vectorise.
    low = high = np.float32(floor)
    if _above(tops, low) > most:
        high = np.float32(1)
        for _ in range(16):
            middle = np.sqrt(low * high)
            low, high = (middle, high) if _above(tops, middle) > most else (low, middle)
    return np.flatnonzero(tops > high)


@kernel
def _above(values: np.ndarray, limit: np.float32) -> np.int32:
    count = np.int32(0)
    for place in range(len(values)):
        count = np.int32(count + (values[place] > limit))
    return count
