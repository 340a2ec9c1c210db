"""Name the regions of a molecule, by which a reaction's site is told when the very atom is not sure."""

from collections import Counter
from functools import cache, lru_cache

from rdkit import Chem

from chopper.chemistry.structure import molecule_of
from chopper.files.locations import shipped
from chopper.files.tables import named_rows

_ALKYLS = ("methyl", "ethyl", "propyl", "butyl", "pentyl", "hexyl", "heptyl", "octyl", "nonyl", "decyl")
_BRANCHED = {(3, 2): "isopropyl", (4, 3): "tert-butyl"}  # by the carbons, and the methyls among them
_HALOGENS = {"Br": "bromo", "Cl": "chloro", "F": "fluoro", "I": "iodo"}
_TIMES = ("", "", "di", "tri", "tetra", "penta", "hexa")


@lru_cache(maxsize=1024)
def regions_of(smiles: str) -> tuple[str, ...]:
    """Name each atom's region: its ring system, or its chain of carbons. Another atom has no name.

    Regions that are alike by symmetry share a name. Other regions of one name are told apart by their first atom.
    """
    mol = molecule_of(smiles)
    between = [bond.GetIdx() for bond in mol.GetBonds() if not _is_within_a_region(bond)]
    parts = Chem.GetMolFrags(Chem.FragmentOnBonds(mol, between, addDummies=False) if between else mol)
    ranks = list(Chem.CanonicalRankAtoms(mol, breakTies=False, includeChirality=False))
    names = [_name_of(mol, part) for part in parts]
    symmetry_classes = [min(ranks[atom] for atom in part) for part in parts]
    first_atoms: dict[str, dict[int, int]] = {}  # by a region's name, and then by its symmetry class
    for part, name, symmetry_class in zip(parts, names, symmetry_classes):
        of_name = first_atoms.setdefault(name, {})
        of_name.setdefault(symmetry_class, min(part))
    regions = [""] * mol.GetNumAtoms()
    for part, name, symmetry_class in zip(parts, names, symmetry_classes):
        first = first_atoms[name][symmetry_class]
        is_ambiguous = name and len(first_atoms[name]) > 1
        where = f" at {mol.GetAtomWithIdx(first).GetSymbol()}{first + 1}" if is_ambiguous else ""
        for atom in part:
            regions[atom] = name + where
    return tuple(regions)


def _is_within_a_region(bond: Chem.Bond) -> bool:
    ends = (bond.GetBeginAtom(), bond.GetEndAtom())
    return bool(bond.IsInRing()) or all(atom.GetAtomicNum() == 6 and not atom.IsInRing() for atom in ends)


def _name_of(mol: Chem.Mol, part: tuple[int, ...]) -> str:
    atoms = [mol.GetAtomWithIdx(each) for each in part]
    outside = [other for atom in atoms for other in atom.GetNeighbors() if other.GetIdx() not in part]
    if atoms[0].IsInRing():
        return _ring_name(mol, part, Counter(each.GetSymbol() for each in outside))
    if atoms[0].GetAtomicNum() != 6:
        return ""
    is_alkyl = len(outside) == 1 and all(atom.GetTotalDegree() == 4 for atom in atoms) and len(part) <= len(_ALKYLS)
    methyls = sum(atom.GetTotalNumHs() == 3 for atom in atoms)
    if is_alkyl and methyls == 1:
        return f"{_ALKYLS[len(part) - 1]} {'chain' if len(part) > 2 else 'group'}"
    branched = _BRANCHED.get((len(part), methyls)) if is_alkyl else None
    return f"{branched} group" if branched else f"{len(part)}-carbon chain"


def _ring_name(mol: Chem.Mol, part: tuple[int, ...], substituents: Counter[str]) -> str:
    for name, pattern in _ring_names():
        if pattern.GetNumAtoms() == len(part) and set(part) in map(set, mol.GetSubstructMatches(pattern)):
            counts = ((word, substituents[symbol]) for symbol, word in _HALOGENS.items() if substituents[symbol])
            halogens = "".join((_TIMES[count] if count < len(_TIMES) else "poly") + word for word, count in counts)
            return f"{halogens}{name} ring"
    return "ring" if any(set(ring) == set(part) for ring in mol.GetRingInfo().AtomRings()) else "fused rings"


@cache
def _ring_names() -> list[tuple[str, Chem.Mol]]:
    rows = named_rows(shipped("ring_names.tsv"), ("name", "smarts"))
    return [(name, Chem.MolFromSmarts(smarts)) for _, (name, smarts) in rows]
