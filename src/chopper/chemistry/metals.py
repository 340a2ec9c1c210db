"""Join a bound metal to its ligands again.

InChI always cuts the bonds to a metal, and many SMILES draw a complex as ions. Keeping the largest part would then
turn heme into protoporphyrin, and tributyltin into a butyl radical.
"""

from rdkit import Chem

from chopper.chemistry.counter_ions import is_counter_ion
from chopper.errors import StructureError

SALT_METALS = frozenset(("Li", "Na", "K", "Rb", "Cs", "Mg", "Ca", "Sr", "Ba"))
NON_METALS = frozenset("H He B C N O F Ne Si P S Cl Ar Ge As Se Br Kr Te I Xe At Rn *".split())  # noqa: SIM905
_TETRAPYRROLE = Chem.MolFromSmarts("[#7]@*@*@*@[#7]@*@*@*@[#7]@*@*@*@[#7]")
_CARBON_RADICAL = Chem.MolFromSmarts("[#6;+0;v1,v2,v3]")
_INERT_METALS = frozenset(("Ru", "Rh", "Pd", "Os", "Ir", "Pt", "Au"))
_HOLDING_A_METAL = (_TETRAPYRROLE, _CARBON_RADICAL, Chem.MolFromSmarts("[#6-;!$([#6]~[#6]=O)]"))
_NEUTRAL_DONOR = Chem.MolFromSmarts("[$([#7,#15;+0;v3;!$([#7]C=O);!$([nX3])]),$([C-]#[O+]),$(O=C[OH])]")


def bound_metals(mol: Chem.Mol) -> list[int]:
    """The metal atoms that belong to the compound. An alkali or alkaline earth metal mostly belongs to its salt."""
    metals = [atom for atom in mol.GetAtoms() if atom.GetSymbol() not in NON_METALS]
    is_organometallic = {atom.GetSymbol() for atom in metals} <= SALT_METALS and mol.HasSubstructMatch(_CARBON_RADICAL)
    return [
        atom.GetIdx()
        for atom in metals
        if atom.GetSymbol() not in SALT_METALS
        or is_organometallic
        or (atom.GetSymbol() == "Mg" and mol.HasSubstructMatch(_TETRAPYRROLE))  # chlorophyll
    ]


def with_metals_joined(mol: Chem.Mol) -> Chem.Mol:
    """The molecule with its ligands bonded to its bound metals; the very same one if there is nothing to join.

    Atoms and the total charge stay as they are. Which donor atoms take the bonds is a guess, as the file has none.
    """
    metals = bound_metals(mol)
    parts = Chem.GetMolFrags(mol)
    if not metals or len(parts) == 1:
        return mol
    joined = Chem.RWMol(mol)
    Chem.Kekulize(joined, clearAromaticFlags=True)
    for atom in joined.GetAtoms():
        atom.SetNumExplicitHs(atom.GetTotalNumHs())
        atom.SetNoImplicit(True)
    pieces = Chem.GetMolFrags(mol, asMols=True)
    # A metal that the file has bound to carbon or to an organic ligand has counter-ions like any other compound.
    is_loose = not any(is_organic(piece) and set(part) & set(metals) for part, piece in zip(parts, pieces))
    ligands = [
        (part, piece)
        for part, piece in zip(parts, pieces)
        if not set(part) & set(metals) and (is_loose or not is_counter_ion(piece))
    ]
    ligands.sort(key=lambda ligand: (is_counter_ion(ligand[1]), -len(ligand[0])))
    held = _bond_anions(joined, metals, [part for part, _ in ligands])
    for part, piece in ligands:
        is_ammine = Chem.MolToSmiles(piece) == "N"
        if part not in held and not Chem.GetFormalCharge(piece) and (is_ammine or not is_counter_ion(piece)):
            _bond_neutral(joined, metals, part, piece)
    if joined.GetNumBonds() == mol.GetNumBonds():
        return mol
    if Chem.SanitizeMol(joined, catchErrors=True):
        raise metal_not_kept(mol, metals)
    return joined.GetMol()


