"""The parts of the intensity network that are not matrix products. All numbers are float32."""

import numpy as np

from chopper.chemistry.graph import Bonds
from chopper.chemistry.hashing import hash_slots, intern, widen
from chopper.jit import kernel
from chopper.model.inputs import OUTPUTS

MAX_LOGIT = 25.0  # so that a product of three exponentials stays within float32
POOL_SCALE = 0.25  # set by hand, so that the sum over a fragment's atoms does not swamp its cuts


@kernel
def normalise(atoms: np.ndarray) -> np.ndarray:
    """Layer normalisation of each row (n, width), in place."""
    for row in atoms:
        total = np.float32(0)
        squares = np.float32(0)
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

    Atoms that have received the same messages have the same vector, so only one of each class is worked out.
    In a lipid, that is fewer than half.
    """
    count = len(features)
    labels = np.zeros(count, np.int64)
    distinct = np.empty(count, np.int64)
    for atom in range(count):
        for column in range(features.shape[1]):
            labels[atom] = 2 * labels[atom] + (features[atom, column] > 0)
    classes = np.empty((rounds + 1, count), np.int64)
    members = np.full((rounds + 1, count), -1)
    for round_ in range(rounds + 1):
        slots = hash_slots(count)
        found = 0
        for atom in range(count):
            classes[round_, atom] = intern(labels[atom], slots, distinct, found)
            if classes[round_, atom] == found:
                members[round_, found] = atom
                found += 1
        labels = widen(bonds, labels, kinds)
    return classes, members


@kernel
def pass_messages(
    both: np.ndarray,
    context: np.ndarray,
    bond: np.ndarray,
    kinds: np.ndarray,
    bonds: Bonds,
    row_of: np.ndarray,
    atoms: np.ndarray,
) -> np.ndarray:
    """One round of message passing: the aggregated messages (n, width) of the given `atoms` (n,).

    Row `row_of[a]` of `both` (classes, 2 * width) holds atom a's self term, then its message. `context` (width,) is
    added to every atom, and `bond` (BOND_KINDS, width) to each message, by the bonds' `kinds`.
    """
    width = len(context)
    aggregated = np.empty((len(atoms), width), np.float32)
    zero = np.float32(0)
    for place, atom in enumerate(atoms):
        self_term = both[row_of[atom]]
        into = aggregated[place]
        for column in range(width):
            into[column] = self_term[column] + context[column]
        for edge in range(bonds.start[atom], bonds.start[atom + 1]):
            sent = both[row_of[bonds.target[edge]], width:]
            along = bond[kinds[edge]]
            for column in range(width):
                into[column] += max(sent[column] + along[column], zero)
        for column in range(width):
            into[column] = max(into[column], zero)
    return aggregated


@kernel
def mean_row(rows: np.ndarray, row_of: np.ndarray) -> np.ndarray:
    """The mean (width,) of the `rows` that `row_of` (atoms,) picks."""
    mean = np.zeros(rows.shape[1], np.float32)
    share = np.float32(1 / len(row_of))
    for index in row_of:
        row = rows[index]
        for column in range(len(mean)):
            mean[column] += share * row[column]
    return mean


@kernel
def bond_ends(
    both: np.ndarray, bond: np.ndarray, kinds: np.ndarray, bonds: Bonds, row_of: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """A vector (n, width) for each of `edges` (n,), from its kind and two atoms. The rest is as in `pass_messages`."""
    width = bond.shape[1]
    ends = np.empty((len(edges), width), np.float32)
    for place, edge in enumerate(edges):
        near = both[row_of[bonds.source[edge]]]
        far = both[row_of[bonds.target[edge]], width:]
        into = ends[place]
        bond_term = bond[kinds[edge]]
        for column in range(width):
            into[column] = max(near[column] + far[column] + bond_term[column], np.float32(0))
    return ends


@kernel
def clip(logits: np.ndarray) -> np.ndarray:
    """Keep logits (n,) within MAX_LOGIT, in place. The lower limit keeps clear of slow denormal numbers."""
    for place in range(len(logits)):
        logits[place] = min(max(logits[place], np.float32(-MAX_LOGIT)), np.float32(MAX_LOGIT))
    return logits


@kernel
def cut_table(cuts: np.ndarray, edges: np.ndarray, inside: np.ndarray, start: np.ndarray, bonds: Bonds) -> np.ndarray:
    """The table (bonds + 2, width) that `inputs.cut_rows` describes, with `cuts` (n, width) for the `edges` (n,).

    `start` (width,) is every fragment's bias. `inside` (atoms, width) is overwritten with the subtrees' sums.
    """
    parent = bonds.parent
    source = bonds.source
    target = bonds.target
    for atom in range(len(inside) - 1, 0, -1):
        above = inside[parent[atom]]
        below = inside[atom]
        for column in range(len(start)):
            above[column] += below[column]
    table = np.empty((len(source) + 2, len(start)), np.float32)
    for place, bond in enumerate(edges):
        upwards = parent[source[bond]] == target[bond]
        downwards = parent[target[bond]] == source[bond]
        sign = np.float32(int(upwards) - int(downwards))  # 0 for a bond that only closes a ring
        into = table[bond]
        cut = cuts[place]
        subtree = inside[source[bond] if upwards else target[bond]]
        for column in range(len(start)):
            into[column] = cut[column] + sign * subtree[column]
    for column in range(len(start)):
        table[-2, column] = start[column]
        table[-1, column] = start[column] + inside[0, column]
    return table


@kernel
def sum_rows(table: np.ndarray, bags: np.ndarray) -> np.ndarray:
    """For each bag (n, size), the sum (n, width) of its rows of the table. A negative index adds nothing."""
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
        added = values[bag]
        for index in bags[bag]:
            if index >= 0:
                into = table[index]
                for column in range(len(added)):
                    into[column] += added[column]
    return table


@kernel
def ion_shares(
    by_piece: np.ndarray,
    ion_of: np.ndarray,
    unexplained: np.ndarray,
    vocabulary_factors: np.ndarray,
    vocabulary_entries: np.ndarray,
    kind_factors: np.ndarray,
    kinds: np.ndarray,
) -> np.ndarray:
    """The shares (ions, OUTPUTS), each column summing to one, from `by_piece` (pieces, CHANNELS * OUTPUTS).

    An ion gets its pieces' weights and `unexplained` (OUTPUTS,), times the `vocabulary_factors` (OUTPUTS, entries) of
    its formula and its loss, and the `kind_factors` (ION_KINDS, OUTPUTS) of its kind.
    """
    shares = np.zeros((len(kinds), OUTPUTS), np.float32)
    totals = np.full(OUTPUTS, 1e-30, np.float32)
    for piece in range(len(ion_of)):
        for channel in range(ion_of.shape[1]):
            ion = ion_of[piece, channel]
            if ion >= 0:
                for output in range(OUTPUTS):
                    shares[ion, output] += by_piece[piece, channel * OUTPUTS + output]
    for ion in range(len(kinds)):
        formula = vocabulary_entries[ion, 0]
        loss = vocabulary_entries[ion, 1]
        kind = kinds[ion]
        for output in range(OUTPUTS):
            share = (shares[ion, output] + unexplained[output]) * kind_factors[kind, output]
            share *= vocabulary_factors[output, formula] if formula >= 0 else np.float32(1)
            share *= vocabulary_factors[output, loss] if loss >= 0 else np.float32(1)
            shares[ion, output] = share
            totals[output] += share
    totals = np.float32(1) / totals
    for ion in range(len(kinds)):
        for output in range(OUTPUTS):
            shares[ion, output] *= totals[output]
    return shares


@kernel
def are_strongest(shares: np.ndarray, most: int, floor: float) -> np.ndarray:
    """A mask of at most so many rows of `shares`, by their largest value, and none under `floor`.

    Ties at the limit all go.
    """
    tops = np.zeros(len(shares), np.float32)
    for column in range(shares.shape[1]):
        for row in range(len(shares)):
            tops[row] = max(tops[row], shares[row, column])
    # Halving the range of a limit takes only counts, which vectorise.
    low = high = np.float32(floor)
    if _count_above(tops, low) > most:
        high = np.float32(1)
        for _ in range(16):
            middle = np.sqrt(low * high)
            if _count_above(tops, middle) > most:
                low = middle
            else:
                high = middle
    return tops > high


@kernel
def _count_above(values: np.ndarray, limit: np.float32) -> np.int32:
    count = np.int32(0)
    for place in range(len(values)):
        count = np.int32(count + (values[place] > limit))
    return count
