"""Turn a SMILES, an InChI or a mol block into the molecule that it draws, with all its parts."""

import re
from typing import NamedTuple

from rdkit import Chem, RDLogger

from chopper.chemistry.abbreviations import labels_of, with_labels_expanded
from chopper.chemistry.parts import Change
from chopper.errors import StructureError

_MAX_LINE_NOTATION = 50_000  # characters; set by hand, as RDKit takes minutes over far longer ones
_PYRROLE_NH = Chem.MolFromSmarts("[#7H1;r5;+0]")
_ANY_DUMMY = Chem.MolFromSmarts("[#0]")
_POLYMER_GROUPS = frozenset(("SRU", "COP", "MON", "MER", "CRO", "GRA", "MOD", "ANY"))
# The fields of a CXSMILES that bear on its atoms: groups, link nodes, loose bonds, radicals, labels and R groups.
_CX_CONSTITUTION = re.compile(r"Sg:|LN:|m:|\^\d|\$|RG:")
_MAY_HAVE_LABELS = re.compile(r"^A  |SUP| (?:Ac|Pr|Ts) ", re.MULTILINE)

RDLogger.DisableLog("rdApp.*")  # its complaints reach the user as the reasons for a skip


class Drawing(NamedTuple):
    """A molecule as its text gives it."""

    mol: Chem.Mol
    smiles: str | None = None  # the text, if it is a plain SMILES
    changes: tuple[Change, ...] = ()
    is_from_inchi: bool = False


def read_drawing(text: str) -> Drawing:
    """Parse a SMILES, an InChI or a mol block. StructureError unless it is one defined molecule or salt."""
    if "\n" in text.strip():
        return _parse_mol_block(text)
    text = text.strip()
    if not text:
        raise StructureError("it has no structure")
    if len(text) > _MAX_LINE_NOTATION:
        raise StructureError(f"its structure is longer than {_MAX_LINE_NOTATION:,} characters")
    if not text.isascii():  # RDKit would stop at the first such character and return a part
        raise StructureError(f"{_shorten(text)} is no SMILES or InChI")
    if text[:6].lower() == "inchi=":
        return Drawing(_parse_inchi("InChI=" + text[6:]), is_from_inchi=True)
    return _parse_smiles(text)


def set_hydrogens(atom: Chem.Atom, count: int) -> None:
    """Give an atom exactly so many hydrogens."""
    atom.SetNumExplicitHs(count)
    atom.SetNoImplicit(True)


def _parse_smiles(text: str) -> Drawing:
    smiles, *rest = text.split(maxsplit=1)
    extension = "".join(rest)
    if extension and not re.fullmatch(r"\|.*\|", extension):  # RDKit would take the rest for a name
        raise StructureError(f"the SMILES {_shorten(text)} has a space in it")
    if re.search(r"[|,]Sg:(?!gen|c:|mix|f:)", extension):
        raise _polymer()
    mol = Chem.MolFromSmiles(text)
    if mol is None and extension and not _CX_CONSTITUTION.search(extension):
        mol = Chem.MolFromSmiles(smiles)  # RDKit refuses some notes on stereochemistry that Marvin writes
    if mol is None:
        raise _explain_refusal(Chem.MolFromSmiles(text, sanitize=False), f"{_shorten(text)} is no valid SMILES")
    if not extension:
        return Drawing(mol, text)
    _refuse_repeating_units(mol)
    return _expanded(mol) or Drawing(mol)


def _parse_mol_block(text: str) -> Drawing:
    try:
        mol = Chem.MolFromMolBlock(text, strictParsing=False)
        if mol is None or _MAY_HAVE_LABELS.search(text) or mol.HasSubstructMatch(_ANY_DUMMY):
            unsanitised = Chem.MolFromMolBlock(text, sanitize=False, strictParsing=False)
            if unsanitised is not None:
                _refuse_repeating_units(unsanitised)
                if expanded := _expanded(unsanitised):
                    return expanded
            if mol is None:
                raise _explain_refusal(unsanitised, "its mol block is damaged")
    except (RuntimeError, UnicodeError):
        raise StructureError("its mol block is damaged") from None
    _refuse_repeating_units(mol)
    return Drawing(mol)


def _expanded(mol: Chem.Mol) -> Drawing | None:
    """The drawing with its abbreviations expanded, or None if it has none."""
    labels = labels_of(mol)
    if not labels:
        return None
    expanded = with_labels_expanded(mol, labels)
    if Chem.SanitizeMol(Chem.Mol(expanded), catchErrors=True):
        raise _explain_refusal(expanded, "its abbreviations do not fit their bonds")
    Chem.SanitizeMol(expanded)
    expanded = Chem.RemoveHs(expanded)
    Chem.AssignStereochemistry(expanded, cleanIt=True, force=True)
    listed = ", ".join(dict.fromkeys(labels.values()))
    return Drawing(expanded, changes=(Change("repaired", f"its abbreviations were expanded: {listed}"),))


def _refuse_repeating_units(mol: Chem.Mol) -> None:
    kinds = {group.GetProp("TYPE") for group in Chem.GetMolSubstanceGroups(mol) if group.HasProp("TYPE")}
    if kinds & _POLYMER_GROUPS or mol.HasProp("_molLinkNodes"):
        raise _polymer()


def _polymer() -> StructureError:
    return StructureError("it is a polymer, so its mass is not defined")


def _shorten(text: str) -> str:
    return repr(text if len(text) < 60 else text[:57] + "...")


def _explain_refusal(unsanitised: Chem.Mol | None, otherwise: str) -> StructureError:
    """The error for a structure that RDKit refused: its first problem of chemistry, or else `otherwise`."""
    try:
        problems = Chem.DetectChemistryProblems(unsanitised) if unsanitised is not None else ()
    except RuntimeError:
        problems = ()
    return StructureError(f"impossible chemistry: {problems[0].Message().strip()}" if problems else otherwise)


def _parse_inchi(text: str) -> Chem.Mol:
    if re.search(r"/z\d", text):  # the polymer layer, which RDKit passes over
        raise _polymer()
    try:
        mol = Chem.MolFromInchi(text, logLevel=None)
    except (ValueError, RuntimeError):
        mol = None
    if mol is None:
        raise StructureError(f"{_shorten(text)} is no InChI that RDKit can turn into a structure")
    return _with_stated_protons(mol, text) if "/p-" in text and "." in text else mol


def _with_stated_protons(mol: Chem.Mol, inchi: str) -> Chem.Mol:
    """Take protons off pyrroles until the molecule has the charge that its InChI states.

    InChI's own parser can fail to take a proton off a ligand, and would make a cation of chlorophyll.
    """
    terms = re.findall(r"(?:(\d+)\*)?([+-]\d+)", ";".join(re.findall(r"/[qp]([^/]+)", inchi)))
    excess = Chem.GetFormalCharge(mol) - sum(int(count or 1) * int(charge) for count, charge in terms)
    for (index,) in mol.GetSubstructMatches(_PYRROLE_NH)[: max(excess, 0)]:
        set_hydrogens(mol.GetAtomWithIdx(index), 0)
        mol.GetAtomWithIdx(index).SetFormalCharge(-1)
    Chem.SanitizeMol(mol, catchErrors=True)
    return mol
