"""Read formulas from the text of SMILES and InChI, some hundred times faster than RDKit parses it.

Only a plain molecule is read: in one part, neutral, of the usual elements and without labels, so that standardising
leaves its formula as it is. Anything else is odd, and is left to RDKit.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from chopper.chemistry.formula import format_formula, parse_formula
from chopper.errors import InputError
from chopper.jit import kernel

ODD = 0  # in place of a formula's key
ELEMENTS = ("C", "H", "N", "O", "P", "S", "F", "Cl", "Br", "I", "B", "Si")
_C, _H, _N, _O, _P, _S, _F, _CL, _BR, _I, _B, _SI = range(len(ELEMENTS))
_BITS = np.array([8, 9, 6, 7, 4, 4, 7, 4, 4, 3, 3, 3])  # of each element's count in a key
_SHIFTS = np.cumsum(_BITS) - _BITS
_MOST_ATOMS = 400
_RING_NUMBERS = 100
_PLAIN_INCHI = re.compile(r"InChI=1S?/(C[A-Za-z0-9]*)(?:/[chbtms][^/\s]*)*")


def _element_table(*symbols: str) -> np.ndarray:
    """Make a table (128,) from a letter to its element's place, or -1."""
    table = np.full(128, -1)
    for symbol in symbols:
        table[ord(symbol)] = ELEMENTS.index(symbol.upper())
    return table


_ELEMENT_OF = _element_table(*"CNOPSFIBcnops")
_BOND_ORDER = np.zeros(128, np.int64)
_BOND_ORDER[list(b"-/\\=#")] = 1, 1, 1, 2, 3
# By element and the sum of its bonds: the hydrogens of an atom without brackets, or -1 for an odd valence.
_HYDROGENS = np.full((len(ELEMENTS), 8), -1)
_HYDROGENS_BY_BONDS = {
    "C": (4, 3, 2, 1, 0),
    "N": (3, 2, 1, 0),
    "O": (2, 1, 0),
    "B": (3, 2, 1, 0),
    "P": (3, 2, 1, 0, 1, 0),
    "S": (2, 1, 0, 1, 0, 1, 0),
    "Si": (4, 3, 2, 1, 0),
    **dict.fromkeys(("H", "F", "Cl", "Br", "I"), (1, 0)),
}
for _symbol, _by_bonds in _HYDROGENS_BY_BONDS.items():
    _HYDROGENS[ELEMENTS.index(_symbol), : len(_by_bonds)] = _by_bonds


def formula_keys(structures: Sequence[str]) -> np.ndarray:
    """Return a number (n,) that stands for each structure's formula, or ODD."""
    text = "\n".join([*structures, ""])
    if text.count("\n") != len(structures):
        text = "\n".join([*("" if "\n" in each else each for each in structures), ""])
    keys = _keys_of_lines(np.frombuffer(text.encode("ascii", "replace"), np.uint8), len(structures))
    if "InChI=" in text:
        for place in np.flatnonzero(keys == ODD).tolist():
            if plain := _PLAIN_INCHI.fullmatch(structures[place]):
                keys[place] = _key_of_formula(plain[1])
    return keys


@lru_cache(maxsize=2**18)
def formula_of_key(key: int) -> str:
    """Spell a formula as a standardised structure does."""
    counts = (key >> _SHIFTS) & (2**_BITS - 1)
    return format_formula({name: count for name, count in zip(ELEMENTS, counts.tolist()) if count})


@lru_cache(maxsize=2**16)
def _key_of_formula(formula: str) -> int:
    try:
        atoms = parse_formula(formula)
    except InputError:
        return ODD
    counts = np.array([atoms[name] for name in ELEMENTS])
    return int(_pack(counts)) if counts.sum() == atoms.total() else ODD


@kernel
def _pack(counts: np.ndarray) -> int:
    key = 0
    for element in range(len(counts)):
        if counts[element] >> _BITS[element]:
            return ODD
        key |= counts[element] << _SHIFTS[element]
    return key if counts[_C] else ODD


@kernel
def _keys_of_lines(text: np.ndarray, lines: int) -> np.ndarray:
    keys = np.zeros(lines, np.int64)
    atoms = np.zeros((_MOST_ATOMS + 1, 5), np.int64)
    branches = np.zeros(_MOST_ATOMS, np.int64)
    rings = np.zeros((_RING_NUMBERS, 2), np.int64)
    counts = np.zeros(len(_BITS), np.int64)
    start = 0
    for line in range(lines):
        end = start
        while text[end] != 10:
            end += 1
        size = _read_atoms(text, start, end, atoms, branches, rings)
        if size and _count_elements(atoms, size, counts):
            keys[line] = _pack(counts)
        start = end + 1
    return keys


