"""Choose the compound among the parts of a salt, a solvate or a mixture, and say what is left behind."""

from collections import Counter
from typing import NamedTuple

from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcMolFormula

from chopper.chemistry.counter_ions import is_counter_ion
from chopper.chemistry.metals import bound_metals, is_organic, metal_not_kept, with_metals_joined, without_labile_metals

_SALT_BOND = Chem.MolFromSmarts("[Li,Na,K,Rb,Cs,Mg,Ca,Sr,Ba]-[O,S,F,Cl,Br,I,NX3]")


class Change(NamedTuple):
    """Something that was done to a record's structure before it was chopped."""

    kind: str  # stripped, repaired, neutralised, redrawn or doubted
    text: str
    is_doubtful: bool = False  # what is stored may not be what its name says


def main_part(mol: Chem.Mol) -> tuple[Chem.Mol, list[Change]]:
    """The largest organic part that is no counter-ion, with any bound metal. StructureError if that would be lost."""
    apart = _without_salt_bonds(mol)
    joined = with_metals_joined(apart)
    changes = [Change("repaired", "its metal, drawn apart, was joined to its ligands")] if joined is not apart else []
    parts = Chem.GetMolFrags(joined, asMols=True)
    if len(parts) == 1:
        return parts[0], changes
    kept, *dropped = sorted(parts, key=_rank_part, reverse=True)
    others = [part for part in dropped if Chem.MolToSmiles(part) != Chem.MolToSmiles(kept)]
    for part in others:
        # An inorganic complex anion, such as tetrachlorozincate, is a counter-ion like any other.
        is_complex_anion = not is_organic(part) and Chem.GetFormalCharge(part) < 0 < Chem.GetFormalCharge(kept)
        if (metals := bound_metals(part)) and not is_complex_anion:
            raise metal_not_kept(part, metals)
    text = f"kept {CalcMolFormula(kept)} and dropped {_list_formulas(dropped)}"
    if unknown := [part for part in others if not is_counter_ion(part)]:
        return kept, [*changes, Change("stripped", f"{text}; {_list_formulas(unknown)} is no known counter-ion", True)]
    return kept, [*changes, Change("stripped", text)]


def plausible_parts(mol: Chem.Mol) -> list[Chem.Mol]:
    """The parts of a salt or a mixture that LC-MS may see, the largest first.

    Those are the organic ones that are no counter-ions, free of a labile metal. Of counter-ions alone, as in zinc
    gluconate, it is the largest.
    """
    parts = Chem.GetMolFrags(without_labile_metals(_without_salt_bonds(mol)), asMols=True)
    if any(map(bound_metals, parts)):
        return []
    organic = sorted(filter(is_organic, parts), key=_rank_part, reverse=True)
    return [part for part in organic if not is_counter_ion(part)] or organic[:1]


def _without_salt_bonds(mol: Chem.Mol) -> Chem.Mol:
    editable = Chem.RWMol(mol)
    bound = bound_metals(mol)
    for metal, partner in mol.GetSubstructMatches(_SALT_BOND):
        if metal not in bound:
            editable.RemoveBond(metal, partner)
            for index, change in ((metal, 1), (partner, -1)):
                atom = editable.GetAtomWithIdx(index)
                atom.SetFormalCharge(atom.GetFormalCharge() + change)
    Chem.SanitizeMol(editable)
    return editable.GetMol()


def _rank_part(part: Chem.Mol) -> tuple[bool, bool, int, int, str]:
    """A key that is highest for the part to keep: organic, then no counter-ion, then the largest."""
    atoms = part.GetNumHeavyAtoms(), part.GetNumAtoms(onlyExplicit=False)
    return is_organic(part), not is_counter_ion(part), *atoms, Chem.MolToSmiles(part)


def _list_formulas(parts: list[Chem.Mol]) -> str:
    counts = Counter(map(CalcMolFormula, parts))
    return ", ".join(f"{count} {formula}" if count > 1 else formula for formula, count in counts.items())
