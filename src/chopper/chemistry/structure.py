"""Bring a structure to the form in which it is chopped."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

from rdkit import Chem
from rdkit.Chem import rdinchi
from rdkit.Chem.MolStandardize import rdMolStandardize
from rdkit.Chem.rdMolDescriptors import CalcMolFormula

from chopper.chemistry.formula import formula_mass
from chopper.chemistry.from_rdkit import graph_of
from chopper.chemistry.graph import Graph
from chopper.chemistry.metals import NON_METALS, SALT_METALS
from chopper.chemistry.notations import Drawing, read_drawing, set_hydrogens
from chopper.chemistry.parts import Change, main_part, plausible_parts
from chopper.errors import InputError, StructureError

MAX_ATOMS = 1000  # standard InChI, which names every compound, ends at 1,023

_ACID = Chem.MolFromSmarts("[OX2H1][$([#6,#15,#16]=O)]")
_IMINOL = Chem.MolFromSmarts("[OX2H1,SX2H1]-[#6X3]=,:[#7X2;+0]")
_UNCHARGER = rdMolStandardize.Uncharger()


@dataclass(frozen=True, eq=False)
class Structure:
    """A standardised molecule, in one part."""

    mol: Chem.Mol
    graph: Graph
    smiles: str
    inchikey: str
    formula: str
    mass: float  # of the atoms, whatever the charge
    charge: int
    changes: tuple[Change, ...] = ()  # what standardising did to it


def parse_structure(text: str) -> Structure:
    """Standardise a SMILES, an InChI or a mol block."""
    return structure_of(read_drawing(text))


def structure_of(drawing: Drawing) -> Structure:
    """Standardise a drawing, and keep what was done in reading it among the changes."""
    structure = standardise(drawing.mol, drawing.smiles)
    if drawing.is_from_inchi:
        return _without_redrawing(structure)
    return replace(structure, changes=drawing.changes + structure.changes) if drawing.changes else structure


def searchable_parts(drawing: Drawing) -> list[Structure]:
    """The drawing's structure, and then each other part of its salt or mixture that LC-MS may see."""
    main = structure_of(drawing)
    if NON_METALS.issuperset(main.graph.species) and not any(change.is_doubtful for change in main.changes):
        return [main]
    parts = {main.inchikey[:14]: main}
    for mol in plausible_parts(drawing.mol):
        with suppress(StructureError):
            part = standardise(mol)
            parts.setdefault(part.inchikey[:14], part)
    return list(parts.values())


@lru_cache(maxsize=64)
def molecule_of(smiles: str) -> Chem.Mol:
    """Parse a `Structure`'s own SMILES, which needs no standardising.

    Atoms are numbered as written. The molecule is cached, and so must not be changed.
    """
    return Chem.MolFromSmiles(smiles) or parse_structure(smiles).mol


def standardise(mol: Chem.Mol, smiles: str | None = None) -> Structure:
    """Drop counter-ions, neutralise, and draw amides as amides. `smiles` is kept if nothing changes."""
    if not mol.GetNumAtoms():
        raise StructureError("it has no atoms")
    if mol.GetNumHeavyAtoms() > MAX_ATOMS:
        raise StructureError(f"it has {mol.GetNumHeavyAtoms():,} heavy atoms, and the limit is {MAX_ATOMS:,}")
    try:
        graph = graph_of(mol)
        original = mol
        changes: list[Change] = []
        if not _is_settled(graph):
            part, changes = main_part(mol)
            mol = _neutralise(part)
            if Chem.GetFormalCharge(part) != Chem.GetFormalCharge(mol):
                changes.append(Change("neutralised", f"{CalcMolFormula(part)} became {CalcMolFormula(mol)}"))
        if (graph is None or "N" in graph.species) and (amide := _redraw_amides(mol)) is not mol:
            mol = amide
            changes.append(Change("redrawn", "C(OH)=N became an amide"))
        if mol is not original:
            graph = graph_of(mol)
            smiles = None
        if graph is None:
            raise StructureError("its parts are held together by hydrogen alone")
        inchi = rdinchi.MolToInchi(mol, "/AuxNone")[0] or Chem.MolToInchi(_without_dative_bonds(mol))
        if not inchi:
            raise StructureError("it has no InChI, so it cannot be told from other compounds")
        formula = graph.formula
        mass = formula_mass(graph.composition)
        charge = int(graph.charges.sum())
        smiles = smiles or Chem.MolToSmiles(mol)
        inchikey = Chem.InchiToInchiKey(inchi)
        return Structure(mol, graph, smiles, inchikey, formula, mass, charge, tuple(changes))
    except StructureError:
        raise
    except (InputError, ValueError, RuntimeError) as error:
        raise StructureError(f"it cannot be standardised: {str(error).splitlines()[0]}") from None


