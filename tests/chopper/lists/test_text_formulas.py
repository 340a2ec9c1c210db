import random

import pytest
from rdkit import Chem

from chopper.chemistry.structure import parse_structure
from chopper.errors import StructureError
from chopper.lists.text_formulas import ODD, formula_keys, formula_of_key


def formulas(texts):
    return [formula_of_key(key) if key != ODD else None for key in formula_keys(texts).tolist()]


def test_every_way_to_write_a_molecule_gives_rdkits_formula(starter_rows):
    read = 0
    for row in starter_rows:
        mol = Chem.MolFromSmiles(row["smiles"])
        texts = [*Chem.MolToRandomSmilesVect(mol, 2, randomSeed=1), Chem.MolToInchi(mol)]
        texts += [Chem.MolToSmiles(mol, **{style: True}) for style in ("kekuleSmiles", "allHsExplicit")]
        texts.append(Chem.MolToSmiles(Chem.AddHs(mol)))
        found = formulas(texts)
        assert set(found) <= {None, parse_structure(row["smiles"]).formula}
        read += None not in found
    assert read > 0.9 * len(starter_rows)


def test_damaged_text_is_odd_or_refused_or_right(starter_rows):
    seeded = random.Random(0)
    texts = []
    for row in starter_rows * 6:
        letters = list(row["smiles"])
        letters[seeded.randrange(len(letters))] = seeded.choice([*"CNOSPcnos()=#1[]+-H%@.F ", "", "Cl", "[nH]", "é"])
        texts.append("".join(letters))
    right = 0
    for text, formula in zip(texts, formulas(texts)):
        try:
            assert formula is None or parse_structure(text).formula == formula, text
            right += bool(formula)
        except StructureError:
            pass
    assert right > 300


@pytest.mark.parametrize(
    "text",
    [
        *("CCN.Cl", "CC(=O)[O-]", "C[N+](C)(C)C", "[NH3+]CC(=O)[O-]", "[13CH3]O", "C[Se]C", "C*", "[CH2]C", "O", ""),
        *("C1CC", "C(C", "CC)", "C=", "C(C)(C)(C)(C)C", "c1ccnc1", "C\nC", "C[", "C%1", "C" * 500),
        *(
            "InChI=1S/C2H4O2/c1-2(3)4/h1H3,(H,3,4)/p-1",
            "InChI=1S/CH4O/c1-2/h2H,1H3/i1D3",
            "InChI=1S/C2H6Hg/c1-3-2/h1-2H3",
        ),
    ],
)
def test_what_standardising_may_change_is_left_to_rdkit(text):
    assert formulas(["CCO", text, "c1ccccc1[N+](=O)[O-]"]) == ["C2H6O", None, "C6H5NO2"]
