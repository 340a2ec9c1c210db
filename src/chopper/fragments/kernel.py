"""Enumerate the connected atom sets of a molecule whose border is a few breakable bonds."""

import numpy as np

from chopper.chemistry.graph import Bonds
from chopper.jit import kernel

MAX_LAYERS = 4  # the deepest that Huan et al. chop
NO_CUT = -1
_FREE = 0
_QUEUED = 1
_INSIDE = 2
_OUTSIDE = 3
_TAKE = 0
_REFUSE = 1
_DONE = 2


@kernel
def enumerate_fragments(
    bonds: Bonds, breakable: np.ndarray, atom_codes: np.ndarray, layers: int, limit: int
) -> tuple[bool, np.ndarray, np.ndarray, np.ndarray]:
    """Chop in up to `layers` cuts of the `breakable` bonds (bonds,). `atom_codes` (atoms,) are summed.

    Gives whether all fragments fit in `limit`, and their codes (n,), lowest atoms (n,) and cut bonds (n, MAX_LAYERS).
    Cut bonds point outwards; the unused places hold NO_CUT.

    A fragment grows from its lowest atom by taking or refusing each neighbour in turn, so each is met once.
    """
    start = bonds.start
    target = bonds.target
    count = len(atom_codes)
    codes = np.empty(limit, np.int64)
    roots = np.empty(limit, np.int32)
    cuts = np.empty((limit, MAX_LAYERS), np.int32)
    reverse = np.zeros(len(target), np.int32)
    running = np.zeros(count + 1, np.int64)
    hangs_on_bridge = np.zeros(count, np.bool_)
    for atom in range(count):
        running[atom + 1] = running[atom] + atom_codes[atom]
        for bond in range(start[atom], start[atom + 1]):
            if target[bond] == bonds.parent[atom]:
                hangs_on_bridge[atom] = bonds.ring_size[bond] == 0
            for back in range(start[target[bond]], start[target[bond] + 1]):
                if target[back] == atom:
                    reverse[bond] = back

    state = np.zeros(count, np.int8)
    queue = np.zeros(count + 1, np.int32)
    step = np.zeros(count + 1, np.int8)
    # Before the decision at each depth: the length of the queue, the cuts made and the code so far.
    queued = np.zeros(count + 2, np.int32)
    made = np.zeros(count + 2, np.int32)
    code = np.zeros(count + 2, np.int64)
    border = np.zeros(MAX_LAYERS, np.int32)
    found = 0
    for root in range(count):
        queue[0] = root
        queued[0] = 1
        step[0] = _TAKE
        depth = 0
        while depth >= 0:
            if depth == queued[depth]:
                if found == limit:
                    return False, codes[:0], roots[:0], cuts[:0]
                codes[found] = code[depth]
                roots[found] = root
                for place in range(MAX_LAYERS):
                    cuts[found, place] = border[place] if place < made[depth] else NO_CUT
                found += 1
                depth -= 1
                continue
            atom = queue[depth]
            choice = step[depth]
            if choice == _REFUSE:  # undo the taking
                for place in range(queued[depth], queued[depth + 1]):
                    state[queue[place]] = _FREE
            if choice == _DONE or (choice == _REFUSE and (depth == 0 or made[depth] == layers)):
                state[atom] = _QUEUED
                depth -= 1
                continue
            step[depth] += 1
            length = queued[depth]
            total = made[depth]
            gained = 0
            allowed = True
            if choice == _TAKE and depth > 0 and total == layers and hangs_on_bridge[atom]:
                # No cut is left, so the whole branch comes along. This is what makes lipids cheap.
                gained = running[bonds.subtree_end[atom]] - running[atom]
            else:
                taking = choice == _TAKE
                state[atom] = _INSIDE if taking else _OUTSIDE
                gained = atom_codes[atom] if taking else 0
                for bond in range(start[atom], start[atom + 1]):
                    other = target[bond]
                    if state[other] == (_OUTSIDE if taking else _INSIDE):
                        if total == layers or not breakable[bond]:
                            allowed = False
                            break
                        border[total] = bond if taking else reverse[bond]
                        total += 1
                    elif taking and state[other] == _FREE:
                        state[other] = _QUEUED
                        queue[length] = other
                        length += 1
            queued[depth + 1] = length
            if allowed:
                made[depth + 1] = total
                code[depth + 1] = code[depth] + gained
                step[depth + 1] = _TAKE
                depth += 1
        state[root] = _OUTSIDE
    return True, codes[:found], roots[:found], cuts[:found]


@kernel
def fragment_atoms(bonds: Bonds, root: int, cuts: np.ndarray) -> np.ndarray:
    """A mask (atoms,) of the fragment that has this lowest atom and these cut bonds (MAX_LAYERS,)."""
    inside = np.zeros(len(bonds.parent), np.bool_)
    inside[root] = True
    pending = [np.int64(root)]
    while pending:
        atom = pending.pop()
        for bond in range(bonds.start[atom], bonds.start[atom + 1]):
            is_open = not inside[bonds.target[bond]]
            for cut in cuts:  # numba's `any` would import scipy
                is_open &= cut != bond
            if is_open:
                inside[bonds.target[bond]] = True
                pending.append(np.int64(bonds.target[bond]))
    return inside