def _without_redrawing(structure: Structure) -> Structure:
    """Drop the changes that only redrew amides. An InChI does not say where a mobile hydrogen sits."""
    return replace(structure, changes=tuple(change for change in structure.changes if change.kind != "redrawn"))


def _without_dative_bonds(mol: Chem.Mol) -> Chem.Mol:
    """The molecule without its dative bonds. InChI has none, and leaves metals unconnected in any case."""
    editable = Chem.RWMol(mol)
    for bond in mol.GetBonds():
        if bond.GetBondType() == Chem.BondType.DATIVE:
            editable.RemoveBond(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx())
    return editable.GetMol()


def _is_settled(graph: Graph | None) -> bool:
    """Whether a molecule needs no stripping or neutralising.

    That holds for one part without charges, and for nitro groups and inner salts, whose charges no proton can remove.
    """
    if graph is None or graph.charges.sum() or not SALT_METALS.isdisjoint(graph.species):
        return False
    return not graph.hydrogens[graph.charges > 0].any()


def _neutralise(mol: Chem.Mol) -> Chem.Mol:
    mol = _UNCHARGER.uncharge(mol)
    excess = Chem.GetFormalCharge(mol)
    if excess > 0 and (acids := mol.GetSubstructMatches(_ACID)):  # carnitine drawn as a cation is an inner salt
        ranks = list(Chem.CanonicalRankAtoms(mol))
        for oxygen, _ in sorted(acids, key=lambda acid: ranks[acid[0]])[:excess]:
            if mol.GetAtomWithIdx(oxygen).GetTotalNumHs():
                set_hydrogens(mol.GetAtomWithIdx(oxygen), 0)
                mol.GetAtomWithIdx(oxygen).SetFormalCharge(-1)
    Chem.SanitizeMol(mol)
    return mol


def _redraw_amides(mol: Chem.Mol) -> Chem.Mol:
    """Turn each C(OH)=N into C(=O)NH.

    InChI, and databases made from it, draw the former, and both must give the same fragments.
    """
    while matches := mol.GetSubstructMatches(_IMINOL):
        ranks = list(Chem.CanonicalRankAtoms(mol, includeChirality=False))
        moved = (_move_hydrogen(mol, *match) for match in sorted(matches, key=lambda m: [ranks[a] for a in m]))
        amide = next((candidate for candidate in moved if candidate is not None), None)
        if amide is None:
            break
        mol = amide
    return mol


def _move_hydrogen(mol: Chem.Mol, oxygen: int, carbon: int, nitrogen: int) -> Chem.Mol | None:
    """The molecule with one hydrogen moved from oxygen to nitrogen, or None if that cannot be done."""
    if not mol.GetAtomWithIdx(oxygen).GetTotalNumHs():  # a deuterium label stays where it is
        return None
    amide = Chem.RWMol(mol)
    amide.GetBondBetweenAtoms(oxygen, carbon).SetBondType(Chem.BondType.DOUBLE)
    imine = amide.GetBondBetweenAtoms(carbon, nitrogen)
    if not imine.GetIsAromatic():
        imine.SetBondType(Chem.BondType.SINGLE)
        imine.SetStereo(Chem.BondStereo.STEREONONE)
    set_hydrogens(amide.GetAtomWithIdx(oxygen), 0)
    set_hydrogens(amide.GetAtomWithIdx(nitrogen), mol.GetAtomWithIdx(nitrogen).GetTotalNumHs() + 1)
    return None if Chem.SanitizeMol(amide, catchErrors=True) else amide.GetMol()
