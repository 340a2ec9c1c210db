"""Subformulas of one molecule as integers, and sorted lists of them as bytes.

A code is a number whose digits count the species, each digit with a radix of its own. For glycine, C2H5NO2:

    species      O      N     C     H
    radix        4      4     3    12     its count in the molecule + 1 + _ROOM
    stride     144     36    12     1     the product of the radices to its right

    COOH         2      0     1     1  =  301
    CH2NH2       0      1     1     4  =   52
    glycine      2      1     2     5  =  353

No digit of a subformula can overflow, so codes add as formulas do. Hydrogen is the lowest digit, so moving one is
adding 1, and codes that differ only in hydrogens sort next to each other.
"""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from operator import mul
from typing import Any

import numpy as np

from chopper.chemistry.formula import parse_formula, species_mass
from chopper.chemistry.isotopes import HALOGENS
from chopper.errors import StructureError
from chopper.jit import kernel

# These four lead every code. The room lets an ion hold moved hydrogens, or water or nitrogen from the cell.
# It is part of the library format.
_ROOM = {"H": 6, "C": 0, "N": 2, "O": 1}
H, C, N, O = range(4)  # noqa: E741


@dataclass(frozen=True, eq=False)
class Codec:
    """The digits of one molecule's codes. Each array is (species,), from the lowest digit up."""

    species: tuple[str, ...]
    counts: np.ndarray  # of the whole molecule
    radices: np.ndarray
    strides: np.ndarray
    masses: np.ndarray
    whole: int  # the molecule's own code

    @property
    def is_halogen(self) -> np.ndarray:
        """Which species are chlorine or bromine."""
        return np.array([name in HALOGENS for name in self.species])

    def digits(self, codes: np.ndarray) -> np.ndarray:
        """The counts (..., species) of codes of any shape."""
        return np.asarray(codes)[..., None] // self.strides % self.radices

    def atoms(self, code: int) -> Counter[str]:
        """The formula that one code stands for."""
        atoms: Counter[str] = Counter()
        for species, radix in zip(self.species, self.radices.tolist()):
            code, count = divmod(code, radix)
            if count:
                atoms[species] = count
        return atoms


@lru_cache(maxsize=20_000)
def codec_for(formula: str) -> Codec:
    """The codec for the subformulas of a formula. StructureError if its codes would not fit in 62 bits."""
    atoms = parse_formula(formula)
    species = (*_ROOM, *sorted(set(atoms) - set(_ROOM)))
    counts = [atoms.get(name, 0) for name in species]
    radices = [count + 1 + _ROOM.get(name, 0) for name, count in zip(species, counts)]
    strides = [1]
    for radix in radices:
        strides.append(strides[-1] * radix)
    if strides.pop() >= 2**62:
        raise StructureError("it has too many atoms of too many elements")
    table = np.array([counts, radices, strides], np.int64)
    return Codec(species, table[0], table[1], table[2], _masses(species), sum(map(mul, counts, strides)))


@lru_cache(maxsize=1024)
def _masses(species: tuple[str, ...]) -> np.ndarray:
    return np.array([species_mass(name) for name in species])


@kernel
def pack(codes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Rising codes (n,) and their bytes (n, width) as one string of bytes.

    Each code is written as its step from the last, in LEB128, and is followed by its row of `values`.
    """
    out = np.empty(len(codes) * (9 + values.shape[1]), np.uint8)
    size = 0
    last = 0
    for row in range(len(codes)):
        step = codes[row] - last
        last = codes[row]
        while step >= 128:
            out[size] = step & 127 | 128
            step >>= 7
            size += 1
        out[size] = step
        size += 1
        for column in range(values.shape[1]):
            out[size] = values[row, column]
            size += 1
    return out[:size]


@kernel
def unpack(blob: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Read the codes (n,) and their values (n, width) from what `pack` wrote."""
    codes = np.empty(len(blob), np.int64)
    values = np.empty((len(blob), width), np.uint8)
    position = 0
    row = 0
    code = 0
    shift = 0
    while position + width < len(blob):
        byte: Any = np.int64(blob[position])
        position += 1
        code += (byte & 127) << shift
        shift += 7
        if byte < 128:
            codes[row] = code
            shift = 0
            for column in range(width):
                values[row, column] = blob[position + column]
            position += width
            row += 1
    return codes[:row], values[:row]


@kernel
def weigh(codes: np.ndarray, radices: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mass (n,) and the hydrogen count (n,) of codes (n,), by a codec's arrays. Fastest when they are sorted."""
    weights = np.empty(len(codes))
    hydrogens = np.empty(len(codes), np.int64)
    # The last code's digits above hydrogen. Adding a step to them, with carries, spares nearly all divisions.
    digits = np.zeros(len(radices), np.int64)
    base = 0
    skeleton_mass = 0.0
    for row in range(len(codes)):
        step = codes[row] - base
        if not 0 <= step < radices[0]:
            if step < 0:
                digits[:] = 0
                base = 0
                step = codes[row]
            carry = 1 if radices[0] <= step < 2 * radices[0] else step // radices[0]
            base = base + carry * radices[0]
            skeleton_mass = 0.0
            for place in range(1, len(radices)):
                digit = digits[place] + carry
                carry = 0
                if digit >= radices[place]:
                    carry, digit = divmod(digit, radices[place])
                digits[place] = digit
                skeleton_mass += digit * masses[place]
        hydrogens[row] = codes[row] - base
        weights[row] = skeleton_mass + hydrogens[row] * masses[0]
    return weights, hydrogens
