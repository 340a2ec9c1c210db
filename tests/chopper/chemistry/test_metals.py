"""A bound metal stays, however it is drawn, and what is dropped is told."""

import pytest
from rdkit import Chem

from chopper.chemistry.structure import parse_structure
from chopper.errors import StructureError

PORPHINE = "C1=CC2=NC1=CC1=CC=C([N-]1)C=C1C=CC(=N1)C=C1C=CC(=C2)[N-]1"


@pytest.mark.parametrize("as_inchi", [False, True])
@pytest.mark.parametrize(
    ("smiles", "formula"),
    [
        ("O[Sn](c1ccccc1)(c1ccccc1)c1ccccc1", "C18H16OSn"),
        ("CC[Pb](CC)(CC)CC", "C8H20Pb"),
        ("C[Hg]Cl", "CH3ClHg"),
        ("N.N.Cl[Pt]Cl", "Cl2H6N2Pt"),
        ("[Fe+2].[cH-]1cccc1.[cH-]1cccc1", "C10H10Fe"),
        ("CN(C)C(=S)[S-].CN(C)C(=S)[S-].[Zn+2]", "C6H12N2S4Zn"),
        (f"{PORPHINE}.[Cu+2]", "C20H12CuN4"),
        (f"{PORPHINE}.[Mg+2]", "C20H12MgN4"),
        ("CC[Hg]Sc1ccccc1C(=O)[O-].[Na+]", "C9H10HgO2S"),
        ("CCC(=O)[O-].CCC(=O)[O-].[Ca+2]", "C3H6O2"),
        ("c1ccccc1C(=O)O[Na]", "C7H6O2"),
    ],
)
def test_bound_metals_stay_and_those_of_salts_go(smiles, formula, as_inchi):
    structure = parse_structure(Chem.MolToInchi(Chem.MolFromSmiles(smiles)) if as_inchi else smiles)
    assert (structure.formula, structure.charge) == (formula, 0)
    assert parse_structure(structure.smiles).formula == formula


def test_a_metal_that_cannot_be_joined_is_the_reason_to_skip():
    with pytest.raises(StructureError, match="Cr drawn apart"):
        parse_structure("c1ccccc1.[Cr].c1ccccc1")


@pytest.mark.parametrize(
    ("smiles", "changes"),
    [
        ("CCO", []),
        ("NCCc1ccccc1.Cl", [("stripped", False)]),
        ("CCC(=O)[O-]", [("neutralised", False)]),
        ("CC(O)=NC", [("redrawn", False)]),
        ("Cn1c(=O)c2c(ncn2C)n(C)c1=O.CC(=O)Nc1ccc(O)cc1", [("stripped", True)]),
    ],
)
def test_every_change_is_told_and_an_unknown_part_is_doubtful(smiles, changes):
    assert [(change.kind, change.is_doubtful) for change in parse_structure(smiles).changes] == changes
