import numpy as np
import pytest
from rdkit import Chem

from chopper import StructureError
from chopper.chemistry.from_rdkit import graph_atom_by_atom, graph_of
from chopper.chemistry.structure import parse_structure


@pytest.mark.parametrize(
    ("given", "formula", "charge", "mass"),
    [
        ("CC(=O)[O-].[Na+]", "C2H4O2", 0, 60.02113),
        ("CC(=O)O[Na]", "C2H4O2", 0, 60.02113),
        ("CN(C)C(=N)NC(N)=N.Cc1ccc(cc1)S(=O)(=O)O", "C4H11N5", 0, 129.10145),
        ("C[N+](C)(C)CCO.OC(=O)[C@H](O)[C@@H](O)C(=O)[O-]", "C5H14NO", 1, 104.10754),
        ("OC(=O)C(O)C(O)C(=O)[O-].[K+].CCO", "C4H6O6", 0, 150.01644),
        ("CC[NH3+].[Cl-]", "C2H7N", 0, 45.05785),
        ("[NH3+]CC(=O)[O-]", "C2H5NO2", 0, 75.03203),
        ("C[N+](C)(C)CCO.[Cl-]", "C5H14NO", 1, 104.10754),
        ("C[N+](C)(C)CC(=O)O", "C5H11NO2", 0, 117.07898),
        ("c1ccccc1[N+](=O)[O-]", "C6H5NO2", 0, 123.03203),
        ("[2H]C([2H])([2H])O", "CH[2H]3O", 0, 35.04504),
        ("[13CH3]CO", "C[13C]H6O", 0, 47.04522),
        ("C[Se]CCC(N)C(=O)O", "C5H11NO2Se", 0, 196.99550),
        ("N->[Pt](<-N)(Cl)Cl", "Cl2H6N2Pt", 0, 298.95559),
        ("InChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3", "C2H6O", 0, 46.04186),
    ],
)
def test_standardising(given, formula, charge, mass):
    structure = parse_structure(given)
    assert (structure.formula, structure.charge, structure.mass) == (formula, charge, pytest.approx(mass, abs=5e-5))
    assert parse_structure(structure.smiles).inchikey == structure.inchikey


@pytest.mark.parametrize("smiles", ["CC(=O)Nc1ccc(O)cc1", "O=c1cc[nH]c(=O)[nH]1", "NC(N)=O", "CNC(=S)NC"])
def test_an_inchi_gives_the_amide_that_the_smiles_has(smiles):
    mol = Chem.MolFromSmiles(smiles)
    assert Chem.CanonSmiles(parse_structure(Chem.MolToInchi(mol)).smiles) == Chem.MolToSmiles(mol)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "no structure"),
        ("C1CC", "no valid SMILES"),
        ("C(C)(C)(C)(C)C", "valence"),
        ("*CC", "R group"),
        ("CC O", "space"),
        ("CCé", "no SMILES"),
        ("[H][H]", "but hydrogen"),
        ("[999C]", "isotope"),
        ("C" * 1001, "limit is 1,000"),
        ("InChI=1S/nonsense", "no InChI"),
    ],
)
def test_refusals_give_the_reason(text, reason):
    with pytest.raises(StructureError, match=reason):
        parse_structure(text)


def test_the_fast_graph_is_the_one_read_atom_by_atom(starter_rows):
    for smiles in [row["smiles"] for row in starter_rows] + ["[13CH3]CC", "CC[15NH2]", "CCN"]:
        mol = Chem.MolFromSmiles(smiles)
        fast, slow = graph_of(mol), graph_atom_by_atom(mol)
        assert fast.species == slow.species
        for ours, theirs in zip((fast.atoms, fast.charges, *fast.bonds), (slow.atoms, slow.charges, *slow.bonds)):
            np.testing.assert_array_equal(ours, theirs)
        in_ring = [
            mol.GetBondBetweenAtoms(int(a), int(b)).IsInRing()
            for a, b in zip(fast.rdkit_index[fast.bonds.source], fast.rdkit_index[fast.bonds.target])
        ]
        assert (fast.bonds.ring_size > 0).tolist() == in_ring