# The columns of an atom's row. Its hydrogens are -1 unless it stands in brackets.
_KIND, _IS_AROMATIC, _BONDS, _STATED_HYDROGENS, _CHARGE = range(5)


@kernel
def _read_atoms(text: np.ndarray, at: int, end: int, atoms: np.ndarray, branches: np.ndarray, rings: np.ndarray) -> int:
    """Fill `atoms` from row 1 with those of one SMILES, and return their number; 0 if it is odd."""
    size = previous = order = depth = open_rings = 0
    for number in range(len(rings)):
        rings[number, 0] = 0
    while at < end:
        letter = text[at]
        at += 1
        if _BOND_ORDER[letter] and previous and not order:
            order = _BOND_ORDER[letter]
        elif letter == 40 and previous and not order and depth < len(branches):  # (
            branches[depth] = previous
            depth += 1
        elif letter == 41 and depth and not order:  # )
            depth -= 1
            previous = branches[depth]
        elif previous and (48 <= letter <= 57 or letter == 37):  # a ring's digit, or % and two
            number = letter - 48
            if letter == 37:
                if at + 2 > end or not (48 <= text[at] <= 57 and 48 <= text[at + 1] <= 57):
                    return 0
                number = 10 * (text[at] - 48) + text[at + 1] - 48
                at += 2
            if rings[number, 0]:
                order = max(order, rings[number, 1], 1)
                atoms[previous, _BONDS] += order
                atoms[rings[number, 0], _BONDS] += order
                rings[number, 0] = 0
                open_rings -= 1
            else:
                rings[number, 0] = previous
                rings[number, 1] = order
                open_rings += 1
            order = 0
        else:
            size += 1
            at = _read_atom(text, at - 1, atoms, size) if size < len(atoms) else 0
            if not at:
                return 0
            if previous:
                atoms[previous, _BONDS] += max(order, 1)
                atoms[size, _BONDS] = max(order, 1)
            previous = size
            order = 0
    return 0 if depth or order or open_rings else size


@kernel
def _read_atom(text: np.ndarray, at: int, atoms: np.ndarray, row: int) -> int:
    """Read the atom at `at` into a row, and return where it ends; 0 if it is odd. The text ends in a line end."""
    in_brackets = text[at] == 91
    at += in_brackets
    letter = text[at]
    element = _H if in_brackets and letter == 72 else _ELEMENT_OF[letter]
    if element < 0:
        return 0
    at += 1
    for first, second, both in ((_C, 108, _CL), (_B, 114, _BR), (_S, 105, _SI)):
        if element == first and letter < 97 and text[at] == second and (in_brackets or both != _SI):
            element = both
            at += 1
    hydrogens = -1
    charge = 0
    if in_brackets:
        while text[at] == 64:  # @
            at += 1
        hydrogens = int(text[at] == 72)
        at += hydrogens
        if hydrogens and 50 <= text[at] <= 52:
            hydrogens = text[at] - 48
            at += 1
        charge = int(text[at] == 43) - int(text[at] == 45)
        at += abs(charge)
        if text[at] != 93:
            return 0
        at += 1
    atoms[row, _KIND] = element
    atoms[row, _IS_AROMATIC] = letter >= 97
    atoms[row, _BONDS] = 0
    atoms[row, _STATED_HYDROGENS] = hydrogens
    atoms[row, _CHARGE] = charge
    return at


@kernel
def _count_elements(atoms: np.ndarray, size: int, counts: np.ndarray) -> bool:
    """Fill `counts` (elements,), and say whether the molecule is plain."""
    for element in range(len(counts)):
        counts[element] = 0
    charge = 0
    lacking_double_bonds = 0
    for row in range(1, size + 1):
        element = atoms[row, _KIND]
        bonds = atoms[row, _BONDS]
        hydrogens = atoms[row, _STATED_HYDROGENS]
        own_charge = atoms[row, _CHARGE]
        valence = bonds + max(hydrogens, 0) - own_charge
        if atoms[row, _IS_AROMATIC]:
            if hydrogens < 0:
                hydrogens = int(element == _C and bonds == 2)
                valence += hydrogens
            if not 2 <= valence <= (4 if element == _C else 3 if element == _N else 2):
                return False
            lacking_double_bonds += valence == (3 if element == _C else 2 if element == _N else -1)
        elif hydrogens < 0:
            hydrogens = _HYDROGENS[element, min(bonds, 7)]
        elif _HYDROGENS[element, min(max(valence, 0), 7)]:  # a radical, or too many bonds
            return False
        if hydrogens < 0 or (own_charge and (hydrogens or element <= _H)):
            return False
        counts[element] += 1
        counts[_H] += hydrogens
        charge += own_charge
    # An odd number of atoms cannot pair up, so the rings are drawn wrongly.
    return charge == 0 and lacking_double_bonds % 2 == 0
