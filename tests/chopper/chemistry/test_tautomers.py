import random

import pytest
from rdkit import Chem

from chopper.chemistry.structure import parse_structure
from chopper.chemistry.tautomers import tautomer_key


def key(smiles):
    structure = parse_structure(smiles)
    return structure.formula, tautomer_key(structure.graph)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Oc1cc(=O)oc2ccccc12", "O=c1cc(O)oc2ccccc12"),
        ("Oc1cc(=O)oc2ccccc12", "O=C1CC(=O)Oc2ccccc12"),
        ("CC(=O)CC(C)=O", "CC(O)=CC(C)=O"),
        ("OC(=O)C(=O)Cc1ccccc1", "OC(=O)C(O)=Cc1ccccc1"),
        ("Oc1ccncc1", "O=c1cc[nH]cc1"),
        ("CC1=NN(c2ccccc2)C(=O)C1", "Cc1cc(O)n(n1)-c1ccccc1"),
        ("O=Nc1ccc(O)cc1", "ON=C1C=CC(=O)C=C1"),
    ],
)
def test_tautomers_share_a_key(one, other):
    assert key(one) == key(other)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("CCC=CC(=O)O", "CC=CCC(=O)O"),
        ("OCC(O)C(O)C(O)C(O)C=O", "OCC(O)C(O)C(O)C(=O)CO"),
        ("CC(=O)C1CCCCC1", "CC(O)C1=CCCCC1"),
        ("Cn1cnc2c1c(=O)[nH]c(=O)n2C", "Cn1c(=O)c2[nH]cnc2n(C)c1=O"),
        ("Clc1ccc2Oc3cc(Cl)ccc3Oc2c1", "Clc1ccc2Oc3ccc(Cl)cc3Oc2c1"),
    ],
)
def test_other_isomers_do_not(one, other):
    assert key(one)[0] == key(other)[0]
    assert key(one) != key(other)


def test_the_key_does_not_depend_on_the_order_of_atoms(starter_rows):
    for row in random.Random(1).sample(starter_rows, 100):
        redrawn = Chem.MolToRandomSmilesVect(Chem.MolFromSmiles(row["smiles"]), 2, randomSeed=3)
        assert {key(smiles) for smiles in redrawn} == {key(row["smiles"])}, row["name"]
