"""Expand the abbreviations of a drawing, such as OMe and COOH, into their atoms.

A mol file draws an abbreviation as one atom, mostly a carbon, with a label. Read as it stands, it is a methyl.
"""

import re
from functools import cache

from rdkit import Chem

from chopper.errors import StructureError

# Each SMILES begins with the atom that takes the bond.
_END_GROUPS = {
    "Me CH3 H3C": "C",
    "Et C2H5 H5C2": "CC",
    "Pr nPr C3H7": "CCC",
    "iPr": "C(C)C",
    "cPr": "C1CC1",
    "Bu nBu C4H9": "CCCC",
    "iBu": "CC(C)C",
    "sBu": "C(C)CC",
    "tBu": "C(C)(C)C",
    "Cy": "C1CCCCC1",
    "Ph C6H5": "c1ccccc1",
    "Bn Bzl": "Cc1ccccc1",
    "Bz": "C(=O)c1ccccc1",
    "Ac": "C(C)=O",
    "Piv": "C(=O)C(C)(C)C",
    "Boc": "C(=O)OC(C)(C)C",
    "Cbz": "C(=O)OCc1ccccc1",
    "Fmoc": "C(=O)OCC1c2ccccc2-c2ccccc21",
    "Ms": "S(C)(=O)=O",
    "Ts Tos": "S(=O)(=O)c1ccc(C)cc1",
    "Tf": "S(=O)(=O)C(F)(F)F",
    "Tr Trt": "C(c1ccccc1)(c1ccccc1)c1ccccc1",
    "TMS SiMe3 Me3Si": "[Si](C)(C)C",
    "TBS TBDMS": "[Si](C)(C)C(C)(C)C",
    "Glc": "C1OC(CO)C(O)C(O)C1O",
    "GlcA": "C1OC(C(=O)O)C(O)C(O)C1O",
    "Rha": "C1OC(C)C(O)C(O)C1O",
    "CD3 D3C": "C([2H])([2H])[2H]",
    "CF3 F3C": "C(F)(F)F",
    "CHF2 CF2H F2HC HF2C": "C(F)F",
    "CCl3 Cl3C": "C(Cl)(Cl)Cl",
    "CHCl2 Cl2HC": "C(Cl)Cl",
    "C2F5": "C(F)(F)C(F)(F)F",
    "SF5 F5S": "S(F)(F)(F)(F)F",
    "CHO OHC": "C=O",
    "CN NC": "C#N",
    "NO2 O2N": "[N+](=O)[O-]",
    "N3": "N=[N+]=[N-]",
    "NH2 H2N": "N",
    "NMe2 Me2N N(CH3)2 (H3C)2N": "N(C)C",
    "NEt2 Et2N": "N(CC)CC",
    "NMe3+ N+Me3 Me3N+": "[N+](C)(C)C",
    "PO3H2 H2O3P PO(OH)2": "P(=O)(O)O",
    "B(OH)2 (HO)2B": "B(O)O",
    "H": "[H]",
    "D": "[2H]",
    **{halogen: halogen for halogen in ("F", "Cl", "Br", "I")},
}
# What may stand between the bond and an end group: as written to the right of the bond, and to its left.
_LINKERS = {
    ("O", "O"): "O",
    ("S", "S"): "S",
    ("NH", "HN NH"): "N",
    ("CH2", "H2C CH2"): "C",
    ("CF2", "F2C"): "C(F)(F)",
    ("CO C(O)", "OC"): "C(=O)",
    ("CO2 COO", "O2C OOC"): "C(=O)O",
    ("SO2", "O2S"): "S(=O)(=O)",
    ("SO3", "O3S"): "S(=O)(=O)O",
}
# Labels for an atom with two bonds or more, or with a double bond. All of them go to the first atom.
_INNER_GROUPS = {
    **{"CH": "C", "HC": "C", "CH2": "C", "H2C": "C", "NH": "N", "HN": "N", "C": "C", "N": "N", "O": "O", "S": "S"},
    **{"NMe": "NC", "MeN": "NC", "NAc": "NC(C)=O", "NOH": "NO", "HON": "NO", "NOMe": "NOC", "CF2": "C(F)F"},
    **{"CO": "C=O", "SO": "S=O", "SO2": "S(=O)=O", "O2S": "S(=O)=O"},
}
# No molecule for LC-MS has actinium or tennessine, nor praseodymium with one bond.
_READ_AS_ELEMENTS = frozenset(("Ac", "Pr", "Ts"))
_ATOM_NUMBER = re.compile(r"\(?\d+[a-z]?['\"]*\)?|[a-zα-ω]|\(?[RSEZ]\)|\*")