def without_labile_metals(mol: Chem.Mol) -> Chem.Mol:
    """The molecule without the metals that its ligands lose in an eluent; the very same one if it has none.

    A tetrapyrrole keeps its metal, as do a bond to carbon and the platinum group.
    """
    metals = [mol.GetAtomWithIdx(index) for index in bound_metals(mol)]
    is_on_carbon = any(other.GetAtomicNum() == 6 for metal in metals for other in metal.GetNeighbors())
    is_inert = any(metal.GetSymbol() in _INERT_METALS for metal in metals)
    if not metals or is_on_carbon or is_inert or any(map(mol.HasSubstructMatch, _HOLDING_A_METAL)):
        return mol
    freed = Chem.RWMol(mol)
    for metal in metals:
        for bond in metal.GetBonds():
            if bond.GetBondType() != Chem.BondType.DATIVE:
                donor = freed.GetAtomWithIdx(bond.GetOtherAtomIdx(metal.GetIdx()))
                donor.SetFormalCharge(donor.GetFormalCharge() - int(bond.GetBondTypeAsDouble()))
    for metal in reversed(metals):
        freed.RemoveAtom(metal.GetIdx())
    return mol if Chem.SanitizeMol(freed, catchErrors=True) else freed.GetMol()


def metal_not_kept(mol: Chem.Mol, metals: list[int]) -> StructureError:
    """The reason to skip a record whose metal atoms, by index, cannot be made one molecule with the rest."""
    symbols = " and ".join(sorted({mol.GetAtomWithIdx(metal).GetSymbol() for metal in metals}))
    return StructureError(f"it has {symbols} drawn apart, which cannot be joined to the rest. Draw the metal's bonds")


def is_organic(part: Chem.Mol) -> bool:
    """Whether it has any carbon."""
    return any(atom.GetAtomicNum() == 6 for atom in part.GetAtoms())


def _bond_anions(mol: Chem.RWMol, metals: list[int], ligands: list[tuple[int, ...]]) -> set[tuple[int, ...]]:
    """Each radical gets a bond, and so do anions while a metal has charge left. Gives the ligands that got one."""
    held = set()
    atoms = [mol.GetAtomWithIdx(index) for index in metals]
    for part in ligands:
        # A porphyrin holds its metal by nitrogen, whatever acids it has.
        for donor in sorted(map(mol.GetAtomWithIdx, part), key=lambda atom: atom.GetAtomicNum() != 7):
            if donor.GetNumRadicalElectrons() and part not in held:
                for _ in range(min(donor.GetNumRadicalElectrons(), 2)):  # an oxygen atom bridges two metals, or is oxo
                    _raise_bond(mol, donor, min(atoms, key=lambda metal: metal.GetDegree()))
                donor.SetNumRadicalElectrons(0)
                held.add(part)
            while _is_anion(donor) and (metal := max(atoms, key=Chem.Atom.GetFormalCharge)).GetFormalCharge() > 0:
                _raise_bond(mol, donor, metal)
                donor.SetFormalCharge(donor.GetFormalCharge() + 1)
                metal.SetFormalCharge(metal.GetFormalCharge() - 1)
                held.add(part)
    return held


def _raise_bond(mol: Chem.RWMol, donor: Chem.Atom, metal: Chem.Atom) -> None:
    """Bond a donor to a metal, or raise the order of the bond that they have."""
    if bond := mol.GetBondBetweenAtoms(donor.GetIdx(), metal.GetIdx()):
        bond.SetBondType(Chem.BondType.values[int(bond.GetBondTypeAsDouble()) + 1])
    else:
        mol.AddBond(donor.GetIdx(), metal.GetIdx(), Chem.BondType.SINGLE)
    metal.SetNumRadicalElectrons(0)


def _is_anion(atom: Chem.Atom) -> bool:
    """Whether an atom is truly negative. The oxygen of a nitro group or an N-oxide is so by the drawing alone."""
    is_ylide = any(other.GetFormalCharge() > 0 and other.GetSymbol() in NON_METALS for other in atom.GetNeighbors())
    return bool(atom.GetFormalCharge() < 0 and not is_ylide)


def _bond_neutral(mol: Chem.RWMol, metals: list[int], part: tuple[int, ...], piece: Chem.Mol) -> None:
    """Give a neutral ligand a dative bond to the metal that has the fewest, if it has a donor atom."""
    if donor := piece.GetSubstructMatch(_NEUTRAL_DONOR):
        metal = min(metals, key=lambda index: mol.GetAtomWithIdx(index).GetDegree())
        mol.AddBond(sorted(part)[donor[0]], metal, Chem.BondType.DATIVE)
