"""Build the structures of a formula from blocks: peptides, acyl amides and esters, and glycosides."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement, islice, permutations, product
from typing import NamedTuple

from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcMolFormula

from chopper.edits.molecules import formula_key
from chopper.files.locations import shipped
from chopper.files.tables import named_rows

# Limits of work.
_MOST_RESIDUES = 5
_MOST_SUGARS = 4
_MOST_OF_A_KIND = 500  # structures for one formula
_LONGEST_ACYL = 26  # carbons
_WATER = formula_key("H2O") or 0
_TWO_HYDROGENS = 2
# The carbons before a fatty acyl's first double bond, by its number of double bonds: omega-9, omega-6, or else omega-3.
_TAIL_CARBONS = {0: 0, 1: 8, 2: 5, 4: 5}
_OMEGA_3_TAIL = 2


class Built(NamedTuple):
    """A structure that was built of blocks."""

    smiles: str
    name: str
    blocks: int


class _Block(NamedTuple):
    name: str
    smiles: str
    key: int  # what it adds to a formula, in place of a hydrogen; or for a residue, within a chain


def build_from_blocks(wanted: int) -> list[Built]:
    """List the structures that have the formula of this key. Of too many, those of the fewest blocks."""
    builders = (_peptides, _acyl_conjugates, _glycosides)
    return [each for build in builders for each in islice(build(wanted), _MOST_OF_A_KIND)]


def _key_of(smiles: str) -> int:
    return formula_key(CalcMolFormula(Chem.MolFromSmiles(smiles.replace("*", "")))) or 0


@cache
def _blocks(kind: str) -> list[_Block]:
    """Read the table's blocks of one kind. An aglycone's key is its whole formula."""
    rows = named_rows(shipped("blocks.tsv"), ("kind", "name", "smiles"))
    lost = 0 if kind == "aglycone" else _TWO_HYDROGENS
    return [_Block(name, smiles, _key_of(smiles) - lost) for _, (own, name, smiles) in rows if own == kind]


@cache
def _compositions(residues: int) -> dict[int, list[tuple[_Block, ...]]]:
    found: dict[int, list[tuple[_Block, ...]]] = {}
    for chosen in combinations_with_replacement(_blocks("residue"), residues):
        found.setdefault(sum(each.key for each in chosen), []).append(chosen)
    return found


def _peptides(wanted: int) -> Iterator[Built]:
    """Give the peptides of a formula, the shortest first. Each may begin with a residue that can only stand there."""
    beginnings: list[tuple[_Block, ...]] = [()]
    beginnings += [(each,) for each in _blocks("first residue")]
    for length in range(2, _MOST_RESIDUES + 1):
        for first in beginnings:
            rest = wanted - _WATER - sum(each.key for each in first)
            for composition in _compositions(length - len(first)).get(rest, ()):
                for order in dict.fromkeys(permutations(composition)):
                    chain = (*first, *order)
                    name = "-".join(each.name for each in chain)
                    blocks = length + len(first)  # such a beginning is rarer, and so counts twice
                    yield Built("".join(each.smiles for each in chain) + "O", name, blocks)


@cache
def _acyls() -> dict[int, list[_Block]]:
    acyls = list(_blocks("acyl"))
    for name, smiles in _fatty_acyls():
        acyls.append(_Block(name, smiles, _key_of(smiles) - _TWO_HYDROGENS))
    found: dict[int, list[_Block]] = {}
    for each in acyls:
        found.setdefault(each.key, []).append(each)
    return found


def _fatty_acyls() -> Iterator[tuple[str, str]]:
    """Give the name and the SMILES of each fatty acyl group, written from its methyl end.

    Each chain has one usual drawing, as a spectrum seldom shows where its double bonds are.
    """
    for carbons, double_bonds in product(range(3, _LONGEST_ACYL + 1), range(7)):
        tail = "C" * _TAIL_CARBONS.get(double_bonds, _OMEGA_3_TAIL)
        unsaturated = "C=CC" * double_bonds
        if len(tail) + 3 * double_bonds > carbons - 3:
            tail = "C" * max(carbons - 3 * double_bonds - 3, 0)
        between = carbons - len(tail) - 3 * double_bonds - 3
        if between >= 0:
            chain = tail + unsaturated + "C" * between
            name = f"C{carbons}:{double_bonds}"
            yield name, chain + "CCC(=O)"
            yield f"3-hydroxy-{name}", chain + "C(O)CC(=O)"
            if not tail and not double_bonds:
                yield f"C{carbons}:1", chain + "C=CC(=O)"
                yield f"3-oxo-{name}", chain + "C(=O)CC(=O)"
                yield f"carboxy-{name}", "OC(=O)" + (chain + "CCC(=O)")[1:]


def _acyl_conjugates(wanted: int) -> Iterator[Built]:
    amino_acids = [
        _Block(each.name, each.smiles + "O", each.key + _WATER - _TWO_HYDROGENS) for each in _blocks("residue")
    ]
    for acceptor in (*amino_acids, *_blocks("acceptor")):
        for acyl in _acyls().get(wanted - acceptor.key - _TWO_HYDROGENS, ()):
            yield Built(acyl.smiles + acceptor.smiles, f"{acceptor.name}, with a {acyl.name} group", 2)


def _glycosides(wanted: int) -> Iterator[Built]:
    """Give the glycosides of a formula, those of the fewest sugars first. An acyl group may follow the sugars."""
    acyls = (None, *_blocks("sugar's acyl"))
    for count in range(1, _MOST_SUGARS + 1):
        sugar_sets = combinations_with_replacement(_blocks("sugar"), count)
        for sugars, acyl in product(sugar_sets, acyls):
            units = [*sugars, acyl] if acyl else list(sugars)
            rest = wanted - sum(each.key for each in units)
            for aglycone in (each for each in _blocks("aglycone") if each.key == rest):
                name = f"{aglycone.name}, with {' and '.join(each.name for each in units)}"
                orders = dict.fromkeys((*order, *units[count:]) for order in permutations(sugars))
                drawn = (smiles for order in orders for smiles in _attached(aglycone.smiles, order))
                yield from (Built(smiles, name, 1 + len(units)) for smiles in dict.fromkeys(drawn))


def _attached(smiles: str, units: Sequence[_Block]) -> Iterator[str]:
    """Give each SMILES that comes of attaching the units in turn, each at any `*` that is free by then."""
    if not units:
        yield smiles.replace("*", "")
        return
    # The unit's ring closures are renumbered, or they could clash with a ring that is still open where it goes.
    unit = re.sub(r"\d", lambda digit: f"%{10 * len(units) + int(digit[0])}", units[0].smiles)
    for site in re.finditer(r"\*", smiles):
        yield from _attached(smiles[: site.start()] + unit + smiles[site.end() :], units[1:])