def labels_of(mol: Chem.Mol) -> dict[int, str]:
    """The labels that stand for other atoms than are drawn, by the index of the atom that bears them."""
    labels = {}
    for atom in mol.GetAtoms():
        names = ("molFileAlias",) if atom.GetAtomicNum() else ("molFileAlias", "atomLabel", "dummyLabel")
        if label := next((atom.GetProp(name) for name in names if atom.HasProp(name)), ""):
            labels[atom.GetIdx()] = label
        elif atom.GetSymbol() in _READ_AS_ELEMENTS and atom.GetDegree() == 1:
            labels[atom.GetIdx()] = atom.GetSymbol()
    for group in Chem.GetMolSubstanceGroups(mol):
        # A superatom of several atoms has them all in the file, and is only shown folded.
        if group.GetProp("TYPE") == "SUP" and group.HasProp("LABEL") and len(group.GetAtoms()) == 1:
            labels[group.GetAtoms()[0]] = group.GetProp("LABEL")
    plain = {index: _without_markup(label) for index, label in labels.items()}
    return {index: label for index, label in plain.items() if not _says_nothing_new(mol.GetAtomWithIdx(index), label)}


def with_labels_expanded(mol: Chem.Mol, labels: dict[int, str]) -> Chem.Mol:
    """The molecule, unsanitised, with each label's atoms in place. StructureError for a label that is not known."""
    expanded = Chem.RWMol(mol)
    Chem.ClearMolSubstanceGroups(expanded)
    for index, label in labels.items():
        group = _group_for(mol.GetAtomWithIdx(index), label)
        expanded.ReplaceAtom(index, group.GetAtomWithIdx(0))
        places = [index, *(expanded.AddAtom(atom) for atom in list(group.GetAtoms())[1:])]
        for bond in group.GetBonds():
            expanded.AddBond(places[bond.GetBeginAtomIdx()], places[bond.GetEndAtomIdx()], bond.GetBondType())
    expanded.RemoveAllConformers()  # the new atoms have no place, and InChI would read stereo from that
    return expanded.GetMol()


def _without_markup(label: str) -> str:
    """A label without the codes for subscripts that drawing programs add, or the hyphen of t-Bu."""
    return re.sub(r"\\[sSn]|[\^_\s]|(?<=[nistc])-(?=[A-Z])", "", label).replace("tertBu", "tBu")


def _says_nothing_new(atom: Chem.Atom, label: str) -> bool:
    """Whether a label only numbers its atom or repeats it, as OH on an oxygen does."""
    if not atom.GetAtomicNum():
        return label in ("", "*")
    if label in _READ_AS_ELEMENTS:
        return False
    element = "D" if (atom.GetAtomicNum(), atom.GetIsotope()) == (1, 2) else atom.GetSymbol()
    repeats = re.fullmatch(rf"(H\d?)?({atom.GetIsotope()})?{element}(H\d?)?[+-]?", label)
    is_numbered = re.fullmatch(rf"{element}-?\(?\d+[a-z]?'*\)?", label) and (label != "N3" or atom.GetDegree() > 1)
    return bool(not label or repeats or is_numbered or _ATOM_NUMBER.fullmatch(label))


def _group_for(atom: Chem.Atom, label: str) -> Chem.Mol:
    is_at_an_end = [bond.GetBondTypeAsDouble() for bond in atom.GetBonds()] == [1]
    smiles = _end_group(label) if is_at_an_end else _INNER_GROUPS.get(label) if atom.GetDegree() else None
    if smiles is None:
        raise StructureError(
            f"atom {atom.GetIdx() + 1} has the label {label!r}, an R group or an abbreviation that is not known there. "
            "Draw its atoms"
        )
    return Chem.MolFromSmiles(smiles, sanitize=False)


def _end_group(label: str) -> str | None:
    """The SMILES of a label at the end of one bond. That of a salt, such as SO3Na, is its acid's."""
    known = _end_groups()
    as_acid = re.sub(r"^(?:Na|K|Li|-)(?=O)|(?<=[O23])(?:Na|K|Li|-)$", "H", label)
    return known.get(label) or known.get(as_acid)


@cache
def _end_groups() -> dict[str, str]:
    """Every end group behind up to two linkers. Of two readings, the one with fewer linkers holds."""
    plain = {label: smiles for labels, smiles in _END_GROUPS.items() for label in labels.split()}
    known = dict(plain)
    rightward = leftward = plain
    for _ in range(2):
        rightward = {
            written + label: linker + smiles
            for (spellings, _), linker in _LINKERS.items()
            for written in spellings.split()
            for label, smiles in rightward.items()
        }
        leftward = {
            label + written: linker + smiles
            for (_, spellings), linker in _LINKERS.items()
            for written in spellings.split()
            for label, smiles in leftward.items()
        }
        known = leftward | rightward | known
    return known
