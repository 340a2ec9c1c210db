"""Hashes and look-ups for the kernels. Models and libraries store these very numbers, so `mix` must never change."""

import numpy as np
import numpy.typing as npt

from chopper.chemistry.graph import Bonds
from chopper.jit import kernel


@kernel
def mix(a: int, b: int) -> int:
    """A 47-bit hash of two integers, in which their order counts. The factors are those of common random generators."""
    value = (a * 0x2545F4914F6CDD1D + b + 1) * 0x5851F42D4C957F2D
    return (value ^ (value >> 31)) & 0x7FFFFFFFFFFF


@kernel
def widen(bonds: Bonds, labels: np.ndarray, bond_labels: np.ndarray) -> np.ndarray:
    """One round of Morgan's algorithm: labels (atoms,) with those of the neighbours and bonds (bonds,) mixed in."""
    wider = np.empty_like(labels)
    for atom in range(len(labels)):
        around = 0
        for bond in range(bonds.start[atom], bonds.start[atom + 1]):
            around += mix(labels[bonds.target[bond]], bond_labels[bond])
        wider[atom] = mix(labels[atom], around)
    return wider


@kernel
def intern(code: int, slots: np.ndarray, codes: np.ndarray, count: int) -> int:
    """The index of `code` in `codes`, through an open hash table. It is `count` when the code is new."""
    mask = len(slots) - 1
    slot = (code * 0x2545F4914F6CDD1D >> 36) & mask
    while slots[slot] >= 0:
        if codes[slots[slot]] == code:
            return slots[slot]
        slot = (slot + 1) & mask
    slots[slot] = count
    codes[count] = code
    return count


@kernel
def hash_slots(capacity: int) -> np.ndarray:
    """An empty table for `intern`, with room for `capacity` codes."""
    size = 16
    while size < 2 * capacity:
        size *= 2
    return np.full(size, -1, np.int32)


@kernel
def first_from(values: np.ndarray, lowest: float) -> int:
    """The place of the first of the rising `values` that is at least `lowest`.

    There must be a value. It is numpy's searchsorted, which takes far longer to compile, and branches more.
    """
    low = 0
    size = len(values)
    while size > 1:
        half = size >> 1
        low += half * (values[low + half - 1] < lowest)
        size -= half
    return low + (values[low] < lowest)


@kernel
def rising_order(values: np.ndarray) -> npt.NDArray[np.int64]:
    """The places (n,) that sort the values (n,), with equal ones in their order.

    It is numpy's stable argsort, as a merge sort that compiles in a fifth of the time.
    """
    count = len(values)
    order = np.empty(count, np.int64)
    merged = np.empty(count, np.int64)
    for place in range(count):
        order[place] = place
    width = 1
    while width < count:
        for start in range(0, count, 2 * width):
            middle = min(start + width, count)
            end = min(middle + width, count)
            left = start
            right = middle
            for place in range(start, end):
                if right == end or (left < middle and values[order[left]] <= values[order[right]]):
                    merged[place] = order[left]
                    left += 1
                else:
                    merged[place] = order[right]
                    right += 1
        order, merged = merged, order
        width *= 2
    return order
